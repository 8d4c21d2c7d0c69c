# shellcheck shell=bash
# The host's side of the guest: packages, the kernel named by $KERNEL, and QEMU.

# shellcheck disable=SC2034
SERIES=(6.1 6.12)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/isac-lab
PATH=$PATH:/usr/sbin:/sbin

# The guest runs this machine's programs, so its tools are installed here too.
PACKAGES=(
  qemu-system-x86 busybox-static cpio kmod xz-utils wireless-regdb
  iw iproute2 iputils-ping jq gojq procps tcpdump tshark wpasupplicant babeld socat libcap2-bin strace
  nftables
)

# Installing these would start them, so they are only unpacked.
SERVICES=(
  systemd udev dbus apparmor network-manager iwd dhcpcd-base dhcpcd connman
  avahi-daemon libnss-mdns dnsmasq-base openssh-server hostapd isc-dhcp-client
)

apt_get() {
  local sudo=()
  [ "$EUID" -eq 0 ] || sudo=(sudo)
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@"
}

install_packages() {
  local installed
  installed=$(dpkg-query -W -f '${db:Status-Status}\n' "${PACKAGES[@]}" 2>/dev/null |
    grep -cx installed) || true
  if [ "$installed" -lt ${#PACKAGES[@]} ]; then
    apt_get update
    apt_get install -y --no-install-recommends "${PACKAGES[@]}"
  fi
}

# Unpacks Debian's kernel package into the cache. Nothing is installed.
fetch_kernel() (
  local meta=linux-image-$KERNEL-amd64 package
  [ "$KERNEL" != 6.1 ] || meta=linux-image-amd64
  mkdir -p "$CACHE" && cd "$CACHE" || exit
  exec 9>"$KERNEL.lock" && flock 9
  [ ! -d "$KERNEL" ] || exit 0
  apt_get update
  package=$(apt-cache depends "$meta" | awk '/Depends: linux-image/ && !seen++ {print $2}')
  if [[ $package != linux-image-$KERNEL.* ]]; then
    echo "apt offers no Linux $KERNEL; the lab needs Debian 12 with its security updates" >&2
    exit 1
  fi
  rm -rf "$KERNEL.new" && mkdir "$KERNEL.new" && cd "$KERNEL.new" || exit
  apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package"
  dpkg-deb -x ./*.deb . && rm ./*.deb
  # Each scenario loads these afresh, and an emulated processor is slow to decompress.
  find lib/modules \( -name '*80211*.xz' -o -name rfkill.ko.xz \) -exec unxz {} +
  depmod -b . "${package#linux-image-}"
  mv "$PWD" "$CACHE/$KERNEL"
)

# Unpacks the services into the cache, with whatever they need and this machine lacks. Prints the folder.
fetch_services() (
  local folder packages package
  folder=$CACHE/services-$(cksum <<<"${SERVICES[*]}" | cut -d ' ' -f 1)
  mkdir -p "$CACHE"
  exec 9>"$folder.lock" && flock 9
  if [ ! -d "$folder" ]; then
    apt_get update >&2
    rm -rf "$folder.new" && mkdir -p "$folder.new"/usr/{bin,sbin,lib} && cd "$folder.new" || exit
    ln -s usr/{bin,sbin,lib} .
    mapfile -t packages < <(apt-get --simulate install --reinstall --no-install-recommends "${SERVICES[@]}" |
      awk '$1 == "Inst" {print $2}')
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${packages[@]}" >&2 || exit
    for package in ./*.deb; do
      dpkg-deb --fsys-tarfile "$package" |
        tar -x --keep-directory-symlink --exclude=./usr/share/{doc,locale,man} --exclude=hwdb.d || exit
    done
    rm ./*.deb && mv "$PWD" "$folder"
  fi
  echo "$folder"
)

# Prints an initramfs that can mount the host's files.
initramfs() (
  local order module
  cd "$(mktemp -d)" || exit
  trap 'rm -rf "$PWD"' EXIT
  mkdir bin modules
  cp /bin/busybox bin && cp "$LAB/init" .
  modprobe -d "$CACHE/$KERNEL" -S "$(ls "$CACHE/$KERNEL/lib/modules")" --show-depends \
    -a virtio_pci 9pnet_virtio 9p |
    awk '$1 == "insmod" && !seen[$2]++ {printf "%02d %s\n", NR, $2}' |
    while read -r order module; do xzcat -f "$module" >"modules/$order.ko"; done
  find . | cpio --quiet -o -H newc
)

# QEMU translates code once for each address, so with random addresses every program starts cold.
KERNEL_OPTIONS='console=ttyS0 panic=-1 mitigations=off norandmaps'

# boot STAGE OUT SECONDS: runs STAGE/guest as root, with no network but its radios. With two
# processors, a guest on a loaded machine stalls for seconds while one waits for the other.
boot() {
  local initrd share=local,security_model=none
  initrd=$(mktemp "$1/initrd-XXXXXX")
  initramfs >"$initrd"
  timeout --foreground "$3" qemu-system-x86_64 -accel tcg -cpu qemu64 -smp 1 -m 1024 \
    -nodefaults -display none -serial stdio -no-reboot \
    -kernel "$CACHE/$KERNEL"/boot/vmlinuz-* -initrd "$initrd" \
    -append "$KERNEL_OPTIONS loglevel=1 KERNEL=$KERNEL" \
    -virtfs "$share,mount_tag=host,readonly=on,multidevs=remap,path=/" \
    -virtfs "$share,mount_tag=kernel,readonly=on,path=${CACHE//,/,,}/$KERNEL" \
    -virtfs "$share,mount_tag=lab,readonly=on,path=${1//,/,,}" \
    -virtfs "$share,mount_tag=out,path=${2//,/,,}" </dev/null | stdbuf -oL tr -d '\r'
}
