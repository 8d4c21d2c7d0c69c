"""The adapter's factory settings. The offsets are from mt76x02_eeprom.h."""

import struct

EEPROM_BYTES = 512  # MT76X0_EEPROM_SIZE
# mt76x02_efuse_read gets so many bytes at a time.
BLOCK = struct.Struct("<4I")

MT_EE_CHIP_ID = 0x000
MT_EE_MAC_ADDR = 0x004
MT_EE_USAGE_MAP_START = 0x1E0
# Each channel's power, where mt76x0_get_power_info reads it.
CHANNEL_POWERS_2GHZ = range(0x052, 0x060)
CHANNEL_POWERS_5GHZ = range(0x078, 0x0A0)

CHIP_ID = 0x7610
# Our choice: under what the US allows on any channel, and over what Germany does on 149.
POWER_HALF_DBM = 2 * 18


def contents(address: bytes) -> bytes:
    """What is left at zero means both bands, no TSSI, and the same power at every rate."""
    efuse = bytearray(EEPROM_BYTES)
    struct.pack_into("<H", efuse, MT_EE_CHIP_ID, CHIP_ID)
    struct.pack_into("6s", efuse, MT_EE_MAC_ADDR, address)
    for offset in (*CHANNEL_POWERS_2GHZ, *CHANNEL_POWERS_5GHZ):
        efuse[offset] = POWER_HALF_DBM
    # mt76x0_efuse_physical_size_check refuses an eFUSE whose blocks are unused.
    for offset in range(MT_EE_USAGE_MAP_START, EEPROM_BYTES):
        efuse[offset] = 0xFF
    return bytes(efuse)
