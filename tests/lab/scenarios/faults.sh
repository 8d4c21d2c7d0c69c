# shellcheck shell=bash
# The faults that a kernel can produce. tests/programs/faults.rs has the rest.

# Node 0 meets the trouble. A link with node 1 shows that it can send and hear again.
start_victim() { start_node 0 --role sender --channels 6,11; }
start_witness() { start_node 1 --role receiver --channels 11; }

# recovers COMMAND...: after that cure, node 0 makes a new link.
recovers() {
  "$@"
  linked 0 1
}

# stops_as STATE: node 0 exits, and leaves wlan0 so.
stops_as() {
  stop_node 0
  equal "$(state_of wlan0)" "$1"
}

scenario_fault_a_managed_interface_comes_up_mid_run() {
  radios 2
  start_victim
  await 0 '.hops.count > 1'
  add_rival wlan0 rival0
  blocked 0 'rival0 is up'
  start_witness
  equal "$(state_of rival0), $(links_made 0)" 'managed up, 0'
  recovers ip link set rival0 down
  stops_as 'managed down'
}

scenario_fault_rfkill_at_start_and_mid_run() {
  radios 2
  block wlan0
  start_witness
  start_victim
  blocked 0 rfkill
  recovers unblock wlan0
  block wlan0
  blocked 0 rfkill
  recovers unblock wlan0
  stops_as 'managed down'
}

scenario_fault_missing_at_start_then_unplugged_and_back_under_a_new_index() {
  local index
  radios 2
  unplug 0
  start_witness
  start_victim
  blocked 0 'no interface wlan0'
  recovers replug 0
  index=$(</sys/class/net/wlan0/ifindex)
  unplug 0
  blocked 0 'no interface wlan0'
  recovers replug 0
  [ "$(</sys/class/net/wlan0/ifindex)" != "$index" ]
  stops_as 'managed down'
}

scenario_fault_already_in_monitor_mode() {
  radios 2
  monitor wlan0 2422
  start_witness
  recovers start_victim
  stops_as 'monitor up'
  iw dev wlan0 info | grep '(2422 MHz)'
}

scenario_fault_a_wired_interface_is_named() {
  # The name misleads, as names may.
  ip link add wlan0 type veth peer name wired1
  ip link set wlan0 up
  ip -details address show wlan0 >before.txt
  start_victim
  blocked 0 'wlan0 is not a Wi-Fi interface'
  ip -details address show wlan0 | diff before.txt -
  stop_node 0
  ip -details address show wlan0 | diff before.txt -
}

scenario_fault_sigkill_and_the_next_run_restores_the_mode() {
  radios 1
  ip link set wlan0 up
  start_victim
  await 0 '.state == "searching"'
  kill_node 0
  equal "$(state_of wlan0)" 'monitor up'
  start_victim
  await 0 '.frames.sent > 0'
  stops_as 'managed up'
}

scenario_fault_a_second_daemon_on_the_same_radio() {
  radios 2
  start_victim
  await 0 '.state == "searching"'
  INTERFACE=wlan0 start_node 2
  blocked 2 'another isacd'
  stop_node 2
  equal "$(state_of wlan0)" 'monitor up'
  recovers start_witness
  exits 1 grep blocked node0.log
  stops_as 'managed down'
}

scenario_fault_a_connected_interface_is_refused_unless_forced() {
  radios 2
  join wlan0 2422
  eventually 20 is_joined wlan0
  start_witness
  start_victim
  blocked 0 'wlan0 is connected'
  stops_as 'IBSS up'
  is_joined wlan0
  recovers start_node 0 --role sender --channels 11 --force
  stops_as 'IBSS up'
}
is_joined() { [[ $(iw dev "$1" info) == *'ssid lab'* ]]; }

only_on 6.12 fault_a_stuck_radio
scenario_fault_a_stuck_radio() {
  radios 2
  iw dev wlan0 set monitor active
  start_victim
  start_node 1 --role sender --channels 1,6
  warns 0 stuck-radio 'stuck on.*2412'
  await 0 ".hops.count > $(jq '.hops.count + 10' status0.json)"
  equal "$(links_made 0), $(links_made 1)" '0, 0'
}
judge_fault_a_stuck_radio() { equal "$(frequencies "$(sent_by status0.json)")" 2412; }
