"""The frequency and the power at which the registers make the chip send."""

from ..bits import Field
from . import registers as reg
from .registers import Registers

# The PLL is in bank 0 of the radio. The fields are as mt76x0_phy_set_chan_rf_params fills them.
R4, R24, R26, R27, R28, R29, R30, R31, R32, R37 = (
    reg.MT_MCU_MEMMAP_RF + number for number in (4, 24, 26, 27, 28, 29, 30, 31, 32, 37)
)
R24_XO_DIV = Field(1, 0)
R28_SDM_K_HIGH = Field(1, 0)
R30_PLL_N_HIGH = Field(0, 0)
R30_SDM_BYPASS = 1 << 1
R31_PLL_K = Field(4, 0)
R32_PLL_DEN = Field(4, 0)
PLL_DEN_OFFSET = 8
SDM_DENOMINATOR = 1 << 18
# A retune begins by writing this register, and mt76x0_phy_set_channel ends it with that bit.
FIRST_OF_A_RETUNE = R37
R4_VCO_CALIBRATE = 1 << 7

# The step of the PLL on 2.4 GHz for each XO_DIV, which doubles on 5 GHz. No source states these:
# they are what gives the rows of mt76x0_frequency_plan the frequencies in their comments.
STEP_MHZ = (30, 15, 30, 60)

# Where mt76x02_phy_set_txpower puts each rate's difference from the channel's power.
RATE_POWERS = {
    1000: (reg.MT_TX_PWR_CFG_0, Field(5, 0)),
    2000: (reg.MT_TX_PWR_CFG_0, Field(5, 0)),
    5500: (reg.MT_TX_PWR_CFG_0, Field(13, 8)),
    11000: (reg.MT_TX_PWR_CFG_0, Field(13, 8)),
    6000: (reg.MT_TX_PWR_CFG_0, Field(21, 16)),
    9000: (reg.MT_TX_PWR_CFG_0, Field(21, 16)),
    12000: (reg.MT_TX_PWR_CFG_0, Field(29, 24)),
    18000: (reg.MT_TX_PWR_CFG_0, Field(29, 24)),
    24000: (reg.MT_TX_PWR_CFG_1, Field(5, 0)),
    36000: (reg.MT_TX_PWR_CFG_1, Field(5, 0)),
    48000: (reg.MT_TX_PWR_CFG_1, Field(13, 8)),
    54000: (reg.MT_TX_PWR_CFG_7, Field(5, 0)),
}


def frequency_mhz(registers: Registers) -> int | None:
    """The PLL's frequency, or None if it has never been set."""
    whole = R30_PLL_N_HIGH.get(registers[R30]) << 8 | registers[R29]
    if registers[R30] & R30_SDM_BYPASS:
        numerator = R31_PLL_K.get(registers[R31])
        denominator = R32_PLL_DEN.get(registers[R32]) + PLL_DEN_OFFSET
    else:
        numerator = R28_SDM_K_HIGH.get(registers[R28]) << 16 | registers[R27] << 8 | registers[R26]
        denominator = SDM_DENOMINATOR
    step = STEP_MHZ[R24_XO_DIV.get(registers[R24])]
    if registers[reg.MT_TX_BAND_CFG] & reg.MT_TX_BAND_CFG_5G:
        step *= 2
    return round(step * (whole + numerator / denominator)) or None


def power_dbm(registers: Registers, rate_kbps: int) -> float:
    """The registers count in halves of a dB. See mt76x0_phy_set_txpower."""
    channel = reg.MT_TX_ALC_CFG_0_CH_INIT_0.get(registers[reg.MT_TX_ALC_CFG_0])
    address, difference = RATE_POWERS[rate_kbps]
    return (channel + difference.get_signed(registers[address])) / 2
