//! The part of our messages that a key hides.

use std::net::Ipv4Addr;

use super::bytes::{Malformed, Reader, put_block};
use super::{ChannelMask, Key, Members, NodeId, NodeName, Profile, Receipt, Request};
use crate::logic::hopping::Mhz;

const CONFIRM: u8 = 1;
const KEEP_ALIVE: u8 = 2;
const MEMBERS: u8 = 3;
const BYE: u8 = 4;
const SEGMENT: u8 = 5;
const ACK: u8 = 6;
const PACKET: u8 = 7;
const HEARD: u8 = 8;
const ABSENCE: u8 = 9;
const CLAIMS: u8 = 10;
const CLONED: u8 = 11;
const NAME: u8 = 12;
const FRAME: u8 = 13;
const PRESENCE: u8 = 14;
const RECEIPT: u8 = 15;
const REQUEST: u8 = 16;
const PADDING: u8 = 17;
const PROFILE: u8 = 18;
const ACTIVITY: u8 = 20;

/// What each side of a handshake says about itself and its group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    /// As in its beacons.
    pub epoch: u32,
    /// The group's channel, or `None` for a node that is alone.
    pub channel: Option<Mhz>,
    /// The group's size, the sender included.
    pub members: u8,
    /// The other side is a member already.
    pub knows_peer: bool,
    /// The sender passes on what is meant for other members. Releases 0.1 and 0.2 do not.
    pub forwards: bool,
    /// The sender hears only public action frames, and not at all times.
    pub managed: bool,
    /// The sender puts fragments together. Releases up to 0.3 do not.
    pub reassembles: bool,
    /// The sender gives receipts, and routes by what they show. Releases up to 0.3 do not.
    pub measures: bool,
    /// The channels that all members have available.
    pub common: ChannelMask,
    pub available: ChannelMask,
    pub ipv4: Option<Ipv4Addr>,
}

/// One item of a sealed message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record<'a> {
    Confirm(Confirm),
    KeepAlive(KeepAlive),
    Members(Members),
    /// The sender is ending the link.
    Bye,
    Segment(Segment<'a>),
    Ack(Ack),
    /// An IP packet for all neighbours that do not forward. It is not acknowledged.
    Packet(&'a [u8]),
    Heard(Heard),
    /// When the sender is back from a search beat.
    Absence {
        /// How long after the beat's end, if its radio is slow.
        overrun_ms: u16,
        /// How long it is away in all. Releases that take the whole beat do not say.
        trip_ms: Option<u16>,
    },
    /// Who needs turns on the air, of the sender and its neighbours: the low half of each id.
    Claims(Vec<u32>),
    /// Another machine has the addressee's id, and has been the sender's neighbour for so long.
    Cloned {
        rival_age_ms: u32,
    },
    /// What the sender, or another member, is called.
    Name(NodeId, NodeName),
    /// A [`super::Forwarded`] frame for all neighbours that do. It is not acknowledged.
    Frame(&'a [u8]),
    Presence(Presence),
    Receipt(Receipt),
    Request(Request),
    /// So many zeros, which make a frame long.
    Padding(usize),
    Profile(Profile),
    Activity(Activity),
}

/// What decides whether a group is idle, and what the sender does about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Activity {
    /// How many links away the nearest member is that carries packets.
    pub to_traffic: u8,
    /// The same for one that is unfit for idle scans: it is managed, slow, or of an older release.
    pub to_unfit: u8,
    /// The length of the sender's idle scans, or 0 if it makes none.
    pub scan_ms: u16,
}

/// When a managed node is on the group's channel. Its monitor neighbours pass on the period alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Presence {
    /// For how much longer it listens here.
    pub remaining_ms: u16,
    /// The time from one of its windows to the next, wherever it needs them.
    pub period_ms: u16,
    /// The channel on which it would need none.
    pub home: Option<Mhz>,
    /// It comes between its windows too, while packets wait.
    pub takes_loans: bool,
}

/// The rate at which the sender hears a neighbour's data frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heard {
    pub node: NodeId,
    pub rate_kbps: u32,
}

/// Proof that the sender finished the handshake, and the key to its broadcasts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Confirm {
    /// The sender has adopted the session, and needs no answer.
    pub reply: bool,
    pub broadcast_key: Key,
    /// The counter of the sender's latest broadcast.
    pub broadcast_counter: u64,
}

/// A keep-alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeepAlive {
    /// The group's clock.
    pub clock_us: u64,
    /// The share of beats in which the sender leaves the channel.
    pub search_percent: u8,
    /// The sender's own number for [`MemberEntry::sequence`].
    pub sequence: u32,
    pub available: ChannelMask,
    /// The channel to which the group is about to move.
    pub move_to: Option<Mhz>,
    /// The neighbour that should be quick to notice if the sender falls silent.
    pub buddy: NodeId,
    /// A neighbour that should send a keep-alive now.
    pub probe: Option<NodeId>,
}

