//! When to stop asking a driver for surveys.

use std::io;
use std::time::Duration;

/// A survey holds up the next hop. ath10k's can take 3 s.
const SLOW_SURVEY: Duration = Duration::from_millis(100);
const STALLED_SURVEY: Duration = Duration::from_secs(2);
const SURVEY_STRIKES: u8 = 3;

/// Whether a driver's survey is worth asking for.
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
    pub fn judge(&mut self, took: Duration, error: Option<&io::Error>) {
        let unsupported = error.is_some_and(|e| e.raw_os_error() == Some(libc::EOPNOTSUPP));
        self.strikes = if unsupported || took >= STALLED_SURVEY {
            SURVEY_STRIKES
        } else if error.is_some() || took >= SLOW_SURVEY {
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
        let holds_after = |dumps_ms: &[u64], code: Option<i32>| {
            let mut trust = SurveyTrust::new(Some("ath10k_pci"));
            let error = code.map(io::Error::from_raw_os_error);
            for &ms in dumps_ms {
                trust.judge(Duration::from_millis(ms), error.as_ref());
            }
            trust.holds()
        };
        assert!(holds_after(&[150, 150, 1, 150, 150], None));
        assert!(!holds_after(&[150, 150, 150], None));
        assert!(!holds_after(&[3000], None));
        assert!(holds_after(&[1], Some(libc::EIO)));
        assert!(!holds_after(&[1], Some(libc::EOPNOTSUPP)));
    }
}
