//! The teams that a command line describes, and the drawing of one for each run.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use serde::Serialize;

use super::layout::Layout;
use super::model::{Member, Team};
use super::{air_file, reach};
use crate::exec::{self, Source};
use crate::logic::hopping::{Algorithm, ChannelSet, Dice, Query, STAGGER};
use crate::logic::node::MAX_MEMBERS;
use crate::sim::Error;
use crate::sim::options::US;
use crate::sim::real_time::{self, DEFAULT_SLOT_MS, LONGEST_MS};

const DEFAULT_HOP: Duration = Duration::from_millis(60);

#[derive(clap::Args)]
#[group(id = "conditions")]
pub struct Flags {
    /// How many nodes, from 2 to 64 [default with --air: the radios that the file names]
    #[arg(long, value_name = "N", required_unless_present = "air", value_parser = nodes)]
    nodes: Option<usize>,
    /// Who hears whom
    #[arg(long, default_value = "all", ignore_case = true)]
    layout: Layout,
    /// A settings file of `isacctl air`, with the radios, their places and the load on each channel
    #[arg(long, value_name = "FILE")]
    air: Option<PathBuf>,
    /// A node's Wi-Fi channels; if repeated, the nodes take the lists in turn
    #[arg(long, value_name = "LIST", default_value = US)]
    channels: Vec<ChannelSet>,
    /// The chance, from 0 to 0.9, that a node lacks a channel in a run; all keep one common channel
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = real_time::share)]
    drop: f64,
    /// The whole channel set, for jump-stay, enhanced-jump-stay, crseq and programs [default: all channels named]
    #[arg(long, value_name = "LIST")]
    universe: Option<ChannelSet>,
    /// The network's name, which ranks the channels [default: one is drawn for each run]
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// When the nodes start; the time counts from the last
    #[arg(long, default_value = "staggered", ignore_case = true)]
    start: Start,
    /// How long a radio takes to hop; of several times, the nodes take one each in turn [default:
    /// 60, or as --air gives its radios]
    #[arg(long, value_name = "A[,B...]", value_delimiter = ',', value_parser = real_time::hop_ms)]
    hop_ms: Vec<f64>,
    /// The slot length
    #[arg(long, value_name = "N", default_value_t = DEFAULT_SLOT_MS)]
    slot_ms: u32,
    /// The chance, from 0 to 0.9, that a frame is lost [default: 0, or as --air has it]
    #[arg(long, value_name = "SHARE", value_parser = real_time::share)]
    loss: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    /// All start at one moment
    Together,
    /// Each starts at a random moment within 5 s
    Staggered,
}

/// What all runs of all schedules share. It is also their part of the JSON.
#[derive(Serialize)]
pub struct Conditions {
    nodes: usize,
    layout: Layout,
    start: Start,
    drop: f64,
    hop_ms: Vec<f64>,
    slot_ms: u16,
    loss: f64,
    #[serde(skip)]
    air: Option<PathBuf>,
    #[serde(skip)]
    network: Option<String>,
    #[serde(skip)]
    universe: ChannelSet,
    /// The team before anything is drawn.
    #[serde(skip)]
    team: Team,
}

impl Flags {
    pub fn air(&self) -> Option<&Path> {
        self.air.as_deref()
    }

    pub fn conditions(&self) -> Result<Conditions, String> {
        let team = self.team()?;
        reach::check(&team)?;
        let named = ChannelSet::from_iter(team.members.iter().flat_map(|it| it.channels.iter()));
        let universe = self.universe.clone().unwrap_or_else(|| named.clone());
        let stray = named.difference(&universe);
        if !stray.is_empty() {
            return Err(format!(
                "--universe lacks {stray}; it must list the channels of all nodes"
            ));
        }
        let hop_ms = |member: &Member| member.hop.as_micros() as f64 / 1000.0;
        Ok(Conditions {
            nodes: team.members.len(),
            layout: self.layout,
            start: self.start,
            drop: self.drop,
            hop_ms: team.members.iter().map(hop_ms).collect(),
            slot_ms: team.params.slot_ms,
            loss: team.air.loss,
            air: self.air.clone(),
            network: self.network.clone(),
            universe,
            team,
        })
    }

    fn team(&self) -> Result<Team, String> {
        if !(10..=LONGEST_MS).contains(&self.slot_ms) {
            return Err(Error::SlotLength.to_string());
        }
        let air = self.air.as_deref().map(air_file::read).transpose()?;
        let radios = air.as_ref().map(air_file::radios).unwrap_or_default();
        let nodes = self.size(radios.len())?;
        let mut members = Vec::new();
        for (index, channels) in (0..nodes).zip(self.channels.iter().cycle()) {
            let name = radios.get(index).cloned();
            let mut member = match &air {
                Some(air) => air_file::member(air, name.unwrap_or(index.to_string()), channels)?,
                None => Member::new(channels.clone(), DEFAULT_HOP),
            };
            member.hop = match self.hop_ms.iter().cycle().nth(index) {
                Some(ms) => Duration::from_secs_f64(ms / 1000.0),
                None if radios.is_empty() => DEFAULT_HOP,
                None => member.hop,
            };
            members.push(member);
        }
        let links = self.layout.links(nodes);
        let mut team = Team::new(members, links, Algorithm::Isac, self.slot_ms as u16);
        team.air = air.unwrap_or_default();
        team.air.loss = self.loss.unwrap_or(team.air.loss);
        Ok(team)
    }

