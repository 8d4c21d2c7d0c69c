# shellcheck shell=bash
# Radios and kernels that do not do as they are told, and adapters that are part of something.

# regtest=3 gives the kernel the countries of two radios, which then ignores ours.
scenario_radio_with_a_country_of_its_own_keeps_to_ours() {
  radios 2 regtest=3
  start_node 0 --role sender --country US --channels 11-13
  warns 0 other-domain 'in place of the rules of US'
  await 0 '.hops.count > 0 and .frames.sent > 100 and .available_mhz == [2462]'
  await 0 'INDEX(.frequency_mhz) | .["2467"].code == "country"' channels
  stop_node 0
  doctor 0
  found country warning 'adapter (brings|has named)'
  doctor 0 --country US wlan0 wlan1
  found country warning 'in place of the rules of US'
  found injection ok

  # Without the database, nothing says what the US permits.
  mount -t tmpfs none /lib/firmware
  start_node 0 --role sender --country US --channels 11-13
  blocked 0 'the rules of US are unknown'
  doctor 1 --country US
  found country failure 'the rules of US are unknown'
  umount /lib/firmware
  await 0 '.state == "searching"'
}
judge_radio_with_a_country_of_its_own_keeps_to_ours() {
  equal "$(frequencies "$(sent_by status0.json)")" 2462
  no_frames "$OURS && radiotap.channel.freq in {2467, 2472, 2484}"
}

scenario_radio_keeps_to_our_country_when_the_kernel_is_given_another() {
  radios 1
  start_node 0 --role sender --country US --channels 11-13
  await 0 '.frames.sent > 0 and .country == "US"'
  country DE
  warns 0 other-domain 'the rules of DE'
  await 0 ".frames.sent > $(jq '.frames.sent + 100' status0.json)"
}
judge_radio_keeps_to_our_country_when_the_kernel_is_given_another() {
  equal "$(frequencies "$OURS")" 2462
}

# The reader of the database against the kernel's, in every band.
scenario_radio_reads_each_country_as_the_kernel_does() {
  local code
  radios 1
  for code in US DE JP; do
    country "$code"
    isacctl doctor --json >kernel.json
    doctor 0 --country "$code"
    holds doctor.json ".radios[0].usable_mhz == $(jq -c '.radios[0].usable_mhz' kernel.json)"
  done
}

start_supplicant() {
  echo "ctrl_interface=/tmp/wpa" >/tmp/wpa.conf
  wpa_supplicant -i wlan0 -c /tmp/wpa.conf >>wpa.log 2>&1 &
  SUPPLICANT=$!
  eventually 20 runs_a_p2p_device
}
runs_a_p2p_device() { [[ $(isacctl doctor) == *'a P2P device'* ]]; }
stop_supplicant() { kill "$SUPPLICANT" && wait "$SUPPLICANT"; }

scenario_radio_with_a_p2p_device_is_blocked_until_that_goes() {
  radios 2
  start_supplicant
  doctor 1 wlan0
  found p2p-device failure 'P2P device'
  start_witness
  start_victim
  blocked 0 'P2P device'
  holds status0.json '.frames.sent == 0 and (.cure | test("wpa_supplicant"))'
  recovers stop_supplicant
  # One that starts on a live link, and leaves our interface alone.
  iw phy phy0 interface add p2p type __p2pdev
  iw wdev "$(iw dev | awk '/wdev/ {wdev = $2} /P2P-device/ {print wdev}')" p2p start
  blocked 0 'P2P device'
  # shellcheck disable=SC2016
  recovers eval "$(jq -r '.cure | match("`(iw wdev .*)`").captures[0].string' status0.json)"
}

scenario_radio_is_found_by_its_address_when_names_swap() {
  radios 2
  doctor 0 wlan1
  holds doctor.json '.radios[0].lasting_address == "02:00:00:00:01:00"'
  ip link set wlan0 name swapped
  ip link set wlan1 name wlan0
  ip link set swapped name wlan1
  # Each now wears an address that is not its own.
  ip link set wlan0 address 02:00:00:00:aa:aa
  ip link set wlan1 address 02:00:00:00:01:00
  INTERFACE=02-00-00-00-01-00 start_node 0
  await 0 '.state == "searching" and .interface == "wlan0"'
  equal "$(state_of wlan0), $(state_of wlan1)" 'monitor up, managed down'
  stops_as 'managed down'
  doctor 1 02:00:00:00:09:00
  found interface failure 'no interface 02:00:00:00:09:00'

  ip link set wlan1 address 02:00:00:00:aa:aa
  INTERFACE=02:00:00:00:aa:aa start_node 0
  blocked 0 'wlan. and wlan. all have the address'
}

