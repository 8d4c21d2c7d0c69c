//! Files of trial records, as `isacctl trial` writes them and as other tools save them again.

mod journal;
mod objects;

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

pub use self::journal::{Journal, holds_records};
use self::objects::Objects;
use super::words::count;
use crate::input;
use crate::logic::trial::{RECORD_VERSION, Record, TEAM_RECORD_VERSION, TeamRecord};

/// The most lines of one file that get a warning each.
const WARNINGS: u64 = 5;
const TORN: &str = "the line is torn, as after a power cut, or is not JSON";

/// Runs, in the order of their files.
#[derive(Default)]
pub struct Records {
    pub pairs: Vec<Record>,
    pub teams: Vec<TeamRecord>,
}

impl Records {
    pub fn count(&self) -> usize {
        self.pairs.len() + self.teams.len()
    }
}

/// Every record of these files, once each, with a warning for whatever is skipped.
pub fn read(paths: &[PathBuf]) -> Result<Records, String> {
    let mut records = Records::default();
    for path in paths {
        read_file(path, &mut records).map_err(|error| {
            let path = path.display();
            format!("cannot read {path}: {error}; name a file that `isacctl trial` wrote")
        })?;
    }
    let (all, mut seen) = (records.count(), HashSet::new());
    records.pairs.retain(|record| seen.insert(record.id));
    records.teams.retain(|record| seen.insert(record.id));
    if records.count() < all {
        let copies = count((all - records.count()) as u64, "run");
        note!("warning: skipped {copies} given more than once");
    }
    Ok(records)
}

fn read_file(path: &Path, records: &mut Records) -> io::Result<()> {
    let mut objects = Objects::new(input::open(path)?)?;
    let mut skipped = 0;
    while let Some(object) = objects.next()? {
        match object
            .text
            .map_or(Err(TORN.into()), |text| add(&text, records))
        {
            Ok(()) => objects.note_record(),
            Err(why) => {
                skipped += 1;
                if skipped <= WARNINGS {
                    note!("warning: skipped {}:{}: {why}", path.display(), object.line);
                }
            }
        }
    }
    if skipped > WARNINGS {
        let more = count(skipped - WARNINGS, "more line");
        note!("warning: skipped {more} of {}", path.display());
    }
    Ok(())
}

/// Adds the record that `text` holds, or says why it holds none.
fn add(text: &[u8], records: &mut Records) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Head {
        version: u32,
    }
    if str::from_utf8(text).is_err() {
        return Err("it is neither UTF-8 nor UTF-16; save the file as UTF-8".into());
    }
    let mut value = serde_json::from_slice(text).map_err(|_| TORN)?;
    restore_integers(&mut value);
    let explain = |error| format!("not a trial record ({error})");
    let Head { version } = Head::deserialize(&value).map_err(explain)?;
    let check =
        |field: Option<_>| field.map_or(Ok(()), |field| Err(format!("its {field} is impossible")));
    match version {
        RECORD_VERSION => {
            let record = Record::deserialize(value).map_err(explain)?;
            check(record.impossible_field()).map(|()| records.pairs.push(record))
        }
        TEAM_RECORD_VERSION => {
            let record = TeamRecord::deserialize(value).map_err(explain)?;
            check(record.impossible_field()).map(|()| records.teams.push(record))
        }
        _ => Err(format!(
            "it has format version {version}, and we read {RECORD_VERSION} and {TEAM_RECORD_VERSION}; use a newer isacctl"
        )),
    }
}

/// pandas writes 12 as 12.0 in any column that has a null.
fn restore_integers(value: &mut Value) {
    // Past this, a float no longer says which integer it was.
    const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    match value {
        Value::Array(items) => items.iter_mut().for_each(restore_integers),
        Value::Object(fields) => fields.values_mut().for_each(restore_integers),
        _ => {
            if let Some(whole) = value
                .as_f64()
                .filter(|n| n.fract() == 0.0 && n.abs() < EXACT)
            {
                *value = Value::from(whole as i64);
            }
        }
    }
}
