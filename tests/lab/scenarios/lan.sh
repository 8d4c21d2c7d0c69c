# shellcheck shell=bash
# isac0 as an ordinary LAN: beside other addresses, routes, firewalls and programs.

# shellcheck source=tests/lab/machine.sh
. "$LAB/machine.sh"

is_answered() { on "$1" ping -c 1 -w 2 "${@:2}" >/dev/null 2>&1; }
reaches() { eventually 30 is_answered "$@"; }
has_no_warning() { await "$1" "all(.warnings[]; .code != \"$2\")"; }

# firewall N RULE...: replaces the node's rules for input.
firewall() {
  on "$1" nft "flush ruleset; table inet lab { chain input { type filter hook input priority 0; $(printf '%s; ' "${@:2}") }; }"
}

# network_behind N ADDRESS: gives node N another interface, with that address.
network_behind() {
  on "$1" ip link add behind type dummy
  on "$1" ip address add "$2" dev behind
  on "$1" ip link set behind up
}

# What a wired LAN allows between nodes 0 and 1, which have 10.77.0.1 and .2.
works_as_a_wired_lan() {
  local n
  for n in 0 1; do
    on "$n" ip address add "192.168.9.$((n + 1))/24" dev isac0
    on "$n" ip address add "2001:db8::$((n + 1))/64" dev isac0 nodad
  done
  reaches 0 192.168.9.2
  reaches 0 2001:db8::2
  reaches 0 -I isac0 10.77.0.2

  for n in 0 1; do
    on "$n" ip link add link isac0 name vlan7 up type vlan id 7
    on "$n" ip address add "192.168.7.$((n + 1))/24" dev vlan7
  done
  reaches 0 -M 'do' -s 1332 192.168.7.2
  ctl 0 status --json >status0.json
  holds status0.json 'all(.warnings[]; .code != "bridged")'
  for n in 0 1; do on "$n" ip link delete vlan7; done

  network_behind 1 203.0.113.1/24
  on 0 ip route add default dev isac0
  reaches 0 203.0.113.1
  on 0 ip route delete default
  on 0 ip rule add from 192.168.9.1 table 7
  on 0 ip route add default via 192.168.9.2 table 7
  reaches 0 -I 192.168.9.1 203.0.113.1
}

# dropped_of_burst COUNT: prints how many drops node 0 counts, if so many packets come while it is stopped.
dropped_of_burst() {
  local before
  before=$(ctl 0 status --json | jq .frames.packets_dropped)
  # shellcheck disable=SC2016
  on 0 bash -c 'kill -STOP $1; for ((n = 0; n < $2; n++)); do echo >/dev/udp/10.77.0.2/9; done; kill -CONT $1' \
    burst "${NODES[0]}" "$1"
  reaches 0 10.77.0.2
  ctl 0 status --json | jq ".frames.packets_dropped - $before"
}

scenario_lan_takes_any_address_and_route_and_hides_no_other_network() {
  local n cure
  keyed_nodes 2
  for n in 0 1; do
    firewall "$n" 'icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } drop'
    start_keyed "$n" 6
  done
  linked 0 1
  reaches 0 "$(address_of 1)"
  on 0 ip neighbour flush dev isac0 nud all
  reaches 0 "$(address_of 1)"
  for n in 0 1; do firewall "$n" accept; done
  works_as_a_wired_lan

  # The kernel keeps a burst for a daemon that is kept waiting, and what it cannot keep is counted.
  equal "$(dropped_of_burst 100)" 0
  [ "$(dropped_of_burst 300)" -ge 172 ]

  # A LAN comes up later, and its router has our address.
  on 0 ip address delete 192.168.9.1/24 dev isac0
  on 0 ip route add 203.0.113.0/24 via 10.77.0.2
  ip netns add node2
  on 0 ip link add eth0 up type veth peer eth0 netns node2
  on 2 ip link set eth0 up
  on 2 ip address add 10.77.0.1/24 dev eth0
  on 2 ip address add 10.77.0.9/24 dev eth0
  on 0 ip address add 10.77.0.50/24 dev eth0
  warns 0 ipv4-overlap 'eth0 leads to 10.77.0.0/24'
  reaches 0 10.77.0.9
  reaches 2 -I 10.77.0.1 10.77.0.50
  reaches 0 "$(address_of 1)"
  on 0 ip address flush dev eth0
  has_no_warning 0 ipv4-overlap
  reaches 0 10.77.0.2
  reaches 0 203.0.113.1

  # A VPN takes everything, by a rule.
  on 0 ip route add default dev eth0 table 52
  on 0 ip rule add lookup 52 priority 5270
  warns 0 diverted 'leave by eth0, as routing table 52'
  exits 1 is_answered 0 10.77.0.2
  cure=$(jq -r '.warnings[] | select(.code == "diverted") | .cure | split("`")[1]' status0.json)
  on 0 sh -c "$cure"
  has_no_warning 0 diverted
  reaches 0 10.77.0.2

  # An automatic address leaves the rest of 10.0.0.0/8 to the default route.
  on 2 ip address add 10.1.2.3/32 dev eth0
  on 2 ip route add default dev eth0
  configure 0 'channels = 6' 'ip.ipv4 = "auto"'
  await 0 '.ipv4 != "10.77.0.1" and (.ipv4 | tostring | startswith("10."))'
  on 0 ip address add 192.0.2.1/24 dev eth0
  reaches 0 10.1.2.3
  reaches 1 "$(jq -r .ipv4 status0.json)"
}

