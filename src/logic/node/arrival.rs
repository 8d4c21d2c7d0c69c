//! A message from another node, with when and how it came.

use crate::logic::frame::{Body, Header, Sealed};
use crate::logic::radio::Reception;
use crate::logic::time::Time;

pub struct Arrival<'a> {
    pub now: Time,
    pub header: Header,
    pub body: Body<'a>,
    pub reception: Reception,
}

impl<'a> Arrival<'a> {
    /// The session of a unicast.
    pub fn token(&self) -> Option<u32> {
        match self.body {
            Body::Unicast { token, .. } => Some(token),
            _ => None,
        }
    }

    /// The records of a unicast or a broadcast.
    pub fn sealed(&self) -> Option<Sealed<'a>> {
        match self.body {
            Body::Unicast { sealed, .. } | Body::Broadcast(sealed) => Some(sealed),
            _ => None,
        }
    }
}
