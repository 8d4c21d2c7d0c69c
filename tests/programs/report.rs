//! `isacctl report`, on records of format version 1. The fixture never changes: users keep such files.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

pub const FIXTURE: &str = include_str!("../fixtures/trial-v1.jsonl");

pub struct Folder(TempDir);

impl Folder {
    pub fn with(runs: impl AsRef<[u8]>) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::write(folder.0.path().join("runs"), runs).unwrap();
        folder
    }

    /// Standard output and standard error of a report that must exit with `code`.
    pub fn report(&self, arguments: &str, code: i32) -> [String; 2] {
        let mut command = crate::common::isacctl();
        command.arg("report").args(arguments.split(' '));
        let output = command.current_dir(&self.0).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{output:?}");
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
    }

    pub fn summaries(&self) -> Value {
        serde_json::from_str(&self.report("runs --json", 0)[0]).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Each row of the CSV, by column.
    fn rows(&self) -> Vec<std::collections::HashMap<String, String>> {
        self.report("runs --csv sheet", 0);
        let sheet = csv::Reader::from_path(self.0.path().join("sheet"));
        sheet.unwrap().deserialize().map(Result::unwrap).collect()
    }
}

fn fixture() -> Vec<Value> {
    Vec::from_iter(FIXTURE.lines().map(|line| line.parse().unwrap()))
}

/// A line for each change, made to the fixture's first run.
fn variations(changes: &[&[(&str, Value)]]) -> String {
    let line = |(number, change): (usize, &&[(&str, Value)])| {
        let mut run = fixture().swap_remove(0);
        (run["id"], run["run"]) = (json!(format!("{number:016x}")), json!(number));
        for (pointer, value) in *change {
            *run.pointer_mut(pointer).unwrap() = value.clone();
        }
        format!("{run}\n")
    };
    (1..).zip(changes).map(line).collect()
}

#[test]
fn a_version_1_file_opens_whole() {
    fn assert_kept(name: &str, value: &Value, row: &std::collections::HashMap<String, String>) {
        let cell = match value {
            Value::Object(fields) => {
                let name = |field| format!("{name}.{field}").trim_matches('.').to_owned();
                return fields
                    .iter()
                    .for_each(|(field, value)| assert_kept(&name(field), value, row));
            }
            Value::Null => String::new(),
            other => other.to_string().replace(['"', '[', ']'], ""),
        };
        assert_eq!(
            row[name].replace(',', " "),
            cell.replace(',', " "),
            "{name}"
        );
    }
    let folder = Folder::with(FIXTURE);
    assert_eq!(folder.report("runs", 0)[1], "");
    let rows = folder.rows();
    assert_eq!(rows.len(), fixture().len());
    for (run, row) in fixture().iter().zip(&rows) {
        assert_kept("", run, row);
    }
    let summaries = folder.summaries();
    let counts = summaries.as_array().unwrap().iter();
    let counts = counts.map(|s| json!([s["schedule"], s["linked"], s["timeouts"], s["void"]]));
    let expected = json!([["isac", 3, 0, 0], ["random", 3, 0, 0], ["isac", 0, 1, 1]]);
    assert_eq!(Value::from_iter(counts), expected);
}

#[test]
fn a_torn_line_is_skipped_with_a_warning_and_costs_no_other() {
    let whole = Folder::with(FIXTURE).report("runs", 0);
    for tail in [
        &FIXTURE.as_bytes()[..90],
        b"\0\0\0\0",
        b"{\"label\":\"\xe2\x82",
    ] {
        let [summary, warning] =
            Folder::with([FIXTURE.as_bytes(), tail].concat()).report("runs", 0);
        assert_eq!(summary, whole[0]);
        assert!(warning.contains("runs:9: the line is torn"), "{warning}");
    }
}

#[test]
fn an_editors_marks_later_fields_and_second_copies_change_nothing() {
    let whole = Folder::with(FIXTURE).report("runs", 0);
    let edited = FIXTURE.replace("}\n", ",\"later\":[1]}\r\n\r\n");
    let folder = Folder::with(format!("\u{feff}{edited}"));
    assert_eq!(folder.report("runs", 0), whole);
    let [summary, warning] = folder.report("runs runs", 0);
    assert_eq!(summary, whole[0]);
    assert!(warning.contains("8 runs given more than once"));
}

/// These runs as editors, PowerShell, `jq .`, `jq -s .` and `jq -cs .` save them.
fn savings(runs: &[Value]) -> Vec<Vec<u8>> {
    let lines: String = runs.iter().map(|run| format!("{run}\n")).collect();
    let indented = runs.iter().map(|run| format!("{run:#}\n")).collect();
    let list = Value::from(runs);
    let mut forms = Vec::new();
    for layout in [lines, indented, format!("{list:#}\n"), format!("{list}")] {
        for end in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{}", layout.replace('\n', end));
                forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                forms.push(text.into_bytes());
            }
        }
    }
    forms
}

