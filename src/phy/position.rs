//! Noticing a radio whose hops succeed and do nothing.

use crate::hopping::Mhz;

/// A frame captured just before a hop can name the old channel, so one stay proves nothing.
const STAYS_FOR_PROOF: u8 = 3;

/// Compares where the driver says the radio is with where we sent it.
#[derive(Debug, Default)]
pub struct StuckWatch {
    /// Where it seems to be, and in how many stays elsewhere it has seemed so.
    suspect: Option<(Mhz, u8)>,
    counted_this_stay: bool,
}

impl StuckWatch {
    pub fn hopped(&mut self) {
        self.counted_this_stay = false;
    }

    /// Takes the channel of a captured frame, or of the driver's own report.
    pub fn observe(&mut self, expected: Mhz, actual: Mhz) {
        let same = self.suspect.filter(|&(channel, _)| channel == actual);
        if actual == expected {
            // Being right on the suspected channel is no defence.
            self.suspect = same;
        } else if !self.counted_this_stay {
            self.counted_this_stay = true;
            self.suspect = Some((actual, same.map_or(1, |(_, stays)| stays.saturating_add(1))));
        }
    }

    pub fn stuck_on(&self) -> Option<Mhz> {
        self.suspect
            .and_then(|(channel, stays)| (stays >= STAYS_FOR_PROOF).then_some(channel))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(stays: &[(u16, u16)]) -> Option<Mhz> {
        let mut watch = StuckWatch::default();
        for &(expected, actual) in stays {
            watch.hopped();
            watch.observe(Mhz(expected), Mhz(actual));
            watch.observe(Mhz(expected), Mhz(actual));
        }
        watch.stuck_on()
    }

    #[test]
    fn only_one_wrong_channel_in_stay_after_stay_is_a_stuck_radio() {
        assert_eq!(after(&[(6, 1), (1, 1), (11, 1), (6, 1)]), Some(Mhz(1)));
        assert_eq!(after(&[(6, 1), (11, 6), (1, 11), (6, 1)]), None);
        assert_eq!(after(&[(6, 1), (11, 1), (6, 1), (11, 11)]), None);
    }
}
