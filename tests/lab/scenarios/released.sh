# shellcheck shell=bash
# A handover between today's daemon and a released one.

needs 0.2.0 released_leader_hands_over_in_both_roles released_follower_hands_over_in_both_roles

# hands_over_in_both_roles N: node N is of release 0.2.0. Node 0 has the lower id, and so leads.
hands_over_in_both_roles() {
  local n folders=("$LAB/bin" "$LAB/bin") before round
  folders[$1]=$LAB/0.2.0
  two_adapters
  # The link is on the upper channel of a pair, which this network ranks first, and
  # the release's access point takes the lower.
  for n in 0 1; do
    mkdir "/tmp/node$n" && echo "00000000000000a$n" >"/tmp/node$n/node-id"
    PATH=${folders[n]}:$PATH start_keyed "$n" 48 --group-size 2 --network field
    [ "/proc/${NODES[n]}/exe" -ef "${folders[n]}/isacd" ]
  done
  linked 0 1
  for n in 0 1; do
    configure "$n" "channels = '36-48'" "ip.ipv4 = '10.77.0.$((n + 1))/24'" 'handover = true'
  done

  # They change places after each failure. A slow guest may add one, which changes them back.
  for ((round = 1; ; round++)); do
    eventually 120 has_handovers 0 "$round"
    on_wifi '.security == "wpa3" and .width_mhz == 80'
    jq -r .link.wifi.role "status$1.json" >>roles.txt
    before=$(tunnel_bytes)
    pings 0 10.77.0.2
    pings 1 "$(address_of 0)"
    [ $(($(tunnel_bytes) - before)) -lt 1200 ]
    pings 0 'fe80::a1%isac0'
    [ "$(sort -u roles.txt | wc -l)" -lt 2 ] || break
    [ "$round" -lt 3 ] || fail "the released node was only ever the $(sort -u roles.txt)"
    kill "$(supplicant_of "$1")"
  done

  # Today's daemon ends the last one, and the release must understand why.
  n=$((1 - $1))
  configure "$n" "channels = '36-48'" "ip.ipv4 = '10.77.0.$((n + 1))/24'"
  await "$1" '.link | .path == "frames" and (.path_reason | test("on the peer, .handover. is off"))'
  pings 0 10.77.0.2
  equal "$(links_made 0), $(links_made 1)" '1, 1'
  stop_pair
}

limit released_leader_hands_over_in_both_roles 400
scenario_released_leader_hands_over_in_both_roles() { hands_over_in_both_roles 0; }

limit released_follower_hands_over_in_both_roles 400
scenario_released_follower_hands_over_in_both_roles() { hands_over_in_both_roles 1; }
