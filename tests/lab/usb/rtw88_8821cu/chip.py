"""The chip's side of the bus, and what it does when a register is written."""

from ..air import Air
from ..device import Device, Identity, Setup, Stall
from ..wifi import mhz_of
from . import efuse, firmware
from . import registers as reg
from .mac import Mac
from .memory import WORD, Memory

RTW_USB_CMD_REQ = 0x05  # usb.h
# rtw_usb_parse takes one that goes in, and here those for high, normal and low priority.
ENDPOINTS = (0x81, 0x02, 0x03, 0x04)


class Rtl8811cu(Device):
    # From rtw_8821cu_id_table.
    identity = Identity(
        vendor=0x0BDA, product=0xC811, subclass=0xFF, protocol=0xFF, endpoints=ENDPOINTS
    )

    def __init__(self, air: Air, address: bytes) -> None:
        firmware.install()
        self._memory = Memory()
        self._efuse = efuse.contents(address)
        self._mac = Mac(air, self._memory, lambda: self.wake())
        self._power_off()

    def vendor_request(self, setup: Setup, data: bytes) -> bytes:
        if setup.request != RTW_USB_CMD_REQ:
            raise Stall
        span = slice(setup.value, setup.value + setup.length)
        address = setup.value - setup.value % WORD.size
        if setup.reads:
            if address in reg.REG_FIFOPAGE_INFO:
                self._count_free_pages(address)
            return bytes(self._memory[span])
        self._memory[span] = data
        self._memory.set_word(address, self._react(address, self._memory.word(address)))
        return b""

    def bulk_out(self, endpoint: int, data: bytes) -> bool:
        return self._mac.queue(data)

    def bulk_in(self, endpoint: int) -> bytes | None:
        return self._mac.received.popleft() if self._mac.received else None

    def unplug(self) -> None:
        self._mac.leave_the_air()

    def _react(self, address: int, value: int) -> int:
        """Does what a written word asks, and returns what the word then holds."""
        match address:
            case reg.REG_SYS_PW_CTRL if value & reg.BIT_APFM_ONMAC:
                self._memory[reg.REG_CR] = 0
            case reg.REG_SYS_PW_CTRL if value & reg.BIT_APFM_OFFMAC:
                self._power_off()
            case reg.REG_EFUSE_CTRL:
                offset = reg.BITS_EF_ADDR.get(value)
                byte = reg.BITS_EF_DATA.put(self._efuse[offset])
                return reg.BIT_EF_FLAG | reg.BITS_EF_ADDR.put(offset) | byte
            case reg.REG_MCUFW_CTRL if value & reg.BIT_FW_DW_RDY:
                return value | reg.BIT_FW_INIT_RDY
            case reg.REG_C2HEVT if value == reg.C2H_HW_FEATURE_DUMP:
                # The rest of the report is zero, EFUSE_HW_CAP_IGNORE.
                return reg.C2H_HW_FEATURE_REPORT
            case reg.RF_SIPI_ADDR:
                self._write_rf(reg.SIPI_REGISTER.get(value), reg.SIPI_DATA.get(value))
        return value

    def _count_free_pages(self, address: int) -> None:
        """The model has one queue for all, so each is called full while any frame waits."""
        reserved = reg.RESERVED_PAGES.get(self._memory.word(address))
        free = 0 if self._mac.has_unsent() else reserved
        self._memory.set_word(address, reg.RESERVED_PAGES.put(reserved) | reg.FREE_PAGES.put(free))

    def _write_rf(self, register: int, value: int) -> None:
        if register == reg.RF_DTXLOK:
            value = reg.IQK_DONE
        self._memory.set_word(reg.RF_BASE_ADDR + register * WORD.size, value)
        if register == reg.RF_CFGCH:
            self._mac.tune(mhz_of(reg.RF18_CHANNEL.get(value)))

    def _power_off(self) -> None:
        self._memory[reg.REG_CR] = reg.CR_WITHOUT_POWER
        self._mac.power_off()
