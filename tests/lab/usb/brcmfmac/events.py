"""The firmware's events, and the structures that it shares with the driver."""

import struct

from ..air import SIGNAL_DBM

# enum brcmf_fweh_event_code, and brcmfmac/fweh.h's other numbers.
SET_SSID = 0
LINK = 16
IF = 54
P2P_DISC_LISTEN_COMPLETE = 55
ACTION_FRAME_COMPLETE = 60
ESCAN_RESULT = 69
ACTION_FRAME_RX = 75
STATUS_NO_NETWORKS = 3
STATUS_PARTIAL = 8
IF_ADD = 1
IF_DEL = 2
IF_FLAG_NOIF = 1
IF_ROLE_P2P_CLIENT = 4

# The firmware's numbers for the station and for the P2P device.
STATION = 0
P2P_DEVICE = 1

BCDC_HEADER = bytes([0x20, 0, 0, 0])
ETH_P_LINK_CTL = 0x886C
BCMILCP_SUBTYPE_VENDOR_LONG = 0x8001
BRCM_OUI = bytes.fromhex("001018")
BCMILCP_BCM_SUBTYPE_EVENT = 1
BSS_INFO_VERSION = 109
BSS_INFO_BYTES = 128
CAPABILITY_ESS = 1

# include/brcmu_d11.h.
CHSPEC_D11AC_BW_20 = 0x1000
CHSPEC_D11AC_BND_5G = 0xC000
CHSPEC_CH_MASK = 0xFF


def chanspec(channel: int) -> int:
    return CHSPEC_D11AC_BW_20 | (CHSPEC_D11AC_BND_5G if channel > 14 else 0) | channel


def ssid(channel: int) -> bytes:
    return b"net%d" % channel


def bssid(channel: int) -> bytes:
    return bytes([0x02, 0, 0, 0, 0xAB, channel])


def packet(own: bytes, code: int, config: int, status: int, address: bytes, data: bytes) -> bytes:
    """struct brcmf_event."""
    ethernet = own * 2 + struct.pack(">H", ETH_P_LINK_CTL)
    vendor = struct.pack(
        ">H3x3sH", BCMILCP_SUBTYPE_VENDOR_LONG, BRCM_OUI, BCMILCP_BCM_SUBTYPE_EVENT
    )
    message = struct.pack(">4xII8xI6s17xB", code, status, len(data), address, config)
    return BCDC_HEADER + ethernet + vendor + message + data


def p2p_device(exists: bool) -> bytes:
    """struct brcmf_if_event."""
    action = IF_ADD if exists else IF_DEL
    return bytes([0, action, IF_FLAG_NOIF, P2P_DEVICE, IF_ROLE_P2P_CLIENT])


def action_frame(channel: int, body: bytes) -> bytes:
    """struct brcmf_rx_mgmt_data."""
    return struct.pack(">2xHi8x", chanspec(channel), SIGNAL_DBM) + body


def bss_info(channel: int) -> bytes:
    """struct brcmf_bss_info_le, for the network on that channel."""
    name = ssid(channel)
    elements = bytes([0, len(name)]) + name + bytes([1, 1, 0x8C])
    size = BSS_INFO_BYTES + len(elements)
    head = struct.pack("<II6sHH", BSS_INFO_VERSION, size, bssid(channel), 100, CAPABILITY_ESS)
    head += struct.pack("<33p21xH2xBxh", name, chanspec(channel), 1, SIGNAL_DBM)
    return head + struct.pack("<36xH2xI4x", BSS_INFO_BYTES, len(elements)) + elements


def scan_result(channel: int) -> bytes:
    """struct brcmf_escan_result_le."""
    info = bss_info(channel)
    return struct.pack("<II2xH", 12 + len(info), BSS_INFO_VERSION, 1) + info
