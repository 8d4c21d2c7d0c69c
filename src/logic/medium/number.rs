//! Numbers in the settings, which are refused outside their ranges. NaN is in no range.

use std::ops::RangeInclusive;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

/// A number in `range`, or else an error that says what was `expected`.
pub fn within<'de, D: Deserializer<'de>>(
    input: D,
    range: RangeInclusive<f64>,
    expected: &str,
) -> Result<f64, D::Error> {
    let number = f64::deserialize(input)
        .ok()
        .filter(|number| range.contains(number));
    number.ok_or_else(|| D::Error::custom(format!("expected {expected}")))
}

pub fn share<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    within(input, 0.0..=1.0, "a share from 0 to 1, such as 0.2 for 20%")
}
