//! Why packets are slower than the air allows, and what would speed them up. None of it is a fault.

use std::fmt;

use super::Engine;
use crate::logic::frame::Profile;
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;
use crate::logic::warnings::Diagnosis;

/// One cause of slowness. Those of other members name the first, and count the rest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Bottleneck {
    /// With whether the connection lends time now, if the settings let it.
    Visiting {
        lends_time: Option<bool>,
    },
    VisitingMembers(Members),
    /// With whether all members have some channel outside 2.4 GHz.
    SlowDriver {
        has_5ghz: bool,
    },
    SlowMembers {
        members: Members,
        has_5ghz: bool,
    },
}

/// At least one member.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Members {
    first: String,
    more: usize,
}

impl Engine {
    /// What slows the group's packets down, this node's own causes first.
    pub fn bottlenecks(&self, now: Time) -> Vec<Bottleneck> {
        let Some(group) = self
            .node
            .group()
            .filter(|_| self.phy.association().is_none())
        else {
            return Vec::new();
        };
        let (channel, own) = (group.channel(), self.node.profile());
        let members = |applies: fn(Profile, Mhz) -> bool| {
            let mut found = (group.members().iter()).filter(|member| {
                member
                    .profile
                    .is_some_and(|profile| applies(profile, channel))
            });
            let id = found.next()?.id;
            Some(Members {
                first: id.with(self.node.name_of(id)),
                more: found.count(),
            })
        };
        let has_5ghz = group
            .switch
            .common()
            .iter()
            .any(|channel| !channel.is_2ghz());
        let lends_time = self.phy.lends_time(now);
        let all = [
            own.visits(channel)
                .then_some(Bottleneck::Visiting { lends_time }),
            own.is_slow_on(channel)
                .then_some(Bottleneck::SlowDriver { has_5ghz }),
            members(Profile::visits).map(Bottleneck::VisitingMembers),
            members(Profile::is_slow_on)
                .map(|members| Bottleneck::SlowMembers { members, has_5ghz }),
        ];
        all.into_iter().flatten().collect()
    }
}

impl Diagnosis for Bottleneck {
    fn code(&self) -> &'static str {
        match self {
            Self::Visiting { .. } => "visiting",
            Self::VisitingMembers(_) => "visiting-members",
            Self::SlowDriver { .. } => "slow-driver",
            Self::SlowMembers { .. } => "slow-members",
        }
    }

    fn cure(&self) -> String {
        const NO_VISITS: &str =
            "put all on one network with power saving off, or use a second adapter in monitor mode";
        match self {
            Self::Visiting { lends_time: None } => {
                format!("set `idle-away-percent = 70`, to come more often while the connection is idle; or {NO_VISITS}")
            }
            Self::Visiting { lends_time: Some(false) } => format!("let the connection go idle, so that it lends its time; or {NO_VISITS}"),
            Self::Visiting { lends_time: Some(true) } => NO_VISITS.into(),
            Self::VisitingMembers(_) => "`isacctl status` there says what would help".into(),
            Self::SlowDriver { has_5ghz } | Self::SlowMembers { has_5ghz, .. } => match has_5ghz {
                true => "connect on 5 GHz or disconnect, so that the group can go there, where frames leave at 6 Mb/s",
                false => "give all members a channel on 5 GHz, where frames leave at 6 Mb/s; `isacctl channels` says why one lacks it",
            }
            .into(),
        }
    }
}

impl fmt::Display for Bottleneck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const VISITS: &str = "can only visit the group's channel";
        const SLOW: &str = "at less than 6 Mb/s on 2.4 GHz, which usually means 1 Mb/s";
        match self {
            Self::Visiting { .. } => {
                write!(f, "this node {VISITS}, on short trips from its connection")
            }
            Self::VisitingMembers(members) => write!(f, "{members} {VISITS}"),
            Self::SlowDriver { .. } => write!(f, "this node's driver sends {SLOW}"),
            Self::SlowMembers { members, .. } => write!(f, "{members} can only send {SLOW}"),
        }
    }
}

impl fmt::Display for Members {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.more {
            0 => f.write_str(&self.first),
            more => write!(f, "{} and {more} more", self.first),
        }
    }
}
