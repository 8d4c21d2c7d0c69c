//! The phy, and a record of what the radio does under it.
//!
//! The phy keeps the law and the away budget, gives way to the system, and sends as it would for the
//! daemon. This adds where the radio listened, which probes left it, and how its stays went.

use std::time::Duration;

use super::journal::{Entry, Journal};
use super::listening::Listening;
use super::path::{Form, Place, Spot};
use super::probe::Probe;
use super::rounds;
use super::side::Side;
use super::stays::StayTimer;
use crate::logic::frame::{Body, Captured, Content, Encoded};
use crate::logic::phy::{
    self, Call, Done, FRAME_WAIT, FrameOptions, Hop, LONGEST_SYSTEM_SCAN, Notice, Origin, Output,
    Phy, RadioWarning, Sent, UNKNOWN_HOME,
};
use crate::logic::radio::{Budget, Dwell, Reception};
use crate::logic::time::{Time, earliest};

/// The rate that a station asks for, by refusing those of 802.11b.
const STATION_MBPS: u8 = 6;
/// A frame that was heard in a wait may reach us this long after the wait's end.
const STRAGGLING: Duration = Duration::from_millis(5);
/// A full queue is routine. So many refusals, and of nearly all frames, are not.
const UNSENT: u32 = 20;
/// A driver hands over a few frames of the last channel after a hop, but not this many.
const STRAYS: u64 = 20;

#[derive(Debug)]
pub struct Radio {
    pub phy: Phy,
    pub journal: Journal,
    pub listening: Listening,
    pub position: Position,
    stays: StayTimer,
    /// What we have found out so far, less the stays.
    side: Side,
    scans_until: Option<Time>,
    /// How many frames the driver has taken, and how many not.
    taken: u32,
    unsent: u32,
    /// How many frames a monitor has heard on its channel, and how many on another.
    heard_here: u64,
    heard_elsewhere: u64,
    /// How the phy wants frames sent, in what form we send them, and what the port was told.
    options: Option<FrameOptions>,
    form: Form,
    configured: Option<FrameOptions>,
    /// Whether a monitor's port was told to capture all frames, and whether the phy wants that.
    captures_all: bool,
    phy_wants_all: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    Nowhere,
    Bound(Spot),
    /// The phy leaves by itself at `until`.
    At {
        spot: Spot,
        since: Time,
        until: Option<Time>,
    },
}

impl Radio {
    pub fn new(config: phy::Config) -> Self {
        Self {
            side: Side {
                rate_mbps: config.rate_mbps,
                round: *rounds::ROUND.start(),
                ..Side::default()
            },
            phy: Phy::new(config),
            journal: Journal::default(),
            listening: Listening::default(),
            position: Position::Nowhere,
            stays: StayTimer::default(),
            scans_until: None,
            taken: 0,
            unsent: 0,
            heard_here: 0,
            heard_elsewhere: 0,
            options: None,
            form: Form::Action,
            configured: None,
            captures_all: false,
            phy_wants_all: false,
        }
    }

    pub fn side(&self) -> Side {
        let firmware = self.phy.firmware_facts();
        Side {
            stays: self.stays.summary(),
            firmware,
            cannot_send: self.unsent >= UNSENT && self.unsent * 10 >= self.taken * 9
                || firmware.is_some_and(|firmware| firmware.takes_none),
            is_stuck: self.heard_elsewhere >= STRAYS && self.heard_here * 4 < self.heard_elsewhere,
            ..self.side.clone()
        }
    }

    pub fn home(&self) -> Option<Spot> {
        self.side.at_home()
    }

    /// A spot that was chosen before the connection changed may be none of this radio's. And the phy
    /// would close the home for a while if stays there were refused.
    pub fn can_be_at(&self, spot: Spot) -> bool {
        let stays = self.stays.summary();
        let risks_home = spot.place == Place::StayAtHome && stays.refused > stays.began;
        Some(spot) == self.home() || spot == self.side.visiting(spot.channel) && !risks_home
    }

    /// When the trips so far have been paid for.
    pub fn rested_at(&self, now: Time) -> Time {
        self.phy.tuned(now, UNKNOWN_HOME).budget.rested_at
    }

    /// Whether a frame that is sent now gets a stay of its own.
    pub fn would_wait(&self, form: Form) -> bool {
        self.is_at(Place::Home) && form == Form::Action && self.journal.waits_are_stays()
    }

