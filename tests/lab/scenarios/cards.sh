# shellcheck shell=bash
# What we do for laptops' cards, as far as hwsim can stand in for one.

# shellcheck source=tests/lab/networks.sh
. "$LAB/networks.sh"

on_every_kernel card_is_named_where_sysfs_shows_another_or_none
scenario_card_is_named_where_sysfs_shows_another_or_none() {
  radios 1
  isolate 0
  # Unlike `ip netns exec`, this leaves us the sysfs of the first namespace.
  nsenter --net=/run/netns/node0 isacctl doctor --json >doctor.json
  holds doctor.json '[.radios[].driver] == ["mac80211_hwsim"]'
  ip link add wlan0 type veth peer name other
  nsenter --net=/run/netns/node0 isacctl doctor --json >doctor.json
  holds doctor.json '[.radios[].driver] == ["mac80211_hwsim"]'
}

# A hotspot is told from a connection, and no cure would end it.
scenario_card_that_serves_a_hotspot_is_left_to_it() {
  local mode
  radios 2
  country US
  access_point 0 2437
  on 0 iw dev wlan0 interface add spare type managed addr 02:00:00:00:aa:01
  for mode in monitor managed; do
    start_node 0 --mode "$mode"
    blocked 0 'wlan0 is serving as an access point'
    holds status0.json '.cure | startswith("name another adapter")'
    stop_node 0
    exits 1 on 0 isacctl doctor --mode "$mode" --json wlan0 >doctor.json
    holds doctor.json '[.radios[0].findings[] | select(.verdict == "failure") | .cure] |
      length > 0 and all(startswith("name another adapter"))'
    holds doctor.json 'all(.radios[0].findings[].cure // ""; test("stop|disconnect|set type|force") | not)'
  done
  INTERFACE=spare start_node 0
  blocked 0 'wlan0 is serving as an access point on the same radio as spare'
  holds status0.json '.cure | startswith("name another adapter")'
  wpa_is 0 wpa_state=COMPLETED
}

# With stays of its own, the driver gets each frame at home in one, as an Intel card must.
on_every_kernel card_sends_at_home_in_stays_and_lets_the_system_scan
scenario_card_sends_at_home_in_stays_and_lets_the_system_scan() {
  two_homes 2437 2437 channels=2
  ip netns exec node0 iw event >events.txt &
  use_connection 2 && use_connection 3
  start_managed 0 --group-size 2 && start_managed 1 --group-size 2
  linked 0 1
  holds status0.json '.link.frequency_mhz == 2437'
  copy_a_file on 0
  # iw has no name for FRAME_WAIT_CANCEL in every release.
  [ "$(grep -cE 'frame wait|frame_wait_cancel|event 67' events.txt)" -ge 100 ] || fail 'frames made no stays'
  ip netns exec node0 ping -q -i 0.005 -w 60 10.77.0.2 &
  on 0 timeout 20 iw dev wlan0 scan freq 2437 | grep -c 'SSID: net[23]' | grep -x 2
  kill $!
  reaches_its_peer
  connection_held 2 && connection_held 3
  exits 1 grep -h 'lost \|warning' node0.log node1.log
}
judge_card_sends_at_home_in_stays_and_lets_the_system_scan() {
  lawful_and_private
  equal "$(air "$OURS && radiotap.channel.freq == 2437" radiotap.datarate | sort -u)" 6
}

# part_on MHZ: node 1 is out of node 0's range from when either moves to that channel until both have left.
part_on() {
  local line there=0
  tail -n +1 -q -f node0.log node1.log | while read -r line; do
    case $line in
      *"moving from "*" to $1 MHz"*) ((there++ > 0)) || range 1 4 ;;
      *"moving from $1 MHz"*) ((--there > 0)) || range 1 5 ;;
    esac
  done
}

scenario_card_with_a_dead_home_closes_it_after_one_visit() {
  two_homes 2412 5220
  range 3 5 && range 1 5
  touch node0.log node1.log
  part_on 5220 &
  use_connection 3
  # They first meet at the other home.
  start_managed 0 --role receiver && start_managed 1 --role sender
  warns 1 dead-home "connection's channel"
  await 0 '.link.frequency_mhz == 2412'
  on 0 ping -c 60 -w 90 10.77.0.2
  equal "$(grep -c 'moving from .* to 5220 MHz' node1.log)" 1
  connection_held 3
}
