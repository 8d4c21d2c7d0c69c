//! Questions, asked only of a terminal.

use std::io::{self, IsTerminal, Write};

use crate::ctl::Outcome;
use crate::logic::text::plain;

pub fn is_possible() -> bool {
    io::stdin().is_terminal() && io::stdout().is_terminal()
}

/// Asks for yes or no. Enter gives the `default`, and where nobody can be asked, it is no.
pub fn agrees(question: &str, default: bool) -> Outcome<bool> {
    let choices = if default { "[Y/n]" } else { "[y/N]" };
    Ok(match ask(&format!("{question} {choices}"))? {
        Some(answer) => answer.starts_with(['y', 'Y']),
        None => default && is_possible(),
    })
}

/// The answer, or nothing where the user takes the default or cannot be asked.
pub fn ask(question: &str) -> Outcome<Option<String>> {
    if !is_possible() {
        return Ok(None);
    }
    write!(io::stdout(), "{}: ", plain(question))?;
    io::stdout().flush()?;
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        return Err("there was no answer, so nothing was changed".into());
    }
    Ok(Some(answer.trim().to_owned()).filter(|answer| !answer.is_empty()))
}
