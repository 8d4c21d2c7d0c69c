"""The access point's part, with the least that net/mac80211/mlme.c takes for Wi-Fi 7."""

import socket
import struct
import time
from functools import partial

from usb.loop import Loop
from usb.wifi import RECEIVER

from .network import MLD_ADDRESS, SSID, Link

ETH_P_ALL = 3
EMPTY_RADIOTAP = struct.pack("<2xH4x", 8)
TRANSMITTER = slice(10, 16)
BROADCAST = b"\xff" * 6

# The first byte of a frame.
ASSOCIATION_REQUEST, ASSOCIATION_RESPONSE, BEACON, AUTHENTICATION = 0x00, 0x10, 0x80, 0xB0
OPEN_SYSTEM, SECOND_MESSAGE, SUCCESS = 0, 2, 0
CAPABILITY_ESS = 1
ASSOCIATION_ID = 1
BEACON_INTERVAL_TU = 100
SECONDS_PER_TU = 1024e-6

# Elements, and those within EXTENSION.
NAME, RATES, HT_CAPABILITIES, HT_OPERATION = 0, 1, 45, 61
VHT_CAPABILITIES, VHT_OPERATION, VENDOR, EXTENSION = 191, 192, 221, 255
HE_CAPABILITIES, HE_OPERATION, EHT_OPERATION, MULTI_LINK, EHT_CAPABILITIES = 35, 36, 106, 107, 108

OFDM_RATES = bytes.fromhex("8c 12 98 24 b0 48 60 6c")
WMM_DEFAULTS = bytes.fromhex("0050f2 02 01 01 00 00 03a40000 27a40000 42435e00 62322f00")
# MCS 0 to 7 on one stream, as each generation writes it.
HT_MCS, VHT_MCS, HE_MCS, EHT_MCS = b"\xff", b"\xfc\xff", b"\xfc\xff", b"\x11"

# The control fields of a basic multi-link element, and of a profile in it.
HAS_LINK_ID, HAS_CHANGE_COUNT, HAS_MLD_CAPABILITIES = 0x10, 0x20, 0x100
PROFILE_IS_COMPLETE, PROFILE_HAS_ADDRESS, PROFILE_HAS_CHANGE_COUNT = 0x10, 0x20, 0x800
PER_STATION_PROFILE = 0
CHANGE_COUNT = b"\0"


class AccessPoint:
    """Beacons on each link, and grants all of them to whoever asks."""

    def __init__(self, links: list[Link]) -> None:
        self._loop = Loop()
        self._monitors = {link: socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for link in links}
        for link, monitor in self._monitors.items():
            monitor.bind((f"wlan{link.radio}", ETH_P_ALL))
            self._loop.watch(monitor.fileno(), partial(self._answer, link))

    def run(self) -> None:
        self._beacon()
        self._loop.run()

    def _beacon(self) -> None:
        for link in self._monitors:
            body = struct.pack("<8xHH", BEACON_INTERVAL_TU, CAPABILITY_ESS) + _element(NAME, SSID)
            self._send(link, BEACON, BROADCAST, body + _abilities(link) + self._multi_link(link))
        self._loop.call_at(time.monotonic() + BEACON_INTERVAL_TU * SECONDS_PER_TU, self._beacon)

    def _answer(self, link: Link) -> None:
        packet = self._monitors[link].recv(1 << 16)
        (radiotap_bytes,) = struct.unpack_from("<2xH", packet)
        frame = packet[radiotap_bytes:]
        if frame[RECEIVER] != link.bssid:
            return
        if frame[0] == AUTHENTICATION:
            body = _words(OPEN_SYSTEM, SECOND_MESSAGE, SUCCESS) + self._multi_link(link)
            self._send(link, AUTHENTICATION, frame[TRANSMITTER], body)
        elif frame[0] == ASSOCIATION_REQUEST:
            profiles = b"".join(_profile(other) for other in self._monitors if other != link)
            body = _words(CAPABILITY_ESS, SUCCESS, ASSOCIATION_ID) + _abilities(link)
            body += self._multi_link(link, profiles)
            self._send(link, ASSOCIATION_RESPONSE, frame[TRANSMITTER], body)

    def _send(self, link: Link, kind: int, receiver: bytes, body: bytes) -> None:
        header = struct.pack("<B3x6s6s6s2x", kind, receiver, link.bssid, link.bssid)
        self._monitors[link].send(EMPTY_RADIOTAP + header + body)

    def _multi_link(self, link: Link, profiles: bytes = b"") -> bytes:
        control = _words(HAS_LINK_ID | HAS_CHANGE_COUNT | HAS_MLD_CAPABILITIES)
        further_links = _words(len(self._monitors) - 1)
        common = _counted(MLD_ADDRESS + bytes([link.id]) + CHANGE_COUNT + further_links)
        return _extension(MULTI_LINK, control + common + profiles)


def _profile(link: Link) -> bytes:
    """The association response of another link than the one that was asked."""
    control = link.id | PROFILE_IS_COMPLETE | PROFILE_HAS_ADDRESS | PROFILE_HAS_CHANGE_COUNT
    body = _words(control) + _counted(link.bssid + CHANGE_COUNT) + _words(CAPABILITY_ESS, SUCCESS)
    return _element(PER_STATION_PROFILE, body + _abilities(link))


def _abilities(link: Link) -> bytes:
    """20 MHz, one stream and no options. mac80211 ignores VHT on 2.4 GHz."""
    return (
        _element(RATES, OFDM_RATES)
        + _element(HT_CAPABILITIES, struct.pack("3x16s7x", HT_MCS))
        + _element(HT_OPERATION, struct.pack("B21x", link.channel))
        + _element(VHT_CAPABILITIES, struct.pack("4x4s4s", VHT_MCS, VHT_MCS))
        + _element(VHT_OPERATION, struct.pack("3x2s", VHT_MCS))
        + _extension(HE_CAPABILITIES, struct.pack("17x2s2s", HE_MCS, HE_MCS))
        + _extension(HE_OPERATION, struct.pack("4x2s", HE_MCS))
        + _extension(EHT_CAPABILITIES, struct.pack("11x3s", EHT_MCS))
        + _extension(EHT_OPERATION, struct.pack("x4s", EHT_MCS))
        + _element(VENDOR, WMM_DEFAULTS)
    )


def _element(kind: int, body: bytes) -> bytes:
    return bytes([kind, len(body)]) + body


def _extension(kind: int, body: bytes) -> bytes:
    return _element(EXTENSION, bytes([kind]) + body)


def _counted(body: bytes) -> bytes:
    """After a length that includes itself."""
    return bytes([1 + len(body)]) + body


def _words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}H", *values)
