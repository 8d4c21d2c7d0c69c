//! Blocking nl80211 requests through wl-nl80211: interfaces, wiphys, hops and surveys.

use std::io;

use futures_util::StreamExt;
use tokio::runtime::Runtime;
use wl_nl80211::packet_core::{
    DefaultNla, NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload,
};
use wl_nl80211::packet_generic::GenlMessage;
use wl_nl80211::{
    Nl80211Attr as Attr, Nl80211Command as Command, Nl80211Handle, Nl80211InterfaceType as Mode,
    Nl80211Message,
};

use super::reply::{self, Interface, Tuning, Wiphy};
use crate::logic::phy::{Association, Dump};
use crate::logic::sensing::TxPower;

// From linux/nl80211.h.
const ATTR_PS_STATE: u16 = 93;
const ATTR_WIPHY_TX_POWER_SETTING: u16 = 97;
const TX_POWER_AUTOMATIC: u32 = 0;
const TX_POWER_LIMITED: u32 = 1;

/// A connection, and the runtime that drives it while a request is under way.
pub struct Nl80211 {
    handle: Nl80211Handle,
    runtime: Runtime,
}

impl Nl80211 {
    pub fn open() -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()?;
        let (mut connection, handle, _) =
            runtime.block_on(async { wl_nl80211::new_connection() })?;
        // A dump's error comes in its closing message.
        connection.set_forward_done(true);
        runtime.spawn(connection);
        Ok(Self { handle, runtime })
    }

    /// Every interface, or those of one wiphy. nl80211 does not know which are up.
    pub fn interfaces(&self, wiphy: Option<u32>) -> io::Result<Vec<Interface>> {
        let filter = wiphy.map(Attr::Wiphy).into_iter().collect();
        let replies = self.request(Command::GetInterface, NLM_F_DUMP, filter)?;
        Ok(replies.into_iter().filter_map(reply::interface).collect())
    }

    /// The kind and the id of each P2P or NAN device of this wiphy.
    pub fn bare_devices(&self, wiphy: u32) -> io::Result<Vec<(&'static str, u64)>> {
        let replies = self.request(Command::GetInterface, NLM_F_DUMP, vec![Attr::Wiphy(wiphy)])?;
        Ok(Vec::from_iter(
            replies.iter().filter_map(|it| reply::bare_device(it)),
        ))
    }

    /// The kind and the id of a P2P or NAN device that runs on this wiphy. If it has such a device
    /// at all, this needs CAP_NET_ADMIN.
    pub fn running_device(&self, wiphy: u32) -> io::Result<Option<(&'static str, u64)>> {
        for (kind, wdev) in self.bare_devices(wiphy)? {
            // No attribute says whether it runs. This request names nothing to cancel, so it always
            // fails, and the kernel first checks that the device is up.
            let attributes = vec![Attr::Wdev(wdev)];
            let refusal = self.request(Command::CancelRemainOnChannel, NLM_F_ACK, attributes);
            match refusal.as_ref().err().and_then(io::Error::raw_os_error) {
                Some(libc::ENETDOWN | libc::ENODEV) => {}
                Some(libc::EPERM) => return refusal.map(|_| None),
                _ => return Ok(Some((kind, wdev))),
            }
        }
        Ok(None)
    }

    /// The interface with this index, or `ENODEV` if it is not wireless.
    pub fn interface(&self, index: u32) -> io::Result<Interface> {
        let mut replies = self.request(Command::GetInterface, 0, vec![Attr::IfIndex(index)])?;
        (replies.pop().and_then(reply::interface)).ok_or(io::ErrorKind::InvalidData.into())
    }

    pub fn wiphy(&self, wiphy: u32) -> io::Result<Wiphy> {
        // Only a split dump has 6 GHz and the indoor flag.
        let filter = vec![Attr::SplitWiphyDump, Attr::Wiphy(wiphy)];
        let replies = self.request(Command::GetWiphy, NLM_F_DUMP, filter)?;
        Ok(reply::wiphy(&replies))
    }

    pub fn set_mode(&self, index: u32, mode: Mode, four_address: bool) -> io::Result<()> {
        let mut attributes = vec![Attr::IfIndex(index), Attr::IfType(mode)];
        attributes.extend(four_address.then_some(Attr::Use4Addr(true)));
        (self.request(Command::SetInterface, NLM_F_ACK, attributes)).map(drop)
    }

    pub fn tune(&self, index: u32, tuning: Tuning) -> io::Result<()> {
        let attributes = vec![
            Attr::IfIndex(index),
            Attr::WiphyFreq(tuning.mhz),
            Attr::ChannelWidth(tuning.width.into()),
            Attr::CenterFreq1(tuning.centres[0]),
            Attr::CenterFreq2(tuning.centres[1]),
        ];
        (self.request(Command::SetWiphy, NLM_F_ACK, attributes)).map(drop)
    }

    /// It holds for every interface of the wiphy, in every mode.
    pub fn set_tx_power(&self, wiphy: u32, power: TxPower) -> io::Result<()> {
        let (kind, dbm) = match power {
            TxPower::Automatic => (TX_POWER_AUTOMATIC, 0),
            TxPower::LimitDbm(dbm) => (TX_POWER_LIMITED, dbm.into()),
        };
        let attributes = vec![
            Attr::Wiphy(wiphy),
            number(ATTR_WIPHY_TX_POWER_SETTING, kind),
            Attr::WiphyTxPowerLevel(100 * dbm),
        ];
        (self.request(Command::SetWiphy, NLM_F_ACK, attributes)).map(drop)
    }

    /// Whether the interface would doze as a station.
    pub fn power_save(&self, index: u32) -> io::Result<bool> {
        let replies = self.request(Command::GetPowerSave, 0, vec![Attr::IfIndex(index)])?;
        Ok((replies.iter().flatten()).any(|it| *it == number(ATTR_PS_STATE, 1)))
    }

    /// Only a station takes this, though the setting outlasts a change of mode.
    pub fn set_power_save(&self, index: u32, on: bool) -> io::Result<()> {
        let attributes = vec![Attr::IfIndex(index), number(ATTR_PS_STATE, on.into())];
        (self.request(Command::SetPowerSave, NLM_F_ACK, attributes)).map(drop)
    }

    /// The kernel's link with the station or access point `peer`, if it has one.
    pub fn association(&self, index: u32, peer: [u8; 6]) -> io::Result<Option<Association>> {
        let attributes = vec![Attr::IfIndex(index), Attr::Mac(peer)];
        let replies = match self.request(Command::GetStation, 0, attributes) {
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOENT | libc::ENETDOWN)) => {
                return Ok(None);
            }
            replies => replies?,
        };
        let info = replies
            .iter()
            .flatten()
            .find_map(|attribute| match attribute {
                Attr::StationInfo(info) => Some(reply::association(info)),
                _ => None,
            });
        // A reply that the crate cannot parse still shows that the peer is there.
        Ok(Some(info.unwrap_or_default()))
    }

    /// How many beacons a station has had from its access point, if the kernel says.
    pub fn beacons(&self, index: u32) -> Option<u64> {
        let replies = self.request(Command::GetStation, NLM_F_DUMP, vec![Attr::IfIndex(index)]);
        (replies.ok()?.iter().flatten()).find_map(|attribute| match attribute {
            Attr::StationInfo(info) => reply::beacons(info),
            _ => None,
        })
    }

    pub fn survey(&self, index: u32) -> Dump {
        let entry = |attribute: &Attr| match attribute {
            Attr::SurveyInfo(info) => reply::survey(info),
            _ => None,
        };
        match self.request(Command::GetSurvey, NLM_F_DUMP, vec![Attr::IfIndex(index)]) {
            Ok(replies) => Dump::Entries(replies.iter().flatten().filter_map(entry).collect()),
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => Dump::Unsupported,
            Err(_) => Dump::Failed,
        }
    }

    /// The attributes of each reply. One attribute that the crate cannot parse spoils its whole
    /// message, so a dump leaves such a message out and goes on.
    fn request(
        &self,
        cmd: Command,
        flags: u16,
        attributes: Vec<Attr>,
    ) -> io::Result<Vec<Vec<Attr>>> {
        let payload = GenlMessage::from_payload(Nl80211Message { cmd, attributes });
        let mut request = NetlinkMessage::from(payload);
        request.header.flags = NLM_F_REQUEST | flags;
        let mut handle = self.handle.clone();
        self.runtime.block_on(async {
            let mut stream = handle.request(request).await.map_err(io::Error::other)?;
            let mut replies = Vec::new();
            while let Some(reply) = stream.next().await {
                match reply.map(|reply| reply.payload) {
                    Ok(NetlinkPayload::InnerMessage(reply)) => {
                        replies.push(reply.payload.attributes);
                    }
                    Ok(NetlinkPayload::Error(error)) if error.code.is_some() => {
                        return Err(error.to_io());
                    }
                    Ok(NetlinkPayload::Done(done)) if done.code < 0 => {
                        return Err(io::Error::from_raw_os_error(-done.code));
                    }
                    Ok(_) => {}
                    Err(error) => tracing::debug!("skipped a reply to {cmd:?}: {error}"),
                }
            }
            Ok(replies)
        })
    }
}

/// An attribute for which the crate has no name.
fn number(kind: u16, value: u32) -> Attr {
    Attr::Other(DefaultNla::new(kind, value.to_ne_bytes().into()))
}
