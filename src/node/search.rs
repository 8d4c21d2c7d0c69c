//! A node alone: it hops by its schedule, and beacons.

use std::time::Duration;

use rand::RngExt;

use super::context::Context;

use super::{Event, Rendezvous, Slot, Time};
use crate::hopping::{Mhz, Role, Schedule};

/// How many beats to wait on a channel to which a group said it would come.
const APPOINTMENT_BEATS: u32 = 4;

/// One search, from its start to a link.
pub struct Search {
    pub role: Role,
    began: Time,
    schedule: Schedule,
    /// The slot at which `schedule` starts.
    base: u64,
    /// Excluded channels to measure in the slots just before `base`.
    probes: Vec<Mhz>,
    /// A new set restarts the guarantee, so sensing has no say before this slot.
    next_review: u64,
    reviewed: bool,
    /// How many of the busy channels have been taken back.
    readmitted: usize,
    /// The latest slot whose channel the radio was sent to.
    entered: Option<u64>,
    /// The radio stays where it is until then, after a hop that outlasted a slot.
    rest_until: Time,
    appointment: Option<(Mhz, Time)>,
    next_beacon: Time,
    deadline: Time,
}

impl Search {
    /// Starts at slot 0. There must be an allowed channel.
    pub fn new(cx: &mut Context, now: Time, role: Role) -> Self {
        cx.set_available(cx.channels.available(0));
        let seed = cx.rng.random();
        cx.egress.report(Event::Searching { role, seed });
        Self {
            role,
            began: now,
            schedule: Schedule::new(&cx.recipe(role, &cx.available), seed),
            base: 0,
            probes: Vec::new(),
            // Time enough to have been on every channel.
            next_review: 3 * cx.available.len() as u64,
            reviewed: false,
            readmitted: 0,
            entered: None,
            rest_until: now,
            appointment: None,
            next_beacon: now,
            deadline: now,
        }
    }

    /// The present slot, counted from 0.
    pub fn slot(&self, cx: &Context, now: Time) -> u64 {
        cx.timing.slot_at(now - self.began)
    }

    pub fn next_edge(&self, cx: &Context, now: Time) -> Time {
        self.began + cx.timing.slots(self.slot(cx, now) + 1)
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// How the search would have gone if it ended now.
    pub fn rendezvous(&self, cx: &Context, now: Time, channel: Mhz) -> Rendezvous {
        Rendezvous {
            channel,
            slots: self.slot(cx, now) + 1,
            took: now - self.began,
            at: now,
        }
    }

    /// Leaves the schedule for a while, to meet a group on `channel`.
    pub fn await_group(&mut self, cx: &Context, now: Time, channel: Mhz) {
        if self.appointment.is_none() && cx.channels.allowed.contains(channel) {
            self.appointment = Some((channel, now + cx.timing.beat * APPOINTMENT_BEATS));
        }
    }

    /// Takes up a change of the allowed channels, which cannot wait.
    pub fn handle_rules(&mut self, cx: &mut Context, now: Time) {
        (self.appointment, self.rest_until) = (None, now);
        self.probes.clear();
        self.restart(cx, self.slot(cx, now));
    }

    pub fn handle_tuned(&mut self, cx: &Context, now: Time, hop: Duration) {
        self.next_beacon = now;
        // Chasing the schedule with a radio this slow would leave no time to listen.
        if hop > cx.timing.slot / 2 && Some(self.slot(cx, now)) != self.entered {
            self.rest_until = self.next_edge(cx, now + cx.timing.slot / 4);
        }
    }

    /// Hops and beacons as the clock says, unless a handshake has `held` the channel.
    pub fn advance(&mut self, cx: &mut Context, now: Time, held: bool) {
        let edge = self.next_edge(cx, now);
        self.deadline = edge;
        if held {
            return;
        }
        let slot = self.slot(cx, now);
        if slot >= self.next_review && Some(slot) != self.entered {
            self.review(cx, slot);
        }
        self.appointment.take_if(|&mut (_, until)| now >= until);
        if now >= self.rest_until {
            self.enter(cx, now, slot);
        }
        if self.role != Role::Receiver && cx.egress.channel().is_some() {
            if now >= self.next_beacon && now + cx.timing.guard <= edge {
                let number = u32::try_from(slot + 1).unwrap_or(u32::MAX);
                self.next_beacon = cx.beacon(now, number, cx.timing.beacon_gap);
            }
            if self.next_beacon.max(now) + cx.timing.guard <= edge {
                self.deadline = self.next_beacon;
            }
        }
    }

    fn enter(&mut self, cx: &mut Context, now: Time, slot: u64) {
        let channel = match (self.appointment, slot.checked_sub(self.base)) {
            (Some((channel, _)), _) => channel,
            (None, Some(offset)) => self.schedule.channel(offset),
            (None, None) => self.probes[(self.base - slot - 1) as usize],
        };
        let fresh = Some(slot) != self.entered;
        let label = Slot {
            number: slot + 1,
            edge: self.began + cx.timing.slots(slot),
        };
        let hopped = cx.egress.steer(now, channel, fresh.then_some(label));
        if fresh && (hopped || cx.egress.channel().is_some()) {
            if !hopped {
                cx.egress.report(Event::Stayed {
                    channel,
                    slot: label,
                });
            }
            cx.counters.skipped_slots += self.entered.map_or(slot, |last| slot - last - 1);
            self.entered = Some(slot);
        }
    }

    /// Takes up what sensing has found, and measures the excluded channels again.
    fn review(&mut self, cx: &mut Context, slot: u64) {
        let excluded = |&channel: &Mhz| !cx.available.contains(channel);
        if self.reviewed && cx.params.readmit && cx.channels.busy.iter().any(excluded) {
            // A whole interval brought no link, so the peer may have none of our channels.
            self.readmitted = (2 * self.readmitted).clamp(1, cx.channels.allowed.len());
        }
        let wanted = cx.channels.available(self.readmitted);
        let still_out = cx
            .channels
            .allowed
            .iter()
            .filter(|&channel| !wanted.contains(channel));
        self.probes = still_out.filter(excluded).collect();
        if wanted != cx.available || !self.probes.is_empty() {
            self.restart(cx, slot + self.probes.len() as u64);
            self.next_review = self.base + cx.bounds.review_interval;
            self.reviewed = true;
        }
    }

    fn restart(&mut self, cx: &mut Context, base: u64) {
        cx.set_available(cx.channels.available(self.readmitted));
        let seed = cx.rng.random();
        self.schedule = Schedule::new(&cx.recipe(self.role, &cx.available), seed);
        self.base = base;
    }
}
