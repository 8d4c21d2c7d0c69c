# shellcheck shell=bash
# Following a page of the manual on several machines, each of which has sudo, sshd and the user `you`.

# shellcheck source=tests/lab/machine.sh
. "$LAB/machine.sh"

declare -gA NODE_OF=([barn]=0 [shed]=1 [pond]=2)

# at HOST COMMAND...: runs a function of machine.sh, or one that uses those, for that machine.
at() {
  local MACHINE_NODE=${NODE_OF[$1]} MACHINE=/tmp/$1
  "${@:2}"
}

# install_host HOST: for `at`. All hosts have one SSH key, for themselves and for the user.
install_host() (
  install_machine
  [ -e /tmp/id ] || chroot "$MACHINE" ssh-keygen -q -t ed25519 -N '' -f /id
  [ -e /tmp/id ] || mv "$MACHINE"/id{,.pub} /tmp
  cd "$MACHINE" || exit
  echo "$1" >etc/hostname
  echo "127.0.0.1 localhost $1" >etc/hosts
  echo 'channels = 6' >>etc/isac/isacd.toml
  # What the packages' scripts would do.
  printf 'u sshd -\nu you 4000 - /home/you /bin/bash\n' >>usr/lib/sysusers.d/lab.conf
  chroot . systemd-sysusers 2>/dev/null
  chown -R 0:0 etc/sudo* etc/ufw etc/default/ufw usr/{bin,libexec}/sudo && chmod 4755 usr/bin/sudo
  cp usr/share/openssh/sshd_config etc/ssh
  cp usr/share/ufw/ufw.conf usr/share/ufw/iptables/*.rules etc/ufw
  for name in ip{,6}tables{,-restore}; do ln -sf xtables-nft-multi "usr/sbin/$name"; done
  # What the owner would do.
  install -m 440 <(echo 'you ALL=NOPASSWD: ALL') etc/sudoers.d/you
  install -m 600 /tmp/id etc/ssh/ssh_host_ed25519_key
  mkdir -p home/you/.ssh etc/systemd/system/lab.target.wants
  install -m 600 /tmp/id home/you/.ssh/id_ed25519
  cp /tmp/id.pub home/you/.ssh/authorized_keys
  echo "* $(</tmp/id.pub)" >home/you/.ssh/known_hosts
  chown -R 4000:4000 home/you
  ln -s /lib/systemd/system/ssh.service etc/systemd/system/lab.target.wants
  # Whatever is enabled for a normal boot starts in ours.
  ln -s lab.target.wants etc/systemd/system/multi-user.target.wants
)

# set_up_hosts HOST...: boots them on their radios, and joins each to the first one's network.
set_up_hosts() {
  local host
  for host; do
    at "$host" install_host "$host"
    at "$host" boot_machine
  done
  at "$1" inside isacctl setup "wlan${NODE_OF[$1]}" --schedule sweep
  for host in "${@:2}"; do
    at "$1" inside isacctl invite |
      at "$host" inside isacctl setup "wlan${NODE_OF[$host]}" --schedule sweep --join
  done
}

# as_you COMMANDS: for `at`.
as_you() {
  inside setpriv --reuid you --regid you --init-groups --reset-env bash -ec "cd; $1"
}

# host_shows HOST FILTER: the jq filter is true of its status.
host_shows() { at "$1" inside isacctl status --json | jq -e "$2" >/dev/null; }

# commands PAGE HEADING [N]: prints the first block of commands under that heading, or the Nth.
commands() {
  echo "$2 ${3:-1}" >>"followed-$1.txt"
  awk -v heading="$2" -v wanted="${3:-1}" '
    /^```/ { fenced = !fenced; printing = here && /sh$/ && ++count == wanted; next }
    !fenced && sub(/^#+ /, "") { here = $0 == heading }
    printing { print; found = 1 }
    END { if (!found) print "false" }' "$LAB/$1.md"
}

# follow HOST PAGE HEADING [N]: runs those commands there, as the user.
follow() { at "$1" as_you "$(commands "${@:2}")"; }

# followed_all PAGE: no block of its commands was left out.
followed_all() { equal "$(sort -u "followed-$1.txt" | wc -l)" "$(grep -c '^```sh$' "$LAB/$1.md")"; }

# in_terminal HOST COMMANDS [PROMPT ANSWER]...: runs them in a terminal, and types each answer once its
# prompt has come. What the terminal showed is left in terminal.txt.
# shellcheck disable=SC2094
in_terminal() {
  local status=0
  : >terminal.txt
  at "$1" as_you "script --quiet --return --command ${2@Q} /dev/null" >>terminal.txt < <(
    shift 2
    while [ $# -gt 0 ]; do
      eventually 60 grep -qF -- "$1" terminal.txt
      echo "$2"
      shift 2
    done
  ) || status=$?
  cat terminal.txt
  return "$status"
}
