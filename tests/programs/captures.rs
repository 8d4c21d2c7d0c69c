//! Our frame parser against tshark, on captures from real adapters.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::{Value, json};

fn lines(command: &mut Command) -> Vec<String> {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(Into::into)
        .collect()
}

fn ours(file: &Path) -> Vec<Value> {
    let mut decode = Command::new(env!("CARGO_BIN_EXE_isacctl"));
    let pick = |line: &String| {
        let frame: Value = serde_json::from_str(line).unwrap();
        json!(
            [
                "frequency_mhz",
                "signal_dbm",
                "type_subtype",
                "receiver",
                "transmitter",
                "error"
            ]
            .map(|name| &frame[name])
        )
    };
    lines(decode.args(["decode", "--json"]).arg(file))
        .iter()
        .map(pick)
        .collect()
}

fn tsharks(file: &Path) -> Vec<Value> {
    let mut tshark = Command::new("tshark");
    tshark
        .args(["-T", "fields", "-E", "occurrence=f", "-r"])
        .arg(file);
    for field in [
        "radiotap.channel.freq",
        "radiotap.dbm_antsignal",
        "wlan.fc.type_subtype",
        "wlan.ra",
        "wlan.ta",
    ] {
        tshark.args(["-e", field]);
    }
    let value = |text: &str| match (text.strip_prefix("0x"), text.parse::<i64>()) {
        (Some(digits), _) => json!(i64::from_str_radix(digits, 16).unwrap()),
        (None, Ok(number)) => json!(number),
        _ => json!(Some(text).filter(|text| !text.is_empty())),
    };
    let no_error = || [Value::Null];
    lines(&mut tshark)
        .iter()
        .map(|line| line.split('\t').map(value).chain(no_error()).collect())
        .collect()
}

#[test]
#[ignore = "needs tshark, and real captures in ISAC_CAPTURES or ../shared/captures"]
fn every_frame_reads_as_tshark_reads_it_in_both_file_formats() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/captures");
    let folder = env::var_os("ISAC_CAPTURES").map_or_else(beside, PathBuf::from);
    let scratch = tempfile::tempdir().unwrap();
    let mut frames = 0;
    for entry in fs::read_dir(&folder).expect("the folder of captures") {
        let file = entry.unwrap().path();
        let expected = tsharks(&file);
        assert_eq!(ours(&file), expected, "{}", file.display());
        let copy = scratch.path().join("copy.pcapng");
        lines(
            Command::new("editcap")
                .args(["-F", "pcapng"])
                .args([&file, &copy]),
        );
        assert_eq!(ours(&copy), expected, "{} as pcapng", file.display());
        frames += expected.len();
    }
    assert!(frames > 0, "{} holds no frames", folder.display());
    println!("{frames} frames agree");
}
