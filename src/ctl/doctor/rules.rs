//! The checks of the country and the channels.

use super::report::Finding;
use crate::logic::hopping::ChannelSet;
use crate::logic::phy::{BlockReason, RadioWarning};
use crate::logic::sensing::{Domain, Policy, Regulatory, Sensor};

/// The last channel on which every country lets us transmit.
const LAST_WORLDWIDE_MHZ: u16 = 2462;

/// The channels on which the daemon would transmit, were it given no list.
pub fn usable(rules: &Regulatory, indoor: bool) -> ChannelSet {
    let mut sensor = Sensor::new(Policy {
        indoor,
        ..Policy::default()
    });
    sensor.set_rules(rules.clone());
    sensor.allowed()
}

/// `own` is the radio's domain, which is the `machine`'s unless the adapter has one of its own.
pub fn country(
    rules: &Regulatory,
    (own, machine): (Domain, Domain),
    self_managed: bool,
) -> Finding {
    const CHECK: &str = "country";
    if let Some(obstacle) = BlockReason::of_rules(rules) {
        return Finding::failure(CHECK, obstacle.to_string(), &obstacle.cure());
    }
    if let Some(trouble) = RadioWarning::of_domain(rules) {
        return Finding::trouble(CHECK, &trouble);
    }
    let set_it = "set `country` to where you are, and isacd will keep to its rules as well";
    match (machine.country(), self_managed) {
        (Some(country), true) => Finding::ok(CHECK, format!("{country}, chosen by the driver")),
        (None, true) => Finding::warning(
            CHECK,
            "the driver keeps its own, and has none yet",
            "scan once near an access point, from which the adapter may learn it",
        ),
        _ if own != machine && own.country().is_some() => {
            let message = format!("the adapter brings {own}, and the machine has {machine}");
            Finding::warning(CHECK, message, set_it)
        }
        (Some(country), false) => Finding::ok(CHECK, country),
        (None, false) if machine.is_world() => Finding::warning(CHECK, no_country(rules), set_it),
        (None, false) => {
            let message = format!("the kernel applies {machine}, as an adapter has named its own");
            Finding::warning(CHECK, message, set_it)
        }
    }
}

fn no_country(rules: &Regulatory) -> String {
    let further = usable(rules, true);
    let further: ChannelSet = further
        .iter()
        .filter(|it| it.0 > LAST_WORLDWIDE_MHZ)
        .collect();
    let opened = match further.is_empty() {
        true => String::new(),
        false => format!(", which so far are {further}"),
    };
    format!(
        "none is set, so the kernel permits 1-11 and the channels on which any radio's scan hears \
         an access point{opened}"
    )
}

pub fn channels(rules: &Regulatory) -> Finding {
    let (anywhere, indoors) = (usable(rules, false), usable(rules, true));
    let only_indoors: ChannelSet = indoors.iter().filter(|&c| !anywhere.contains(c)).collect();
    match (anywhere.is_empty(), only_indoors.is_empty()) {
        (false, true) => Finding::ok("channels", anywhere.to_string()),
        (false, false) => Finding::ok(
            "channels",
            format!("{anywhere}; indoors also {only_indoors}"),
        ),
        (true, false) => Finding::warning(
            "channels",
            format!("{only_indoors}, indoors only"),
            "set `indoor = true` if this node is indoors",
        ),
        (true, true) => Finding::failure(
            "channels",
            "the rules let it transmit on no channel",
            "set `country` to where you are, and install wireless-regdb",
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::hopping::Mhz;
    use crate::logic::sensing::Flags;

    #[test]
    fn a_radio_that_may_transmit_nowhere_fails() {
        let mut rules = Regulatory::default();
        let (mut no_ir, mut indoor) = (Flags::default(), Flags::default());
        (no_ir.no_ir, indoor.indoor_only) = (true, true);
        rules.channels.push((Mhz(2467), no_ir));
        assert!(channels(&rules).failed());
        rules.channels.push((Mhz(5180), indoor));
        assert_eq!(channels(&rules).message, "36, indoors only");
    }
}
