# shellcheck shell=bash
# Measuring the channels.

scenario_sensing_reads_the_survey_as_iw_does() {
  radios 1
  ip link set wlan0 up
  iw dev wlan0 scan freq 2412 2437 5180 passive
  iw dev wlan0 survey dump >iw.txt
  isacctl doctor --json >doctor.json
}
judge_sensing_reads_the_survey_as_iw_does() {
  jq -Rs 'def number($name): first(capture($name + ":\\s+(?<n>-?[0-9]+)").n | tonumber) // null;
    split("Survey data")[1:] | map({
      frequency_mhz: number("frequency"), noise_dbm: number("noise"),
      active_ms: number("active time"), busy_ms: number("busy time"),
      transmit_ms: number("transmit time")})' iw.txt >iw.json
  holds iw.json 'length == 3 and all(.noise_dbm < 0 and .active_ms > .busy_ms and .busy_ms > 0)'
  holds doctor.json ".radios[0].survey == $(<iw.json)"
}

# flood INTERFACE: sends frames that each last 18 ms at 1 Mb/s, several times as fast as would fill
# real air, so that a slow guest fills it too.
flood() {
  local radiotap='\0\0\x09\0\x04\0\0\0\x02' address='\x02\0\0\0\0\x99' never
  ip link set "$1" mtu 2304
  exec {never}<> <(:)
  while printf "%b%2267s" "$radiotap\x08\0\0\0\xff\xff\xff\xff\xff\xff$address$address\0\0" ''; do
    [ ! -e /tmp/quiet ] || break
    read -rt 0.003 -u "$never" || true
  done | socat -u -b 2300 - "INTERFACE:$1"
}

scenario_sensing_excludes_a_flooded_channel_and_readmits_it() {
  local flooder
  radios 3
  configure 0 'sensing.readmit = false'
  start_node 0 --config node0.toml --role sender --channels 6,11 --slot-ms 150
  await 0 '.available_mhz == [2437, 2462]'
  monitor wlan2 2462
  flood wlan2 &
  flooder=$!
  await 0 '.available_mhz == [2437]'
  await 0 'any(.frequency_mhz == 2462 and .code == "busy" and .source == "frames")' channels
  # Reviews are 20 slots apart, and the next one leaves it out.
  await 0 ".search_slots > $(jq '.search_slots + 25' status0.json)"
  holds status0.json '.available_mhz == [2437]'
  touch /tmp/quiet
  wait "$flooder"
  await 0 'any(.frequency_mhz == 2462 and .code == "available" and .busy < 0.6)' channels
  start_node 1 --role receiver --channels 11 --slot-ms 150
  await 0 '.link.frequency_mhz == 2462'
}
