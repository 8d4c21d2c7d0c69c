//! Getting the sequences of a run from the client, which alone runs the user's program.

use super::agreement::Sets;
use crate::logic::hopping::{Query, Recipe, ScheduleName, Sequence};
use crate::logic::trial::plan::Condition;
use crate::logic::trial::{Progress, Token, sequence_flaw};

pub const UNASKED: &str = "the trial awaits no sequence with that seed; answer its latest query";

/// The lists have the controller first.
pub struct Inquiry {
    schedule: ScheduleName,
    sets: Sets,
    queries: Vec<(Token, Query)>,
    /// The most slots that the run can last.
    slots: usize,
    answers: Vec<Answer>,
}

/// One node's sequence, and what the program made it from.
#[derive(Clone)]
pub struct Answer {
    pub seed: Token,
    pub sequence: Sequence,
}

impl Inquiry {
    pub fn new(
        condition: &Condition,
        sets: Sets,
        mut draw_seed: impl FnMut() -> u64,
        slots: usize,
    ) -> Self {
        let query = |(node, available)| {
            let recipe = Recipe {
                algorithm: condition.schedule.algorithm(),
                role: condition.role_of(node),
                available,
                universe: &sets.shared,
                // A program is not told the network.
                network: 0,
            };
            let seed = draw_seed();
            (Token(seed), Query::new(&recipe, seed))
        };
        Self {
            schedule: condition.schedule.clone(),
            queries: sets.available.iter().enumerate().map(query).collect(),
            sets,
            slots,
            answers: Vec::new(),
        }
    }

    /// What to ask the client next, unless it has answered all.
    pub fn next(&self) -> Option<Progress> {
        Some(Progress::Query {
            schedule: self.schedule.clone(),
            query: self.queries.get(self.answers.len())?.1.clone(),
            slots: self.slots,
        })
    }

    /// Takes the answer to the query with this `seed`, or says why not.
    pub fn take(&mut self, seed: u32, sequence: Sequence) -> Result<(), String> {
        let asked = self.queries.get(self.answers.len());
        let asked = asked.filter(|(_, query)| query.seed == seed);
        let &(seed, ref query) = asked.ok_or(UNASKED)?;
        match sequence_flaw(&sequence, &query.available) {
            Some(flaw) => return Err(flaw),
            None => self.answers.push(Answer { seed, sequence }),
        }
        Ok(())
    }

    /// Each node's answer, unless the `sets` have changed since the client was asked.
    pub fn finish(self, sets: &Sets) -> Option<Vec<Answer>> {
        (self.sets == *sets && self.next().is_none()).then_some(self.answers)
    }
}
