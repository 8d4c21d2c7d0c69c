"""How frames are wrapped on the bulk endpoints. The names are from mt76x02_mac.h."""

import struct
from typing import NamedTuple

from ..air import SIGNAL_DBM
from ..bits import Field
from ..wifi import CCK_RATES, OFDM_RATES, Transmission, header_bytes, rate_of

# Every transfer begins with this word, and ends with four spare bytes. See mt76x02u_skb_dma_info.
DMA_HEADER = struct.Struct("<I")
DMA_TRAILER = bytes(4)
ALIGNMENT = 4

# Of struct mt76x02_txwi: flags, rate, ack_ctl, wcid, len_ctl and pktid.
TXWI = struct.Struct("<HHBBH11xB")
MT_TXWI_FLAGS_TS = 1 << 3
MT_TXWI_ACK_CTL_REQ = 1 << 0

# Of struct mt76x02_rxwi: rxinfo, ctl, rate and the first rssi.
RXWI = struct.Struct("<II2xHb19x")
MT_RXINFO_L2PAD = 1 << 14
MT_RXWI_CTL_WCID = Field(7, 0)
MT_RXWI_CTL_MPDU_LEN = Field(29, 16)
NO_STATION = 0xFF

MT_RXWI_RATE_INDEX = Field(5, 0)
MT_RXWI_RATE_PHY = Field(15, 13)
MT_PHY_TYPE_CCK = 0  # mt76.h
MT_PHY_TYPE_OFDM = 1
# mt76x02_rates: the code of each rate, in a TXWI or an RXWI.
RATE_CODES = {
    rate_kbps: MT_RXWI_RATE_PHY.put(phy) | MT_RXWI_RATE_INDEX.put(index)
    for phy, rates in ((MT_PHY_TYPE_CCK, CCK_RATES), (MT_PHY_TYPE_OFDM, OFDM_RATES))
    for index, rate_kbps in enumerate(rates)
}
# What a CCK rate's index gains with a short preamble.
SHORT_PREAMBLE = 8


class Outgoing(NamedTuple):
    """A frame from the driver, and how to send it."""

    frame: bytes
    rate_code: int
    rate_kbps: int
    wants_timestamp: bool
    wants_ack: bool
    station: int
    packet_id: int


def unwrap(transfer: bytes) -> Outgoing:
    """Undoes mt76x02u_tx_prepare_skb."""
    flags, rate, ack, station, length, packet_id = TXWI.unpack_from(transfer, DMA_HEADER.size)
    padded = transfer[DMA_HEADER.size + TXWI.size :]
    header = header_bytes(padded)
    frame = padded[:header] + padded[header + len(_padding(header)) :]
    return Outgoing(
        frame=frame[:length],
        rate_code=rate,
        rate_kbps=_rate_kbps(rate),
        wants_timestamp=bool(flags & MT_TXWI_FLAGS_TS),
        wants_ack=bool(ack & MT_TXWI_ACK_CTL_REQ),
        station=station,
        packet_id=packet_id,
    )


def wrap(heard: Transmission) -> bytes:
    """Makes what mt76u_process_rx_entry and mt76x02_mac_process_rx read."""
    header = header_bytes(heard.frame)
    rxwi = RXWI.pack(
        MT_RXINFO_L2PAD if _padding(header) else 0,
        MT_RXWI_CTL_WCID.put(NO_STATION) | MT_RXWI_CTL_MPDU_LEN.put(len(heard.frame)),
        RATE_CODES[heard.rate_kbps],
        SIGNAL_DBM,
    )
    packet = rxwi + heard.frame[:header] + _padding(header) + heard.frame[header:]
    packet += _padding(len(packet))
    return DMA_HEADER.pack(len(packet)) + packet + DMA_TRAILER


def _rate_kbps(code: int) -> int:
    index = MT_RXWI_RATE_INDEX.get(code)
    if MT_RXWI_RATE_PHY.get(code) == MT_PHY_TYPE_CCK:
        return CCK_RATES[index % SHORT_PREAMBLE]
    return rate_of(index, OFDM_RATES)


def _padding(length: int) -> bytes:
    return bytes(-length % ALIGNMENT)
