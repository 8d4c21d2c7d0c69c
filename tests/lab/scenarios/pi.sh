# shellcheck shell=bash
# A Raspberry Pi's own radio: the kernel's brcmfmac, on a model of its firmware.

# shellcheck source=tests/lab/usb.sh
. "$LAB/usb.sh"
# shellcheck source=tests/lab/networks.sh
. "$LAB/networks.sh"
# shellcheck source=tests/lab/machine.sh
. "$LAB/machine.sh"

# As `usb_air`. Linux 6.12 can crash if this driver's device goes just as a connection ends, so the
# scenario ends them all first, with rfkill.
pi_air() {
  usb_air
  trap 'printf "\0\0\0\0\1\3\1\0" >/dev/rfkill && sleep 2' EXIT
}

# guess NAME VALUE: see usb/brcmfmac/guesses.py.
guess() { echo "guess $1 $2" >&"$USB_COMMANDS"; }

SUPPLICANTS=()

# pi_joins N CHANNEL [LINE...]: wpa_supplicant joins the network on that channel. Only 1, 6 and 44 have one.
pi_joins() {
  supplicant "$1" "${@:3}" 'network={' "ssid=\"net$2\"" key_mgmt=NONE '}'
  SUPPLICANTS[$1]=$!
}

# two_pis CHANNEL CHANNEL [LINE...]: each is connected, and saves power as a Pi does at first.
two_pis() {
  plug brcmfmac 0 1
  keyed_pair
  pi_joins 0 "$1" "${@:3}" && pi_joins 1 "$2" "${@:3}"
  connected 0 && connected 1
}

stay_awake() {
  local n
  for n; do on "$n" iw dev "wlan$n" set power_save off; done
}

pis_copy_a_file() {
  start_managed 0 --country US && start_managed 1 --country US
  linked 0 1
  copy_a_file on 0
}

# codes N: prints the node's warnings.
codes() { ctl "$1" status --json | jq -r '[.warnings[].code] | sort | join(" ")'; }

# came_to_no_harm [ENDS]: so many connections have ended, no trip was long, and FRAME was never called.
came_to_no_harm() {
  equal "$(grep -c disconnected models.txt || true)" "${1:-0}"
  equal "$(awk '$3 == "absent" && $4 > 0.15' models.txt)" ''
  exits 1 grep 'Unknown Frame' <(dmesg)
}

# The firmware would send on channels 12, 13 and those of radar too.
kept_to_the_us() {
  well_formed
  no_frames '!(radiotap.channel.freq in {2412..2462, 5180..5240, 5745..5825})'
}

pis_kept_the_law() {
  kept_to_the_us
  equal "$(kinds "$OURS")" public
  no_frames "frame contains \"$SECRET\""
}

on_every_kernel pis_link_again_after_each_restart pi_links_with_an_hwsim_monitor

scenario_pis_link_again_after_each_restart() {
  pi_air
  two_pis 1 44
  stay_awake 0 1
  pis_copy_a_file
  holds status0.json '.home_mhz == 2412 and .driver == "brcmfmac"'
  equal "$(codes 0), $(codes 1)" ', '
  kill_node 0
  start_managed 0 --country US
  linked 0 1
  reaches_its_peer
  came_to_no_harm

  # Node 0 makes the trips, and its new P2P device is another.
  await 0 '.link.frequency_mhz == 5220'
  kill "${SUPPLICANTS[0]}" && wait "${SUPPLICANTS[0]}"
  await 0 '.reason // "" | test("connection ended soon after our calls")'
  pi_joins 0 1 && connected 0
  await 0 '.home_mhz == 2412 and .reason == null'
  linked 0 1
  copy_a_file on 0
  equal "$(codes 0)" ''
  came_to_no_harm 1
}
judge_pis_link_again_after_each_restart() {
  pis_kept_the_law
  # Stays were heard in, so there was next to no need for fillers.
  [ "$(air '!isac' frame.number | wc -l)" -lt "$(($(air isac frame.number | wc -l) / 4))" ] || fail 'too many fillers'
}

worst_guesses() {
  guess busy_ms 8 && guess longest_body 1040 && guess hears_in_stays 0
  guess names_stays 1 && guess powers_down 1
}

