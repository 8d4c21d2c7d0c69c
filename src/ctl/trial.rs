//! `isacctl trial`.

use std::io::{IsTerminal, stderr};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::{Duration, Instant};

use clap::value_parser;
use indicatif::{ProgressBar, ProgressStyle};

use super::records::Journal;
use super::words::{count, list, slots, time};
use super::{Outcome, nodes};
use crate::exec::{Program, Source};
use crate::host::sys::HeldSignals;
use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, Query, Role, ScheduleName, Sequence};
use crate::logic::trial::{self, Lists, Plan, Progress, Record, TeamRecord, sequence_flaw};
use crate::socket::{Client, ClientError, Feed, Request, Status};

/// How soon a signal is noticed.
const TICK: Duration = Duration::from_millis(100);
const SIGNALLED: &str = "the trial ended early: a signal stopped it";

#[derive(clap::Args)]
#[command(
    after_help = "Where an option has several values, every combination gets its runs, in turn."
)]
pub struct Args {
    /// Have every member of the group part and meet again, and time how soon all know all
    #[arg(long, conflicts_with = "peer")]
    team: bool,
    /// How many runs of each combination
    #[arg(long, value_name = "N", default_value_t = Plan::default().runs)]
    runs: u32,
    /// The file to add the records to
    #[arg(long, value_name = "FILE", default_value = "isac-trial.jsonl")]
    out: PathBuf,
    /// Words to keep with each record, such as the place and the distance
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "",
        hide_default_value = true,
        allow_hyphen_values = true
    )]
    label: String,
    /// This node's roles; the other takes the matching one, and a team only auto [default: this
    /// node's setting]
    #[arg(
        long,
        value_delimiter = ',',
        ignore_case = true,
        hide_possible_values = true,
        value_name = "sender|receiver|auto"
    )]
    role: Vec<Role>,
    /// The schedules, as in isac,random,exec:PROGRAM [default: this node's setting]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', ignore_case = true)]
    schedule: Vec<Source>,
    /// The channels of all nodes (1-11), or of this one and of each other (1-6/6-11); repeat the
    /// option to vary them [default: each node's available set]
    #[arg(long, value_name = "LIST[/LIST]", value_parser = lists)]
    channels: Vec<Lists>,
    /// The slot lengths, as in 200,300 [default: this node's setting]
    #[arg(long, value_name = "N", value_delimiter = ',')]
    slot_ms: Vec<u16>,
    /// Record a time-out after this long without a link, or without a whole team
    #[arg(long, value_name = "SECONDS", default_value_t = Plan::default().timeout_ms / 1000, value_parser = value_parser!(u64).range(1..=trial::MAX_ABSENCE.as_secs()))]
    timeout: u64,
    /// Before each run, each node waits a random time of up to this many slots
    #[arg(long, value_name = "SLOTS", default_value_t = Plan::default().max_wait_slots)]
    max_wait: u16,
    /// The name or the id of the other node, where there are several neighbours
    #[arg(long, value_name = "NAME")]
    peer: Option<String>,
}

fn lists(text: &str) -> Result<Lists, <ChannelSet as std::str::FromStr>::Err> {
    let (ours, theirs) = text.split_once('/').unwrap_or((text, text));
    Ok(Lists {
        controller_mhz: ours.parse()?,
        follower_mhz: theirs.parse()?,
    })
}

/// Names end here: the daemon's trial, and so its records, know only ids.
fn choose_peer(status: &Status, wanted: Option<&str>) -> Result<Option<NodeId>, String> {
    let neighbours = Vec::from_iter(nodes::others(status).filter(|node| node.hops == 1));
    match wanted {
        Some(wanted) => Ok(Some(nodes::find(status, nodes::others(status), wanted)?.id)),
        None if neighbours.len() > 1 => Err(format!(
            "choose a neighbour with --peer; there are {}",
            nodes::listed(neighbours)
        )),
        None => Ok(None),
    }
}

