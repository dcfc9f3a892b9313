#!/bin/sh
# Shares a camera live as microcast://NAME. Viewers can join at any time, and
# start at the latest key frame.
set -eu

# shellcheck disable=SC2086 # CAMERA is an element with its properties.
exec gst-launch-1.0 -e ${CAMERA:-autovideosrc} ! videoconvert \
  ! video/x-raw,format=I420 \
  ! openh264enc bitrate=2000000 gop-size=30 ! h264parse \
  ! mpegtsmux alignment=7 \
  ! microcastdistrib stream-name="${1:?usage: camera.sh NAME}"