# pi_and_monitor_copy_a_file WARNINGS: the Pi saves power, so they meet on its trips.
pi_and_monitor_copy_a_file() {
  plug brcmfmac 0
  hwsim_radios 1
  keyed_pair
  pi_joins 0 6 && connected 0
  start_managed 0
  ISAC_IP__IPV4=10.77.0.2/24 start_node 1 --key-file /tmp/key
  linked 0 1
  copy_a_file on 0
  equal "$(codes 0)" "$1"
  came_to_no_harm
}

scenario_pi_links_with_an_hwsim_monitor() {
  pi_air
  pi_and_monitor_copy_a_file power-save
}
judge_pi_links_with_an_hwsim_monitor() { kept_to_the_us; }

scenario_pi_with_the_worst_firmware_links_with_a_monitor() {
  pi_air
  worst_guesses
  pi_and_monitor_copy_a_file 'deaf-in-stays power-save'
}
judge_pi_with_the_worst_firmware_links_with_a_monitor() { kept_to_the_us; }

limit pis_cope_with_the_worst_firmware 400
scenario_pis_cope_with_the_worst_firmware() {
  pi_air
  worst_guesses
  two_pis 1 44
  stay_awake 0 1
  pis_copy_a_file
  warns 0 deaf-in-stays 'hears nothing in a stay'
  equal "$(codes 0), $(codes 1)" 'deaf-in-stays, '
  holds status0.json '.home_mhz == 2412'
  equal "$(links_made 0), $(links_made 1)" '1, 1'
  came_to_no_harm
}
judge_pis_cope_with_the_worst_firmware() { pis_kept_the_law; }

scenario_pis_that_save_power_copy_a_file() {
  pi_air
  guess busy_ms 0
  two_pis 6 6
  pis_copy_a_file
  equal "$(codes 0), $(codes 1)" 'power-save, power-save'
  came_to_no_harm
}
judge_pis_that_save_power_copy_a_file() { pis_kept_the_law; }

# With no country, only channels 1 to 11 are open. Both scan for a network that is not there, and then
# one is given another.
scenario_pis_link_with_no_connection() {
  local n
  pi_air
  guess powers_down 1 && guess names_stays 1
  plug brcmfmac 0 1
  isolate 0 && isolate 1
  isacctl keygen /tmp/key
  for n in 0 1; do
    pi_joins "$n" 9
    eventually 30 wpa_is "$n" wpa_state=SCANNING
    start_managed "$n"
  done
  linked 0 1
  sleep 8
  copy_a_file on 0
  wpa 0 set_network 0 ssid '"net6"' && wpa 0 select_network 0
  connected 0
  await 0 '.home_mhz == 2437'
  stop_node 0 && stop_node 1
  equal "$(awk '$3 == "disturbed" && $NF > 0.55' models.txt)" ''
  for n in 0 1; do equal "$(sed -n "s/.* wlan$n mpc //p" models.txt | tail -n 1)" 1; done
  came_to_no_harm
}
judge_pis_link_with_no_connection() {
  pis_kept_the_law
  no_frames 'radiotap.channel.freq > 2462'
}

scenario_pis_link_with_no_p2p_device() {
  pi_air
  two_pis 1 44 p2p_disabled=1
  stay_awake 0 1
  pis_copy_a_file
  equal "$(codes 0), $(codes 1)" 'no-p2p-device, no-p2p-device'
  exits 1 grep P2P <(on 0 iw dev)
  came_to_no_harm
}
judge_pis_link_with_no_p2p_device() { pis_kept_the_law; }

# frames_sent N
frames_sent() { ctl "$1" status --json | jq .frames.sent; }

# rests N PATTERN SECONDS: the node gives that reason, and sends nothing for most of that time.
rests() {
  local sent
  blocked "$1" "$2.* for $3 s"
  sent=$(frames_sent "$1")
  sleep $(($3 * 6 / 10))
  equal "$(frames_sent "$1")" "$sent"
}

one_searching_pi() {
  pi_air
  plug brcmfmac 0
  country US
  isolate 0 && isacctl keygen /tmp/key
  pi_joins 0 6 && connected 0
  start_managed 0 "$@"
  await 0 '.hops.count > 3'
}

scenario_pi_rests_for_longer_after_each_harm() {
  one_searching_pi
  guess drops 1
  rests 0 'connection ended' 10
  await 0 '.home_mhz == 2437 and .state == "searching"'
  came_to_no_harm 1
  # On USB, the driver never speaks to a firmware again that has once not answered.
  guess hangs 1
  rests 0 'firmware did not answer' 30
  blocked 0 'firmware did not answer.* for 90 s'
}

