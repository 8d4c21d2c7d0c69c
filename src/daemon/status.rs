//! The answers to `status` and `channels`.

use std::net::IpAddr;
use std::time::Duration;

use super::ip::IpInterface;
use crate::config::Settings;
use crate::logic::engine::Engine;
use crate::logic::frame::{key_id, show_key_id};
use crate::logic::hopping::{Promise, Role};
use crate::logic::lan::Prefix;
use crate::logic::node::{Group, Node};
use crate::logic::phy::{Phy, UNKNOWN_HOME};
use crate::logic::radio::RadioMode;
use crate::logic::sensing::{ChannelReport, Exclusion};
use crate::logic::time::Time;
use crate::socket::{
    Channel, Hops, Link, Lost, Member, Path, Peer, State, Status, Wifi, WorstCase,
};

/// The parts of the daemon, to look at.
pub struct View<'a> {
    settings: &'a Settings,
    engine: &'a Engine,
    node: &'a Node,
    phy: &'a Phy,
    ip: Option<&'a IpInterface>,
}

impl<'a> View<'a> {
    pub fn new(settings: &'a Settings, engine: &'a Engine, ip: Option<&'a IpInterface>) -> Self {
        Self {
            settings,
            engine,
            node: engine.node(),
            phy: engine.phy(),
            ip,
        }
    }

    pub fn status(&self, now: Time) -> Status {
        let (params, group) = (self.node.params(), self.node.group());
        let blocked = self.phy.block_reason(now);
        let (reason, cure) = blocked.map(|it| (it.to_string(), it.cure())).unzip();
        let search_slots = self.node.search_slot(now);
        // A run of a trial has a network of its own, which is no concern of the user's.
        let network = &self.settings.network;
        let prefix = params.key.as_ref().map(|_| Prefix::new(network));
        let address = |id| prefix.map(|prefix| prefix.address(id));
        let name = |id| self.node.name_of(id).cloned();
        let peers = group
            .iter()
            .flat_map(|group| group.links.iter())
            .map(|link| Peer {
                node_id: link.id(),
                name: name(link.id()),
                address: address(link.id()),
                ipv4: link.peer().ipv4,
                signal_dbm: (self.phy.association().and_then(|it| it.signal_dbm))
                    .or(link.hearing().signal_dbm),
                delivery_in: link.quality().inbound().map(rounded),
                delivery_out: link.quality().outbound().map(rounded),
                last_heard_ms: millis(now - link.hearing().at),
                available_mhz: link.stated().available.iter().collect(),
            });
        let members = group
            .iter()
            .flat_map(|group| group.members())
            .map(|member| Member {
                node_id: member.id,
                name: name(member.id),
                address: address(member.id),
                ipv4: member.ipv4,
                hops: member.links,
                via: group.and_then(|group| group.mesh.next_node(member.id)),
            });
        let lost = self.node.absentees(now).map(|absentee| Lost {
            node_id: absentee.id,
            name: name(absentee.id),
            ago_ms: millis(now - absentee.lost_at),
        });
        let mut frames = self.engine.frames(now);
        frames.packets_dropped += self.ip.map_or(0, IpInterface::dropped);
        Status {
            state: match group {
                Some(group) if group.is_in_transit() => State::Moving,
                Some(_) => State::Linked,
                None if reason.is_some() => State::Blocked,
                None if search_slots.is_some() => State::Searching,
                None if self.engine.is_paused() => State::Paused,
                None => State::Starting,
            },
            reason,
            cure,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_ms: millis(now),
            node_id: params.id,
            name: params.name.clone(),
            network: network.clone(),
            interface: (self.phy.adapter().map(|it| it.name.clone()))
                .or_else(|| self.settings.interface.clone()),
            driver: self.phy.adapter().map(|it| it.driver_name().to_owned()),
            mode: self.settings.mode.to_string(),
            home_mhz: self.phy.channels().home().filter(|&it| it != UNKNOWN_HOME),
            away_share: self.phy.away_share(now),
            lends_time: self.phy.lends_time(now),
            sensing_reason: (self.settings.mode == RadioMode::Managed
                && self.settings.sensing.enabled)
                .then(|| {
                    "a station hears no other frames than ours, and only monitor mode reads the survey".into()
                }),
            country: self.phy.sensor().country().map(str::to_owned),
            role: self.node.role().to_string(),
            schedule: self.engine.schedule().to_string(),
            slot_ms: params.slot_ms.into(),
            keyed: params.key.is_some(),
            key_id: params.key.as_ref().map(key_id).map(show_key_id),
            other_key_id: (self.engine.warnings().iter())
                .find_map(|warning| warning.other_key_id())
                .map(show_key_id),
            ip_interface: self.ip.and_then(IpInterface::name).map(str::to_owned),
            address: address(params.id).filter(|&it| self.has(it.into())),
            ipv4: params.ipv4.filter(|&it| self.has(it.into())),
            frequency_mhz: self.phy.channel().or(self.node.destination()),
            heard_rate_mbps: self
                .phy
                .heard_kbps(now)
                .map(|kbps| f64::from(kbps) / 1000.0),
            available_mhz: self.node.available().clone(),
            search_slots,
            worst_case: self.worst_case(),
            link: group
                .filter(|group| !group.is_in_transit())
                .map(|group| self.link(now, group)),
            peers: peers.collect(),
            members: members.collect(),
            lost: lost.collect(),
            hops: self.hops(),
            frames,
            log_lines_lost: super::logging::lost_lines(),
            warnings: self.engine.warnings().iter().map(Into::into).collect(),
        }
    }

