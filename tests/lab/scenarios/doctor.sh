# shellcheck shell=bash
# isacctl doctor.

# doctor STATUS ARGUMENT...: runs it into doctor.json. Whatever is wrong must come with a cure.
doctor() {
  exits "$1" isacctl doctor --json "${@:2}" >doctor.json
  holds doctor.json ".ok == ($1 == 0) and all(.findings[], .radios[].findings[];
    (.verdict == \"ok\" or .verdict == \"untested\") == (.cure == null))"
}

# found CHECK VERDICT [PATTERN]: doctor.json has such a finding.
found() {
  holds doctor.json "any(.findings[], .radios[].findings[];
    .check == \"$1\" and .verdict == \"$2\" and (.message | test(\"${3:-}\")))"
}

scenario_doctor_lists_radios_and_touches_none() {
  doctor 1
  found interface failure 'no Wi-Fi interface'
  radios 3
  join wlan1 2437
  ip monitor link >events.txt &
  unprivileged isacctl doctor --json >doctor.json
  found privileges warning
  found country warning
  holds doctor.json '[.radios[] | [.interface, .driver, .mode, .connected, .hop_us]] == [
    ["wlan0", "mac80211_hwsim", "managed", false, null],
    ["wlan1", "mac80211_hwsim", "ibss", true, null],
    ["wlan2", "mac80211_hwsim", "managed", false, null]]'
  isacctl doctor
  exits 1 grep 'wlan[02]' events.txt
}

# The channels of wlan0 that iw shows without a restriction, as JSON.
unrestricted_by_iw() {
  iw phy phy0 info | grep -E '^\s+\* [0-9]{4}(\.0)? MHz \[' | grep -Ev 'disabled|no IR|radar' |
    awk '{print int($2)}' | jq -sc sort
}

scenario_doctor_reads_the_rules() {
  radios 1
  doctor 0
  holds doctor.json '.radios[0] | .country == null and .usable_mhz == [range(2412; 2463; 5)]'
  country US
  doctor 0
  holds doctor.json ".radios[0] | .country == \"US\" and .usable_mhz == $(unrestricted_by_iw)"
  country DE
  doctor 0
  holds doctor.json '.radios[0].usable_mhz | index(2472) and (index(5180) or index(5500) | not)'
  found channels ok 'indoors also 36-48'
}

scenario_doctor_times_hops_and_restores() {
  radios 2
  doctor 0 wlan0
  holds doctor.json '.radios[0] | .hop_us > 0 and .min_slot_ms * 1000 > 2 * .hop_us'
  found survey warning 'no busy times'
  equal "$(state_of wlan0)" 'managed down'

  ip link set wlan0 up
  iw dev wlan0 scan freq 2412 passive
  unprivileged +net_admin,+net_raw isacctl doctor --json wlan0 >doctor.json
  found survey ok 'only monitor mode reads'
  equal "$(state_of wlan0)" 'managed up'

  monitor wlan1 2462
  iw dev wlan1 set freq 2462 HT40-
  iw dev wlan1 info >before.txt
  doctor 0 wlan1
  iw dev wlan1 info | diff before.txt -
}
judge_doctor_times_hops_and_restores() { no_frames "$OURS"; }

scenario_doctor_proves_injection() {
  radios 2
  country DE
  doctor 0 wlan0 wlan1
  found injection ok 'wlan1 heard 45 of 45 frames from wlan0'
  found injection ok 'wlan0 heard 45 of 45 frames from wlan1'
  equal "$(state_of wlan0), $(state_of wlan1)" 'managed down, managed down'
  isacctl doctor wlan0 wlan1
}
judge_doctor_proves_injection() {
  local mhz sent_on
  sent_on=$(frequencies "$OURS")
  equal "$(wc -w <<<"$sent_on")" 3
  for mhz in $sent_on; do holds doctor.json ".radios[0].usable_mhz | index($mhz)"; done
  equal "$(air "$OURS" wlan.fc.type_subtype | sort -u | paste -sd ' ')" '0x0008 0x000d 0x0020'
  no_frames _ws.malformed
}

scenario_doctor_finds_radios_out_of_range() {
  radios 2
  range 1 2
  doctor 1 wlan0 wlan1
  found injection failure 'wlan1 heard nothing from wlan0'
}

only_on 6.12 doctor_finds_a_stuck_radio
scenario_doctor_finds_a_stuck_radio() {
  radios 2
  iw dev wlan0 set monitor active
  doctor 1 wlan0 wlan1
  found injection failure 'wlan1 heard wlan0 on 1, but not on 6,11'
  iw dev wlan1 set monitor active
  doctor 1 wlan0 wlan1
  found injection failure 'wlan0 heard wlan1 on 1, but not on 6,11'
}

scenario_doctor_refuses_what_is_not_free() {
  radios 2
  doctor 1 wlan9
  found interface failure 'no interface wlan9'
  ip link add wired0 type veth peer name wired1
  ip link set wired0 up
  doctor 1 wired0
  found interface failure 'not a Wi-Fi interface'
  ip link show up | grep wired0@
  doctor 1 wlan0 wlan0
  found interface failure 'same radio'
  exits 1 unprivileged isacctl doctor --json wlan0 >doctor.json
  found privileges failure

  block wlan0
  doctor 1 wlan0
  found rfkill failure
  unblock wlan0
  add_rival wlan0 rival0
  doctor 1 wlan0
  found rival-interface failure rival0
  equal "$(state_of wlan0), $(state_of rival0)" 'managed down, managed up'

  join wlan1 2437
  doctor 1 wlan1
  found free failure connected
  iw dev wlan1 info | grep 'ssid lab'
}

scenario_doctor_names_a_rival_process() {
  radios 2
  wpa_supplicant -B -i wlan1 -C /tmp/wpa
  doctor 0
  holds doctor.json '[.radios[].findings[] | select(.check == "rival-process") | .message] ==
    ["none was seen", "wpa_supplicant may take wlan1 back"]'
}

scenario_doctor_restores_when_interrupted() {
  radios 2
  # Out of range, it waits for frames long enough to be caught at it.
  range 1 2
  isacctl doctor wlan0 wlan1 &
  local first=$!
  eventually 20 grep -q 803 /sys/class/net/wlan1/type
  kill -STOP "$first"
  doctor 1 wlan0
  found free failure 'another isacd or isacctl'
  kill -TERM "$first"
  kill -CONT "$first"
  exits 143 wait "$first"
  equal "$(state_of wlan0), $(state_of wlan1)" 'managed down, managed down'
}