#[test]
fn records_that_other_tools_saved_open_whole_and_are_never_overwritten() {
    // Void runs need no simulation, and so are quick to report.
    let void = ("/outcome", json!("void"));
    let label = ("/label", json!("caf\u{e9} \u{1f4e1} \u{feff}}\"{ ],\\"));
    let lines = variations(&[&[void.clone(), label], &[void]]);
    let expected = Folder::with(&lines).rows();
    assert_eq!(expected.len(), 2);
    let runs = Vec::from_iter(lines.lines().map(|line| line.parse().unwrap()));
    for (number, form) in savings(&runs).iter().enumerate() {
        let folder = Folder::with(form);
        assert_eq!(folder.report("runs", 0)[1], "", "form {number}");
        assert_eq!(folder.rows(), expected, "form {number}");
        let [_, refusal] = folder.report("other --csv runs", 1);
        assert!(refusal.contains("holds records"), "form {number}");
    }
}

#[test]
fn whole_numbers_may_have_a_decimal_point_and_no_others() {
    let floats = FIXTURE.replace("00,", "00.0,").replace("7]", "7.0]");
    assert_eq!(Folder::with(floats).rows(), Folder::with(FIXTURE).rows());
    let half = variations(&[&[("/ttr_slots", json!(1.5))]]);
    assert!(Folder::with(half).report("runs", 1)[1].contains("`1.5`"));
}

#[test]
fn a_record_torn_at_any_byte_costs_no_other() {
    let [first, second] = [0, 1].map(|number| fixture().swap_remove(number));
    for (torn, whole) in [
        (format!("{first}"), format!("{second}")),
        (format!("{first:#}"), format!("{second:#}")),
    ] {
        let id = second["id"].as_str().unwrap();
        let tear = |length| {
            let whole = whole.replace(id, &format!("{length:016x}"));
            format!("{}\n{whole}\n", &torn[..length])
        };
        let folder = Folder::with((1..torn.len()).map(tear).collect::<String>());
        assert_eq!(folder.rows().len(), torn.len() - 1);
    }
}

