"""The firmware's side of the bus: its commands and variables, in the driver's protocol BCDC."""

import struct
from collections import deque

from ..air import SIGNAL_DBM, Air
from ..device import TYPE_VENDOR, VENDOR_SPECIFIC, Device, Identity, Setup, Silence
from . import events
from .guesses import Guesses
from .mac import Mac

# brcmfmac/usb.c. A device with this id is running its firmware already.
POSTBOOT_ID = 0xA123
# brcmfmac/bcdc.c: the command, the length, the flags and the status.
HEADER = struct.Struct("<IIIi")
DCMD_ERROR = 0x01
DCMD_SET = 0x02
# brcmfmac/fwil.h.
C_GET_VERSION = 1
C_DOWN = 3
C_GET_BSSID = 23
C_SET_SSID = 26
C_DISASSOC = 52
C_GET_PM = 85
C_SET_PM = 86
C_GET_REVINFO = 98
C_GET_RSSI = 127
C_GET_BSS_INFO = 136
C_GET_BANDLIST = 140
C_GET_VAR = 262
C_SET_VAR = 263
# The driver tells nobody which of the firmware's errors it met.
BCME_ERROR = -1
# struct brcmf_fil_af_params_le: the channel, the dwell and the body's length.
ACTFRAME = struct.Struct("<II14xH4x")
# struct brcmf_p2p_disc_st_le.
P2P_STATE = struct.Struct("<BxHH")
P2P_DISC_ST_LISTEN = 1
# The chip of the Pi 3B+, 4 and 5.
CHIP = 0x4345
D11AC_IOTYPE = 2
BANDS = (1, 2)

# Its own rules forbid none of these, so that all restraint is the daemon's.
CHANNELS = (*range(1, 14), *range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4))
# The driver finds features out by trying them.
LACKING = ("tlv", "pfn_gscan_cfg", "bw_cap", "mimo_bw_cap")
REMEMBERED = ("event_msgs", "country", "wsec", "wpa_auth", "auth")
MAX_EVENTS = 64

Name = int | str


class Refused(Exception):
    pass


def words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


class Cyw43455(Device):
    identity = Identity(
        vendor=0x0A5C,
        product=0x0BDC,
        subclass=0x02,
        protocol=0xFF,
        endpoints=(0x81, 0x02),
        device_class=VENDOR_SPECIFIC,
    )

    def __init__(self, air: Air, address: bytes, guesses: Guesses) -> None:
        self._address = address
        self._guesses = guesses
        self._mac = Mac(air, address, guesses, self._tell)
        self._has_p2p_device = False
        self._reply: bytes | None = None
        self._events: deque[bytes] = deque(maxlen=MAX_EVENTS)
        self._values: dict[Name, bytes] = {
            C_GET_VERSION: words(D11AC_IOTYPE),
            C_GET_REVINFO: words(*[0] * 11, CHIP),
            C_GET_BANDLIST: words(len(BANDS), *BANDS),
            C_GET_RSSI: words(SIGNAL_DBM),
            "cur_etheraddr": address,
            "ver": b"wl0: a model, version 0 FWID 0\n",
            "cap": b"sta p2p ",
            "event_msgs": b"",
            "chanspecs": words(len(CHANNELS), *map(events.chanspec, CHANNELS)),
            "per_chan_info": words(0),
            # Without this the kernel ends a connection a minute after a change of country.
            "nmode": words(1),
            "bw_cap": words(1),
            "p2p_dev": words(events.P2P_DEVICE),
            "qtxpower": words(127),
            "assoc_info": b"",
            "country": b"",
        }

    def vendor_request(self, setup: Setup, data: bytes) -> bytes:
        if setup.request_type & TYPE_VENDOR:
            return words(POSTBOOT_ID)
        if not setup.reads:
            self._reply = self._execute(data)
            return b""
        if self._reply is None:
            raise Silence
        return self._reply

    def bulk_out(self, endpoint: int, data: bytes) -> bool:
        return True

    def bulk_in(self, endpoint: int) -> bytes | None:
        return self._events.popleft() if self._events else None

    def unplug(self) -> None:
        self._mac.leave_the_air()

    def _execute(self, request: bytes) -> bytes | None:
        command, length, flags, _ = HEADER.unpack_from(request)
        name: Name = command
        value = request[HEADER.size :]
        if command in (C_GET_VAR, C_SET_VAR):
            word, _, value = value.partition(b"\0")
            name = word.decode().removeprefix("bsscfg:")
            value = value[4:] if word.startswith(b"bsscfg:") else value
        if name == "actframe" and self._guesses.hangs:
            self._guesses.hangs -= 1
            return None
        answer, status = b"", 0
        try:
            if flags & DCMD_SET:
                self._set(name, value)
            else:
                answer = self._get(name)
        except Refused:
            flags, status = flags | DCMD_ERROR, BCME_ERROR
        return HEADER.pack(command, length, flags, status) + answer.ljust(length, b"\0")

    def _get(self, name: Name) -> bytes:
        mac = self._mac
        if name == "chanspec":
            is_honest = mac.home and not self._guesses.names_stays
            return words(events.chanspec((mac.home if is_honest else mac.channel()) or 1))
        if name == "mpc":
            return words(mac.may_power_down)
        if name == C_GET_PM:
            return words(mac.saves_power)
        if name == C_GET_BSSID and mac.home:
            return events.bssid(mac.home)
        if name == C_GET_BSS_INFO and mac.home:
            return words(0) + events.bss_info(mac.home)
        if name not in self._values:
            raise Refused
        return self._values[name]

    def _set(self, name: Name, value: bytes) -> None:
        mac = self._mac
        if name in LACKING:
            raise Refused
        if name in REMEMBERED:
            self._values[name] = value
        elif name == "actframe":
            self._send(value)
        elif name == "mpc":
            mac.may_power_down = bool(value[0])
            mac.note(f"mpc {value[0]}")
        elif name == C_SET_PM:
            mac.saves_power = bool(value[0])
        elif name == "p2p_disc" and self._has_p2p_device != bool(value[0]):
            self._has_p2p_device = bool(value[0])
            self._tell(events.IF, events.P2P_DEVICE, data=events.p2p_device(self._has_p2p_device))
        elif name == "p2p_state":
            state, chanspec, ms = P2P_STATE.unpack_from(value)
            mac.end_stay("cancelled")
            if state == P2P_DISC_ST_LISTEN:
                mac.stay(chanspec & events.CHSPEC_CH_MASK, ms / 1000)
        elif name == "escan":
            mac.scan()
        elif name in ("join", C_SET_SSID):
            mac.join(value[4 : 4 + value[0]])
        elif name == C_DISASSOC:
            mac.disconnect("on request")
        elif name in (C_DOWN, "chanspec"):
            # The first makes a P2P device, and the second is part of a survey.
            mac.disconnect(f"by the command {name}")

    def _send(self, parameters: bytes) -> None:
        channel, dwell_ms, length = ACTFRAME.unpack_from(parameters)
        body = parameters[ACTFRAME.size :][:length]
        fits = len(body) == length <= self._guesses.longest_body
        if not (fits and self._mac.send(channel, dwell_ms / 1000, body)):
            raise Refused

    def _tell(
        self,
        code: int,
        config: int = events.STATION,
        status: int = 0,
        address: bytes = bytes(6),
        data: bytes = b"",
    ) -> None:
        if int.from_bytes(self._values["event_msgs"], "little") >> code & 1:
            self._events.append(events.packet(self._address, code, config, status, address, data))
            self.wake()
