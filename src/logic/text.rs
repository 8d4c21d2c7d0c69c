//! Text from the air, a file or the daemon stays text, in a terminal and in a log.

/// `text` with a visible mark for everything that could steer a terminal.
pub fn plain(text: &str) -> String {
    text.replace(steers, "\u{fffd}")
}

/// Controls, and the marks that reorder a line.
pub fn steers(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
