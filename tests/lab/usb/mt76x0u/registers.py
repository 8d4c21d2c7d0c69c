"""The registers that do more than hold what was written. From mt76x02_regs.h, unless marked."""

from collections import defaultdict

from ..bits import Field

Registers = defaultdict[int, int]

MT_ASIC_VERSION = 0x0000

MT_CMB_CTRL = 0x0020
MT_CMB_CTRL_XTAL_RDY = 1 << 22
MT_CMB_CTRL_PLL_LD = 1 << 23

MT_EFUSE_CTRL = 0x0024
MT_EFUSE_CTRL_AIN = Field(25, 16)
MT_EFUSE_CTRL_KICK = 1 << 30
MT_EFUSE_CTRL_SEL = 1 << 31
MT_EFUSE_DATA_BASE = 0x0028

MT_MCU_COM_REG0 = 0x0730  # mt76x02_mcu.h

MT_MAC_CSR0 = 0x1000

MT_MAC_SYS_CTRL = 0x1004
MT_MAC_SYS_CTRL_ENABLE_TX = 1 << 2
MT_MAC_SYS_CTRL_ENABLE_RX = 1 << 3

MT_MAC_ADDR_DW0 = 0x1008
MT_MAC_ADDR_DW1 = 0x100C

MT_CH_BUSY = 0x1134

MT_TX_PWR_CFG_0 = 0x1314
MT_TX_PWR_CFG_1 = 0x1318
MT_TX_PWR_CFG_7 = 0x13D4

MT_TX_BAND_CFG = 0x132C
MT_TX_BAND_CFG_5G = 1 << 1

MT_TX_ALC_CFG_0 = 0x13B0
MT_TX_ALC_CFG_0_CH_INIT_0 = Field(5, 0)

MT_RX_FILTR_CFG = 0x1400
# Despite its name, this drops the unicast frames of others. See mt76x0_config.
MT_RX_FILTR_CFG_PROMISC = 1 << 2

MT_TX_STAT_FIFO = 0x1718
MT_TX_STAT_FIFO_VALID = 1 << 0
MT_TX_STAT_FIFO_SUCCESS = 1 << 5
MT_TX_STAT_FIFO_ACKREQ = 1 << 7
MT_TX_STAT_FIFO_WCID = Field(15, 8)
MT_TX_STAT_FIFO_RATE = Field(31, 16)

MT_TX_STAT_FIFO_EXT = 0x1798
MT_TX_STAT_FIFO_EXT_PKTID = Field(15, 8)

MT_BBP_CORE_BASE = 0x2000

# mt76x0_phy_temp_sensor starts a measurement with this bit, and polls it for up to 400 ms. On Linux
# 6.1 a hop waits for that.
MT_BBP_CORE_34 = MT_BBP_CORE_BASE + 4 * 34
MT_BBP_CORE_34_MEASURING = 1 << 4
MT_BBP_CORE_35 = MT_BBP_CORE_BASE + 4 * 35
# The driver's default offset of -10, as a byte.
READING_AT_25_CELSIUS = 0xF6

# Where the MCU's commands find the registers above, and those of the radio.
MT_MCU_MEMMAP_WLAN = 0x410000  # mt76x02_mcu.h
MT_MCU_MEMMAP_RF = 0x80000000  # mt76x0/mcu.h

# The bits that always read as set, which show the driver a chip that is ready.
ALWAYS_SET = {
    # is_mt76x0 goes by the upper half.
    MT_ASIC_VERSION: 0x7610_0000,
    # mt76x0_set_wlan_state.
    MT_CMB_CTRL: MT_CMB_CTRL_XTAL_RDY | MT_CMB_CTRL_PLL_LD,
    # mt76x0u_probe.
    MT_EFUSE_CTRL: MT_EFUSE_CTRL_SEL,
    # With this, mt76x0_firmware_running is true, and the driver asks for no firmware file.
    MT_MCU_COM_REG0: 1,
    # mt76x02_wait_for_mac and mt76x0_phy_wait_bbp_ready take any version but 0.
    MT_MAC_CSR0: 1,
    MT_BBP_CORE_BASE: 1,
}
