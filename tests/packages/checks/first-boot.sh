# shellcheck shell=bash
# A new machine: installing, setting up, and living with the service.

check_a_fresh_install_touches_no_radio() {
  eventually 60 managed wlan0
  printf '[keyfile]\nunmanaged-devices=interface-name:wlan3\n' \
    >/etc/NetworkManager/conf.d/99-mine.conf
  nmcli general reload conf
  apt-get install -y /mnt/stage/isac.deb
  equal "$(property ActiveState) $(property UnitFileState)" "active enabled"
  says "isacctl setup" systemctl status isacd
  says "isacctl setup" unprivileged isacctl status
  for radio in wlan0 wlan1 wlan2 wlan3; do equal "$(mode_of $radio)" managed; done
}

check_the_exposure_is_at_most_2() {
  systemd-analyze verify --man=no isacd.service 2>complaints
  equal "$(<complaints)" ""
  systemd-analyze security --threshold=20 isacd.service
}

check_a_refused_setup_changes_nothing() {
  local before
  before=$(written)
  exits 1 says "sudo" unprivileged isacctl setup wlan0
  exits 1 says "wlan0, wlan1" isacctl setup
  exits 1 says "no answer" answering '' "isacctl setup"
  exits 1 says "no interface wlan9" isacctl setup wlan9
  exits 1 says "not a Wi-Fi interface" isacctl setup lo
  exits 1 says "not a key" isacctl setup wlan0 --key-file "$SETTINGS"
  exits 78 says "ISO 3166" isacctl setup wlan0 --country Germany
  exits 78 says "from 2 to 64" isacctl setup wlan0 --group-size 1
  block wlan3
  exits 1 says "rfkill" isacctl setup wlan3
  unblock wlan3
  join wlan3 2437
  eventually 20 grep -qx 1 /sys/class/net/wlan3/carrier
  exits 1 says "connected to a network" isacctl setup wlan3
  equal "$(state_of wlan3)" "IBSS up"
  ip link set wlan3 down
  equal "$(written)" "$before"
  managed wlan0
}

check_setup_links_and_pings() {
  printf '# My own words.\nchannels = "1,6,11"\n' >>"$SETTINGS"
  cp "$SETTINGS" before.toml
  says "Wrote a new key" isacctl setup wlan0 --country de
  exits 1 grep -Ff "$KEY" said
  sed -n 's/^wlan0: .*, managed, //p' said >up-or-down
  equal "$(stat -c '%a %U:%G' "$KEY")" "640 root:isac"
  # Whether setup adds a name depends on the host name, which the guest has from its builder.
  equal "$(grep -vxFf before.toml "$SETTINGS" | grep -v '^name = ' | paste -sd ';')" \
    "interface = \"$(</sys/class/net/wlan0/phy80211/macaddress)\";key-file = \"$KEY\";country = \"DE\";ip.ipv4 = \"auto\""
  exits 1 grep -vxFf "$SETTINGS" before.toml
  start_peer
  isacctl wait --timeout 150
  links_and_pings
  ping -c 3 -w 10 "$(unprivileged isacctl address shed)"
  country_is DE
  eventually 10 property_has StatusText "Linked on"
  systemctl status isacd
  isacctl status
}

check_network_manager_keeps_off_ours_alone() {
  unmanaged wlan0
  unmanaged isac0
  unmanaged wlan3
  managed wlan2
  says "mac:$(</sys/class/net/wlan0/phy80211/macaddress)" cat "$DROP_IN"
}

check_the_daemon_is_confined() {
  local process
  process=/proc/$(property MainPID)
  equal "$(stat -c %U "$process")" isac
  # Bits 12 and 13: CAP_NET_ADMIN and CAP_NET_RAW.
  equal "$(awk '/^Cap(Eff|Bnd)/ {print $2}' "$process/status" | uniq)" 0000000000003000
  grep -x $'Seccomp:\t2' "$process/status"
  exits 1 unprivileged cat "$KEY"
  exits 1 says "not permitted" unprivileged isacctl disconnect
}

