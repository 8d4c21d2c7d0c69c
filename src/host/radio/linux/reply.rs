//! nl80211's replies, as plain values.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use wl_nl80211::{
    Ieee80211CipherSuite, Ieee80211HtCaps, Nl80211Attr as Attr, Nl80211Band, Nl80211BandInfo,
    Nl80211BandType, Nl80211ChannelWidth, Nl80211Features, Nl80211FrequencyInfo, Nl80211IfMode,
    Nl80211InterfaceType as Mode, Nl80211RateInfo, Nl80211StationInfo, Nl80211SurveyInfo,
};

use crate::logic::hopping::Mhz;
use crate::logic::phy::{Association, Capabilities, Security};
use crate::logic::sensing::{Flags, Survey};

/// A Wi-Fi network interface.
#[derive(Clone, Debug)]
pub struct Interface {
    pub name: String,
    pub index: u32,
    pub wiphy: u32,
    /// Unlike the name and the index, this is not used again until the next boot.
    pub wdev: u64,
    pub mode: Mode,
    pub mac: [u8; 6],
    pub tuning: Option<Tuning>,
    /// The transmit power, by the driver's word.
    pub power_dbm: Option<u8>,
    pub up: bool,
    /// Whether it has joined a network or serves one.
    pub connected: bool,
    /// It names a network, and has no carrier yet. That counts as connected.
    pub joining: bool,
    pub four_address: bool,
    /// The bridge or bond of which it is a port.
    pub master: Option<u32>,
    pub permanent_mac: Option<[u8; 6]>,
}

/// A channel of any width, in nl80211's terms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tuning {
    pub mhz: u32,
    pub width: u32,
    pub centres: [u32; 2],
}

/// What a radio can do.
#[derive(Clone, Debug, Default)]
pub struct Wiphy {
    pub lacks_monitor: bool,
    /// The driver keeps a regulatory domain of its own, and ignores the machine's.
    pub self_managed: bool,
    pub channels: Vec<(Mhz, Flags)>,
    /// The longest remain-on-channel, if it has that.
    pub longest_stay: Option<Duration>,
    access_point: bool,
    sae: bool,
    protected_management: bool,
    /// On 5 GHz.
    ht40: bool,
    vht: bool,
}

impl Wiphy {
    pub fn capabilities(&self, mac: [u8; 6]) -> Capabilities {
        Capabilities {
            mac,
            access_point: self.access_point,
            security: match (self.protected_management, self.sae) {
                (true, true) => Security::Wpa3,
                (true, false) => Security::Wpa2Pmf,
                (false, _) => Security::Wpa2,
            },
            width_mhz: match (self.ht40, self.vht) {
                (true, true) => 80,
                (true, false) => 40,
                (false, _) => 20,
            },
        }
    }
}

impl Tuning {
    /// Its primary channel as HT20, and then as we tune to it.
    pub fn with_and_without_ht(&self) -> [Self; 2] {
        [Nl80211ChannelWidth::Mhz(20), Nl80211ChannelWidth::NoHt20].map(|width| Self {
            mhz: self.mhz,
            width: width.into(),
            centres: [self.mhz, 0],
        })
    }

    /// Any width past 80 MHz counts as 160.
    pub fn width_mhz(&self) -> u16 {
        match self.width.into() {
            Nl80211ChannelWidth::NoHt20 => 20,
            Nl80211ChannelWidth::Mhz(width @ ..=80) => width as u16,
            _ => 160,
        }
    }
}

impl From<Mhz> for Tuning {
    fn from(channel: Mhz) -> Self {
        Self {
            mhz: channel.0.into(),
            width: Nl80211ChannelWidth::NoHt20.into(),
            centres: [channel.0.into(), 0],
        }
    }
}

pub fn wiphy(replies: &[Vec<Attr>]) -> Wiphy {
    let mut wiphy = Wiphy::default();
    for attribute in replies.iter().flatten() {
        match attribute {
            Attr::SupportedIftypes(modes) => {
                wiphy.lacks_monitor = !modes.contains(&Nl80211IfMode::Monitor);
                wiphy.access_point = modes.contains(&Nl80211IfMode::Ap);
            }
            Attr::Features(features) => wiphy.sae = features.contains(Nl80211Features::Sae),
            Attr::CipherSuites(ciphers) => {
                wiphy.protected_management = ciphers.contains(&Ieee80211CipherSuite::BipCmac128);
            }
            Attr::MaxRemainOnChannelDuration(ms) => {
                wiphy.longest_stay = Some(Duration::from_millis((*ms).into()));
            }
            Attr::WiphySelfManagedReg => wiphy.self_managed = true,
            Attr::WiphyBands(bands) => bands.iter().for_each(|it| read_band(it, &mut wiphy)),
            _ => {}
        }
    }
    wiphy.channels.sort_by_key(|&(channel, _)| channel);
    wiphy
}

