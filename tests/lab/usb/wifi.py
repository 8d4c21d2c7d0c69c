"""What the models need to know of IEEE 802.11-2020."""

import math
from typing import NamedTuple

from .bits import Field

# In kb/s, and in the order in which drivers number them.
CCK_RATES = (1000, 2000, 5500, 11000)
OFDM_RATES = (6000, 9000, 12000, 18000, 24000, 36000, 48000, 54000)

# Clauses 16 and 17.
CCK_PREAMBLE_US = 192
OFDM_PREAMBLE_US = 20
OFDM_SYMBOL_US = 4
OFDM_SERVICE_AND_TAIL_BITS = 22

# Clause 9.2.
FCS_BYTES = 4
HEADER_BYTES = 24
QOS_CONTROL_BYTES = 2
RECEIVER = slice(4, 10)
TRANSMITTER = slice(10, 16)
GROUP_BIT = 0x01
BROADCAST = b"\xff" * 6
SEQUENCE_CONTROL = slice(22, 24)
SEQUENCE_NUMBER = Field(15, 4)
TYPE_AND_QOS_MASK = 0x8C
QOS_DATA = 0x88
# Of a beacon or a probe response.
TIMESTAMP = slice(24, 32)


class Transmission(NamedTuple):
    """A frame on the air, without its FCS. A radio may not know its own power."""

    frame: bytes
    mhz: int
    rate_kbps: int
    power_dbm: float | None

    @property
    def seconds(self) -> float:
        bits = 8 * (len(self.frame) + FCS_BYTES)
        bits_per_us = self.rate_kbps / 1000
        if self.rate_kbps in CCK_RATES:
            return (CCK_PREAMBLE_US + bits / bits_per_us) / 1e6
        symbols = math.ceil((bits + OFDM_SERVICE_AND_TAIL_BITS) / (bits_per_us * OFDM_SYMBOL_US))
        return (OFDM_PREAMBLE_US + symbols * OFDM_SYMBOL_US) / 1e6


def mhz_of(channel: int) -> int:
    if channel == 14:
        return 2484
    return (2407 if channel < 14 else 5000) + 5 * channel


def rate_of(index: int, rates: tuple[int, ...]) -> int:
    """The air has no HT or VHT. An MCS counts as the rate with its number, or else the fastest."""
    return rates[min(index, len(rates) - 1)]


def is_5ghz(mhz: int) -> bool:
    return mhz > 5000


def is_for_a_group(frame: bytes) -> bool:
    return bool(frame[RECEIVER.start] & GROUP_BIT)


def header_bytes(frame: bytes) -> int:
    """The length of a management or data frame's header, if that has three addresses."""
    has_qos = frame[0] & TYPE_AND_QOS_MASK == QOS_DATA
    return HEADER_BYTES + (QOS_CONTROL_BYTES if has_qos else 0)
