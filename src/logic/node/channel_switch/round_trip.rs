//! Whether frames pass both ways on the channel to which a managed node has moved.
//!
//! A driver may drop ours or the neighbours' there, and say nothing. A keep-alive shows only that we
//! hear, so we put a question to its sender until one is answered.

use std::time::Duration;

use crate::logic::frame::NodeId;
use crate::logic::hopping::Mhz;
use crate::logic::radio::DeadHome;
use crate::logic::time::Time;

/// So many questions in vain are more than loss explains.
const QUESTIONS: u32 = 4;
/// Neighbours that come in one window cost one question.
const BETWEEN_QUESTIONS: Duration = Duration::from_millis(50);

/// By default, the present channel is proved, as a handshake proves it.
#[derive(Default)]
pub struct RoundTrip {
    trial: Option<Trial>,
    /// Where a neighbour has last said that it is going.
    announced: Option<Mhz>,
    /// We heard nobody there. That counts only if the neighbours turn out to have been about.
    silent: Option<Mhz>,
}

#[derive(Default)]
struct Trial {
    /// A neighbour said that it would come.
    expected: bool,
    began: Time,
    questions: u32,
    /// Whom we asked last, and when.
    latest: Option<(NodeId, Time)>,
}

impl RoundTrip {
    pub fn hear_announcement(&mut self, to: Option<Mhz>) {
        self.announced = to.or(self.announced);
    }

    /// Puts `channel` on trial.
    pub fn begin(&mut self, now: Time, channel: Mhz) {
        self.trial = Some(Trial {
            expected: self.announced.take() == Some(channel),
            began: now,
            ..Trial::default()
        });
    }

    /// Takes a keep-alive on the group's channel, and returns whether to ask its sender.
    pub fn asks(&mut self, now: Time, neighbour: NodeId) -> bool {
        let is_due =
            |trial: &&mut Trial| (trial.latest).is_none_or(|(_, at)| now >= at + BETWEEN_QUESTIONS);
        let Some(trial) = self.trial.as_mut().filter(is_due) else {
            return false;
        };
        trial.questions = trial.questions.saturating_add(1);
        trial.latest = Some((neighbour, now));
        true
    }

    /// A neighbour has answered something that we sent.
    pub fn hear_answer(&mut self) {
        self.trial = None;
    }

    /// Takes any word from a neighbour. Returns the channel before this one, if we heard nobody there.
    pub fn hear_neighbour(&mut self) -> Option<Mhz> {
        self.silent.take()
    }

    /// Ends a trial that has lasted for `patience`. One stray frame makes a move seem to have worked.
    pub fn give_up(&mut self, now: Time, patience: Duration) -> Option<DeadHome> {
        let trial = self.trial.take_if(|trial| now >= trial.began + patience)?;
        Some(match trial.questions >= QUESTIONS {
            true => DeadHome::Mute,
            false => DeadHome::Deaf,
        })
    }

    /// We leave `channel`. Returns a neighbour that we heard there, if nobody heard us.
    pub fn end(&mut self, channel: Mhz, heard_nobody: bool) -> Option<NodeId> {
        let trial = self.trial.take().unwrap_or_default();
        self.silent = (trial.expected && heard_nobody).then_some(channel);
        let (neighbour, _) = trial.latest?;
        (trial.questions >= QUESTIONS).then_some(neighbour)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOME: Mhz = Mhz(2412);
    const PEER: NodeId = NodeId(7);

    fn on_trial(announced: Mhz) -> RoundTrip {
        let mut round_trip = RoundTrip::default();
        round_trip.hear_announcement(Some(announced));
        round_trip.begin(Time::ZERO, HOME);
        round_trip
    }

    #[test]
    fn a_channel_fails_after_a_few_questions_unless_one_is_answered() {
        for (keep_alives, answered, verdict) in [
            (15, false, None),
            (16, false, Some(PEER)),
            (100, true, None),
        ] {
            let mut round_trip = on_trial(HOME);
            for number in 0..keep_alives {
                let asks = round_trip.asks(Time::from_millis(number * 10), PEER);
                assert_eq!(asks, number % 5 == 0);
            }
            if answered {
                round_trip.hear_answer();
                assert!(!round_trip.asks(Time::from_secs(9), PEER));
            }
            assert_eq!(round_trip.end(HOME, false), verdict);
            assert_eq!(round_trip.hear_neighbour(), None);
        }
    }

    #[test]
    fn silence_counts_only_if_a_neighbour_said_it_would_come_and_is_heard_on_the_next_channel() {
        let other = Mhz(2437);
        for (announced, goes_on, verdict) in [
            (HOME, false, Some(HOME)),
            (other, false, None),
            (HOME, true, None),
        ] {
            let mut round_trip = on_trial(announced);
            round_trip.end(HOME, true);
            round_trip.begin(Time::ZERO, other);
            if goes_on {
                round_trip.end(other, true);
            }
            assert_eq!(round_trip.hear_neighbour(), verdict);
        }
    }
}
