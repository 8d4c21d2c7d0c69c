//! What the daemon is doing, in a line.

use super::delivery;
use super::words::{list, slots, time};
use crate::socket::{State, Status};

pub fn headline(status: &Status) -> String {
    match &status.reason {
        // A link outlasts a radio that is blocked for a while.
        Some(reason) if status.state != State::Blocked => {
            format!("{}, but blocked: {reason}", activity(status))
        }
        _ => match delivery::poor_in_use(status).count() {
            0 => activity(status),
            1 => format!("{}, but a link in use is poor", activity(status)),
            poor => format!("{}, but {poor} links in use are poor", activity(status)),
        },
    }
}

fn activity(status: &Status) -> String {
    let tuned = status.frequency_mhz.map(|at| format!("now on {at}"));
    match (status.state, &status.link) {
        (State::Linked, Some(link)) => {
            let over = if link.wifi.is_some() {
                " over Wi-Fi"
            } else {
                ""
            };
            format!(
                "linked{over} on {} for {}",
                link.frequency_mhz,
                time(link.age_ms)
            )
        }
        (State::Linked, None) => "linked".into(),
        (State::Searching, _) => {
            let spent = status.search_slots.unwrap_or(0);
            let spent = slots(spent, spent.saturating_mul(status.slot_ms));
            list([Some(format!("searching for {spent}")), tuned])
        }
        (State::Moving, _) => list([Some("moving to another channel".into()), tuned]),
        (State::Blocked, _) => format!("blocked: {}", status.reason.as_deref().unwrap_or("?")),
        (State::Starting, _) => "starting".into(),
        (State::Paused, _) => "paused between two runs of a trial".into(),
        (State::Unknown, _) => "unknown to this isacctl; upgrade it".into(),
    }
}