    pub fn channels(&self) -> Vec<Channel> {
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
        self.phy
            .sensor()
            .report()
            .into_iter()
            .map(describe)
            .collect()
    }

    /// False for an address that should be on the tunnel, and does not work there.
    fn has(&self, address: IpAddr) -> bool {
        self.ip.is_none_or(|ip| ip.addresses().contains(&address))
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
            (None, true) => match report.over_limit {
                Some(Exclusion::Noisy) => ("kept", "noisy by its readings, but still in use"),
                Some(_) => ("kept", "busy by its readings, but still in use"),
                None => ("available", "available"),
            },
            (None, false) if self.engine.trial_leaves_out(report.frequency) => {
                ("trial", "this run of a trial does not use it")
            }
            (None, false)
                if self.phy.channels().home() == Some(report.frequency)
                    && !self.phy.is_refused(report.frequency) =>
            {
                match self.phy.dead_home() {
                    Some(_) => (
                        "dead-home",
                        "frames do not pass on the connection's channel",
                    ),
                    None => (
                        "power-save",
                        "the adapter saves power on its connection's channel",
                    ),
                }
            }
            (None, false) if self.phy.is_refused(report.frequency) => {
                ("hop-failed", "the driver refused to hop to it")
            }
            (None, false) if self.phy.channels().allowed.is_empty() => {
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
        let (role, managed) = (self.node.role(), self.phy.channels().managed);
        let note = if self.node.available().is_empty() {
            "there is no channel to search".to_owned()
        } else if !self.node.follows_schedule() {
            "beside a connection, the search goes by short trips and not by the schedule".to_owned()
        } else if self.node.needs_slot().is_some() {
            "the slot is too short for this radio's hops".to_owned()
        } else if equal_sets.or(any_sets).is_some() {
            let peer = role.matching();
            let anchor = match self.node.recipe().depends_on_slot() {
                _ if managed => "; both in managed mode, while neither system scans or connects",
                true => "",
                false => "; the same best channel is enough",
            };
            format!(
                "with a peer in role {peer} on this schedule, no frame lost, and both sets steady{anchor}"
            )
        } else if managed && !self.node.params().algorithm.is_slotted() {
            "in managed mode only a schedule with slots has a bound".to_owned()
        } else if role == Role::Auto {
            "role auto has no hard bound; a sender and a receiver do".to_owned()
        } else {
            format!("schedule {} has no hard bound", self.engine.schedule())
        };
        let with_sensing = with_sensing.filter(|_| self.settings.sensing.enabled && !managed);
        let ms = |slots: Option<u64>| Some(slots? * u64::from(self.node.params().slot_ms));
        WorstCase {
            equal_sets_slots: equal_sets,
            any_sets_slots: any_sets,
            with_sensing_slots: with_sensing,
            equal_sets_ms: ms(equal_sets),
            any_sets_ms: ms(any_sets),
            with_sensing_ms: ms(with_sensing),
            estimated_p99_ms: None,
            note,
        }
    }

    fn link(&self, now: Time, group: &Group) -> Link {
        let path = self.engine.handover().path();
        let wifi = path
            .ok()
            .zip(self.phy.association())
            .map(|(network, found)| Wifi {
                role: network.role().into(),
                security: network.security.name().into(),
                width_mhz: found.width_mhz,
                rate_mbps: found.rate_kbps.map(|kbps| f64::from(kbps) / 1000.0),
                signal_dbm: found.signal_dbm,
                sent_bytes: found.sent_bytes,
                received_bytes: found.received_bytes,
            });
        Link {
            frequency_mhz: group.channel(),
            ttr_slots: group.rendezvous.slots,
            ttr_ms: millis(group.rendezvous.took),
            age_ms: millis(now - group.rendezvous.at),
            fallback_mhz: group.switch.fallbacks().to_vec(),
            common_mhz: group.switch.common().iter().collect(),
            moves: group.switch.moves(),
            awaits_members: !group.mesh.is_informed(),
            path: if wifi.is_some() {
                Path::Wifi
            } else {
                Path::Frames
            },
            path_reason: path
                .err()
                .filter(|_| self.settings.handover)
                .map(ToString::to_string),
            wifi,
            bottlenecks: self
                .engine
                .bottlenecks(now)
                .iter()
                .map(Into::into)
                .collect(),
        }
    }

    fn hops(&self) -> Hops {
        let hops = self.phy.hops();
        let (median, longest) = hops.spread();
        Hops {
            count: hops.count,
            failed: hops.failed,
            skipped_slots: self.node.counters().skipped_slots,
            median_us: median.as_micros() as u64,
            max_us: longest.as_micros() as u64,
        }
    }
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis() as u64
}

/// A share, to the nearest percent.
fn rounded(share: f64) -> f64 {
    (share * 100.0).round() / 100.0
}
