# Set-up for the commands in tools/, which source this from the top folder.

DEMO_PACKAGES="
  gcc libc6-dev meson ninja-build pkgconf python3
  libgstreamer1.0-dev libgstreamer-plugins-base1.0-dev libjson-glib-dev
  libpcap-dev libsodium-dev libsoup-3.0-dev libxxhash-dev libxml2-dev nettle-dev
  zlib1g-dev
  glib-networking gstreamer1.0-tools
  gstreamer1.0-plugins-base gstreamer1.0-plugins-good"

TEST_PACKAGES="$DEMO_PACKAGES
  clang clang-format clang-tidy libclang-rt-dev flake8 mypy git
  libglpk-dev libisal-dev libsimde-dev
  gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
  gstreamer1.0-libav gstreamer1.0-plugins-bad gstreamer1.0-plugins-base-apps
  chromium chromium-driver python3-selenium
  curl dbus-daemon ffmpeg groff-base iproute2 man-db nginx openssl time"

BENCHMARK_PACKAGES="$TEST_PACKAGES
  gir1.2-gstreamer-1.0 python3-gi python3-libtorrent python3-matplotlib
  udpcast uftp"

# Installs those of the packages in $1 that are missing.
install_missing() {
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt here; the equivalents of these must be installed:" $1
    return
  fi
  missing=
  for package in $1; do
    dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null |
      grep -q 'ok installed' || missing="$missing $package"
  done
  [ -n "$missing" ] || return 0

  echo "Installing:$missing"
  as_root=
  [ "$(id -u)" = 0 ] || as_root=sudo
  if [ -n "$as_root" ] && ! command -v sudo >/dev/null; then
    echo "There is no sudo. As root, run: apt-get install$missing" >&2
    exit 1
  fi
  apt="$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq
    -o DPkg::Lock::Timeout=300"
  $apt update
  $apt install --no-install-recommends $missing >/dev/null
}

# Builds the targets in $1 in build/, and says nothing more unless that fails.
# Further arguments are options for a new build.
build() {
  targets=$1
  shift
  echo "Building in $(pwd)/build"
  log=$({ [ -f build/build.ninja ] || meson setup build "$@"; } 2>&1 &&
    ninja -C build $targets 2>&1) || {
    echo "$log" >&2
    exit 1
  }
}
