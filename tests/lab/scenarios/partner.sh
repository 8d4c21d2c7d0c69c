# shellcheck shell=bash
# `isacctl doctor --partner`, between two machines.

# shellcheck source=tests/lab/networks.sh
. "$LAB/networks.sh"

PARTNERS=()

# start_partner N FLAG...: starts the test on wlanN, in its namespace. The report goes to reportN.json.
start_partner() {
  rm -f "partner$1.log"
  ip netns exec "node$1" isacctl doctor "wlan$1" --partner --json "${@:2}" >"report$1.json" 2>"partner$1.log" &
  PARTNERS[$1]=$!
}

# partner_exits N STATUS
partner_exits() { exits "$2" wait "${PARTNERS[$1]}"; }

# every_path_passes N COUNT: the report is of so many paths, and full frames pass on each.
every_path_passes() {
  holds "report$1.json" ".ok and (.paths | length == $2 and all(.passes == \"yes\"))"
  holds "report$1.json" '.paths | all(.largest_bytes == 1462 or .frame == "beacon")'
  exits 1 grep -E 'wlan|net[0-9]|node[0-9]|([0-9a-f]{2}:){2}' "report$1.json"
}

# only_lawful_probes CHANNELS: all that we sent were probes, on those frequencies.
only_lawful_probes() {
  well_formed
  equal "$(air "$OURS" isac.kind | sort -u)" 7
  no_frames "$OURS && !(radiotap.channel.freq in {$1})"
}

# between_two_homes PARAMETER...: two connected stations, neither of which loses a ping.
between_two_homes() {
  local n
  two_homes 2412 5220 "$@"
  use_connection 2 && use_connection 3
  start_partner 0
  sleep 3
  start_partner 1
  for n in 0 1; do
    partner_exits "$n" 0
    every_path_passes "$n" 10
    holds "report$n.json" '[.this, .partner] | all(.mode == "managed" and .connection_held and .stays.began > 5)'
    # These frames take no airtime, so there is no rate to infer.
    holds "report$n.json" '.faults == [] and (.paths | all(.rate_source == "unknown"))'
  done
  connection_held 2 && connection_held 3
}

on_every_kernel partner_between_two_homes
scenario_partner_between_two_homes() { between_two_homes; }
judge_partner_between_two_homes() { only_lawful_probes '2412..2462, 5180..5240, 5745..5825'; }

# hwsim has stays of its own once it can be on two channels, and then each frame at home gets one.
scenario_partner_with_the_drivers_own_stays() { between_two_homes channels=2; }
judge_partner_with_the_drivers_own_stays() { only_lawful_probes '2412..2462, 5180..5240, 5745..5825'; }

# The kernel applies the rules of the US, which allow channels 149 to 165. Those of Japan do not.
scenario_partner_between_a_monitor_and_a_station() {
  radios 3
  country US
  access_point 2 2437
  isolate 0 && isolate 1
  station 0 2 && connected 0
  use_connection 2
  echo "channels = '1-11,149-165'" >listed.toml
  start_partner 0 --config listed.toml
  start_partner 1 --country JP
  partner_exits 0 0 && partner_exits 1 0
  every_path_passes 1 5
  holds report1.json '.this.mode == "monitor" and .partner.home_mhz == 2437'
  holds report1.json '.paths | map(select(.sender == "partner")) | all(.rate_mbps == 6 and .rate_source == "radiotap")'
  connection_held 2
  on 1 iw dev wlan1 info | grep -q 'type managed'
}
judge_partner_between_a_monitor_and_a_station() {
  local station='wlan.ta == 02:00:00:00:00:00'
  only_lawful_probes '2412..2462, 5180..5240, 5745..5825'
  no_frames "$OURS && $station && radiotap.channel.freq in {5180..5240}"
  no_frames "$OURS && !($station) && radiotap.channel.freq > 5700"
}

# The access point goes out of range for a while, which both reports must tell.
scenario_partner_names_a_lost_connection() {
  two_homes 2412 5220
  start_partner 0
  eventually 20 grep -qs Looking partner0.log
  range 2 2
  eventually 60 wpa_is 0 'wpa_state=\(SCANNING\|DISCONNECTED\)'
  range 2 1
  connected 0
  start_partner 1
  partner_exits 0 1 && partner_exits 1 1
  holds report0.json '[.faults[] | [.side, .code]] == [["this", "lost-connection"]] and .this.scanned'
  holds report1.json '[.faults[] | [.side, .code]] == [["partner", "lost-connection"]] and .outcome == "complete"'
}

scenario_partner_gives_a_monitor_back() {
  radios 2
  country US
  isolate 0 && isolate 1
  range 1 2
  start_partner 0 --timeout 5 && start_partner 1 --timeout 5
  partner_exits 0 1 && partner_exits 1 1
  holds report0.json '.outcome == "alone" and .partner == null and .this.stays.began > 5'

  range 1 1
  start_partner 0 && start_partner 1
  partner_exits 0 0 && partner_exits 1 0
  every_path_passes 0 8

  start_partner 0
  eventually 20 grep -qs Looking partner0.log
  on 0 iw dev wlan0 info | grep -q 'type monitor'
  kill "${PARTNERS[0]}"
  partner_exits 0 143
  holds report0.json '.outcome == "interrupted"'
  on 0 iw dev wlan0 info | grep -q 'type managed'
  equal "$(on 0 ip -o link show wlan0 up)" ''

  start_node 0
  await 0 '.state == "searching"'
  exits 1 says 'sudo systemctl stop isacd' on 0 isacctl doctor wlan0 --partner
}
judge_partner_gives_a_monitor_back() {
  equal "$(kinds 'isac.kind == 7')" 'beacon data public'
  well_formed
}

# The one trip that this list leaves waits for a scan of all channels, which began before doctor did.
scenario_doctor_does_not_blame_the_driver_for_a_long_scan() {
  local began
  radios 2
  country US
  access_point 1 2412
  isolate 0 && station 0 1 && connected 0
  echo "channels = '1,6'" >listed.toml
  on 0 iw dev wlan0 scan trigger
  began=$SECONDS
  on 0 isacctl doctor --mode managed --config listed.toml --json wlan0 >report.json
  [ $((SECONDS - began)) -gt 15 ] || fail "the scan took only $((SECONDS - began)) s"
  holds report.json '.radios[0].findings | any(.check == "trip" and .verdict == "untested")'
}