pub fn run(args: &Args, client: &Client) -> Outcome {
    // Released last, so that a signal ends the process once all else is tidy.
    let signals = HeldSignals::hold();
    Source::check_names(&args.schedule)?;
    // The file comes first: the daemon cannot take a run back.
    let journal = Journal::open(&args.out)?;
    let status = client.status()?;
    let (request, peer): (fn(_) -> _, _) = match args.team {
        true => (Request::TeamTrial, None),
        false => (Request::Trial, choose_peer(&status, args.peer.as_deref())?),
    };
    let feed = client.follow(&request(Plan {
        runs: args.runs,
        schedules: args.schedule.iter().map(Source::name).collect(),
        roles: args.role.clone(),
        channels: args.channels.clone(),
        slots_ms: args.slot_ms.clone(),
        timeout_ms: args.timeout * 1000,
        max_wait_slots: args.max_wait,
        peer,
        team: args.team,
    }));
    let feed = feed.map_err(|error| match error {
        ClientError::Refused(why) if why.contains("unknown variant `exec:") => ClientError::Refused(
            "this node's daemon is of a release that cannot hop by a program's schedule; upgrade and restart it".into(),
        ),
        ClientError::Refused(why) if why.contains("unknown variant `team-trial") => ClientError::Refused(
            "this node's daemon is of a release that has no team trials; upgrade and restart it".into(),
        ),
        error => error,
    })?;
    let style = ProgressStyle::with_template("{bar:24} {pos}/{len} {wide_msg}")?;
    let mut session = Session {
        args,
        client,
        journal,
        status,
        bar: ProgressBar::new(0).with_style(style),
        began: Instant::now(),
        saved: 0,
    };
    let result = session.follow(feed, &signals);
    let (done, all) = (
        session.bar.position(),
        session.bar.length().unwrap_or_default(),
    );
    session.bar.finish_and_clear();
    if signals.arrived() {
        note!(
            "Stopped after {done} of {}. The nodes go back to their usual settings when the present run ends, at its time-out at the latest.",
            count(all, "run")
        );
    }
    if session.saved > 0 {
        let (saved, path) = (count(session.saved, "record"), args.out.display());
        note!("Added {saved} to {path}. `isacctl report {path}` sums them up.");
    }
    result
}

struct Session<'a> {
    args: &'a Args,
    client: &'a Client,
    journal: Journal,
    /// As it was before the trial.
    status: Status,
    /// It shows only on a terminal.
    bar: ProgressBar,
    began: Instant,
    saved: u64,
}

