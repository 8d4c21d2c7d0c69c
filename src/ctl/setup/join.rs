//! Reading the words of `isacctl invite`, from a terminal or from any other standard input.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;

use rustix::termios::{QueueSelector, tcflush};
use zeroize::Zeroizing;

use crate::config;
use crate::ctl::Outcome;
use crate::ctl::key_words::{self, LONG, SHORT, WordsError};
use crate::logic::frame::Key;

/// Room for a line of a terminal, which has at most 4096 bytes: termios(3).
const LIMIT: usize = 8192;

/// Comes before the command line is parsed, as the errors of that repeat what they refuse.
pub fn refuse_words_in(arguments: &[OsString]) -> Outcome {
    let line = arguments.join(OsStr::new(" "));
    // Flags such as --group-size are made of listed words too, so each is judged by itself.
    let has_words = line.to_string_lossy().split("--").any(key_words::are_in);
    // Without --join, they may well be a label or a path.
    if has_words && line.to_string_lossy().contains("--join") {
        return Err(
            "other users can see a command line, so the words do not belong there; \
             remove them from the shell's history, and run `sudo isacctl setup --join`, which asks"
                .into(),
        );
    }
    Ok(())
}

/// The key of the words on standard input.
pub fn read_key() -> Outcome<Key> {
    // The buffer of standard input is never wiped.
    let input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    if !input.is_terminal() {
        return read_whole(input);
    }
    let key = ask(&input, io::stderr());
    // The shell would take what is left of a paste for commands, and keep them in its history.
    let _ = tcflush(&input, QueueSelector::IFlush);
    key
}

fn read_whole(input: impl Read) -> Outcome<Key> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(LIMIT + 1));
    let mut input = input.take(LIMIT as u64 + 1);
    input.read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > LIMIT {
        return Err("the input is too long for a key's words; give the words alone".into());
    }
    Ok(key_words::decode(&config::text_of(&bytes))?)
}

/// Reads lines until there are words enough for any key, or one is empty.
fn ask(mut terminal: impl Read, mut prompts: impl Write) -> Outcome<Key> {
    let mut bytes = Zeroizing::new(vec![0; LIMIT]);
    let (mut filled, mut before) = (0, 0);
    write!(prompts, "The words from `sudo isacctl invite`: ")?;
    loop {
        filled += terminal.read(&mut bytes[filled..]).map_err(unreadable)?;
        let text = config::text_of(&bytes[..filled]);
        let count = key_words::split(&text).count();
        let key = key_words::decode(&text);
        let is_last = match key {
            _ if count == before || count >= LONG => true,
            // Half of an older key's words pass the checksum one time in 16, so only the user knows.
            Ok(_) | Err(WordsError::Count(_) | WordsError::Checksum) => false,
            // The rest of a list that is being typed must not go to the shell.
            Err(_) => before == 0 && count >= SHORT,
        };
        if is_last {
            return Ok(key?);
        }
        before = count;
        write!(prompts, "Word {}, or Enter if that was all: ", count + 1)?;
    }
}

fn unreadable(error: io::Error) -> String {
    format!("cannot read the words: {error}; type them, or pipe them to this command")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives one line at each read.
    struct Terminal<'a>(std::str::SplitInclusive<'a, char>);

    impl Read for Terminal<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.next().unwrap_or_default().as_bytes().read(buffer)
        }
    }

    /// What typing `text` gives. All of it must be read, and no more.
    fn typed(text: &str) -> Result<Key, String> {
        let text = format!("{text}next\n");
        let mut terminal = Terminal(text.split_inclusive('\n'));
        let key = ask(&mut terminal, io::sink()).map_err(|error| error.to_string());
        assert_eq!(terminal.0.next(), Some("next\n"));
        key
    }

    #[test]
    fn a_terminal_is_read_until_the_words_are_whole() {
        let key = Key::from_seed(&[0x7f; 16]);
        let line = key_words::encode(&key).to_string();
        assert_eq!(typed(&format!("{line}\n")), Ok(key.clone()));
        assert_eq!(typed(&(line.replace(' ', "\n") + "\n")), Ok(key));
        let wrong = line.replace("wave", "wvae");
        assert!(typed(&wrong).unwrap_err().contains("\"wave\""));
        assert!(typed(&(wrong.replace(' ', "\n") + "\n")).is_err());
        assert!(typed("\n").unwrap_err().contains("got 0 words"));
    }

    #[test]
    fn half_of_an_older_key_is_not_taken_for_a_new_one() {
        let halves = |byte| {
            let line = key_words::encode(&Key::new([byte; 32]));
            let words = Vec::from_iter(line.split(' '));
            (byte, words[..SHORT].join(" "), words[SHORT..].join(" "))
        };
        for passes in [true, false] {
            let mut all = (0..=255).map(halves);
            let (byte, first, second) = all
                .find(|(_, first, _)| key_words::decode(first).is_ok() == passes)
                .unwrap();
            for first in [first.replace(' ', "\n"), first] {
                let key = typed(&format!("{first}\n{second}"));
                assert_eq!(key, Ok(Key::new([byte; 32])));
            }
        }
    }

    #[test]
    fn a_pipe_may_be_utf_16_but_not_endless() {
        let key = Key::from_seed(&[1; 16]);
        let text = format!("\u{feff}{}", *key_words::encode(&key));
        let bytes = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        assert_eq!(read_whole(&bytes[..]).unwrap(), key);
        let endless = read_whole(io::repeat(b' ')).unwrap_err().to_string();
        assert!(endless.contains("too long"), "{endless}");
    }

    #[test]
    fn flags_and_their_values_are_not_taken_for_words() {
        for line in [
            "setup --join --name barn --network farm --group-size 3 --country DE",
            "trial --label north-field-second-hill-long-cable",
        ] {
            assert!(refuse_words_in(&Vec::from_iter(line.split(' ').map(Into::into))).is_ok());
        }
    }
}
