"""The firmware's commands, as mt76x02_usb_mcu.c sends them."""

import struct
from collections.abc import Callable

from ..bits import Field
from .packets import DMA_HEADER, DMA_TRAILER
from .registers import MT_MCU_MEMMAP_RF, MT_MCU_MEMMAP_WLAN

# mt76x02_dma.h. An answer has its length and sequence number in the same places as a command, and
# is otherwise zero, which means EVT_CMD_DONE.
MT_MCU_MSG_LEN = Field(15, 0)
MT_MCU_MSG_CMD_SEQ = Field(19, 16)
MT_MCU_MSG_CMD_TYPE = Field(26, 20)

# mt76x02_mcu.h. The other commands calibrate or choose a width, and are only acknowledged.
CMD_RANDOM_READ = 10
CMD_RANDOM_WRITE = 12

# struct mt76_reg_pair.
ADDRESS_AND_VALUE = struct.Struct("<II")


def execute(
    transfer: bytes, read: Callable[[int], int], write: Callable[[int, int], None]
) -> bytes | None:
    """Carries out a command on the registers, and returns its answer if the driver awaits one."""
    (header,) = DMA_HEADER.unpack_from(transfer)
    command = MT_MCU_MSG_CMD_TYPE.get(header)
    arguments = transfer[DMA_HEADER.size :][: MT_MCU_MSG_LEN.get(header)]
    results = b""
    if command == CMD_RANDOM_WRITE:
        for address, value in ADDRESS_AND_VALUE.iter_unpack(arguments):
            write(_register_at(address), value)
    elif command == CMD_RANDOM_READ:
        for address, _ in ADDRESS_AND_VALUE.iter_unpack(arguments):
            results += ADDRESS_AND_VALUE.pack(address, read(_register_at(address)))
    sequence = MT_MCU_MSG_CMD_SEQ.get(header)
    if not sequence:
        return None
    answer = MT_MCU_MSG_CMD_SEQ.put(sequence) | MT_MCU_MSG_LEN.put(len(results))
    return DMA_HEADER.pack(answer) + results + DMA_TRAILER


def _register_at(address: int) -> int:
    return address if address >= MT_MCU_MEMMAP_RF else address - MT_MCU_MEMMAP_WLAN
