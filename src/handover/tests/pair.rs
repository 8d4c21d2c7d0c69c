//! Two whole nodes in virtual time: protocol, phy and handover, with a model of the kernel.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::frame::{Captured, Carrier, Content};
use crate::hopping::{Algorithm, ChannelSet, Role};
use crate::node::{Action, Params, Reception};
use crate::phy::{
    Abilities, Adapter, Association, Done, Dump, Dwell, Fault, Job, Origin, Outcome, Output,
};
use crate::sensing::{Flags, Policy, Regulatory};

const CALL: Duration = Duration::from_micros(200);
const CHANGE_OF_MODE: Duration = Duration::from_millis(80);
const FLIGHT: Duration = Duration::from_micros(500);

/// Where a side's handovers go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    CannotStart,
    NeverAssociates,
    /// Associated, it sends nothing.
    Mute,
    CannotRoute,
    /// Its supplicant ends.
    Dies,
    /// rfkill.
    Blocked,
}

/// A machine, as a test sets it up.
pub struct Machine {
    pub hindrance: Option<Hindrance>,
    /// It is of a release that skips the messages.
    pub is_old: bool,
    pub abilities: Abilities,
    pub channels: ChannelSet,
    pub flaw: Option<Flaw>,
    rng: StdRng,
}

pub struct Side {
    pub machine: Machine,
    pub node: Node,
    pub phy: Phy,
    pub handover: Handover,
    /// The network that its interface is in, and since when. `None` for a monitor.
    pub network: Option<(Box<Terms>, Time)>,
    pub events: Vec<Event>,
    pub links_lost: usize,
    pub packets: usize,
    /// For how long it has been no monitor.
    pub time_away: Duration,
    tuned: Option<Mhz>,
}

enum Step {
    Done(Job, Time),
    /// A frame, and the channel on which it was injected, if it was.
    Arrival(Vec<u8>, Option<Mhz>),
}

pub struct Pair {
    pub now: Time,
    /// The first leads.
    pub sides: [Side; 2],
    /// The chance that an injected frame is lost.
    pub loss: f64,
    /// How long the two take to associate, once both have left monitor mode.
    pub association: Duration,
    /// So many more messages of the handover arrive, and then one is lost for good.
    pub lose_message: Option<usize>,
    pub rng: StdRng,
    steps: BTreeMap<(Time, u64), (usize, Step)>,
    count: u64,
}

impl Host for Machine {
    fn hindrance(&self) -> Option<Hindrance> {
        self.hindrance.clone()
    }

    fn lack(&self) -> Option<String> {
        None
    }

    fn random(&mut self) -> Option<Key> {
        Some(Key::new(self.rng.random()))
    }

    fn routes(&self, _: &Neighbour) -> Vec<HostRoute> {
        Vec::new()
    }
}

impl Side {
    fn new(number: u8, rng: &mut StdRng) -> Self {
        let params = Params {
            name: None,
            id: NodeId(number.into()),
            network: "isac".into(),
            key: Some(Key::new([1; 32])),
            role: Role::Auto,
            algorithm: Algorithm::Anchored,
            universe: None,
            slot_ms: 300,
            carrier: Carrier::Beacon,
            rate_mbps: 6,
            group_size: Some(2),
            search_percent: 5,
            readmit: true,
            ipv4: None,
        };
        let abilities = Abilities {
            mac: [2, 0, 0, 0, 0, number],
            access_point: true,
            security: Security::Wpa3,
            width_mhz: 80,
        };
        Self {
            machine: Machine {
                hindrance: None,
                is_old: false,
                abilities,
                channels: "36-48".parse().unwrap(),
                flaw: None,
                rng: StdRng::from_seed(rng.random()),
            },
            node: Node::new(params, rng.random()),
            phy: Phy::new(Policy::default(), true),
            handover: Handover::default(),
            network: None,
            events: Vec::new(),
            links_lost: 0,
            packets: 0,
            time_away: Duration::ZERO,
            tuned: None,
        }
    }

    pub fn terms(&self) -> &Terms {
        &self.network.as_ref().unwrap().0
    }

    fn deadline(&self, now: Time) -> Option<Time> {
        let deadlines = [
            self.node.deadline(),
            self.phy.deadline(now),
            self.handover.deadline(),
        ];
        let deadline = deadlines.into_iter().flatten().min();
        assert!(
            deadline.is_none_or(|at| at > now),
            "the event loop would spin: {deadlines:?}"
        );
        deadline
    }

    fn rules(&self) -> Regulatory {
        let channels = self
            .machine
            .channels
            .iter()
            .map(|it| (it, Flags::default()));
        Regulatory {
            channels: channels.collect(),
            ..Regulatory::default()
        }
    }
}

