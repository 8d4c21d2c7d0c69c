//! Whether the radio is ours, when to claim or inspect it, and whether its rules are in doubt.

use std::time::Duration;

use super::{Adapter, Fault, Job};
use crate::node::Time;

const RETRY: Duration = Duration::from_millis(500);
/// Not every change is announced: iwlwifi's own rules are not, nor is every change of mode.
const INSPECT_EVERY: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub enum Ownership {
    /// The user has named no interface.
    #[default]
    Unnamed,
    /// To be claimed at `retry_at`. `fault` is why the last claim failed or ended.
    Wanted {
        fault: Option<Fault>,
        retry_at: Time,
    },
    Held {
        adapter: Adapter,
        doubt: Doubt,
        inspect_at: Time,
    },
}

/// Whether anything may have changed since we last looked. While it may, nothing is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    None,
    /// No inspection has begun since the change, which may have been of the `rules`.
    Fresh {
        rules: bool,
    },
    BeingSettled,
}

impl Ownership {
    /// To be claimed again: at once if there is no `fault`.
    pub fn wanted(now: Time, fault: Option<Fault>) -> Self {
        let retry_at = if fault.is_some() { now + RETRY } else { now };
        Self::Wanted { fault, retry_at }
    }

    pub fn held(now: Time, adapter: Adapter) -> Self {
        Self::Held {
            adapter,
            doubt: Doubt::None,
            inspect_at: now + INSPECT_EVERY,
        }
    }

    pub fn adapter(&self) -> Option<&Adapter> {
        match self {
            Self::Held { adapter, .. } => Some(adapter),
            _ => None,
        }
    }

    pub fn is_certain(&self) -> bool {
        matches!(self, Self::Held { doubt, .. } if *doubt == Doubt::None)
    }

    pub fn doubts_rules(&self) -> bool {
        matches!(
            self,
            Self::Held {
                doubt: Doubt::Fresh { rules: true },
                ..
            }
        )
    }

    pub fn doubt(&mut self, rules: bool) {
        if let Self::Held { doubt, .. } = self {
            let rules = rules || *doubt == Doubt::Fresh { rules: true };
            *doubt = Doubt::Fresh { rules };
        }
    }

    pub fn inspected(&mut self, now: Time) {
        if let Self::Held {
            doubt, inspect_at, ..
        } = self
        {
            *inspect_at = now + INSPECT_EVERY;
            if *doubt == Doubt::BeingSettled {
                *doubt = Doubt::None;
            }
        }
    }

    /// Begins the claim or inspection that is due. A routine one waits for a `lull`, unless the radio
    /// is `idle` for want of a channel; then it also looks for better rules.
    pub fn next_job(&mut self, now: Time, idle: bool, lull: bool) -> Option<Job> {
        match self {
            Self::Unnamed => None,
            Self::Wanted { retry_at, .. } => (now >= *retry_at).then_some(Job::Claim),
            Self::Held {
                doubt: doubt @ Doubt::Fresh { .. },
                ..
            } => {
                let rules =
                    std::mem::replace(doubt, Doubt::BeingSettled) == Doubt::Fresh { rules: true };
                Some(Job::Inspect { rules })
            }
            Self::Held {
                adapter,
                inspect_at,
                ..
            } => {
                let rules = idle || adapter.silent_rules;
                ((idle || lull) && now >= *inspect_at).then_some(Job::Inspect { rules })
            }
        }
    }

    pub fn deadline(&self, idle: bool) -> Option<Time> {
        match self {
            Self::Unnamed => None,
            Self::Wanted { retry_at, .. } => Some(*retry_at),
            Self::Held { inspect_at, .. } => idle.then_some(*inspect_at),
        }
    }
}
