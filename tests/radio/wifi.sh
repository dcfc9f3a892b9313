# shellcheck shell=sh
# Three radios on mac80211, each in a network namespace: an access point and
# two stations. The first station shares source.bin with the others.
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

add_ipv4() {
  for device in 0 1 2; do
    on "$device" ip address add "192.168.7.$((device + 1))/24" dev wlan0
  done
}

add_monitor() {
  on 2 iw dev wlan0 interface add mon0 type monitor flags otherbss
  on 2 ip link set mon0 up
}

start_network "" "key_mgmt=NONE"
add_ipv4
add_monitor
on 2 tcpdump -Z root -i mon0 -U -w plain.pcap & 
sleep 5
on 1 busybox ping -c 2 192.168.7.1
on 1 busybox ping -c 2 192.168.7.3
on 1 /tmp/w/radio-kernel/peer 1 & a=$!
on 0 /tmp/w/radio-kernel/peer 0 & b=$!
on 2 /tmp/w/radio-kernel/peer 2
wait $a $b
on 2 iw dev mon0 del
on 2 /tmp/w/radio-kernel/peer 2
stop_network
start_network "wpa=2
wpa_key_mgmt=WPA-PSK
rsn_pairwise=CCMP
wpa_passphrase=network passphrase" 'psk="network passphrase"'
add_monitor
on 1 /tmp/w/radio-kernel/peer 1 & a=$!
on 0 /tmp/w/radio-kernel/peer 0 & b=$!
on 2 /tmp/w/radio-kernel/peer 2
wait $a $b
