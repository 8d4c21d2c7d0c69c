//! The machines that tests start from, and what can be wrong with them.

use std::time::Duration;

use super::{SLOT, set};
use crate::logic::engine::IdOrigin;
use crate::logic::frame::{Key, NodeId};
use crate::logic::hopping::{Algorithm, Role};
use crate::logic::node::Params;
use crate::logic::simulation::Spec;

/// Where a machine's handovers go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    CannotStart,
    NeverAssociates,
    /// It advertises SAE, and never completes it.
    NoSae,
    /// Associated, it sends nothing.
    Mute,
    CannotRoute,
    /// Its supplicant ends.
    Dies,
    /// rfkill.
    Blocked,
}

impl Spec {
    /// Its id is 0, for which a world draws a random one.
    pub fn new(channels: &str) -> Self {
        let params = Params {
            id: NodeId(0),
            name: None,
            network: "isac".into(),
            key: None,
            role: Role::Auto,
            algorithm: Algorithm::Isac,
            universe: None,
            slot_ms: SLOT.as_millis() as u16,
            group_size: None,
            search_percent: 5,
            seeks_anchor: true,
            readmit: true,
            ipv4: None,
        };
        Self {
            params,
            id_origin: IdOrigin::ThisMachine,
            rate_mbps: 6,
            handover: false,
            managed: false,
            away_percent: 20,
            idle_away_percent: 0,
            ipv4: None,
            channels: set(channels),
            hop: Duration::from_millis(60),
            change_of_mode: Duration::ZERO,
            call: Duration::ZERO,
            status_delay: Some(Duration::ZERO),
            trusts_statuses: true,
            sensing: None,
            drift_ppm: 0,
            capabilities: None,
            flaw: None,
        }
    }

    pub fn keyed(self, key: u8) -> Self {
        self.with(|params| params.key = Some(Key::new([key; 32])))
    }

    pub fn role(self, role: Role) -> Self {
        self.with(|params| params.role = role)
    }

    pub fn with(mut self, change: impl FnOnce(&mut Params)) -> Self {
        change(&mut self.params);
        self
    }
}
