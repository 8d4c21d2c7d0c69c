//! One whole node, free of I/O: the protocol, the phy, the handover and the trial, joined.
//!
//! Inputs and the time go in. After any of them, drain [`Engine::poll`], and call
//! [`Engine::handle_timeout`] at [`Engine::deadline`]. The daemon does that with real sockets, and the
//! tests in virtual time.

mod bottleneck;
mod config;
mod frames;
mod handover;
mod id_conflict;
mod inputs;
mod output;
mod poor_link;
mod reachability;
mod reception;
mod spellings;
mod surroundings;
#[cfg(test)]
pub mod tests;
mod trial;
mod trials;
mod warning;
mod wiring;

use std::collections::VecDeque;

pub use config::Config;
pub use frames::Frames;
pub use id_conflict::IdOrigin;
pub use output::{Event, Output};
pub use warning::{HostWarning, Warning};

use self::frames::FrameCounts;
use self::id_conflict::IdConflict;
use self::poor_link::PoorLink;
use self::reachability::Reachability;
use self::spellings::Spellings;
use self::surroundings::Surroundings;
use self::trials::Trials;
use crate::logic::frame::Key;
use crate::logic::handover::{Handover, NoHandover};
use crate::logic::hopping::Mhz;
use crate::logic::lan::Plan;
use crate::logic::node::{Node, Secrets};
use crate::logic::phy::{BlockReason, Phy};
use crate::logic::time::{Time, earliest};
use crate::logic::warnings::Warnings;

/// One node on one radio.
pub struct Engine {
    config: Config,
    node: Node,
    phy: Phy,
    handover: Handover,
    trials: Trials,
    secrets: Secrets,
    id_conflict: IdConflict,
    frames: FrameCounts,
    warnings: Warnings<Warning>,
    host_warnings: Vec<HostWarning>,
    spellings: Spellings,
    poor_link: PoorLink,
    /// As it was last reported.
    block_reason: Option<BlockReason>,
    surroundings: Surroundings,
    reachability: Reachability,
    /// The members have changed since the LAN was last reviewed.
    has_new_members: bool,
    /// The index of a tunnel that works and could be spliced to an adapter, or else why not.
    tunnel: Result<u32, NoHandover>,
    /// The node's deadline when the engine last had nothing left to do.
    wake_by: Option<Time>,
    /// The node has said goodbye, and must not start again.
    stopped: bool,
    outputs: VecDeque<Output>,
    /// Where neighbours' messages go if a test wants to lose, delay or repeat them.
    #[cfg(test)]
    held_back: Option<Vec<tests::Delivery>>,
}

impl Engine {
    /// `seed` must be secret, and never used again.
    pub fn new(config: Config, id_origin: IdOrigin, seed: Key) -> Self {
        let mut secrets = Secrets::new(seed);
        let mut engine = Self {
            node: Node::new(config.params.clone(), secrets.draw()),
            phy: Phy::new(config.radio.clone()),
            handover: Handover::default(),
            trials: Trials::default(),
            id_conflict: IdConflict::new(id_origin),
            frames: FrameCounts::default(),
            warnings: Warnings::default(),
            host_warnings: Vec::new(),
            spellings: Spellings::default(),
            poor_link: PoorLink::default(),
            block_reason: None,
            surroundings: Surroundings::default(),
            reachability: Reachability::default(),
            has_new_members: false,
            tunnel: Err(NoHandover::NoIp),
            wake_by: None,
            stopped: false,
            outputs: VecDeque::new(),
            #[cfg(test)]
            held_back: None,
            secrets,
            config,
        };
        if engine.choose_ipv4() {
            (engine.node).renew(engine.config.params.clone(), engine.secrets.draw());
        }
        engine
    }

    /// What to do next.
    pub fn poll(&mut self, now: Time) -> Option<Output> {
        self.notice_sleep(now);
        while self.outputs.is_empty() {
            if !self.step(now) {
                self.review_warnings(now);
                self.wake_by = self.node.deadline();
                break;
            }
        }
        self.outputs.pop_front()
    }

    /// When [`Engine::handle_timeout`] is next due.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        earliest([
            self.node.deadline(),
            self.phy.deadline(now),
            self.handover.deadline(),
            self.trials.trial.deadline(),
            self.reachability.deadline(),
        ])
    }

    pub fn node(&self) -> &Node {
        &self.node
    }

    pub fn phy(&self) -> &Phy {
        &self.phy
    }

    pub fn handover(&self) -> &Handover {
        &self.handover
    }

    /// What the tunnel must have. [`Output::Replan`] says when it may have changed.
    pub fn plan(&self, now: Time) -> Plan {
        self.surroundings.plan(now, &self.config, &self.node)
    }

    pub fn warnings(&self) -> &[Warning] {
        self.warnings.standing()
    }

    pub fn frames(&self, now: Time) -> Frames {
        self.frames.at(now, self.node.counters())
    }

    /// Whether the node is silent between two runs of a trial.
    pub fn is_paused(&self) -> bool {
        self.trials.trial.is_paused()
    }

    /// Whether the present run of a trial does not use `channel`.
    pub fn trial_leaves_out(&self, channel: Mhz) -> bool {
        self.trials.leaves_out(channel)
    }

    /// For tests that make one part misbehave.
    #[cfg(test)]
    pub fn parts(&mut self) -> (&mut Phy, &mut Handover) {
        (&mut self.phy, &mut self.handover)
    }
}
