# shellcheck shell=bash
# A container with systemd, isac installed, and Debian's network services as their packages ship them.

MACHINE=/tmp/machine
# Where a scenario has several, this is the number of the node whose network namespace it has.
MACHINE_NODE=

# on_a_machine SCENARIO...: declares that they call install_machine.
on_a_machine() {
  local need
  for need in services systemd etc packaging; do needs "$need" "$@"; done
}

# Makes the files in $MACHINE, where a scenario may change them. No unit is enabled.
install_machine() (
  local name
  mkdir -p "$MACHINE"{,.changes,.overlay} /tmp/cgroup
  mountpoint -q /tmp/cgroup || mount -t cgroup2 cgroup /tmp/cgroup
  mount -t overlay -o "lowerdir=$LAB/services:/,upperdir=$MACHINE.changes,workdir=$MACHINE.overlay" machine "$MACHINE"
  cd "$MACHINE" || exit
  for name in dev sys; do mount --rbind "/$name" "$name"; done
  [ -z "$MACHINE_NODE" ] || nsenter --net="/run/netns/node$MACHINE_NODE" mount -t sysfs sys sys
  mount --bind /dev/null dev/console
  rm -rf etc/systemd/{system,network} etc/isac usr/lib/systemd/{system/{*.wants,*hostname*},system-generators}
  mkdir -p etc/systemd/{system,network} etc/isac
  : >etc/machine-id
  echo 'root:*:::::::' >etc/shadow
  echo ReadKMsg=no >>etc/systemd/journald.conf
  printf '[Unit]\nWants=systemd-journald.service systemd-udevd.service dbus.socket\n' >etc/systemd/system/lab.target
  # What the packages' scripts would do.
  echo 'u dhcpcd - - /usr/lib/dhcpcd' | cat - "$LAB/systemd/isac.sysusers" >usr/lib/sysusers.d/lab.conf
  ln -s /lib/systemd/system/wpa_supplicant.service etc/systemd/system/dbus-fi.w1.wpa_supplicant1.service
  cp "$LAB/systemd/isacd.service" etc/systemd/system
  cp "$LAB/etc/isacd.toml" etc/isac
  for name in isacd isacctl; do touch "usr/bin/$name" && mount --bind "$LAB/bin/$name" "usr/bin/$name"; done
)

# Boots it, in the scenario's network namespace. Its journal goes to journal.log.
boot_machine() {
  (
    echo "$BASHPID" >"$(mktemp -d -p /tmp/cgroup)/cgroup.procs"
    container=lab exec ${MACHINE_NODE:+nsenter "--net=/run/netns/node$MACHINE_NODE"} \
      unshare --pid --fork --kill-child --mount --uts --ipc --cgroup \
      --root "$MACHINE" --mount-proc /lib/systemd/systemd --unit lab.target --log-target journal 2>>init.txt
  ) &
  eventually 20 pgrep -P $! -x systemd >"init$MACHINE_NODE.pid"
  eventually 60 inside systemctl --quiet is-active lab.target 2>/dev/null
  { inside journalctl --follow --lines all --output short-monotonic || true; } >>"journal$MACHINE_NODE.log" 2>>init.txt &
  inside systemd-sysusers 2>sysusers.txt
  # `trigger --settle` waits for ever for an interface that is renamed.
  inside udevadm trigger --action add --subsystem-match net
  inside udevadm settle --timeout 60
}

# Cuts its power, and plugs its two radios in again. They come up with each other's names.
reboot_machine_with_swapped_names() {
  kill -KILL "$(<init.pid)"
  eventually 20 test ! -e "/proc/$(<init.pid)"
  rmmod mac80211_hwsim
  radios 2
  ip link set wlan0 name swap && ip link set wlan1 name wlan0 && ip link set swap name wlan1
  boot_machine
}

# inside COMMAND...: runs it on the machine.
inside() { nsenter --target "$(<"init$MACHINE_NODE.pid")" ${MACHINE_NODE:+--net --uts} --pid --mount --cgroup --root --wd "$@"; }