fn read_band(band: &Nl80211Band, wiphy: &mut Wiphy) {
    let is_5_ghz = band.kind == Nl80211BandType::Band5GHz;
    for info in &band.info {
        match info {
            Nl80211BandInfo::Freqs(list) => {
                (wiphy.channels).extend(list.iter().filter_map(|f| channel(&f.info)))
            }
            Nl80211BandInfo::HtCapa(capabilities) if is_5_ghz => {
                wiphy.ht40 = capabilities.contains(Ieee80211HtCaps::SupWidth2040);
            }
            Nl80211BandInfo::VhtCap(_) if is_5_ghz => wiphy.vht = true,
            _ => {}
        }
    }
}

/// Gives nothing for a device without a network interface, such as a P2P device.
pub fn interface(attributes: Vec<Attr>) -> Option<Interface> {
    let (mut name, mut index, mut wiphy, mut wdev, mut mode) = (None, None, None, None, None);
    let (mut mac, mut tuning, mut connected) = ([0; 6], Tuning::default(), false);
    let (mut four_address, mut power_dbm) = (false, None);
    for attribute in attributes {
        match attribute {
            Attr::Use4Addr(value) => four_address = value,
            Attr::WiphyTxPowerLevel(mbm) => power_dbm = mbm.div_ceil(100).try_into().ok(),
            Attr::IfName(value) => name = Some(value),
            Attr::IfIndex(value) => index = Some(value),
            Attr::Wiphy(value) => wiphy = Some(value),
            Attr::Wdev(value) => wdev = Some(value),
            Attr::IfType(value) => mode = Some(value),
            Attr::Mac(value) => mac = value,
            Attr::WiphyFreq(value) => tuning.mhz = value,
            Attr::ChannelWidth(value) => tuning.width = value.into(),
            Attr::CenterFreq1(value) => tuning.centres[0] = value,
            Attr::CenterFreq2(value) => tuning.centres[1] = value,
            Attr::SsidRaw(ssid) => connected = !ssid.is_empty(),
            _ => {}
        }
    }
    Some(Interface {
        name: name?,
        index: index?,
        wiphy: wiphy?,
        wdev: wdev?,
        mode: mode?,
        mac,
        tuning: (tuning.mhz != 0).then_some(tuning),
        power_dbm,
        up: false,
        connected,
        joining: false,
        four_address,
        master: None,
        permanent_mac: None,
    })
}

/// The kind and the id of a device that has no network interface.
pub fn bare_device(attributes: &[Attr]) -> Option<(&'static str, u64)> {
    let kind = attributes.iter().find_map(|attribute| match attribute {
        Attr::IfType(Mode::P2pDevice) => Some("P2P"),
        Attr::IfType(Mode::Nan) => Some("NAN"),
        _ => None,
    })?;
    attributes.iter().find_map(|attribute| match attribute {
        Attr::Wdev(wdev) => Some((kind, *wdev)),
        _ => None,
    })
}

/// Gives nothing for 900 MHz, 60 GHz and the like.
fn wifi_channel(mhz: u32) -> Option<Mhz> {
    let channel = Mhz(mhz.try_into().ok()?);
    channel.index().map(|_| channel)
}

fn channel(info: &[Nl80211FrequencyInfo]) -> Option<(Mhz, Flags)> {
    use Nl80211FrequencyInfo::{Disabled, Freq, IndoorOnly, No20Mhz, NoIbss, NoIr, Radar};
    let (mut channel, mut flags) = (None, Flags::default());
    for item in info {
        match item {
            Freq(mhz) => channel = wifi_channel(*mhz),
            Disabled => flags.disabled = true,
            NoIr | NoIbss => flags.no_ir = true,
            Radar => flags.radar = true,
            No20Mhz => flags.no_20mhz = true,
            IndoorOnly => flags.indoor_only = true,
            Nl80211FrequencyInfo::No80Mhz => flags.no_80mhz = true,
            Nl80211FrequencyInfo::MaxTxPower(mbm) => flags.max_dbm = (mbm / 100).try_into().ok(),
            _ => {}
        }
    }
    let either_side = [
        Nl80211FrequencyInfo::NoHt40Minus,
        Nl80211FrequencyInfo::NoHt40Plus,
    ];
    flags.no_40mhz = either_side.iter().all(|side| info.contains(side));
    Some((channel?, flags))
}

