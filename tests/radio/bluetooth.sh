# shellcheck shell=sh
# One of two guests that have nothing between them but emulated Bluetooth. The
# one whose $role is "server" runs btvirt and shares source.bin.
# shellcheck source=tests/radio/common.sh
here=$(dirname "$0")
. "$here/common.sh"

load -a virtio_console hci_vhci rfcomm
ip link set lo up
mount -t tmpfs tmpfs /var/lib/bluetooth
await sh -c 'ls /dev/vport*'
port=$(ls /dev/vport*)

if [ "${role:?}" = server ]; then
  # btvirt drops what its socket cannot take, and wants that socket in /tmp.
  echo 8000000 >/proc/sys/net/core/wmem_default
  cp "$here/relay.py" /run
  # shellcheck disable=SC2016
  unshare --mount sh -ec '
    mount -t tmpfs tmpfs /tmp
    btvirt -B -l1 -s &
    until [ -S /tmp/bt-server-bredr ]; do sleep 1; done
    touch /run/relay-started
    exec python3 -S /run/relay.py server "$0"' "$port" &
  await test -e /run/relay-started
  touch controller-ready
else
  await test -e controller-ready
  python3 -S "$here/relay.py" client "$port" &
fi

mkdir /run/dbus
dbus-daemon --system --nopidfile --nosyslog
/usr/libexec/bluetooth/bluetoothd --nodetach --noplugin='*' >"bluetoothd-$role.log" 2>&1 &
await sh -c 'bluetoothctl power on | grep succeeded'

# Loopback, the only interface, leads nowhere.
if [ "$role" = server ]; then
  # On a busy host the emulated link is too slow for lingering to cover, so a
  # second branch holds the pipeline open until the other guest has finished.
  await test -e bluetooth-1.bin |
    share bluetooth-0 gst-launch-1.0 min-devices=1 bluetooth=true \
      fdsrc ! fakesink async=false
else
  receive bluetooth-1 gst-launch-1.0 bluetooth=true
fi
