//! The records as CSV, a row for each run and a column for each field.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;

use crate::ctl::Outcome;
use crate::ctl::records::Records;
use crate::logic::text::plain;

pub fn csv(records: &Records) -> Outcome<Vec<u8>> {
    let rows = || (records.pairs.iter().map(cells)).chain(records.teams.iter().map(cells));
    // Not every record has every field.
    let mut columns = BTreeSet::new();
    for cells in rows() {
        columns.extend(cells?.into_keys());
    }
    // The run's own fields first, then each node's.
    let mut columns = Vec::from_iter(columns);
    columns.sort_by_key(|name| name.contains('.'));
    let mut sheet = csv::Writer::from_writer(Vec::new());
    sheet.write_record(&columns)?;
    for cells in rows() {
        let mut cells = cells?;
        sheet.write_record(
            columns
                .iter()
                .map(|name| cells.remove(name).unwrap_or_default()),
        )?;
    }
    Ok(sheet.into_inner()?)
}

fn cells(record: &impl Serialize) -> serde_json::Result<BTreeMap<String, String>> {
    let mut cells = BTreeMap::new();
    flatten("", &serde_json::to_value(record)?, &mut cells);
    Ok(cells)
}

fn flatten(name: &str, value: &Value, cells: &mut BTreeMap<String, String>) {
    let cell = match value {
        Value::Object(fields) => {
            for (field, value) in fields {
                let name = format!("{name}.{field}");
                flatten(name.trim_start_matches('.'), value, cells);
            }
            return;
        }
        Value::Array(nodes) if nodes.iter().any(Value::is_object) => {
            for (number, node) in (1..).zip(nodes) {
                flatten(&format!("{name}.{number:02}"), node, cells);
            }
            return;
        }
        Value::Null => String::new(),
        Value::String(text) => inert(text),
        Value::Array(items) => {
            let word = |item: &Value| item.as_str().map_or_else(|| item.to_string(), inert);
            Vec::from_iter(items.iter().map(word)).join(" ")
        }
        other => other.to_string(),
    };
    cells.insert(name.to_owned(), cell);
}

/// Text that a spreadsheet will not take for a formula, even one that splits cells at semicolons.
pub fn inert(text: &str) -> String {
    let guard = |piece: &str| {
        let start = piece.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let mark = if start.starts_with(['=', '+', '-', '@']) {
            "'"
        } else {
            ""
        };
        format!("{mark}{piece}")
    };
    plain(text).split_inclusive(';').map(guard).collect()
}
