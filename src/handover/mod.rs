//! Handing a linked pair over to ordinary Wi-Fi, and back. `docs/handover.md` gives the overview.
//!
//! Both nodes send an offer. The one with the lower id leads: it chooses the network and its secret,
//! and sends `Start`. The node's own frames then cross the kernel's link, so the session lives on.
//!
//! Monitor mode is the safe state, and each side finds its own way back there: every other state ends
//! by itself unless the peer is heard over Wi-Fi. Nothing here touches a socket, a clock or an
//! unseeded random source.

mod hindrance;
mod message;
mod terms;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

pub use hindrance::Hindrance;

use self::message::{Message, Offer};
use crate::frame::{Key, NodeId, PayloadType};
use crate::hopping::Mhz;
use crate::node::{Neighbour, Node, Time};
use crate::phy::{HostRoute, Phy, Security, Terms};

/// How long an offer stands, and how long after a refusal or no answer we make another.
const OFFER_LIFE: Duration = Duration::from_secs(2);
const OFFER_AGAIN: Duration = Duration::from_secs(30);
/// How often we look whether a hindrance of our own has gone.
const RECHECK: Duration = Duration::from_secs(1);
/// How long the leader waits for `Starting`, and the follower for that to leave.
const LEADER_WAITS: Duration = Duration::from_millis(300);
const FOLLOWER_WAITS: Duration = Duration::from_millis(20);
/// From leaving monitor mode until IP must be flowing, as a rule and for a slow pair.
const SETUP: Duration = Duration::from_secs(5);
const LONG_SETUP: Duration = Duration::from_secs(15);
/// How long a peer that has given up may take to be a monitor again.
const RETURN: Duration = Duration::from_secs(2);
/// The wait after a failure grows fivefold each time, and with the time that a long setup wasted.
/// So failures cost under 2% of the first hour, and under 1% after that.
const FIRST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(900);
/// A handover that lasts this long makes up for the failures before it.
const PROVEN: Duration = Duration::from_secs(600);

/// What a handover needs from the daemon.
pub trait Host {
    /// What rules a handover out at this moment. It is asked often.
    fn hindrance(&self) -> Option<Hindrance>;
    /// What the machine lacks. It is asked before each offer.
    fn lack(&self) -> Option<String>;
    /// Fresh secret bytes.
    fn random(&mut self) -> Option<Key>;
    fn routes(&self, peer: &Neighbour) -> Vec<HostRoute>;
}

/// A change of the path that IP takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Wifi(Network),
    Frames(Hindrance),
}

/// What may be told of the agreed network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    pub access_point: bool,
    pub width_mhz: u16,
    pub security: Security,
}

/// One node's side of the agreement.
#[derive(Debug)]
pub struct Handover {
    link: Option<Link>,
    state: State,
    why_not: Hindrance,
    failures: u32,
    /// Our latest setup ran out of time, or needed over half of the usual.
    slow: bool,
    /// The latest failure, and the end of the wait after it.
    failure: Option<(Hindrance, Time)>,
    inbox: VecDeque<Message>,
    events: VecDeque<Event>,
}

/// The link that the state is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Link {
    peer: NodeId,
    channel: Mhz,
    /// A peer that has restarted knows nothing of our offers, so it is a new link.
    since: Time,
}

#[derive(Debug)]
enum State {
    /// `offer_at` is `None` while there is no link, or `handover` is off.
    Idle {
        offer_at: Option<Time>,
    },
    Offered {
        ours: Offer,
        until: Time,
    },
    Agreed {
        terms: Box<Terms>,
        switch_at: Time,
        patience: Duration,
    },
    Switched {
        id: u64,
        network: Network,
        since: Time,
        patience: Duration,
        up: bool,
    },
}

/// The parts that a handover steers.
struct Parts<'a> {
    now: Time,
    node: &'a mut Node,
    phy: &'a mut Phy,
    host: &'a mut dyn Host,
}

