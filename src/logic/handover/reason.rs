//! Why a link is not on ordinary Wi-Fi.

use crate::logic::phy::BssError;

/// It prints as the reason, with the cure where there is one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoHandover {
    #[error("`handover` is off")]
    Off,
    #[error("in managed mode the adapter stays the system's")]
    Managed,
    #[error("there is no IP interface; that needs a key")]
    NoIp,
    #[error("the kernel's modules are being tried")]
    Rehearsing,
    #[error("a trial is running")]
    Trial,
    #[error("only a group that is complete at two nodes is handed over; set `group-size = 2`")]
    NotAPair,
    #[error("the radio is not a Linux Wi-Fi adapter")]
    NoKernel,
    /// The machine lacks something.
    #[error("{0}")]
    Machine(String),
    #[error("a link on 6 GHz is not handed over")]
    Band,
    #[error("the rules or `channels` no longer allow the channel")]
    Rules,
    #[error("neither adapter can be an access point")]
    NoAccessPoint,
    #[error("the adapters' MAC addresses are the same, or one is zero")]
    Addresses,
    #[error("the peer does not answer; its release may have no handover")]
    NoAnswer,
    #[error("on the peer, {0}")]
    Peer(String),
    #[error("the link ended, or changed its channel")]
    LinkEnded,
    #[error("the last handover failed: {0}")]
    Failed(BssError),
    #[error("a handover is under way")]
    UnderWay,
}

impl NoHandover {
    /// Takes the reason in a peer's decline. What is true of both adapters is not the peer's alone.
    pub fn of_peer(reason: String) -> Self {
        let mut shared = [Self::NoAccessPoint, Self::Addresses].into_iter();
        (shared.find(|it| it.to_string() == reason)).unwrap_or(Self::Peer(reason))
    }
}