check_the_journal_is_clean() {
  journalctl --output json _SYSTEMD_UNIT=isacd.service >journal.json
  jq -r '.PRIORITY + " " + .MESSAGE' journal.json | tee lines
  grep -qi '^6 linked' lines
  exits 1 grep -E '^[0-3] |^. (<|20[0-9][0-9]-|\[)' lines
  exits 1 grep -Ff "$KEY" lines
}

check_setup_is_safe_to_repeat() {
  local before pid
  before=$(written) pid=$(property MainPID)
  says "Kept the key" isacctl setup
  isacctl setup wlan0 --country DE --key-file peer.key
  isacctl keygen other.key
  exits 1 says "never overwritten" isacctl setup --key-file other.key
  equal "$(written)" "$before"
  equal "$(property MainPID)" "$pid"
  links_and_pings
}

check_setup_takes_a_schedule_and_a_role() {
  says "should link in about" isacctl setup --schedule sweep --role sender
  status_is '.schedule + " " + .role' 'sweep sender'
  says "would cut the time to a link" isacctl setup --schedule isac --role auto
  links_and_pings
}

check_a_reload_takes_good_settings_and_keeps_them_through_bad() {
  local pid
  pid=$(property MainPID)
  sed -i 's/^channels = .*/channels = "6,11"/' "$SETTINGS"
  systemctl reload isacd
  eventually 20 status_is '.available_mhz | tostring' '[2437,2462]'
  echo 'slot-ms = "long"' >>"$SETTINGS"
  exits 1 systemctl reload isacd
  eventually 20 property_has StatusText "slot-ms"
  says "the old settings stay in force" isacctl status
  links_and_pings
  sed -i '$d' "$SETTINGS"
  systemctl reload isacd
  eventually 20 status_is 'any(.warnings[]; .code == "reload-failed")' false
  equal "$(property MainPID) $(property ActiveState)" "$pid active"
}

check_a_handover_works_in_the_sandbox_beside_network_manager() {
  local ours
  eventually 20 status_is '.link.path' frames
  isacctl setup --handover
  eventually 150 status_is '.link.path' wifi
  eventually 30 pings_peer
  says "dev isac0" ip route get "$(status '.peers[0].address')"
  ours=$(pgrep -x -P "$(property MainPID)" wpa_supplicant)
  equal "$(stat -c %U "/proc/$ours") $(</proc/sys/net/ipv6/conf/wlan0/disable_ipv6)" "isac 1"
  systemctl is-active wpa_supplicant NetworkManager
  unmanaged wlan0
  managed wlan2
  systemd-analyze security --threshold=20 isacd | tail -n 1

  sed -i '/^handover = /d' "$SETTINGS"
  systemctl reload isacd
  eventually 30 state_is wlan0 "monitor up"
  [ ! -e "/proc/$ours" ]
  links_and_pings
}

check_it_comes_back_after_sigkill() {
  comes_back_after KILL signal
}

check_it_comes_back_after_sigstop() {
  comes_back_after STOP watchdog
}

check_stopping_restores_the_interface() {
  systemctl stop isacd
  equal "$(state_of wlan0) $(property Result)" "managed $(<up-or-down) success"
  [ ! -e /sys/class/net/isac0 ]
}

check_bad_settings_are_not_retried() {
  echo 'slot = 300' >>"$SETTINGS"
  exits 1 systemctl start isacd
  sleep 5
  equal "$(property ActiveState) $(property ExecMainStatus) $(property NRestarts)" "failed 78 0"
  says "did you mean slot-ms" systemctl status isacd || true
  sed -i '$d' "$SETTINGS"
  systemctl start isacd
}

check_an_upgrade_asks_nothing_and_keeps_the_node() {
  upgrades_with dpkg --install /mnt/stage/same.deb
}

check_an_upgrade_with_new_defaults_keeps_the_node() {
  upgrades_with dpkg --install /mnt/stage/changed.deb
  grep 'A new comment' /usr/share/isac/isacd.toml
}
