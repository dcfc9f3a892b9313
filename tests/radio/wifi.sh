# shellcheck shell=sh
# Three radios on mac80211, each in a network namespace: an access point and
# two stations. On each network, the first station shares source.bin.
# docs/networks.md quotes the commands that set the networks up.
# shellcheck source=tests/radio/common.sh
. "$(dirname "$0")/common.sh"

load mac80211_hwsim radios=3
for device in 0 1 2; do
  ip netns add "device$device"
  ip link set "wlan$device" name radio
  iw phy "phy$device" set netns name "device$device"
  ip -n "device$device" link set radio name wlan0
  ip -n "device$device" link set lo up
done

on() {
  namespace=device$1
  shift
  ip netns exec "$namespace" "$@"
}

is_associated() {
  on "$1" wpa_cli -s /run -p "/run/wpa$1" status | grep wpa_state=COMPLETED
}

# Takes further lines for hostapd.conf, and for the stations' network block.
start_network() {
  cat >/run/hostapd.conf <<END
interface=wlan0
ssid=car
hw_mode=g
channel=6
ieee80211n=1
wmm_enabled=1
supported_rates=240 360 480 540
basic_rates=240
$1
END
  on 0 hostapd -B -P /run/0.pid /run/hostapd.conf
  for device in 1 2; do
    printf 'ctrl_interface=/run/wpa%s\nnetwork={\nssid="car"\nscan_freq=2437\n%s\n}\n' \
      "$device" "$2" >/run/wpa.conf
    on "$device" wpa_supplicant -B -P "/run/$device.pid" -i wlan0 -c /run/wpa.conf
    await is_associated "$device"
    on "$device" iw dev wlan0 set power_save off
  done
}

stop_network() {
  for device in 2 1 0; do
    kill "$(cat "/run/$device.pid")"
    await test ! -e "/run/$device.pid"
  done
}

# Takes the run's name and the properties of every element. The second station
# runs without root, with the one capability that a capture needs.
stream() {
  run=$1
  shift
  ip netns exec device2 tcpdump -Z root -i mon0 -w "/run/$run.pcap" &
  recorder=$!
  await test -e "/run/$run.pcap"

  receive "$run-0" "ip netns exec device0 gst-launch-1.0" "$@" &
  access_point=$!
  receive "$run-2" "ip netns exec device2 $as_nobody /run/gst-launch-1.0" "$@" &
  station=$!
  share "$run-1" "ip netns exec device1 gst-launch-1.0" min-devices=2 "$@"
  wait "$access_point" "$station" || true

  kill "$recorder"
  wait "$recorder"
  cp "/run/$run.pcap" .
}

as_nobody="setpriv --reuid=nobody --regid=nogroup --clear-groups"
cp "$(command -v gst-launch-1.0)" /run
setcap cap_net_raw+ep /run/gst-launch-1.0

start_network "" "key_mgmt=NONE"
on 2 iw dev wlan0 interface add mon0 type monitor flags otherbss
on 2 ip link set mon0 up
stream ipv6 link-mode=overhear

for device in 0 1 2; do
  on "$device" ip address add "192.168.7.$((device + 1))/24" dev wlan0
done
stream open link-mode=overhear
stop_network

# As the link's own advice words it.
on 2 iw dev mon0 del
on 2 iw 'phy#2' interface add mon0 type monitor flags otherbss
on 2 ip link set mon0 up

wpa2="wpa=2
wpa_key_mgmt=WPA-PSK
rsn_pairwise=CCMP
wpa_passphrase=a long passphrase"
start_network "$wpa2" 'psk="a long passphrase"'
stream wpa2
stop_network

start_network "$wpa2
ap_isolate=1" 'psk="a long passphrase"'
stream isolated peers=192.168.7.1