scenario_lan_gives_way_to_the_routes_that_the_machine_has() {
  local member
  keyed_nodes 2
  network_behind 0 10.1.0.1/8
  configure 1 'channels = 6' 'ip.ipv4 = "auto"'
  start_node 1 --config node1.toml --key-file /tmp/key --slot-ms 1000
  start_keyed 0 6
  warns 0 ipv4-overlap 'behind leads to 10.0.0.0/8'
  on 0 ip -6 route show dev behind | grep fe80::/64

  on 0 ip address delete 10.1.0.1/8 dev behind
  linked 0 1
  member=$(jq -r .ipv4 status1.json)
  eventually 30 on 0 sh -c "ip route show $member | grep isac0"
  on 0 ip route add "$member" dev isac0 metric 1024 mtu 1000
  on 0 ip route get "$member" | grep 'mtu 1000'
}

limit lan_stays_on_the_tunnel_after_a_handover 400
scenario_lan_stays_on_the_tunnel_after_a_handover() {
  local n before
  two_adapters
  # The user's own filter, which is to stay.
  on 1 tc qdisc add dev wlan1 clsact
  on 1 tc filter add dev wlan1 ingress protocol 0x88cc u32 match u32 0 0 action pedit munge offset 0 u8 set 0
  look_of 1 >found1.txt
  [ ! -e /sys/module/act_mirred ] || eventually 20 rmmod act_mirred
  echo /nonexistent >/proc/sys/kernel/modprobe
  for n in 0 1; do start_offering "$n" 6; done
  await 0 '.link | .path == "frames" and (.path_reason | tostring | test("act_mirred"))'
  on 0 isacctl doctor --json >doctor.json || true
  found handover warning 'refuses a tc filter'
  reaches 0 10.77.0.2
  echo /bin/host-modprobe >/proc/sys/kernel/modprobe
  for n in 0 1; do set_channels "$n" 6; done
  on_wifi

  works_as_a_wired_lan
  before=$(tunnel_bytes)
  firewall 1 'iifname isac0 accept' drop
  pings 0 10.77.0.2
  pings 0 "$(address_of 1)"
  [ $(($(tunnel_bytes) - before)) -lt 1200 ]
  await 0 '.link.wifi | .sent_bytes > 7200 and .received_bytes > 7200'
  firewall 1 'iifname isac0 drop'
  exits 1 is_answered 0 10.77.0.2
  exits 1 is_answered 0 "$(address_of 1)"
  firewall 1 accept

  # The adapter has no address, and answers nothing that passes our filters by.
  equal "$(on 1 ip -o address show wlan1)" ''
  has_no_route 1
  on 0 ip route add 203.0.113.255 dev wlan0
  on 0 ip neighbour add 203.0.113.255 lladdr ff:ff:ff:ff:ff:ff dev wlan0
  on 1 sysctl -w net.ipv4.icmp_echo_ignore_broadcasts=0
  exits 1 is_answered 0 -I 10.77.0.1 203.0.113.255
  on 0 ip neighbour flush dev wlan0 nud all
  on 0 ip route flush dev wlan0

  # Filters that someone removes come back, and a new tunnel is handed over anew.
  on 1 tc filter delete dev wlan1 ingress priority $((0xf15a))
  reaches 0 10.77.0.2
  on 0 sysctl -w net.ipv6.conf.{all,default}.disable_ipv6=1
  on 0 ip link delete isac0
  eventually 90 has_handovers 0 2
  on_wifi
  holds status0.json '.address == null'
  reaches 0 10.77.0.2

  kill_node 0
  eventually 20 has_no_filter 0
  exits 1 grep clsact <(on 0 tc qdisc show dev wlan0)
  stop_node 1
  is_as_found 1
  echo '{"interface": "lo", "index": 1, "added_hooks": false, "saved": [["rp_filter", "1"]]}' >order.json
  exits 1 says 'no Wi-Fi interface' on 1 bash -c 'exec -a isac-janitor isacd' <order.json
}

on_a_machine lan_serves_mdns_ssh_and_dhcp_under_the_unit
only_on 6.12 lan_serves_mdns_ssh_and_dhcp_under_the_unit

