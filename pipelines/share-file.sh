#!/bin/sh
# Shares a local file as microcast://NAME, once COUNT other devices have joined.
# It ends when they have it.
set -eu

exec gst-launch-1.0 filesrc location="${1:?usage: share-file.sh FILE NAME [COUNT]}" \
  ! microcastdistrib stream-name="${2:?NAME is missing}" min-devices="${3:-1}"
