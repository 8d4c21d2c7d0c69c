# shellcheck shell=bash
# The machine changes under a link.

mtu_of() { on "$1" cat "/sys/class/net/$2/mtu"; }

# answered N ADDRESS: a packet of the tunnel's full size gets there and back.
answered() { on "$1" ping -c 1 -w 2 -M 'do' -s 1312 "$2" >/dev/null 2>&1; }

scenario_ip_a_small_adapter_mtu_is_raised_and_put_back() {
  local n
  keyed_nodes 2
  on 0 ip link set wlan0 mtu 1400
  for n in 0 1; do start_keyed "$n" 6; done
  linked 0 1
  eventually 30 answered 0 "$(address_of 1)"
  on 0 ip link set wlan0 mtu 1300
  eventually 30 answered 0 "$(address_of 1)"
  stop_node 0
  equal "$(mtu_of 0 wlan0)" 1300
}
