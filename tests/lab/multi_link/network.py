"""What the access point and its station agree on."""

from typing import NamedTuple

SSID = b"multi-link"
# The access point's address as a multi-link device. Each link has another.
MLD_ADDRESS = bytes.fromhex("02000000be00")


class Link(NamedTuple):
    """One channel of the network, and the number of the hwsim radio that serves it."""

    id: int
    radio: int
    mhz: int

    @property
    def bssid(self) -> bytes:
        """The radio's own address, as it acknowledges frames for no other."""
        return bytes([0x02, 0, 0, 0, self.radio, 0])

    @property
    def channel(self) -> int:
        return (self.mhz - (5000 if self.mhz > 5000 else 2407)) // 5
