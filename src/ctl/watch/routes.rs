//! Who is reached through whom: a branch for each relay, and one for those that need none.

use std::collections::BTreeMap;

use ratatui::prelude::*;

use super::fit::{brief, shorten, some_of, width};
use crate::ctl::nodes::{self, Known};
use crate::ctl::words::count;
use crate::socket::Status;

/// What leads to some members, and those members.
struct Branch {
    way: String,
    members: Vec<String>,
}

/// The tree, in at most so many `rows`.
pub fn tree(status: &Status, columns: usize, rows: usize) -> Vec<Line<'static>> {
    let mut branches = branches(status, columns / 4);
    if branches.len() > rows.max(1) {
        let rest = branches.split_off(rows.saturating_sub(1));
        branches.push(Branch {
            way: count(rest.len() as u64, "other way"),
            members: rest.into_iter().flat_map(|it| it.members).collect(),
        });
    }
    let widest = branches.iter().map(|it| width(&it.way)).max().unwrap_or(0);
    let line = |(place, branch): (usize, &Branch)| {
        let fork = match (place, place + 1 == branches.len()) {
            (0, true) => "here ──",
            (0, false) => "here ─┬",
            (_, false) => "      ├",
            (_, true) => "      └",
        };
        let wire = "─".repeat(1 + widest - width(&branch.way));
        let start = format!("{fork}─ {} {wire}→ ", branch.way);
        let members = some_of(&branch.members, columns.saturating_sub(width(&start)));
        Line::from(start + &members)
    };
    branches.iter().enumerate().map(line).collect()
}

fn branches(status: &Status, name_width: usize) -> Vec<Branch> {
    let name = |id| shorten(&brief(id, nodes::name(status, id)), name_width);
    // A daemon of release 0.3 or older names no next node, and reaches each neighbour directly.
    let names_none = nodes::others(status).all(|member| member.via.is_none());
    let way = |member: &Known| match (member.relay(), member.via) {
        (Some(relay), _) => (1, format!("through {}", name(relay)), Some(relay)),
        (None, Some(_)) => (0, "directly".into(), None),
        _ if names_none && member.hops == 1 => (0, "directly".into(), None),
        _ if names_none => (2, "through a relay".into(), None),
        _ => (2, "no route".into(), None),
    };
    let mut members = Vec::from_iter(nodes::others(status));
    members.sort_by_cached_key(|member| (member.hops, name(member.id).to_lowercase()));
    let mut ways = BTreeMap::<_, Vec<_>>::new();
    for member in &members {
        ways.entry(way(member)).or_default().push(name(member.id));
    }
    let branch = |((_, way, _), members)| Branch { way, members };
    ways.into_iter().map(branch).collect()
}
