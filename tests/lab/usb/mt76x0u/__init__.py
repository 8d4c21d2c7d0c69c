"""MediaTek's MT7610U, as the driver mt76x0u sees it.

Files and names are cited from drivers/net/wireless/mediatek/mt76. The model has no firmware, no
ciphers and no beacons of its own, and calibrates in no time.
"""
