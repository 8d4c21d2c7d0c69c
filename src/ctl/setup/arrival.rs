//! Whether a node that has just joined finds its network, or hears it under another key.

use std::collections::BTreeSet;

use super::key::KeyPlan;
use super::{join, prompt, service};
use crate::ctl::{Outcome, nodes};
use crate::logic::frame::Key;
use crate::socket::{Client, State, Status};

/// Looks for the other nodes. If the key came as words that seem wrong, it offers to take others.
pub fn confirm(client: &Client, mut status: Status, key: &KeyPlan, typed: bool) -> Outcome<Status> {
    while status.state != State::Blocked {
        let mut heard;
        (status, heard) = watch(client, status)?;
        let hears_old_key = key.replaced_id().is_some_and(|old| heard.remove(&old));
        if !status.members.is_empty() {
            say!("Linked with {}.", nodes::listed(nodes::others(&status)))?;
        } else if !heard.is_empty() {
            explain(&status, heard, typed)?;
            // A key that the node had before this run is replaced only with --replace-key.
            if let Some(other) = ask_again(typed && key.writes())? {
                let mended = key.mended(other);
                mended.carry_out()?;
                status = service::start(client, false, Some(&mended.id()))?;
                continue;
            }
            let source = if typed { "--join" } else { "--key-file FILE" };
            say!("`sudo isacctl setup --replace-key {source}` gives this node another key.")?;
        } else if hears_old_key {
            say!("The nodes in range still have the old key. Each links once it has the new one.")?;
        } else {
            say!(
                "None has answered yet, and the search goes on. If one is in range, compare the \
                 key id and the flags with those that `sudo isacctl invite` shows there."
            )?;
        }
        break;
    }
    Ok(status)
}

/// Waits a little for a link and the names of its nodes, which alone prove the key right. A
/// neighbour may be heard first, so another key id does not end the wait. Returns those ids too.
fn watch(client: &Client, status: Status) -> Outcome<(Status, BTreeSet<String>)> {
    say!("Looking for the other nodes...")?;
    let (mut latest, mut heard) = (status, BTreeSet::new());
    service::wait_for(|| {
        latest = client.status().ok()?;
        heard.extend(latest.other_key_id.clone());
        let are_named = nodes::others(&latest).all(|node| node.name.is_some());
        (!latest.members.is_empty() && are_named).then_some(())
    });
    Ok((latest, heard))
}

fn explain(status: &Status, heard: BTreeSet<String>, typed: bool) -> Outcome {
    say!(
        "The network \"{}\" is in range with the key id {}, but this node has {}.",
        status.network,
        Vec::from_iter(heard).join(" and "),
        status.key_id.as_deref().unwrap_or("none")
    )?;
    let mistake = match typed {
        true => "a word is wrong, or only 12 of 24 were given",
        false => "this was another key's file",
    };
    say!("If `sudo isacctl invite` shows such an id on your other nodes, {mistake}.")?;
    Ok(say!(
        "If not, that network is somebody else's, and yours has not answered yet."
    )?)
}

/// The key of the next words that are valid, unless the user gives up or has gone.
fn ask_again(may_ask: bool) -> Outcome<Option<Key>> {
    while may_ask && prompt::agrees("Type the words again?", true).unwrap_or(false) {
        match join::read_key() {
            Ok(key) => return Ok(Some(key)),
            Err(error) => say!("That gave no key: {error}")?,
        }
    }
    Ok(None)
}
