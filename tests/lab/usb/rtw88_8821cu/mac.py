"""The part of the chip that sends and hears frames."""

import struct
from collections import deque
from collections.abc import Callable

from ..air import Air, Radio
from ..wifi import (
    BROADCAST,
    RECEIVER,
    SEQUENCE_CONTROL,
    SEQUENCE_NUMBER,
    Transmission,
    is_for_a_group,
)
from . import packets
from . import registers as reg
from .memory import Memory

# txff_size and rxff_size, in rtw8821c_hw_spec.
TX_BUFFER_BYTES = 65536
RX_BUFFER_BYTES = 16384


class Mac(Radio):
    def __init__(self, air: Air, memory: Memory, wake: Callable[[], None]) -> None:
        super().__init__(air)
        self._memory = memory
        self._wake = wake
        self._mhz: int | None = None
        self._unsent: deque[packets.Outgoing] = deque()
        self._frames_sent = 0
        self.received: deque[bytes] = deque()

    def tune(self, mhz: int) -> None:
        self._mhz = mhz
        self.start_sending()

    def power_off(self) -> None:
        self._mhz = None
        self._unsent.clear()
        self.received.clear()

    def queue(self, transfer: bytes) -> bool:
        if sum(len(outgoing.frame) for outgoing in self._unsent) + len(transfer) > TX_BUFFER_BYTES:
            return False
        self._unsent.extend(packets.unwrap(transfer))
        self.start_sending()
        return True

    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def next_transmission(self) -> Transmission | None:
        if not self._unsent or self._mhz is None or not self._memory[reg.REG_CR] & reg.BIT_MACTXEN:
            return None
        outgoing = self._unsent[0]
        frame = bytearray(outgoing.frame)
        if outgoing.wants_sequence_number:
            frame[SEQUENCE_CONTROL] = struct.pack("<H", SEQUENCE_NUMBER.put(self._frames_sent))
        return Transmission(bytes(frame), self._mhz, outgoing.rate_kbps, power_dbm=None)

    def handle_sent(self, acknowledged: bool) -> None:
        """That the firmware reports even a broadcast, and only now, is a guess."""
        if not self._unsent:
            return  # The power went while the frame was on the air.
        outgoing = self._unsent.popleft()
        self._frames_sent += 1
        if outgoing.report_number is not None:
            succeeded = acknowledged or is_for_a_group(outgoing.frame)
            self.received.append(packets.report(outgoing.report_number, succeeded))
        self._wake()

    def hear(self, sent: Transmission) -> bool:
        if sent.mhz != self._mhz or not self._memory[reg.REG_CR] & reg.BIT_MACRXEN:
            return False
        is_ours = self._memory.startswith(sent.frame[RECEIVER], reg.PORT0_MAC_ADDR)
        if is_for_a_group(sent.frame):
            accepting = reg.BIT_AB if sent.frame[RECEIVER] == BROADCAST else reg.BIT_AM
        else:
            accepting = reg.BIT_APM if is_ours else reg.BIT_AAP
        if self._memory[reg.REG_RCR] & accepting and sum(map(len, self.received)) < RX_BUFFER_BYTES:
            self.received.append(packets.wrap(sent))
            self._wake()
        return is_ours
