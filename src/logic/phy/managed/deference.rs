//! When the system needs its radio, and we keep off it.

use std::time::Duration;

use crate::logic::phy::{LONGEST_SYSTEM_SCAN, Notice};
use crate::logic::time::Time;

/// In case we miss the end of a scan, we try a request after this. Some scans take twice as long.
const USUAL_SCAN: Duration = Duration::from_secs(15);
/// The supplicant connects or roams as soon as it has the results.
const AFTER_A_SCAN: Duration = Duration::from_millis(300);
/// Time for the next step of authentication, or for the key handshake and DHCP.
const WHILE_CONNECTING: Duration = Duration::from_secs(1);
const AFTER_A_REFUSAL: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub struct Deference {
    /// When the scan began, unless something has shown it to be over.
    scanning: Option<Time>,
    scan_until: Time,
    other_until: Time,
}

impl Deference {
    pub fn handle_notice(&mut self, now: Time, notice: &Notice) {
        self.scanning = match notice {
            Notice::ScanBegan => Some(now),
            Notice::ScanEnded | Notice::Began(_) | Notice::Overrun => None,
            _ => self.scanning,
        };
        match notice {
            Notice::ScanBegan => self.scan_until = now + USUAL_SCAN,
            Notice::ScanEnded => self.scan_until = now + AFTER_A_SCAN,
            Notice::Connecting | Notice::ConnectionChanged => {
                self.other_until = now + WHILE_CONNECTING;
            }
            Notice::Refused(_) => self.other_until = self.other_until.max(now + AFTER_A_REFUSAL),
            _ => {}
        }
    }

    pub fn awaits_a_scan(&self, now: Time) -> bool {
        (self.scanning).is_some_and(|began| now < began + LONGEST_SYSTEM_SCAN)
    }

    /// When we may next ask for a channel.
    pub fn until(&self) -> Time {
        self.scan_until.max(self.other_until)
    }
}
