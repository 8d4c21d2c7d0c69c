//! `isacctl doctor`: will this adapter work, and if not, what to do.

mod checks;
mod injection;
mod loan;
mod report;
mod rivals;

use std::io;

use super::{Outcome, output};
use crate::phy::Fault;
use crate::radio::linux::{Interface, Kernel, is_privileged};
use crate::sys::HeldSignals;
use loan::Loan;
use report::Verdict;
pub use report::{Finding, RadioReport, Report};
use rivals::Programs;

#[derive(clap::Args)]
pub struct Args {
    /// Also time this interface's hops, if it is free. It is put back as it was
    #[arg(value_name = "IF")]
    interface: Option<String>,
    /// Also send a few frames from each interface to the other
    #[arg(value_name = "IF2")]
    second: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let names: Vec<_> = (args.interface.iter().chain(&args.second))
        .map(String::as_str)
        .collect();
    let report = examine(&names).map_err(|e| format!("cannot ask the kernel about radios: {e}"))?;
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
pub fn examine(names: &[&str]) -> io::Result<Report> {
    let mut report = Report::default();
    report.findings.push(privileges(names));
    let kernel = Kernel::open()?;
    let mut interfaces = Vec::new();
    for name in names {
        match Kernel::open_for(name).and_then(|kernel| kernel.interface(name)) {
            Ok(interface) => interfaces.push(interface),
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
        let inspect = |interface| checks::inspect(kernel, interface, &programs);
        report.radios = interfaces.iter().map(inspect).collect();
        if !names.is_empty() && !report.findings.iter().any(Finding::failed) {
            test(&mut report.radios);
        }
        for (radio, interface) in report.radios.iter_mut().zip(&interfaces) {
            if radio.hop_us.is_none() {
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
    let fault = Fault::Permission(names.first().unwrap_or(&"radios").to_string());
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

/// Borrows the radios that passed their checks.
fn test(radios: &mut [RadioReport]) {
    // Ctrl-C takes effect once the interfaces are restored.
    let signals = HeldSignals::hold();
    let paired = radios.len() == 2;
    let mut loans = Vec::new();
    for radio in radios.iter_mut().filter(|radio| radio.is_usable()) {
        match Loan::claim(&radio.interface, &signals) {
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
            let explain = |fault| Finding::fault("injection", &fault);
            of_a.findings
                .push(injection::prove(a, b).unwrap_or_else(explain));
            of_b.findings
                .push(injection::prove(b, a).unwrap_or_else(explain));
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
    let verdict = match finding.verdict {
        Verdict::Ok => "ok",
        Verdict::Untested => "untested",
        Verdict::Warning => "warning",
        Verdict::Failure => "FAILED",
    };
    say!("  {verdict:8}  {:15}  {}", finding.check, finding.message)?;
    if let Some(cure) = &finding.cure {
        say!("{:29}cure: {cure}", "")?;
    }
    Ok(())
}
