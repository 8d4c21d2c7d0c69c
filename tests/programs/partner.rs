//! `isacctl doctor --partner` as real processes on the virtual air.
//!
//! `src/logic/partner/tests` tries every fault. These see that a user gets the report.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::common::{Air, Process, Signal, isacctl};
use serde_json::{Value, json};

/// One band and many trips make a short test.
const QUICK: &str = "channels = '1,6,11'\naway-percent = 50\n";

/// A test on one radio. Its log has standard error.
struct Doctor {
    process: Process,
    output: PathBuf,
}

impl Doctor {
    fn start(air: &Air, radio: &str, flags: &[&str]) -> Self {
        let path = |ending| air.path(&format!("doctor-{radio}.{ending}"));
        fs::write(path("toml"), QUICK).unwrap();
        // A script that starts the tests with `&` has them ignore Ctrl-C.
        let mut command = Command::new("env");
        command.args(["--ignore-environment", "--default-signal=INT"]);
        command.arg(isacctl().get_program()).stdin(Stdio::null());
        command.args(["doctor", radio, "--partner"]).args(flags);
        command.arg("--air").arg(air.path("air"));
        command.arg("--config").arg(path("toml"));
        command.stdout(File::create(path("out")).unwrap());
        command.stderr(File::create(path("log")).unwrap());
        Self {
            process: Process::spawn_as_it_is(&mut command, &path("log")),
            output: path("out"),
        }
    }

    #[track_caller]
    fn text(&mut self, exit: Option<i32>) -> String {
        let ended = self.process.await_exit();
        let text = fs::read_to_string(&self.output).unwrap();
        assert_eq!(ended, exit, "{text}");
        text
    }

    #[track_caller]
    fn json(&mut self, exit: Option<i32>) -> Value {
        serde_json::from_str(&self.text(exit)).unwrap()
    }
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is not in\n{text}");
    }
}

fn faults(report: &Value) -> BTreeSet<String> {
    let name = |fault: &Value| format!("{} {}", fault["side"], fault["code"]).replace('"', "");
    let faults = report["faults"].as_array().unwrap();
    faults.iter().map(name).collect()
}

fn fields(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(values) => values.iter().flat_map(fields).collect(),
        Value::Object(object) => (object.iter())
            .flat_map(|(key, value)| fields(value).into_iter().chain([key.as_str()]))
            .collect(),
        _ => Vec::new(),
    }
}

#[test]
fn two_laptops_get_one_report_as_text_and_as_json_with_no_name_in_it() {
    let air = Air::start(
        "[radio.alices-laptop]\nhome = 1\nmac = '02:ab:cd:ef:12:34'\nmute-at-home = true\n\
         [radio.bobs-laptop]\nhome = 11\nno-cck = true\ndriver = 'bobs_driver'",
    );
    let tap = air.tap();
    let mut alice = Doctor::start(&air, "alices-laptop", &["--json"]);
    let id = hex::encode(&tap.frames().next().unwrap().wifi()[41..49]);
    let mut bob = Doctor::start(&air, "bobs-laptop", &[]);
    let (report, text) = (alice.json(Some(0)), bob.text(Some(0)));

    assert!(report["ok"] == true && report["outcome"] == "complete");
    assert!(faults(&report).contains("this mute-at-home"), "{report}");
    assert!(report["this"]["mode"] == "managed" && report["this"]["connection_held"] == true);
    assert!(report["partner"]["home_mhz"] == 2462 && report["partner"]["driver"] == "bobs_driver");
    for path in report["paths"].as_array().unwrap() {
        let is_dead = path["sender"] == "this" && path["from"] == "home";
        let expected = if is_dead {
            json!(["no", null])
        } else {
            json!(["yes", 1462])
        };
        assert_eq!(
            json!([path["passes"], path["largest_bytes"]]),
            expected,
            "{path}"
        );
    }
    assert_says(
        &text,
        &[
            "Partner test: complete",
            "this     managed, bobs_driver, Linux ",
            "connected on 2412 MHz (channel 1), the connection held, power saving off",
            "partner  home, no wait    stay          2.4  NO",
            "warning  partner  mute-at-home",
        ],
    );
    for private in ["laptop", "02:ab", "02ab", &id] {
        assert!(!format!("{report}{text}").contains(private), "{private}");
    }
    let manual = include_str!("../../docs/partner-test.md");
    for field in fields(&report) {
        assert!(
            manual.contains(&format!("`{field}`")),
            "{field} is not in the manual"
        );
    }
}

