//! When to stop asking a driver for surveys.

use std::time::Duration;

use crate::hopping::Mhz;
use crate::sensing::Survey;

/// A survey holds up the next hop. ath10k's can take 3 s.
const SLOW_SURVEY: Duration = Duration::from_millis(100);
const STALLED_SURVEY: Duration = Duration::from_secs(2);
const SURVEY_STRIKES: u8 = 3;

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
#[derive(Debug)]
pub struct SurveyTrust {
    strikes: u8,
}

impl SurveyTrust {
    /// brcmfmac's dump retunes through every channel, and a nameless driver may be that one.
    pub fn new(driver: Option<&str>) -> Self {
        let safe = driver.is_some_and(|driver| !driver.starts_with("brcmfmac"));
        Self {
            strikes: if safe { 0 } else { SURVEY_STRIKES },
        }
    }

    pub fn holds(&self) -> bool {
        self.strikes < SURVEY_STRIKES
    }

    /// Takes note of one dump.
    pub fn judge(&mut self, took: Duration, dump: &Dump) {
        self.strikes = if *dump == Dump::Unsupported || took >= STALLED_SURVEY {
            SURVEY_STRIKES
        } else if *dump == Dump::Failed || took >= SLOW_SURVEY {
            self.strikes + 1
        } else {
            0
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brcmfmac_is_never_surveyed() {
        assert!(!SurveyTrust::new(Some("brcmfmac")).holds());
        assert!(!SurveyTrust::new(None).holds());
    }

    #[test]
    fn a_survey_that_blocks_or_is_unsupported_is_given_up() {
        let holds_after = |dumps_ms: &[u64], dump: Dump| {
            let mut trust = SurveyTrust::new(Some("ath10k_pci"));
            for &ms in dumps_ms {
                trust.judge(Duration::from_millis(ms), &dump);
            }
            trust.holds()
        };
        let good = || Dump::Entries(Vec::new());
        assert!(holds_after(&[150, 150, 1, 150, 150], good()));
        assert!(!holds_after(&[150, 150, 150], good()));
        assert!(!holds_after(&[3000], good()));
        assert!(holds_after(&[1], Dump::Failed));
        assert!(!holds_after(&[1], Dump::Unsupported));
    }
}
