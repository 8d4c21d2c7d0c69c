# shellcheck shell=bash
# No frame goes out where the rules forbid it. What they forbid is taken from iw.

# Channels of every kind: free, disabled, no-IR, radar and indoor-only, in three bands.
WANTED=2412,2437,2467,2472,2484,5180,5240,5260,5500,5745,5845,5955

# permitted [indoors]: prints those of WANTED on which iw says that we may transmit.
permitted() {
  { iw reg get && iw phy phy0 info; } | awk -v wanted=",$WANTED," -v indoors="${1:-}" '
    /NO-OUTDOOR/ && !indoors { low[++ranges] = substr($1, 2) + 0; high[ranges] = $3 }
    $3 == "MHz" && index(wanted, "," int($2) ",") && !/disabled|no IR|radar/ {
      for (i = 1; i <= ranges; i++) if ($2 > low[i] && $2 < high[i]) next
      list = list "," int($2)
    }
    END { print substr(list, 2) }'
}

# Each line of eras.txt has a time, and the channels that are permitted from then on. While the
# rules change, both the old and the new ones are.

# enact COMMAND...: runs what changes the rules, and leaves the permitted channels in PERMITTED.
# The new rules hold from when it returns, or from the time that it leaves in `settled`.
enact() {
  local asked=$EPOCHREALTIME old=${PERMITTED:-} settled=
  "$@"
  : "${settled:=$EPOCHREALTIME}"
  PERMITTED=$(permitted "${INDOORS:-}")
  printf '%s\n' "$asked changing $old,$PERMITTED" "$settled settled $PERMITTED" >>eras.txt
}

# uses_all_permitted: node 0 takes up exactly those channels, and has time to go round them twice.
uses_all_permitted() {
  await 0 ".available_mhz == [$PERMITTED]"
  await 0 ".hops.count > $(jq '.hops.count + 2 * (.available_mhz | length)' status0.json)"
}

# lawful: no frame is on a channel that was forbidden at the time. Prints the channels that were
# used in each settled era.
lawful() {
  air "$OURS" frame.time_epoch radiotap.channel.freq | sort -s -n -k 1,1 eras.txt - | awk '
    NF > 2 || $2 == "settled" { permitted = "," $3 ","; era = $2 == "settled" ? ++eras : 0; next }
    !index(permitted, "," $2 ",") { print "forbidden:", $0 >"/dev/stderr"; wrong++ }
    { used[era, $2] }
    END {
      for (era = 1; era <= eras; era++) {
        list = ""
        for (mhz = 2412; mhz < 7200; mhz++) if ((era, mhz) in used) list = list "," mhz
        print substr(list, 2)
      }
      exit wrong > 0
    }'
}

# The list of channels used in each settled era is that of the permitted ones.
lawful_and_thorough() {
  lawful >used.txt
  awk '$2 == "settled" { print $3 }' eras.txt | diff - used.txt
}

scenario_rules_of_no_country_then_us_then_de_hold_while_searching() {
  radios 1
  enact true
  equal "$PERMITTED" 2412,2437
  start_node 0 --role sender --slot-ms 200 --channels "$WANTED"
  uses_all_permitted
  warns 0 channels-forbidden 'no country is set'
  country_is 00
  enact country US
  uses_all_permitted
  enact country DE
  uses_all_permitted
  await 0 'INDEX(.frequency_mhz) | [.["2484", "5180", "5500"].code] ==
    ["disabled", "indoor-only", "radar"]' channels
}
judge_rules_of_no_country_then_us_then_de_hold_while_searching() {
  lawful_and_thorough
  equal "$(grep -n 5180 used.txt | cut -c 1), $(grep -n 2472 used.txt | cut -c 1)" '2, 3'
}

