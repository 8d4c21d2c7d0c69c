//! What a receiver makes of a signal: whether it detects a frame, and how likely it is to decode it.

/// The weakest signal at which each rate must deliver 90% of frames of 1000 bytes, from the OFDM
/// sensitivity table of IEEE 802.11. The figure for 1 Mb/s is our own.
const SENSITIVITY_DBM: [(u8, f64); 8] = [
    (1, -85.0),
    (6, -82.0),
    (9, -81.0),
    (12, -79.0),
    (18, -77.0),
    (24, -74.0),
    (36, -70.0),
    (48, -66.0),
];
const SENSITIVITY_AT_54_DBM: f64 = -65.0;
const TABLE_BYTES: f64 = 1000.0;
const TABLE_DELIVERY: f64 = 0.9;
/// The noise at which we take the table to hold: that of 20 MHz, with a noise figure of 10 dB.
const TABLE_NOISE_DBM: f64 = -91.0;
/// With so much more signal, errors are ten times as rare.
const DECADE_DB: f64 = 3.0;
/// No preamble is sent faster than this.
const PREAMBLE_MBPS: u8 = 6;
/// A preamble is detected down to so far below the sensitivity of its rate.
const PREAMBLE_MARGIN_DB: f64 = 6.0;

pub fn milliwatts(dbm: f64) -> f64 {
    10_f64.powf(dbm / 10.0)
}

/// Whether a receiver notices a frame that is `snr_db` above all else, and so defers to it.
pub fn detects(snr_db: f64, rate_mbps: u8) -> bool {
    snr_db > needed_snr_db(rate_mbps.min(PREAMBLE_MBPS)) - PREAMBLE_MARGIN_DB
}

/// The chance that it decodes that frame. Each byte fails independently of the others.
pub fn delivery(snr_db: f64, bytes: usize, rate_mbps: u8) -> f64 {
    if !detects(snr_db, rate_mbps) {
        return 0.0;
    }
    let errors = 10_f64.powf((needed_snr_db(rate_mbps) - snr_db) / DECADE_DB);
    TABLE_DELIVERY.powf(errors * bytes as f64 / TABLE_BYTES)
}

/// A rate that the table lacks counts as the next faster one.
fn needed_snr_db(rate_mbps: u8) -> f64 {
    let row = SENSITIVITY_DBM.iter().find(|&&(rate, _)| rate >= rate_mbps);
    row.map_or(SENSITIVITY_AT_54_DBM, |&(_, dbm)| dbm) - TABLE_NOISE_DBM
}
