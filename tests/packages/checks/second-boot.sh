# shellcheck shell=bash
# The same machine after a reboot, and then the ways out.

check_it_links_after_a_reboot() {
  start_peer
  links_and_pings
}

check_undo_says_when_network_manager_needs_a_restart() {
  systemctl restart NetworkManager
  eventually 60 managed wlan2
  says "has not noticed wlan0" isacctl setup --undo
  systemctl restart NetworkManager
  eventually 60 managed wlan0
}

check_setup_asks_and_takes_the_first_nodes_key() {
  rm "$KEY"
  says "Copied the key" answering 'wlan0\n/root/peer.key\n' "isacctl setup"
  exits 1 grep -Ff "$KEY" said
  equal "$(property UnitFileState)" enabled
  links_and_pings
}

check_setup_asks_and_takes_the_words() {
  isacctl invite >words
  isacctl setup --undo
  rm "$KEY"
  says "Its key id is" answering "wlan0\njoin\n$(<words)\n" "isacctl setup"
  cmp "$KEY" peer.key
  links_and_pings
  journalctl >journal
  exits 1 grep -Ff words journal
}

check_undo_gives_the_adapter_back() {
  isacctl setup --undo
  isacctl setup --undo
  equal "$(property ActiveState) $(property UnitFileState)" "inactive disabled"
  equal "$(mode_of wlan0)" managed
  eventually 30 managed wlan0
  unmanaged wlan3
  exits 1 grep '^interface' "$SETTINGS"
  cmp "$KEY" peer.key
}

check_setup_moves_to_another_adapter_with_a_piped_key() {
  isacctl setup wlan0
  rm "$KEY"
  isacctl setup wlan2 --group-size 3 --key-file <(cat peer.key)
  equal "$(mode_of wlan0) $(mode_of wlan2)" "managed monitor"
  eventually 30 managed wlan0
  grep -x 'group-size = 3' "$SETTINGS"
  eventually 150 pings_peer
}

check_setup_names_what_blocks_the_service() {
  block wlan2
  eventually 20 status_is .state blocked
  exits 1 says "blocked by rfkill" isacctl setup
  exits 1 grep 'another isacd' said
  unblock wlan2
  eventually 150 pings_peer
}

check_purging_leaves_nothing() {
  systemctl stop peer
  apt-get purge -y isac
  equal "$(property LoadState) $(mode_of wlan2)" "not-found managed"
  equal "$(leftovers)" ""
  eventually 30 managed wlan2
  unmanaged wlan3
}
