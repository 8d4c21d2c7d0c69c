//! What the view knows: the daemon's latest answers, and a bounded history.

use std::collections::VecDeque;

use super::history::History;
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::socket::{Channel, Event, Stamped, State, Status};

/// More slots and events than a terminal can show.
pub const HISTORY: usize = 512;

/// The channels stay in view for so long after a search, to show how it ended.
const AFTER_SEARCH_MS: u64 = 3000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Page {
    Channels,
    Links,
}

/// Something that happened.
pub enum Entry {
    Event(Event),
    Remark(&'static str),
}

pub enum Update {
    Status(Box<Status>, Vec<Channel>),
    Event(Stamped),
    /// The daemon cannot be reached, and why.
    Lost(String),
}

/// Where the radio spent one slot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Slot {
    /// Only `sweep` visits several channels in a slot.
    Searching(ChannelSet),
    Linked(Mhz),
    Idle,
}

impl Slot {
    pub fn channels(&self) -> &[Mhz] {
        match self {
            Self::Searching(visited) => visited.as_slice(),
            Self::Linked(channel) => std::slice::from_ref(channel),
            Self::Idle => &[],
        }
    }
}

#[derive(Default)]
pub struct Scene {
    pub status: Status,
    pub channels: Vec<Channel>,
    /// Why the rest may be out of date.
    pub lost: Option<String>,
    /// Newest first.
    pub slots: VecDeque<Slot>,
    /// When and what, newest first.
    pub events: VecDeque<(u64, Entry)>,
    pub history: History,
    /// The page that the user asked for.
    pub chosen: Option<Page>,
    /// The daemon's uptime at the start of the newest slot.
    slot_start_ms: Option<u64>,
    /// The number of the newest slot in its search.
    slot_number: Option<u64>,
}

impl Scene {
    /// Unless the user has chosen, the links are shown while there are any.
    pub fn page(&self) -> Page {
        let has_links = match (self.status.state, &self.status.link) {
            (State::Linked, Some(link)) => link.age_ms >= AFTER_SEARCH_MS,
            (state, _) => state == State::Moving,
        };
        let fitting = if has_links {
            Page::Links
        } else {
            Page::Channels
        };
        self.chosen.unwrap_or(fitting)
    }

    pub fn update(&mut self, update: Update) {
        match update {
            Update::Status(status, channels) => {
                (self.status, self.channels) = (*status, channels);
                if self.lost.take().is_some() {
                    self.log(self.status.uptime_ms, Entry::Remark("the daemon answers"));
                }
                self.pass_time();
                self.history.record(&self.status);
            }
            Update::Event(Stamped { uptime_ms, event }) => match event {
                Event::Hop {
                    slot,
                    frequency_mhz,
                    ..
                } => self.hop(uptime_ms, slot, frequency_mhz),
                Event::Linked { frequency_mhz, .. } => {
                    self.begin(uptime_ms, Slot::Linked(frequency_mhz));
                    self.log(uptime_ms, Entry::Event(event));
                }
                _ => self.log(uptime_ms, Entry::Event(event)),
            },
            Update::Lost(why) => {
                if self.lost.replace(why).is_none() && self.slot_start_ms.take().is_some() {
                    self.slots.push_front(Slot::Idle);
                    self.log(self.status.uptime_ms, Entry::Remark("lost the daemon"));
                }
            }
        }
        self.slots.truncate(HISTORY);
        self.events.truncate(HISTORY);
    }

    /// Only a search reports its slots. The others are counted off the daemon's clock.
    fn pass_time(&mut self) {
        let Status {
            uptime_ms,
            slot_ms,
            state,
            ref link,
            ..
        } = self.status;
        let start = *self.slot_start_ms.get_or_insert(uptime_ms);
        let slot = match (state, link) {
            (State::Searching, _) => return,
            (State::Linked, Some(link)) => Slot::Linked(link.frequency_mhz),
            _ => Slot::Idle,
        };
        let passed = uptime_ms
            .saturating_sub(start)
            .checked_div(slot_ms)
            .unwrap_or(0);
        for _ in 0..passed.min(HISTORY as u64) {
            self.begin(start + passed * slot_ms, slot.clone());
        }
    }

    fn hop(&mut self, uptime_ms: u64, number: u64, channel: Mhz) {
        match self.slots.front_mut() {
            Some(Slot::Searching(visited)) if self.slot_number == Some(number) => {
                *visited = visited.iter().chain([channel]).collect();
            }
            _ => self.begin(uptime_ms, Slot::Searching(vec![channel].into())),
        }
        self.slot_number = Some(number);
    }

    fn begin(&mut self, uptime_ms: u64, slot: Slot) {
        self.slot_start_ms = Some(uptime_ms);
        self.slots.push_front(slot);
    }

    fn log(&mut self, uptime_ms: u64, entry: Entry) {
        // An event may be newer than the status, and the daemon's loss is dated from that.
        self.status.uptime_ms = uptime_ms;
        self.events.push_front((uptime_ms, entry));
    }
}
