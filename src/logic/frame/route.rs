//! What neighbours tell each other of their routes, and of the links that those are made of.

use std::ops::Add;
use std::time::Duration;

use super::NodeId;
use super::bytes::{Malformed, Reader};

const COST_UNIT: Duration = Duration::from_micros(100);

/// How far away a member is, and as of which of its sequence numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Distance {
    pub sequence: u32,
    pub links: u8,
}

/// The time that a full packet is expected to take, in tenths of a millisecond.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(pub u32);

/// The way on which the sender forwards to a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    pub distance: Distance,
    pub cost: Cost,
    /// The [tag](NodeId::tag) of the next node, from which the sender also expects the member's
    /// broadcasts. It is unknown if either node is of release 0.3.
    pub via: Option<u32>,
}

/// A call for fresher news of a member, without which the sender cannot safely change its route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// The tag of the neighbour that is to answer, or to pass it on. Without one, all are.
    pub to: Option<u32>,
    pub member: NodeId,
    /// The least of the member's sequence numbers that will do.
    pub sequence: u32,
}

/// Which of a neighbour's latest broadcasts the sender has heard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    /// The neighbour's tag.
    pub to: u32,
    /// The end of the latest one's counter.
    pub latest: u16,
    /// Bit n stands for the counter n below that.
    pub heard: u64,
    /// The percentage of the sender's frames that reach the neighbour, if it knows.
    pub delivery_percent: Option<u8>,
}

impl Cost {
    /// No link costs more. Release 0.3 counts only links, and each of its links is taken to cost this.
    /// A path then never costs more than its links say, so both releases agree on which of two nodes
    /// is nearer, and no loop can form between them.
    pub const WORST_LINK: Self = Self(10_000);
    /// The most that its three bytes hold.
    const MAX: u32 = (1 << 24) - 1;

    pub fn of_link(time: Duration) -> Self {
        let units = time.div_duration_f64(COST_UNIT).ceil() as u32;
        Self(units.clamp(1, Self::WORST_LINK.0))
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self((self.0 + other.0).min(Self::MAX))
    }
}

impl From<Distance> for Route {
    /// The route of a node that says no more of it than release 0.3 does.
    fn from(distance: Distance) -> Self {
        Self {
            distance,
            cost: Cost(Cost::WORST_LINK.0 * u32::from(distance.links)),
            via: None,
        }
    }
}

impl Route {
    pub(super) fn encode_cost(&self, out: &mut Vec<u8>) {
        out.extend(&self.cost.0.to_be_bytes()[1..]);
        out.extend(self.via.unwrap_or(0).to_be_bytes());
    }

    pub(super) fn decode_cost(&mut self, r: &mut Reader<'_>) -> Result<(), Malformed> {
        let [high, middle, low] = r.array()?;
        self.cost = Cost(u32::from_be_bytes([0, high, middle, low]));
        self.via = tag(r)?;
        Ok(())
    }
}

impl Request {
    pub fn is_for(&self, id: NodeId) -> bool {
        self.to.is_none_or(|tag| tag == id.tag())
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.to.unwrap_or(0).to_be_bytes());
        out.extend(self.member.0.to_be_bytes());
        out.extend(self.sequence.to_be_bytes());
    }

    pub(super) fn decode(r: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            to: tag(r)?,
            member: NodeId(r.u64()?),
            sequence: r.u32()?,
        })
    }
}

impl Receipt {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.to.to_be_bytes());
        out.extend(self.latest.to_be_bytes());
        out.extend(self.heard.to_be_bytes());
        out.push(self.delivery_percent.unwrap_or(u8::MAX));
    }

    pub(super) fn decode(r: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            to: r.u32()?,
            latest: r.u16()?,
            heard: r.u64()?,
            delivery_percent: Some(r.u8()?).filter(|&percent| percent <= 100),
        })
    }
}

fn tag(r: &mut Reader<'_>) -> Result<Option<u32>, Malformed> {
    Ok(Some(r.u32()?).filter(|&tag| tag != 0))
}