impl Pair {
    pub fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        Self {
            now: Time::ZERO,
            sides: [1, 2].map(|number| Side::new(number, &mut rng)),
            loss: 0.0,
            association: Duration::from_millis(700),
            lose_message: None,
            rng,
            steps: BTreeMap::new(),
            count: 0,
        }
    }

    /// The side's daemon is killed, and another with its id starts after `pause`.
    pub fn restart(&mut self, index: usize, pause: Duration) {
        self.steps.retain(|_, (side, _)| *side != index);
        self.sides[index] = Side::new(index as u8 + 1, &mut self.rng);
        let loss = std::mem::replace(&mut self.loss, 1.0);
        self.run(pause);
        self.loss = loss;
    }

    pub fn is_on_wifi(&self) -> bool {
        self.sides.iter().all(|side| side.handover.path().is_ok())
    }

    pub fn is_linked_as_monitors(&self) -> bool {
        let heard = |side: &Side| {
            side.node
                .group()
                .map(|group| group.neighbours()[0].heard_at)
        };
        let is_home = |side: &Side| {
            side.tuned.is_some() && heard(side) > Some(self.now.saturating_sub(ms(200)))
        };
        self.sides.iter().all(is_home)
    }

    /// Runs until `done`, and returns how long that took. Panics after `seconds`.
    #[track_caller]
    pub fn expect(&mut self, seconds: u64, done: impl Fn(&Self) -> bool) -> Duration {
        let start = self.now;
        while !done(self) {
            let states = self
                .sides
                .each_ref()
                .map(|side| (&side.handover, &side.events));
            assert!(
                self.now < start + ms(1000 * seconds),
                "not in time: {states:#?}"
            );
            self.run(ms(10));
        }
        self.now - start
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            (0..2).for_each(|index| self.advance(index));
            let step = self.steps.first_key_value().map(|(&(at, _), _)| at);
            let deadlines = self.sides.iter().filter_map(|side| side.deadline(self.now));
            let next = deadlines.chain(step).fold(end, Time::min);
            for side in self.sides.iter_mut().filter(|side| side.network.is_some()) {
                side.time_away += next - self.now;
            }
            self.now = next;
            if step == Some(next) {
                let (_, (index, step)) = self.steps.pop_first().unwrap();
                self.step(index, step);
            }
        }
    }

    fn after(&mut self, delay: Duration, index: usize, step: Step) {
        self.count += 1;
        self.steps
            .insert((self.now + delay, self.count), (index, step));
    }

    /// As the daemon's event loop does.
    fn advance(&mut self, index: usize) {
        let (now, side) = (self.now, &mut self.sides[index]);
        if side.node.deadline().is_some_and(|due| now >= due) {
            side.node.handle_timeout(now);
        }
        self.flush(index);
        let side = &mut self.sides[index];
        side.handover
            .advance(now, &mut side.node, &mut side.phy, &mut side.machine);
        side.events
            .extend(std::iter::from_fn(|| side.handover.poll_event()));
        self.flush(index);
    }

    fn flush(&mut self, index: usize) {
        let now = self.now;
        loop {
            while let Some(action) = self.sides[index].node.poll_action() {
                self.act(index, action);
            }
            let side = &mut self.sides[index];
            match side.phy.poll(now, Dwell::of(&side.node, now)) {
                None => return,
                Some(Output::Start(job)) => {
                    let changes_mode = matches!(job, Job::Claim | Job::HandOver(_));
                    side.tuned
                        .take_if(|_| changes_mode || matches!(job, Job::Tune(_)));
                    let takes = if changes_mode { CHANGE_OF_MODE } else { CALL };
                    self.after(takes, index, Step::Done(job, now));
                }
                Some(Output::Send(frame)) => {
                    side.phy.handle_sent(now, &frame, true);
                    let (tuned, mute) = (side.tuned, side.machine.flaw == Some(Flaw::Mute));
                    let arrives = match tuned {
                        Some(_) => !self.rng.random_bool(self.loss),
                        None => self.is_associated() && !mute,
                    };
                    if arrives {
                        self.after(FLIGHT, 1 - index, Step::Arrival(frame, tuned));
                    }
                }
                Some(Output::Channels) => {
                    side.node.handle_channels(now, side.phy.channels().clone())
                }
                Some(Output::Tuned(_)) => side.node.handle_tuned(now, side.phy.hops().usual()),
                Some(Output::Pace(pace)) => side.node.handle_pace(now, pace),
                Some(Output::Lost) => side.node.handle_radio_lost(now),
                Some(Output::CaptureAll(_)) => {}
            }
        }
    }

    fn act(&mut self, index: usize, action: Action) {
        let (now, side) = (self.now, &mut self.sides[index]);
        match action {
            Action::Tune { channel, slot } => side.phy.tune(now, channel, slot),
            Action::Send(frame) => side.phy.transmit(now, frame),
            Action::Deliver {
                payload_type: PayloadType::HANDOVER,
                data,
                ..
            } => {
                let lost = self.lose_message == Some(0);
                self.lose_message = self.lose_message.and_then(|left| left.checked_sub(1));
                if !lost && !side.machine.is_old {
                    side.handover.handle_message(&data);
                }
            }
            Action::Deliver { .. } => side.packets += 1,
            Action::Report(crate::node::Event::Lost(..)) => side.links_lost += 1,
            _ => {}
        }
    }

    fn step(&mut self, index: usize, step: Step) {
        let now = self.now;
        match step {
            Step::Done(job, began) => {
                let (ended, outcome) = (now, self.perform(index, job));
                let side = &mut self.sides[index];
                side.phy.handle_done(
                    now,
                    Done {
                        began,
                        ended,
                        outcome,
                    },
                    Dwell::of(&side.node, now),
                );
                side.phy.handle_caught_up();
            }
            Step::Arrival(bytes, channel) => {
                let side = &mut self.sides[index];
                let frame = Captured::parse(&bytes).unwrap();
                if let Ok(Content::Message(message)) = frame.content()
                    && side.tuned == channel
                    && side.network.is_some() == channel.is_none()
                {
                    side.phy.handle_frame(now, &frame, Origin::Network);
                    let reception = Reception {
                        over_the_air: !side.phy.is_away(),
                        ..(&frame).into()
                    };
                    let _ = side.node.handle_message(now, &message, reception);
                }
            }
        }
    }

    /// Whether one is an access point and the other its station, on the same terms.
    fn is_associated(&self) -> bool {
        let [Some((a, a_since)), Some((b, b_since))] =
            self.sides.each_ref().map(|it| it.network.as_ref())
        else {
            return false;
        };
        let shared = |it: &Terms| {
            (
                it.channel,
                it.width_mhz,
                it.security,
                it.id,
                it.secret.clone(),
            )
        };
        let broken = |side: &Side| {
            matches!(
                side.machine.flaw,
                Some(Flaw::NeverAssociates | Flaw::Dies | Flaw::Blocked)
            )
        };
        a.access_point != b.access_point
            && shared(a) == shared(b)
            && [b.peer_mac, a.peer_mac] == self.sides.each_ref().map(|it| it.machine.abilities.mac)
            && self.now >= *a_since.max(b_since) + self.association
            && !self.sides.iter().any(broken)
    }

    fn perform(&mut self, index: usize, job: Job) -> Result<Outcome, Fault> {
        let (associated, side) = (self.is_associated(), &mut self.sides[index]);
        side.network.take_if(|_| job == Job::Claim);
        let failed = |why: &str| Outcome::WifiFailed(why.into());
        Ok(match (job, side.machine.flaw) {
            (_, Some(Flaw::Blocked)) => {
                return Err(Fault::Rfkill {
                    interface: "wlan0".into(),
                    hard: false,
                });
            }
            (Job::Claim, _) => {
                let adapter = Adapter {
                    name: "wlan0".into(),
                    driver: Some("test".into()),
                    silent_rules: false,
                    abilities: Some(side.machine.abilities),
                };
                Outcome::Claimed(adapter, side.rules())
            }
            (Job::Inspect { rules }, _) => Outcome::Inspected(rules.then(|| side.rules())),
            (Job::Tune(channel), _) => {
                assert!(side.network.is_none(), "only a monitor is tuned");
                Outcome::Tuned(channel, Some(*side.tuned.insert(channel)))
            }
            (Job::Locate, _) => Outcome::Located(side.tuned),
            (Job::Survey, _) => {
                assert!(
                    side.network.is_none(),
                    "our own traffic would count as load"
                );
                Outcome::Surveyed(Dump::Entries(Vec::new()))
            }
            (Job::HandOver(_), Some(Flaw::CannotStart)) => failed("it cannot start"),
            (Job::HandOver(terms), _) => {
                side.network = Some((terms, self.now));
                Outcome::HandedOver
            }
            (Job::Watch { .. }, Some(Flaw::Dies)) => failed("it died"),
            (Job::Watch { route: true }, Some(Flaw::CannotRoute)) => failed("it cannot route"),
            (Job::Watch { .. }, _) => Outcome::Watched(associated.then(Association::default)),
        })
    }
}