#[test]
fn a_failure_gives_exit_status_1_on_both_machines() {
    let air = Air::start("radio.a = { home = 6, hops-fail = true }\nradio.b.home = 6");
    let mut pair = ["a", "b"].map(|radio| Doctor::start(&air, radio, &["--json"]));
    let [a, b] = pair.each_mut().map(|doctor| doctor.json(Some(1)));
    assert!(faults(&a).contains("this hops-fail"), "{a}");
    assert!(faults(&b).contains("partner hops-fail"), "{b}");
}

#[test]
fn warnings_give_exit_status_0_and_a_daemon_nearby_is_unmoved() {
    let air = Air::start("radio.a.longest-body = 600\nradio.b.rate-mbps = 12");
    let daemon = air.node("bystander", &format!("channels = 6\n{}", air.key("key")));
    let mut pair = ["a", "b"].map(|radio| Doctor::start(&air, radio, &["--json"]));
    let [a, b] = pair.each_mut().map(|doctor| doctor.json(Some(0)));
    assert_eq!(
        Vec::from_iter(faults(&a)),
        ["partner fixed-rate", "this size-limit"]
    );
    assert_eq!(
        Vec::from_iter(faults(&b)),
        ["partner size-limit", "this fixed-rate"]
    );
    let path = &a["paths"][0];
    assert!(
        path["largest_bytes"] == 512 && path["larger_are_lost"] == true,
        "{path}"
    );
    assert!(
        path["rate_mbps"] == 6.0 && path["rate_source"] == "radiotap",
        "{path}"
    );

    let status = daemon.status();
    assert!(
        status["frames"]["other_network"].as_u64() > Some(0),
        "{status}"
    );
    assert!(
        status["frames"]["malformed"] == 0 && status["warnings"] == json!([]),
        "{status}"
    );
}

#[test]
fn with_no_partner_it_says_what_to_do() {
    let air = Air::start("");
    let text = Doctor::start(&air, "a", &["--timeout", "1"]).text(Some(1));
    assert_says(
        &text,
        &["no partner was heard", "Start the test on both machines"],
    );
}

#[test]
fn ctrl_c_ends_it_with_what_it_has() {
    let air = Air::start("radio.a.home = 6");
    let mut doctor = Doctor::start(&air, "a", &["--json"]);
    doctor.process.await_log("Looking for a partner", 1);
    doctor.process.signal(Signal::INT);
    assert_eq!(doctor.json(None)["outcome"], "interrupted");
}

#[test]
fn a_radio_that_cannot_be_used_is_named_only_outside_the_report() {
    let air = Air::start("[radio]\nrpi0.roc = 'none'\nwlp3s0.home = 6");
    let service = air.node("wlx0022", "");
    service.await_state("searching");
    for (radio, mode, code, cure) in [
        (
            "rpi0",
            "managed",
            "this no-managed-mode",
            "use a USB adapter",
        ),
        (
            "wlp3s0",
            "monitor",
            "this blocked",
            "is connected to a network",
        ),
        (
            "wlx0022",
            "monitor",
            "this blocked",
            "sudo systemctl stop isacd",
        ),
    ] {
        let mut doctor = Doctor::start(&air, radio, &["--json", "--mode", mode]);
        let report = doctor.json(Some(1));
        assert!(report["outcome"] == "blocked" && report["this"]["mode"] == mode);
        assert_eq!(Vec::from_iter(faults(&report)), [code]);
        assert!(!report.to_string().contains(radio), "{report}");
        assert_says(&doctor.process.log(), &[radio, cure]);
    }
}

#[test]
fn its_flags_need_one_interface_and_each_other() {
    for flags in [
        "--partner",
        "a b --partner",
        "a --timeout 5",
        "a --air x",
        "a --partner --timeout 0",
    ] {
        let output = isacctl().arg("doctor").args(flags.split(' ')).output();
        assert_eq!(output.unwrap().status.code(), Some(2), "{flags}");
    }
}
