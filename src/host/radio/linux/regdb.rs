//! One country's rules, from the database that the kernel loads too.
//!
//! The kernel ignores a request for a country once an adapter has named its own, and anyone with
//! the privilege can set another. So we read the user's country ourselves. What we read only ever
//! takes channels and power away, which is why the file's signature does not matter here.

use std::collections::BTreeMap;

use crate::input;
use crate::logic::hopping::Mhz;
use crate::logic::sensing::Flags;

/// In the order of the kernel's search for firmware.
const PATHS: [&str; 2] = [
    "/lib/firmware/updates/regulatory.db",
    "/lib/firmware/regulatory.db",
];
/// "RGDB", and version 20: `struct fwdb_header` in net/wireless/reg.c.
const HEADER: &[u8] = b"RGDB\0\0\0\x14";
const NO_OUTDOOR: u8 = 1 << 1;
const DFS: u8 = 1 << 2;
const NO_IR: u8 = 1 << 3;
const AUTO_BW: u8 = 1 << 4;
const WIDTH_KHZ: u32 = 20_000;

struct Rule {
    flags: u8,
    max_eirp_mbm: u16,
    start_khz: u32,
    end_khz: u32,
    max_width_khz: u32,
}

/// The flags of every Wi-Fi channel in `country`, if the database is there and has it.
pub fn rules_of(country: &str) -> Option<BTreeMap<Mhz, Flags>> {
    parse(
        &PATHS.iter().find_map(|path| input::read(path).ok())?,
        country,
    )
}

fn parse(database: &[u8], country: &str) -> Option<BTreeMap<Mhz, Flags>> {
    // Pointers count in words of four bytes.
    let follow = |pointer: [u8; 2]| database.get(usize::from(u16::from_be_bytes(pointer)) * 4..);
    let (countries, _) = database.strip_prefix(HEADER)?.as_chunks::<4>();
    let mut countries = countries.iter().take_while(|entry| entry[2..] != [0, 0]);
    let &[_, _, high, low] = countries.find(|entry| entry[..2] == *country.as_bytes())?;
    let collection = follow([high, low])?;
    let &[length, count] = collection.first_chunk()?;
    let (pointers, _) = collection
        .get(usize::from(length).next_multiple_of(2)..)?
        .as_chunks();
    let rules = (pointers.get(..count.into())?.iter()).map(|&pointer| rule(follow(pointer)?));
    let rules = rules.collect::<Option<Vec<_>>>()?;
    Some(
        Mhz::wifi()
            .map(|channel| (channel, flags(&rules, channel)))
            .collect(),
    )
}

fn rule(bytes: &[u8]) -> Option<Rule> {
    let word = |at: usize| Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?));
    Some(Rule {
        flags: *bytes.get(1)?,
        max_eirp_mbm: u16::from_be_bytes(*bytes.get(2..)?.first_chunk()?),
        start_khz: word(4)?,
        end_khz: word(8)?,
        max_width_khz: word(12)?,
    })
}

/// With AUTO-BW, a channel may be as wide as the whole run of rules that touch this one.
fn max_width_khz(rules: &[Rule], rule: &Rule) -> u32 {
    let mut runs = rules.chunk_by(|lower, upper| upper.start_khz <= lower.end_khz);
    match runs.find(|run| run.iter().any(|it| std::ptr::eq(it, rule))) {
        Some(run @ [first, ..]) if rule.flags & AUTO_BW != 0 => {
            run[run.len() - 1].end_khz.saturating_sub(first.start_khz)
        }
        _ => rule.max_width_khz,
    }
}