scenario_rules_follow_the_country_and_indoor_settings() {
  radios 1
  country US
  configure 0 'country = "DE"'
  # The setting holds from the first frame on, so the old rules get no grace.
  enact start_in_germany
  uses_all_permitted
  INDOORS=yes enact configure 0 'country = "DE"' 'indoor = true'
  uses_all_permitted
}
start_in_germany() {
  start_node 0 --config node0.toml --role sender --slot-ms 200 --channels "$WANTED"
  eventually 20 country_is DE
}
judge_rules_follow_the_country_and_indoor_settings() {
  lawful_and_thorough
  equal "$(grep -n 5180 used.txt | cut -c 1)" 2
}

scenario_rules_move_a_live_link() {
  local n
  radios 2
  enact country US
  for n in 0 1; do
    configure "$n" 'channels = 36'
    start_node "$n" --config "node$n.toml" --slot-ms 1000 --group-size 2
  done
  linked 0 1
  for n in 0 1; do configure "$n" 'channels = "6,36"'; done
  for n in 0 1; do await "$n" '.link | .frequency_mhz == 5180 and .fallback_mhz == [2437]'; done
  enact country DE
  for n in 0 1; do await "$n" '.link.frequency_mhz == 2437'; done
  equal "$(links_made 0), $(links_made 1)" '1, 1'
}
judge_rules_move_a_live_link() {
  lawful >used.txt
  equal "$(paste -sd ' ' used.txt)" '5180 2437'
}

# It wakes with a beacon overdue, and the news of the change unread.
scenario_rules_hold_for_a_daemon_that_stalled_through_the_change() {
  radios 1
  enact country US
  start_node 0 --role sender --channels 36 --slot-ms 10000
  await 0 '.frames.sent > 0'
  enact stall_through 0 iw reg set DE
  blocked 0 'no channel on which we may transmit'
}
# stall_through N COMMAND...: it is brief, as after 3 s the daemon would take the radio afresh.
stall_through() {
  kill -STOP "${NODES[$1]}"
  "${@:2}"
  sleep 0.6
  settled=$EPOCHREALTIME
  kill -CONT "${NODES[$1]}"
}
judge_rules_hold_for_a_daemon_that_stalled_through_the_change() {
  lawful >used.txt
  equal "$(paste -sd ' ' used.txt)" '5180 '
}

power_of() { iw dev "$1" info | sed -n 's/^\ttxpower \([0-9]*\).*/\1/p'; }
# On Linux 6.1, a monitor's new limit waits for such a change.
settle() { for type in HT20 NOHT; do iw dev wlan2 set freq 5745 "$type"; done; }
has_power() { [ "$(power_of "$1")" = "$2" ]; }
sends_on() { await 2 ".frequency_mhz == $1 and .frames.sent > $(ctl 2 status --json | jq .frames.sent) + 5"; }
start_american() { start_node 2 --config node2.toml --role sender --country DE; }

# With regtest=3, wlan2 brings the rules of the US: 30 dBm on channels 6 and 149, and 23 on 36.
# Germany allows 20, 13.97 and 23.
scenario_rules_of_our_country_cap_the_power_of_a_radio_with_its_own() {
  local step channel mhz dbm
  radios 3 regtest=3
  monitor wlan2 5745
  configure 2 'channels = 149' 'indoor = true'
  start_american
  for step in '149 5745 13' '6 2437 20' '36 5180 23' '149 5745 13'; do
    read -r channel mhz dbm <<<"$step"
    configure 2 "channels = $channel" 'indoor = true'
    sends_on "$mhz"
    equal "$(power_of wlan2)" "$dbm"
  done
  kill_node 2
  start_american
  sends_on 5745
  stop_node 2
  settle
  equal "$(power_of wlan2)" 30

  # The user's own limit is kept, and one that another program lifts comes back.
  iw phy phy2 set txpower limit 1600
  settle
  start_american
  sends_on 5745
  iw phy phy2 set txpower auto
  settle
  eventually 20 has_power wlan2 13
  stop_node 2
  settle
  equal "$(power_of wlan2)" 16
}