impl Default for Handover {
    fn default() -> Self {
        Self {
            link: None,
            state: State::Idle { offer_at: None },
            why_not: Hindrance::Off,
            failures: 0,
            slow: false,
            failure: None,
            inbox: VecDeque::new(),
            events: VecDeque::new(),
        }
    }
}

impl Handover {
    /// Takes a neighbour's message, to be acted on in the next `advance`.
    pub fn handle_message(&mut self, bytes: &[u8]) {
        const MAX_WAITING: usize = 8;
        if self.inbox.len() < MAX_WAITING {
            self.inbox.extend(Message::decode(bytes));
        }
    }

    /// Does whatever is due. Call it after anything has happened to the node or the phy, and carry
    /// out what they ask for afterwards.
    pub fn advance(&mut self, now: Time, node: &mut Node, phy: &mut Phy, host: &mut dyn Host) {
        let parts = &mut Parts {
            now,
            node,
            phy,
            host,
        };
        let link = link_of(parts.node);
        if link != self.link {
            // A driver may fail so badly at it that the radio is lost, and the link with it.
            let failure = parts.phy.take_wifi_failure();
            self.end(
                parts,
                failure.map_or(Hindrance::LinkEnded, Hindrance::Failed),
            );
            (self.link, self.state) = (link, State::Idle { offer_at: None });
        }
        let Some(link) = link else {
            return self.inbox.clear();
        };
        while let Some(message) = self.inbox.pop_front() {
            self.answer(parts, link, message);
        }
        self.step(parts, link);
    }

