# shellcheck shell=bash
# An idle connection lends its time to a copy over isac0, and has it back for a download.
#
# The user's machine has wlan0 and is connected to access point 2. It visits node 1's home.

# shellcheck source=tests/lab/machine.sh
. "$LAB/machine.sh"
# shellcheck source=tests/lab/networks.sh
. "$LAB/networks.sh"

# What runs a command beside wlan0, and what runs isacctl for its daemon.
AS_USER=()
USER_CTL=(inside isacctl)

lends_time_is() { [ "$("${USER_CTL[@]}" status --json | jq .lends_time)" = "$1" ]; }

# download SECONDS: from the access point, as fast as the guest can. Prints the start and the end of each
# second, and the Mb/s that wlan0 received in it.
download() {
  local server client second
  ip netns exec node2 socat -b 65536 -u OPEN:/dev/zero TCP-LISTEN:9001,reuseaddr 2>/dev/null &
  server=$!
  eventually 20 on 2 grep -q ':2329 ' /proc/net/tcp
  "${AS_USER[@]}" socat -b 65536 -u TCP:192.168.2.1:9001 OPEN:/dev/null &
  client=$!
  for ((second = 0; second <= $1; second++)); do
    ((second == 0)) || sleep 1
    "${AS_USER[@]}" sed -n "s/^ *wlan0:/$EPOCHREALTIME/p" /proc/net/dev
  done | awk 'NR > 1 { print time, $1, ($2 - bytes) * 8e-6 / ($1 - time) } { time = $1; bytes = $2 }'
  kill "$client"
  wait "$client" "$server" || true
}

# away_between FROM TO: prints the percentage of that time which wlan0 spent in stays, by the kernel's events.
away_between() {
  awk -v from="$1" -v to="$2" '
    { time = $1 + 0 < from ? from : $1 + 0 > to ? to : $1 + 0 }
    /wlan0.*: remain on freq/ { began = time }
    /wlan0.*: done with remain on freq/ && began { total += time - began; began = 0 }
    END { printf "%.0f\n", 100 * total / (to - from) }' events.txt
}

# between LEAST MOST WHAT VALUE: notes the figure, which must be within those bounds.
between() {
  echo "$3: $4" | tee -a figures.txt
  jq -en "$1 <= $4 and $4 <= $2" >/dev/null || fail "$3 is $4, and not from $1 to $2"
}

# is_lent_time WHEN: for the next two seconds the radio is away for over twice its regular share.
is_lent_time() {
  local began
  eventually 20 lends_time_is true
  sleep 1
  began=$EPOCHREALTIME
  sleep 2
  between 40 70 "% away $1" "$(away_between "$began" "$EPOCHREALTIME")"
}

# copy_and_download START: that command starts both daemons, and returns once they are linked.
copy_and_download() {
  local usual copy from to mbps
  usual=$(download 2 | awk 'END { print $3 }')
  echo "Mb/s of a download without isacd: $usual" >>figures.txt
  "${AS_USER[@]}" iw event -t >events.txt &
  "$1"
  await 1 '.link.frequency_mhz == .home_mhz'
  "${AS_USER[@]}" ping -i 0.1 -w 600 192.168.2.1 >ping2.txt &
  PINGS[2]=$!
  use_connection 3
  FILE_LINES=100000 copy_a_file "${AS_USER[@]}" &
  copy=$!
  eventually 30 test -s /tmp/received
  is_lent_time 'before the download'

  download 3 >download.txt
  lends_time_is false
  echo "Mb/s in its first second: $(awk 'NR == 1 { print $3 }' download.txt)" >>figures.txt
  while read -r from to mbps; do
    between 70 infinite '% of its usual rate, in a later second' "$(jq -n "100 * $mbps / $usual | floor")"
    between 0 25 '% away in that second' "$(away_between "$from" "$to")"
  done < <(tail -n 2 download.txt)

  is_lent_time 'after the download'
  wait "$copy"
  connection_held 2 && connection_held 3
  between 0 150 'ms of the longest ping' "$(sed -n 's/.*time=\([0-9.]*\).*/\1/p' ping2.txt | sort -n | tail -n 1)"
  exits 1 grep -E 'wlan0.*(disconnected|deauth|disassoc|beacon loss)' events.txt
}

start_lenders() {
  start_managed 0 --idle-away-percent 70 && start_managed 1 --idle-away-percent 70
  linked 0 1
}

scenario_lending_beside_wpa_supplicant() {
  AS_USER=(ip netns exec node0)
  USER_CTL=(ctl 0)
  two_homes 2412 5220
  copy_and_download start_lenders
}

on_a_machine lending_beside_{network_manager,iwd}
for name in lending_beside_{network_manager,iwd}; do not_in_reduced "$name" && limit "$name" 480; done

scenario_lending_beside_network_manager() {
  connect_by NetworkManager
  copy_and_download set_up_machine
}

scenario_lending_beside_iwd() {
  connect_by iwd
  copy_and_download set_up_machine
}