    /// Until when the radio is not to be asked for anything: during a scan, or the wait of a frame.
    pub fn busy_until(&self, now: Time) -> Option<Time> {
        self.scans_until.or(self.journal.waits_until(now))
    }

    /// If it is only to listen there, a firmware does so by its stay alone.
    pub fn go(&mut self, now: Time, spot: Spot, only_listens: bool) {
        self.phy.put_stays_on_trial(only_listens);
        self.listening.stop(now);
        self.position = Position::Bound(spot);
        match spot.place {
            Place::StayAtHome => self.phy.stay(now, spot.channel),
            _ => self.phy.tune(now, spot.channel, None),
        }
    }

    pub fn transmit(&mut self, now: Time, entry: Entry, message: &Encoded) {
        self.form = entry.form;
        self.journal.push(entry);
        self.phy.transmit(now, message);
    }

    /// The phy's outputs, each after we have taken note of it.
    pub fn poll(&mut self, now: Time) -> Option<Output> {
        if self.scans_until.is_some_and(|until| now >= until) {
            self.end_scan(now);
        }
        if !matches!(self.position, Position::At { .. }) && self.phy.is_drained(now) {
            // A firmware must be awake again for the next stay.
            self.form = Form::Action;
        }
        if let Some(output) = self.next_setting() {
            return Some(output);
        }
        match self.phy.poll(now, dwell(now))? {
            Output::Call(Call::Configure(options)) => {
                self.options = Some(options);
                self.side.waits = options.wait;
                self.poll(now)
            }
            Output::CaptureAll(all) => {
                self.phy_wants_all = all;
                self.poll(now)
            }
            output => {
                self.observe(now, &output);
                Some(output)
            }
        }
    }

    pub fn deadline(&self, now: Time) -> Option<Time> {
        earliest([self.phy.deadline(now), self.busy_until(now)])
    }

    pub fn handle_done(&mut self, now: Time, done: Done) {
        self.phy.handle_done(now, done, dwell(now));
        self.inspect();
    }

    pub fn handle_sent(&mut self, now: Time, frame: &[u8], sent: Sent) {
        self.phy.handle_sent(now, frame, sent);
        self.unsent += u32::from(sent == Sent::NoRoom);
        let Some(number) = number_of(frame).filter(|_| sent == Sent::Taken) else {
            return;
        };
        self.taken += 1;
        let waits = self.configured.is_some_and(|options| options.wait);
        self.journal.handle_sent(now, number, waits);
        // A card that is deaf at home hears during a wait.
        if self.is_at(Place::Home) {
            self.listening.stop(now);
            if self.journal.waits_until(now).is_none() {
                self.listen_from(now + FRAME_WAIT + STRAGGLING);
            }
        }
    }

    pub fn handle_notice(&mut self, now: Time, notice: Notice) {
        self.stays.handle_notice(now, &notice);
        match notice {
            Notice::ScanBegan => {
                self.scans_until = Some(now + LONGEST_SYSTEM_SCAN);
                self.side.has_scanned = true;
                self.journal.doubt_latest(now);
                self.listening.stop(now);
            }
            Notice::ScanEnded => {
                // A scan that began before we could hear of it has held up all that we did.
                if !std::mem::replace(&mut self.side.has_scanned, true) {
                    self.stays = StayTimer::default();
                    self.listening = Listening::default();
                    self.journal.doubt_all();
                }
                self.end_scan(now);
            }
            Notice::Settled(_) if self.is_at(Place::Home) && self.journal.handle_settled(now) => {
                self.listen_from(now + STRAGGLING);
            }
            Notice::NotSent => {
                self.unsent += 1;
                self.journal.doubt_latest(now);
            }
            _ => {}
        }
        self.phy.handle_notice(now, notice);
    }

    /// Says how the frame came, if that was on the channel where we should be.
    pub fn handle_frame(
        &mut self,
        now: Time,
        frame: &Captured<'_>,
        origin: Origin,
    ) -> Option<Reception> {
        let reception = self.phy.handle_frame(now, frame, origin);
        if origin != Origin::Echo {
            self.side.has_heard = true;
            if self.is_at(Place::Monitor) {
                self.heard_here += u64::from(reception.is_some());
                self.heard_elsewhere += u64::from(reception.is_none());
            }
        }
        reception
    }

