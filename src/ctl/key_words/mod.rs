//! A network key as words of BIP 39's English list, with its checksum: 12 for the seed of a key
//! that has one, and 24 for the whole of any other.

#[cfg(test)]
mod tests;

use std::iter::zip;

use bip39::{Language, Mnemonic};
use zeroize::Zeroizing;

use super::words::count;
use crate::config::resembles_key;
use crate::logic::frame::{Key, key_id, show_key_id};

/// How many words a seed takes.
pub const SHORT: usize = 12;
/// How many words a whole key takes.
pub const LONG: usize = 24;

const LIST: Language = Language::English;
/// The letters of the list's longest word.
const LONGEST: usize = 8;
/// No slip of the hand makes a word longer than this, so more may be several words.
const SHOWN: usize = LONGEST + 3;
/// So many of the list's words in a row are no accident.
const TELLING_RUN: usize = 6;

/// Why a text gives no key. Of the words, it shows at most the first wrong one.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum WordsError {
    #[error(
        "word {place}, \"{word}\", is not one that `isacctl invite` prints; did you mean {nearest}?"
    )]
    Unknown {
        place: usize,
        word: String,
        nearest: String,
    },
    #[error("word {place}, \"{word}\", is not part of the key; leave it out")]
    Stray { place: usize, word: String },
    #[error("word {0} is too long; put a space after each word")]
    RunTogether(usize),
    #[error(
        "got {}, where a key has {SHORT}, or {LONG} if it is older; give all that `sudo isacctl invite` prints on a node of the network",
        count(*.0 as u64, "word")
    )]
    Count(usize),
    #[error(
        "the words fail their checksum, so one is mistaken for another or out of place; compare them with what `sudo isacctl invite` prints"
    )]
    Checksum,
    #[error("that looks like a key file, and not like words; name the file with --key-file")]
    KeyFile,
}

/// The key's words, as one line with its end.
pub fn encode(key: &Key) -> Zeroizing<String> {
    let bytes = key.seed().map_or(&key.as_bytes()[..], |seed| seed);
    let mnemonic = Mnemonic::from_entropy_in(LIST, bytes).expect("BIP 39 takes 16 or 32 bytes");
    line(mnemonic.words())
}

/// The key of these words, in any letter case, and however they are spaced or numbered.
pub fn decode(text: &str) -> Result<Key, WordsError> {
    let text = Zeroizing::new(text.to_ascii_lowercase());
    let words = Vec::from_iter(split(&text));
    let Some(index) = words.iter().position(|word| !is_listed(word)) else {
        return key_of(&words);
    };
    let (word, place) = (words[index], index + 1);
    Err(if resembles_key(&text) {
        WordsError::KeyFile
    } else if word.chars().count() > SHOWN {
        WordsError::RunTogether(place)
    } else if key_of(&[&words[..index], &words[place..]].concat()).is_ok() {
        let word = word.into();
        WordsError::Stray { place, word }
    } else {
        WordsError::Unknown {
            place,
            word: word.into(),
            nearest: nearest(&words, index),
        }
    })
}

/// The words of a text, without punctuation or the numbers of a list.
pub fn split(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.chars().all(char::is_numeric))
}

/// Whether a text that should be something else holds a key's words, and so must not be repeated.
pub fn are_in(text: &str) -> bool {
    let text = Zeroizing::new(text.to_ascii_lowercase());
    let listed = Vec::from_iter(split(&text).map(is_listed));
    (listed.split(|listed| !listed)).any(|run| run.len() >= TELLING_RUN)
}

/// What two people compare, as the checksum of 12 words misses one mistake in 16. It is the key's
/// id, which is no secret: every frame has it.
pub fn fingerprint(key: &Key) -> String {
    show_key_id(key_id(key))
}

fn is_listed(word: &str) -> bool {
    LIST.find_word(word).is_some()
}

fn line<'a>(words: impl Iterator<Item = &'a str>) -> Zeroizing<String> {
    // To grow would leave a copy behind.
    let mut line = Zeroizing::new(String::with_capacity(LONG * (SHOWN + 1)));
    words.for_each(|word| line.extend([word, " "]));
    line.pop();
    line.push('\n');
    line
}

fn key_of(words: &[&str]) -> Result<Key, WordsError> {
    if ![SHORT, LONG].contains(&words.len()) {
        return Err(WordsError::Count(words.len()));
    }
    let mnemonic = Mnemonic::parse_in_normalized(LIST, &line(words.iter().copied()))
        .map_err(|_| WordsError::Checksum)?;
    let bytes = Zeroizing::new(mnemonic.to_entropy_array().0);
    let enough = "the array has 33 bytes";
    Ok(match words.len() {
        SHORT => Key::from_seed(bytes.first_chunk().expect(enough)),
        _ => Key::new(*bytes.first_chunk().expect(enough)),
    })
}

/// The listed word nearest to the one at `index`, in quotes. Of equals it gives all that fit the
/// checksum: to choose among those could lead the user to another key, unnoticed.
fn nearest(words: &[&str], index: usize) -> String {
    let typed = words[index];
    let distance = |word: &str| match typed.len() >= 4 && word.starts_with(typed) {
        // No two words of the list share their first four letters.
        true => 1,
        false => strsim::osa_distance(typed, word),
    };
    let list = LIST.word_list().iter().copied();
    let least = list.clone().map(distance).min();
    let equals = list.filter(|word| Some(distance(word)) == least);
    let mut best = Vec::from_iter(equals.clone().filter(|word| {
        let mut mended = words.to_vec();
        mended[index] = word;
        key_of(&mended).is_ok()
    }));
    if best.is_empty() {
        let common = |word: &str| {
            zip(typed.bytes(), word.bytes())
                .take_while(|(a, b)| a == b)
                .count()
        };
        best.extend(equals.max_by_key(|word| common(word)));
    }
    format!("\"{}\"", best.join("\" or \""))
}
