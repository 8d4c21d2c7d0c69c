"""The registers that do more than hold what was written. From reg.h, unless marked."""

from ..bits import Field

REG_SYS_PW_CTRL = 0x0004
# trans_cardemu_to_act_8821c, which names neither, sets the first and waits for the second.
BIT_APFM_ONMAC = 1 << 8
BIT_POWER_READY = 1 << 17
BIT_APFM_OFFMAC = 1 << 9

REG_EFUSE_CTRL = 0x0030
BITS_EF_DATA = Field(7, 0)
BITS_EF_ADDR = Field(17, 8)
BIT_EF_FLAG = 1 << 31

REG_MCUFW_CTRL = 0x0080
BIT_FW_DW_RDY = 1 << 14
BIT_FW_INIT_RDY = 1 << 15

REG_CR = 0x0100
BIT_MACTXEN = 1 << 6
BIT_MACRXEN = 1 << 7
CR_WITHOUT_POWER = 0xEA  # rtw_mac_power_switch

REG_C2HEVT = 0x01A0
C2H_HW_FEATURE_DUMP = 0xFD  # fw.h
C2H_HW_FEATURE_REPORT = 0x19

REG_AUTO_LLT_V1 = 0x0208
BIT_AUTO_INIT_LLT_V1 = 1 << 0

# Each has a queue's reserved pages, and after them its free ones. __rtw_mac_flush_prio_queue waits
# up to 100 ms for the two to be equal, as the radio leaves a connection's channel or returns.
REG_FIFOPAGE_INFO = (0x0230, 0x0234, 0x0238, 0x023C)
RESERVED_PAGES = Field(15, 0)
FREE_PAGES = Field(31, 16)

REG_RCR = 0x0608
BIT_AAP = 1 << 0
BIT_APM = 1 << 1
BIT_AM = 1 << 2
BIT_AB = 1 << 3

PORT0_MAC_ADDR = 0x0610  # rtw_vif_port, in mac80211.c

# rtw_phy_write_rf_reg_sipi writes the radio's registers through one, and rtw_phy_read_rf finds
# them from another on. Both are in rtw8821c_hw_spec.
RF_SIPI_ADDR = 0x0C90
SIPI_REGISTER = Field(27, 20)
SIPI_DATA = Field(19, 0)
RF_BASE_ADDR = 0x2800
# Before it connects, rtw8821c_do_iqk polls this for 6 s or more until the firmware has calibrated.
RF_DTXLOK = 0x08
IQK_DONE = 0xABCDE
RF_CFGCH = 0x18
RF18_CHANNEL = Field(7, 0)  # rtw8821c.h

REG_DDMA_CH0CTRL = 0x1208
BIT_DDMACH0_OWN = 1 << 31

LTECOEX_ACCESS_CTRL = 0x1700
LTECOEX_READY = 1 << 29

# The driver waits for these to be set,
ALWAYS_SET = {REG_SYS_PW_CTRL: BIT_POWER_READY, LTECOEX_ACCESS_CTRL: LTECOEX_READY}
# and it starts something with each of these, and waits for the chip to clear it.
SELF_CLEARING = {
    REG_SYS_PW_CTRL: BIT_APFM_ONMAC | BIT_APFM_OFFMAC,
    REG_AUTO_LLT_V1: BIT_AUTO_INIT_LLT_V1,
    REG_DDMA_CH0CTRL: BIT_DDMACH0_OWN,
}
