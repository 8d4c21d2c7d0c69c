"""A stand-in for the firmware's file, without which the driver will not start the chip."""

import os
import struct

# The lab has the kernel look in ./firmware.
PATH = "firmware/rtw88/rtw8821c_fw.bin"

# Of struct rtw_fw_hdr, only dmem_addr. Its sizes are zero, and so are its features: the driver
# then leaves no scan to the firmware.
HEADER = struct.Struct("<32xI28x")
OCPBASE_DMEM_88XX = 0x0020_0000  # mac.h
# check_firmware_size wants one for the data and one for the code.
CHECKSUMS = bytes(2 * 8)


def install() -> None:
    os.makedirs(os.path.dirname(PATH), exist_ok=True)
    with open(PATH, "wb") as file:
        file.write(HEADER.pack(OCPBASE_DMEM_88XX) + CHECKSUMS)