    /// Tells the port of a change in how it is to send or capture.
    fn next_setting(&mut self) -> Option<Output> {
        let options = self.options.map(|options| FrameOptions {
            wait: options.wait && self.form != Form::ActionWithoutWait,
            awake: options.awake && self.form != Form::ActionWithoutWaking,
            ..options
        });
        if std::mem::replace(&mut self.configured, options) != options {
            return options.map(|options| Output::Call(Call::Configure(options)));
        }
        // Any network's frame proves that a monitor is not deaf.
        let is_monitor = self.side.is_monitor && self.phy.adapter().is_some();
        let all = self.phy_wants_all || is_monitor && !self.side.has_heard;
        (std::mem::replace(&mut self.captures_all, all) != all).then_some(Output::CaptureAll(all))
    }

    fn observe(&mut self, now: Time, output: &Output) {
        match *output {
            Output::Call(call) => self.stays.handle_call(now, call),
            Output::Tuned(hop) => self.arrive(now, hop),
            Output::Left => self.leave(now),
            Output::Lost => {
                self.leave(now);
                self.options = None;
                self.configured = None;
                self.captures_all = false;
                self.phy_wants_all = false;
            }
            Output::Incident(RadioWarning::HopFailed(..)) if self.side.is_monitor => {
                self.stays.handle_refusal();
            }
            _ => {}
        }
    }

    /// Reads what the phy's latest inspection has found.
    fn inspect(&mut self) {
        let Some(adapter) = self.phy.adapter() else {
            return;
        };
        let home = adapter.station.and_then(|station| station.home);
        let side = &mut self.side;
        side.has_lost_connection |= side.home.is_some() && home.is_none();
        side.home = home;
        side.is_monitor = adapter.station.is_none();
        side.allowed = self.phy.sensor().allowed();
        if let Some(station) = adapter.station {
            side.saves_power = station.dozes;
            side.rate_mbps = STATION_MBPS;
        }
    }

    fn arrive(&mut self, now: Time, hop: Hop) {
        let Position::Bound(spot) = self.position else {
            return;
        };
        if spot.channel != hop.channel {
            return;
        }
        let tuned = self.phy.tuned(now, hop.channel);
        let mut since = now;
        match spot.place {
            // The kernel does not say when the radio is back.
            Place::Home => since += tuned.budget.overhead,
            Place::Monitor => self.stays.handle_hop(hop.took),
            Place::Stay | Place::StayAtHome => self.stays.handle_arrival(now),
        }
        let until = tuned.until;
        self.position = Position::At { spot, since, until };
        self.listen_from(now);
        self.review_round(tuned.budget);
    }

    fn review_round(&mut self, budget: Budget) {
        let connection = self.phy.channels().connection.as_ref();
        let paid_in = connection.map_or(Duration::ZERO, |connection| {
            (connection.away_share).whole(budget.longest_stay() + budget.overhead)
        });
        self.side.round = rounds::shortest(self.side.round, &self.stays.summary(), paid_in);
    }

    fn leave(&mut self, now: Time) {
        // The pacer has left room for every probe before an end that was foreseen.
        if let Position::At { until, .. } = self.position
            && until.is_none_or(|until| now < until)
        {
            self.journal.doubt_latest(now);
        }
        self.listening.stop(now);
        self.position = Position::Nowhere;
    }

    fn end_scan(&mut self, now: Time) {
        self.scans_until = None;
        if self.is_at(Place::Home) {
            self.listen_from(now);
        }
    }

    fn listen_from(&mut self, from: Time) {
        if let (Position::At { spot, since, .. }, None) = (self.position, self.scans_until) {
            self.listening.start(from.max(since), spot);
        }
    }

    pub fn is_at(&self, place: Place) -> bool {
        matches!(self.position, Position::At { spot, .. } if spot.place == place)
    }
}

/// It leaves no room for a survey, which could hold probes up.
fn dwell(now: Time) -> Dwell {
    const RARELY: Duration = Duration::from_secs(10);
    Dwell {
        until: now.saturating_sub(RARELY),
        slot: RARELY,
        shortest: Some(RARELY),
    }
}

fn number_of(frame: &[u8]) -> Option<u32> {
    let Content::Message(message) = Captured::parse(frame).ok()?.content().ok()? else {
        return None;
    };
    let Body::Probe(bytes) = message.body else {
        return None;
    };
    Some(Probe::decode(bytes).ok()?.number)
}
