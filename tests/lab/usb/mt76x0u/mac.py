"""The part of the chip that sends, hears and times frames."""

import struct
import time
from collections import deque
from collections.abc import Callable

from ..air import Air, Radio
from ..wifi import RECEIVER, TIMESTAMP, Transmission, is_for_a_group
from . import packets, rf
from . import registers as reg
from .registers import Registers

# A transfer is complete once its frame is in the chip, and has yet to wait for the air. The room
# is a guess: mt76x0/initvals_init.h gives a queue 0xbf pages, which we take to be of 128 bytes.
TX_BUFFER_BYTES = 0xBF * 128
# Also guesses. The newest frame and the oldest status are lost beyond them.
RX_BUFFER_FRAMES = 64
STATUS_FIFO_ENTRIES = 16


class Mac(Radio):
    def __init__(self, air: Air, registers: Registers, wake: Callable[[], None]) -> None:
        super().__init__(air)
        self._registers = registers
        self._wake = wake
        self._mhz: int | None = None
        self._unsent: deque[packets.Outgoing] = deque()
        self._statuses: deque[tuple[packets.Outgoing, bool]] = deque(maxlen=STATUS_FIFO_ENTRIES)
        self._busy_seconds_read = 0.0
        self.received: deque[bytes] = deque()

    def tune(self, mhz: int | None) -> None:
        """While it has no frequency, it is deaf and its frames wait.

        No source says what a real chip does with them. This way, they show in the capture.
        """
        self._mhz = mhz
        self.take_busy_us()
        self.start_sending()

    def queue(self, transfer: bytes) -> bool:
        if sum(len(outgoing.frame) for outgoing in self._unsent) + len(transfer) > TX_BUFFER_BYTES:
            return False
        self._unsent.append(packets.unwrap(transfer))
        self.start_sending()
        return True

    def take_busy_us(self) -> int:
        """MT_CH_BUSY, which counts our own frames too, and is cleared by reading."""
        if self._mhz is None:
            return 0
        before = self._busy_seconds_read
        self._busy_seconds_read = self.air.busy_seconds(self._mhz)
        return max(0, round((self._busy_seconds_read - before) * 1e6))

    def peek_status(self) -> int:
        """MT_TX_STAT_FIFO_EXT, which mt76x02_mac_load_tx_status reads first."""
        if not self._statuses:
            return 0
        outgoing, _ = self._statuses[0]
        return reg.MT_TX_STAT_FIFO_EXT_PKTID.put(outgoing.packet_id)

    def take_status(self) -> int:
        """MT_TX_STAT_FIFO."""
        if not self._statuses:
            return 0
        outgoing, acknowledged = self._statuses.popleft()
        return (
            reg.MT_TX_STAT_FIFO_VALID
            | (reg.MT_TX_STAT_FIFO_SUCCESS if acknowledged or not outgoing.wants_ack else 0)
            | (reg.MT_TX_STAT_FIFO_ACKREQ if outgoing.wants_ack else 0)
            | reg.MT_TX_STAT_FIFO_WCID.put(outgoing.station)
            | reg.MT_TX_STAT_FIFO_RATE.put(outgoing.rate_code)
        )

    def next_transmission(self) -> Transmission | None:
        if not self._unsent or self._mhz is None or not self._is(reg.MT_MAC_SYS_CTRL_ENABLE_TX):
            return None
        outgoing = self._unsent[0]
        frame = bytearray(outgoing.frame)
        if outgoing.wants_timestamp:
            frame[TIMESTAMP] = struct.pack("<Q", time.monotonic_ns() // 1000)
        power_dbm = rf.power_dbm(self._registers, outgoing.rate_kbps)
        return Transmission(bytes(frame), self._mhz, outgoing.rate_kbps, power_dbm)

    def handle_sent(self, acknowledged: bool) -> None:
        outgoing = self._unsent.popleft()
        # The driver gives the id 0, MT_PACKET_ID_NO_ACK, to a frame of which it wants no status.
        if outgoing.packet_id:
            self._statuses.append((outgoing, acknowledged))
        self._wake()

    def hear(self, sent: Transmission) -> bool:
        if sent.mhz != self._mhz or not self._is(reg.MT_MAC_SYS_CTRL_ENABLE_RX):
            return False
        is_ours = sent.frame[RECEIVER] == self._address()
        hears_all = not self._registers[reg.MT_RX_FILTR_CFG] & reg.MT_RX_FILTR_CFG_PROMISC
        passes = is_ours or hears_all or is_for_a_group(sent.frame)
        if passes and len(self.received) < RX_BUFFER_FRAMES:
            self.received.append(packets.wrap(sent))
            self._wake()
        return is_ours

    def _is(self, enabled: int) -> bool:
        return bool(self._registers[reg.MT_MAC_SYS_CTRL] & enabled)

    def _address(self) -> bytes:
        """As mt76x02_mac_setaddr wrote it."""
        words = (self._registers[reg.MT_MAC_ADDR_DW0], self._registers[reg.MT_MAC_ADDR_DW1])
        return struct.pack("<II", *words)[:6]
