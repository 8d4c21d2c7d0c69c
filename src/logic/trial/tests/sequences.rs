//! Runs by a user's program, whose sequences come from the client.

use super::refusals::order;
use super::*;
use crate::logic::hopping::{Mhz, Query, ScheduleName};
use crate::logic::trial::pieces::Piece;
use crate::logic::trial::record::MAX_SEQUENCE;

pub fn mine() -> ScheduleName {
    ScheduleName::program("mine").unwrap()
}

fn started(runs: u32) -> Bench {
    let mut bench = Bench::new(2);
    let schedules = vec![mine()];
    let plan = Plan {
        schedules,
        ..on("1-3", "3-5", runs)
    };
    bench.start(0, plan).unwrap();
    bench
}

/// It opens on the lowest of `channels`, and then stays on channel 3.
fn sequence(channels: &str, opening: usize, cycle: usize) -> Sequence {
    let lowest = set(channels).as_slice()[0];
    Sequence::new(vec![lowest; opening], vec![Mhz(2422); cycle]).unwrap()
}

impl Bench {
    /// Waits for the next query, unless the trial ends first.
    pub fn query(&mut self) -> Option<Query> {
        let is_asked = |bench: &Self| matches!(bench.progress.last(), Some(Progress::Query { .. }));
        self.until(|bench| is_asked(bench) || !bench.nodes[0].trial.is_active());
        match is_asked(self).then(|| self.progress.pop())?? {
            Progress::Query { query, .. } => Some(query),
            _ => None,
        }
    }

    pub fn answer(&mut self, seed: u32, sequence: Sequence) -> Result<(), String> {
        let (now, node) = (self.clock(0), &mut self.nodes[0]);
        node.trial.answer(now, seed, sequence, &node.world)
    }

    /// Answers every query until the trial ends, and returns them.
    fn serve(&mut self, opening: usize, cycle: usize) -> Vec<Query> {
        let queries = std::iter::from_fn(|| {
            let query = self.query()?;
            let sequence = sequence(&query.available.to_string(), opening, cycle);
            self.answer(query.seed, sequence).unwrap();
            Some(query)
        });
        queries.collect()
    }
}

#[test]
fn a_record_has_what_each_node_was_asked_and_given_and_replays_by_it() {
    let mut bench = started(2);
    let queries = bench.serve(25, MAX_SEQUENCE - 25);
    assert_eq!((bench.end(), queries.len()), (Progress::Done, 4));
    assert!(!bench.progress.contains(&Progress::Regrouping));
    for (record, queries) in bench.records().into_iter().zip(queries.chunks(2)) {
        assert_eq!(
            (&record.schedule, record.impossible_field()),
            (&mine(), None)
        );
        for (side, query) in record.sides().into_iter().zip(queries) {
            let expected = sequence(&side.available_mhz.to_string(), 25, MAX_SEQUENCE - 25);
            assert_eq!(side.sequence, Some(expected));
            assert_eq!(
                (side.role, side.search.seed.0 as u32),
                (query.role, query.seed)
            );
            assert_eq!(
                (&side.available_mhz, &record.shared_mhz),
                (&query.available, &query.shared)
            );
        }
        // The follower is always on channel 3, and the controller from its 26th slot.
        let record = Record {
            lead_us: 0,
            ..record.clone()
        };
        assert_eq!(due(&record), Some(26));
        assert_eq!(predict(&record, 1).unwrap().as_millis() / 100, 25);
    }
}

#[test]
fn a_lost_piece_voids_the_run_which_is_repeated() {
    let (mut bench, mut pieces) = (started(1), 0);
    bench.wire = Box::new(move |message| {
        let is_piece = matches!(message, Message::Sequence(_));
        pieces += u32::from(is_piece);
        (!is_piece || pieces != 2).then_some(MS)
    });
    bench.serve(1, 500);
    assert_eq!(outcomes(&bench), [(1, Outcome::Void), (1, Outcome::Linked)]);
}

#[test]
fn the_controller_takes_only_a_sound_answer_to_its_latest_query() {
    let (mut bench, sound) = (started(1), sequence("1", 1, 1));
    assert!(
        bench
            .answer(0, sound.clone())
            .unwrap_err()
            .contains("awaits no")
    );
    let seed = bench.query().unwrap().seed;
    for (seed, sequence, words) in [
        (seed + 1, sound.clone(), "awaits no"),
        (seed, sequence("4", 1, 1), "has 2427 MHz (channel 4)"),
        (seed, sequence("1", 1, MAX_SEQUENCE), "lists 3001 slots"),
    ] {
        assert!(
            bench.answer(seed, sequence).unwrap_err().contains(words),
            "{words}"
        );
    }
    assert_eq!(bench.answer(seed, sound), Ok(()));
}

#[test]
fn sequences_for_channels_that_have_changed_are_asked_for_again() {
    let mut bench = started(1);
    let seed = bench.query().unwrap().seed;
    bench.answer(seed, sequence("1", 1, 1)).unwrap();
    bench.nodes[0].world.allowed = set("2-11");
    assert_eq!(bench.serve(1, 1).len(), 3);
    assert_eq!(
        bench.records()[0].controller.sequence,
        Some(sequence("2", 1, 1))
    );
}

#[test]
fn a_client_that_is_silent_or_gone_ends_the_trial() {
    let mut bench = started(1);
    assert_failed(bench.end(), "the client sent no sequence");
    let mut bench = started(1);
    bench.query().unwrap();
    bench.nodes[0].trial.wind_up();
    bench.wait(MS * 2);
    assert_eq!(bench.progress.last(), Some(&Progress::Done));
}

#[test]
fn the_follower_takes_only_a_bounded_sequence_on_the_runs_channels_from_its_controller() {
    let outcome = |from, id, sequence| {
        let mut bench = Bench::new(2);
        let order = Order {
            schedule: mine(),
            ..order(bench.clock(1))
        };
        let pieces =
            Piece::all_of(&sequence, Token(id)).map(|piece| (from, Message::Sequence(piece)));
        let mut messages = pieces.chain([(0, Message::Run(order))]);
        let refusal = messages.find_map(|(from, message)| bench.ask(1, from, &message.encode()));
        (format!("{refusal:?}"), bench.nodes[1].trial.is_active())
    };
    assert_eq!(
        outcome(0, 1, sequence("1", 300, 300)),
        ("None".into(), true)
    );
    for (from, id, sequence, words) in [
        (2, 1, sequence("1", 1, 1), "None"),
        (0, 2, sequence("1", 1, 1), "None"),
        (0, 1, sequence("4", 1, 1), "channel 4"),
        (0, 1, sequence("1", 1, MAX_SEQUENCE), "too long for it"),
    ] {
        let (answer, is_active) = outcome(from, id, sequence);
        assert!(answer.contains(words) && !is_active, "{answer}");
    }
}