/// A channel lies in one rule, or across two that touch, and then the limits of both apply.
fn flags(rules: &[Rule], channel: Mhz) -> Flags {
    let low = u32::from(channel.0) * 1000 - WIDTH_KHZ / 2;
    let high = low + WIDTH_KHZ;
    let holding = |from: u32, to: u32| {
        rules
            .iter()
            .find(|rule| rule.start_khz <= from && to <= rule.end_khz)
    };
    let halves = || {
        let lower = holding(low, low + 1)?;
        Some([lower, holding(lower.end_khz, high)?])
    };
    let Some(pair) = holding(low, high).map(|rule| [rule; 2]).or_else(halves) else {
        return Flags {
            disabled: true,
            ..Flags::default()
        };
    };
    let is_narrower = |mhz: u32| {
        pair.iter()
            .any(|rule| max_width_khz(rules, rule) < mhz * 1000)
    };
    let has = |flag: u8| pair.iter().any(|rule| rule.flags & flag != 0);
    Flags {
        disabled: false,
        no_ir: has(NO_IR),
        radar: has(DFS),
        no_20mhz: is_narrower(20),
        no_40mhz: is_narrower(40),
        no_80mhz: is_narrower(80),
        indoor_only: has(NO_OUTDOOR),
        max_dbm: u8::try_from(pair[0].max_eirp_mbm.min(pair[1].max_eirp_mbm) / 100).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::hopping::ChannelSet;

    /// A database with the one country XA. A rule is its flags, its range and its width, in MHz.
    /// The first allows 13.97 dBm, and each further one 1 dB less.
    fn database(rules: &[(u8, u32, u32, u32)]) -> Vec<u8> {
        let mut bytes = [HEADER, b"XA\0\x04\0\0\0\0", &[3, rules.len() as u8, 0, 0]].concat();
        let first = (bytes.len() + 2 * rules.len()).div_ceil(4);
        bytes.extend((0..rules.len()).flat_map(|index| ((first + 4 * index) as u16).to_be_bytes()));
        bytes.resize(4 * first, 0);
        for (&(flags, start, end, width), less) in rules.iter().zip(0u16..) {
            bytes.extend([16, flags]);
            bytes.extend((1397 - 100 * less).to_be_bytes());
            bytes.extend(
                [start, end, width]
                    .iter()
                    .flat_map(|mhz| (mhz * 1000).to_be_bytes()),
            );
        }
        bytes
    }

    fn example() -> Vec<u8> {
        database(&[
            (0, 2400, 2472, 40),
            (NO_OUTDOOR, 5170, 5250, 80),
            (DFS, 5250, 5330, 80),
            (0, 5490, 5510, 10),
            (0, 5730, 5850, 80),
            (NO_IR, 5850, 5895, 40),
        ])
    }

    #[test]
    fn a_channel_is_permitted_only_if_all_of_its_width_is() {
        let rules = parse(&example(), "XA").unwrap();
        let permitted = |indoor| {
            let permitted = rules
                .iter()
                .filter(|(_, flags)| flags.forbids(indoor).is_none());
            permitted
                .map(|(&channel, _)| channel)
                .collect::<ChannelSet>()
                .to_string()
        };
        assert_eq!(permitted(false), "1-11,149-165");
        assert_eq!(permitted(true), "1-11,36-48,149-165");
        assert!(rules[&Mhz(5845)].no_ir && rules[&Mhz(5260)].radar && rules[&Mhz(2467)].disabled);
    }

    #[test]
    fn another_country_another_version_and_a_torn_file_give_no_rules() {
        let whole = example();
        assert_eq!(parse(&whole, "XB"), None);
        for length in 0..whole.len() {
            assert_eq!(parse(&whole[..length], "XA"), None);
        }
        let mut newer = whole;
        newer[7] += 1;
        assert_eq!(parse(&newer, "XA"), None);
    }

    #[test]
    fn a_channel_across_two_rules_has_the_limits_of_both() {
        let rules = database(&[(DFS, 5150, 5180, 80), (NO_IR, 5180, 5250, 80)]);
        let flags = parse(&rules, "XA").unwrap()[&Mhz(5180)];
        assert!(flags.radar && flags.no_ir && !flags.disabled);
        assert_eq!(flags.max_dbm, Some(12));
    }

    #[test]
    fn a_rule_forbids_channels_wider_than_its_own_width() {
        let limits = [20, 40, 80].map(|width| {
            let flags = parse(&database(&[(0, 5170, 5250, width)]), "XA").unwrap()[&Mhz(5180)];
            (flags.no_40mhz, flags.no_80mhz)
        });
        assert_eq!(limits, [(true, true), (false, true), (false, false)]);
    }

    #[test]
    fn a_rule_with_auto_bw_is_as_wide_as_the_rules_that_touch_it() {
        let limits = [(AUTO_BW, 5210), (0, 5210), (AUTO_BW, 5230)].map(|(flag, next)| {
            let rules = database(&[(flag, 5170, 5210, 20), (0, next, 5250, 20)]);
            let flags = parse(&rules, "XA").unwrap()[&Mhz(5180)];
            (flags.no_40mhz, flags.no_80mhz)
        });
        assert_eq!(limits, [(false, false), (true, true), (false, true)]);
    }

    #[test]
    fn bytes_after_the_list_of_countries_are_not_taken_for_a_country() {
        let longer = [&example()[..], b"XB\0\x04"].concat();
        assert_eq!(parse(&longer, "XB"), None);
    }
}
