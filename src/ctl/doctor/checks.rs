//! The checks that only look, and need no privilege.

use std::time::Instant;

use super::report::{Finding, RadioReport};
use super::rivals::Programs;
use crate::hopping::ChannelSet;
use crate::phy::{Dump, Fault, SurveyTrust};
use crate::radio::linux::{Interface, Kernel, Lock, Mode};
use crate::sensing::{Flags, Regulatory, Survey};

pub fn inspect(kernel: &Kernel, interface: &Interface, programs: &Programs) -> RadioReport {
    let name = || interface.name.clone();
    let judge = |check, result: Result<(), Fault>, if_well| match result {
        Ok(()) => Finding::ok(check, if_well),
        Err(fault) => Finding::fault(check, &fault),
    };
    let free = if interface.connected {
        Err(Fault::Connected(name()))
    } else if Lock::is_held(interface) {
        Err(Fault::Taken(name()))
    } else {
        Ok(())
    };
    let wiphy = kernel.wiphy(interface);
    let monitor = wiphy.clone().and_then(|wiphy| match wiphy.lacks_monitor {
        true => Err(Fault::NoMonitorMode(name())),
        false => Ok(()),
    });
    let mut report = RadioReport {
        interface: name(),
        wiphy: interface.wiphy,
        driver: interface.driver(),
        mode: mode_name(interface.mode),
        up: interface.up,
        connected: interface.connected,
        findings: vec![
            judge("monitor-mode", monitor, "the driver has it"),
            judge("rfkill", interface.unblocked(), "not blocked"),
            judge("free", free, "neither connected nor in use"),
            judge(
                "rival-interface",
                kernel.unrivalled(interface),
                "none is up",
            ),
            programs.judge(interface),
        ],
        ..RadioReport::default()
    };
    if let Ok(wiphy) = wiphy {
        let self_managed = wiphy.self_managed;
        let rules = kernel.rules_of(interface, wiphy);
        report.findings.push(country(&rules, self_managed));
        report.findings.push(channels(&rules));
        report.usable_mhz = usable(&rules, false);
        report.country = rules.country;
    }
    report
}

/// The channels on which we may transmit.
pub fn usable(rules: &Regulatory, indoor: bool) -> ChannelSet {
    let permitted =
        |(channel, flags): &(_, Flags)| flags.forbids(indoor).is_none().then_some(*channel);
    rules.channels.iter().filter_map(permitted).collect()
}

/// Asks for a survey without claiming the radio.
pub fn survey_as_it_is(kernel: &Kernel, interface: &Interface, report: &mut RadioReport) {
    if !interface.up && SurveyTrust::new(report.driver.as_deref()).holds() {
        let finding = Finding::untested("survey", "the interface is down");
        return report.findings.push(finding);
    }
    try_survey(report, || kernel.nl80211.survey(interface.index));
}

/// Asks for a survey if that is safe, and judges it as the daemon would.
pub fn try_survey(report: &mut RadioReport, ask: impl FnOnce() -> Dump) {
    let mut trust = SurveyTrust::new(report.driver.as_deref());
    let start = Instant::now();
    let dump = if trust.holds() {
        ask()
    } else {
        Dump::Unsupported
    };
    trust.judge(start.elapsed(), &dump);
    let entries = dump.entries().filter(|_| trust.holds());
    report.findings.push(survey(entries));
    report.survey = entries.map(|entries| entries.iter().copied().map(Into::into).collect());
}

fn survey(dump: Option<&[Survey]>) -> Finding {
    let timed = |entry: &Survey| entry.active.is_some() && entry.busy.is_some();
    let lack = match dump {
        Some(dump) if dump.iter().any(timed) => {
            return Finding::ok("survey", "the driver measures how busy channels are");
        }
        Some(_) => "the driver's survey has no busy times",
        None => "the driver has no survey that is safe to ask for",
    };
    Finding::warning(
        "survey",
        format!("{lack}, so load is estimated from frames"),
        "none is needed, but only an adapter with a survey senses what is not Wi-Fi",
    )
}

fn country(rules: &Regulatory, self_managed: bool) -> Finding {
    match (&rules.country, self_managed) {
        (Some(country), false) => Finding::ok("country", country),
        (Some(country), true) => Finding::ok("country", format!("{country}, chosen by the driver")),
        (None, false) => Finding::warning(
            "country",
            "none is set, so only the channels that every country permits are used",
            "set `country` to where you are, or run `iw reg set` with its code",
        ),
        (None, true) => Finding::warning(
            "country",
            "the driver keeps its own, and has none yet",
            "scan once near an access point, from which the adapter may learn it",
        ),
    }
}

fn channels(rules: &Regulatory) -> Finding {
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

/// The words that `iw` uses, in lower case.
fn mode_name(mode: Mode) -> &'static str {
    match mode {
        Mode::Station => "managed",
        Mode::Monitor => "monitor",
        Mode::Ap | Mode::ApVlan => "ap",
        Mode::Adhoc => "ibss",
        Mode::MeshPoint => "mesh",
        Mode::P2pClient | Mode::P2pGo => "p2p",
        _ => "other",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hopping::Mhz;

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
