//! A page of the list of members, with which neighbours also tell each other their routes.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use super::bytes::{Malformed, Reader};
use super::{ChannelMask, NodeId};

/// In place of a route's length.
const NO_ROUTE: u8 = 0;
const SAME_PATH: u8 = 255;

/// All the members that the sender knows within a range of ids.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Members {
    pub range: RangeInclusive<NodeId>,
    pub entries: Vec<MemberEntry>,
}

/// A member, as seen from the sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemberEntry {
    pub id: NodeId,
    /// Raised by the member alone, so that fresh news can be told from an echo.
    pub sequence: u32,
    pub links: u8,
    pub available: ChannelMask,
    pub ipv4: Option<Ipv4Addr>,
    /// The path on which all nodes forward, the member included. Only released nodes make it differ.
    pub route: Option<Distance>,
}

/// How far away a member is, and as of which of its sequence numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Distance {
    pub sequence: u32,
    pub links: u8,
}

impl MemberEntry {
    pub fn distance(&self) -> Distance {
        Distance {
            sequence: self.sequence,
            links: self.links,
        }
    }

    /// Whether the sender's IP reaches it.
    pub fn is_reached(&self) -> bool {
        self.links == 1 || self.route.is_some()
    }
}

impl Members {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.range.start().0.to_be_bytes());
        out.extend(self.range.end().0.to_be_bytes());
        out.push(self.entries.len() as u8);
        for entry in &self.entries {
            out.extend(entry.id.0.to_be_bytes());
            out.extend(entry.sequence.to_be_bytes());
            out.push(entry.links);
            entry.available.encode(out);
        }
        // The rest follows all entries, where released nodes skip it.
        let is_plain = |it: &MemberEntry| it.ipv4.is_none() && it.route == Some(it.distance());
        if self.entries.iter().all(is_plain) {
            return;
        }
        for entry in &self.entries {
            out.extend(entry.ipv4.unwrap_or(Ipv4Addr::UNSPECIFIED).octets());
            match entry.route {
                None => out.push(NO_ROUTE),
                Some(route) if route == entry.distance() => out.push(SAME_PATH),
                Some(route) => {
                    out.push(route.links);
                    out.extend(route.sequence.to_be_bytes());
                }
            }
        }
    }

    pub(super) fn decode(r: &mut Reader<'_>) -> Result<Self, Malformed> {
        let range = NodeId(r.u64()?)..=NodeId(r.u64()?);
        let mut entries: Vec<_> = (0..r.u8()?).map(|_| entry(r)).collect::<Result<_, _>>()?;
        if !r.is_empty() {
            for entry in &mut entries {
                entry.ipv4 = r.ipv4()?;
                entry.route = match r.u8()? {
                    NO_ROUTE => None,
                    SAME_PATH => entry.route,
                    links => Some(Distance {
                        sequence: r.u32()?,
                        links,
                    }),
                };
            }
        }
        Ok(Self { range, entries })
    }
}

fn entry(r: &mut Reader<'_>) -> Result<MemberEntry, Malformed> {
    let (id, sequence, links) = (NodeId(r.u64()?), r.u32()?, r.u8()?);
    Ok(MemberEntry {
        id,
        sequence,
        links,
        available: ChannelMask::decode(r)?,
        ipv4: None,
        route: Some(Distance { sequence, links }),
    })
}
