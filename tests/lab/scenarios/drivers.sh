# shellcheck shell=bash
# The kernel's own drivers, on emulated USB adapters. Each name begins with the driver's.

# shellcheck source=tests/lab/usb.sh
. "$LAB/usb.sh"

## What any adapter must do

# passes_doctor DRIVER
passes_doctor() {
  usb_air
  plug "$1" 0 1
  country US
  doctor 0 wlan0 wlan1
  found injection ok 'wlan1 heard 45 of 45 frames from wlan0'
  found injection ok 'wlan0 heard 45 of 45 frames from wlan1'
  equal "$(state_of wlan0), $(state_of wlan1)" 'managed down, managed down'
  no_complaints
}

# keyed_pair: wlan0 and wlan1 get a namespace each, a key, and the rules of the US.
keyed_pair() {
  country US
  isolate 0 && isolate 1
  isacctl keygen /tmp/key
}

# monitors_copy_a_file: their lists share only channel 40, and neither has channel 1.
monitors_copy_a_file() {
  keyed_pair
  SLOT_MS=400 start_keyed 0 6,40
  SLOT_MS=400 start_keyed 1 11,40,149
  linked 0 1
  copy_a_file on 0
  stop_node 0
  stop_node 1
  no_complaints
}
monitors_kept_to_their_channels() {
  well_formed
  no_frames "$(sent_by status0.json) && !(radiotap.channel.freq in {2437, 5200})"
  no_frames "$(sent_by status1.json) && !(radiotap.channel.freq in {2462, 5200, 5745})"
  [ "$(air "$OURS && radiotap.channel.freq == 5200 && frame.len > 1300" frame.number | wc -l)" -ge 40 ] ||
    fail 'the file is not in the capture'
}

# stations_copy_a_file: in managed mode.
stations_copy_a_file() {
  local n
  for n in 0 1; do
    on "$n" ip link set "wlan$n" up
    start_managed "$n" --channels 1,6,44
  done
  linked 0 1
  holds status0.json '.mode == "managed"'
  copy_a_file on 0
  stop_node 0
  stop_node 1
  no_complaints
}

# connect_two DRIVER: as `two_homes 2412 5220`, with each connection in use. The networks are open, as
# the models have no ciphers.
connect_two() {
  local home station ap mhz
  usb_air
  plug "$1" 0 1
  hwsim_radios 2
  keyed_pair
  for home in '0 2 2412' '1 3 5220'; do
    read -r station ap mhz <<<"$home"
    isolate "$ap"
    supplicant "$ap" p2p_disabled=1 ap_scan=2 'network={' "ssid=\"net$ap\"" mode=2 "frequency=$mhz" \
      key_mgmt=NONE '}'
    eventually 30 wpa_is "$ap" wpa_state=COMPLETED
    supplicant "$station" "freq_list=$mhz" 'network={' "ssid=\"net$ap\"" key_mgmt=NONE '}'
    on "$ap" ip address add "192.168.$ap.1/24" dev "wlan$ap"
    on "$station" ip address add "192.168.$ap.2/24" dev "wlan$station"
  done
  connected 0 && connected 1
  use_connection 2 && use_connection 3
}

connected_stations_copy_a_file() {
  stations_copy_a_file
  holds status0.json '.home_mhz == 2412'
  connection_held 2 && connection_held 3
}
stations_kept_to_their_homes() {
  lawful_and_private
  equal "$(frequencies 'ip.addr == 192.168.2.2'), $(frequencies 'ip.addr == 192.168.3.2')" '2412, 5220'
}

## mt76x0u

on_every_kernel mt76x0u_monitors_copy_a_file mt76x0u_stations_copy_a_file mt76x0u_links_with_hwsim

scenario_mt76x0u_passes_doctor() {
  passes_doctor mt76x0u
  found survey ok
  # The driver sleeps for at least 15 ms in each retune.
  holds doctor.json 'all(.radios[]; .hop_us > 15000 and .min_slot_ms * 1000 > 2 * .hop_us and .heard_rate_mbps == 6)'
}
judge_mt76x0u_passes_doctor() {
  equal "$(frequencies "$OURS" | wc -w), $(air "$OURS" frame.number | wc -l)" '3, 90'
}

scenario_mt76x0u_monitors_copy_a_file() {
  usb_air
  plug mt76x0u 0 1
  monitors_copy_a_file
}
judge_mt76x0u_monitors_copy_a_file() { monitors_kept_to_their_channels; }

scenario_mt76x0u_stations_copy_a_file() {
  usb_air
  plug mt76x0u 0 1
  keyed_pair
  stations_copy_a_file
}
judge_mt76x0u_stations_copy_a_file() { lawful_and_private; }

scenario_mt76x0u_links_with_hwsim() {
  usb_air
  hwsim_radios 1
  plug mt76x0u 1
  monitors_copy_a_file
}
judge_mt76x0u_links_with_hwsim() { monitors_kept_to_their_channels; }

