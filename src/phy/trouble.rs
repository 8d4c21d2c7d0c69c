//! What is wrong with a radio, in the words that status uses.

use super::{Fault, HANGING};
use crate::hopping::{ChannelSet, Mhz};

/// Why a node cannot work. Status shows it as state `blocked`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error("no interface is named")]
    Unnamed,
    #[error(transparent)]
    Fault(Fault),
    #[error("there is no channel on which we may transmit")]
    NoChannel,
}

/// Something that is wrong, though the node goes on. Status shows it as a warning.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Trouble {
    #[error("no country is set, so we may not transmit on channels {0}")]
    NoCountry(ChannelSet),
    #[error("the rules or the radio leave out channels {0}")]
    Forbidden(ChannelSet),
    #[error("{1}, so {0} is left out for up to a minute")]
    HopFailed(Mhz, Fault),
    #[error("a hop has hung in the driver for over {} s", HANGING.as_secs())]
    HopHangs,
    /// Single frames do not tell the two apart.
    #[error("the radio is stuck on, or also hears, {0}, though its hops succeed")]
    Stuck(Mhz),
    #[error("the driver takes none of our frames")]
    CannotSend,
}

impl Obstacle {
    /// What the user should do.
    pub fn cure(&self) -> String {
        match self {
            Self::Unnamed => "run `sudo isacctl setup`, or give isacd --interface".into(),
            Self::Fault(fault) => fault.cure(),
            Self::NoChannel => {
                "`isacctl channels` says why each is out; list others, or set the country".into()
            }
        }
    }
}

impl Trouble {
    /// A lasting name for scripts.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NoCountry(_) | Self::Forbidden(_) => "channels-forbidden",
            Self::HopFailed(..) => "hop-failed",
            Self::HopHangs => "hop-hangs",
            Self::Stuck(_) => "stuck-radio",
            Self::CannotSend => "cannot-send",
        }
    }

    /// What the user should do.
    pub fn cure(&self) -> String {
        match self {
            Self::NoCountry(_) => "set `country` to where this machine is",
            Self::Forbidden(_) => "`isacctl channels` says why",
            Self::HopFailed(_, fault) => return fault.cure(),
            Self::HopHangs => "look in `dmesg`, and replug or replace the adapter",
            Self::Stuck(_) => {
                "test it with `isacctl doctor IF IF2`; if it is stuck, turn off active \
                 monitor mode, replug the adapter, or try another driver"
            }
            Self::CannotSend => "test injection with `isacctl doctor`, or replug the adapter",
        }
        .into()
    }
}
