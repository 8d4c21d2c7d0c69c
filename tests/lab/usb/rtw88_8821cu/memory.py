"""The chip's registers, which the driver reaches by one, two or four bytes."""

import struct

from .registers import ALWAYS_SET, SELF_CLEARING

WORD = struct.Struct("<I")
ADDRESSES = 1 << 16


class Memory(bytearray):
    def __init__(self) -> None:
        super().__init__(ADDRESSES)
        for address in ALWAYS_SET:
            self.set_word(address, 0)

    def word(self, address: int) -> int:
        return int.from_bytes(self[address : address + WORD.size], "little")

    def set_word(self, address: int, value: int) -> None:
        kept = value & ~SELF_CLEARING.get(address, 0)
        WORD.pack_into(self, address, kept | ALWAYS_SET.get(address, 0))