scenario_rules_of_our_country_cap_the_power_after_a_handover() {
  local n
  two_adapters
  for n in 0 1; do start_offering "$n" 149-161 --country DE; done
  on_wifi '.width_mhz == 80'
  country US
  for n in 0 1; do
    # Any setting makes the kernel work the power out again, by its new rules.
    on "$n" iw phy "phy$n" set txpower limit 2900
    eventually 20 on "$n" bash -c "iw dev wlan$n info | grep 'txpower 13.00'"
  done
  equal "$(handovers_of 0)" 1
  stop_pair
}

# The kernel's rules become laxer, and the daemon wakes with a beacon overdue.
scenario_rules_of_our_country_cap_the_power_as_soon_as_the_kernels_allow_more() {
  radios 3
  configure 2 'channels = 149'
  start_american
  sends_on 5745
  stall_through 2 raise_power
  sends_on 5745
  equal "$(power_of wlan2)" 13
}
raise_power() { country US && iw phy phy2 set txpower limit 2900 && settle; }

# number BYTES VALUE: prints it big-endian.
number() { printf '%b' "$(printf "%0$(($1 * 2))x" "$2" | sed 's/../\\x&/g')"; }

# rule FROM-MHZ TO-MHZ DBM: one of regulatory.db, with AUTO-BW.
rule() { number 2 0x1010 && number 2 "${3}00" && number 4 "${1}000" && number 4 "${2}000" && number 4 80000; }

# Only the daemons read this database. Its US allows 10 dBm on channel 161, and 30 on the link's channel.
scenario_rules_of_our_country_cap_a_wide_channel_at_its_lowest_limit_from_the_start() {
  local n
  two_adapters
  { printf 'RGDB\0\0\0\24US\0\4\0\0\0\0\3\2\0\0\0\6\0\12' && rule 5735 5795 30 && rule 5795 5815 10; } >/tmp/db
  mount --bind /tmp/db /lib/firmware/regulatory.db
  # The access point's power is raised as it starts, and its station comes only when told.
  # shellcheck disable=SC2016
  supplicant_after /tmp/bin 'PATH=/usr/sbin:/usr/bin
    cat "/tmp/node${6#wlan}"/interface-* >>/tmp/at-start
    cat >"/tmp/$6.conf" && exec <"/tmp/$6.conf"
    if grep -qx mode=2 "/tmp/$6.conf"; then iw phy "phy${6#wlan}" set txpower auto
    else until [ -e /tmp/go ]; do sleep 0.2; done; fi'
  for n in 0 1; do PATH=/tmp/bin:$PATH start_keyed "$n" 149 --group-size 2 --country US; done
  linked 0 1
  for n in 0 1; do configure "$n" "channels = '149-161'" "ip.ipv4 = '10.77.0.$((n + 1))/24'" 'handover = true'; done
  eventually 90 either_is_capped
  touch /tmp/go
  on_wifi '.width_mhz == 80'
  for n in 0 1; do eventually 10 is_capped "$n"; done
  # The user's own setting is recorded as the cap is set, which was before wpa_supplicant could send.
  equal "$(jq -s 'all(.original.tx_power) and length >= 2' /tmp/at-start)" true
  stop_pair
}
is_capped() { [[ $(on "$1" iw dev "wlan$1" info) == *'width: 80 MHz'*'txpower 10.00'* ]]; }
either_is_capped() { is_capped 0 || is_capped 1; }

# With channel contexts, mac80211 does not know a monitor's power.
scenario_rules_of_our_country_leave_out_a_channel_whose_power_is_unknown() {
  radios 3 regtest=3 channels=2
  configure 2 'channels = "36,149"' 'indoor = true'
  start_american
  await 2 'INDEX(.frequency_mhz) | .["5745"].code == "power"' channels
  warns 2 channels-forbidden 149
  sends_on 5180
  stop_node 2
  doctor 0 --country DE wlan2
  found power warning 'keep to the 13 dBm'
}
judge_rules_of_our_country_leave_out_a_channel_whose_power_is_unknown() {
  equal "$(frequencies "$OURS")" 5180
}
