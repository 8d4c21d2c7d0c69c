"""The firmware of a Raspberry Pi's radio, as the driver brcmfmac sees it over USB.

A Pi has it on SDIO, and the driver is the same above the bus. Files and names are cited from
drivers/net/wireless/broadcom/brcm80211. Its networks are open, carry no data, and exist only in it.
"""
