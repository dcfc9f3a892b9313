#!/bin/sh
# Watches a video with one group, and passes it on to a second.
set -eu

exec gst-launch-1.0 microcastsrc location="${1:?usage: relay.sh LOCATION GROUP}" \
  ! microcastnc ! microcastdistrib group="${2:?GROUP is missing}" \
  ! decodebin ! videoconvert ! "${VIDEO_SINK:-autovideosink}"
