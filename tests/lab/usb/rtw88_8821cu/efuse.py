"""The adapter's factory settings. The offsets are those of struct rtw8821c_efuse."""

EFUSE_BYTES = 512
BLOCK_BYTES = 8
UNWRITTEN = b"\xff"
# In the first byte of a block's header, this says that there is a second.
LONG_HEADER = 0x0F

RFE_OPTION = 0x0CA
MAC_ADDR = 0x107

# The first of rtw8821c_rfe_defs.
PLAIN_FRONT_END = 0


def contents(address: bytes) -> bytes:
    """What is left unwritten means no Bluetooth, and no country of its own."""
    settings = bytearray(UNWRITTEN * EFUSE_BYTES)
    settings[RFE_OPTION] = PLAIN_FRONT_END
    settings[MAC_ADDR : MAC_ADDR + len(address)] = address
    return _burn(bytes(settings))


def _burn(settings: bytes) -> bytes:
    """Lists the blocks that are written, as rtw_dump_logical_efuse_map reads them."""
    fuses = b""
    for number in range(EFUSE_BYTES // BLOCK_BYTES):
        block = settings[number * BLOCK_BYTES :][:BLOCK_BYTES]
        if block != UNWRITTEN * BLOCK_BYTES:
            high, low = divmod(number, 8)
            fuses += bytes([low << 5 | LONG_HEADER, high << 4]) + block
    return fuses.ljust(EFUSE_BYTES, UNWRITTEN)