scenario_mt76x0u_stations_keep_their_connections() {
  connect_two mt76x0u
  connected_stations_copy_a_file
}
judge_mt76x0u_stations_keep_their_connections() { stations_kept_to_their_homes; }

scenario_mt76x0u_surveys_a_busy_channel_and_leaves_it_out() {
  usb_air
  hwsim_radios 1
  plug mt76x0u 1
  start_node 1 --role sender --channels 6,11 --slot-ms 400
  await 1 'map(select(.code == "available" and .source == "survey" and .busy < 0.1)) | length == 2' channels
  monitor wlan0 2462
  flood wlan0 &
  await 1 '.available_mhz == [2437]'
  await 1 'any(.frequency_mhz == 2462 and .code == "busy" and .source == "survey")' channels
  no_complaints
}

# The adapter can send at 18 dBm. Germany allows 20 on channel 6 and 13.97 on 149, and the US 30.
on_every_kernel mt76x0u_keeps_to_the_power_of_a_stricter_country
scenario_mt76x0u_keeps_to_the_power_of_a_stricter_country() {
  usb_air
  plug mt76x0u 0
  start_node 0 --role sender --channels 6,149 --slot-ms 400 --country DE
  await 0 '.available_mhz == [2437, 5745]'
  country US
  echo "$EPOCHREALTIME" >laxer.txt
  await 0 ".hops.count > $(ctl 0 status --json | jq .hops.count) + 8"
  stop_node 0
  echo "$EPOCHREALTIME" >stopped.txt
  start_node 0 --role sender --channels 149
  await 0 '.frames.sent > 5'
  no_complaints
}
judge_mt76x0u_keeps_to_the_power_of_a_stricter_country() {
  local german
  german="frame.time_epoch < $(<stopped.txt)"
  equal "$(powers "$german && radiotap.channel.freq == 5745")" 13
  equal "$(powers "$german && radiotap.channel.freq == 5745 && frame.time_epoch > $(<laxer.txt)")" 13
  equal "$(powers "$german && radiotap.channel.freq == 2437")" 18
  # The next daemon has no country, and finds the limit lifted.
  equal "$(powers "!($german)")" 18
}

scenario_mt76x0u_is_unplugged_and_comes_back() {
  usb_air
  plug mt76x0u 0 1
  start_node 0 --role sender --channels 6,11 --slot-ms 400
  # While it hops, and then while it is linked.
  await 0 '.hops.count > 2'
  replugging_mends_it
  replugging_mends_it
  stops_as 'managed down'
}
replugging_mends_it() {
  pull 0
  blocked 0 'no interface wlan0'
  [ -n "${NODES[1]:-}" ] || start_node 1 --role receiver --channels 11 --slot-ms 400
  await 1 '.state == "searching"'
  recovers plug mt76x0u 0
}

# Linux 6.12 hops by way of channel 1, and the driver calls a frame sent while it is still in the
# chip. On channel 11, a flood keeps frames there for longer than the sender takes to make the next.
scenario_mt76x0u_sends_nothing_on_its_way_through_channel_1() {
  usb_air
  hwsim_radios 1
  plug mt76x0u 1
  monitor wlan0 2462
  flood wlan0 &
  configure 1 'sensing.busy-percent = 100'
  start_node 1 --config node1.toml --role sender --channels 6,11
  await 1 '.hops.count > 8'
  await 1 'any(.frequency_mhz == 2462 and .busy > 0.9)' channels
  stop_node 1
  no_complaints
}
judge_mt76x0u_sends_nothing_on_its_way_through_channel_1() {
  equal "$(frequencies "$OURS")" '2437 2462'
  no_frames "$OURS && !(isac.frequency == radiotap.channel.freq)"
}

## rtw88_8821cu, which came with Linux 6.2

only_on 6.12 rtw88_passes_doctor
scenario_rtw88_passes_doctor() {
  passes_doctor rtw88_8821cu
  found survey warning
}

only_on 6.12 rtw88_monitors_copy_a_file
scenario_rtw88_monitors_copy_a_file() {
  usb_air
  plug rtw88_8821cu 0 1
  monitors_copy_a_file
}
judge_rtw88_monitors_copy_a_file() { monitors_kept_to_their_channels; }

# With no connection, the driver would power the chip off and on again for every hop.
only_on 6.12 rtw88_stations_keep_their_connections
scenario_rtw88_stations_keep_their_connections() {
  connect_two rtw88_8821cu
  # As the daemon advises for this driver. The model could not doze in any case.
  on 0 iw dev wlan0 set power_save off
  on 1 iw dev wlan1 set power_save off
  connected_stations_copy_a_file
}
judge_rtw88_stations_keep_their_connections() { stations_kept_to_their_homes; }
