# shellcheck shell=bash
# shellcheck disable=SC2034
# The guest's radios: wlan0 is for the service, and wlan1 for a second node in a namespace.
# wlan2 stays with NetworkManager, and wlan3 is one that the user has told it to leave alone.

SETTINGS=/etc/isac/isacd.toml
KEY=/etc/isac/network.key
DROP_IN=/etc/NetworkManager/conf.d/zz-isac.conf

property() { systemctl show --value --property="$1" isacd; }
property_is() { [ "$(property "$1")" = "$2" ]; }
property_has() { [[ $(property "$1") == *"$2"* ]]; }
status() { isacctl status --json | jq -r "$1"; }
status_is() { [ "$(status "$1")" = "$2" ]; }
mode_of() { state_of "$1" | cut -d ' ' -f 1; }

managed() { [[ $(nmcli -g GENERAL.STATE device show "$1") == [2-9]0\ * ]]; }
unmanaged() { [[ $(nmcli -g GENERAL.STATE device show "$1") == 10\ * ]]; }

# Everything that setup may write.
written() { find /etc/isac /etc/NetworkManager/conf.d -type f -exec sha256sum {} + | sort; }

# answering INPUT COMMAND: runs the command on a terminal.
answering() { printf '%b' "$1" | script --quiet --return --command "$2" /dev/null; }

# start_peer [PROGRAM [FLAG...]]: starts the second node, on the service's key.
start_peer() {
  [ $# -gt 0 ] || set -- isacd --handover --name shed
  [ -e /run/netns/node1 ] || isolate 1
  cp "$KEY" peer.key
  systemd-run --unit=peer ip netns exec node1 "$@" --interface wlan1 --key-file /root/peer.key \
    --socket /run/peer.sock --state-dir /root/peer --channels 6,11 --group-size 2
}

pings_peer() {
  local address
  address=$(status '.peers[0].address') && [ "$address" != null ] && ping -c 3 -w 10 "$address"
}

links_and_pings() {
  eventually 150 pings_peer
  equal "$(mode_of wlan0)" monitor
}

# comes_back_after SIGNAL REASON
comes_back_after() {
  local restarts
  restarts=$(property NRestarts)
  kill "-$1" "$(property MainPID)"
  eventually 60 property_is NRestarts $((restarts + 1))
  eventually 60 property_is ActiveState active
  says "Failed with result '$2'" journalctl --unit isacd --lines 30
  links_and_pings
}

# upgrades_with COMMAND...: the service restarts as the same node, with the same files.
upgrades_with() {
  local files node pid who='.node_id + " " + .address'
  files=$(sha256sum "$SETTINGS" "$KEY" "$DROP_IN") node=$(status "$who") pid=$(property MainPID)
  "$@" </dev/null
  sha256sum --check <<<"$files"
  [ "$(property MainPID)" != "$pid" ] || fail "the old daemon still runs"
  links_and_pings
  equal "$(status "$who")" "$node"
  ip netns exec node1 ping -c 3 -w 30 "${node#* }"
}

# Prints all that bears our name on the guest's disk.
leftovers() { find /etc /run /usr /var -xdev -name '*isac*'; }
