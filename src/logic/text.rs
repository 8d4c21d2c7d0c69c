//! Text from the air, a file or the daemon stays text, in a terminal and in a log.

/// `text` with a visible mark for everything that could steer a terminal.
pub fn plain(text: &str) -> String {
    text.replace(steers, "\u{fffd}")
}

/// An error or a log entry, on the one line that it may take. Other programs' and libraries' messages
/// can have several, and a name from a file must not be able to forge one.
pub fn one_line(message: impl ToString) -> String {
    let message = message.to_string();
    let lines = message.split(['\n', '\r']).map(str::trim);
    plain(&Vec::from_iter(lines.filter(|line| !line.is_empty())).join(" "))
}

/// Controls, and the marks that reorder a line.
pub fn steers(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
