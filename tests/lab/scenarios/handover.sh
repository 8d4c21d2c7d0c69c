# shellcheck shell=bash
# Handing a pair over to wpa_supplicant, and the ways back.

# start_offering N CHANNELS FLAG...
start_offering() { start_keyed "$1" "$2" --handover --group-size 2 "${@:3}"; }

# on_wifi [FILTER]: waits until both nodes are handed over, and that is true of their link.wifi.
on_wifi() {
  local n
  for n in 0 1; do await "$n" ".link.path == \"wifi\" and (.link.wifi | ${1:-true})"; done
}
handovers_of() { grep -c 'handed over to Wi-Fi' "node$1.log" || true; }
has_handovers() { [ "$(handovers_of "$1")" -ge "$2" ]; }
supplicant_of() { pgrep -x -P "${NODES[$1]}" wpa_supplicant; }

# What a handover may change on a node, and must put back.
look_of() {
  on "$1" sh -c "iw dev wlan$1 info | grep -w type; ip -br link show wlan$1; ip -br address show wlan$1
    ip route show dev wlan$1; ip -6 route show dev wlan$1; ip neighbour show dev wlan$1
    tc qdisc show dev wlan$1 ingress; tc filter show dev wlan$1 ingress
    cat /proc/sys/net/ipv4/conf/wlan$1/rp_filter /proc/sys/net/ipv6/conf/wlan$1/disable_ipv6"
}
is_as_found() { look_of "$1" | diff "found$1.txt" -; }
has_no_route() { [ -z "$(on "$1" ip route show dev "wlan$1")$(on "$1" ip -6 route show dev "wlan$1")" ]; }
has_no_filter() { [ -z "$(on "$1" tc filter show dev "wlan$1" ingress)" ]; }
has_no_supplicant() { ! pgrep -x -r R,S,D,T wpa_supplicant; }
tunnel_bytes() { on 0 cat /sys/class/net/isac0/statistics/tx_bytes; }

# two_adapters [RADIOS]: two nodes in the US, with a note of how their radios were found.
two_adapters() {
  local n
  keyed_nodes 2 "$@"
  country US
  for n in 0 1; do look_of "$n" >"found$n.txt"; done
  # The guest reads programs from the host, and the first reading takes seconds.
  wpa_supplicant -v
}

offering_pair() {
  two_adapters
  start_offering 0 "$1"
  start_offering 1 "$1"
}

stop_pair() {
  local n
  for n in 0 1; do
    stop_node "$n"
    is_as_found "$n"
  done
  has_no_supplicant
}