    /// The number of nodes, given how many `radios` the air's file names.
    fn size(&self, radios: usize) -> Result<usize, String> {
        let nodes = match self.nodes {
            Some(nodes) if radios == 0 || radios == nodes => nodes,
            None if (2..=MAX_MEMBERS).contains(&radios) => radios,
            None if radios == 0 => {
                return Err("the air's file names no radio; give --nodes".into());
            }
            _ if (2..=MAX_MEMBERS).contains(&radios) => {
                return Err(format!(
                    "the air's file names {radios} radios, and each is a node; leave out --nodes"
                ));
            }
            _ => {
                return Err(format!(
                    "each radio in the air's file is a node, and it names {radios}; name 2 to {MAX_MEMBERS}"
                ));
            }
        };
        let counts = [
            ("--channels", self.channels.len()),
            ("--hop-ms", self.hop_ms.len()),
        ];
        match counts.into_iter().find(|&(_, count)| count > nodes) {
            Some((flag, count)) => Err(format!(
                "{flag} has {count} values for {nodes} nodes; give at most one for each node"
            )),
            None => Ok(nodes),
        }
    }
}

impl Conditions {
    pub fn slot_ms(&self) -> u32 {
        self.slot_ms.into()
    }

    /// The team of one run. The same dice give every schedule the same sets, starts and network.
    pub fn draw(&self, source: &Source, dice: &mut Dice) -> Result<Team, exec::Error> {
        let mut team = self.team.clone();
        let (algorithm, drawn) = (source.algorithm(), dice.next_u64());
        team.params.algorithm = algorithm;
        team.params.universe = algorithm.needs_universe().then(|| self.universe.clone());
        team.params.network = self.network.clone().unwrap_or(format!("{drawn:x}"));
        let kept = reach::common_channels(&team)
            .as_slice()
            .choose(dice)
            .copied();
        for member in &mut team.members {
            let stays = |&channel: &_| !dice.random_bool(self.drop) || Some(channel) == kept;
            member.channels = member.channels.iter().filter(stays).collect();
            if self.start == Start::Staggered {
                member.start = dice.random_range(Duration::ZERO..STAGGER);
            }
            let query = Query {
                role: team.params.role,
                available: member.channels.clone(),
                shared: self.universe.clone(),
                seed: dice.next_u32(),
            };
            member.sequence = source.program().map(|it| it.ask(&query)).transpose()?;
        }
        Ok(team)
    }

    /// The conditions in a few sentences.
    pub fn title(&self) -> String {
        let place = match (self.layout, &self.air) {
            (Layout::All, Some(_)) => "",
            (Layout::All, None) => ", all in range",
            (Layout::Line, _) => " in a line",
            (Layout::Grid, _) => " in a grid",
        };
        let air = self
            .air
            .as_ref()
            .map(|path| format!(" on the air of {path:?}"));
        let start = match self.start {
            Start::Together => "together".into(),
            Start::Staggered => format!("within {} s", STAGGER.as_secs()),
        };
        let sizes = self.team.members.iter().map(|it| it.channels.len() as f64);
        let dropped =
            (self.drop > 0.0).then(|| format!(", less {}% at random", percent(self.drop)));
        format!(
            "{} nodes{place}{}, started {start}. Channels: each {}, in common {}{}.\n\
             Hops of {} ms, slots of {} ms, {}% of frames lost.",
            self.nodes,
            air.unwrap_or_default(),
            span(sizes),
            reach::common_channels(&self.team).len(),
            dropped.unwrap_or_default(),
            span(self.hop_ms.iter().copied()),
            self.slot_ms,
            percent(self.loss),
        )
    }
}

fn percent(share: f64) -> f64 {
    (share * 1e4).round() / 100.0
}

/// The least and the greatest of `values`, or the one if they are equal.
fn span(values: impl Iterator<Item = f64> + Clone) -> String {
    let least = values.clone().fold(f64::MAX, f64::min);
    match values.fold(least, f64::max) {
        greatest if greatest > least => format!("{least} to {greatest}"),
        _ => least.to_string(),
    }
}

fn nodes(text: &str) -> Result<usize, String> {
    let nodes = text
        .parse()
        .ok()
        .filter(|it| (2..=MAX_MEMBERS).contains(it));
    nodes.ok_or(format!(
        "give a number from 2 to {MAX_MEMBERS}, which is the most that one group holds"
    ))
}