# Wi-Fi Direct listens on channel 11, for 500 ms in every 700. We have only channels 1 and 6.
scenario_pi_never_cancels_the_stay_of_wpa_supplicant() {
  local hops
  one_searching_pi --channels 1,6
  wpa 0 p2p_set listen_channel 11
  wpa 0 p2p_ext_listen 500 700
  for _ in 1 2 3; do
    hops=$(ctl 0 status --json | jq .hops.count)
    await 0 ".hops.count > $hops + 10"
    kill_node 0
    start_managed 0 --channels 1,6
  done
  [ "$(grep -c 'stay 11 .* ran out' models.txt)" -ge 5 ] || fail 'wpa_supplicant has hardly listened'
  [ "$(grep -c 'stay 1 .* cancelled' models.txt)" -ge 5 ] || fail 'we have hardly cancelled a stay'
  exits 1 grep 'stay 11 .* cancelled' models.txt
}

# partners_name FAULTS: the test is complete, and finds those and a slow rate at most.
partners_name() {
  start_partner 0 && start_partner 1
  partner_exits 0 0 && partner_exits 1 0
  equal "$(jq -r '[.faults[] | select(.code != "slow-rate") | .code] | join(" ")' report0.json)" "$1"
  came_to_no_harm
}

on_request pi_partners_find_the_worst_firmware_out
scenario_pi_partners_find_the_worst_firmware_out() {
  pi_air
  worst_guesses
  two_pis 1 44
  stay_awake 0 1
  partners_name 'deaf-in-stays size-limit deaf-in-stays size-limit'
  holds report0.json '[.this, .partner] | all(.firmware | .names_stays and .busy_percent > 20)'
}
judge_pi_partners_find_the_worst_firmware_out() { pis_kept_the_law; }

scenario_pi_partners_find_out_that_it_powers_down() {
  pi_air
  guess powers_down 1
  plug brcmfmac 0 1
  keyed_pair
  pi_joins 0 6 && supplicant 1
  connected 0
  stay_awake 0
  partners_name powers-down
  holds report0.json '.this.firmware.names_stays == false'
}
judge_pi_partners_find_out_that_it_powers_down() { pis_kept_the_law; }

# NetworkManager runs the wpa_supplicant, as on Raspberry Pi OS.
on_a_machine pi_is_tried_by_setup
scenario_pi_is_tried_by_setup() {
  pi_air
  plug brcmfmac 0
  country US
  install_machine
  # A Pi's radio is not on USB, and so keeps its name.
  ln -s /dev/null "$MACHINE/etc/systemd/network/73-usb-net-by-mac.link"
  ln -s /dev/null "$MACHINE/etc/systemd/network/99-default.link"
  boot_machine
  inside systemctl start NetworkManager
  inside nmcli connection add type wifi ssid net6 ipv4.method manual ipv4.addresses 192.168.6.2/24 ipv6.method ignore
  eventually 60 inside nmcli connection up wifi
  exits 1 says 'would share it' inside isacctl setup wlan0
  guess drops 1
  exits 1 says 'ended during the test' inside isacctl setup wlan0 --mode managed --country US
  exits 1 inside systemctl --quiet is-enabled isacd
  eventually 60 inside nmcli connection up wifi
  says 'and the connection held' inside isacctl setup wlan0 --mode managed --country US
  grep -q 'untried on hardware' said
  grep -q 'iw dev wlan0 set power_save off' said
  inside isacctl status --json >status0.json
  holds status0.json '.state == "searching" and .home_mhz == 2437 and [.warnings[].code] == ["power-save"]'
  equal "$(grep disconnected models.txt | grep -v 'on request' | cut -d ' ' -f 3-)" 'disconnected by a fault'
  # The two ways back in that the guide gives.
  inside systemd-run --unit isac-undo --on-active 1s isacctl setup --undo
  eventually 90 inside sh -c '! systemctl --quiet is-active isacd'
  mkdir /tmp/units
  SYSTEMD_PROC_CMDLINE=systemd.mask=isacd.service "$LAB/services/lib/systemd/system-generators/systemd-debug-generator" /tmp/units{,,}
  equal "$(readlink /tmp/units/isacd.service)" /dev/null
}
judge_pi_is_tried_by_setup() { kept_to_the_us; }