    pub fn deadline(&self) -> Option<Time> {
        match self.state {
            State::Idle { offer_at } => offer_at,
            State::Offered { until, .. } => Some(until),
            State::Agreed { switch_at, .. } => Some(switch_at),
            State::Switched {
                since,
                patience,
                up,
                ..
            } => (!up).then_some(since + patience),
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The network that carries IP, or why there is none.
    pub fn path(&self) -> Result<Network, &Hindrance> {
        match self.state {
            State::Switched {
                network, up: true, ..
            } => Ok(network),
            State::Idle { .. } => Err(&self.why_not),
            _ => Err(&Hindrance::UnderWay),
        }
    }

    fn step(&mut self, parts: &mut Parts<'_>, link: Link) {
        let now = parts.now;
        let hindrance = hindrance(parts);
        match &mut self.state {
            State::Idle { .. } if hindrance == Some(Hindrance::Off) => {
                self.rest(Hindrance::Off, None)
            }
            State::Idle { offer_at } if offer_at.is_none_or(|at| now >= at) => {
                _ = self.offer(parts, link)
            }
            State::Idle { .. } => {}
            _ if let Some(hindrance) = hindrance => self.end(parts, hindrance),
            State::Offered { until, .. } if now >= *until => {
                self.rest(Hindrance::NoAnswer, Some(now + OFFER_AGAIN));
            }
            State::Offered { .. } => {}
            State::Agreed {
                terms,
                switch_at,
                patience,
            } if now >= *switch_at => {
                let Terms {
                    id,
                    access_point,
                    width_mhz,
                    security,
                    ..
                } = **terms;
                parts.phy.hand_over(terms.clone());
                let network = Network {
                    access_point,
                    width_mhz,
                    security,
                };
                self.state = State::Switched {
                    id,
                    network,
                    since: now,
                    patience: *patience,
                    up: false,
                };
                self.step(parts, link);
            }
            State::Agreed { .. } => {}
            State::Switched {
                network,
                since,
                patience,
                up,
                ..
            } => {
                let failure = parts.phy.take_wifi_failure();
                let late = !*up && now >= *since + *patience;
                self.slow |= late;
                if let Some(why) =
                    failure.or(late.then(|| format!("no link within {} s", patience.as_secs())))
                {
                    self.end(parts, Hindrance::Failed(why));
                } else if !parts.phy.allows_width(link.channel, network.width_mhz) {
                    self.end(parts, Hindrance::Rules);
                } else if !parts.phy.is_handed_over() {
                    self.end(parts, Hindrance::LinkEnded);
                } else if !*up && parts.phy.association().is_some() {
                    *up = true;
                    self.slow = now >= *since + SETUP / 2;
                    self.events.push_back(Event::Wifi(*network));
                }
            }
        }
    }

    /// Sends an offer, or rests and says why not.
    fn offer(&mut self, parts: &mut Parts<'_>, link: Link) -> Result<Offer, Hindrance> {
        let now = parts.now;
        let waiting = self.failure.clone().filter(|&(_, until)| now < until);
        let made = (hindrance(parts).or(waiting.map(|(failure, _)| failure)))
            .map_or_else(|| new_offer(parts, link, self.slow), Err);
        match &made {
            Ok(ours) => {
                send(parts, link, &Message::Offer(*ours));
                self.state = State::Offered {
                    ours: *ours,
                    until: now + OFFER_LIFE,
                };
            }
            Err(why) => self.rest(why.clone(), Some(now + RECHECK)),
        }
        made
    }

    fn answer(&mut self, parts: &mut Parts<'_>, link: Link, message: Message) {
        let now = parts.now;
        match (message, &mut self.state) {
            (Message::Offer(theirs), State::Idle { .. } | State::Offered { .. }) => {
                if let Err(why) = self.consider(parts, link, &theirs) {
                    send(
                        parts,
                        link,
                        &Message::Decline {
                            reason: why.to_string(),
                        },
                    );
                }
            }
            (Message::Decline { reason }, State::Offered { .. }) => {
                self.rest(Hindrance::Peer(reason), Some(now + OFFER_AGAIN));
            }
            (Message::Start(start), State::Offered { ours, .. })
                if terms::honours(&start, ours) =>
            {
                let (serves, routes) = (!start.leader_is_access_point, routes(parts));
                let terms = terms::of(&start, link.channel, serves, start.leader_mac, routes);
                send(parts, link, &Message::Starting { id: start.id });
                self.agree(parts, terms, start.slow, FOLLOWER_WAITS);
            }
            (
                Message::Starting { id },
                State::Agreed {
                    terms, switch_at, ..
                },
            ) if id == terms.id => {
                *switch_at = now;
            }
            (Message::Leave { id, reason, failed }, state) if Some(id) == state.id() => {
                let why = Hindrance::Peer(reason);
                self.end(
                    parts,
                    if failed {
                        Hindrance::Failed(why.to_string())
                    } else {
                        why
                    },
                );
            }
            _ => {}
        }
    }

    /// Answers the peer's offer with ours, and starts the handover if we lead.
    fn consider(
        &mut self,
        parts: &mut Parts<'_>,
        link: Link,
        theirs: &Offer,
    ) -> Result<(), Hindrance> {
        let ours = match self.state {
            State::Offered { ours, .. } => ours,
            _ => self.offer(parts, link)?,
        };
        if let Err(why) = terms::check(&ours.abilities, &theirs.abilities) {
            self.rest(why.clone(), Some(parts.now + OFFER_AGAIN));
            return Err(why);
        }
        if parts.node.params().id < link.peer && theirs.frequency_mhz == link.channel {
            let start = terms::choose(&ours, theirs, self.failures, random(parts)?);
            let (serves, routes) = (start.leader_is_access_point, routes(parts));
            let terms = terms::of(&start, link.channel, serves, theirs.abilities.mac, routes);
            self.agree(parts, terms, start.slow, LEADER_WAITS);
            send(parts, link, &Message::Start(start));
        }
        Ok(())
    }

    fn agree(&mut self, parts: &mut Parts<'_>, terms: Box<Terms>, slow: bool, wait: Duration) {
        parts.node.begin_handover();
        self.state = State::Agreed {
            terms,
            switch_at: parts.now + wait,
            patience: if slow { LONG_SETUP } else { SETUP },
        };
    }

    /// Goes back to monitor mode, if we had agreed to leave it.
    fn end(&mut self, parts: &mut Parts<'_>, why: Hindrance) {
        let now = parts.now;
        if let Some(((id, patience), link)) = self.state.agreement().zip(self.link) {
            let (reason, failed) = match &why {
                Hindrance::Failed(cause) => (cause.clone(), true),
                why => (why.to_string(), false),
            };
            send(parts, link, &Message::Leave { id, reason, failed });
            parts.node.end_handover(now, now + patience + RETURN);
            parts.phy.fall_back();
            if matches!(self.state, State::Switched { since, .. } if now >= since + PROVEN) {
                self.failures = 0;
            }
            if failed {
                self.failure = Some((why.clone(), now + self.wait_after_failure(now)));
                self.failures = self.failures.saturating_add(1);
            }
            self.events.push_back(Event::Frames(why.clone()));
        }
        self.rest(why, Some(now + RECHECK));
    }

    fn wait_after_failure(&self, now: Time) -> Duration {
        let wasted = match self.state {
            State::Switched {
                since,
                patience,
                up: false,
                ..
            } => (now - since).clamp(SETUP, patience),
            _ => SETUP,
        };
        let wait = FIRST_WAIT.saturating_mul(5_u32.saturating_pow(self.failures));
        wait.min(LONGEST_WAIT)
            .mul_f64(wasted.div_duration_f64(SETUP))
    }

    fn rest(&mut self, why_not: Hindrance, offer_at: Option<Time>) {
        (self.why_not, self.state) = (why_not, State::Idle { offer_at });
    }
}

impl State {
    /// The id of the network that has been agreed, and the time that its setup may take.
    fn agreement(&self) -> Option<(u64, Duration)> {
        match self {
            Self::Agreed {
                terms, patience, ..
            } => Some((terms.id, *patience)),
            Self::Switched { id, patience, .. } => Some((*id, *patience)),
            _ => None,
        }
    }

    fn id(&self) -> Option<u64> {
        self.agreement().map(|(id, _)| id)
    }
}

fn link_of(node: &Node) -> Option<Link> {
    let group = node.group().filter(|group| !group.is_in_transit())?;
    let neighbour = group.neighbours().first()?;
    Some(Link {
        peer: neighbour.id,
        channel: group.home,
        since: neighbour.since,
    })
}

fn hindrance(parts: &Parts<'_>) -> Option<Hindrance> {
    let others = parts.node.group().map(|group| group.members().len());
    let is_pair = parts.node.params().group_size == Some(2) && others == Some(1);
    parts
        .host
        .hindrance()
        .or((!is_pair).then_some(Hindrance::NotAPair))
}

fn new_offer(parts: &mut Parts<'_>, link: Link, slow: bool) -> Result<Offer, Hindrance> {
    let abilities = terms::abilities(parts.phy, link.channel)?;
    parts
        .host
        .lack()
        .map_or(Ok(()), |lack| Err(Hindrance::Machine(lack)))?;
    let [a, b, c, d, e, f, ..] = *random(parts)?.as_bytes();
    Ok(Offer {
        // Small enough for any reader of JSON.
        id: u64::from_be_bytes([0, 0, a, b, c, d, e, f]),
        frequency_mhz: link.channel,
        abilities,
        slow,
    })
}

fn random(parts: &mut Parts<'_>) -> Result<Key, Hindrance> {
    let none = || Hindrance::Machine("the system gives no random numbers".into());
    parts.host.random().ok_or_else(none)
}

fn routes(parts: &Parts<'_>) -> Vec<HostRoute> {
    let peer = parts
        .node
        .group()
        .and_then(|group| group.neighbours().first());
    peer.map(|peer| parts.host.routes(peer)).unwrap_or_default()
}

fn send(parts: &mut Parts<'_>, link: Link, message: &Message) {
    if link_of(parts.node).is_some_and(|now| now.peer == link.peer) {
        (parts.node).send(
            parts.now,
            Some(link.peer),
            PayloadType::HANDOVER,
            message.encode(),
        );
    }
}
