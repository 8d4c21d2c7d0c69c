//! Numbers as people read them.

/// A time to about three digits.
pub fn time(ms: u64) -> String {
    let seconds = ms / 1000;
    match seconds {
        0 => format!("{ms} ms"),
        1..60 => format!("{seconds}.{} s", ms % 1000 / 100),
        60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        _ => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}

/// A time that may be well under a millisecond.
pub fn short_time(us: u64) -> String {
    format!("{:.1} ms", us as f64 / 1000.0)
}

/// A number with its noun, as in "1 slot" and "2 slots".
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A number of slots, and the time that they took.
pub fn slots(number: u64, ms: u64) -> String {
    format!("{} ({})", count(number, "slot"), time(ms))
}

/// A share from 0 to 1 as a bar and a percentage, `width` + 5 columns in all.
pub fn load(share: Option<f64>, width: usize) -> String {
    let Some(share) = share.map(|share| share.clamp(0.0, 1.0)) else {
        return format!("{:width$}    -", "");
    };
    let bar = "█".repeat((share * width as f64).round() as usize);
    format!("{bar:░<width$} {:3.0}%", share * 100.0)
}

/// The parts that are present, with commas between them.
pub fn list(parts: impl IntoIterator<Item = Option<String>>) -> String {
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_change_unit_at_the_edges() {
        assert_eq!(
            [999, 1000, 59_999, 60_000, 3_661_000].map(time),
            ["999 ms", "1.0 s", "59.9 s", "1 min 0 s", "1 h 1 min"]
        );
    }

    #[test]
    fn a_load_keeps_its_width() {
        assert_eq!(
            [None, Some(0.5), Some(1e300)].map(|share| load(share, 4)),
            ["        -", "██░░  50%", "████ 100%"]
        );
    }
}
