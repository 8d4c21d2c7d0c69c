# shellcheck shell=bash
# The commands of docs/keys.md and docs/recipes.md, taken from those pages.

# shellcheck source=tests/lab/manual.sh
. "$LAB/manual.sh"

for name in manual_shuts_out_a_lost_laptop_from_one_seat manual_recipes_outlast_a_restart_and_a_reboot; do
  on_a_machine "$name"
  only_on 6.12 "$name"
  not_in_reduced "$name"
  limit "$name" 900
done

knows_exactly() { host_shows "$1" "[.members[].name] | sort == (\"$2\" | split(\" \"))"; }
setup_has_ended() { ! at "$1" inside pgrep -f 'isacctl setup' >/dev/null; }

scenario_manual_shuts_out_a_lost_laptop_from_one_seat() {
  local n host words id step masks=(1 3 2 2)
  keyed_nodes 4
  for n in 0 1 2 3; do range "$n" "${masks[n]}"; done
  set_up_hosts barn shed pond
  install -m 600 /tmp/barn/etc/isac/network.key /tmp/key
  start_node 3 --key-file /tmp/key --channels 6 --schedule sweep
  # One sshd hangs up on a silent client while setup is at work, and the other goes on waiting.
  echo 'ClientAliveInterval 1' >>/tmp/pond/etc/ssh/sshd_config
  at pond inside systemctl restart ssh
  eventually 90 knows_exactly barn 'node3 pond shed'

  says '(pond), 2 links away' follow barn keys '1. List the nodes'
  follow barn keys '2. Make the new key' >invitation.txt 2>advice.txt
  words=$(tail -n 1 invitation.txt) id=$(grep -oP 'key id \K\w+' advice.txt)
  for host in pond shed; do
    step=$(commands keys '3. Change each other node, the farthest first')
    exits 255 in_terminal barn "${step/pond/$host}" 'The words' "$words" 'Word 13' '' 'Replace the key?' y
    grep -F "The new key has the id $id" terminal.txt
    grep -F 'stops answering now' terminal.txt
    host_shows "$host" ".key_id == \"$id\""
  done
  grep 'Timeout, client not responding' journal2.log
  in_terminal barn "$(commands keys '4. Change your own node')" 'Replace the key?' y

  eventually 90 knows_exactly barn 'pond shed'
  for host in pond shed; do
    eventually 30 setup_has_ended "$host"
    says "Key id      $id" at barn as_you "ssh \"\$(isacctl address $host)\" isacctl status"
  done
  await 3 ".state == \"searching\" and .other_key_id == \"$id\""
}

# wire N INTERFACE M: a cable from node N to a new namespace M, whose end is eth0.
wire() {
  ip netns add "node$3"
  on "$1" ip link add "$2" up type veth peer eth0 netns "node$3"
  on "$3" ip link set eth0 up
}

# serve N PORT TEXT: answers each connection with the text and the caller's address.
serve() { on "$1" socat "TCP-LISTEN:$2,fork,reuseaddr" SYSTEM:"echo $3 \$SOCAT_PEERADDR" & }

# gets N ADDRESS:PORT TEXT: the answer from there begins so.
gets() { [[ $(on "$1" socat -T 3 -u "TCP:$2,connect-timeout=3" - 2>/dev/null) == "$3"* ]]; }

# restart_isacd HOST...: returns once they are linked again.
restart_isacd() {
  local host
  for host; do at "$host" inside systemctl restart isacd; done
  eventually 60 at barn inside ping -c 1 -w 2 "$shed_ipv4"
}

# reboot_host HOST: cuts its power. The network namespace would outlive that, so it is cleared too.
reboot_host() {
  local n=${NODE_OF[$1]}
  kill -KILL "$(<"init$n.pid")"
  eventually 20 test ! -e "/proc/$(<"init$n.pid")"
  on "$n" nft flush ruleset
  on "$n" sysctl --write net.ipv4.ip_forward=0
  on "$n" ip address flush dev eth0 2>/dev/null || true
  at "$1" boot_machine
}

scenario_manual_recipes_outlast_a_restart_and_a_reboot() {
  local host barn_ipv4 shed_ipv4 camera family internet=7 wired=8
  keyed_nodes 2
  # The internet is a namespace, and so is the camera. Neither has a route to the group.
  wire 0 uplink "$internet"
  on 0 ip address add 198.51.100.2/24 dev uplink
  on 0 ip route add default via 198.51.100.1
  on "$internet" ip address add 198.51.100.1/24 dev eth0
  on "$internet" ip address add 203.0.113.1/32 dev eth0
  serve "$internet" 80 internet
  wire 1 eth0 "$wired"
  on "$wired" ip address add 192.168.50.10/24 dev eth0
  serve "$wired" 80 page
  serve "$wired" 554 video
  serve "$wired" 23 login
  set_up_hosts barn shed
  barn_ipv4=$(at barn inside isacctl address -4 barn) shed_ipv4=$(at barn inside isacctl address -4 shed)
  for host in barn shed; do follow "$host" recipes 'Preparing a node to forward'; done

  exits 1 gets 1 203.0.113.1:80 internet
  follow barn recipes 'On the node that has the connection'
  follow shed recipes 'On each node that uses it'
  at shed inside systemctl start NetworkManager
  follow shed recipes 'Give the Pi an address on the cable'
  follow shed recipes "Pass the camera's ports on"
  camera=$(follow barn recipes Watch | cut -d / -f 3)
  both_work
  restart_isacd barn shed
  both_work
  reboot_host barn
  reboot_host shed
  at shed inside systemctl start NetworkManager
  both_work

  # Even with a route, no stranger gets into the group.
  on "$internet" ip route add "$shed_ipv4" via 198.51.100.2
  exits 1 gets "$internet" "$shed_ipv4:22" SSH
  on "$wired" ip route add "$barn_ipv4" via 192.168.50.1
  on 0 ip route add 192.168.50.0/24 via "$shed_ipv4" dev isac0 onlink
  exits 1 gets "$wired" "$barn_ipv4:22" SSH
  # Nor does a member get to the camera's other ports.
  gets 1 192.168.50.10:23 login
  exits 1 gets 0 192.168.50.10:23 login

  gets "$internet" 198.51.100.2:22 SSH
  at barn inside ufw --force enable
  at shed inside ping -c 1 -w 10 "$barn_ipv4"
  exits 1 gets 1 "$barn_ipv4:22" SSH
  exits 1 gets 1 203.0.113.1:80 internet
  follow barn recipes 'Letting SSH through ufw'
  follow barn recipes 'Letting SSH through ufw' 2
  restart_isacd barn
  for family in '' -4; do
    equal "$(at shed as_you "ssh \"\$(isacctl address $family barn)\" uname -n")" barn
  done
  exits 1 gets "$internet" 198.51.100.2:22 SSH
  both_work

  follow shed recipes 'To stop sharing'
  follow barn recipes 'To stop sharing' 2
  follow barn recipes 'To stop sharing' 3
  restart_isacd shed
  equal "$(on 1 ip route show default)" ''
  exits 1 grep isac- <(on 0 nft list tables)
  followed_all recipes
}

both_work() {
  eventually 60 gets 1 203.0.113.1:80 'internet 198.51.100.2'
  eventually 60 gets 0 "$camera" 'page 192.168.50.1'
  eventually 10 gets 0 "$shed_ipv4:8554" video
}
