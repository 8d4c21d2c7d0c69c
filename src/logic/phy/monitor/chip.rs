//! The frames that a driver has called sent, and that may still be in its chip.
//!
//! Some drivers give a frame's status as soon as it has crossed the bus, and retune without asking
//! the chip whether it is empty. On a busy channel it is not, and its frames would leave on the next
//! channel, or on channel 1.

use std::time::Duration;

use crate::logic::hopping::Mhz;
use crate::logic::phy::driver::{Driver, Quirk};
use crate::logic::phy::queue::HOP_PATIENCE;
use crate::logic::time::Time;

/// The longest that another radio holds the channel: for 2346 bytes at 1 Mb/s, or for one aggregate.
const LONGEST_ON_2GHZ: Duration = Duration::from_millis(19);
const LONGEST_ON_5GHZ: Duration = Duration::from_micros(5484);

/// The frames since the last survey, whose waits the next one will tell.
#[derive(Debug)]
struct Batch {
    /// When the first had the chip to itself.
    began: Time,
    frames: u32,
    airtime: Duration,
}

/// When the chip is empty, if each of our frames takes turns with one of another radio.
#[derive(Debug, Default)]
pub struct ChipBuffer {
    wait_per_frame: Duration,
    batch: Option<Batch>,
    last_sent_at: Time,
    drained_at: Time,
}

impl ChipBuffer {
    /// `None` if the driver's statuses can be believed.
    pub fn of(driver: Option<&str>) -> Option<Self> {
        (Driver::named(driver).has(Quirk::ReportsEarly)).then(Self::default)
    }

    pub fn push(&mut self, now: Time, airtime: Duration) {
        let began = self.drained_at().max(now);
        self.drained_at = began + self.wait_per_frame + airtime;
        self.last_sent_at = now;
        let batch = self.batch.get_or_insert(Batch {
            began,
            frames: 0,
            airtime: Duration::ZERO,
        });
        batch.frames = batch.frames.saturating_add(1);
        batch.airtime += airtime;
    }

    /// A survey has found that others used `share` of the time since the last.
    pub fn handle_load(&mut self, channel: Mhz, share: f64) {
        let longest = match channel.is_2ghz() {
            true => LONGEST_ON_2GHZ,
            false => LONGEST_ON_5GHZ,
        };
        self.wait_per_frame = longest.mul_f64(share.clamp(0.0, 1.0));
        if let Some(batch) = self.batch.take() {
            let ended = batch.began + batch.airtime + self.wait_per_frame * batch.frames;
            self.drained_at = self.drained_at.max(ended);
        }
    }

    /// The radio leaves the channel, and its load with it.
    pub fn leave(&mut self) {
        *self = Self::default();
    }

    pub fn drained_at(&self) -> Time {
        self.drained_at.min(self.last_sent_at + HOP_PATIENCE)
    }
}
