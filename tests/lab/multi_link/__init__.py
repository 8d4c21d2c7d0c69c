"""An open Wi-Fi 7 network of several links, which Debian 12's hostapd and wpa_supplicant cannot make.

It does just enough for mac80211 to associate, and carries no data. See docs/lab.md.
"""
