# shellcheck shell=bash
# Two daemons find each other.

# meet SENDER-CHANNELS RECEIVER-CHANNELS: the sender first goes twice round a sequence of five.
meet() {
  radios 2
  country US
  start_node 0 --role sender --channels "$1"
  await 0 '.state == "searching" and .search_slots - .hops.skipped_slots > 10'
  start_node 1 --role receiver --channels "$2"
  linked 0 1
  stop_node 0
  stop_node 1
}

# follows_algorithm_1 MHZ...: node 0's search goes round and round these, from any start.
follows_algorithm_1() {
  air "$(sent_by status0.json) && isac.slot > 0" isac.slot radiotap.channel.freq frame.time_relative |
    awk -v round="$*" -f "$LAB/algorithm-1.awk"
}

scenario_link_with_equal_sets() {
  meet 1,6,11,36 1,6,11,36
  equal "$(state_of wlan0), $(state_of wlan1)" 'managed down, managed down'
  [ "$(links_made 0)" -gt 0 ]
}
judge_link_with_equal_sets() {
  holds status0.json ".link.frequency_mhz == $(jq .link.frequency_mhz status1.json)"
  follows_algorithm_1 2412 2437 2462 5180 2412
  no_frames "$(sent_by status1.json) && isac.slot > 0"
  equal "$(kinds "$OURS")" 'beacon data public'
  well_formed
}

scenario_link_on_the_one_shared_channel() { meet 1,6,40,149 11,36,40; }
judge_link_on_the_one_shared_channel() {
  local n
  for n in 0 1; do
    holds "status$n.json" '.link.frequency_mhz == 5200'
    equal "$(frequencies "$(sent_by "status$n.json") && wlan.fc.type == 2")" 5200
  done
  follows_algorithm_1 2412 2437 5200 5745 2412
  no_frames "$(sent_by status1.json) && !(radiotap.channel.freq in {2462, 5180, 5200})"
  well_formed
}

scenario_link_with_default_roles_and_no_country() {
  radios 2
  ip link set wlan1 up
  start_node 0
  start_node 1
  linked 0 1
  warns 0 channels-forbidden 'no country is set'
  stop_node 0
  stop_node 1
  equal "$(state_of wlan0), $(state_of wlan1)" 'managed down, managed up'
}
judge_link_with_default_roles_and_no_country() {
  holds status0.json '.role == "auto" and .available_mhz == [range(2412; 2463; 5)]'
  equal "$(kinds "$(sent_by status0.json)"), $(kinds "$(sent_by status1.json)")" 'beacon data public, beacon data public'
  no_frames "$OURS && radiotap.channel.freq > 2462"
  well_formed
}

scenario_link_never_with_disjoint_sets() {
  local state=searching
  radios 2
  country US
  start_node 0 --role sender --channels 1,36
  start_node 1 --role receiver --channels 6,40
  if [ "$KERNEL" = 6.1 ]; then
    # The receiver came up on 2412 MHz, and hears it wherever it goes. It cannot tell that from
    # being stuck there, outside its list.
    state=blocked
    warns 1 stuck-radio 'or also hears, 2412'
    holds status1.json '.frames.other_channel > 0'
  fi
  # Twice as long as it could take if they shared a channel.
  await 1 ".state == \"$state\" and .search_slots - .hops.skipped_slots > 18"
  await 0 '.state == "searching"'
  equal "$(links_made 0), $(links_made 1)" '0, 0'
}
judge_link_never_with_disjoint_sets() {
  equal "$(frequencies "$(sent_by status0.json)")" '2412 5180'
  no_frames "$(sent_by status1.json)"
}

scenario_link_by_the_anchored_schedule() {
  radios 2
  start_node 0 --schedule anchored --channels 1-8
  start_node 1 --schedule anchored --channels 3-11
  linked 0 1
}
judge_link_by_the_anchored_schedule() {
  jq -s . status[01].json >both.json
  holds both.json 'all(.schedule == "anchored") and (map(.link.frequency_mhz) | unique | length == 1)'
  well_formed
}

# Their one common channel is neither's anchor, so they must sweep for it.
scenario_link_by_the_sweep_schedule() {
  radios 2
  country US
  start_node 0 --schedule sweep --channels 1-6,36-64
  await 0 '.hops.count > 300'
  start_node 1 --schedule sweep --channels 6-11,149
  linked 0 1
}
judge_link_by_the_sweep_schedule() {
  holds status1.json '.link.frequency_mhz == 2437 and .worst_case.equal_sets_ms > 0'
  equal "$(frequencies "$(sent_by status0.json)")" '2412 2417 2422 2427 2432 2437 5180 5200 5220 5240'
  well_formed
}

# Node 1 keeps to beacons, so each hears a carrier that it does not send.
scenario_link_by_action_frames_and_capture_them() {
  local capture
  radios 2
  start_node 0 --channels 6 --carrier action
  isacctl --socket /tmp/node0.sock capture own.pcapng 2>capture.log &
  capture=$!
  eventually 20 test -s own.pcapng
  start_node 1 --channels 6
  linked 0 1
  await 0 '.frames.received > 20'
  kill "$capture"
  wait "$capture"
}
judge_link_by_action_frames_and_capture_them() {
  local file fields=(isac.from isac.kind isac.slot isac.counter)
  for file in air.pcap own.pcapng; do
    equal "$(PCAP=$file kinds "$(sent_by status0.json)")" 'action data public'
    equal "$(PCAP=$file kinds "$(sent_by status1.json)")" 'beacon data public'
  done
  well_formed
  PCAP=own.pcapng no_frames "$FLAWED || !isac"
  # Whatever the daemon recorded was on the air, and as often.
  air "$OURS" "${fields[@]}" | sort >on-air.txt
  equal "$(PCAP=own.pcapng air isac "${fields[@]}" | sort | comm -23 - on-air.txt)" ''
}
