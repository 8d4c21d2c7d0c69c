//! Sorting received messages, and taking a meeting from its beacon to its outcome.

use rand::RngExt;

use super::admission::Verdict;
use super::group::Group;
use super::handshake::{Addressee, Outcome};
use super::{Event, Ignored, Mode, MoveCause, Node, Refusal};
use crate::logic::frame::{Beacon, Body, Header, Message, NodeId, Summary};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::radio::Reception;
use crate::logic::time::Time;

/// For how many beats we leave alone a node that we could not take in.
const SHUN_BEATS: u32 = 10;

impl Node {
    /// Handles a message from another node.
    pub fn handle_message(
        &mut self,
        now: Time,
        message: &Message<'_>,
        reception: Reception,
    ) -> Result<(), Ignored> {
        let result =
            (self.check(&message.header)).and_then(|()| self.accept(now, message, reception));
        let twin = message.header.from == self.cx.params.id && self.is_of_network(&message.header);
        if twin { Err(Ignored::OwnId) } else { result }
    }

    fn accept(
        &mut self,
        now: Time,
        message: &Message<'_>,
        reception: Reception,
    ) -> Result<(), Ignored> {
        self.cx.crowd.hear(message.header.from);
        let channel = message.header.frequency;
        if let Mode::Searching(search) = &mut self.mode {
            search.calling.hear(&self.cx, channel);
        }
        let result = if self.cx.egress.is_on(channel) {
            self.handshakes.hear(now, message.header.from);
            self.dispatch(now, message, reception)
        } else {
            self.dispatch_late(now, message, reception)
        };
        self.handle_timeout(now);
        result
    }

    /// Whether a message comes from a node of our network, even one that we cannot link with.
    pub fn is_of_network(&self, header: &Header) -> bool {
        header.network == self.cx.egress.header().network
    }

    /// Whether a captured message may be one of our own, as some drivers hand them back. Only a
    /// beacon's epoch can prove otherwise, and the handshake that follows it.
    pub fn is_echo(&self, message: &Message<'_>) -> bool {
        let (me, epochs) = (self.cx.params.id, [self.cx.epoch, self.cx.previous_epoch]);
        message.header.from == me
            && match message.body {
                Body::Beacon(beacon) | Body::PublicBeacon(beacon) => epochs.contains(&beacon.epoch),
                Body::Hello(handshake) | Body::Welcome(handshake) => handshake.to != me,
                Body::Unicast { token, .. } => !self.handshakes.is_pending(me, token),
                _ => true,
            }
    }

    fn check(&self, header: &Header) -> Result<(), Ignored> {
        let ours = self.cx.egress.header();
        // The kernel says on which channel a station heard a frame, and the phy has compared that.
        let was_here = match self.cx.channels.managed {
            true => self.cx.channels.allowed.contains(header.frequency),
            false => Some(header.frequency) == self.cx.egress.channel(),
        };
        if !self.is_of_network(header) {
            Err(Ignored::OtherNetwork)
        } else if header.key_id != ours.key_id {
            Err(Ignored::WrongKey)
        } else if header.slot_ms != ours.slot_ms {
            Err(Ignored::OtherSlotLength)
        } else if !was_here {
            Err(Ignored::OtherChannel)
        } else {
            Ok(())
        }
    }

    /// Takes what came in a window that has closed since. On a busy machine, much does.
    fn dispatch_late(
        &mut self,
        now: Time,
        Message { header, body }: &Message<'_>,
        reception: Reception,
    ) -> Result<(), Ignored> {
        let (token, sealed) = match *body {
            Body::Unicast { token, sealed } => (Some(token), sealed),
            Body::Broadcast(sealed) => (None, sealed),
            _ => return Ok(()),
        };
        match &mut self.mode {
            Mode::Linked(group)
                if group.channel() == header.frequency
                    && token.is_none_or(|token| group.has_session(header.from, token)) =>
            {
                group.handle_sealed(&mut self.cx, now, header, token, sealed, reception)
            }
            _ => Ok(()),
        }
    }

    fn dispatch(
        &mut self,
        now: Time,
        message: &Message<'_>,
        reception: Reception,
    ) -> Result<(), Ignored> {
        let Message { header, body } = message;
        let cx = &mut self.cx;
        let outcome = match (*body, &mut self.mode) {
            (_, Mode::Idle) => None,
            (Body::Broadcast(sealed), Mode::Linked(group)) => {
                return group.handle_sealed(cx, now, header, None, sealed, reception);
            }
            (Body::Unicast { token, sealed }, Mode::Linked(group))
                if group.has_session(header.from, token) =>
            {
                return group.handle_sealed(cx, now, header, Some(token), sealed, reception);
            }
            (Body::Hello(hello), Mode::Linked(group))
                if group.has_session(header.from, hello.token) =>
            {
                None
            }
            // What we would say of our channel is about to be wrong.
            (_, Mode::Linked(group)) if group.is_leaving() => None,
            (Body::PublicBeacon(_), _) if !cx.channels.managed => None,
            (Body::Beacon(beacon) | Body::PublicBeacon(beacon), _) => {
                self.handle_beacon(now, header, beacon, reception.public);
                None
            }
            (Body::Hello(hello), _) if hello.to == cx.params.id => {
                let ours = self.summary(now, header.from);
                self.handshakes
                    .handle_hello(&mut self.cx, now, header, hello, ours)?;
                None
            }
            (Body::Welcome(welcome), _) if welcome.to == cx.params.id => {
                self.handshakes.handle_welcome(cx, now, header, welcome)?
            }
            (Body::Hello(theirs) | Body::Welcome(theirs), Mode::Linked(group)) => {
                group.overhear_handshake(cx, now, header.from, theirs.to);
                None
            }
            (Body::Unicast { token, sealed }, _) => {
                self.handshakes.handle_unicast(now, header, token, sealed)?
            }
            _ => None,
        };
        if let Some(outcome) = outcome {
            self.conclude(now, header.frequency, outcome, reception.signal_dbm);
        }
        Ok(())
    }

