"""The record of the air: a pcap file with radiotap headers. See radiotap.org."""

import io
import math
import struct
import time

from .wifi import CCK_RATES, Transmission, is_5ghz

MAGIC = 0xA1B2C3D4
VERSION = (2, 4)
SNAPSHOT_BYTES = 65535
LINKTYPE_IEEE802_11_RADIOTAP = 127

HAS_RATE = 1 << 2
HAS_CHANNEL = 1 << 3
HAS_DBM_TX_POWER = 1 << 10
RATE_UNIT_KBPS = 500
CHANNEL_CCK = 0x0020
CHANNEL_OFDM = 0x0040
CHANNEL_2GHZ = 0x0080
CHANNEL_5GHZ = 0x0100
# The version, the length and which fields follow.
RADIOTAP = struct.Struct("<2xHI")


class Pcap:
    def __init__(self, file: io.RawIOBase) -> None:
        self._file = file
        self._file.write(
            struct.pack("<IHH8xII", MAGIC, *VERSION, SNAPSHOT_BYTES, LINKTYPE_IEEE802_11_RADIOTAP)
        )

    def record(self, sent: Transmission) -> None:
        packet = _radiotap(sent) + sent.frame
        seconds, microseconds = divmod(time.time_ns() // 1000, 1_000_000)
        self._file.write(struct.pack("<4I", seconds, microseconds, *[len(packet)] * 2) + packet)


def _radiotap(sent: Transmission) -> bytes:
    band = CHANNEL_5GHZ if is_5ghz(sent.mhz) else CHANNEL_2GHZ
    modulation = CHANNEL_CCK if sent.rate_kbps in CCK_RATES else CHANNEL_OFDM
    present = HAS_RATE | HAS_CHANNEL
    fields = struct.pack("<BxHH", sent.rate_kbps // RATE_UNIT_KBPS, sent.mhz, band | modulation)
    if sent.power_dbm is not None:
        present |= HAS_DBM_TX_POWER
        # Rounded up, so that no excess is hidden.
        fields += struct.pack("b", math.ceil(sent.power_dbm))
    return RADIOTAP.pack(RADIOTAP.size + len(fields), present) + fields
