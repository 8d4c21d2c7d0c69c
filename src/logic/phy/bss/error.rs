//! Why the radio is an access point or a station no longer. The radio itself may be sound.

use crate::logic::phy::RadioError;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BssError {
    #[error("the radio is no Linux Wi-Fi adapter that we hold")]
    Unsupported,
    #[error(transparent)]
    Radio(#[from] RadioError),
    #[error("could not {action}: {cause}")]
    Call { action: String, cause: String },
    /// How wpa_supplicant ended.
    #[error("{0}")]
    Supplicant(String),
    #[error("wpa_supplicant did not keep to the agreed channel")]
    WrongChannel,
    #[error("no link within {seconds} s")]
    TimedOut { seconds: u64 },
    #[error("the peer left the network")]
    PeerLeft,
    #[error("the peer fell silent")]
    PeerSilent,
    #[error("on the peer, {0}")]
    Peer(String),
}

impl BssError {
    /// Explains the failure of `action`.
    pub fn of<E: ToString>(action: impl Into<String>) -> impl FnOnce(E) -> Self {
        move |cause| Self::Call {
            action: action.into(),
            cause: cause.to_string(),
        }
    }
}
