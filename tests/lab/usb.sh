# shellcheck shell=bash
# Emulated USB adapters, which the kernel's own drivers run. The models are in usb/.

# usb_air: starts the air that the adapters share, which records itself in air.pcap. What
# the models have to say goes to models.txt.
usb_air() {
  load_module vhci-hcd
  # A model whose driver needs a firmware file makes one there. The kernel has our root as /host.
  printf %s "/host$PWD/firmware" >/sys/module/firmware_class/parameters/path
  # A model that fails ends the scenario.
  exec {USB_COMMANDS}> >(PYTHONPATH=$LAB PYTHONPYCACHEPREFIX=/run/pycache python3 -S -m usb air.pcap >models.txt || kill $$)
}

# hwsim_radios COUNT: in place of `radios`, makes so many that share that air. They get the next names.
hwsim_radios() {
  load_module mac80211_hwsim "radios=$1"
  echo "hwsim $1" >&"$USB_COMMANDS"
}

# plug DRIVER N...: plugs in adapters for that driver, which must be the next to be named wlanN.
plug() {
  local n
  load_module "$1"
  for n in "${@:2}"; do
    echo "plug $1 $n" >&"$USB_COMMANDS"
    eventually 30 test -e "/sys/class/net/wlan$n"
  done
}

# pull N: unplugs that adapter, with no notice to its driver.
pull() {
  echo "$1" >/sys/devices/platform/vhci_hcd.0/detach
  eventually 30 test ! -e "/sys/class/net/wlan$1"
}

# no_complaints: the kernel has logged no warning or error so far.
no_complaints() { equal "$(dmesg --level emerg,alert,crit,err,warn)" ''; }

# powers FILTER: in a judge, prints the dBm at which the chips' registers had such frames sent.
powers() { air "$1" radiotap.txpower | sort -nu | paste -sd ' '; }
