//! Recognising our network's name in another letter case. A frame has only a hash of the name, so
//! the other spellings have to be guessed.

use std::collections::{BTreeMap, VecDeque};

use crate::logic::frame::network_id;

/// Enough for every spelling of ten letters, and for two capitals anywhere in the longest name.
const GUESSES: usize = 1024;

/// The other spellings of one name, by their hashes. They are worked out when first needed.
#[derive(Default)]
pub struct Spellings {
    name: String,
    others: BTreeMap<u32, String>,
}

impl Spellings {
    /// The spelling of `name`, other than its own, that has the hash `id`.
    pub fn find(&mut self, name: &str, id: u32) -> Option<&str> {
        if self.name != name {
            let guesses = fewest_capitals_first(name).take(GUESSES);
            let others = guesses.chain([name.to_uppercase()]);
            self.others = (others.filter(|other| other != name))
                .map(|other| (network_id(&other), other))
                .collect();
            self.name = name.into();
        }
        self.others.get(&id).map(String::as_str)
    }
}

fn fewest_capitals_first(name: &str) -> impl Iterator<Item = String> {
    // Each spelling waits with the end of its last capital, and only later letters are raised.
    let mut queue = VecDeque::from([(name.to_lowercase(), 0)]);
    std::iter::from_fn(move || {
        let (spelling, start) = queue.pop_front()?;
        for (offset, letter) in spelling[start..].char_indices() {
            if letter.is_lowercase() && queue.len() < GUESSES {
                let (before, rest) = spelling.split_at(start + offset);
                let raised = format!("{before}{}", letter.to_uppercase());
                let end = raised.len();
                queue.push_back((raised + &rest[letter.len_utf8()..], end));
            }
        }
        Some(spelling)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_case_is_recognised_and_no_other_name() {
        let mut spellings = Spellings::default();
        let long = "abcdefghijklmnopqrstuvwxyzabcdef";
        for (ours, theirs, is_found) in [
            ("farm", "Farm", true),
            ("farm", "farm", false),
            ("farm", "farms", false),
            ("MyBigFarm", "mYbIGfARM", true),
            ("Straße 7 Büro", "straße 7 BÜro", true),
            (long, "abcdefghijklmnopqrstuvwxyzabcdEF", true),
            (long, &long.to_uppercase(), true),
        ] {
            let found = spellings.find(ours, network_id(theirs));
            assert_eq!(found, is_found.then_some(theirs), "{ours}");
        }
    }
}
