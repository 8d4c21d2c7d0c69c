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
/// An access point sends a beacon far more often than this, even to a station that dozes.
const BEACON_SILENCE: Duration = Duration::from_secs(3);
/// mac80211 misses seven beacons, and then probes five times, half a second apart.
const TO_NOTICE_A_LOSS: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub struct Deference {
    /// When the scan began, unless something has shown it to be over.
    scanning: Option<Time>,
    scan_until: Time,
    other_until: Time,
    /// Until when a firmware rests, or is another program's.
    firmware_until: Time,
    /// The latest count of the access point's beacons, and when we first saw it.
    beacons: (Option<u64>, Option<Time>),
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
            Notice::Connecting | Notice::ConnectionChanged | Notice::Disconnected => {
                self.other_until = now + WHILE_CONNECTING;
            }
            Notice::Refused(_) => self.other_until = self.other_until.max(now + AFTER_A_REFUSAL),
            _ => {}
        }
    }

    /// Takes an inspection's count of beacons. Each return from a trip restarts mac80211's wait for
    /// one, so unless we stay at home, the system never learns that its access point has gone. Some
    /// drivers' counts stand still for no such reason, so each stop buys one rest.
    pub fn handle_beacons(&mut self, now: Time, count: Option<u64>) {
        let (before, seen_at) = &mut self.beacons;
        if count != *before {
            *seen_at = count.is_some().then_some(now);
            *before = count;
        } else if seen_at.take_if(|at| now >= *at + BEACON_SILENCE).is_some() {
            self.other_until = now + TO_NOTICE_A_LOSS;
        }
    }

    pub fn leave_firmware(&mut self, until: Time) {
        self.firmware_until = until;
    }

    pub fn awaits_a_scan(&self, now: Time) -> bool {
        (self.scanning).is_some_and(|began| now < began + LONGEST_SYSTEM_SCAN)
    }

    /// When we may next ask for a channel.
    pub fn until(&self) -> Time {
        (self.scan_until.max(self.other_until)).max(self.firmware_until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_of_beacons_that_stops_buys_one_rest_and_no_count_buys_none() {
        let mut deference = Deference::default();
        let counts = [
            (0, 5),
            (5, 50),
            (6, 50),
            (10, 50),
            (15, 50),
            (20, 60),
            (25, 60),
        ];
        let rests = counts.map(|(seconds, count)| {
            deference.handle_beacons(Time::from_secs(seconds), Some(count));
            deference.until().as_secs()
        });
        assert_eq!(rests, [0, 0, 0, 15, 15, 15, 30]);
        for seconds in [40, 45, 50] {
            deference.handle_beacons(Time::from_secs(seconds), None);
        }
        assert_eq!(deference.until().as_secs(), 30);
    }
}
