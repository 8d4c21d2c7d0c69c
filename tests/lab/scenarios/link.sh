# shellcheck shell=bash
# Two daemons find each other.

scenario_link_on_the_one_shared_channel() {
  radios 2
  country US
  start_node 0 --role sender --channels 1,6,40
  start_node 1 --role receiver --channels 11,36,40
  local n
  for n in 0 1; do
    ctl "$n" wait --timeout 60
    ctl "$n" status --json >"status$n.json"
    holds "status$n.json" '.link.frequency_mhz == 5200'
  done
  holds status0.json "[.peers[].node_id] == [$(jq .node_id status1.json)]"
  holds status1.json "[.peers[].node_id] == [$(jq .node_id status0.json)]"
  stop_node 0
  stop_node 1
  equal "$(state_of wlan0), $(state_of wlan1)" 'managed down, managed down'
}
judge_link_on_the_one_shared_channel() {
  local sender receiver
  sender=$(sent_by status0.json) receiver=$(sent_by status1.json)
  equal "$(air "$OURS && radiotap.channel.freq == 5200" wlan.ta | sort -u | wc -l)" 2
  equal "$(frequencies "($sender || $receiver) && wlan.fc.type == 2")" 5200
  no_frames "$sender && !(radiotap.channel.freq in {2412, 2437, 5200})"
  no_frames "$receiver && !(radiotap.channel.freq in {2462, 5180, 5200})"
  no_frames _ws.malformed
}
