//! What two nodes do once they have met. Both work it out from the same two summaries.

use std::cmp::Reverse;

use crate::logic::frame::Summary;
use crate::logic::hopping::Mhz;
use crate::logic::node::action::Refusal;
use crate::logic::node::params::MAX_MEMBERS;
use crate::logic::node::ranking::Ranking;

/// The outcome of a handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Both can stay where they are.
    Link,
    /// Each brings its group to this channel, and they shake hands again there.
    Meet(Mhz),
    Refuse(Refusal),
    /// The other side has our id.
    Cloned {
        junior: bool,
    },
}

/// Judges a handshake with another machine of our id. If both are linked, a neighbour knows better
/// which came first.
pub fn clone_verdict(ours: Summary, theirs: Summary) -> Verdict {
    let junior = ours.channel.is_none() && (theirs.channel.is_some() || ours.epoch < theirs.epoch);
    Verdict::Cloned { junior }
}

/// Judges a handshake that took place on `channel`. The order of `sides` does not matter.
pub fn verdict(sides: [Summary; 2], channel: Mhz, ranking: Ranking) -> Verdict {
    let [a, b] = sides;
    let one_group = a.knows_peer || b.knows_peer;
    if !one_group && usize::from(a.members) + usize::from(b.members) > MAX_MEMBERS {
        return Verdict::Refuse(Refusal::Full);
    }
    if sides
        .iter()
        .all(|side| side.channel.is_none_or(|theirs| theirs == channel))
    {
        return Verdict::Link;
    }
    // The fewer nodes have to move, the better.
    let staying = |channel| {
        let there = sides.iter().filter(|side| side.channel == Some(channel));
        there.map(|side| side.members).max()
    };
    let common = (a.common & b.common).iter();
    let best = common.min_by_key(|&channel| (Reverse(staying(channel)), ranking.rank(channel)));
    best.map_or(Verdict::Refuse(Refusal::NoCommonChannel), Verdict::Meet)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::hopping::ChannelSet;

    fn side(members: u8, channel: u16, common: &str) -> Summary {
        let common = (&common.parse::<ChannelSet>().unwrap()).into();
        let channel = (members > 1).then_some(Mhz(channel));
        Summary {
            epoch: 0,
            channel,
            members,
            knows_peer: false,
            forwards: true,
            reassembles: true,
            measures: true,
            managed: false,
            common,
            available: common,
            ipv4: None,
        }
    }

    fn on_2412(a: Summary, b: Summary) -> Verdict {
        let judge = |sides| verdict(sides, Mhz(2412), Ranking(1));
        assert_eq!(judge([a, b]), judge([b, a]));
        judge([a, b])
    }

    #[test]
    fn the_smaller_group_moves_if_it_can() {
        let large = side(5, 2437, "1,6,11");
        assert_eq!(
            on_2412(large, side(2, 2412, "1,6")),
            Verdict::Meet(Mhz(2437))
        );
        assert_eq!(
            on_2412(large, side(2, 2412, "1,11")),
            Verdict::Meet(Mhz(2412))
        );
        assert_eq!(
            on_2412(side(5, 2437, "6,11"), side(2, 2412, "1,11")),
            Verdict::Meet(Mhz(2462))
        );
        assert_eq!(
            on_2412(side(5, 2437, "6"), side(1, 0, "1")),
            Verdict::Refuse(Refusal::NoCommonChannel)
        );
    }

    #[test]
    fn the_65th_node_is_refused_but_a_member_is_not() {
        let alone = side(1, 0, "1");
        assert_eq!(on_2412(side(63, 2412, "1"), alone), Verdict::Link);
        let full = side(64, 2412, "1");
        assert_eq!(on_2412(full, alone), Verdict::Refuse(Refusal::Full));
        assert_eq!(
            on_2412(
                Summary {
                    knows_peer: true,
                    ..full
                },
                alone
            ),
            Verdict::Link
        );
    }

    #[test]
    fn a_clone_that_is_alone_is_junior_to_a_linked_one_whatever_their_epochs() {
        for epoch in [0, 1] {
            let (alone, linked) = (
                Summary {
                    epoch,
                    ..side(1, 0, "1")
                },
                side(2, 2412, "1"),
            );
            assert_eq!(
                clone_verdict(alone, linked),
                Verdict::Cloned { junior: true }
            );
            assert_eq!(
                clone_verdict(linked, alone),
                Verdict::Cloned { junior: false }
            );
        }
    }
}
