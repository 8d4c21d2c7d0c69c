# shellcheck shell=bash
# The same machine, purged: an upgrade from the last release, and then a life without a package.

# Runs a command in the user's checkout, whose cargo only hands over the package's binaries.
as_user() { runuser -u user -- env -C /home/user/source "PATH=/home/user/bin:/usr/bin" "$@"; }

check_an_upgrade_from_the_release_keeps_the_links_address() {
  local released
  eventually 60 managed wlan0
  dpkg --install /mnt/stage/released.deb
  isacctl setup wlan0
  cp /usr/bin/isacd released-isacd
  start_peer /root/released-isacd
  links_and_pings
  released=$(status .version)
  upgrades_with dpkg --install /mnt/stage/isac.deb
  dpkg --compare-versions "$(status .version)" gt "$released"
}

check_installing_by_hand_keeps_off_a_package() {
  exits 2 says "as a package" /mnt/stage/source/packaging/install --from /usr/bin
  exits 2 says "as a package" /mnt/stage/source/packaging/uninstall --purge
  pings_peer
  systemctl stop peer
  dpkg --purge isac
  userdel isac
}

check_one_command_installs_without_a_package() {
  useradd --create-home user
  echo 'user ALL = NOPASSWD: ALL' >/etc/sudoers.d/user
  dpkg-deb --extract /mnt/stage/isac.deb /opt/built
  cp -r /mnt/stage/source /home/user
  chown -R user /home/user
  exits 2 says "there is no cargo" as_user packaging/install
  exits 2 says "no isacd that runs" as_user packaging/install --from /opt
  equal "$(leftovers)" ""

  install -D /dev/stdin /home/user/bin/cargo <<'MOCK'
#!/bin/sh
[ "$1" != --version ] || exec echo cargo 1.100.0
mkdir -p target/release && cp /opt/built/usr/bin/* target/release
MOCK
  says "isacctl setup" as_user packaging/install
  equal "$(stat -c %U /home/user/source/target/release/isacd /usr/local/bin/isacd)" $'user\nroot'
  equal "$(property ActiveState) $(property UnitFileState)" "active enabled"
  equal "$(stat -c %U "/proc/$(property MainPID)") $(mode_of wlan0)" "isac managed"
  cmp /mnt/stage/source/etc/isacd.toml "$SETTINGS"
  ls /usr/local/share/{man/man{8/isacd.8,1/isacctl-setup.1},bash-completion/completions/isacctl}
  check_the_exposure_is_at_most_2
}

check_an_installation_that_was_never_set_up_leaves_nothing() {
  as_user packaging/uninstall
  equal "$(leftovers)$(getent passwd isac)$(getent group isac)" ""
  exits 2 says "not installed" as_user packaging/uninstall
  as_user packaging/install
}

check_setup_works_without_a_package() {
  eventually 60 managed wlan0
  as_user sudo isacctl setup wlan0 --name barn
  start_peer
  links_and_pings
  eventually 20 ip netns exec node1 isacctl --socket /run/peer.sock address barn
  systemctl reload isacd
  unmanaged wlan0
}

check_installing_again_upgrades() {
  local outdated=/usr/local/share/man/man1/isacctl-outdated.1
  touch "$outdated"
  echo "$outdated" >>/usr/local/share/isac/installed-files
  upgrades_with as_user packaging/install
  [ ! -e "$outdated" ]
}

check_removing_gives_the_adapter_back_and_keeps_the_node() {
  local address
  address=$(status .address)
  says "are kept" /usr/local/share/isac/uninstall
  equal "$(property LoadState) $(mode_of wlan0)" "not-found managed"
  equal "$(leftovers | grep -v -e '^/etc/isac' -e '^/var/lib/isac' || true)" ""
  eventually 30 managed wlan0
  as_user packaging/install
  isacctl setup wlan0
  links_and_pings
  equal "$(status .address)" "$address"
}

check_purging_by_hand_leaves_nothing() {
  systemctl stop peer
  as_user packaging/uninstall --purge
  equal "$(leftovers)$(getent passwd isac)$(getent group isac)" ""
  equal "$(mode_of wlan0)" managed
  eventually 30 managed wlan0
}