limit handover_carries_one_copy_there_and_back_and_there_again 500
scenario_handover_carries_one_copy_there_and_back_and_there_again() {
  local n copier before
  two_adapters
  cp /tmp/key key.txt
  # This network ranks 48 first, so the pair stays there.
  for n in 0 1; do start_keyed "$n" 48 --group-size 2 --network field; done
  linked 0 1
  make_file
  # Each part waits for its path, so that the copy spans them however fast the machine is.
  copy TCP6 "[$(address_of 1)]" < <(
    head -c 300000 /tmp/file
    eventually 120 has_handovers 0 1
    head -c 5000000 /tmp/file | tail -c +300001
    eventually 120 grep -q 'back in monitor mode: the last handover failed' node0.log
    head -c 5300000 /tmp/file | tail -c +5000001
    eventually 120 has_handovers 0 2
    tail -c +5300001 /tmp/file
  ) &
  copier=$!
  eventually 60 has_copied 100000
  configure 0 "channels = '36-48'" "ip.ipv4 = '10.77.0.1/24'" 'handover = true'
  await 0 '.link.path_reason | tostring | test("on the peer, .handover. is off")'
  configure 1 "channels = '36-48'" "ip.ipv4 = '10.77.0.2/24'" 'handover = true'
  on_wifi '.security == "wpa3" and .width_mhz == 80 and .rate_mbps > 0 and .signal_dbm < 0'
  eventually 120 has_copied 2000000
  kill -KILL "$(supplicant_of 0)"
  wait "$copier"
  on_wifi
  equal "$(links_made 0), $(links_made 1)" '1, 1'

  # Unicast goes through the kernel alone, and multicast through the daemons.
  before=$(tunnel_bytes)
  pings 0 10.77.0.2
  pings 0 "$(address_of 1)"
  pings 0 "fe80::$(id_of 1 | sed 's/..../&:/g; s/:$//')%isac0"
  [ $(($(tunnel_bytes) - before)) -lt 1200 ]
  on 0 ping -c 1 -w 30 -L ff02::1%isac0
  equal "$(on 0 cat /proc/sys/net/ipv6/conf/wlan0/disable_ipv6)" 1
  exits 1 grep -aE '[0-9a-f]{64}' node*.log /tmp/node*/* "/proc/$(supplicant_of 0)"/{cmdline,environ}
  ctl 0 status | grep 'Wi-Fi, as'
  ctl 0 status --prometheus | grep -F 'isac_link_path{path="wifi"} 1'
  stop_pair
}
judge_handover_carries_one_copy_there_and_back_and_there_again() {
  reveals_nothing 10000000
  equal "$(frequencies "$OURS && wlan.fc.type == 2"), $(frequencies "!($OURS)")" '5240, 5220 5240'
  # Only the station's probes go to the other channel of the pair.
  equal "$(frequencies "!($OURS) && wlan.fc.type_subtype != 4")" 5240
  # The node that is stopped last may search for a moment.
  no_frames '!(radiotap.channel.freq in {5180, 5200, 5220, 5240})'
  no_frames "wlan.fc.type == 2 && wlan.fc.protected == 0 && !($OURS) && !eapol && wlan.fc.subtype in {0, 8}"
  no_frames 'wlan.fc.type_subtype == 8 && wlan.ssid contains "isac"'
}

# The width follows the narrower list, and each side's own reload.
limit handover_keeps_to_both_lists_and_ends_when_it_must 500
scenario_handover_keeps_to_both_lists_and_ends_when_it_must() {
  offering_pair 40
  on_wifi '.width_mhz == 20'
  set_channels 0 36-48
  set_channels 1 36,40
  await 1 '.available_mhz == [5180, 5200]'
  equal "$(handovers_of 0), $(handovers_of 1)" '1, 1'
  ctl 0 disconnect
  eventually 90 has_handovers 0 2
  on_wifi '.width_mhz == 40'
  ctl 0 trial --out runs.jsonl --runs 1 --channels 36,40/36,40
  holds runs.jsonl '.outcome == "linked"'
  eventually 90 has_handovers 0 3
  on_wifi

  # Both channels are for indoor use in Germany.
  country DE
  blocked 0 'no channel'
  blocked 1 'no channel'
  eventually 20 has_no_supplicant
  has_no_route 0
  country US
  on_wifi
  on 1 bash -c ". $LAB/lib.sh && block wlan1"
  blocked 1 rfkill
  await 0 '.link.path != "wifi"'
  eventually 20 has_no_supplicant
  on 1 bash -c ". $LAB/lib.sh && unblock wlan1"
  linked 0 1
  stop_pair
}
judge_handover_keeps_to_both_lists_and_ends_when_it_must() {
  equal "$(frequencies '!(radiotap.channel.freq in {5180, 5200, 5220, 5240})')" ''
  # Only node 0 lists 44 and 48, and only its search goes there.
  no_frames "!($OURS) && radiotap.channel.freq > 5200"
  no_frames 'wlan.vht.op.channelwidth > 0'
}

# An access point that hears another network on its secondary channel makes that its primary.
# Korea's rules reach 80 MHz only by AUTO-BW.
scenario_handover_beside_other_networks() {
  local n width
  two_adapters 4
  join wlan2 5200
  join wlan3 5240
  for width in 40 80; do
    for n in 0 1; do start_offering "$n" "36-$((32 + width / 5))" --country KR; done
    on_wifi ".width_mhz == $width"
    on 0 iw dev wlan0 info | grep -E 'channel (40|48) '
    pings 0 10.77.0.2
    stop_pair
  done
}
judge_handover_beside_other_networks() {
  no_frames '!(radiotap.channel.freq in {5180, 5200, 5220, 5240})'
}

power_save_of() { on "$1" iw dev "wlan$1" get power_save | cut -d ' ' -f 3; }

# iwd leaves such a device behind. A daemon inspects its radio every 5 s.
scenario_handover_beside_an_idle_p2p_device_keeps_its_station_awake() {
  local n station
  two_adapters
  for n in 0 1; do
    on "$n" iw phy "phy$n" interface add "p2p$n" type __p2pdev
    on "$n" iw dev "wlan$n" set power_save on
  done
  on 0 isacctl doctor --json >doctor.json
  found p2p-device ok
  on 0 setpriv --reuid 65534 --inh-caps -all isacctl doctor --json >doctor.json
  found p2p-device untested
  for n in 0 1; do start_offering "$n" 6; done
  on_wifi
  station=$(jq 'if .link.wifi.role == "station" then 0 else 1 end' status0.json)
  equal "$(power_save_of "$station")" off
  # Not even one that runs is in the way of an access point or a station.
  on 0 iw wdev "$(on 0 iw dev | awk '/wdev/ {wdev = $2} /P2P-device/ {print wdev}')" p2p start
  await 0 ".uptime_ms > $(ctl 0 status --json | jq .uptime_ms) + 6500"
  holds status0.json '.link.path == "wifi"'
  exits 1 grep P2P node0.log node1.log
  kill_node "$station"
  start_keyed "$station" 6
  stop_pair
  equal "$(power_save_of 0) $(power_save_of 1)" 'on on'
}

scenario_handover_ends_with_a_killed_daemon() {
  offering_pair 6
  on_wifi '.width_mhz == 20'
  kill_node 0
  eventually 20 has_no_supplicant
  eventually 20 has_no_filter 0
  await 1 '.link.path != "wifi" and any(.warnings[]; .code == "handover-failed")'
  start_offering 0 6
  on_wifi
  # If its janitor dies with it, the next run does that work.
  pkill -KILL -P "${NODES[0]}" -f isac-janitor
  kill_node 0
  exits 1 has_no_filter 0
  start_keyed 0 6
  eventually 20 has_no_filter 0
  stop_pair
}
judge_handover_ends_with_a_killed_daemon() { equal "$(frequencies frame)" 2437; }

# order_janitor INDEX SETTING: has a janitor turn that on for wlan0, which it knows by that index.
order_janitor() {
  echo "{\"interface\": \"wlan0\", \"index\": $1, \"added_hooks\": false, \"saved\": [[\"$2\", \"1\"]]}" |
    on 0 bash -c 'exec -a isac-janitor isacd'
}

scenario_handover_leaves_the_users_own_filters_and_settings() {
  local n before index
  two_adapters
  on 1 tc qdisc add dev wlan1 clsact
  on 1 sysctl -w net.ipv4.conf.wlan1.rp_filter=2
  look_of 1 >found1.txt
  for n in 0 1; do start_offering "$n" 6; done
  on_wifi
  equal "$(on 1 sysctl -n net.ipv4.conf.wlan1.rp_filter)" 2
  equal "$(stat -c %a /run/wpa_supplicant/isac-* | sort -u)" 700
  before=$(tunnel_bytes)
  on 0 ping -c 1 -w 30 -s 1200 -L ff02::1%isac0
  [ $(($(tunnel_bytes) - before)) -ge 1200 ] || fail 'a broadcast went past the daemon'

  on 0 tc filter add dev wlan0 ingress protocol 0x88cc u32 match u32 0 0
  stop_node 1
  is_as_found 1
  await 0 '.link.path != "wifi"'
  eventually 20 on 0 sh -c 'iw dev wlan0 info | grep "type monitor"'
  equal "$(on 0 tc filter show dev isac0 egress)" ''
  stop_node 0
  on 0 tc filter show dev wlan0 ingress | grep LLDP

  index=$(on 0 cat /sys/class/net/wlan0/ifindex)
  exits 1 order_janitor $((index + 1)) rp_filter
  order_janitor "$index" forwarding
  equal "$(on 0 sysctl -n net.ipv4.conf.wlan0.rp_filter net.ipv6.conf.wlan0.forwarding | paste -sd ' ')" '0 0'
}

scenario_handover_that_was_killed_costs_no_later_connection() {
  local n
  two_adapters 3
  for n in 0 1; do start_offering "$n" 6; done
  on_wifi
  # systemd does this to whatever outlives a service.
  pkill -TERM -P "${NODES[1]}" -f isac-janitor
  pkill -KILL -P "${NODES[0]}" -f isac-janitor
  for n in 0 1; do kill_node "$n"; done
  eventually 20 has_no_supplicant
  eventually 20 on 1 grep -x 0 /proc/sys/net/ipv6/conf/wlan1/disable_ipv6

  exits 1 has_no_filter 0
  on 0 ip link set wlan0 down
  on 0 bash -c "$(declare -f join); join wlan0 2412"
  join wlan2 2412
  on 0 ip address add 192.168.9.1/24 dev wlan0
  ip address add 192.168.9.2/24 dev wlan2
  eventually 60 ping -c 1 -w 2 192.168.9.1
  start_keyed 0 6
  blocked 0 connected
  has_no_filter 0
  stop_node 0
  ping -c 1 -w 20 192.168.9.1
}

# fail_rtnetlink N: fails each such request of the node's radio thread, until the process $! ends.
fail_rtnetlink() {
  local thread sockets
  thread=$(ps -L -o tid=,comm= -p "${NODES[$1]}" | awk '$2 == "radio" {print $1}')
  mapfile -t sockets < <(awk '$2 == "0" {print "-Psocket:[" $NF "]"}' "/proc/${NODES[$1]}/net/netlink")
  strace -o strace.txt -p "$thread" "${sockets[@]}" -e trace=sendto -e inject=sendto:error=ENOBUFS &
  eventually 20 grep -q 'TracerPid:.[1-9]' "/proc/$thread/status"
}

scenario_handover_keeps_the_saved_settings_until_they_are_back() {
  local tracer settings=/proc/sys/net/ipv6/conf/wlan1
  offering_pair 6
  on_wifi
  fail_rtnetlink 0
  tracer=$!
  # Node 1 cannot write one setting as it exits. It says so, and its next run puts that back.
  nsenter --target "${NODES[1]}" --mount --net --root mount -o bind,ro "$settings"/{disable_ipv6,disable_ipv6}
  kill "${NODES[1]}"
  exits 1 wait "${NODES[1]}"
  NODES[1]=
  grep 'handed back without .*disable_ipv6' node1.log
  equal "$(on 1 cat "$settings/disable_ipv6" "${settings/6/4}/rp_filter" | paste -sd ' ')" '1 0'
  blocked 0 'could not end the handover'
  kill "$tracer"
  start_keyed 1 6
  linked 0 1
  stop_pair
}

# supplicant_after FOLDER SCRIPT: puts a wpa_supplicant there that first runs the script.
supplicant_after() {
  mkdir "$1"
  printf '#!/bin/sh\n%s\nexec /usr/sbin/wpa_supplicant "$@"\n' "$2" >"$1/wpa_supplicant"
  chmod +x "$1/wpa_supplicant"
}

scenario_handover_of_a_slow_pair_gets_longer_the_second_time() {
  two_adapters
  supplicant_after /tmp/bin '/bin/sleep 5'
  start_offering 0 6
  PATH=/tmp/bin:$PATH start_offering 1 6
  on_wifi
  grep 'no link within 5 s' node0.log node1.log
  pings 0 10.77.0.2
  stop_pair
}

scenario_handover_that_never_finishes_leaves_the_link() {
  two_adapters
  supplicant_after /tmp/bin 'exec /bin/sleep 600'
  start_offering 0 6
  PATH=/tmp/bin:$PATH start_offering 1 6
  warns 0 handover-failed 'no link within'
  await 0 '.link | .path == "frames" and (.path_reason | test("failed"))'
  pings 0 10.77.0.2
  equal "$(links_made 0), $(links_made 1)" '1, 1'
  stop_pair
  exits 1 pgrep -f 'sleep 600'

  doctor_of() { on 0 isacctl doctor --json >doctor.json; }
  doctor_of
  found handover ok 'as access point or station, with WPA3 and channels of up to 80 MHz'
  mount --bind /dev/null /usr/sbin/wpa_supplicant
  doctor_of
  found handover warning 'wpa_supplicant is not installed'
}
judge_handover_that_never_finishes_leaves_the_link() { equal "$(frequencies frame)" 2437; }

# The same cipher and channel, with no daemon. Node 0 is the access point, and may swap its primary
# channel if it remembers the daemons' network.
wifi_by_hand() {
  local n role=(
    "$(printf '%s\n' mode=2 frequency=5180 ht40=1 vht=1 max_oper_chwidth=1 vht_center_freq1=5210)"
    'scan_freq=5180 5200'
  )
  for n in 0 1; do
    printf '%s\n' p2p_disabled=1 "ap_scan=$((2 - n))" 'network={' 'ssid="hand"' "${role[n]}" proto=RSN \
      pairwise=CCMP group=CCMP key_mgmt=SAE ieee80211w=2 'sae_password="by hand"' '}' >"/tmp/hand$n.conf"
    ip netns exec "node$n" wpa_supplicant -i "wlan$n" -c "/tmp/hand$n.conf" >>"hand$n.log" &
    BY_HAND[n]=$!
    on "$n" ip address add "10.77.0.$((n + 1))/24" dev "wlan$n"
    eventually 30 grep -q CTRL-EVENT-CONNECTED "hand$n.log"
  done
}

# In turns, as the host's load changes from minute to minute.
on_request bench_handover_throughput
limit bench_handover_throughput 2700
scenario_bench_handover_throughput() {
  local n
  two_adapters
  for _ in {1..60}; do
    for n in 0 1; do SLOT_MS=300 start_offering "$n" 36-48; done
    on_wifi '.width_mhz == 80'
    tcp_mbps 4 >>ours.txt
    for n in 0 1; do
      stop_node "$n"
      : >"hand$n.log"
    done
    wifi_by_hand
    tcp_mbps 4 >>hand.txt
    for n in 0 1; do
      kill "${BY_HAND[n]}" && wait "${BY_HAND[n]}"
      on "$n" ip address flush dev "wlan$n"
    done
  done
  # 2.001 is Student's t for sixty pairs.
  paste ours.txt hand.txt | awk '{ ours += $1; hand += $2; r = log($1 / $2); sum += r; squares += r * r } END {
    mean = sum / NR; margin = 2.001 * sqrt((squares - NR * mean * mean) / (NR - 1) / NR)
    printf "TCP: %.1f Mb/s handed over, %.1f by hand; %.0f%%, with a 95%% interval of %.0f to %.0f\n",
      ours / NR, hand / NR, 100 * exp(mean), 100 * exp(mean - margin), 100 * exp(mean + margin) }' >>figures.txt
}

on_request bench_handover_time
limit bench_handover_time 900
scenario_bench_handover_time() {
  local n run runs=30 events event
  two_adapters
  for n in 0 1; do SLOT_MS=300 start_offering "$n" 36-48 --schedule sweep; done
  on_wifi
  # It waits on a pipe, as polling would take the guest's one processor from the handover.
  exec {events}< <(ctl 0 events --json)
  sleep 1
  for ((run = 0; run < runs; run++)); do
    ctl 0 disconnect
    while read -r -t 60 -u "$events" event && [[ $event != *'"path":"wifi"'* ]]; do :; done
    sleep 1
  done
  equal "$(handovers_of 0), $(handovers_of 1)" "$((runs + 1)), $((runs + 1))"
  # From when both have the link until both are handed over. The first, from a cold start, is left out.
  sort node0.log node1.log | awk -F '[T:Z]' '
    { ms = (($2 * 60 + $3) * 60 + $4) * 1000 }
    /linked with/ { linked = ms; sides = 0 }
    /handed over/ && ++sides == 2 && runs++ { printf "%.0f\n", ms - linked }' |
    tee took.txt | figure 'link to handover'
}
