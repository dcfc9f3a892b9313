#!/bin/sh
# The same through playbin, with sound and buffering.
set -eu

exec gst-launch-1.0 playbin uri="microcast+${1:?usage: playbin.sh URL}" \
  video-sink="${VIDEO_SINK:-autovideosink}"
