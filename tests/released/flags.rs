//! Every command and flag of the release is still taken.

use std::collections::BTreeSet;
use std::path::Path;

use crate::builds::Build;
use crate::help::{Flag, Help, words};

/// Tried beside the examples in a flag's own help.
const PLAIN_VALUES: [&str; 5] = ["1", "1000", "sender", "isac", "00000000000000ab"];

/// `--help` ends the program once the words before it have been parsed, so nothing runs.
fn takes(build: Build, line: &str) -> bool {
    let output = build.run(Path::new("/"), &format!("{line} --help"));
    output.status.success()
}

/// Ways to use a flag, not all of them valid.
fn uses(flag: &Flag) -> Vec<String> {
    let examples = words(&flag.description).filter(|word| word.starts_with(char::is_numeric));
    let values: BTreeSet<&str> = match (flag.takes_value, &flag.choices[..]) {
        (false, _) => [""].into(),
        (true, []) => examples.chain(PLAIN_VALUES).collect(),
        (true, choices) => choices.iter().map(String::as_str).collect(),
    };
    let with_name = |name| values.iter().map(move |value| format!("{name} {value}"));
    flag.names.iter().flat_map(with_name).collect()
}

#[test]
#[ignore = "needs the release"]
fn every_released_flag_is_taken_with_the_values_that_the_release_takes() {
    let mut refused = Vec::new();
    for program in ["isacd", "isacctl", "isacsim"] {
        let mut flags = 0;
        for Help { command, options } in Help::tree(program) {
            assert!(!takes(Build::Today, &format!("{command} --no-such-flag")));
            for flag in &options {
                let lines = uses(flag).into_iter().map(|it| format!("{command} {it}"));
                let valid = Vec::from_iter(lines.filter(|line| takes(Build::Released, line)));
                assert!(
                    !valid.is_empty(),
                    "no value fits {command} {:?}",
                    flag.names
                );
                refused.extend(valid.into_iter().filter(|line| !takes(Build::Today, line)));
            }
            flags += options.len();
        }
        assert!(
            flags > 20,
            "only {flags} flags were found in {program}'s help"
        );
        println!("{program}: {flags} flags");
    }
    assert!(refused.is_empty(), "no longer taken: {refused:#?}");
}
