# shellcheck shell=bash
# What scenarios and judges are written with. Both run in the scenario's own folder.

## Declaring scenarios

declare -A LIMITS=() ONLY_ON=() ON_EVERY_KERNEL=() ON_REQUEST=() NOT_IN_REDUCED=() NEEDS=()

# limit SCENARIO SECONDS: gives a scenario more than the usual time.
limit() { LIMITS[$1]=$2; }

# only_on KERNEL SCENARIO: for a fault that only one kernel can produce, or a long test of other programs.
only_on() { ONLY_ON[$2]=$1; }

# on_every_kernel SCENARIO...: for those that depend on the kernel. `run --reduced` runs the others
# on the newest alone.
on_every_kernel() {
  local name
  for name; do ON_EVERY_KERNEL[$name]=1; done
}
depends_on_the_kernel() { [ -n "${ON_EVERY_KERNEL[$1]:-}${ONLY_ON[$1]:-}" ]; }

# not_in_reduced SCENARIO: for a long one that the reduced lab leaves out.
not_in_reduced() { NOT_IN_REDUCED[$1]=1; }
is_in_reduced() { [ -z "${NOT_IN_REDUCED[$1]:-}" ]; }

# on_request SCENARIO: for one so slow that it runs only when it is named in full.
on_request() { ON_REQUEST[$1]=1; }
is_wanted() { [ -z "${ON_REQUEST[$1]:-}" ] || [ "$1" = "$2" ]; }

# needs WHAT SCENARIO...: has the host put WHAT in $LAB/WHAT. A version stands for that release's
# binaries, `services` for the unpacked packages, and `systemd`, `etc` or `packaging` for that folder of ours.
needs() {
  local name
  for name in "${@:2}"; do NEEDS[$name]+=" $1"; done
}

limit_of() { echo "${LIMITS[$1]:-240}"; }
clock_of() { if [[ $1 == bench_* ]]; then echo real; else echo instructions; fi; }
runs_on_this_kernel() { [ "${ONLY_ON[$1]:-$KERNEL}" = "$KERNEL" ]; }
has_judge() { declare -F "judge_$1" >/dev/null; }

load_scenarios() {
  local file
  for file in "$LAB"/scenarios/*.sh; do
    # shellcheck source=/dev/null
    . "$file"
  done
}

## Asserting

# fail MESSAGE: ends the scenario, and says where.
fail() {
  local depth
  echo "failed: $*" >&2
  for ((depth = 1; depth < ${#FUNCNAME[@]} - 1; depth++)); do
    echo "  in ${FUNCNAME[depth]}, ${BASH_SOURCE[depth]##*/}:${BASH_LINENO[depth - 1]}" >&2
  done
  exit 1
}

# equal ACTUAL EXPECTED
equal() { [ "$1" = "$2" ] || fail "got '$1', expected '$2'"; }

# exits STATUS COMMAND...: use this, never `! COMMAND`, which bash does not count as a failure.
exits() {
  local status=0
  "${@:2}" || status=$?
  [ "$status" -eq "$1" ] || fail "'${*:2}' exited $status, not $1"
}

# says TEXT COMMAND...: the command's output has the text. It is also left in ./said.
says() {
  local status=0
  "${@:2}" >said 2>&1 || status=$?
  cat said
  grep -qF -- "$1" said || fail "'${*:2}' did not say '$1'"
  return "$status"
}

# eventually SECONDS COMMAND...: repeats the command until it succeeds.
eventually() {
  local deadline=$((SECONDS + $1)) tries=0
  until "${@:2}"; do
    [ "$SECONDS" -le "$deadline" ] || fail "not within $1 s: ${*:2}"
    pause $((tries++))
  done
}

# pause TRIES: grows from 0.1 s to 0.9 s, as polling takes much of the guest's one processor.
pause() { sleep "0.$(($1 < 8 ? $1 + 1 : 9))"; }

# holds FILE FILTER: the jq filter is true of the JSON file.
holds() {
  jq -en "input | $2" "$1" >/dev/null || fail "$2 is not true of $(jq -c . "$1")"
}

## Radios, in the guest

# radios COUNT [PARAMETER...]: makes wlan0 on phy0, wlan1 on phy1 and so on, managed and down.
# If the scenario has a judge, everything on the air goes to air.pcap.
radios() {
  load_module mac80211_hwsim "radios=$1" "${@:2}"
  if has_judge "$SCENARIO"; then start_capture; fi
}

load_module() { modprobe -d /run/kernel "$@"; }

