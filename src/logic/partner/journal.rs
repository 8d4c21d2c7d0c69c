//! The sender's record of its probes. With it, the receiver knows which ones it should have heard.

use std::collections::VecDeque;
use std::time::Duration;

use super::path::{Form, Place, Size, Spot};
use crate::logic::phy::FRAME_WAIT;
use crate::logic::time::Time;

/// So many entries fit into a small probe.
pub const PAGE_ENTRIES: usize = 24;
/// The latest entries are sent again and again, as most paths between two radios may be dead.
const PAGES: usize = 10;
/// A probe has left by then, unless it waits for a stay of its own.
const IN_THE_DRIVER: Duration = Duration::from_millis(20);
/// A probe whose wait has not ended by then has had none.
const WAIT_PATIENCE: Duration = Duration::from_millis(1200);

/// One probe that was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// When it was handed to the radio, on the sender's clock.
    pub at: Time,
    pub spot: Spot,
    pub form: Form,
    pub size: Size,
    /// It came right behind two small ones, so the gaps between the three show the rate.
    pub ends_train: bool,
}

/// The entries of consecutive probes. There is none for a probe that may not have left.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Page {
    pub first: u32,
    pub entries: Vec<Option<Entry>>,
}

#[derive(Debug, Default)]
pub struct Journal {
    /// The number of the first of `probes`.
    first: u32,
    probes: VecDeque<(Entry, State)>,
    pages_read: usize,
    /// The driver makes a short stay of each frame at home that asks for a wait.
    waits_are_stays: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Unsent,
    /// It leaves in a stay of its own, if the driver makes one.
    Waiting,
    Sent,
}

impl Journal {
    pub fn next_number(&self) -> u32 {
        self.first + self.probes.len() as u32
    }

    /// Takes the next probe, which the phy may yet hold back or drop.
    pub fn push(&mut self, entry: Entry) {
        if self.probes.len() == PAGES * PAGE_ENTRIES {
            self.probes.pop_front();
            self.first += 1;
        }
        self.probes.push_back((entry, State::Unsent));
    }

    /// The driver has taken the probe with this number, and was asked for a wait if `waits`.
    pub fn handle_sent(&mut self, now: Time, number: u32, waits: bool) {
        let index = number.checked_sub(self.first);
        if let Some((entry, state)) = index.and_then(|index| self.probes.get_mut(index as usize)) {
            entry.at = now;
            *state = match waits && entry.spot.place == Place::Home {
                true => State::Waiting,
                false => State::Sent,
            };
        }
    }

    /// A wait at home has ended. Returns whether any probe left in it.
    pub fn handle_settled(&mut self, now: Time) -> bool {
        let began = now.saturating_sub(FRAME_WAIT);
        let mut any = false;
        for (entry, state) in &mut self.probes {
            if *state == State::Waiting && now < entry.at + WAIT_PATIENCE {
                entry.at = entry.at.max(began);
                *state = State::Sent;
                any = true;
            }
        }
        self.waits_are_stays |= any;
        any
    }

    /// The radio has been taken from its channel, or has refused a frame.
    pub fn doubt_latest(&mut self, now: Time) {
        let waits_are_stays = self.waits_are_stays;
        for (entry, state) in &mut self.probes {
            if now < entry.at + IN_THE_DRIVER || waits_are_stays && *state == State::Waiting {
                *state = State::Unsent;
            }
        }
    }

    /// The radio was not where we took it to be.
    pub fn doubt_all(&mut self) {
        for (_, state) in &mut self.probes {
            *state = State::Unsent;
        }
    }

    pub fn waits_are_stays(&self) -> bool {
        self.waits_are_stays
    }

    /// When we give up on the wait of the latest probe, if that has yet to end.
    pub fn waits_until(&self, now: Time) -> Option<Time> {
        let &(entry, state) = self.probes.back()?;
        let until = entry.at + WAIT_PATIENCE;
        (self.waits_are_stays && state == State::Waiting && now < until).then_some(until)
    }

    /// Each page in turn, of the entries that will not change any more.
    pub fn next_page(&mut self, now: Time) -> Page {
        let is_final = |&&(entry, state): &&(Entry, State)| match state {
            State::Waiting => now >= entry.at + WAIT_PATIENCE,
            _ => now >= entry.at + IN_THE_DRIVER,
        };
        let count = self.probes.iter().take_while(is_final).count();
        self.pages_read += 1;
        let end = count - self.pages_read % count.div_ceil(PAGE_ENTRIES).max(1) * PAGE_ENTRIES;
        let start = end.saturating_sub(PAGE_ENTRIES);
        let if_sent = |&(entry, state): &(Entry, State)| match state {
            State::Unsent => None,
            State::Waiting => (!self.waits_are_stays).then_some(entry),
            State::Sent => Some(entry),
        };
        Page {
            first: self.first + start as u32,
            entries: self.probes.range(start..end).map(if_sent).collect(),
        }
    }
}
