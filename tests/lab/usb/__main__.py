"""python3 -m usb PCAP: runs the adapters and their air, and records the air in PCAP.

It takes commands from its standard input, one to a line:

    plug DRIVER PORT    plugs an adapter for that driver into a port of vhci-hcd
    hwsim COUNT         joins that many radios of mac80211_hwsim to the air
    guess NAME VALUE    sets one of brcmfmac/guesses.py, for all such adapters

To unplug an adapter, write its port to vhci-hcd's `detach`.
"""

import os
import sys
from collections.abc import Callable

from .air import Air
from .brcmfmac.chip import Cyw43455
from .brcmfmac.guesses import Guesses
from .device import Device
from .hwsim import Hwsim
from .loop import Loop
from .mt76x0u.chip import Mt7610u
from .pcap import Pcap
from .rtw88_8821cu.chip import Rtl8811cu
from .vhci import Port

GUESSES = Guesses()
# Each model takes the air and its MAC address.
MODELS: dict[str, Callable[[Air, bytes], Device]] = {
    "brcmfmac": lambda air, address: Cyw43455(air, address, GUESSES),
    "mt76x0u": Mt7610u,
    "rtw88_8821cu": Rtl8811cu,
}

# An adapter's MAC address is this and its port, so it is the same after replugging.
ADDRESS_PREFIX = bytes.fromhex("0255534200")


class Commands:
    """Reads the commands, and carries them out."""

    def __init__(self, air: Air) -> None:
        self._air = air
        self._unfinished = b""
        air.loop.watch(sys.stdin.fileno(), self._read)

    def _read(self) -> None:
        more = os.read(sys.stdin.fileno(), 4096)
        if not more:
            sys.exit()
        *lines, self._unfinished = (self._unfinished + more).split(b"\n")
        for line in lines:
            self._obey(line.decode())

    def _obey(self, command: str) -> None:
        match command.split():
            case ["plug", driver, port] if driver in MODELS:
                device = MODELS[driver](self._air, ADDRESS_PREFIX + bytes([int(port)]))
                Port(self._air.loop, int(port), device)
            case ["hwsim", count]:
                Hwsim(self._air, int(count))
            case ["guess", name, value]:
                setattr(GUESSES, name, int(value))
            case _:
                sys.exit(f"no such command: {command}")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    # With no buffer, the file is whole however the process ends.
    with open(sys.argv[1], "wb", buffering=0) as file:
        loop = Loop()
        Commands(Air(loop, Pcap(file).record))
        loop.run()


main()
