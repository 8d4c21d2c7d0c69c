# shellcheck shell=bash
# The host's side of the guest: packages, the kernel named by $KERNEL, and QEMU.

# shellcheck disable=SC2034
SERIES=(6.1 6.12)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/isac-lab
PATH=$PATH:/usr/sbin:/sbin

# The guest runs copies of this machine's programs: those of these packages, and of Debian's essential ones.
GUEST_PACKAGES=(
  kmod wireless-regdb iw iproute2 iputils-ping gojq procps tcpdump wpasupplicant babeld socat libcap2-bin
  strace nftables iperf3 mawk mount netbase python3
)
PACKAGES=("${GUEST_PACKAGES[@]}" qemu-system-x86 busybox-static binutils cpio xz-utils squashfs-tools jq tshark)

# Installing these would start them, so they are only unpacked.
SERVICES=(
  systemd udev dbus apparmor network-manager iwd dhcpcd-base dhcpcd connman
  avahi-daemon libnss-mdns dnsmasq-base openssh-server hostapd isc-dhcp-client sudo ufw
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
  if [ "$installed" -lt "$(printf '%s\n' "${PACKAGES[@]}" | sort -u | wc -l)" ]; then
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
  find lib/modules \( -name '*80211*.xz' -o -name rfkill.ko.xz -o -name 'mt76*.xz' -o -name 'rtw88_*.xz' \
    -o -name 'brcm[fu]*.xz' \) -exec unxz {} +
  # Their signatures and their tables for tracing take nine tenths of the time to load.
  find lib/modules \( -name cfg80211.ko -o -name 'mac80211*.ko' -o -name 'mt76*.ko' -o -name 'rtw88_*.ko' \
    -o -name 'brcm[fu]*.ko' \) -exec objcopy -R .BTF -R __mcount_loc {} \;
  depmod -b . "${package#linux-image-}"
  mv "$PWD" "$CACHE/$KERNEL"
)

# with_dependencies PACKAGE...: prints them, and all that they may need.
with_dependencies() {
  apt-cache depends --recurse --important "$@" | grep '^[a-z0-9]'
}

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
  if [ ! -s "$folder.depends" ]; then
    apt_get update >&2
    with_dependencies "${SERVICES[@]}" >"$folder.depends" || exit
  fi
  echo "$folder"
)

# Prints the paths of this machine's files that the guest has.
guest_files() {
  local essential
  mapfile -t essential < <(dpkg-query -W -f '${Essential} ${Package}\n' | sed -n 's/^yes //p')
  {
    { with_dependencies "${essential[@]}" "${GUEST_PACKAGES[@]}" && find "$CACHE" -maxdepth 1 -name '*.depends' -exec cat {} +; } |
      grep -Fxf <(dpkg-query -W -f '${Package}\n') | sort -u | xargs dpkg-query --listfiles |
      sed -E 's,^/(bin|sbin|lib|lib64)/,/usr&,' | grep -vE '^/usr/share/(doc|info|locale|man)/' | grep '^/[^.]'
    # What the packages' scripts made.
    find /etc /usr/{bin,sbin,lib/firmware} \( -type l -o -path '/etc/*' \) -print -o -type d ! -readable -prune
  } | sort -u | only_public
}

# Passes on the paths that exist, but not files that are kept from other users, such as passwords.
only_public() {
  # shellcheck disable=SC2185
  tr '\n' '\0' | find -files0-from - -maxdepth 0 \( -type d -o -perm -o=r \) 2>/dev/null || true
}

# pack STAGE KERNEL...: makes the guest's two disks in STAGE, one of this machine's files and one of
# STAGE and the kernels. QEMU maps them as memory. The guest would wait for a disk or a shared folder,
# and its instruction clock leaps from timer to timer while it waits.
pack() {
  local kernels=("${@:2}") disks plain=(-quiet -no-progress -noI -noD -noF -no-xattrs -no-duplicates -no-fragments)
  disks=$(mktemp -d "$1-XXXXXX")
  guest_files | cut -c 2- | tar -c -C / --no-recursion --verbatim-files-from -T - |
    mksquashfs - "$disks/root" -tar -root-mode 755 "${plain[@]}"
  mksquashfs "$1" "${kernels[@]/#/$CACHE/}" "$disks/lab" "${plain[@]}"
  truncate --size %128M "$disks"/{root,lab}
  mv "$disks" "$1/disks"
}

# initramfs [MODULE...]: prints one that can mount the host's folders, and has those modules too.
initramfs() (
  local order module
  cd "$(mktemp -d)" || exit
  trap 'rm -rf "$PWD"' EXIT
  mkdir bin modules
  cp /bin/busybox bin && cp "$LAB/init" .
  modprobe -d "$CACHE/$KERNEL" -S "$(ls "$CACHE/$KERNEL/lib/modules")" --show-depends \
    -a virtio_pci 9pnet_virtio 9p "$@" |
    awk '$1 == "insmod" && !seen[$2]++ {printf "%02d %s\n", NR, $2}' |
    while read -r order module; do xzcat -f "$module" >"modules/$order.ko"; done
  find . | cpio --quiet -o -H newc
)

# QEMU translates code once for each address, so with random addresses every program starts cold.
KERNEL_OPTIONS='console=ttyS0 oops=panic panic=-1 mitigations=off norandmaps'

# Each instruction takes a nanosecond and idle time is skipped, so the host's load does not show.
INSTRUCTION_CLOCK=(-icount 'shift=0,sleep=off' -rtc clock=vm)
# How many real seconds one of those may take, when the guest and the host are both busy.
SLOWEST=30

# boot STAGE OUT SECONDS instructions|real: runs STAGE/guest as root on that clock, with no network but
# its radios. With two processors, a guest on a loaded machine stalls for seconds while one waits for the other.
boot() {
  local initrd disk arguments=() seconds=$3
  if [ "$4" = instructions ]; then arguments=("${INSTRUCTION_CLOCK[@]}") seconds=$(($3 * SLOWEST)); fi
  for disk in root lab; do
    arguments+=(-object "memory-backend-file,id=$disk,mem-path=${1//,/,,}/disks/$disk,size=$(stat -c %s "$1/disks/$disk")"
      -device "virtio-pmem-pci,memdev=$disk")
  done
  initrd=$(mktemp "$1/initrd-XXXXXX")
  initramfs virtio_pmem nd_pmem squashfs >"$initrd"
  timeout --foreground "$seconds" qemu-system-x86_64 -accel tcg -cpu qemu64 -smp 1 -m 1G,maxmem=16G \
    -nodefaults -display none -serial stdio -no-reboot "${arguments[@]}" \
    -kernel "$CACHE/$KERNEL"/boot/vmlinuz-* -initrd "$initrd" \
    -append "$KERNEL_OPTIONS loglevel=1 KERNEL=$KERNEL CLOCK=$4" \
    -virtfs "local,security_model=none,mount_tag=out,path=${2//,/,,}" </dev/null | stdbuf -oL tr -d '\r'
}
