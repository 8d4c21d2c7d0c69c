"""The chip's side of the bus: which request reaches which of its parts."""

import struct
from collections import defaultdict, deque

from ..air import Air
from ..device import Device, Identity, Setup, Stall
from . import efuse, mcu, rf
from . import registers as reg
from .mac import Mac

# mt76u_set_endpoints goes by their order, as in enum mt76u_in_ep and enum mt76u_out_ep.
MT_EP_IN_PKT_RX = 0x81
MT_EP_IN_CMD_RESP = 0x82
MT_EP_OUT_INBAND_CMD = 0x03
FRAME_ENDPOINTS = (0x04, 0x05, 0x06, 0x07, 0x08)

# enum mt_vendor_req.
MT_VEND_MULTI_WRITE = 0x06
MT_VEND_MULTI_READ = 0x07

WORD = struct.Struct("<I")


class Mt7610u(Device):
    # The first entry of mt76x0_device_table.
    identity = Identity(
        vendor=0x148F,
        product=0x7610,
        subclass=0x02,
        protocol=0xFF,
        endpoints=(MT_EP_IN_PKT_RX, MT_EP_IN_CMD_RESP, MT_EP_OUT_INBAND_CMD, *FRAME_ENDPOINTS),
    )

    def __init__(self, air: Air, address: bytes) -> None:
        self._registers: reg.Registers = defaultdict(int)
        self._efuse = efuse.contents(address)
        self._mac = Mac(air, self._registers, lambda: self.wake())
        self._answers: deque[bytes] = deque()

    def vendor_request(self, setup: Setup, data: bytes) -> bytes:
        address = setup.value << 16 | setup.offset
        if setup.request == MT_VEND_MULTI_READ:
            return WORD.pack(self._read(address))
        if setup.request != MT_VEND_MULTI_WRITE:
            raise Stall
        for place, (value,) in enumerate(WORD.iter_unpack(data)):
            self._write(address + place * WORD.size, value)
        return b""

    def bulk_out(self, endpoint: int, data: bytes) -> bool:
        if endpoint in FRAME_ENDPOINTS:
            return self._mac.queue(data)
        if answer := mcu.execute(data, self._read, self._write):
            self._answers.append(answer)
        return True

    def bulk_in(self, endpoint: int) -> bytes | None:
        ready = self._mac.received if endpoint == MT_EP_IN_PKT_RX else self._answers
        return ready.popleft() if ready else None

    def unplug(self) -> None:
        self._mac.leave_the_air()

    def _read(self, address: int) -> int:
        match address:
            case reg.MT_CH_BUSY:
                return self._mac.take_busy_us()
            case reg.MT_TX_STAT_FIFO_EXT:
                return self._mac.peek_status()
            case reg.MT_TX_STAT_FIFO:
                return self._mac.take_status()
            case _:
                return self._registers[address] | reg.ALWAYS_SET.get(address, 0)

    def _write(self, address: int, value: int) -> None:
        self._registers[address] = value
        match address:
            case reg.MT_EFUSE_CTRL if value & reg.MT_EFUSE_CTRL_KICK:
                self._read_efuse(reg.MT_EFUSE_CTRL_AIN.get(value))
            case reg.MT_MAC_SYS_CTRL:
                self._mac.start_sending()
            case reg.MT_BBP_CORE_34:
                self._registers[address] &= ~reg.MT_BBP_CORE_34_MEASURING
                self._registers[reg.MT_BBP_CORE_35] = reg.READING_AT_25_CELSIUS
            case rf.FIRST_OF_A_RETUNE:
                self._mac.tune(None)
            case rf.R4 if value & rf.R4_VCO_CALIBRATE:
                self._registers[address] &= ~rf.R4_VCO_CALIBRATE
                self._mac.tune(rf.frequency_mhz(self._registers))

    def _read_efuse(self, offset: int) -> None:
        for place, word in enumerate(efuse.BLOCK.unpack_from(self._efuse, offset)):
            self._registers[reg.MT_EFUSE_DATA_BASE + place * WORD.size] = word
        self._registers[reg.MT_EFUSE_CTRL] &= ~reg.MT_EFUSE_CTRL_KICK
