# shellcheck shell=sh
# What the guests' scripts share. They run in the work folder.
cd "${work:?}" || exit
export TMPDIR=/run/tmp GIO_USE_VFS=local GSETTINGS_BACKEND=memory
# Scanning every installed plugin would take minutes under emulation.
export GST_PLUGIN_SYSTEM_PATH_1_0=/run/plugins GST_REGISTRY_FORK=no
export GST_REGISTRY_1_0=/run/registry.bin
mkdir -m 1777 "$TMPDIR"
cp -r plugins /run
gst-inspect-1.0 microcastsrc >/dev/null
chmod -R a+rX /run/plugins /run/registry.bin

# Runs a command until it succeeds, for a few minutes at most.
await() {
  for _ in $(seq 400); do
    if "$@" >/dev/null 2>&1; then
      return
    fi
    sleep 1
  done
  "$@"
}

load() {
  modprobe -d "${kernel:?}" "$@"
}

# Both take a name, a command like gst-launch-1.0, and properties. They leave
# the bus's messages in NAME.log, and what was received in NAME.bin.
share() {
  name=$1 launcher=$2
  shift 2
  launch filesrc location=source.bin ! microcastdistrib stream-name=film "$@"
}

receive() {
  name=$1 launcher=$2
  shift 2
  launch microcastsrc location=microcast://film stall-timeout=300 "$@" ! \
    filesink "location=$TMPDIR/$name.bin"
  cp "$TMPDIR/$name.bin" . || true
}

# A failure shows in the files, and lets the next run start.
launch() {
  # shellcheck disable=SC2086
  HOME="$TMPDIR/$name" MICROCAST_KEY=radio timeout 400 $launcher -m "$@" \
    >"$name.log" 2>&1 || echo "Failed with $?" >>"$name.log"
}