start_capture() {
  ip link set hwsim0 up
  tcpdump -i hwsim0 -Z root -B 32768 -s 2400 --immediate-mode -w air.pcap 2>tcpdump.txt &
  CAPTURE=$!
  eventually 20 grep -qs listening tcpdump.txt
}

stop_capture() {
  [ -n "${CAPTURE:-}" ] || return 0
  sleep 0.2
  kill "$CAPTURE" 2>/dev/null || true
  wait "$CAPTURE" || true
  CAPTURE=
  grep -q '^0 packets dropped by kernel' tcpdump.txt || fail "the capture has gaps: $(<tcpdump.txt)"
}

# country CODE: sets the machine's country, and waits for its rules.
country() {
  iw reg set "$1"
  eventually 10 country_is "$1"
}
country_is() { [[ $(iw reg get) == global?"country $1:"* ]]; }

phy_of() { cat "/sys/class/net/$1/phy80211/name"; }

# state_of INTERFACE: prints its mode and whether it is up, as in "managed down".
state_of() {
  local state=down
  if (($(<"/sys/class/net/$1/flags") & 1)); then state=up; fi
  echo "$(iw dev "$1" info | sed -n 's/^\ttype //p') $state"
}
state_is() { [ "$(state_of "$1")" = "$2" ]; }

# monitor INTERFACE MHZ
monitor() {
  iw dev "$1" set type monitor
  ip link set "$1" up
  iw dev "$1" set freq "$2"
}

# join INTERFACE MHZ: connects it to an ad hoc network.
join() {
  iw dev "$1" set type ibss
  ip link set "$1" up
  iw dev "$1" ibss join lab "$2" fixed-freq 02:00:00:00:1a:b0
}

# block INTERFACE and unblock INTERFACE: rfkill.
block() { echo 1 | tee "/sys/class/net/$1"/phy80211/rfkill*/soft >/dev/null; }
unblock() { echo 0 | tee "/sys/class/net/$1"/phy80211/rfkill*/soft >/dev/null; }

# add_rival INTERFACE NAME: brings up a managed interface on the same radio.
add_rival() {
  iw dev "$1" interface add "$2" type managed addr 02:00:00:00:aa:01
  ip link set "$2" up
}

# unplug N and replug N: wlanN goes, and comes back under a new index.
unplug() { iw dev "wlan$1" del; }
replug() { iw phy "phy$1" interface add "wlan$1" type managed; }

# range N MASK: radios hear each other when their masks share a bit. All start with 1.
range() { echo "$2" >"/sys/kernel/debug/ieee80211/phy$1/hwsim/group"; }

# isolate N: moves wlanN into a network namespace of its own, for `on N COMMAND...`.
isolate() {
  ip netns add "node$1"
  iw phy "phy$1" set netns name "node$1"
  on "$1" ip link set lo up
}
on() { ip netns exec "node$1" "${@:2}"; }

# unprivileged [+CAPABILITY,...] COMMAND...: runs as nobody, with those capabilities alone.
unprivileged() {
  local capabilities=-all
  if [[ $1 == +* ]]; then capabilities+=,$1 && shift; fi
  setpriv --reuid 65534 --regid 65534 --clear-groups \
    --inh-caps "$capabilities" --ambient-caps "$capabilities" "$@"
}

## Daemons, in the guest

NODES=()

# start_node N FLAG...: starts isacd on wlanN, in its namespace if it has one, logging to nodeN.log.
# Returns once it answers. Its process id is ${NODES[N]}. INTERFACE names another interface.
start_node() {
  launch_node "$@"
  eventually 20 answers "$1"
}

# launch_node N FLAG...: the same, but returns at once.
launch_node() {
  local enter=()
  [ ! -e "/run/netns/node$1" ] || enter=(ip netns exec "node$1")
  ISAC_NAME=node$1 "${enter[@]}" isacd --interface "${INTERFACE:-wlan$1}" --socket "/tmp/node$1.sock" --state-dir "/tmp/node$1" \
    "${@:2}" >>"node$1.log" 2>&1 &
  NODES[$1]=$!
}
answers() { ctl "$1" status >/dev/null 2>&1; }

# stop_node N: ends it, and fails unless it exits with 0.
stop_node() {
  kill "${NODES[$1]}"
  wait "${NODES[$1]}"
  NODES[$1]=
}

# ctl N COMMAND...: isacctl, for that daemon.
ctl() { isacctl --socket "/tmp/node$1.sock" "${@:2}"; }