scenario_radio_in_a_bridge_is_refused_unless_forced() {
  radios 1
  iw dev wlan0 set 4addr on
  ip link add br0 type bridge
  ip link set wlan0 master br0 up
  doctor 1 wlan0
  found free failure 'wlan0 is a port of br0'
  start_victim
  blocked 0 'wlan0 is a port of br0'
  stops_as 'managed up'
  start_node 0 --role sender --force
  await 0 '.frames.sent > 0'
  stops_as 'managed up'
  iw dev wlan0 info | grep '4addr: on'
  ip link show wlan0 | grep 'master br0'
}

ip_config() {
  ip -br address show dev wlan0 | tr -s ' ' '\n' | sort
  for family in -4 -6; do ip "$family" route show table all dev wlan0 | grep -v '^local\|^multicast' | sort; done
}

# The kernel takes up to a second to note that the carrier is off.
has_its_ip_config() { ip_config | diff before.txt -; }

scenario_radio_gets_its_addresses_and_routes_back() {
  radios 1
  ip link set wlan0 up
  ip address add 192.0.2.1/24 dev wlan0
  ip address add 2001:db8::1/64 dev wlan0 nodad
  ip route add 198.51.100.1 dev wlan0
  ip route add default via 198.51.100.1 metric 700
  ip route add 203.0.113.0/24 via 192.0.2.9 table 7 proto static
  ip route add 2001:db8:1::/48 via 2001:db8::2
  eventually 10 grep -qx down /sys/class/net/wlan0/operstate
  ip_config >before.txt
  doctor 0 wlan0
  eventually 10 has_its_ip_config
  start_victim
  await 0 '.state == "searching"'
  kill_node 0
  start_victim
  await 0 '.state == "searching"'
  stops_as 'managed up'
  eventually 10 has_its_ip_config

  # What cannot be put back is named, and is no success.
  start_victim
  await 0 '.state == "searching"'
  echo 1 >/proc/sys/net/ipv6/conf/wlan0/disable_ipv6
  kill "${NODES[0]}"
  exits 1 wait "${NODES[0]}"
  grep 'without the address 2001:db8::1/64, the route to 2001:db8:1::/48 via 2001:db8::2' node0.log
  ip route | grep 'default via 198.51.100.1'
}

# Only 6.1 lets a monitor send the beacon that opens a no-IR channel.
only_on 6.1 radio_with_no_country_uses_a_channel_that_a_scan_has_opened
scenario_radio_with_no_country_uses_a_channel_that_a_scan_has_opened() {
  radios 2
  doctor 0
  found country warning 'hears an access point$'
  monitor wlan1 5180
  ip link set wlan0 up
  eventually 60 scan_beside_a_beacon
  doctor 0
  found country warning 'which so far are 36$'
  holds doctor.json '.radios[0] | .country == null and (.usable_mhz | index(5180))'
}
scan_beside_a_beacon() {
  local header='\0\0\x08\0\0\0\0\0\x80\0\0\0\xff\xff\xff\xff\xff\xff' address='\x02\0\0\0\xaa\x02'
  # The beacons begin first, as a scan can be over before a program has started.
  { sleep 1 && iw dev wlan0 scan trigger freq 5180 duration 1000 passive; } &
  for _ in {1..60}; do
    # shellcheck disable=SC2059
    printf "$header$address$address"'\0\0\0\0\0\0\0\0\0\0\x64\0\x01\0\0\x02ap'
    sleep 0.02
  done | socat -u - INTERFACE:wlan1
  wait $!
  iw phy phy0 info | grep '5180' | grep -qv 'no IR'
}

scenario_radio_tuned_by_another_program_stops_sending_and_says_so() {
  radios 2
  country US
  start_node 0 --channels 36 --slot-ms 1000 --group-size 2
  start_node 1 --channels 36 --slot-ms 1000 --group-size 2
  linked 0 1
  for _ in 1 2 3 4 5; do
    iw dev wlan0 set freq 5260
    eventually 20 is_on wlan0 5180
    sleep 0.5
  done
  warns 0 retuned 'another program tuned the radio to 5260'
  linked 0 1
}
is_on() { [[ $(iw dev "$1" info) == *"($2 MHz)"* ]]; }
# A frame may leave within 20 ms of the last evidence, which is seldom. Unguarded, each of the five
# lets through every frame until the next reading, about four.
judge_radio_tuned_by_another_program_stops_sending_and_says_so() {
  local count
  count=$(air "$OURS && radiotap.channel.freq == 5260" frame.number | wc -l)
  [ "$count" -le 4 ] || fail "$count frames left on a radar channel"
}
