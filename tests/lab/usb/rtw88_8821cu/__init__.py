"""Realtek's RTL8811CU, as the driver rtw88_8821cu sees it.

Files and names are cited from drivers/net/wireless/realtek/rtw88. The model runs no firmware, so it
never dozes, and has no ciphers. Its power is unknown: the registers hold only an index, whose
meaning is in a real adapter's eFUSE.
"""
