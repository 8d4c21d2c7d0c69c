//! What people call a node.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::NodeId;
use crate::logic::text::plain;

/// Text of 1 to 64 bytes, with nothing in it that could steer a terminal or forge a line of a log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct NodeName(String);

impl NodeName {
    /// As many as a host name may have.
    pub const MAX_BYTES: usize = 64;

    /// The name that is nearest to any bytes, or `None` if they are blank.
    pub fn lossy(bytes: &[u8]) -> Option<Self> {
        let text = plain(&String::from_utf8_lossy(bytes));
        let text = text.trim_start();
        let text = text[..text.floor_char_boundary(Self::MAX_BYTES)].trim_end();
        (!text.is_empty()).then(|| Self(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The form in which names are compared. As in host names, letter case does not count.
    pub fn folded(&self) -> String {
        self.0.to_lowercase()
    }
}

impl TryFrom<String> for NodeName {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::lossy(text.as_bytes()).ok_or("a node's name cannot be blank")
    }
}

impl fmt::Display for NodeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl NodeId {
    /// The id as people see it, with the node's name if that is known.
    pub fn with(self, name: Option<&NodeName>) -> String {
        match name {
            Some(name) => format!("{self} ({name})"),
            None => self.to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_become_a_short_line_of_text_that_a_relay_leaves_as_it_is() {
        let long = "é".repeat(40);
        let cases: [(&[u8], Option<&str>); 7] = [
            (b" Anna's shed ", Some("Anna's shed")),
            (b"a\x1b[2J\nb\0", Some("a\u{fffd}[2J\u{fffd}b\u{fffd}")),
            ("a\u{202e}b\u{9b}".as_bytes(), Some("a\u{fffd}b\u{fffd}")),
            (&[0xff; 255], Some(&"\u{fffd}".repeat(21))),
            (long.as_bytes(), Some(&long[..64])),
            (b"  ", None),
            (b"", None),
        ];
        for (bytes, expected) in cases {
            let name = NodeName::lossy(bytes);
            assert_eq!(name.as_ref().map(NodeName::as_str), expected);
            assert_eq!(expected.and_then(|it| NodeName::lossy(it.as_bytes())), name);
        }
    }
}
