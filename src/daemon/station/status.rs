//! The answers to `status` and `channels`.

use std::time::Duration;

use super::Station;
use crate::control::{Channel, Frames, Hops, Link, Member, Peer, State, Status, WorstCase};
use crate::daemon::addresses::Prefix;
use crate::daemon::reporter::Reporter;
use crate::daemon::rig::Rig;
use crate::hopping::Role;
use crate::node::{Group, Promise, Time};
use crate::sensing::{ChannelReport, Exclusion};

impl Station {
    pub fn status(&self, now: Time, reporter: &Reporter) -> Status {
        let (params, group) = (self.node.params(), self.node.group());
        let (reason, cure) = self.obstacle().unzip();
        let search_slots = self.node.search_slot(now);
        // A run of a trial has a network of its own, which is no concern of the user's.
        let network = &self.setup.settings.network;
        let prefix = params.key.as_ref().map(|_| Prefix::new(network));
        let address = |id| prefix.map(|prefix| prefix.address(id));
        let peers = group
            .iter()
            .flat_map(|group| group.neighbours())
            .map(|peer| Peer {
                node_id: peer.id,
                address: address(peer.id),
                ipv4: peer.ipv4,
                signal_dbm: peer.signal_dbm,
                last_heard_ms: millis(now - peer.heard_at),
                available_mhz: peer.available.iter().collect(),
            });
        let members = group
            .iter()
            .flat_map(|group| group.members())
            .map(|member| Member {
                node_id: member.id,
                address: address(member.id),
                hops: member.hops,
            });
        Status {
            state: match group {
                Some(group) if group.is_in_transit() => State::Moving,
                Some(_) => State::Linked,
                None if reason.is_some() => State::Blocked,
                None if search_slots.is_some() => State::Searching,
                None if self.trials.is_paused() => State::Paused,
                None => State::Starting,
            },
            reason,
            cure,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_ms: millis(now),
            node_id: params.id,
            network: network.clone(),
            interface: self.setup.settings.interface.clone(),
            driver: self.rig.as_ref().and_then(Rig::driver).map(str::to_owned),
            country: self.sensor.country().map(str::to_owned),
            role: self.node.role().to_string(),
            schedule: params.algorithm.to_string(),
            slot_ms: params.slot_ms.into(),
            keyed: params.key.is_some(),
            ip_interface: self.bridge.as_ref().map(|bridge| bridge.name().to_owned()),
            address: address(params.id),
            ipv4: params.ipv4,
            frequency_mhz: self.sampler.channel().or(self.node.destination()),
            available_mhz: self.node.available().clone(),
            search_slots,
            worst_case: self.worst_case(),
            link: group
                .filter(|group| !group.is_in_transit())
                .map(|group| link(now, group)),
            peers: peers.collect(),
            members: members.collect(),
            hops: self.hops(),
            frames: self.frames(now),
            warnings: reporter.warnings(now),
        }
    }

    pub(super) fn channel_list(&self) -> Vec<Channel> {
        let describe = |report: ChannelReport| {
            let (code, reason) = self.verdict(&report);
            Channel {
                frequency_mhz: report.frequency,
                available: self.node.available().contains(report.frequency),
                code: code.to_owned(),
                reason,
                busy: report.busy,
                noise_dbm: report.noise_dbm,
                source: report.source.map(|source| source.to_string()),
            }
        };
        self.sensor.report().into_iter().map(describe).collect()
    }

    /// Why a channel is in or out. A search takes up sensing's verdicts only now and then.
    fn verdict(&self, report: &ChannelReport) -> (&'static str, String) {
        let (code, reason) = match (
            report.exclusion,
            self.node.available().contains(report.frequency),
        ) {
            (Some(why), false) => return (why.code(), why.to_string()),
            (Some(Exclusion::Noisy), true) => ("kept", "noisy, but this search still uses it"),
            (Some(_), true) => ("kept", "busy, but this search still uses it"),
            (None, true) => ("available", "available"),
            (None, false) if self.trials.leaves_out(report.frequency) => {
                ("trial", "this run of a trial does not use it")
            }
            (None, false) if self.is_refused(report.frequency) => {
                ("hop-failed", "the driver refused to hop to it")
            }
            (None, false) if self.channels.allowed.is_empty() => {
                ("blocked", "the radio is blocked")
            }
            (None, false) => (
                "returning",
                "quiet again; it returns at the search's next review",
            ),
        };
        (code, reason.to_owned())
    }

    fn worst_case(&self) -> WorstCase {
        let Promise {
            equal_sets,
            any_sets,
            with_sensing,
        } = self.node.promise();
        let role = self.node.role();
        let note = if self.node.available().is_empty() {
            "there is no channel to search".to_owned()
        } else if self.node.needs_slot().is_some() {
            "the slot is too short for this radio's hops".to_owned()
        } else if equal_sets.or(any_sets).is_some() {
            let peer = match role {
                Role::Auto => Role::Auto,
                Role::Sender => Role::Receiver,
                Role::Receiver => Role::Sender,
            };
            format!(
                "with a peer in role {peer} on this schedule, no frame lost, and both sets steady"
            )
        } else if role == Role::Auto {
            "role auto has no hard bound; a sender and a receiver do".to_owned()
        } else {
            format!(
                "schedule {} has no hard bound",
                self.node.params().algorithm
            )
        };
        WorstCase {
            equal_sets_slots: equal_sets,
            any_sets_slots: any_sets,
            with_sensing_slots: with_sensing.filter(|_| self.setup.settings.sensing.enabled),
            note,
        }
    }

    fn hops(&self) -> Hops {
        let mut recent = Vec::from_iter(
            self.tally
                .recent_hops
                .iter()
                .map(|hop| hop.as_micros() as u64),
        );
        recent.sort_unstable();
        Hops {
            skipped_slots: self.node.counters().skipped_slots,
            median_us: recent.get(recent.len() / 2).copied().unwrap_or_default(),
            max_us: recent.last().copied().unwrap_or_default(),
            ..self.tally.hops
        }
    }

    fn frames(&self, now: Time) -> Frames {
        let counters = self.node.counters();
        Frames {
            last_received_ms: self.tally.last_frame.map(|at| millis(now - at)),
            retransmitted: counters.retransmitted,
            packets_dropped: self.tally.frames.packets_dropped + counters.packets_dropped,
            ..self.tally.frames
        }
    }
}

fn link(now: Time, group: &Group) -> Link {
    Link {
        frequency_mhz: group.home,
        ttr_slots: group.rendezvous.slots,
        ttr_ms: millis(group.rendezvous.took),
        age_ms: millis(now - group.rendezvous.at),
        fallback_mhz: group.fallbacks.clone(),
        common_mhz: group.common.iter().collect(),
        moves: group.moves,
    }
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis() as u64
}
