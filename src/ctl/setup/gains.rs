//! What another schedule or role would gain this node, by the model of two nodes in real time.

use std::time::Duration;

use rand::SeedableRng;

use crate::config::Settings;
use crate::ctl::words::time;
use crate::logic::hopping::{Algorithm, Dice, Model, Recipe, Role, STAGGER, Timing};
use crate::logic::radio::RadioMode;
use crate::socket::Status;

const RUNS: u32 = 1000;
/// A good USB adapter's, for a radio that has yet to hop.
const USUAL_HOP: Duration = Duration::from_millis(60);

/// A line on the schedule, and one on the role.
pub fn lines(settings: &Settings, status: &Status) -> Vec<String> {
    let available = &status.available_mhz;
    if available.is_empty() || settings.mode == RadioMode::Managed {
        return Vec::new();
    }
    let ours = Recipe {
        algorithm: settings.schedule,
        role: settings.role,
        available,
        universe: settings.shared_channels.as_ref().unwrap_or(available),
        network: 0,
    };
    let timing = Timing::new(Duration::from_millis(settings.slot_ms.into()));
    let hop = match status.hops.count {
        0 => USUAL_HOP,
        _ => Duration::from_micros(status.hops.median_us),
    };
    let mean = |algorithm| mean(Recipe { algorithm, ..ours }, timing, hop);
    let schedule = match (ours.algorithm, mean(Algorithm::Sweep)) {
        (Algorithm::Sweep, sweep) => format!(
            "Nodes with these channels should link in about {sweep}; `--schedule isac` takes {}.",
            mean(Algorithm::Isac)
        ),
        (other, sweep) => format!(
            "`--schedule sweep` on all nodes would cut the time to a link from about {} to {sweep}.",
            mean(other)
        ),
    };
    let role = if ours.role == Role::Auto {
        Role::Sender
    } else {
        ours.role
    };
    let bound = Recipe { role, ..ours }.real_guarantee(available.len(), &timing, hop);
    let bound = (bound.any_sets).map(|slots| time(timing.slots(slots).as_millis() as u64));
    let role = match (ours.role, bound) {
        (Role::Auto, Some(bound)) => format!(
            "`--role sender` here and `--role receiver` on one peer would bound it at {bound}, even with one common channel."
        ),
        (role, Some(bound)) => format!(
            "With `--role {}` on its peer, it takes at most {bound}, even with one common channel.",
            role.matching()
        ),
        (_, None) => "`--role` gains no bound with this schedule, slot and radio.".into(),
    };
    vec![schedule, role]
}

/// The mean time to link of two nodes that start a few seconds apart, in words.
fn mean(recipe: Recipe<'_>, timing: Timing, hop: Duration) -> String {
    let model = Model::new(timing, timing.slots(2000));
    let mut dice = Dice::seed_from_u64(0);
    let times = (0..RUNS).map(|run| {
        let mut leads = [Some(STAGGER * run / RUNS), Some(Duration::ZERO)];
        leads.rotate_left(run as usize % 2);
        let time = model.time_with_its_like(recipe, hop, leads, &mut dice);
        time.unwrap_or(model.limit)
    });
    time((times.sum::<Duration>() / RUNS).as_millis() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(schedule: Algorithm, role: Role) -> String {
        let settings = Settings {
            schedule,
            role,
            ..Settings::default()
        };
        let status = Status {
            available_mhz: "1-11,36-48,149-165".parse().unwrap(),
            ..Status::default()
        };
        lines(&settings, &status).join("\n")
    }

    #[test]
    fn each_line_has_the_figures_of_the_present_settings() {
        let defaults = said(Algorithm::Isac, Role::Auto);
        assert!(
            defaults.contains("from about 4.") && defaults.contains(" s to 1"),
            "{defaults}"
        );
        assert!(
            defaults.contains("would bound it at 4 min 36 s"),
            "{defaults}"
        );
        let receiver = said(Algorithm::Sweep, Role::Receiver);
        assert!(receiver.contains("should link in about 4"), "{receiver}");
        assert!(receiver.contains("`--role sender` on its peer, it takes at most 1 min 14 s"));
        assert!(said(Algorithm::Random, Role::Auto).contains("gains no bound"));
        assert!(lines(&Settings::default(), &Status::default()).is_empty());
    }
}
