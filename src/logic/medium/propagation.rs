//! How strongly a radio in one place hears a radio in another: path loss and fading.
//!
//! Fading is a function of the seed, the two names and the time. It has no state, so neither traffic nor
//! new settings disturb it.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::num::NonZeroU32;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::number::within;
use crate::logic::hopping::mix;

/// The loss over the first metre, which is that of free space at 2.4 GHz.
const FIRST_METRE_DB: f64 = 40.0;

/// A place on a plane, in metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position(pub [f64; 2]);

/// What the ground is like between radios that have positions.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Propagation {
    /// The signal falls with this power of the distance.
    #[serde(deserialize_with = "exponent")]
    exponent: f64,
    /// The standard deviation of the fading.
    #[serde(deserialize_with = "deviation")]
    fading_db: f64,
    /// The time from one draw of the fading to the next.
    #[serde(deserialize_with = "period")]
    fading_ms: NonZeroU32,
}

impl Propagation {
    pub fn path_loss_db(&self, from: Position, to: Position) -> f64 {
        let [x, y] = [0, 1].map(|axis| from.0[axis] - to.0[axis]);
        FIRST_METRE_DB + 10.0 * self.exponent * x.hypot(y).max(1.0).log10()
    }

    /// What fading adds to the signal between two radios, which is the same each way.
    pub fn fading_db(&self, seed: u64, names: [&str; 2], now: Duration) -> f64 {
        if self.fading_db == 0.0 {
            return 0.0;
        }
        let [a, b] = names.map(|name| name.bytes().map(u64::from).fold(seed, mix));
        let pair = mix(a.min(b), a.max(b));
        let periods = now.as_secs_f64() * 1000.0 / f64::from(self.fading_ms.get());
        let [last, next] = [0, 1].map(|step| normal(mix(pair, periods as u64 + step)));
        // The squares of the weights add up to 1, so the deviation is the same at all times.
        let (of_next, of_last) = (periods.fract() * FRAC_PI_2).sin_cos();
        self.fading_db * (of_last * last + of_next * next)
    }
}

impl Default for Propagation {
    fn default() -> Self {
        Self {
            exponent: 3.0,
            fading_db: 3.0,
            fading_ms: const { NonZeroU32::new(2000).unwrap() },
        }
    }
}

impl<'de> Deserialize<'de> for Position {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match Vec::<f64>::deserialize(input).as_deref() {
            Ok(&[x, y]) if x.is_finite() && y.is_finite() => Ok(Self([x, y])),
            _ => Err(D::Error::custom(
                "expected two finite numbers, x and y in metres, such as [30, -12.5]",
            )),
        }
    }
}

/// A standard normal number from 64 random bits, by the Box-Muller transform.
fn normal(bits: u64) -> f64 {
    let [u, v] =
        [bits as u32, (bits >> 32) as u32].map(|half| (f64::from(half) + 0.5) / 2_f64.powi(32));
    (-2.0 * u.ln()).sqrt() * (TAU * v).cos()
}

fn exponent<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    within(
        input,
        1.0..=8.0,
        "an exponent from 1 to 8, such as 2 for free space",
    )
}

fn deviation<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    within(
        input,
        0.0..=30.0,
        "from 0 to 30 dB, where 0 turns fading off",
    )
}

fn period<'de, D: Deserializer<'de>>(input: D) -> Result<NonZeroU32, D::Error> {
    NonZeroU32::deserialize(input).map_err(|_| {
        D::Error::custom("expected a whole number of ms, from 1; `fading-db = 0` turns fading off")
    })
}
