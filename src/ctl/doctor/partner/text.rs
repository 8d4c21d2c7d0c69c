//! The report for people. It says nothing that the JSON does not.

use super::json::{Firmware, NamedFault, Path, Radio, RateSource, Stays, Summary};
use super::wording::ghz;
use crate::ctl::{Outcome, words};
use crate::logic::partner::{Ending, Form, Passage, Place, Who};
use crate::logic::radio::RadioMode;

pub fn print(summary: &Summary) -> Outcome {
    let time = words::time(summary.took_ms);
    say!("Partner test: {}, after {time}", headline(summary.outcome))?;
    say!("")?;
    print_radio(Who::This, &summary.this)?;
    if let Some(partner) = &summary.partner {
        print_radio(Who::Partner, partner)?;
    }
    if !summary.paths.is_empty() {
        say!("")?;
        print_row([
            "Sender", "Sent", "Heard", "GHz", "Passes", "Frames", "Bytes", "Mb/s",
        ])?;
        summary.paths.iter().try_for_each(print_path)?;
    }
    if !summary.faults.is_empty() {
        say!("")?;
        summary.faults.iter().try_for_each(print_fault)?;
    }
    for advice in advice(summary) {
        say!("")?;
        advice.lines().try_for_each(|line| say!("{line}"))?;
    }
    Ok(())
}

fn headline(ending: Ending) -> &'static str {
    match ending {
        Ending::Complete => "complete",
        Ending::Partial => "some paths could not be judged",
        Ending::OneWay => "the partner was heard, but never heard this machine",
        Ending::Alone => "no partner was heard",
        Ending::Blocked => "the radio could not be used",
        Ending::Interrupted => "interrupted",
    }
}

fn advice(summary: &Summary) -> impl Iterator<Item = &'static str> {
    let ending = match summary.outcome {
        Ending::Alone => Some(
            "Start the test on both machines within a minute, a few metres apart, with a channel that\n\
             both may use. If you did, read the other report: it may have heard this machine.",
        ),
        Ending::Partial => Some(
            "Run it again on both machines. If their stays start late, give both a longer --timeout.",
        ),
        _ => None,
    };
    let doubt = summary.faults.iter().any(|fault| !fault.certain).then_some(
        "This test could not tell the faults marked \"perhaps\" apart. Try either machine with a third,\n\
         or connect the two on different bands.",
    );
    let company = summary.others_nearby.then_some(
        "Another machine ran this test nearby. If the partner above is not yours, choose a word, and\n\
         give both machines --partner=WORD.",
    );
    [ending, doubt, company].into_iter().flatten()
}

fn print_radio(who: Who, radio: &Radio) -> Outcome {
    let software = [
        Some(radio.mode.to_string()),
        radio.driver.clone(),
        (radio.kernel.as_ref()).map(|kernel| format!("Linux {kernel}")),
        (radio.release.as_ref()).map(|release| format!("isac {release}")),
    ];
    say!("{:9}{}", name(who), words::list(software))?;
    for line in [
        connection(radio),
        stays(radio.mode, &radio.stays),
        radio.firmware.as_ref().map(firmware).unwrap_or_default(),
    ] {
        if !line.is_empty() {
            say!("{:9}{line}", "")?;
        }
    }
    Ok(())
}

fn connection(radio: &Radio) -> String {
    let either = |flag: Option<bool>, yes: &str, no: &str| {
        flag.map(|flag| if flag { yes } else { no }.to_owned())
    };
    words::list([
        match radio.home_mhz {
            _ if radio.mode == RadioMode::Monitor || radio.driver.is_none() && !radio.connected => {
                None
            }
            Some(home) => Some(format!("connected on {home}")),
            None => either(Some(radio.connected), "connected", "not connected"),
        },
        either(
            radio.connection_held,
            "the connection held",
            "the connection DROPPED",
        ),
        either(radio.power_save, "power saving on", "power saving off"),
        radio.scanned.then(|| "the system scanned".into()),
    ])
}

fn stays(mode: RadioMode, stays: &Stays) -> String {
    let (noun, verb) = match mode {
        RadioMode::Monitor => ("hop", "took"),
        RadioMode::Managed => ("stay", "began after"),
    };
    let times = stays.median_start_ms.zip(stays.latest_start_ms);
    let counted = |number: u16, what| {
        (number > 0).then(|| format!("{} {what}", words::count(number.into(), noun)))
    };
    words::list([
        times.and_then(|(median, latest)| {
            let count = counted(stays.began, verb)?;
            Some(format!("{count} {median} ms (median), {latest} ms at most"))
        }),
        counted(stays.never_began, "never began"),
        counted(stays.refused, "refused"),
    ])
}

fn firmware(firmware: &Firmware) -> String {
    words::list([
        Some(format!(
            "its firmware was busy for {}% of the frames",
            firmware.busy_percent
        )),
        (firmware.heard_in_dwells).then(|| "hears just after its own frames".into()),
        firmware.names_stays.map(|names_stays| match names_stays {
            true => "gives a stay's channel as its own".into(),
            false => "names its connection's channel during a stay".into(),
        }),
    ])
}

fn print_path(path: &Path) -> Outcome {
    let sent = match path.frame {
        Form::Action => place(path.from),
        Form::ActionWithoutWait => "home, no wait",
        Form::ActionWithoutWaking => "stay, not awake",
        Form::Beacon => "monitor, beacon",
        Form::Data => "monitor, data",
    };
    let passes = match path.passes {
        Passage::Yes => "yes",
        Passage::Few => "FEW",
        Passage::No => "NO",
        Passage::Unknown => "unknown",
    };
    let bytes = match path.largest_bytes {
        Some(bytes) if path.larger_are_lost => format!("only {bytes}"),
        Some(bytes) => bytes.to_string(),
        None => "-".into(),
    };
    let rate = match path.rate_mbps {
        Some(mbps) if path.rate_source == RateSource::Timing => format!("about {mbps}"),
        Some(mbps) => mbps.to_string(),
        None if path.heard == 0 => "-".into(),
        None => "unknown".into(),
    };
    let frames = format!("{}/{}", path.heard, path.sent);
    let (sender, heard, band) = (name(path.sender), place(path.to), ghz(path.band_ghz));
    print_row([sender, sent, heard, band, passes, &frames, &bytes, &rate])
}

fn print_row([sender, sent, heard, band, passes, frames, bytes, rate]: [&str; 8]) -> Outcome {
    Ok(say!(
        "{sender:9}{sent:17}{heard:14}{band:5}{passes:9}{frames:9}{bytes:11}{rate}"
    )?)
}

fn print_fault(fault: &NamedFault) -> Outcome {
    let doubt = if fault.certain { "" } else { "perhaps " };
    let (verdict, side) = (fault.verdict.label(), name(fault.side));
    say!(
        "{verdict:9}{side:9}{doubt}{}: {}",
        fault.code,
        fault.message
    )?;
    if let Some(cure) = fault.cure {
        say!("{:18}cure: {cure}", "")?;
    }
    Ok(())
}

fn name(who: Who) -> &'static str {
    match who {
        Who::This => "this",
        Who::Partner => "partner",
    }
}

fn place(place: Place) -> &'static str {
    match place {
        Place::Home => "home",
        Place::StayAtHome => "stay at home",
        Place::Stay => "stay",
        Place::Monitor => "monitor",
    }
}
