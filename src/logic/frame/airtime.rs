//! How long a frame occupies the air.

use std::time::Duration;

use super::Captured;

const FCS_BYTES: u64 = 4;
const OFDM_PREAMBLE_US: u64 = 20;
const OFDM_SYMBOL_US: u64 = 4;
/// The service field and the tail.
const OFDM_EXTRA_BITS: u64 = 22;
const DSSS_PREAMBLE_US: u64 = 192;
const DSSS_RATES_KBPS: [u32; 4] = [1000, 2000, 5500, 11_000];

/// The airtime of an 802.11 frame of `bytes`, not counting its FCS, at a legacy rate.
pub fn airtime(bytes: usize, rate_mbps: u8) -> Duration {
    with_preamble(bits(bytes), u32::from(rate_mbps) * 1000)
}

impl Captured<'_> {
    /// An estimate from the rate that the driver reports, or from 6 Mb/s if it reports none.
    pub fn airtime(&self) -> Duration {
        let fcs = if self.radiotap.fcs { FCS_BYTES } else { 0 };
        let bits = bits(self.wifi.len().saturating_sub(fcs as usize));
        let rate = self.radiotap.rate_kbps.unwrap_or(6000);
        match self.radiotap.aggregated {
            true => Duration::from_micros(symbols_us(bits, rate)),
            false => with_preamble(bits, rate),
        }
    }
}

fn with_preamble(bits: u64, rate_kbps: u32) -> Duration {
    Duration::from_micros(match DSSS_RATES_KBPS.contains(&rate_kbps) {
        true => DSSS_PREAMBLE_US + bits * 1000 / u64::from(rate_kbps),
        false => OFDM_PREAMBLE_US + symbols_us(bits, rate_kbps),
    })
}

fn bits(bytes: usize) -> u64 {
    (bytes as u64 + FCS_BYTES) * 8
}

fn symbols_us(bits: u64, rate_kbps: u32) -> u64 {
    let per_symbol = (u64::from(rate_kbps) * OFDM_SYMBOL_US / 1000).max(1);
    (bits + OFDM_EXTRA_BITS).div_ceil(per_symbol) * OFDM_SYMBOL_US
}
