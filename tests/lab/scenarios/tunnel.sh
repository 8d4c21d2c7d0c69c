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

# The far end keeps its link, so each of these waits only for the tunnel.
is_whole() {
  eventually 20 answered 0 "$(address_of 1)"
  eventually 20 answered 0 10.77.0.2
  await 0 '.address and .ipv4 and .ip_interface and all(.warnings[]; .code != "no-ip")'
  equal "$(mtu_of 0 isac0), $(on 0 ip -o address show isac0 | wc -l)" '1360, 3'
}

scenario_ip_the_tunnel_is_made_when_it_can_be_and_mended_unless_left_down() {
  local damage
  keyed_nodes 2
  start_keyed 1 6
  mv /dev/net/tun /dev/net/hidden
  start_keyed 0 6
  warns 0 no-ip /dev/net/tun
  mv /dev/net/hidden /dev/net/tun
  holds status0.json '[.ip_interface, .address, .ipv4] == [null, null, null]'
  linked 0 1
  is_whole

  on 0 ip link set isac0 down
  warns 0 no-ip 'isac0 is down'
  holds status0.json '.ip_interface == "isac0" and .address == null'
  on 0 ip link set isac0 up
  is_whole

  on 0 sysctl -w net.ipv6.conf.isac0.disable_ipv6=1
  await 0 '.address == null and .ipv4'
  on 0 sysctl -w net.ipv6.conf.isac0.disable_ipv6=0
  is_whole

  on 0 ip link set isac0 down
  on 0 ip link set isac0 name other
  is_whole

  for damage in 'address flush dev isac0' 'route flush dev isac0' '-6 route flush dev isac0' \
    'link set isac0 address 02:00:00:00:00:77' 'link set isac0 mtu 1300' 'link set isac0 mtu 1000' 'link set isac0 netns 1' \
    'link delete isac0'; do
    # shellcheck disable=SC2086
    on 0 ip $damage
    is_whole
  done
  equal "$(links_made 0)" 1
}
