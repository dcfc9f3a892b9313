#!/bin/sh
# Watches a video with the group. Run it on every device, with a URL or with
# microcast://NAME for what another device shares.
set -eu

exec gst-launch-1.0 microcastsrc location="${1:?usage: watch.sh LOCATION}" \
  ! decodebin ! videoconvert ! "${VIDEO_SINK:-autovideosink}"
