//! Loss that the settings give to single links.

use std::collections::BTreeMap;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::number::share;

/// By the name of the sender, and then of the receiver. Neither radio need exist yet.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Links(BTreeMap<String, BTreeMap<String, Link>>);

/// One direction of one link.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a table for one sender and one receiver, such as [link.a.b]"
)]
struct Link {
    #[serde(deserialize_with = "share")]
    loss: f64,
    /// It takes the place of `loss` for frames of `long_bytes` or more.
    #[serde(deserialize_with = "some_share")]
    long_loss: Option<f64>,
    long_bytes: usize,
}

impl Links {
    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The names of the senders and receivers, some of them more than once.
    pub fn radios(&self) -> impl Iterator<Item = &String> {
        (self.0.keys()).chain(self.0.values().flat_map(BTreeMap::keys))
    }

    /// The share of the frames of `bytes` that are lost on the way.
    pub fn loss(&self, from: &str, to: &str, bytes: usize) -> f64 {
        let link = self.0.get(from).and_then(|links| links.get(to));
        link.map_or(0.0, |link| match link.long_loss {
            Some(loss) if bytes >= link.long_bytes => loss,
            _ => link.loss,
        })
    }
}

impl<'de> Deserialize<'de> for Links {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let links = BTreeMap::<String, BTreeMap<String, Link>>::deserialize(input)?;
        match links.iter().find(|(from, to)| to.contains_key(*from)) {
            Some((name, _)) => Err(D::Error::custom(format!(
                "[link.{name}.{name}] leads from a radio to itself; name the sender, and then the receiver"
            ))),
            None => Ok(Self(links)),
        }
    }
}

impl Default for Link {
    fn default() -> Self {
        Self {
            loss: 0.0,
            long_loss: None,
            long_bytes: 500,
        }
    }
}

fn some_share<'de, D: Deserializer<'de>>(input: D) -> Result<Option<f64>, D::Error> {
    share(input).map(Some)
}