# await N FILTER [COMMAND]: waits until the jq filter is true of the node's status, or of another
# command's JSON, and leaves that in statusN.json or COMMANDN.json.
await() {
  local command=${3:-status} deadline=$((SECONDS + 90)) tries=0
  jq -en "first(inputs | select($2))" >"$command$1.json" < <(
    while [ "$SECONDS" -le "$deadline" ]; do
      # Once jq has gone, SIGPIPE ends this loop.
      printf '%s\n' "$(ctl "$1" "$command" --json || true)"
      pause $((tries++))
    done
  ) || fail "$2 never became true of $(ctl "$1" "$command" --json)"
}

# linked N M: waits until each is the other's peer, on one channel. It looks again if the link moved
# between the two looks.
linked() {
  while true; do
    await "$1" ".state == \"linked\" and .peers[0].node_id == \"$(id_of "$2")\""
    await "$2" ".state == \"linked\" and .peers[0].node_id == \"$(id_of "$1")\""
    [ "$(link_of "$1")" != "$(link_of "$2")" ] || return 0
  done
}
link_of() { jq .link.frequency_mhz "status$1.json"; }
id_of() { sed -n 's/.* is node \([0-9a-f]\{16\}\).*/\1/p' "node$1.log" | tail -n 1; }

# blocked N PATTERN: waits until the node is blocked for such a reason, and names a cure.
blocked() { await "$1" ".state == \"blocked\" and (.reason | test(\"$2\")) and .cure"; }

# warns N CODE PATTERN: waits for such a warning.
warns() { await "$1" "any(.warnings[]; .code == \"$2\" and (.message | test(\"$3\")))"; }

# links_made N: prints how often the node has reported a link.
links_made() { grep -c 'linked with' "node$1.log" || true; }

# configure N LINE...: writes nodeN.toml, for `--config`. A running node reloads it.
configure() {
  printf '%s\n' "${@:2}" >"node$1.toml"
  [ -z "${NODES[$1]:-}" ] || kill -HUP "${NODES[$1]}"
}

# kill_node N: SIGKILL.
kill_node() {
  kill -KILL "${NODES[$1]}"
  exits 137 wait "${NODES[$1]}"
  NODES[$1]=
}

# keyed_nodes COUNT [RADIOS]: makes that many radios, each in its own namespace, and the key /tmp/key.
# With RADIOS, there are so many in all.
keyed_nodes() {
  local n
  radios "${2:-$1}"
  for ((n = 0; n < $1; n++)); do isolate "$n"; done
  isacctl keygen /tmp/key
}

## The capture, in a judge

# The display filter for our frames.
# shellcheck disable=SC2034
OURS='(wlan.bssid == 02:49:53:41:43:00 || isac)'

# sent_by FILE: prints the display filter for the frames of the node whose JSON status is in FILE.
sent_by() { echo "wlan.ta == 02$(jq -r '.node_id[6:]' "$1" | sed 's/../:&/g')"; }

# air FILTER FIELD...: prints those fields of each frame that the display filter passes. Our
# dissector adds the fields isac.*. PCAP names another file than air.pcap.
air() {
  local field fields=()
  for field in "${@:2}"; do fields+=(-e "$field"); done
  tshark -X "lua_script:$LAB/../../packaging/wireshark/isac.lua" -r "${PCAP:-air.pcap}" \
    -Y "$1" -T fields "${fields[@]}" 2>tshark.txt || fail "$(<tshark.txt)"
}

# frequencies FILTER: prints the frequencies on which such frames were sent, on one line.
frequencies() { air "$1" radiotap.channel.freq | sort -nu | paste -sd ' '; }

# no_frames FILTER
no_frames() {
  local numbers
  numbers=$(air "$1" frame.number | paste -sd ' ')
  [ -z "$numbers" ] || fail "frames ${numbers:0:200} match $1"
}

# kinds FILTER: prints which 802.11 frames they are, as in "action beacon data public".
kinds() {
  air "$1" wlan.fc.type_subtype wlan.fixed.category_code |
    sed 's/0x0008.*/beacon/; s/0x000d\t4$/public/; s/0x000d.*/action/; s/0x0020.*/data/' |
    sort -u | paste -sd ' '
}

# What tshark finds wrong. In a public action frame it takes our message for elements, and fails.
FLAWED='(isac.short || ((_ws.malformed || _ws.expert.severity == error) && !(isac && wlan.fixed.category_code == 4)))'

# well_formed: tshark finds nothing wrong, and each frame of ours names the channel that it is on.
well_formed() {
  no_frames "$FLAWED ||
    ($OURS && !(isac.frequency == radiotap.channel.freq))"
}
