"""How frames are wrapped on the bulk endpoints. The names are from tx.h and rx.h."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from ..air import SIGNAL_DBM
from ..bits import Field
from ..wifi import CCK_RATES, OFDM_RATES, Transmission, rate_of

# DESC_RATE1M and those after it.
RATES_KBPS = CCK_RATES + OFDM_RATES

TX_DESC = struct.Struct("<12I")
W0_TXPKTSIZE = Field(15, 0)
W1_QSEL = Field(12, 8)
W2_SPE_RPT = 1 << 19
W4_DATARATE = Field(6, 0)
W6_SW_DEFINE = Field(11, 0)
W8_EN_HWSEQ = 1 << 15
# These carry the firmware and its commands, and not frames.
TX_DESC_QSEL_BEACON = 16
TX_DESC_QSEL_H2C = 19
# Of the packets that rtw_usb_tx_agg_skb joins.
ALIGNMENT = 8

# Its words 0, 2 and 3.
RX_DESC = struct.Struct("<I4xII8x")
RX_W0_PKT_LEN = Field(13, 0)
RX_W0_DRV_INFO_SIZE = Field(19, 16)
RX_W0_PHYST = 1 << 26
RX_W2_C2H = 1 << 28
DRV_INFO_UNIT_BYTES = 8

# The page and PWDB_A, as query_phy_status_page1 reads them.
PHY_STATUS = struct.Struct("<BB30x")
PHY_STATUS_PAGE = 1
PWDB_OFFSET_DB = 110

# The event, and then the status and the number that rtw_tx_report_handle reads.
TX_REPORT = struct.Struct("<BxB5xBx")
C2H_CCX_TX_RPT = 0x03  # fw.h
TX_REPORT_FAILED = 0x80


class Outgoing(NamedTuple):
    """A frame from the driver, and how to send it."""

    frame: bytes
    rate_kbps: int
    wants_sequence_number: bool
    report_number: int | None


def unwrap(transfer: bytes) -> Iterator[Outgoing]:
    """Undoes rtw_tx_fill_tx_desc. A real firmware may choose another rate for a data frame."""
    while transfer:
        words = TX_DESC.unpack_from(transfer)
        end = TX_DESC.size + W0_TXPKTSIZE.get(words[0])
        if W1_QSEL.get(words[1]) not in (TX_DESC_QSEL_BEACON, TX_DESC_QSEL_H2C):
            yield Outgoing(
                frame=transfer[TX_DESC.size : end],
                rate_kbps=rate_of(W4_DATARATE.get(words[4]), RATES_KBPS),
                wants_sequence_number=bool(words[8] & W8_EN_HWSEQ),
                report_number=W6_SW_DEFINE.get(words[6]) if words[2] & W2_SPE_RPT else None,
            )
        transfer = transfer[end + -end % ALIGNMENT :]


def wrap(heard: Transmission) -> bytes:
    """Makes what rtw8821c_query_rx_desc reads. The driver expects the FCS."""
    frame = heard.frame + struct.pack("<I", zlib.crc32(heard.frame))
    status = PHY_STATUS.pack(PHY_STATUS_PAGE, SIGNAL_DBM + PWDB_OFFSET_DB)
    status_size = RX_W0_DRV_INFO_SIZE.put(len(status) // DRV_INFO_UNIT_BYTES)
    first_word = RX_W0_PKT_LEN.put(len(frame)) | status_size | RX_W0_PHYST
    return RX_DESC.pack(first_word, 0, RATES_KBPS.index(heard.rate_kbps)) + status + frame


def report(number: int, succeeded: bool) -> bytes:
    """The firmware's word that a frame has left."""
    event = TX_REPORT.pack(C2H_CCX_TX_RPT, 0 if succeeded else TX_REPORT_FAILED, number)
    return RX_DESC.pack(RX_W0_PKT_LEN.put(len(event)), RX_W2_C2H, 0) + event
