//! `isacctl doctor`: will this adapter work, and if not, what to do.

mod checks;
mod firmware;
mod injection;
mod loan;
mod managed;
mod partner;
mod report;
mod rivals;
mod rules;
mod supplicant;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{Outcome, output};
use crate::config::{self, Flags, SERVICE_SETTINGS, Settings};
use crate::host::radio::linux::{Interface, Kernel, is_privileged};
use crate::host::sys::HeldSignals;
use crate::logic::phy::RadioError;
use crate::logic::radio::RadioMode;
pub use checks::P2P_DEVICE;
pub use firmware::{UNTRIED, sends_frames, try_firmware};
use loan::Loan;
pub use report::{Finding, RadioReport, Report};
use rivals::Programs;

#[derive(clap::Args)]
pub struct Args {
    /// Also time the hops of the interface with this name or MAC address, if it is free. It is put back as it was
    #[arg(value_name = "IF")]
    interface: Option<String>,
    /// Also send a few frames from each interface to the other
    #[arg(value_name = "IF2")]
    second: Option<String>,
    /// Keep to the country and the channels of this file [default: the service's, if there is one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Keep to the rules of this country, as in DE. The machine's country is not changed
    #[arg(long, value_name = "CODE")]
    country: Option<String>,
    /// Test for this mode. In managed mode a connection goes on [default: that of the settings]
    #[arg(long, ignore_case = true)]
    mode: Option<RadioMode>,
    /// Test which frames pass between IF and another machine that runs the same command. With a word, only one that gives the same
    #[arg(long, value_name = "WORD", num_args = 0..=1, require_equals = true, default_missing_value = "")]
    #[arg(requires = "interface", conflicts_with = "second")]
    partner: Option<String>,
    /// End the test with a partner after this long at the latest
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 120,
        requires = "partner"
    )]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=600))]
    timeout: u64,
    /// Test with a partner on the virtual air at this socket (see `isacctl air`)
    #[arg(long, value_name = "PATH", requires = "partner")]
    air: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let names: Vec<_> = (args.interface.iter().chain(&args.second))
        .map(String::as_str)
        .collect();
    let service = Some(Path::new(SERVICE_SETTINGS)).filter(|path| path.exists());
    let flags = Flags {
        config: args.config.clone().or(service.map(PathBuf::from)),
        country: args.country.clone(),
        mode: args.mode,
        air: args.air.clone(),
        ..Flags::default()
    };
    if let (Some(word), [interface]) = (&args.partner, &names[..]) {
        let request = partner::Request {
            interface,
            word,
            timeout: Duration::from_secs(args.timeout),
            may_share: args.mode.is_none(),
            json: args.json,
        };
        return partner::run(&request, &config::load(&flags)?);
    }
    let loaded = config::load(&flags);
    let may_send = loaded.is_ok() && !names.is_empty();
    let settings = match loaded {
        Ok(settings) => settings,
        // Looking and hopping need no settings, but sending does.
        Err(error) if names.len() < 2 && args.config.is_none() && args.country.is_none() => {
            note!("isacctl: warning: {error}");
            Settings {
                mode: args.mode.unwrap_or_default(),
                ..Settings::default()
            }
        }
        Err(error) => return Err(error.into()),
    };
    let mut report = examine(&names, &settings)
        .map_err(|e| format!("cannot ask the kernel about radios: {e}"))?;
    if may_send {
        try_firmware(&mut report, &settings);
    }
    if args.json {
        output::json(&report)?;
    } else {
        print(&report)?;
        if names.is_empty() && report.ok {
            say!("")?;
            say!(
                "`isacctl doctor IF` also times hops; `isacctl doctor IF IF2` also proves injection."
            )?;
        }
    }
    match (report.ok, names.is_empty()) {
        (true, _) => Ok(()),
        (false, true) => Err("no radio is ready for use".into()),
        (false, false) => Err("a check failed".into()),
    }
}

/// With no names, looks at every Wi-Fi interface. With one or two, tests those that are free, and
/// puts them back as they were. Blocks, and must run outside any async runtime.
pub fn examine(names: &[&str], settings: &Settings) -> io::Result<Report> {
    let mut report = Report::default();
    report.findings.push(privileges(names));
    let kernel = Kernel::open()?;
    let mut interfaces = Vec::new();
    for name in names {
        match Kernel::find(name) {
            Ok((_, interface)) => interfaces.push(interface),
            Err(fault) => report.findings.push(Finding::fault("interface", &fault)),
        }
    }
    if let (Some(kernel), []) = (&kernel, names) {
        interfaces = kernel.interfaces(None)?;
        interfaces.sort_by(|a, b| a.name.cmp(&b.name));
    }
    report.findings.extend(unfit_choice(names, &interfaces));
    if let Some(kernel) = &kernel {
        let programs = Programs::running();
        let inspect = |interface| checks::inspect(kernel, interface, &programs, settings);
        report.radios = interfaces.iter().map(inspect).collect();
        if !names.is_empty() && !report.findings.iter().any(Finding::failed) {
            test_as_stations(&mut report.radios, settings);
            if settings.mode == RadioMode::Monitor {
                test(&mut report.radios, settings);
            }
        }
        for (radio, interface) in report.radios.iter_mut().zip(&interfaces) {
            if radio.hop_us.is_none() && settings.mode == RadioMode::Monitor {
                checks::survey_as_it_is(kernel, interface, radio);
            }
        }
    }
    let usable = report.radios.iter().filter(|r| r.is_usable()).count();
    report.ok = usable >= names.len().max(1) && !report.findings.iter().any(Finding::failed);
    Ok(report)
}

