//! `isacctl watch`: a live view of the hops, the channels' load, the peers and the events.

mod scene;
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
use scene::{Scene, Update};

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
        if wants_to_quit()? {
            break;
        }
    }
    Ok(())
}

/// Waits one frame for a key.
fn wants_to_quit() -> io::Result<bool> {
    // We do the waiting, so that crossterm never reads a terminal that has hung up.
    let stdin = io::stdin();
    let mut keyboard = [PollFd::new(&stdin, PollFlags::IN)];
    rustix::io::retry_on_intr(|| poll(&mut keyboard, Some(&FRAME)))?;
    let mut quit = keyboard[0]
        .revents()
        .intersects(PollFlags::HUP | PollFlags::ERR);
    while !quit && event::poll(Duration::ZERO)? {
        quit = event::read()?
            .as_key_press_event()
            .is_some_and(|key| match key.code {
                KeyCode::Char('q' | 'Q') | KeyCode::Esc => true,
                KeyCode::Char('c') => key.modifiers.contains(KeyModifiers::CONTROL),
                _ => false,
            });
    }
    Ok(quit)
}
