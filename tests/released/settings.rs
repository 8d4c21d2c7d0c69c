//! Every setting of the release means what it meant.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::builds::{BOTH, Build};
use crate::help::words;
use crate::shape::{assert_same_values, leaves};

/// What `check-config --json` makes of a file and an environment, or its complaint.
fn check(
    build: Build,
    folder: &Path,
    file: &str,
    variable: Option<(&str, &str)>,
) -> Result<Value, String> {
    fs::write(folder.join("isacd.toml"), file).unwrap();
    let mut command = build.command("isacctl");
    command.args(["check-config", "isacd.toml", "--json"]);
    let output = command.current_dir(folder).envs(variable).output().unwrap();
    match output.status.code() {
        Some(0) => Ok(serde_json::from_slice(&output.stdout).unwrap()),
        Some(78) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{build:?}: {output:?}"),
    }
}

/// The release's complaint at a wrong value names the choices, the limits or an example. Each of
/// its words that the release takes as a value must give the same settings today.
#[test]
#[ignore = "needs the release"]
fn every_released_setting_has_the_same_effect_in_a_file_and_in_the_environment() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    // The complaint about key-file speaks of a file.
    Build::Released.text(folder, "isacctl keygen file");
    let [defaults, today] = BOTH.map(|build| check(build, folder, "", None).unwrap());
    assert_same_values("the defaults", &defaults, &today);

    let mut tried = 0;
    let names = Vec::from_iter(leaves(&defaults).into_iter().map(|(name, _)| name));
    for name in &names {
        // Whole-set schedules need a list.
        let base = match name.as_str() {
            "schedule" => "channels = '1,6'\n",
            _ => "",
        };
        let variable = name.to_uppercase().replace('-', "_").replace('.', "__");
        let variable = format!("ISAC_{variable}");
        let complaint = check(Build::Released, folder, &format!("{name} = 0.5"), None);
        let complaint = complaint.unwrap_err();
        let before = tried;
        for word in BTreeSet::from_iter(words(complaint.split_once("; use ").unwrap().1)) {
            let line = match word.parse::<i64>().is_ok() || word.parse::<bool>().is_ok() {
                true => format!("{base}{name} = {word}"),
                false => format!("{base}{name} = {word:?}"),
            };
            for (file, variable) in [(&*line, None), (base, Some((&*variable, word)))] {
                let Ok(released) = check(Build::Released, folder, file, variable) else {
                    break;
                };
                let what = format!("{file:?} with {variable:?}");
                let today = check(Build::Today, folder, file, variable);
                let today = today.unwrap_or_else(|why| panic!("{what} is now refused: {why}"));
                assert_same_values(&what, &released, &today);
                tried += usize::from(released != defaults);
            }
        }
        assert!(tried > before, "no value of {name} in {complaint:?}");
    }
    println!("{} settings, {tried} values", names.len());
}

/// The air has no `check-config`, but lists a section's settings when it meets an unknown one.
#[test]
#[ignore = "needs the release"]
fn the_virtual_air_knows_every_released_setting() {
    let folder = tempfile::tempdir().unwrap();
    for section in ["", "rules.", "channel.6.", "radio.a."] {
        let file = format!("{section}unheard-of = 1");
        fs::write(folder.path().join("air.toml"), file).unwrap();
        let [released, today] = BOTH.map(|build| {
            let output = build.run(folder.path(), "isacctl air socket --config air.toml");
            let complaint = String::from_utf8(output.stderr).unwrap();
            let names = complaint.split_once("expected").unwrap().1.split('`');
            BTreeSet::from_iter(names.skip(1).step_by(2).map(str::to_owned))
        });
        assert!(released.len() > 2, "{released:?}");
        let lost = Vec::from_iter(released.difference(&today));
        assert!(lost.is_empty(), "[{section}] has lost {lost:?}");
    }
}