impl Session<'_> {
    fn follow(&mut self, mut feed: Feed, signals: &HeldSignals) -> Outcome {
        while !signals.arrived() {
            match feed.next(TICK)? {
                Some(Progress::Started { peer, runs }) => {
                    self.begin(&format!("Node {peer} agrees"), runs);
                }
                Some(Progress::TeamStarted { followers, runs }) => {
                    let size = count(followers.len() as u64 + 1, "node");
                    let ids = list(followers.iter().map(|id| Some(id.to_string())));
                    self.tell(&format!("The team has {size}: this one, {ids}."));
                    self.begin("All agree", runs);
                }
                Some(Progress::Run { mut record }) => {
                    self.args.label.clone_into(&mut record.label);
                    self.journal.append(&record)?;
                    self.show(
                        record.run,
                        &record.schedule,
                        record.outcome,
                        &pair_result(&record),
                    );
                }
                Some(Progress::TeamRun { mut record }) => {
                    self.args.label.clone_into(&mut record.label);
                    self.journal.append(&record)?;
                    self.show(
                        record.run,
                        &record.schedule,
                        record.outcome,
                        &team_result(&record),
                    );
                }
                Some(Progress::Query {
                    schedule,
                    query,
                    slots,
                }) => self.answer(&schedule, &query, slots, signals)?,
                Some(Progress::Regrouping) => {
                    let whom = if self.args.team { "team" } else { "other node" };
                    self.tell(&format!("Looking for the {whom} on the usual settings."));
                }
                Some(Progress::Done) => return Ok(()),
                Some(Progress::Failed { reason }) => {
                    return Err(
                        format!("the trial ended early: {}", self.with_names(&reason)).into(),
                    );
                }
                Some(Progress::Unknown) | None => {}
            }
        }
        // The signal itself ends the process first, unless it is an ignored one.
        Err(SIGNALLED.into())
    }

    /// The name only picks among the programs of the command line.
    fn answer(
        &self,
        schedule: &ScheduleName,
        query: &Query,
        slots: usize,
        signals: &HeldSignals,
    ) -> Outcome {
        let program = self.args.schedule.iter().find_map(|source| match source {
            Source::Program(program) if program.name() == schedule => Some(program.clone()),
            _ => None,
        });
        let program = program.ok_or(format!(
            "the daemon asks for {schedule}, which is not in the plan"
        ))?;
        let (seed, sequence) = (
            query.seed,
            ask(program, query.clone(), signals)?.cut_to(slots),
        );
        if let Some(flaw) = sequence_flaw(&sequence, &query.available) {
            return Err(format!("{schedule}: {flaw}").into());
        }
        self.client.request(&Request::Sequence { seed, sequence })?;
        Ok(())
    }

    fn begin(&self, who_agrees: &str, runs: u64) {
        self.bar.set_length(runs);
        self.tell(&format!(
            "{who_agrees} to {}. Ctrl-C stops.",
            count(runs, "run")
        ));
    }

    /// Counts a run whose record is saved, and tells of it.
    fn show(&mut self, run: u64, schedule: &ScheduleName, outcome: trial::Outcome, result: &str) {
        self.saved += 1;
        self.bar.inc(u64::from(outcome != trial::Outcome::Void));
        let (done, all) = (self.bar.position(), self.bar.length().unwrap_or_default());
        let mut line = format!("Run {run}/{all}, {schedule}: {result}");
        if (1..all).contains(&done) {
            let left_ms = self.began.elapsed().as_millis() as u64 / done * (all - done);
            let left = format!("about {} left", time(left_ms));
            if !stderr().is_terminal() {
                line = format!("{line}; {left}");
            }
            self.bar.set_message(left);
        }
        self.tell(&line);
    }

    /// A terminal that has gone is no reason to stop recording.
    fn tell(&self, line: &str) {
        self.bar.suspend(|| note!("{}", self.with_names(line)));
    }

    /// Puts its name beside each member's id.
    fn with_names(&self, text: &str) -> String {
        let name = |node: nodes::Known<'_>| (node.id.to_string(), node.to_string());
        let names = Vec::from_iter(nodes::others(&self.status).map(name));
        let named = text
            .split_inclusive(|c: char| !c.is_alphanumeric())
            .map(|word| {
                let mut known = names
                    .iter()
                    .filter_map(|(id, name)| Some((name, word.strip_prefix(id)?)));
                known
                    .next()
                    .map_or(word.to_owned(), |(name, rest)| format!("{name}{rest}"))
            });
        named.collect()
    }
}

/// The program is asked from another thread, so that a signal need not wait for one that hangs. It
/// ends with this process.
fn ask(program: Arc<Program>, query: Query, signals: &HeldSignals) -> Outcome<Sequence> {
    let (sender, answer) = channel();
    thread::Builder::new().spawn(move || sender.send(program.ask(&query)))?;
    while !signals.arrived() {
        match answer.recv_timeout(TICK) {
            Err(RecvTimeoutError::Timeout) => {}
            answer => return Ok(answer??),
        }
    }
    Err(SIGNALLED.into())
}

fn pair_result(record: &Record) -> String {
    match (record.ttr_slots.zip(record.ttr_ms), &record.note) {
        (Some((number, ms)), _) => format!("linked in {}", slots(number, ms as u64)),
        (None, Some(note)) => format!("void: {note}"),
        (None, None) => format!("no link within {}", time(record.timeout_ms)),
    }
}

fn team_result(record: &TeamRecord) -> String {
    match (record.whole_ms, &record.note) {
        (Some(ms), _) => format!("whole in {}", time(ms as u64)),
        (None, Some(note)) => format!("void: {note}"),
        (None, None) => {
            let alone = record.nodes.iter().filter(|node| node.joined_ms.is_none());
            let alone = alone.map(|node| Some(format!("node {} met nobody", node.side.node_id)));
            let late = format!("not whole within {}", time(record.timeout_ms));
            list([Some(late)].into_iter().chain(alone))
        }
    }
}
