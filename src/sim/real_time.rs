//! Runs in aligned slots, or in real time on radios that are deaf while they hop.

use std::str::FromStr;
use std::time::Duration;

use rand::{Rng, RngExt};
use serde::Serialize;

use super::histogram::Summary;
use super::pair::CAP;
use super::{Error, Histogram, Pair, Start};
use crate::exec::{self, Source};
use crate::logic::hopping::{Dice, Guarantee, Mhz, Model, Recipe, STAGGER, Searcher, Timing};

pub const DEFAULT_SLOT_MS: u32 = 300;
/// The daemon's longest slot, and far longer than any hop.
pub const LONGEST_MS: u32 = 10_000;

/// The flags that choose between aligned slots and real time.
#[derive(clap::Args)]
pub struct Flags {
    /// Count real time, on radios that take this long to hop: one time for both, or the sender's
    /// and the receiver's
    #[arg(long, value_name = "A[,B]")]
    hop_ms: Option<Hops>,
    /// The slot length; without --hop-ms, it only converts slots to seconds [default with
    /// --hop-ms: 300]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    slot_ms: Option<u32>,
    /// The chance, from 0 to 0.9, that a frame is lost
    #[arg(long, value_name = "SHARE", requires = "hop_ms", value_parser = share)]
    loss: Option<f64>,
}

/// How runs are played and counted.
#[derive(Clone, Copy)]
pub struct Timebase {
    /// `None` for aligned slots.
    pub real_time: Option<RealTime>,
    /// Where it is known, times are given in seconds too.
    pub slot_ms: Option<u32>,
}

/// The radios and the air of a run in real time.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct RealTime {
    hop_ms: [f64; 2],
    slot_ms: u32,
    loss: f64,
}

/// A summary in seconds.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Seconds {
    pub mean: Option<f64>,
    pub mean_ci: Option<[f64; 2]>,
    pub median: Option<f64>,
    pub p99: Option<f64>,
    pub max: Option<f64>,
}

/// The time to rendezvous of one run, unless it was given up.
#[derive(Clone, Copy, Serialize)]
pub struct Sample {
    pub slots: Option<u64>,
    /// Only real time has it.
    pub ms: Option<u64>,
}

#[derive(Clone, Copy)]
struct Hops([f64; 2]);

impl Flags {
    /// Refuses aligned slots for the schedules and starts that cannot do with them.
    pub fn timebase(&self, sources: &[Source], starts: &[Start]) -> Result<Timebase, Error> {
        let real_time = self.hop_ms.map(|Hops(hop_ms)| RealTime {
            hop_ms,
            slot_ms: self.slot_ms.unwrap_or(DEFAULT_SLOT_MS),
            loss: self.loss.unwrap_or(0.0),
        });
        match real_time {
            None => in_slots(sources, starts)?,
            Some(time) if (10..=LONGEST_MS).contains(&time.slot_ms) => {}
            Some(_) => return Err(Error::SlotLength),
        }
        let slot_ms = real_time.map(|time| time.slot_ms).or(self.slot_ms);
        Ok(Timebase { real_time, slot_ms })
    }
}

/// Refuses what has no meaning in aligned slots.
pub fn in_slots(sources: &[Source], starts: &[Start]) -> Result<(), Error> {
    match sources
        .iter()
        .find(|source| !source.algorithm().is_slotted())
    {
        Some(source) => Err(Error::NotInSlots(source.to_string())),
        None if starts.contains(&Start::Staggered) => {
            Err(Error::NotInSlots("a staggered start".into()))
        }
        None => Ok(()),
    }
}

impl Timebase {
    /// Makes one run that is given up after `cap` slots.
    pub fn run(
        &self,
        pair: &Pair<'_>,
        dice: &mut Dice,
        cap: u64,
        jammed: Option<Mhz>,
    ) -> Result<Sample, exec::Error> {
        let Some(real_time) = self.real_time else {
            let slots = pair.run(dice, cap, jammed)?;
            return Ok(Sample { slots, ms: None });
        };
        let recipes = pair.recipes(pair.network.unwrap_or_else(|| dice.next_u64()));
        let (new, long) = (Some(Duration::ZERO), None);
        let mut leads = match pair.start {
            Start::ReceiverLast | Start::Newcomer => [long, new],
            Start::Running => [long, long],
            Start::Together => [new, new],
            Start::Staggered => [Some(dice.random_range(Duration::ZERO..STAGGER)), new],
        };
        if pair.start != Start::ReceiverLast && dice.random() {
            leads.reverse();
        }
        let nodes = [0, 1].map(|node| Searcher {
            recipe: recipes[node],
            seed: dice.next_u64(),
            hop: real_time.hops()[node],
            lead: leads[node],
        });
        let timing = real_time.timing();
        let model = Model {
            loss: real_time.loss,
            jammed,
            ..Model::new(timing, timing.slots(cap))
        };
        let schedules = pair.schedules(&recipes, nodes.map(|node| node.seed))?;
        let time = model.time_to_link_on(schedules, nodes, dice);
        Ok(Sample {
            slots: time.map(|time| timing.slot_at(time) + 1),
            ms: time.map(|time| (time.as_secs_f64() * 1000.0).round() as u64),
        })
    }

