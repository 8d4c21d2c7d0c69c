"""Joins the radios of mac80211_hwsim to our air, by the interface that it has for wmediumd.

The names are those of drivers/net/wireless/virtual/mac80211_hwsim.h.
"""

import errno
import struct
from collections import deque

from .air import SIGNAL_DBM, Air, Radio
from .netlink import Attributes, Family
from .wifi import CCK_RATES, OFDM_RATES, RECEIVER, Transmission, is_5ghz, rate_of

HWSIM_CMD_REGISTER = 1
HWSIM_CMD_FRAME = 2
HWSIM_CMD_TX_INFO_FRAME = 3

HWSIM_ATTR_ADDR_RECEIVER = 1
HWSIM_ATTR_ADDR_TRANSMITTER = 2
HWSIM_ATTR_FRAME = 3
HWSIM_ATTR_FLAGS = 4
HWSIM_ATTR_RX_RATE = 5
HWSIM_ATTR_SIGNAL = 6
HWSIM_ATTR_TX_INFO = 7
HWSIM_ATTR_COOKIE = 8
HWSIM_ATTR_FREQ = 19

HWSIM_TX_STAT_ACK = 1 << 2

# hwsim cannot be made to wait, so a radio drops what it is given beyond this.
MAX_QUEUED_FRAMES = 64

NUMBER = struct.Struct("=i")


class Hwsim:
    """From now on, every frame of hwsim's first `count` radios goes by way of the air."""

    def __init__(self, air: Air, count: int) -> None:
        self._family = Family("MAC80211_HWSIM")
        radios = (HwsimRadio(air, self._family, number) for number in range(count))
        self._radios = {radio.name: radio for radio in radios}
        self._family.send(HWSIM_CMD_REGISTER, {})
        air.loop.watch(self._family.fileno(), self._read)

    def _read(self) -> None:
        try:
            command, attributes = self._family.receive()
        except OSError as refusal:
            # That is how a radio declines a frame while it is down or on another channel.
            if refusal.errno == errno.EINVAL:
                return
            raise
        if command == HWSIM_CMD_FRAME:
            self._radios[attributes[HWSIM_ATTR_ADDR_TRANSMITTER]].queue(attributes)


class HwsimRadio(Radio):
    def __init__(self, air: Air, family: Family, number: int) -> None:
        super().__init__(air)
        self._family = family
        # mac80211_hwsim_new_radio gives it two addresses, and netlink knows it by the second.
        self._address = bytes([0x02, 0, 0, 0, number, 0])
        self.name = bytes([0x42, 0, 0, 0, number, 0])
        self._queue: deque[Attributes] = deque()
        # hwsim does not tell where a radio listens. An access point does where it last sent.
        self._last_mhz: int | None = None

    def queue(self, request: Attributes) -> None:
        if len(self._queue) < MAX_QUEUED_FRAMES:
            self._queue.append(request)
            self.start_sending()
        else:
            self._report(request, acknowledged=False)

    def next_transmission(self) -> Transmission | None:
        if not self._queue:
            return None
        request = self._queue[0]
        (mhz,) = NUMBER.unpack(request[HWSIM_ATTR_FREQ])
        # This is -1 if no rate was chosen.
        (first_rate,) = struct.unpack_from("b", request[HWSIM_ATTR_TX_INFO])
        rate_kbps = rate_of(max(first_rate, 0), _rates(mhz))
        return Transmission(request[HWSIM_ATTR_FRAME], mhz, rate_kbps, power_dbm=None)

    def handle_sent(self, acknowledged: bool) -> None:
        request = self._queue.popleft()
        (self._last_mhz,) = NUMBER.unpack(request[HWSIM_ATTR_FREQ])
        self._report(request, acknowledged)

    def hear(self, sent: Transmission) -> bool:
        self._family.send(
            HWSIM_CMD_FRAME,
            {
                HWSIM_ATTR_ADDR_RECEIVER: self.name,
                HWSIM_ATTR_FRAME: sent.frame,
                HWSIM_ATTR_FREQ: NUMBER.pack(sent.mhz),
                HWSIM_ATTR_RX_RATE: NUMBER.pack(_rates(sent.mhz).index(sent.rate_kbps)),
                HWSIM_ATTR_SIGNAL: NUMBER.pack(SIGNAL_DBM),
            },
        )
        return sent.mhz == self._last_mhz and sent.frame[RECEIVER] == self._address

    def _report(self, request: Attributes, acknowledged: bool) -> None:
        (flags,) = NUMBER.unpack(request[HWSIM_ATTR_FLAGS])
        self._family.send(
            HWSIM_CMD_TX_INFO_FRAME,
            {
                HWSIM_ATTR_ADDR_TRANSMITTER: self.name,
                HWSIM_ATTR_COOKIE: request[HWSIM_ATTR_COOKIE],
                HWSIM_ATTR_FLAGS: NUMBER.pack(flags | (HWSIM_TX_STAT_ACK if acknowledged else 0)),
                HWSIM_ATTR_SIGNAL: NUMBER.pack(SIGNAL_DBM),
                HWSIM_ATTR_TX_INFO: request[HWSIM_ATTR_TX_INFO],
            },
        )


def _rates(mhz: int) -> tuple[int, ...]:
    """hwsim_rates, as the band numbers them."""
    return OFDM_RATES if is_5ghz(mhz) else CCK_RATES + OFDM_RATES
