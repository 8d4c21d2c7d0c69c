//! wpa_supplicant's configuration file, for one network.

use std::path::Path;

use zeroize::Zeroizing;

use crate::logic::phy::{BssConfig, Security, span};

/// SAE's older way to its password element takes forty rounds, and each further group takes time.
const HASH_TO_ELEMENT: &str = "sae_pwe=2\nsae_groups=19";
/// Every second, in place of every five. A build without that module ignores this.
const SCAN_UNASKED: &str = "autoscan=periodic:1";

/// `folder` is for the control socket, if it is to have one.
pub fn of(config: &BssConfig, folder: Option<&Path>) -> Zeroizing<String> {
    let (mhz, list) = (config.channel.0, scan_list(config, " "));
    let control = match folder {
        Some(folder) => format!("ctrl_interface={}", folder.display()),
        None if config.access_point => String::new(),
        None => SCAN_UNASKED.into(),
    };
    let secret = Zeroizing::new(hex::encode(config.secret.as_bytes()));
    let (key_management, protected, [before, after]) = match config.security {
        Security::Wpa3 => ("SAE", 2, ["sae_password=\"", "\""]),
        Security::Wpa2Pmf => ("WPA-PSK-SHA256", 2, ["psk=", ""]),
        Security::Wpa2 => ("WPA-PSK", 0, ["psk=", ""]),
    };
    // An access point must not scan first, and a station must scan on no other channel.
    let (ap_scan, role) = match config.access_point {
        true => (
            2,
            format!(
                "mode=2\nfrequency={mhz}\nignore_broadcast_ssid=1\nwps_disabled=1\n{}",
                width(config)
            ),
        ),
        false => (
            1,
            format!("scan_ssid=1\nscan_freq={list}\nfreq_list={list}"),
        ),
    };
    // With room to spare, so that no copy of the secret is left behind as it grows.
    let mut text = Zeroizing::new(String::with_capacity(8192));
    text.push_str(&format!(
        "{control}\np2p_disabled=1\nap_scan={ap_scan}\nfreq_list={list}\n\
         {HASH_TO_ELEMENT}\nnetwork={{\nssid=\"isac-{:012x}\"\n{role}\nproto=RSN\npairwise=CCMP\ngroup=CCMP\n\
         key_mgmt={key_management}\nieee80211w={protected}\n",
        config.id
    ));
    text.extend([before, &secret, after, "\n}\n"]);
    text
}

pub fn scan_list(config: &BssConfig, separator: &str) -> String {
    Vec::from_iter(config.primaries().iter().map(|mhz| mhz.0.to_string())).join(separator)
}

fn width(config: &BssConfig) -> String {
    let lowest = span(config.channel, config.width_mhz).and_then(|span| span.iter().next());
    // The side on which the other channel of the link's pair lies.
    let side = match config.primaries().iter().next() == Some(config.channel) {
        true => 1,
        false => -1,
    };
    match (config.width_mhz, lowest) {
        (80, Some(lowest)) => format!(
            "ht40={side}\nvht=1\nmax_oper_chwidth=1\nvht_center_freq1={}",
            lowest.0 + 30
        ),
        // With VHT, it would take all the width that the kernel permits.
        (40, _) => format!("ht40={side}\nvht=0"),
        _ => "ht40=0".into(),
    }
}