/// One item of a reliable, ordered stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment<'a> {
    /// The stream's random name.
    pub stream: u32,
    pub sequence: u32,
    /// How far back the oldest unacknowledged segment lies.
    pub lag: u8,
    pub payload_type: PayloadType,
    pub data: &'a [u8],
}

/// What a segment holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PayloadType(pub(super) u8);

impl PayloadType {
    /// An IP packet.
    pub const PACKET: Self = Self(1);
    /// A step of a field trial.
    pub const TRIAL: Self = Self(2);
    /// A step of a handover to ordinary Wi-Fi.
    pub const HANDOVER: Self = Self(3);
    /// A [`super::Relayed`] IP packet.
    pub const RELAYED: Self = Self(4);
    /// A [`super::Forwarded`] Ethernet frame.
    pub const FRAME: Self = Self(5);
    /// A [`super::Fragment`] of any of those.
    pub const FRAGMENT: Self = Self(6);

    /// Whether it comes from a tunnel, and is no message of the daemons' own.
    pub fn is_traffic(self) -> bool {
        matches!(self, Self::PACKET | Self::RELAYED | Self::FRAME)
    }
}

/// What has arrived of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ack {
    pub stream: u32,
    /// Everything before this has arrived.
    pub next: u32,
    /// Bit `i` is set if `next + i` has arrived.
    pub ahead: u64,
}

impl Summary {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = self.epoch.to_be_bytes().to_vec();
        put_channel(&mut out, self.channel);
        let flags = [
            self.knows_peer,
            self.forwards,
            self.managed,
            self.reassembles,
            self.measures,
        ];
        let flags = (flags.into_iter()).rfold(0, |bits, flag| bits << 1 | u8::from(flag));
        out.extend([self.members, flags]);
        self.common.encode(&mut out);
        self.available.encode(&mut out);
        out.extend(self.ipv4.unwrap_or(Ipv4Addr::UNSPECIFIED).octets());
        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let r = &mut Reader::new(bytes, "handshake summary");
        let (epoch, channel, members, flags) = (r.u32()?, channel(r)?, r.u8()?, r.u8()?);
        Ok(Self {
            epoch,
            channel,
            members,
            knows_peer: flags & 1 != 0,
            forwards: flags & 2 != 0,
            managed: flags & 4 != 0,
            reassembles: flags & 8 != 0,
            measures: flags & 16 != 0,
            common: ChannelMask::decode(r)?,
            available: ChannelMask::decode(r)?,
            ipv4: r.ipv4()?,
        })
    }
}

impl<'a> Record<'a> {
    pub fn encode_all(records: &[Self]) -> Vec<u8> {
        let mut out = Vec::new();
        for record in records {
            out.push(record.kind());
            put_block(&mut out, |out| record.encode(out));
        }
        out
    }

    /// Skips the kinds, and the trailing fields, that a later release added.
    pub fn decode_all(bytes: &'a [u8]) -> Result<Vec<Self>, Malformed> {
        let mut reader = Reader::new(bytes, "record list");
        let mut records = Vec::new();
        while !reader.is_empty() {
            records.extend(Self::decode(reader.u8()?, reader.block()?)?);
        }
        Ok(records)
    }