fn privileges(names: &[&str]) -> Finding {
    if is_privileged() {
        return Finding::ok("privileges", "CAP_NET_ADMIN and CAP_NET_RAW");
    }
    let fault = RadioError::Permission(names.first().unwrap_or(&"radios").to_string());
    match names {
        [] => Finding::warning("privileges", fault.to_string(), &fault.cure()),
        _ => Finding::fault("privileges", &fault),
    }
}

fn unfit_choice(names: &[&str], interfaces: &[Interface]) -> Option<Finding> {
    let (message, cure) = match (names, interfaces) {
        ([], []) => (
            "there is no Wi-Fi interface".into(),
            "plug an adapter in, and look in `dmesg` for missing firmware",
        ),
        ([_, _], [a, b]) if a.wiphy == b.wiphy => (
            format!("{} and {} are the same radio", a.name, b.name),
            "name two adapters",
        ),
        _ => return None,
    };
    Some(Finding::failure("interface", message, cure))
}

/// Tries managed mode where it is asked for, and where it is the only way.
fn test_as_stations(radios: &mut [RadioReport], settings: &Settings) {
    let mut stations = Vec::new();
    for radio in radios.iter_mut().filter(|radio| radio.suits_managed_mode()) {
        let hop_us = radio.hop_us;
        match managed::try_trips(radio, settings) {
            Some(station) if settings.mode == RadioMode::Managed => stations.push((station, radio)),
            _ => radio.hop_us = hop_us,
        }
    }
    if let [(a, of_a), (b, of_b)] = &mut stations[..] {
        of_a.findings.push(managed::prove(a, b));
        of_b.findings.push(managed::prove(b, a));
    } else {
        for (_, radio) in stations {
            let why = "needs a second adapter that is up, named after this one";
            radio.findings.push(Finding::untested("injection", why));
        }
    }
}

/// Borrows the radios that passed their checks.
fn test(radios: &mut [RadioReport], settings: &Settings) {
    // Ctrl-C takes effect once the interfaces are restored.
    let signals = HeldSignals::hold();
    let paired = radios.len() == 2;
    let mut loans = Vec::new();
    for radio in radios.iter_mut().filter(|radio| radio.is_usable()) {
        match Loan::claim(&radio.interface, settings.country.as_deref(), &signals) {
            Ok(mut loan) => {
                let fault = loan.measure(radio).err();
                radio
                    .findings
                    .extend(fault.map(|f| Finding::fault("hop", &f)));
                loans.push((loan, radio));
            }
            Err(fault) => radio.findings.push(Finding::fault("hop", &fault)),
        }
    }
    match &mut loans[..] {
        [(a, of_a), (b, of_b)] if of_a.is_usable() && of_b.is_usable() => {
            let listed = settings.policy().listed;
            injection::prove(a, b, listed.as_ref(), of_a);
            injection::prove(b, a, listed.as_ref(), of_b);
        }
        loans => {
            let needs = if paired {
                "both adapters in order"
            } else {
                "a second adapter, named after this one"
            };
            for (_, radio) in loans {
                radio
                    .findings
                    .push(Finding::untested("injection", format!("needs {needs}")));
            }
        }
    }
    for (loan, radio) in loans {
        let fault = loan.restore().err();
        radio
            .findings
            .extend(fault.map(|f| Finding::fault("restore", &f)));
    }
}

pub fn print(report: &Report) -> Outcome {
    say!("This machine")?;
    report.findings.iter().try_for_each(print_finding)?;
    for radio in &report.radios {
        let driver = radio.driver.as_deref().unwrap_or("unknown driver");
        let state = if radio.up { "up" } else { "down" };
        say!("")?;
        say!(
            "{}: phy#{}, {driver}, {}, {state}",
            radio.interface,
            radio.wiphy,
            radio.mode
        )?;
        radio.findings.iter().try_for_each(print_finding)?;
    }
    Ok(())
}

fn print_finding(finding: &Finding) -> Outcome {
    let verdict = finding.verdict.label();
    say!("  {verdict:8}  {:15}  {}", finding.check, finding.message)?;
    if let Some(cure) = &finding.cure {
        say!("{:29}cure: {cure}", "")?;
    }
    Ok(())
}
