//! Channel sets as they travel.

use std::ops::BitAnd;

use super::bytes::{Malformed, Reader};
use crate::logic::hopping::{ChannelSet, Mhz};

/// A set of Wi-Fi channels, one bit for each of [`Mhz::wifi`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChannelMask(u128);

impl ChannelMask {
    pub fn iter(self) -> impl Iterator<Item = Mhz> {
        let bits = Mhz::wifi().enumerate();
        bits.filter_map(move |(bit, channel)| (self.0 >> bit & 1 == 1).then_some(channel))
    }

    pub fn contains(self, channel: Mhz) -> bool {
        self.iter().any(|other| other == channel)
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        let length = 16 - self.0.leading_zeros() as usize / 8;
        out.push(length as u8);
        out.extend(&self.0.to_le_bytes()[..length]);
    }

    pub fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let length = reader.u8()?;
        let known = reader.take(length.into())?.iter().take(16);
        Ok(Self(
            known.rfold(0, |mask, &byte| mask << 8 | u128::from(byte)),
        ))
    }
}

impl From<&ChannelSet> for ChannelMask {
    fn from(set: &ChannelSet) -> Self {
        Self(
            set.iter()
                .filter_map(Mhz::index)
                .fold(0, |mask, bit| mask | 1 << bit),
        )
    }
}

impl BitAnd for ChannelMask {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}
