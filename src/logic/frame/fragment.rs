//! A part of a packet or a message that is too large for its link.

use super::bytes::{Malformed, Reader};
use super::record::PayloadType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragment<'a> {
    /// The low half of the sequence number of the segment that has the first part.
    pub whole: u16,
    pub payload_type: PayloadType,
    /// The size of the whole, and where in it `data` belongs.
    pub total: u16,
    pub offset: u16,
    pub data: &'a [u8],
}

impl<'a> Fragment<'a> {
    pub const HEADER_BYTES: usize = 7;

    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut r = Reader::new(bytes, "fragment");
        Ok(Self {
            whole: r.u16()?,
            payload_type: PayloadType(r.u8()?),
            total: r.u16()?,
            offset: r.u16()?,
            data: r.rest(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let [whole, total, offset] = [self.whole, self.total, self.offset].map(u16::to_be_bytes);
        [
            &whole[..],
            &[self.payload_type.0],
            &total,
            &offset,
            self.data,
        ]
        .concat()
    }

    /// Two in its place, of which the first takes `bytes` with its header.
    pub fn split(self, bytes: usize) -> [Self; 2] {
        let (data, rest) = self.data.split_at(bytes - Self::HEADER_BYTES);
        let offset = self.offset + data.len() as u16;
        [
            Self { data, ..self },
            Self {
                offset,
                data: rest,
                ..self
            },
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_bytes_are_those_of_the_wire_format() {
        let bytes = hex::decode("0102 04 0550 02b5 6162".replace(' ', "")).unwrap();
        let fragment = Fragment {
            whole: 0x0102,
            payload_type: PayloadType::RELAYED,
            total: 1360,
            offset: 693,
            data: b"ab",
        };
        assert_eq!(Fragment::parse(&bytes), Ok(fragment));
        assert_eq!(fragment.encode(), bytes);
    }
}