    fn kind(&self) -> u8 {
        match self {
            Self::Confirm(_) => CONFIRM,
            Self::KeepAlive(_) => KEEP_ALIVE,
            Self::Members(_) => MEMBERS,
            Self::Bye => BYE,
            Self::Segment(_) => SEGMENT,
            Self::Ack(_) => ACK,
            Self::Packet(_) => PACKET,
            Self::Heard(_) => HEARD,
            Self::Absence { .. } => ABSENCE,
            Self::Claims(_) => CLAIMS,
            Self::Cloned { .. } => CLONED,
            Self::Name(..) => NAME,
            Self::Frame(_) => FRAME,
            Self::Presence(_) => PRESENCE,
            Self::Receipt(_) => RECEIPT,
            Self::Request(_) => REQUEST,
            Self::Padding(_) => PADDING,
            Self::Profile(_) => PROFILE,
            Self::Activity(_) => ACTIVITY,
        }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Confirm(confirm) => {
                out.push(confirm.reply.into());
                out.extend(confirm.broadcast_key.as_bytes());
                out.extend(confirm.broadcast_counter.to_be_bytes());
            }
            Self::KeepAlive(keep_alive) => {
                out.extend(keep_alive.clock_us.to_be_bytes());
                out.push(keep_alive.search_percent);
                out.extend(keep_alive.sequence.to_be_bytes());
                keep_alive.available.encode(out);
                put_channel(out, keep_alive.move_to);
                out.extend(keep_alive.buddy.0.to_be_bytes());
                out.extend(keep_alive.probe.unwrap_or_default().0.to_be_bytes());
            }
            Self::Members(members) => members.encode(out),
            Self::Bye => {}
            Self::Segment(segment) => {
                out.extend(segment.stream.to_be_bytes());
                out.extend(segment.sequence.to_be_bytes());
                out.extend([segment.lag, segment.payload_type.0]);
                put_block(out, |out| out.extend(segment.data));
            }
            Self::Ack(ack) => {
                out.extend(ack.stream.to_be_bytes());
                out.extend(ack.next.to_be_bytes());
                out.extend(ack.ahead.to_be_bytes());
            }
            Self::Packet(data) | Self::Frame(data) => put_block(out, |out| out.extend(*data)),
            Self::Heard(heard) => {
                out.extend(heard.node.0.to_be_bytes());
                out.extend(heard.rate_kbps.to_be_bytes());
            }
            Self::Absence {
                overrun_ms,
                trip_ms,
            } => {
                out.extend(overrun_ms.to_be_bytes());
                out.extend(trip_ms.iter().flat_map(|it| it.to_be_bytes()));
            }
            Self::Presence(presence) => {
                out.extend(presence.remaining_ms.to_be_bytes());
                out.extend(presence.period_ms.to_be_bytes());
                put_channel(out, presence.home);
                out.extend(presence.takes_loans.then_some(1));
            }
            Self::Receipt(receipt) => receipt.encode(out),
            Self::Request(request) => request.encode(out),
            Self::Padding(bytes) => out.resize(out.len() + bytes, 0),
            Self::Profile(profile) => Profile::encode(Some(*profile), out),
            Self::Activity(activity) => {
                out.extend([activity.to_traffic, activity.to_unfit]);
                out.extend(activity.scan_ms.to_be_bytes());
            }
            Self::Cloned { rival_age_ms } => out.extend(rival_age_ms.to_be_bytes()),
            Self::Name(id, name) => {
                out.extend(id.0.to_be_bytes());
                put_block(out, |out| out.extend(name.as_str().as_bytes()));
            }
            Self::Claims(tags) => {
                out.push(tags.len() as u8);
                out.extend(tags.iter().flat_map(|tag| tag.to_be_bytes()));
            }
        }
    }

    fn decode(kind: u8, bytes: &'a [u8]) -> Result<Option<Self>, Malformed> {
        let r = &mut Reader::new(bytes, "record");
        Ok(Some(match kind {
            CONFIRM => Self::Confirm(Confirm {
                reply: r.flag()?,
                broadcast_key: Key::new(r.array()?),
                broadcast_counter: r.u64()?,
            }),
            KEEP_ALIVE => Self::KeepAlive(KeepAlive {
                clock_us: r.u64()?,
                search_percent: r.u8()?,
                sequence: r.u32()?,
                available: ChannelMask::decode(r)?,
                move_to: channel(r)?,
                buddy: NodeId(r.u64()?),
                probe: Some(NodeId(r.u64()?)).filter(|id| id.0 != 0),
            }),
            MEMBERS => Self::Members(Members::decode(r)?),
            BYE => Self::Bye,
            SEGMENT => Self::Segment(Segment {
                stream: r.u32()?,
                sequence: r.u32()?,
                lag: r.u8()?,
                payload_type: PayloadType(r.u8()?),
                data: r.block()?,
            }),
            ACK => Self::Ack(Ack {
                stream: r.u32()?,
                next: r.u32()?,
                ahead: r.u64()?,
            }),
            PACKET => Self::Packet(r.block()?),
            FRAME => Self::Frame(r.block()?),
            HEARD => Self::Heard(Heard {
                node: NodeId(r.u64()?),
                rate_kbps: r.u32()?,
            }),
            ABSENCE => Self::Absence {
                overrun_ms: r.u16()?,
                trip_ms: r.u16().ok(),
            },
            CLAIMS => Self::Claims((0..r.u8()?).map(|_| r.u32()).collect::<Result<_, _>>()?),
            PRESENCE => Self::Presence(Presence {
                remaining_ms: r.u16()?,
                period_ms: r.u16()?,
                home: channel(r)?,
                takes_loans: r.flag().unwrap_or(false),
            }),
            RECEIPT => Self::Receipt(Receipt::decode(r)?),
            REQUEST => Self::Request(Request::decode(r)?),
            PADDING => Self::Padding(bytes.len()),
            PROFILE => return Ok(Profile::decode(r)?.map(Self::Profile)),
            ACTIVITY => Self::Activity(Activity {
                to_traffic: r.u8()?,
                to_unfit: r.u8()?,
                scan_ms: r.u16()?,
            }),
            CLONED => Self::Cloned {
                rival_age_ms: r.u32()?,
            },
            NAME => match (NodeId(r.u64()?), NodeName::lossy(r.block()?)) {
                (id, Some(name)) => Self::Name(id, name),
                (_, None) => return Ok(None),
            },
            _ => return Ok(None),
        }))
    }
}

fn channel(r: &mut Reader<'_>) -> Result<Option<Mhz>, Malformed> {
    Ok(Some(Mhz(r.u16()?)).filter(|channel| channel.0 != 0))
}

fn put_channel(out: &mut Vec<u8>, channel: Option<Mhz>) {
    out.extend(channel.map_or(0, |channel| channel.0).to_be_bytes());
}
