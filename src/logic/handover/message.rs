//! What two nodes say about a handover: JSON objects, on the reliable stream of their session.

use serde::{Deserialize, Serialize};

use crate::logic::frame::Key;
use crate::logic::hopping::Mhz;
use crate::logic::phy::{Capabilities, Security};

/// A peer's reason goes into our log and status.
const MAX_REASON: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Message {
    Offer(Offer),
    Decline {
        reason: String,
    },
    /// The leader's answer to the offer `id`. It then waits briefly for `Starting`.
    Start(Start),
    Starting {
        id: u64,
    },
    /// The sender is going back to monitor mode.
    Leave {
        id: u64,
        reason: String,
        failed: bool,
    },
}

/// What a node can do on the link's channel, by its adapter, its rules and its list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    /// Random, so that a late answer to an earlier offer starts nothing.
    pub id: u64,
    pub frequency_mhz: Mhz,
    #[serde(flatten)]
    pub capabilities: Capabilities,
    /// It asks for more time to set the network up.
    pub slow: bool,
    /// Random, and new after a reload or with a new adapter, so that the peer tries again at once.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub situation: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Start {
    pub id: u64,
    pub leader_mac: [u8; 6],
    pub leader_is_access_point: bool,
    pub width_mhz: u16,
    pub security: Security,
    pub slow: bool,
    #[serde(with = "hexadecimal")]
    pub secret: Key,
}

impl Message {
    pub fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a message has no map, and no fallible field")
    }

    /// Gives nothing for a kind that a later release added.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut message = serde_json::from_slice(bytes).ok()?;
        if let Self::Decline { reason } | Self::Leave { reason, .. } = &mut message {
            *reason = reason
                .chars()
                .filter(|c| !c.is_control())
                .take(MAX_REASON)
                .collect();
        }
        Some(message)
    }
}

mod hexadecimal {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use zeroize::Zeroizing;

    use crate::logic::frame::Key;

    pub fn serialize<S: Serializer>(key: &Key, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&Zeroizing::new(hex::encode(key.as_bytes())))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Key, D::Error> {
        let text = Zeroizing::new(String::deserialize(input)?);
        hex::FromHex::from_hex(text.as_str())
            .map(Key::new)
            .map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_have_the_documented_form_and_what_is_new_is_skipped() {
        let offer = r#"{"kind":"offer","id":7,"frequency_mhz":5180,"mac":[2,0,0,0,0,1],"access_point":true,"security":"wpa2-pmf","width_mhz":80,"slow":false}"#;
        let start = format!(
            r#"{{"kind":"start","id":7,"leader_mac":[2,0,0,0,0,2],"leader_is_access_point":false,"width_mhz":40,"security":"wpa3","slow":true,"secret":"{}"}}"#,
            "ab".repeat(32)
        );
        let others = [
            r#"{"kind":"decline","reason":"no"}"#,
            r#"{"kind":"starting","id":7}"#,
            r#"{"kind":"leave","id":7,"reason":"no","failed":false}"#,
        ];
        for text in [offer, &start].into_iter().chain(others) {
            let newer = text.replacen('{', r#"{"new":1,"#, 1);
            assert_eq!(
                Message::decode(newer.as_bytes()).unwrap().encode(),
                text.as_bytes()
            );
        }
        assert_eq!(Message::decode(br#"{"kind":"new"}"#), None);
    }

    #[test]
    fn a_peers_reason_is_short_and_stays_on_its_line() {
        let reason = "a\n\u{1b}".repeat(400);
        let read = Message::decode(&Message::Decline { reason }.encode());
        assert_eq!(
            read,
            Some(Message::Decline {
                reason: "a".repeat(MAX_REASON)
            })
        );
    }
}
