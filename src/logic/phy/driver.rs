//! What each driver is known to do, and how we know. Functions are those of Linux 6.12.
//!
//! This only saves time and sharpens advice. Whatever can be seen on the air is checked there, under
//! any name, and what is seen counts for more. `docs/adapters.md` has the same rows for users.

use Quirk::*;

/// A way in which a driver differs from one that simply does as it is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quirk {
    /// Only its firmware can send our frames, one at a time and through a vendor call. The usual call
    /// sends none, and older kernels crash on it. It has one stay for all programs, which needs a P2P
    /// device and which anybody's cancel ends.
    SendsByFirmware,
    /// Its channels' flags are the firmware's alone, and it hands no power limit on to that.
    IgnoresRules,
    /// Its survey dump retunes through every channel.
    UnsafeSurvey,
    /// While connected, it passes up no stranger's broadcast unless it is in a stay.
    DeafAtHome,
    /// It passes up none at all on the chips for which it leaves stays to mac80211.
    DeafInSoftwareStays,
    /// It goes on saving power in a stay.
    DozesInStays,
    /// A stay may hold up the connection even on its own channel, so no frame asks for a wait.
    StaysPauseHome,
    /// The connection loses packets for as long as we are registered for broadcasts.
    CostlyMulticast,
    /// Some of its cards refuse every stay on all but recent kernels.
    MayRefuseStays,
    /// It sends at 6 Mb/s on 2.4 GHz when asked to.
    HonoursNoCck,
    /// It calls a frame sent once that has crossed the bus, though it may still be in the chip.
    ReportsEarly,
}

/// What the drivers' names begin with, and their quirks. The first row that fits counts.
const TABLE: &[(&str, &[Quirk])] = &[
    // Source: brcmf_cfg80211_mgmt_tx (CVE-2025-40321), brcmf_p2p_discover_listen,
    // brcmf_construct_chaninfo and brcmf_cfg80211_dump_survey. The lab shows the first three.
    ("brcmfmac", &[SendsByFirmware, IgnoresRules, UnsafeSurvey]),
    // Source: iwl_mvm_get_tx_rate. Its newer half, iwlmld, gave a station no stays until May 2025.
    // Its need for a wait with each frame (iwl_mvm_mac_tx) is no quirk, as others get one too.
    ("iwlwifi", &[HonoursNoCck, MayRefuseStays]),
    // Source: mt76u_status_worker, which all of mt76's USB drivers share. The lab shows it of mt76x0u.
    ("mt76x0u", &[ReportsEarly]),
    ("mt76x2u", &[ReportsEarly]),
    ("mt7921u", &[ReportsEarly]),
    ("mt7925u", &[ReportsEarly]),
    // Source: mt76_connac2_mac_tx_rate_val takes the lowest rate of the home's band, even where that
    // rate does not exist. We assume that the firmware copes, and `one-way` tells if it does not.
    ("mt7921", &[]),
    ("mt7925", &[]),
    // Source: it has no remain_on_channel, and rtw_ops_config leaves its power saving alone. Its
    // names begin with "rtw_" in Linux 6.12, and with "rtw88_" in later ones.
    ("rtw_", &[DozesInStays]),
    ("rtw88", &[DozesInStays]),
    ("rtw8723cs", &[DozesInStays]),
    // Source: B_AX_A_BC_CAM_MATCH is in its filter, and rtw89_roc_start clears that and tells the
    // access point that it sleeps. The rate is rtw89_core_get_mgmt_rate's.
    (
        "rtw89",
        &[
            DeafAtHome,
            DeafInSoftwareStays,
            StaysPauseHome,
            HonoursNoCck,
        ],
    ),
    // Source: ath10k_mac_monitor_vdev_is_needed and ath10k_remain_on_channel, which starts a scan.
    // The loss is iwd's report. It is deaf at home because we are not registered there.
    ("ath10k", &[CostlyMulticast, DeafAtHome, StaysPauseHome]),
    // Report: Qualcomm on linux-wireless, February 2024. Source: the remain_on_channel of both starts
    // a scan, as ath10k's does.
    ("ath11k", &[DeafAtHome, StaysPauseHome]),
    ("ath12k", &[StaysPauseHome]),
    // The lab, where mac80211 chooses the rate.
    ("mac80211_hwsim", &[HonoursNoCck]),
];

/// A nameless driver may be any of them. Managed mode refuses it.
const NAMELESS: &[Quirk] = &[UnsafeSurvey];

/// What we know of one driver. By default, that is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Driver(&'static [Quirk]);

impl Driver {
    pub fn named(name: Option<&str>) -> Self {
        let Some(name) = name else {
            return Self(NAMELESS);
        };
        let row = TABLE.iter().find(|(prefix, _)| name.starts_with(prefix));
        row.map_or_else(Self::default, |&(_, quirks)| Self(quirks))
    }

    pub fn has(self, quirk: Quirk) -> bool {
        self.0.contains(&quirk)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_driver_is_known_by_the_name_that_it_has_on_any_bus() {
        for (names, quirk) in [
            (&["brcmfmac", "brcmfmac_wcc"][..], SendsByFirmware),
            (&["rtw_8822ce", "rtw88_8821cu", "rtw8723cs"], DozesInStays),
            (&["rtw89_8852be", "ath11k_pci", "ath11k"], DeafAtHome),
            (&["mt76x0u", "mt7921u"], ReportsEarly),
            (&["ath10k_pci", "ath10k_sdio"], CostlyMulticast),
        ] {
            for name in names {
                assert!(Driver::named(Some(name)).has(quirk), "{name}");
            }
        }
        assert_eq!(Driver::named(Some("mt7921e")), Driver::default());
    }

    #[test]
    fn the_manual_has_a_row_for_every_driver_of_the_table() {
        let manual = include_str!("../../../docs/adapters.md");
        let first_cells = manual.lines().filter_map(|line| line.split('|').nth(1));
        let drivers = String::from_iter(first_cells);
        for (prefix, _) in TABLE {
            assert!(drivers.contains(prefix), "{prefix}");
        }
    }
}
