# shellcheck shell=sh
# What the guests' scripts share. They run in the work folder.
cd "${work:?}" || exit
export HOME=/run/home TMPDIR=/run GIO_USE_VFS=local GSETTINGS_BACKEND=memory
# Scanning every installed plugin would take minutes under emulation.
export GST_PLUGIN_SYSTEM_PATH_1_0="$work/plugins" GST_REGISTRY_FORK=no
export GST_REGISTRY_1_0=/run/registry.bin
mkdir "$HOME"

# Runs a command until it succeeds, for a few minutes at most.
await() {
  for _ in $(seq 200); do
    if "$@" >/dev/null 2>&1; then
      return
    fi
    sleep 1
  done
  "$@"
}

# Loads modules from the kernel's package, through the helper that init made.
load() {
  modprobe -d "${kernel:?}" "$@"
}
