//! Whether a node that has just joined finds its network.

use super::service;
use crate::ctl::{Outcome, nodes};
use crate::socket::{Client, State, Status};

/// Waits a little for a link and the names of its nodes, which alone prove the key right.
pub fn watch(client: &Client, status: Status) -> Outcome<Status> {
    if status.state == State::Blocked {
        return Ok(status);
    }
    say!("Looking for the other nodes...")?;
    let knows_all = |status: &Status| {
        !status.members.is_empty() && nodes::others(status).all(|node| node.name.is_some())
    };
    let found = service::wait_for(|| client.status().ok().filter(knows_all));
    let status = found.or_else(|| client.status().ok()).unwrap_or(status);
    match status.members.is_empty() {
        true => say!(
            "None has answered yet, and the search goes on. If one is in range, compare the key \
             id and the flags with those that `sudo isacctl invite` shows there."
        )?,
        false => say!("Linked with {}.", nodes::listed(nodes::others(&status)))?,
    }
    Ok(status)
}
