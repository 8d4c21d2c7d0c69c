//! Holding a radio to the machine's rules, where its driver does not.

use std::collections::BTreeMap;

use super::{Flags, Regulatory};
use crate::logic::hopping::Mhz;

/// What brcmfmac's own rules allow on every channel. The firmware may well keep to less.
const OWN_DBM: u8 = 20;
/// The last channel on which every country lets us transmit.
const LAST_WORLDWIDE: Mhz = Mhz(2462);

impl Regulatory {
    /// Adds the rules of the `machine`'s country to the firmware's, or with none the world's. The
    /// kernel's limit on the power never reaches the firmware, so we keep off where that limit is low.
    pub fn hold_to(&mut self, machine: Option<&BTreeMap<Mhz, Flags>>) {
        for (channel, flags) in &mut self.channels {
            flags.max_dbm = flags.max_dbm.max(Some(OWN_DBM));
            match machine.map(|rules| rules.get(channel)) {
                None => flags.no_ir |= *channel > LAST_WORLDWIDE,
                Some(None) => flags.disabled = true,
                Some(Some(rule)) => {
                    flags.disabled |= rule.disabled || rule.max_dbm < flags.max_dbm;
                    flags.no_ir |= rule.no_ir;
                    flags.radar |= rule.radar;
                    flags.no_20mhz |= rule.no_20mhz;
                    flags.indoor_only |= rule.indoor_only;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::sensing::Exclusion::{self, *};

    /// Why a firmware that forbids nothing may not send on `channel`. The kernel claims 10 dBm.
    fn verdict(channel: u16, machine: Option<&BTreeMap<Mhz, Flags>>) -> Option<Exclusion> {
        let flags = Flags {
            max_dbm: Some(10),
            ..Flags::default()
        };
        let mut rules = Regulatory {
            channels: vec![(Mhz(channel), flags)],
            ..Regulatory::default()
        };
        rules.hold_to(machine);
        rules.channels[0].1.forbids(false)
    }

    #[test]
    fn with_no_country_only_the_channels_of_the_whole_world_are_open() {
        let verdicts = [2462, 2467, 5180].map(|channel| verdict(channel, None));
        assert_eq!(verdicts, [None, Some(NoIr), Some(NoIr)]);
    }

    #[test]
    fn each_limit_of_the_machines_country_holds() {
        type Limit = fn(&mut Flags);
        let cases: [(Limit, _); 7] = [
            (|_| {}, None),
            (|rule| rule.max_dbm = Some(19), Some(Disabled)),
            (|rule| rule.disabled = true, Some(Disabled)),
            (|rule| rule.no_ir = true, Some(NoIr)),
            (|rule| rule.radar = true, Some(Radar)),
            (|rule| rule.no_20mhz = true, Some(No20Mhz)),
            (|rule| rule.indoor_only = true, Some(IndoorOnly)),
        ];
        for (limit, exclusion) in cases {
            let mut rule = Flags {
                max_dbm: Some(20),
                ..Flags::default()
            };
            limit(&mut rule);
            let machine = BTreeMap::from([(Mhz(5180), rule)]);
            assert_eq!(verdict(5180, Some(&machine)), exclusion);
            assert_eq!(verdict(5200, Some(&machine)), Some(Disabled));
        }
    }
}
