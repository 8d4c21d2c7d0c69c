# shellcheck shell=bash
# A Debian 12 guest with systemd and NetworkManager, on the lab's Linux 6.1.

# shellcheck source=tests/lab/vm.sh
. "$ROOT/tests/lab/vm.sh"
KERNEL=6.1

# Makes the pristine disk, once for each list of packages, and prints its path.
base_disk() {
  local sudo=() disk tree wanted=systemd-sysv,udev,dbus,network-manager,wpasupplicant
  wanted+=,wireless-regdb,kmod,iw,iproute2,iputils-ping,jq,procps,bsdutils,sudo
  disk=$CACHE/bookworm-$(cksum <<<"$wanted" | cut -d ' ' -f 1).ext4
  if [ ! -e "$disk" ]; then
    [ "$EUID" -eq 0 ] || sudo=(sudo)
    tree=$(mktemp -u "$CACHE/bookworm-XXXXXX")
    "${sudo[@]}" mmdebstrap --quiet --variant=apt --include="$wanted" bookworm "$tree" >&2 &&
      truncate -s 1G "$tree.ext4" &&
      "${sudo[@]}" mke2fs -q -t ext4 -d "$tree" "$tree.ext4" >&2 &&
      mv "$tree.ext4" "$disk"
    "${sudo[@]}" rm -rf --one-file-system "$tree" "$tree.ext4"
  fi
  echo "$disk"
}

# upgrade_of PACKAGE SUFFIX [LINE]: makes a later version, with a line more in its default settings.
upgrade_of() {
  local tree=$OUT/upgrade
  dpkg-deb --raw-extract "$1" "$tree"
  sed -i "/^Version:/s/$/+$2/" "$tree/DEBIAN/control"
  [ -z "${3:-}" ] || echo "$3" >>"$tree/usr/share/isac/isacd.toml"
  dpkg-deb --root-owner-group -Znone --build "$tree" "$OUT/stage/$2.deb" >/dev/null
  rm -r "$tree"
}

prepare_guest() {
  local released
  released=$("$ROOT/tests/released/build" --package)
  need qemu-system-x86 busybox-static binutils cpio kmod xz-utils mmdebstrap e2fsprogs
  fetch_kernel
  cp --sparse=always "$(base_disk)" "$OUT/disk"
  mkdir "$OUT/stage"
  cp -r "$HERE"/{checks,play} "$ROOT/tests/lab/lib.sh" "$OUT/stage"
  cp "$(package amd64)" "$OUT/stage/isac.deb"
  cp "$released" "$OUT/stage/released.deb"
  mkdir "$OUT/stage/source"
  cp -r "$ROOT"/{Cargo.toml,LICENSE,README.md,docs,etc,packaging,systemd} "$OUT/stage/source"
  upgrade_of "$(package amd64)" same
  upgrade_of "$(package amd64)" changed '# A new comment.'
  LAB=$HERE initramfs >"$OUT/stage/initrd"
}

# checks_in FILE: prints the names of its checks, in order.
checks_in() { sed -n 's/^check_\(.*\)() {$/\1/p' "$1"; }

# run_guest first|second|third: plays that boot's checks, with no network but the radios.
run_guest() {
  local share=local,security_model=none out=${OUT//,/,,}
  local options="$KERNEL_OPTIONS loglevel=1 mac80211_hwsim.radios=4"
  # On a busy host, the boot's timer check and the probe for a floppy drive are both unreliable.
  options+=" no_timer_check modprobe.blacklist=floppy"
  checks_in "$HERE/checks/$1-boot.sh" >"$OUT/plan"
  timeout --foreground 1800 qemu-system-x86_64 -accel tcg -cpu qemu64 -smp 1 -m 1024 \
    -nodefaults -display none -serial stdio -no-reboot \
    -kernel "$CACHE/$KERNEL"/boot/vmlinuz-* -initrd "$OUT/stage/initrd" \
    -append "$options" \
    -drive "if=virtio,format=raw,cache=unsafe,file=$out/disk" \
    -virtfs "$share,mount_tag=kernel,readonly=on,path=${CACHE//,/,,}/$KERNEL/lib/modules" \
    -virtfs "$share,mount_tag=out,path=$out" </dev/null
}
