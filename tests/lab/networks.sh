# shellcheck shell=bash
# Users' own Wi-Fi networks, and the stations that are connected to them.

# The key of every network. A passphrase would take the guest seconds to hash.
PSK=00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff

wpa() { wpa_cli -p "/tmp/wpa$1" -i "wlan$1" "${@:2}"; }
wpa_is() { wpa "$1" status 2>/dev/null | grep -qx "$2"; }

# supplicant N LINE...: runs wpa_supplicant on wlanN, in its namespace.
supplicant() {
  printf '%s\n' "ctrl_interface=/tmp/wpa$1" "device_name=node$1" device_type=1-0050F204-1 "${@:2}" >"/tmp/wpa$1.conf"
  ip netns exec "node$1" wpa_supplicant -t -D nl80211 -i "wlan$1" -c "/tmp/wpa$1.conf" -f "wpa$1.txt" &
}

# access_point N MHZ: wlanN serves the network netN, as 192.168.N.1.
access_point() {
  isolate "$1"
  supplicant "$1" p2p_disabled=1 'network={' "ssid=\"net$1\"" mode=2 "frequency=$2" proto=RSN key_mgmt=WPA-PSK \
    pairwise=CCMP group=CCMP "psk=$PSK" '}'
  on "$1" ip address add "192.168.$1.1/24" dev "wlan$1"
  eventually 30 wpa_is "$1" wpa_state=COMPLETED
}

# station N AP: wlanN, which has a namespace, joins that network. Its scans keep to a few channels, as
# one of all that hwsim has takes over ten seconds.
station() {
  supplicant "$1" 'freq_list=2412 2437 2462 2472 5180 5220 5260' 'network={' "ssid=\"net$2\"" "psk=$PSK" '}'
  on "$1" ip address add "192.168.$2.2/24" dev "wlan$1"
}
connected() { eventually 60 wpa_is "$1" wpa_state=COMPLETED; }

# two_homes MHZ MHZ [PARAMETER...]: nodes 0 and 1, connected to access points 2 and 3, and a key.
two_homes() {
  radios 4 "${@:3}"
  country "${COUNTRY:-US}"
  isacctl keygen /tmp/key
  access_point 2 "$1" && access_point 3 "$2"
  isolate 0 && isolate 1
  station 0 2 && station 1 3
  connected 0 && connected 1
}

# start_managed N FLAG...: node N in managed mode, with the key and the address 10.77.0.(N+1).
start_managed() { ISAC_IP__IPV4=10.77.0.$(($1 + 1))/24 start_node "$1" --mode managed --key-file /tmp/key "${@:2}"; }

PINGS=()

# use_connection AP: pings its station ten times a second, until connection_held.
use_connection() {
  on "$1" ping -c 1 -w 20 "192.168.$1.2"
  ip netns exec "node$1" ping -i 0.1 -w 600 "192.168.$1.2" >"ping$1.txt" &
  PINGS[$1]=$!
}

# connection_held AP: no ping was lost before the last that was answered.
connection_held() {
  local answered
  kill "${PINGS[$1]}"
  exits 143 wait "${PINGS[$1]}"
  sed -n 's/.*icmp_seq=\([0-9]*\) ttl.*/\1/p' "ping$1.txt" | sort -nu >answered.txt
  answered=$(wc -l <answered.txt)
  [ "$answered" -ge 10 ] || fail "only $answered pings were answered"
  equal "$answered" "$(tail -n 1 answered.txt)"
}