#[test]
fn a_warning_has_the_line_in_any_form_and_names_a_legacy_encoding() {
    let run = format!("{:#}\r", fixture()[0]).replace('\n', "\r");
    let (before, after) = run.split_once(r#""label": ""#).unwrap();
    let latin = [before.as_bytes(), b"\"label\": \"\xe9", after.as_bytes()];
    let [_, warning] = Folder::with([run.as_bytes(), &latin.concat()].concat()).report("runs", 0);
    let line = run.matches('\r').count() + 1;
    assert!(
        warning.contains(&format!("runs:{line}: it is neither UTF-8")),
        "{warning}"
    );
}

#[test]
fn a_trial_adds_no_line_to_records_in_another_form() {
    let run = fixture().swap_remove(0);
    let utf16 = format!("\u{feff}{FIXTURE}");
    let utf16 = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for form in [
        format!("{run:#}").into_bytes(),
        format!("[{run}]").into(),
        utf16,
    ] {
        let folder = Folder::with(&form);
        let mut trial = crate::common::isacctl();
        trial.args(["--socket", "none", "trial", "--out", "runs"]);
        let output = trial.current_dir(&folder.0).output().unwrap();
        let refusal = String::from_utf8(output.stderr).unwrap();
        assert!(refusal.contains("saved in another form"), "{refusal}");
        assert_eq!(fs::read(folder.0.path().join("runs")).unwrap(), form);
    }
}

#[test]
fn impossible_and_newer_records_are_named() {
    for (pointer, value, words) in [
        ("/version", json!(3), "use a newer isacctl"),
        ("/slot_ms", json!(0), "slot_ms is impossible"),
        ("/ttr_slots", json!(u64::MAX), "ttr_slots is impossible"),
        ("/ttr_ms", json!(null), "ttr_ms is impossible"),
        ("/lead_us", json!(i64::MIN), "lead_us is impossible"),
        ("/timeout_ms", json!(u64::MAX), "timeout_ms is impossible"),
        ("/follower/available_mhz", json!([]), "available_mhz is"),
        ("/schedule", json!("later"), "not a trial record"),
        ("/schedule", json!("exec:mine"), "sequence is impossible"),
    ] {
        let [_, errors] = Folder::with(variations(&[&[(pointer, value)]])).report("runs", 1);
        assert!(
            errors.contains(words) && errors.contains("no records"),
            "{errors}"
        );
    }
}

#[test]
fn runs_past_the_bound_are_explained_only_by_what_the_record_shows() {
    let bound = ("/bound_slots", json!(20));
    let slow = [
        bound.clone(),
        ("/ttr_slots", json!(21)),
        ("/due_slots", json!(4)),
    ];
    let calm = [
        "/controller/late_hops",
        "/follower/late_hops",
        "/controller/skipped_slots",
        "/follower/skipped_slots",
    ];
    let slow = [slow.as_slice(), &calm.map(|pointer| (pointer, json!(0)))].concat();
    let late = [slow.as_slice(), &[("/follower/late_hops", json!(2))]].concat();
    let never_due = [late.as_slice(), &[("/due_slots", json!(21))]].concat();
    let within = [bound, ("/ttr_slots", json!(20))];
    let folder = Folder::with(variations(&[&within, &slow, &late, &never_due]));
    let [summary, _] = folder.report("runs", 0);
    for words in [
        "Mean TTR       20.75 slots",
        "20 slots, exceeded in 3 runs, 1 unexplained",
        "run 2, 21 slots; lost frames",
        "run 3, 21 slots; late hops: 2",
        "run 4, 21 slots; unexplained",
    ] {
        assert!(summary.contains(words), "{summary}");
    }
}

#[test]
fn labels_stay_text_in_a_terminal_a_page_and_a_spreadsheet() {
    let text = json!(" =1+1;@x,\"<script>&\u{1b}[2J\n");
    let folder = Folder::with(variations(&[&[
        ("/label", text.clone()),
        ("/follower/driver", text),
    ]]));
    let [summary, _] = folder.report("runs --html page --groups-csv groups", 0);
    assert!(folder.read("groups").contains("\n\"' =1+1;'@x,"));
    assert_eq!(summary.matches("<script>&\u{fffd}[2J\u{fffd}").count(), 3);
    let page = folder.read("page");
    assert_eq!(page.matches("&quot;&lt;script&gt;&amp;").count(), 3);
    assert_eq!(page.matches("<svg").count(), 2);
    for fetcher in ["<script", "<link", "src=", "url(", "href=\"http"] {
        assert!(!page.contains(fetcher), "{fetcher}");
    }
    for column in ["label", "follower.driver"] {
        assert!(folder.rows()[0][column].starts_with("' =1+1;'@x,"));
    }
}

#[test]
fn a_report_never_overwrites_records() {
    let folder = Folder::with(FIXTURE);
    fs::write(folder.0.path().join("other"), FIXTURE).unwrap();
    for arguments in [
        "runs --csv ./runs",
        "runs --groups-csv runs",
        "runs --html other",
    ] {
        assert!(folder.report(arguments, 1)[1].contains("holds records"));
    }
    assert_eq!([folder.read("runs"), folder.read("other")], [FIXTURE; 2]);
}

#[test]
fn a_file_that_never_ends_is_given_up() {
    for endless in ["/dev/zero", "/dev/urandom"] {
        let [_, errors] = Folder::with("").report(endless, 1);
        assert!(errors.contains("16 MiB without a record"), "{errors}");
    }
}

#[test]
fn a_report_begins_with_one_table_of_its_groups() {
    let folder = Folder::with(FIXTURE);
    let [report, _] = folder.report("runs --groups-csv groups", 0);
    let table = Vec::from_iter(report.lines().take_while(|line| !line.is_empty()));
    let groups = folder.read("groups");
    let rows = csv::Reader::from_reader(groups.as_bytes()).into_deserialize();
    let rows: Vec<std::collections::HashMap<String, Value>> = rows.map(Result::unwrap).collect();
    assert_eq!((table.len(), rows.len()), (4, 3));
    for (number, row) in rows.iter().enumerate() {
        let summary = &folder.summaries()[number];
        for field in ["schedule", "linked", "timeouts", "void"] {
            assert_eq!(row[field], summary[field]);
        }
        let mean = summary["mean_ms"]
            .as_f64()
            .map(|ms| format!(" {:.2} ", ms / 1000.0));
        assert!(
            table[1 + number].contains(mean.as_deref().unwrap_or(" - ")),
            "{report}"
        );
    }
    assert!(folder.report("runs --csv x --groups-csv x", 1)[1].contains("the same file"));
}

#[test]
fn a_programs_record_needs_sound_sequences_and_its_name_stays_text() {
    let folder = |channel: u16| {
        let mut run = fixture().swap_remove(0);
        (run["schedule"], run["id"]) = (json!("exec:<b>"), json!("0000000000000001"));
        for side in ["controller", "follower"] {
            run[side]["sequence"] = json!({"opening": [], "cycle": [channel]});
        }
        Folder::with(format!("{FIXTURE}{run}\n"))
    };
    assert!(folder(2462).report("runs", 0)[1].contains("sequence is impossible"));
    let folder = folder(2422);
    folder.report("runs --html page", 0);
    assert_eq!(folder.read("page").matches("exec:&lt;b&gt;").count(), 2);
    let cycles = folder
        .rows()
        .into_iter()
        .map(|mut row| row.remove("follower.sequence.cycle"));
    assert_eq!(Vec::from_iter(cycles.flatten())[7..], ["", "2422"]);
}
