//! When to leave things alone: another process's radio, a contested interface, a harmful survey.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use super::Interface;
use super::kernel::refused;
use crate::radio::Fault;

const FIRST_RETREAT: Duration = Duration::from_secs(1);
const LONGEST_RETREAT: Duration = Duration::from_secs(60);

/// A survey holds up the next hop. ath10k's can take 3 s.
const SLOW_SURVEY: Duration = Duration::from_millis(100);
const STALLED_SURVEY: Duration = Duration::from_secs(2);
const SURVEY_STRIKES: u8 = 3;

/// One process's hold on a wiphy. An abstract socket needs no folder that all users can write,
/// belongs to a network namespace as a wiphy does, and goes when its process does.
pub struct Lock {
    _socket: UnixDatagram,
}

impl Lock {
    pub fn take(interface: &Interface) -> Result<Self, Fault> {
        match Self::address(interface).and_then(|address| UnixDatagram::bind_addr(&address)) {
            Ok(socket) => Ok(Self { _socket: socket }),
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
                Err(Fault::Taken(interface.name.clone()))
            }
            Err(error) => Err(refused(&interface.name, "lock the radio")(error)),
        }
    }

    /// Looks without taking, so as not to turn a daemon away.
    pub fn is_held(interface: &Interface) -> bool {
        let reach = |address| UnixDatagram::unbound()?.connect_addr(&address);
        Self::address(interface).and_then(reach).is_ok()
    }

    fn address(interface: &Interface) -> io::Result<SocketAddr> {
        SocketAddr::from_abstract_name(format!("isac/wiphy/{}", interface.wiphy))
    }
}

/// Waits longer each time that another program takes the interface back.
#[derive(Default)]
pub struct Retreat {
    until: Option<Instant>,
    length: Duration,
}

impl Retreat {
    pub fn begin(&mut self, now: Instant) {
        let again = (self.until).is_some_and(|until| now < until + LONGEST_RETREAT);
        self.length = if again {
            LONGEST_RETREAT.min(2 * self.length)
        } else {
            FIRST_RETREAT
        };
        self.until = Some(now + self.length);
    }

    pub fn lasts(&self, now: Instant) -> bool {
        self.until.is_some_and(|until| now < until)
    }
}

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
    fn a_contested_interface_is_left_for_ever_longer_until_there_is_peace() {
        let (mut retreat, mut now) = (Retreat::default(), Instant::now());
        for (peace, seconds) in [0, 0, 0, 0, 0, 0, 0, 59, 60]
            .into_iter()
            .zip([1, 2, 4, 8, 16, 32, 60, 60, 1])
        {
            now += Duration::from_secs(peace);
            retreat.begin(now);
            now += Duration::from_secs(seconds);
            assert!(retreat.lasts(now - Duration::from_millis(1)));
            assert!(!retreat.lasts(now));
        }
    }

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
