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
  await 0 '.address and .ipv4 and .ip_interface and all(.warnings[]; .code | IN("no-ip", "bridged") | not)'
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

# The interface, with its addresses and routes.
look_of_tunnel() {
  on 0 sh -c 'cat /sys/class/net/isac0/ifindex /sys/class/net/isac0/mtu /proc/sys/net/ipv6/conf/isac0/addr_gen_mode
    ip -o address show isac0; ip route show dev isac0; ip -6 route show dev isac0' | sort
}
tunnel_is_as_before() { look_of_tunnel | diff tunnel.txt - >changes.txt; }

scenario_ip_a_small_mtu_of_the_tunnel_costs_the_user_no_address_or_route() {
  keyed_nodes 1
  start_keyed 0 6
  await 0 .address
  on 0 ip address add 2001:db8:9::1/64 dev isac0 nodad
  on 0 ip address delete 2001:db8:9::1/64 dev isac0
  sleep 2
  # The daemon sees none of these before the kernel removes those of IPv6.
  kill -STOP "${NODES[0]}"
  on 0 ip -batch - <<'END'
address add 192.168.9.1/24 dev isac0
address add 2001:db8::1/64 dev isac0 nodad
address add fe80::9/64 dev isac0 nodad
route add 203.0.113.0/24 via 192.168.9.2
route add 2001:db8:1::/48 via 2001:db8::2
END
  look_of_tunnel >tunnel.txt
  on 0 ip link set isac0 mtu 1200
  kill -CONT "${NODES[0]}"
  eventually 20 tunnel_is_as_before
  eventually 20 grep 'another program gave isac0 the address 2001:db8::1/64' node0.log
  grep 'another program set its MTU to 1200' node0.log
  exits 1 grep -e 'gave isac0 the address 10.77' -e 'cost it' node0.log
}

# cure_of CODE: prints the cure of that warning in status0.json.
cure_of() { jq -r ".warnings[] | select(.code == \"$1\") | .cure" status0.json; }

# A warning that has been raised in error would stand for a minute, which `await` would sit out.
soon_warns_of_nothing() {
  sleep 3
  ctl 0 status --json >status0.json
  holds status0.json '.warnings == []'
}

# is_named_and_cured PATTERN: node 0 warns `bridged`, until the command in the cure has run.
is_named_and_cured() {
  warns 0 bridged "$1"
  on 0 sh -c "$(cure_of bridged | cut -d '`' -f 2)"
  soon_warns_of_nothing
}

scenario_ip_a_bridge_or_macvlan_on_the_tunnel_is_named() {
  keyed_nodes 1
  start_keyed 0 6
  await 0 .address
  on 0 ip link add br0 up address 02:00:00:00:00:b0 type bridge
  on 0 ip link set isac0 master br0
  is_named_and_cured 'isac0 is a port of the bridge br0'
  on 0 ip link add link isac0 name mv0 up type macvlan
  is_named_and_cured 'the macvlan mv0 is on isac0'

  # A new address of the tunnel's own is no sign of either.
  kill -STOP "${NODES[0]}"
  on 0 ip link set isac0 address 02:00:00:00:00:77
  exits 1 on 0 ping -c 1 -w 1 10.77.0.2
  kill -CONT "${NODES[0]}"
  eventually 20 grep 'set its MAC address to 02:00:00:00:00:77' node0.log
  soon_warns_of_nothing

  # Only its frames betray a container's.
  ip netns add node1
  on 0 ip link add link isac0 name eth0 address 02:00:00:00:00:c0 netns node1 type macvlan
  on 1 ip link set eth0 up
  warns 0 bridged 'frames from 02:00:00:00:00:c0 are dropped'
}

# shellcheck source=tests/lab/machine.sh
. "$LAB/machine.sh"
on_a_machine ip_connman_on_the_tunnel_is_named_and_cured
only_on 6.12 ip_connman_on_the_tunnel_is_named_and_cured

unit_warns() {
  inside isacctl status --json >status0.json
  jq -e "any(.warnings[]; .code == \"$1\" and (.message | test(\"$2\")))" status0.json >/dev/null
}

scenario_ip_connman_on_the_tunnel_is_named_and_cured() {
  radios 1
  install_machine
  boot_machine
  inside isacctl setup wlan0
  inside systemctl start connman
  eventually 20 unit_warns connman 'may send'
  eventually 90 sh -c 'ip route show default | grep isac0'
  eventually 20 unit_warns connman 'now has the address 169.254.[0-9.]+/16 and the default route$'

  sed -i "/^\[General\]/a $(cure_of connman | cut -d '`' -f 2)" "$MACHINE/etc/connman/main.conf"
  inside sh -c "$(cure_of connman | cut -d '`' -f 4)"
  sleep 5
  exits 1 unit_warns connman .
  holds status0.json '.ipv4 and .address'
  exits 1 grep isac0 <(ip route show default)
  exits 1 grep ethernet_ <(inside connmanctl services)
}