    /// The samples of a `tally` in seconds, if the slot length is known.
    pub fn seconds(&self, tally: &[Histogram]) -> Option<Seconds> {
        let (summary, unit_ms, least) = match self.real_time {
            Some(_) => (tally[1].summary(), 1, 0.0),
            None => (tally[0].summary(), self.slot_ms?, 1.0),
        };
        Some(Seconds::new(summary, unit_ms, least))
    }

    /// The proven worst case in slots, if no frame is lost. In real time it is what a daemon with
    /// the slower of the two radios would state.
    pub fn promise(&self, recipe: &Recipe<'_>, peer_channels: usize) -> Guarantee {
        let Some(real_time) = self.real_time else {
            return recipe.guarantee(peer_channels);
        };
        let [a, b] = real_time.hops();
        recipe.real_guarantee(peer_channels, &real_time.timing(), a.max(b))
    }

    /// The slots after which to give up by default. In real time it is 100 minutes' worth, and no
    /// fewer than 20,000: a radio that skips slots can miss a slotted peer for ever, so more would
    /// only cost time.
    pub fn cap(&self) -> u64 {
        let real = |time: RealTime| (6_000_000 / u64::from(time.slot_ms)).max(20_000);
        self.real_time.map_or(CAP, real)
    }
}

impl Seconds {
    /// A `summary` of times in units of `unit_ms`, none of which lies below `least`.
    pub fn new(summary: Summary, unit_ms: u32, least: f64) -> Self {
        let scale = |units: f64| units * f64::from(unit_ms) / 1000.0;
        Self {
            mean: summary.mean.map(scale),
            mean_ci: summary.interval(least).map(|ends| ends.map(scale)),
            median: seconds(summary.median, unit_ms),
            p99: seconds(summary.p99, unit_ms),
            max: seconds(summary.max, unit_ms),
        }
    }
}

impl Sample {
    /// Counts its slots in `tally[0]`, and its milliseconds in `tally[1]`.
    pub fn record(self, tally: &mut [Histogram]) {
        tally[0].record(self.slots);
        tally[1].record(self.ms);
    }
}

impl RealTime {
    fn timing(&self) -> Timing {
        Timing::new(Duration::from_millis(self.slot_ms.into()))
    }

    fn hops(&self) -> [Duration; 2] {
        self.hop_ms.map(|ms| Duration::from_secs_f64(ms / 1000.0))
    }
}

impl std::fmt::Display for RealTime {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let ([a, b], slot, loss) = (self.hop_ms, self.slot_ms, self.loss * 100.0);
        write!(
            f,
            "Hops of {a} and {b} ms, slots of {slot} ms, {loss:.0}% of frames lost."
        )
    }
}

pub fn seconds(units: Option<u64>, unit_ms: u32) -> Option<f64> {
    units.map(|units| units as f64 * f64::from(unit_ms) / 1000.0)
}

impl FromStr for Hops {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (a, b) = text.split_once(',').unwrap_or((text, text));
        match [a, b].map(|text| within(text, LONGEST_MS.into())) {
            [Some(a), Some(b)] => Ok(Self([a, b])),
            _ => Err(format!(
                "give one or two times from 0 to {LONGEST_MS} ms, as in 60 or 60,133"
            )),
        }
    }
}

/// Reads one radio's hop time.
pub fn hop_ms(text: &str) -> Result<f64, String> {
    within(text, LONGEST_MS.into()).ok_or(format!("give a time from 0 to {LONGEST_MS} ms"))
}

/// Reads the chance of a loss.
pub fn share(text: &str) -> Result<f64, &'static str> {
    within(text, 0.9).ok_or("give a share from 0 to 0.9, as in 0.2 for 20%")
}

fn within(text: &str, most: f64) -> Option<f64> {
    let number: f64 = text.trim().parse().ok()?;
    (0.0..=most).contains(&number).then_some(number.abs())
}
