# shellcheck shell=bash
# Keys, IP traffic and groups, with each node in a network namespace of its own.

# start_keyed N CHANNELS FLAG...: node N has the IPv4 address 10.77.0.(N + 1). With long slots, a
# stalled guest does not pass for a dead channel.
start_keyed() {
  set_channels "$1" "$2"
  start_node "$1" --config "node$1.toml" --key-file "${KEY:-/tmp/key}" --slot-ms "${SLOT_MS:-1000}" "${@:3}"
}
set_channels() { configure "$1" "channels = '$2'" "ip.ipv4 = '10.77.0.$(($1 + 1))/24'"; }

address_of() { jq -r .address "status$1.json"; }

# pings N ADDRESS: three full-sized echoes come back, filled with the word "plaintext".
pings() { on "$1" ping -c 3 -i 0.2 -w 30 -s 1200 -p 706c61696e74657874 "$2"; }

# Ten million bytes that a capture could not hide.
make_file() {
  { yes "plaintext $(head -c 600 /dev/urandom | base64 -w 0)" || true; } | head -c 10000000 >/tmp/file
  cksum </tmp/file >sent.txt
}

# copy SOCAT-FAMILY ADDRESS: sends its input over TCP from node 0 to /tmp/copy on node 1.
copy() {
  local listener
  : >/tmp/copy
  on 1 socat -u "$1-LISTEN:7000" /tmp/copy &
  listener=$!
  on 0 socat -u - "$1:$2:7000,retry=50,interval=0.2"
  wait "$listener"
  cksum </tmp/copy | diff sent.txt -
}
has_copied() { [ "$(stat -c %s /tmp/copy 2>/dev/null || echo 0)" -ge "$1" ]; }

# The capture holds that many bytes, yet neither the text, an address nor the key can be read in it.
reveals_nothing() {
  local address
  [ "$(stat -c %s air.pcap)" -gt "$1" ]
  exits 1 grep -c plaintext air.pcap
  address=$(jq -r '.address | split(":")[:3] | map(("000" + .)[-4:]) | add' status0.json)
  od -An -v -tx1 air.pcap | tr -d ' \n' >air.hex
  grep -q "$(jq -r .node_id status0.json)" air.hex
  exits 1 grep -c -e "$address" -e 0a4d00010a4d0002 -f key.txt air.hex
  exits 1 grep -f key.txt node*.log status*.json
}

limit ip_ping_and_copy_reveal_nothing 600
scenario_ip_ping_and_copy_reveal_nothing() {
  keyed_nodes 2
  cp /tmp/key key.txt
  start_keyed 0 6 --rate-mbps 54
  start_keyed 1 6 --rate-mbps 54
  linked 0 1
  pings 0 "$(ctl 0 address node1)"
  equal "$(ctl 1 address -4 node0)" 10.77.0.1
  pings 1 10.77.0.1
  make_file
  copy TCP6 "[$(address_of 1)]" </tmp/file
}
judge_ip_ping_and_copy_reveal_nothing() {
  reveals_nothing 10000000
  well_formed
}

limit ip_copy_survives_a_forced_move 600
scenario_ip_copy_survives_a_forced_move() {
  local n copier
  keyed_nodes 2
  # The network ranks 11 first, so nothing but force moves the pair.
  for n in 0 1; do start_keyed "$n" 11 --rate-mbps 54 --group-size 2; done
  linked 0 1
  for n in 0 1; do set_channels "$n" 6,11; done
  for n in 0 1; do await "$n" '.link | .frequency_mhz == 2462 and .fallback_mhz == [2437]'; done
  make_file
  # The last part waits for the move, so that the copy spans it however fast the machine is.
  copy TCP4 10.77.0.2 < <(
    head -c 8000000 /tmp/file
    eventually 300 test -e /tmp/moved
    tail -c +8000001 /tmp/file
  ) &
  copier=$!
  eventually 120 has_copied 2000000
  # Only the receiver is told, and may not even announce the move.
  set_channels 1 6
  for n in 0 1; do await "$n" '.link.frequency_mhz == 2437'; done
  touch /tmp/moved
  wait "$copier"
  equal "$(links_made 0), $(links_made 1)" '1, 1'
}
judge_ip_copy_survives_a_forced_move() {
  air 'wlan.fc.type == 2' radiotap.channel.freq frame.len |
    awk '{ bytes[$1] += $2 } END { exit !(bytes[2437] > 2e6 && bytes[2462] > 2e6) }'
}

scenario_ip_a_wrong_key_never_links_and_a_restarted_peer_does() {
  local n
  keyed_nodes 2
  isacctl keygen /tmp/other
  # A peer is lost after five slots, and must have restarted by then.
  SLOT_MS=4000
  start_keyed 0 6
  KEY=/tmp/other start_keyed 1 6
  for n in 0 1; do
    warns "$n" wrong-key 'has a different key'
    await "$n" '.frames.wrong_key > 10'
  done
  equal "$(links_made 0), $(links_made 1)" '0, 0'
  stop_node 1

  start_node 1 --channels 6 --slot-ms "$SLOT_MS"
  warns 0 wrong-key 'has no key'
  await 1 '.frames.wrong_key > 10'
  equal "$(links_made 0), $(links_made 1)" '0, 0'
  stop_node 1

  start_keyed 1 6
  linked 0 1
  kill_node 1
  start_keyed 1 6
  eventually 60 grep "lost $(id_of 1) (node1): it restarted" node0.log
  linked 0 1
  pings 0 10.77.0.2
}

limit ip_four_in_a_line_are_one_lan_and_babeld_adds_other_networks 600
scenario_ip_four_in_a_line_are_one_lan_and_babeld_adds_other_networks() {
  local n masks=(1 3 6 4) channels=('1,6' '6,11' '3,6' '6,9')
  keyed_nodes 4
  awk '/^`/ { inside = /conf$/; next } inside' "$LAB/relays.md" >babeld.conf
  for n in 0 1 2 3; do range "$n" "${masks[n]}"; done
  for n in 0 1 2 3; do start_keyed "$n" "${channels[n]}" --group-size 4; done
  for n in 0 1 2 3; do await "$n" '.link.frequency_mhz == 2437 and (.members | length) == 3'; done
  await 0 '([.members[].hops] | sort == [1, 2, 3]) and all(.members[]; .name and .ipv4)'
  pings 3 "$(address_of 0)" | grep ttl=64
  pings 0 "$(ctl 0 address -4 node3)" | grep ttl=64
  equal "$(on 0 ping -c 2 -i 3 -L ff02::1%isac0 | grep -c 'icmp_seq=1 ')" 3
  for n in 0 3; do
    network_behind "$n" "192.168.$n.1/24"
    on "$n" babeld -c babeld.conf -I "/tmp/babeld$n.pid" -S "/tmp/babeld$n.state" 2>"babeld$n.log" &
  done
  eventually 120 is_answered 0 -I 192.168.0.1 192.168.3.1
}
