//! What wpa_supplicant prints, and which of that says why it failed.

use crate::logic::text;

/// No interface can have this name.
pub const NO_INTERFACE: &str = "isac/none";
/// Parts of the lines that it also prints when all is well, or while it cleans up.
const CHATTER: [&str; 8] = [
    "Successfully initialized",
    "rfkill: Cannot",
    "kernel reports",
    "not designed to be used with ap_scan=2",
    "CTRL-EVENT-",
    "interface state",
    ": AP-",
    "nl80211: deinit",
];
/// After these it runs on, and does nothing.
const GIVEN_UP: [&str; 2] = ["Failed to start AP", "AP mode support not included"];
const NO_CONTROL: &str = "Failed to initialize control interface";
/// The first names the cause, and the second often what it was doing.
const COMPLAINTS: usize = 2;
const LINE_CHARS: usize = 100;
/// As many hexadecimal digits in a row may be a part of the secret, as it quotes a line it rejects.
const SECRET_DIGITS: usize = 16;

#[derive(Default)]
pub struct Output {
    complaints: Vec<String>,
    pub given_up: bool,
    /// It could not make its control socket, and ends.
    pub lacks_control: bool,
    /// It has got as far as looking for [`NO_INTERFACE`].
    pub reached_no_interface: bool,
}

impl Output {
    pub fn hear(&mut self, printed: &str) {
        for line in printed.lines().filter(|line| !line.is_empty()) {
            let line = text::plain(&without_secret(line));
            tracing::debug!("wpa_supplicant: {line}");
            self.given_up |= GIVEN_UP.iter().any(|it| line.contains(it));
            self.lacks_control |= line.contains(NO_CONTROL);
            self.reached_no_interface |= line.contains(NO_INTERFACE);
            if self.complaints.len() < COMPLAINTS && !CHATTER.iter().any(|it| line.contains(it)) {
                let line = line.trim_end_matches('.').chars().take(LINE_CHARS);
                self.complaints.push(line.collect());
            }
        }
    }

    /// The first things that went wrong. What follows them is their consequence.
    pub fn cause(&self) -> String {
        self.complaints.join("; ")
    }
}

fn without_secret(line: &str) -> String {
    let runs = line.split(|c: char| !c.is_ascii_hexdigit());
    runs.filter(|run| run.len() >= SECRET_DIGITS)
        .fold(line.into(), |line, run| line.replace(run, "(secret)"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rejected_line_is_quoted_without_its_secret() {
        let mut output = Output::default();
        output.hear(&format!("Line 9: Invalid PSK '{}'.\n", "c0".repeat(32)));
        assert_eq!(output.cause(), "Line 9: Invalid PSK '(secret)'");
    }
}
