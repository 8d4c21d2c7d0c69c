# shellcheck shell=bash
# What dpkg does with the settings. These checks install into ./root, and their packages are
# stand-ins with no programs, so they need no build.

SCRATCH_SETTINGS=root/etc/isac/isacd.toml

# With nothing to read, dpkg fails where it would ask.
scratch_dpkg() {
  mkdir -p root/var/lib/dpkg
  PATH=$PATH:/usr/sbin:/sbin dpkg --root="$PWD/root" --log="$PWD/dpkg.log" \
    --force-script-chrootless --force-not-root "$@" </dev/null
}

# stand_in TREE VERSION: makes VERSION.deb, with the settings where that source tree's package has
# them. As in cargo-deb, all under /etc is a conffile.
stand_in() {
  local tree=tree-$2 folder script
  folder=$(sed -n 's|^ *\["etc/isacd.toml", "\(.*\)/", "644"\],$|\1|p' "$1/Cargo.toml")
  install -D -m 644 -t "$tree/$folder" "$1/etc/isacd.toml"
  install -d -m 755 "$tree/DEBIAN"
  [[ $folder != etc/* ]] || echo "/$folder/isacd.toml" >"$tree/DEBIAN/conffiles"
  printf '%s\n' 'Package: isac' "Version: $2" 'Architecture: all' \
    'Maintainer: Nobody <nobody@example.org>' 'Description: stand-in' >"$tree/DEBIAN/control"
  # The scripts of releases up to 0.2.0 would act on this machine, and not on ./root.
  for script in "$1"/packaging/debian/*; do
    if grep -qs DPKG_ROOT "$script"; then install -t "$tree/DEBIAN" "$script"; fi
  done
  dpkg-deb --root-owner-group --build "$tree" "$2.deb"
}

# Makes 98.deb of the checkout, and 99.deb of the same with another default file.
stand_ins_of_today() {
  mkdir today
  cp -r "$ROOT"/{Cargo.toml,etc,packaging} today
  stand_in today 98
  echo '# A new comment.' >>today/etc/isacd.toml
  stand_in today 99
}

# Leaves what setup and the daemon would. The addresses follow from the settings and the node id.
live_in_scratch() {
  printf '%s\n' 'network = "farm"' 'ip.ipv4 = "10.77.0.1/24"' >>"$SCRATCH_SETTINGS"
  chmod 640 "$SCRATCH_SETTINGS"
  echo key >root/etc/isac/network.key
  install -D /dev/stdin root/var/lib/isac/node-id <<<1122334455667788
}

scratch_files() { find root/etc root/var/lib/isac -type f -printf '%m ' -exec sha256sum {} \; | sort; }

upgrades_keep_all_and_a_purge_nothing() {
  local before package
  live_in_scratch
  before=$(scratch_files)
  for package in 98.deb 99.deb; do
    scratch_dpkg --install "$package"
    equal "$(scratch_files)" "$before"
  done
  scratch_dpkg --remove isac
  equal "$(scratch_files)" "$before"
  scratch_dpkg --install 99.deb
  equal "$(scratch_files)" "$before"
  scratch_dpkg --purge isac
  equal "$(find root -name '*isac*')" ""
}

# an_upgrade_asks_nothing_and_keeps_the_node RELEASE
an_upgrade_asks_nothing_and_keeps_the_node() {
  mkdir released
  git -C "$ROOT" archive "$("$ROOT/tests/released/build" --commit "$1")" Cargo.toml etc packaging |
    tar -x -C released
  stand_in released "$1"
  stand_ins_of_today
  scratch_dpkg --install "$1.deb"
  cmp released/etc/isacd.toml "$SCRATCH_SETTINGS"
  # Before 0.3.0 the settings were a conffile, which is what could make dpkg ask.
  if dpkg --compare-versions "$1" lt 0.3.0; then says /etc/isac/isacd.toml scratch_dpkg --status isac; fi
  upgrades_keep_all_and_a_purge_nothing
}

a_new_installation_gets_the_default_settings() {
  stand_ins_of_today
  (umask 077 && scratch_dpkg --install 98.deb)
  cmp "$ROOT/etc/isacd.toml" "$SCRATCH_SETTINGS"
  equal "$(stat -c %a root/etc/isac "$SCRATCH_SETTINGS" | xargs)" "755 644"
  upgrades_keep_all_and_a_purge_nothing
}

a_link_to_settings_on_an_absent_disk_stays() {
  stand_ins_of_today
  scratch_dpkg --install 98.deb
  ln -sf absent/isacd.toml "$SCRATCH_SETTINGS"
  scratch_dpkg --install 99.deb
  equal "$(readlink "$SCRATCH_SETTINGS")" absent/isacd.toml
}