    fn handle_beacon(&mut self, now: Time, header: &Header, beacon: Beacon, managed: bool) {
        let id = header.from;
        let stretch = self.cx.crowd.stretch();
        // Everyone in range hears a searcher's beacon, so in a crowd only a few answer.
        let chosen = beacon.slot == 0 || self.cx.rng.random_ratio(1, stretch);
        // A trip has no time for two key exchanges that cross.
        let crosses = managed && self.handshakes.is_fresh(now, id, self.cx.timing.beat / 2);
        if !chosen || crosses || !self.handshakes.may_approach(now, header.from, stretch > 1) {
            return;
        }
        let Mode::Linked(group) = &mut self.mode else {
            return self.greet(now, Addressee { id, managed }, false);
        };
        if group.approach(&self.cx, now, header, beacon) {
            let at_home = header.frequency == group.channel();
            self.greet(now, Addressee { id, managed }, at_home);
        }
    }

    /// Starts a handshake. At home or in a crowd, others need the air too.
    pub(super) fn greet(&mut self, now: Time, peer: Addressee, at_home: bool) {
        // A trip is over too soon for patience.
        let brief = peer.managed || self.cx.channels.managed;
        let unhurried = at_home && !brief || self.cx.crowd.stretch() > 1;
        let interval = self.cx.timing.tick * if unhurried { 3 } else { 1 };
        let ours = self.summary(now, peer.id);
        self.handshakes
            .initiate(&mut self.cx, now, peer, ours, interval);
    }

    fn summary(&self, now: Time, peer: NodeId) -> Summary {
        let available = self.cx.available_mask();
        let alone = Summary {
            epoch: self.cx.epoch,
            home: None,
            members: 1,
            knows_peer: false,
            forwards: true,
            managed: self.cx.channels.managed,
            common: available,
            available,
            ipv4: self.cx.params.ipv4,
        };
        let mut ours = (self.group()).map_or(alone, |group| group.summary(now, alone, peer));
        // A channel may be dead for us alone, and the verdict would send us there time after time.
        let is_sound = |&it: &Mhz| Some(it) == ours.home || !self.cx.hold_downs.is_suspect(now, it);
        let sound: ChannelSet = ours.common.iter().filter(is_sound).collect();
        if !sound.is_empty() {
            ours.common = (&sound).into();
        }
        ours
    }

    fn conclude(&mut self, now: Time, channel: Mhz, mut outcome: Outcome, signal_dbm: Option<i8>) {
        if let Outcome::Link(link) = &mut outcome {
            link.signal_dbm = signal_dbm;
            self.cx.trips.prolong(now);
            self.handshakes.clear_elsewhere();
        }
        let cx = &mut self.cx;
        match (outcome, &mut self.mode) {
            (Outcome::Link(link), Mode::Searching(search)) => {
                let rendezvous = search.rendezvous(cx, now, channel);
                self.mode = Mode::Linked(Box::new(Group::new(cx, rendezvous, *link)));
            }
            (Outcome::Link(link), Mode::Linked(group)) => group.admit(cx, now, *link),
            (Outcome::Parted(peer, Verdict::Meet(there)), mode) => {
                self.handshakes.shun(peer, now + cx.timing.beat / 2);
                match mode {
                    Mode::Searching(search) => search.await_group(cx, now, there),
                    Mode::Linked(group) => group.propose_move(cx, there, MoveCause::Merge),
                    Mode::Idle => {}
                }
            }
            (Outcome::Parted(peer, Verdict::Twin { junior }), _) => {
                self.handshakes
                    .shun(peer, now + cx.timing.beat * SHUN_BEATS / 2);
                cx.egress.report(Event::Twin { junior });
            }
            (Outcome::Parted(peer, Verdict::Refuse(why)), _) => {
                self.handshakes
                    .shun(peer, now + cx.timing.beat * SHUN_BEATS);
                if why == Refusal::NoCommonChannel {
                    cx.hold_downs.pardon(now);
                }
                cx.egress.report(Event::Refused(peer, why));
            }
            _ => {}
        }
    }
}
