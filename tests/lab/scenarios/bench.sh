# shellcheck shell=bash
# Measurements for docs/benchmarks.md, each written to figures.txt. They run only when named.

# shellcheck source=tests/lab/networks.sh
. "$LAB/networks.sh"

TRIALS=25

# figure LABEL: reads milliseconds, one a line, and notes their spread.
figure() {
  jq -rs --arg what "$1" 'sort |
    "\($what): mean \(add / length * 10 | round / 10), median \(.[length / 2 | floor]), most \(.[-1]) ms, of \(length)"' \
    >>figures.txt
}

total() { jq -s add; }

now_ms() { echo $((${EPOCHREALTIME/./} / 1000)); }

# The second machine starts up to two seconds after the first.
head_start() { sleep "$((RANDOM % 2)).$(printf %03d $((RANDOM % 1000)))"; }

# node_logged_ms N PATTERN: when node N first logged that.
node_logged_ms() { date +%s%3N -d "$(awk -v pattern="$2" '$0 ~ pattern { print $1; exit }' "node$1.log")"; }

# time_to_link SCHEDULE: two keyed nodes in role auto, on the 20 channels of the US. Times come from
# the log, as polling would take the guest's one processor from the nodes.
time_to_link() {
  local trial flags launched running searching linked
  for ((trial = 0; trial < TRIALS; trial++)); do
    # Each network name ranks the channels differently.
    flags=(--schedule "$1" --network "trial$trial" --key-file /tmp/key --channels '1-11,36-48,149-165')
    : >node0.log && : >node1.log
    launch_node 0 "${flags[@]}"
    eventually 20 grep -q searching node0.log
    head_start
    launched=$(now_ms)
    launch_node 1 "${flags[@]}"
    sleep 1
    eventually 120 grep -q 'linked with' node1.log
    running=$(node_logged_ms 1 'is node') searching=$(node_logged_ms 1 searching)
    linked=$(node_logged_ms 1 'linked with')
    echo $((running - launched)) >>exec.txt
    echo $((searching - running)) >>start.txt
    echo $((linked - searching)) >>"$1-search.txt"
    echo $((linked - launched)) >>"$1-process.txt"
    stop_node 1
    stop_node 0
  done
  figure "$1, search to link" <"$1-search.txt"
  figure "$1, launch to link" <"$1-process.txt"
}

p2p_answers() { wpa "$1" ping >/dev/null 2>&1; }
p2p_address() { wpa "$1" status | sed -n 's/^p2p_device_address=//p'; }

# logged_ms N PATTERN: when wpa_supplicant N first logged that.
logged_ms() { awk -F: -v pattern="$2" '$0 ~ pattern { printf "%.0f\n", $1 * 1000; exit }' "wpa$1.txt"; }

# The same for Wi-Fi Direct, with each side pushing the button as soon as it can.
time_to_p2p_group() {
  local trial n began found first second supplicants
  for ((trial = 0; trial < TRIALS; trial++)); do
    supplicants=()
    for n in 0 1; do
      printf '%s\n' "ctrl_interface=/tmp/wpa$n" "device_name=node$n" device_type=1-0050F204-1 \
        config_methods=virtual_push_button p2p_no_group_iface=1 >"/tmp/wpa$n.conf"
      : >"wpa$n.txt"
      ip netns exec "node$n" wpa_supplicant -t -D nl80211 -i "wlan$n" -c "/tmp/wpa$n.conf" -f "wpa$n.txt" &
      supplicants+=($!)
      eventually 20 p2p_answers "$n"
    done
    first=$(p2p_address 0) second=$(p2p_address 1)
    wpa 0 p2p_find type=social
    head_start
    wpa 1 p2p_find type=social
    # As with isac, the time to start a program does not count.
    began=$(now_ms)
    eventually 60 grep -q P2P-DEVICE-FOUND wpa1.txt
    found=$(logged_ms 1 P2P-DEVICE-FOUND)
    wpa 1 p2p_connect "$first" pbc
    eventually 60 grep -q P2P-GO-NEG-REQUEST wpa0.txt
    wpa 0 p2p_connect "$second" pbc
    for n in 0 1; do eventually 120 grep -q P2P-GROUP-STARTED "wpa$n.txt"; done
    echo $((found - began)) >>p2p-found.txt
    echo $(($({ logged_ms 0 P2P-GROUP-STARTED && logged_ms 1 P2P-GROUP-STARTED; } | sort -n | tail -n 1) - began)) \
      >>p2p-group.txt
    kill "${supplicants[@]}"
    wait "${supplicants[@]}"
  done
  figure 'Wi-Fi Direct, search to peer found' <p2p-found.txt
  figure 'Wi-Fi Direct, search to group formed' <p2p-group.txt
}

on_request bench_time_to_link
limit bench_time_to_link 3000
scenario_bench_time_to_link() {
  radios 2 support_p2p_device=0
  country US
  isolate 0 && isolate 1
  isacctl keygen /tmp/key
  time_to_p2p_group
  time_to_link sweep
  figure 'isacd, launch to first log line' <exec.txt
  figure 'isacd, first log line to search' <start.txt
  [ $((4 * $(total <sweep-search.txt))) -le "$(total <p2p-found.txt)" ] ||
    fail "sweep took over a quarter of Wi-Fi Direct's search: $(<figures.txt)"
}

# tcp_mbps SECONDS: from node 0 to 10.77.0.2.
tcp_mbps() {
  on 1 iperf3 --server --one-off >&2 &
  on 0 ping -c 3 -i 0.3 -w 30 10.77.0.2 >&2
  eventually 20 is_listening
  on 0 iperf3 --client 10.77.0.2 --time "$1" --json | jq '.end.sum_received.bits_per_second / 1e5 | round / 10'
  wait $!
}
is_listening() { on 1 ss -Hltn 'sport = 5201' | grep -q .; }

# throughput LABEL
throughput() {
  on 0 ping -c 1 -w 30 10.77.0.2
  on 0 ping -c 100 -i 0.05 -w 60 10.77.0.2 | sed -n 's/.*time=\([0-9.]*\).*/\1/p' | figure "$1, ping"
  echo "$1, TCP: $(tcp_mbps 15) Mb/s" >>figures.txt
}

on_request bench_throughput
limit bench_throughput 400
scenario_bench_throughput() {
  local n rate
  keyed_nodes 2
  for rate in 6 54; do
    for n in 0 1; do SLOT_MS=300 start_keyed "$n" 6 --rate-mbps "$rate"; done
    linked 0 1
    throughput "isac at $rate Mb/s"
    for n in 0 1; do stop_node "$n"; done
  done
  for n in 0 1; do
    on "$n" iw dev "wlan$n" set type ibss
    on "$n" ip link set "wlan$n" up
    on "$n" iw dev "wlan$n" ibss join lab 2437 fixed-freq 02:00:00:00:1a:b0
    on "$n" ip address add "10.77.0.$((n + 1))/24" dev "wlan$n"
  done
  throughput IBSS
}
