# shellcheck shell=bash
# Managed mode beside a Wi-Fi 7 connection, which has several channels at once.

# shellcheck source=tests/lab/networks.sh
. "$LAB/networks.sh"

MULTI_LINK=(env "PYTHONPATH=$LAB" PYTHONPYCACHEPREFIX=/run/pycache python3 -S -m multi_link)

# answering_monitor N MHZ: only an active monitor acknowledges frames, and only a plain one can be tuned.
answering_monitor() {
  monitor "wlan$1" "$2"
  iw dev "wlan$1" interface add "active$1" type monitor flags active
  ip link set "active$1" up
}

finds_both_links() { [ "$(on 0 iw dev wlan0 scan freq 2437 5180 | grep -c 'SSID: multi-link')" -eq 2 ]; }
is_associated() { [[ $(dmesg) == *'wlan0: [link 1] local address'*'wlan0: associated'* ]]; }

# Node 0 associates by way of 5180 MHz, which is also its first link. Node 1 has a plain connection.
only_on 6.12 multi_link_connection_has_a_home_and_makes_trips
scenario_multi_link_connection_has_a_home_and_makes_trips() {
  radios 5 mlo=1
  country US
  isacctl keygen /tmp/key
  access_point 2 2437
  isolate 1 && station 1 2
  answering_monitor 3 2437
  answering_monitor 4 5180
  "${MULTI_LINK[@]}" serve 4:5180 3:2437 &
  isolate 0
  on 0 ip link set wlan0 up
  eventually 30 finds_both_links
  on 0 "${MULTI_LINK[@]}" connect 4:5180 3:2437
  eventually 10 is_associated
  connected 1
  says 'the connection held' on 0 isacctl doctor --mode managed wlan0
  start_managed 0 --group-size 2 && start_managed 1 --group-size 2
  await 0 '.home_mhz == 2437'
  linked 0 1
  await 0 '.link.frequency_mhz == 2437'
  copy_a_file on 0
  reaches_its_peer
  await 0 '.state == "linked"'
  holds status0.json '.home_mhz == 2437 and .link.frequency_mhz == 2437 and .hops.failed == 0 and .warnings == []'
}
judge_multi_link_connection_has_a_home_and_makes_trips() { lawful_and_private; }
