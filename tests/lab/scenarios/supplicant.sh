# shellcheck shell=bash
# A wpa_supplicant that is old or confined, and a daemon that is not root.

# supplicant_with SCRIPT: makes /tmp/bin/wpa_supplicant, whose settings pass through sed.
supplicant_with() {
  mkdir -p /tmp/bin
  printf '#!/bin/bash\nexec /usr/sbin/wpa_supplicant "$@" < <(/bin/sed "%s")\n' "$1" >/tmp/bin/wpa_supplicant
  chmod +x /tmp/bin/wpa_supplicant
}

scenario_supplicant_that_rejects_a_setting_is_quoted_on_that() {
  local cause="Line [0-9]+: unknown global field 'sae_new=2'"
  two_adapters
  supplicant_with s/sae_pwe/sae_new/
  PATH=/tmp/bin:$PATH on 0 isacctl doctor --json >doctor.json
  found handover warning "$cause"
  start_offering 0 6
  PATH=/tmp/bin:$PATH start_offering 1 6 --log-level debug
  warns 1 handover-failed "$cause"

  supplicant_with s/^sae_password=./psk=0/
  warns 1 handover-failed 'Invalid PSK'
  exits 1 grep -E '[0-9a-f]{64}' node*.log status1.json
}

# It stays alive after that.
scenario_supplicant_that_cannot_be_an_access_point_is_quoted_on_that() {
  local n
  two_adapters
  supplicant_with s/^frequency=.*/frequency=2467/
  for n in 0 1; do PATH=/tmp/bin:$PATH start_offering "$n" 6; done
  eventually 30 grep 'WARN.*gave up with .*Failed to start AP' node0.log node1.log
}

# shellcheck source=tests/lab/machine.sh
. "$LAB/machine.sh"
on_a_machine supplicant_confined_by_apparmor_hands_over_under_the_unit_and_as_root
only_on 6.12 supplicant_confined_by_apparmor_hands_over_under_the_unit_and_as_root

# is_station PID: that daemon's supplicant is confined, and has its control socket.
is_station() {
  local pid
  pid=$(pgrep -x -P "$1" wpa_supplicant) &&
    grep -qx 'supplicant (enforce)' "/proc/$pid/attr/current" &&
    compgen -G "/proc/$pid/root/run/wpa_supplicant/isac-*/wlan?"
}

# boot_with_handovers FOLDER: the service runs the wpa_supplicant in that folder, and node 1 a confined one as
# root. Node 1 is to have the lower id, and so be the access point until that fails.
boot_with_handovers() {
  radios 2
  isolate 1
  isacctl keygen /tmp/key
  mountpoint -q /sys/kernel/security || mount -t securityfs none /sys/kernel/security
  "$LAB/services/usr/sbin/apparmor_parser" --config-file /dev/null --replace "$LAB/wpa_supplicant.apparmor"
  install_machine
  install -Dt /tmp/confined /usr/sbin/wpa_supplicant
  install -Dt "$MACHINE/opt/confined" /usr/sbin/wpa_supplicant
  mkdir "$MACHINE/etc/systemd/system/isacd.service.d" /tmp/node1
  printf '[Service]\nEnvironment=PATH=%s\n' "$1" >"$MACHINE/etc/systemd/system/isacd.service.d/lab.conf"
  printf '%s\n' 'channels = 6' 'slot-ms = 1000' >"$MACHINE/etc/isac/isacd.toml"
  cp /tmp/key "$MACHINE/key"
  boot_machine
  inside isacctl setup wlan0 --key-file /key --handover
  echo 0000000000000001 >/tmp/node1/node-id
}

scenario_supplicant_confined_by_apparmor_hands_over_under_the_unit_and_as_root() {
  local service
  boot_with_handovers /opt/confined
  service=$(pgrep -x isacd)
  PATH=/tmp/confined:$PATH start_offering 1 6

  await 1 '.link.wifi.role == "access-point"'
  is_station "$service"
  pings 1 "$(jq -r '.peers[0].address' status1.json)"
  kill "$(supplicant_of 1)"
  await 1 '.link.wifi.role == "station"'
  is_station "${NODES[1]}"

  # The sandbox does not hide a new host name either.
  nsenter --target "$(<init.pid)" --uts hostname shed
  await 1 '.peers[0].name == "shed"'
  # Entering a profile clears a parent-death signal.
  kill_node 1
  eventually 20 has_no_supplicant
}

on_a_machine supplicant_outlasts_the_removal_of_the_systems_folder
only_on 6.12 supplicant_outlasts_the_removal_of_the_systems_folder
scenario_supplicant_outlasts_the_removal_of_the_systems_folder() {
  local service
  boot_with_handovers /opt/either
  service=$(pgrep -x isacd)
  mkdir "$MACHINE/opt/either"
  ln -s /usr/sbin/wpa_supplicant "$MACHINE/opt/either"
  # The system's own removes its folder as it ends, and the unit's mount goes with that.
  inside systemctl start wpa_supplicant
  inside systemctl stop wpa_supplicant
  inside test ! -e /run/wpa_supplicant
  start_offering 1 6
  await 1 '.link.wifi.role == "access-point"'
  compgen -G "/proc/$service/root/run/isac/isac-*/wlan0"

  # A confined one may make no socket there, and does without.
  stop_node 1
  ln -sf /opt/confined/wpa_supplicant "$MACHINE/opt/either"
  start_offering 1 6
  await 1 '.link.wifi.role == "access-point"'
  grep -qx 'supplicant (enforce)' "/proc/$(pgrep -x -P "$service" wpa_supplicant)/attr/current"
  exits 1 compgen -G "/proc/$service/root/run/isac/isac-*"
  pings 1 "$(jq -r '.peers[0].address' status1.json)"
}

# Its station has no control socket, and scans unasked.
scenario_supplicant_gets_the_capabilities_that_setcap_gave_the_daemon() {
  local n
  two_adapters
  mkdir /tmp/capable /tmp/bin
  cp "$LAB/bin/isacd" /tmp/capable
  setcap cap_net_admin,cap_net_raw+ep /tmp/capable/isacd
  chown nobody /tmp/key
  printf '#!/bin/sh\nexec setpriv --reuid 65534 --regid 65534 --clear-groups /tmp/capable/isacd "$@"\n' >/tmp/bin/isacd
  # The user's own program must not get them.
  printf '#!/bin/sh\n: >/tmp/ran\n' >/tmp/bin/wpa_supplicant
  chmod +x /tmp/bin/*
  for n in 0 1; do PATH=/tmp/bin:$PATH start_offering "$n" 6; done
  on_wifi
  [ ! -e /tmp/ran ]
  equal "$(ps -o user= -p "$(supplicant_of 0)")" nobody
  pings 0 10.77.0.2
  stop_pair
}
judge_supplicant_gets_the_capabilities_that_setcap_gave_the_daemon() { equal "$(frequencies frame)" 2437; }
