//! One smoothed quantity of one channel, and whether it is past its limit.

use std::time::Duration;

/// The time constant of the average. Only time spent on the channel counts, so a channel that is
/// seldom visited is judged on as much evidence as any other.
const MEMORY: Duration = Duration::from_millis(500);
/// The weight that a verdict needs: a little over 200 ms of measurement.
const CONVINCED: f64 = 0.35;
/// After this long on the channel with no reading, nothing is known.
const FORGOTTEN: Duration = Duration::from_millis(1500);

/// An exponential average over measured time, with hysteresis.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gauge {
    mean: f64,
    /// How much of the memory is filled with readings, from 0 to 1.
    weight: f64,
    unread: Duration,
    high: bool,
}

impl Gauge {
    /// Accounts for `time` on the channel. With no reading, old ones fade.
    pub fn record(&mut self, reading: Option<f64>, time: Duration) {
        // One bad reading at the end of a long stay must not wipe out all that is known.
        let time = if reading.is_some() {
            time
        } else {
            time.min(MEMORY)
        };
        let kept = (-time.div_duration_f64(MEMORY)).exp();
        self.weight *= kept;
        self.unread = self.unread.saturating_add(time);
        match reading {
            Some(reading) if kept < 1.0 => {
                self.unread = Duration::ZERO;
                self.weight += 1.0 - kept;
                self.mean += (reading - self.mean) * (1.0 - kept) / self.weight;
            }
            None if self.unread >= FORGOTTEN => *self = Self::default(),
            _ => {}
        }
    }

    /// Goes high above `limit`, and low again at `margin` below it.
    pub fn judge(&mut self, limit: f64, margin: f64) {
        self.high = if self.high {
            self.mean > limit - margin
        } else {
            self.mean > limit && self.weight >= CONVINCED
        };
    }

    /// Drops a verdict that was reached under another limit.
    pub fn acquit(&mut self) {
        self.high = false;
    }

    pub fn is_high(&self) -> bool {
        self.high
    }

    pub fn value(&self) -> Option<f64> {
        (self.weight > 0.0).then_some(self.mean)
    }
}
