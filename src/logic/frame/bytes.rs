//! Reading and writing big-endian fields, with no way to run off the end.

use std::net::Ipv4Addr;

/// Bytes that are not what they claim to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// The bytes end inside the named part.
    #[error("the {0} is cut short")]
    Short(&'static str),
    /// The named field has an impossible value.
    #[error("the {0} is invalid")]
    Invalid(&'static str),
    /// Only version 0 has the header that we know. The others are 802.11ah's, or damage.
    #[error("802.11 version {0} is not read")]
    WifiVersion(u8),
}

/// A cursor over the bytes of one named part of a frame.
pub struct Reader<'a> {
    rest: &'a [u8],
    part: &'static str,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], part: &'static str) -> Self {
        Self { rest: bytes, part }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn rest(self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Malformed> {
        self.rest
            .split_off(..count)
            .ok_or(Malformed::Short(self.part))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    pub fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, Malformed> {
        self.array().map(u64::from_be_bytes)
    }

    /// An address, or 0 for none.
    pub fn ipv4(&mut self) -> Result<Option<Ipv4Addr>, Malformed> {
        Ok(Some(Ipv4Addr::from(self.u32()?)).filter(|address| !address.is_unspecified()))
    }

    /// Bit 0 of a byte whose other bits are reserved.
    pub fn flag(&mut self) -> Result<bool, Malformed> {
        Ok(self.u8()? & 1 == 1)
    }

    /// Bytes behind a 16-bit length.
    pub fn block(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.u16()?;
        self.take(length.into())
    }
}

/// Appends what `fill` writes, behind its 16-bit length.
pub fn put_block(out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend([0, 0]);
    fill(out);
    let length = u16::try_from(out.len() - start - 2).expect("we write no block near 64 kB");
    out[start..start + 2].copy_from_slice(&length.to_be_bytes());
}