# as_shed COMMAND...: runs one of the machine's programs on node 1, which has the host name shed.
as_shed() {
  on 1 unshare --mount --uts --root "$MACHINE" \
    sh -c 'mount -t tmpfs run /run && mkdir /run/sshd && hostname shed && exec "$@"' sh "$@"
}
unit_status_is() { inside isacctl status --json | jq -e "$1" >/dev/null; }
tunnel_look() { ip -br link show isac0 && ip -br address show isac0 && ip route show dev isac0; }

limit lan_serves_mdns_ssh_and_dhcp_under_the_unit 600
scenario_lan_serves_mdns_ssh_and_dhcp_under_the_unit() {
  local unit
  radios 2
  isolate 1
  isacctl keygen /tmp/key
  install_machine
  install -m 600 /tmp/key "$MACHINE/key"
  printf 'channels = 6\nslot-ms = 1000\n' >>"$MACHINE/etc/isac/isacd.toml"
  # What the packages' scripts would do.
  printf 'u %s -\n' avahi sshd dnsmasq >>"$MACHINE/usr/lib/sysusers.d/lab.conf"
  echo 'hosts: files mdns4_minimal [NOTFOUND=return] dns' >"$MACHINE/etc/nsswitch.conf"
  boot_machine
  inside isacctl setup wlan0 --key-file /key --handover
  inside grep -x 'ip.ipv4 = "auto"' /etc/isac/isacd.toml
  configure 1 'channels = 6' 'ip.ipv4 = "auto"' 'group-size = 2'
  start_node 1 --config node1.toml --key-file /tmp/key --slot-ms 1000
  await 1 '.members[0].ipv4'
  eventually 30 ping -c 1 -w 2 "$(jq -r .ipv4 status1.json)"

  sed 's/^#enable-dbus=yes/enable-dbus=no/' "$MACHINE/etc/avahi/avahi-daemon.conf" >"$MACHINE/shed.conf"
  as_shed avahi-daemon --file /shed.conf --no-chroot >avahi.log 2>&1 &
  inside ssh-keygen -q -t ed25519 -N '' -f /id
  as_shed /usr/sbin/sshd -De -f /dev/null -h /id -o AuthorizedKeysFile=/id.pub -o StrictModes=no \
    -o UsePAM=yes -o PermitUserRC=no 2>sshd.log &
  inside systemctl start avahi-daemon
  eventually 60 inside getent hosts shed.local
  eventually 30 grep -q listening sshd.log
  inside ssh -F none -i /id -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null shed.local hostname |
    grep -x shed

  # Nobody takes a lease unless told, not even without the file that setup gives NetworkManager.
  on 1 ip address add 192.168.9.1/24 dev isac0
  as_shed dnsmasq --no-daemon --conf-file=/dev/null --port 0 --interface isac0 --no-ping --leasefile-ro \
    --dhcp-range 192.168.9.10,192.168.9.20 2>dnsmasq.log &
  tunnel_look >tunnel.txt
  grep -F "02:49:$(inside isacctl status --json | jq -r '.node_id[8:]' | sed 's/../&:/g; s/:$//')" tunnel.txt
  printf '[keyfile]\nunmanaged-devices=interface-name:wlan0\n' >"$MACHINE/etc/NetworkManager/conf.d/zz-lab.conf"
  sed -i '1i denyinterfaces wlan0' "$MACHINE/etc/dhcpcd.conf"
  inside systemctl start NetworkManager systemd-networkd dhcpcd
  eventually 60 inside nmcli device show isac0
  inside nm-online --wait-for-startup --timeout 60
  inside networkctl list isac0 | grep unmanaged
  tunnel_look | diff tunnel.txt -
  exits 1 grep DHCPDISCOVER dnsmasq.log
  for unit in dhcpcd systemd-networkd.{socket,service} NetworkManager; do inside systemctl stop "$unit"; done
  inside dhcpcd --oneshot --ipv4only --noarp --script /bin/true --timeout 60 isac0
  ip address show isac0 | grep 'inet 192.168.9.'

  # The sandbox allows a handover, and its filters do not outlive a killed daemon.
  configure 1 'channels = 6' 'ip.ipv4 = "auto"' 'group-size = 2' 'handover = true'
  eventually 120 unit_status_is '.link.path == "wifi"'
  eventually 30 ping -c 1 -w 2 192.168.9.1
  printf '[Service]\nRestart=no\n' >>"$MACHINE/etc/systemd/system/isacd.service"
  inside systemctl daemon-reload
  tc qdisc show dev wlan0 | grep clsact
  inside systemctl kill --kill-whom main --signal KILL isacd
  eventually 20 inside systemctl is-failed isacd
  exits 1 grep clsact <(tc qdisc show dev wlan0)
  equal "$(</proc/sys/net/ipv6/conf/wlan0/disable_ipv6)" 0
}
