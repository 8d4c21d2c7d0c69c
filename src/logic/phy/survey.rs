//! When to stop asking a driver for surveys.

use std::time::Duration;

use super::driver::{Driver, Quirk};
use crate::logic::hopping::Mhz;
use crate::logic::radio::Dwell;
use crate::logic::sensing::Survey;
use crate::logic::time::Time;

/// A survey holds up the next hop. ath10k's can take 3 s.
const SLOW_SURVEY: Duration = Duration::from_millis(100);
const STALLED_SURVEY: Duration = Duration::from_secs(2);
const SURVEY_STRIKES: u8 = 3;
/// A busy machine can make any driver seem slow, so one that was given up is tried again.
const RETRY: Duration = Duration::from_secs(600);

/// A survey that was too slow for a sweep's visits is timed again after the first of these, in a
/// stay with room for it. A sender has no such stay, and risks one visit after the second.
const RETIME: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];

/// A driver's answer to a request for its survey.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Dump {
    Entries(Vec<Survey>),
    Unsupported,
    Failed,
}

impl Dump {
    pub fn entries(&self) -> Option<&[Survey]> {
        match self {
            Self::Entries(entries) => Some(entries),
            _ => None,
        }
    }

    pub fn entry(&self, channel: Mhz) -> Option<Survey> {
        let mut entries = self.entries()?.iter().copied();
        entries.find(|entry| entry.frequency == channel)
    }
}

/// Whether a driver's survey is worth asking for.
#[derive(Debug, Default)]
pub struct SurveyTrust {
    strikes: u8,
    /// `None` if it is never to be asked.
    ask_from: Option<Time>,
    /// When the latest one ended, and how long it took.
    latest: (Time, Duration),
}

impl SurveyTrust {
    pub fn new(driver: Option<&str>) -> Self {
        let safe = !Driver::named(driver).has(Quirk::UnsafeSurvey);
        Self {
            ask_from: safe.then_some(Time::ZERO),
            ..Self::default()
        }
    }

    pub fn holds(&self, now: Time) -> bool {
        self.ask_from.is_some_and(|from| now >= from)
    }

    /// Whether a survey that begins now would delay no visit. Frames are counted in its place.
    pub fn fits(&self, now: Time, dwell: Dwell) -> bool {
        let Some(shortest) = dwell.shortest else {
            return true;
        };
        let (at, took) = self.latest;
        if took * 4 <= shortest {
            now + took <= dwell.until
        } else {
            now >= at + RETIME[usize::from(now + took * 2 > dwell.until)]
        }
    }

    /// Takes note of one dump.
    pub fn judge(&mut self, now: Time, took: Duration, dump: &Dump) {
        self.latest = (now, took);
        let bad = *dump == Dump::Failed || took >= SLOW_SURVEY;
        self.strikes = if bad {
            self.strikes.saturating_add(1)
        } else {
            0
        };
        if *dump == Dump::Unsupported {
            self.ask_from = None;
        } else if self.strikes >= SURVEY_STRIKES || took >= STALLED_SURVEY {
            self.ask_from = Some(now + RETRY);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brcmfmac_is_never_surveyed() {
        assert!(!SurveyTrust::new(Some("brcmfmac")).holds(Time::MAX));
        assert!(!SurveyTrust::new(None).holds(Time::MAX));
    }

    #[test]
    fn a_survey_that_blocks_is_given_up_for_a_while_and_an_unsupported_one_for_good() {
        let holds_after = |dumps_ms: &[u64], dump: Dump| {
            let mut trust = SurveyTrust::new(Some("ath10k_pci"));
            for &ms in dumps_ms {
                trust.judge(Time::ZERO, Duration::from_millis(ms), &dump);
            }
            assert_eq!(trust.holds(RETRY), dump != Dump::Unsupported);
            trust.holds(Time::ZERO)
        };
        let good = || Dump::Entries(Vec::new());
        assert!(holds_after(&[150, 150, 1, 150, 150], good()));
        assert!(!holds_after(&[150, 150, 150], good()));
        assert!(!holds_after(&[3000], good()));
        assert!(holds_after(&[1], Dump::Failed));
        assert!(!holds_after(&[1], Dump::Unsupported));
    }
}
