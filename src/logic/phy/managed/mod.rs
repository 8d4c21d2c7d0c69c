//! The radio as a station that stays the system's. We borrow it by remain-on-channel, and speak in
//! public action frames.

mod away;
mod decisions;
mod deference;
mod evidence;
mod firmware;
mod lending;
mod place;
mod waits;

use std::time::Duration;

use self::away::AwayTime;
use self::deference::Deference;
use self::firmware::Firmware;
use self::lending::Lending;
use self::place::Place;
use self::waits::HomeWaits;
use super::context::Context;
use super::driver::{Driver, Quirk};
use super::pending::PendingFrames;
use super::queue::DriverQueue;
use super::{BlockReason, FirmwareFacts, FrameOptions, LONGEST_SYSTEM_SCAN, RadioWarning, Station};
use crate::logic::hopping::Mhz;
use crate::logic::radio::{Budget, OFDM_MBPS, Pace};
use crate::logic::time::Time;

/// NetworkManager takes an interface down for a moment, to change its address.
const DOWN_PATIENCE: Duration = Duration::from_secs(2);
/// A driver that takes longer to start misses windows.
pub const LATE_START: Duration = Duration::from_millis(150);
/// While the system has the radio, the node asks again after this.
const RETRY: Duration = Duration::from_millis(250);

/// What we know of a station.
#[derive(Debug)]
pub struct Managed {
    driver: Driver,
    /// `None` where the driver sends our frames.
    firmware: Option<Firmware>,
    claimed_at: Time,
    /// Since when it has been up, with a channel to use.
    listening_since: Option<Time>,
    /// What the port was last told.
    options: Option<FrameOptions>,
    place: Place,
    /// The channel of the latest stay.
    latest_stay: Option<Mhz>,
    /// Since when our requests have not begun, with no scan to explain that.
    ignored_since: Option<Time>,
    waits: HomeWaits,
    deference: Deference,
    away: AwayTime,
    lending: Lending,
    /// The latest stay to be asked for is on lent time.
    is_on_loan: bool,
    pending: PendingFrames,
    queue: DriverQueue,
    heard_at: Time,
    /// The frames of this stay that may still hold the radio on its channel.
    unsettled: u32,
    refusals: u32,
    /// How many frames the kernel has refused of late, and when the last.
    unsent: (u32, Time),
    down_since: Option<Time>,
    /// The system's list of networks has changed since we read it.
    has_scanned: bool,
}

impl Managed {
    pub fn new(now: Time, station: Station, driver: Driver) -> Self {
        Self {
            driver,
            firmware: driver.has(Quirk::SendsByFirmware).then(Firmware::default),
            claimed_at: now,
            listening_since: None,
            options: None,
            place: Place::Nowhere,
            latest_stay: None,
            ignored_since: None,
            waits: HomeWaits::default(),
            deference: Deference::default(),
            away: AwayTime::default(),
            lending: Lending::default(),
            is_on_loan: false,
            pending: PendingFrames::default(),
            queue: DriverQueue::default(),
            heard_at: now,
            unsettled: 0,
            refusals: 0,
            unsent: (0, now),
            down_since: (!station.up).then_some(now),
            has_scanned: true,
        }
    }

    pub fn channel(&self) -> Option<Mhz> {
        self.place.channel()
    }

    /// When the radio leaves its channel at the latest.
    pub fn stays_until(&self) -> Option<Time> {
        match self.place {
            Place::There(stay) => Some(stay.until),
            _ => None,
        }
    }

    pub fn budget(&self, cx: &Context, now: Time) -> Budget {
        let mut budget = self.away.budget();
        budget.rested_at = (budget.rested_at).max(self.deference.until().min(now + RETRY));
        budget.loan = (cx.shares.idle).filter(|_| self.lending.is_offered(now, &self.away));
        budget.is_loaded = self.lending.is_loaded(now);
        budget
    }

    pub fn away_share(&self, now: Time) -> f64 {
        self.away.share(now, self.claimed_at)
    }

    pub fn pace(&self, now: Time) -> Pace {
        let pace = Pace {
            rate_mbps: self.rate_mbps(),
            free_at: self.queue.free_at(now),
            held: match self.place {
                Place::Home(_) => self.waits.held(),
                _ => Duration::ZERO,
            },
            round_trip: self.queue.round_trip(),
            too_large: None,
            awaits_answers: self.waits.are_stays(),
        };
        self.firmware.as_ref().map_or(pace, |firmware| Pace {
            free_at: pace.free_at.max(firmware.expected_free_at()),
            held: self.pending.airtime(),
            round_trip: pace.round_trip + firmware::CALL * 2,
            too_large: firmware.too_large(),
            ..pace
        })
    }

    pub fn is_drained(&self, now: Time) -> bool {
        self.pending.is_empty()
            && match &self.firmware {
                Some(firmware) => firmware.is_drained(now),
                None => now >= self.queue.drained_at(),
            }
    }

    pub fn put_stays_on_trial(&mut self, is_on_trial: bool) {
        if let Some(firmware) = &mut self.firmware {
            firmware.put_on_trial(is_on_trial);
        }
    }

    pub fn firmware_facts(&self, station: Station) -> Option<FirmwareFacts> {
        Some(self.firmware.as_ref()?.facts(station))
    }

    pub fn block_reason(&self, now: Time) -> Option<BlockReason> {
        match self.place {
            Place::Asked(request) if now >= request.since + super::diagnosis::HUNG => {
                Some(BlockReason::Hung)
            }
            _ if self.down_since.is_some_and(|at| now >= at + DOWN_PATIENCE) => {
                Some(BlockReason::Down)
            }
            _ => self.pending.is_stalled(now).then_some(BlockReason::Unsure),
        }
    }

    pub fn warnings(&self, cx: &Context, now: Time) -> impl Iterator<Item = RadioWarning> + use<> {
        let station = cx.station();
        let dozes = station.is_some_and(|station| station.dozes && station.home.is_some());
        let dead_home = cx.dead_home.is_some();
        // Requests may have waited for a scan that began before we could hear of it.
        let is_ignored =
            (self.ignored_since).is_some_and(|since| now >= since + LONGEST_SYSTEM_SCAN);
        let listened = now - self.listening_since.unwrap_or(now);
        let warnings = [
            station.and_then(|station| cx.hearing.doubt(listened, self.driver, station)),
            cx.dead_home.map(RadioWarning::DeadHome),
            RadioWarning::of_power_save(self.driver, dead_home).filter(|_| dozes),
            (self.away.lead() > LATE_START || is_ignored)
                .then_some(RadioWarning::LateStart { dead_home }),
        ];
        let firmware = self.firmware.as_ref().zip(station);
        let of_firmware = firmware.map(|(firmware, station)| firmware.warnings(station));
        (warnings
            .into_iter()
            .chain(of_firmware.into_iter().flatten()))
        .flatten()
    }

    /// Most drivers send these frames at the lowest rate of the band, whatever we ask for.
    fn rate_mbps(&self) -> u8 {
        match self.driver.has(Quirk::HonoursNoCck) {
            true => OFDM_MBPS,
            false => self.channel().map_or(1, Mhz::lowest_rate_mbps),
        }
    }
}
