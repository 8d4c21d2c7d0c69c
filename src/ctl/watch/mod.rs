//! `isacctl watch`: a live view of the hops and the channels' load, or of the links and the routes.

mod channels;
mod fit;
mod history;
mod links;
mod neighbours;
mod routes;
mod scene;
mod sections;
#[cfg(test)]
mod tests;
mod view;
mod waterfall;

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, KeyCode, KeyModifiers};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Outcome;
use crate::host::sys::HeldSignals;
use crate::socket::{Client, Request};
use scene::{Page, Scene, Update};

/// Between two drawings. Only what changed is sent, so this is gentle on a slow SSH link.
const FRAME: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 100_000_000,
};
/// Between two looks at the status, or at a daemon that is gone.
const REFRESH: Duration = Duration::from_millis(250);

pub fn run(client: &Client) -> Outcome {
    if !io::stdin().is_terminal() || !io::stdout().is_terminal() {
        return Err("watch needs a terminal; use `ssh -t`, or `isacctl events --hops`".into());
    }
    // A signal takes effect only after the terminal is restored.
    let signals = HeldSignals::hold();
    let (sender, updates) = mpsc::sync_channel(1024);
    let client = client.clone();
    // A daemon that hangs must not hold up the keyboard.
    thread::spawn(move || {
        while let Err(error) = relay(&client, &sender) {
            if sender.send(Update::Lost(error.to_string())).is_err() {
                return;
            }
            thread::sleep(REFRESH);
        }
    });
    let result =
        ratatui::try_init().and_then(|mut terminal| show(&mut terminal, &updates, &signals));
    let restored = ratatui::try_restore();
    Ok(result.and(restored)?)
}

/// Passes on what the daemon says, until it or the view is gone.
fn relay(client: &Client, sender: &SyncSender<Update>) -> Outcome {
    let mut feed = client.follow(&Request::Events { hops: true })?;
    loop {
        sender.send(Update::Status(
            Box::new(client.status()?),
            client.channels()?,
        ))?;
        let due = Instant::now() + REFRESH;
        while let Some(left) = due.checked_duration_since(Instant::now()) {
            if let Some(event) = feed.next(left)? {
                sender.send(Update::Event(event))?;
            }
        }
    }
}

fn show(
    terminal: &mut DefaultTerminal,
    updates: &Receiver<Update>,
    signals: &HeldSignals,
) -> io::Result<()> {
    let mut scene = Scene::default();
    while !signals.arrived() {
        updates.try_iter().for_each(|update| scene.update(update));
        terminal.draw(|frame| view::draw(frame, &scene))?;
        if !obey_keys(&mut scene)? {
            break;
        }
    }
    Ok(())
}

/// Waits one frame for a key, and returns whether to go on.
fn obey_keys(scene: &mut Scene) -> io::Result<bool> {
    // We do the waiting, so that crossterm never reads a terminal that has hung up.
    let stdin = io::stdin();
    let mut keyboard = [PollFd::new(&stdin, PollFlags::IN)];
    rustix::io::retry_on_intr(|| poll(&mut keyboard, Some(&FRAME)))?;
    if (keyboard[0].revents()).intersects(PollFlags::HUP | PollFlags::ERR) {
        return Ok(false);
    }
    while event::poll(Duration::ZERO)? {
        let Some(key) = event::read()?.as_key_press_event() else {
            continue;
        };
        match key.code {
            KeyCode::Char('q' | 'Q') | KeyCode::Esc => return Ok(false),
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                return Ok(false);
            }
            KeyCode::Char('c' | 'C') => scene.chosen = Some(Page::Channels),
            KeyCode::Char('l' | 'L') => scene.chosen = Some(Page::Links),
            _ => {}
        }
    }
    Ok(true)
}