pub fn association(info: &[Nl80211StationInfo]) -> Association {
    let mut association = Association::default();
    for item in info {
        match item {
            Nl80211StationInfo::Signal(dbm) => association.signal_dbm = Some(*dbm),
            Nl80211StationInfo::TxBitrate(rate) => {
                association.rate_kbps = rate.iter().find_map(|field| match field {
                    Nl80211RateInfo::Bitrate32(rate) => rate.checked_mul(100),
                    _ => None,
                });
            }
            _ => {}
        }
    }
    association
}

pub fn beacons(info: &[Nl80211StationInfo]) -> Option<u64> {
    info.iter().find_map(|item| match *item {
        Nl80211StationInfo::BeaconRx(count) => Some(count),
        _ => None,
    })
}

pub fn survey(info: &[Nl80211SurveyInfo]) -> Option<Survey> {
    let (mut frequency, mut noise_dbm) = (None, None);
    let (mut active, mut busy, mut transmit) = (None, None, None);
    for item in info {
        match *item {
            Nl80211SurveyInfo::Frequency(mhz) => frequency = wifi_channel(mhz),
            Nl80211SurveyInfo::Noise(dbm) => noise_dbm = Some(dbm),
            Nl80211SurveyInfo::ActiveTime(ms) => active = Some(Duration::from_millis(ms)),
            Nl80211SurveyInfo::BusyTime(ms) => busy = Some(Duration::from_millis(ms)),
            // wl-nl80211 0.8.0 swaps the receive and transmit times when it parses them.
            Nl80211SurveyInfo::TimeRx(ms) => transmit = Some(Duration::from_millis(ms)),
            _ => {}
        }
    }
    Some(Survey {
        frequency: frequency?,
        noise_dbm,
        active,
        busy,
        transmit,
    })
}

#[cfg(test)]
mod tests {
    use wl_nl80211::packet_core::{NlaBuffer, Parseable};

    use super::*;

    /// Fails if a new wl-nl80211 stops swapping the two times.
    #[test]
    fn the_transmit_time_is_the_kernels_attribute_8() {
        let parse = |kind: u16, ms: u64| {
            let bytes = [
                &12u16.to_ne_bytes()[..],
                &kind.to_ne_bytes(),
                &ms.to_ne_bytes(),
            ]
            .concat();
            Nl80211SurveyInfo::parse(&NlaBuffer::new(&bytes)).unwrap()
        };
        let info = [
            Nl80211SurveyInfo::Frequency(2437),
            parse(7, 70),
            parse(8, 5),
        ];
        assert_eq!(
            survey(&info).unwrap().transmit,
            Some(Duration::from_millis(5))
        );
    }

    #[test]
    fn frequencies_that_are_no_wifi_channel_are_left_out() {
        for mhz in [902, 4920, 58_320, 65_536 + 2412] {
            assert_eq!(channel(&[Nl80211FrequencyInfo::Freq(mhz)]), None);
        }
    }

    #[test]
    fn each_of_the_kernels_limits_on_a_channel_is_read() {
        use Nl80211FrequencyInfo::*;
        type Limit = fn(&mut Flags);
        let cases: [(&[_], Limit); 10] = [
            (&[MaxTxPower(2300)], |it| it.max_dbm = Some(23)),
            (&[Disabled], |it| it.disabled = true),
            (&[NoIr], |it| it.no_ir = true),
            (&[NoIbss], |it| it.no_ir = true),
            (&[Radar], |it| it.radar = true),
            (&[IndoorOnly], |it| it.indoor_only = true),
            (&[No20Mhz], |it| it.no_20mhz = true),
            (&[NoHt40Minus], |_| {}),
            (&[NoHt40Minus, NoHt40Plus], |it| it.no_40mhz = true),
            (&[No80Mhz], |it| it.no_80mhz = true),
        ];
        for (limits, set) in cases {
            let mut flags = Flags::default();
            set(&mut flags);
            let info = [limits, &[Freq(5180)]].concat();
            assert_eq!(channel(&info), Some((Mhz(5180), flags)));
        }
    }
}
