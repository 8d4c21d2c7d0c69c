//! Handovers between whole engines, in virtual time.

mod any_mix;
mod exchanges;
mod pair;
mod retries;

use std::cell::Cell;
use std::rc::Rc;

use rand::RngExt;

use self::pair::*;
use super::failures::LONG_SETUP;
use super::*;
use crate::logic::engine::Engine;
use crate::logic::engine::tests::{Flaw, Host, Spec, World, set};
use crate::logic::frame::Key;
use crate::logic::hopping::Role;
use crate::logic::phy::{Capabilities, Change, RadioError};

const FLAWS: [Flaw; 6] = [
    Flaw::CannotStart,
    Flaw::NeverAssociates,
    Flaw::Mute,
    Flaw::CannotRoute,
    Flaw::Dies,
    Flaw::Blocked,
];

fn reasons(pair: &World) -> [String; 2] {
    [0, 1].map(|index| {
        pair.hosts[index]
            .engine
            .handover()
            .path()
            .unwrap_err()
            .to_string()
    })
}

/// So many more messages of the handover arrive, and then one is lost. Returns what is left of that.
fn lose_message(pair: &mut World, after: Option<usize>) -> Rc<Cell<Option<usize>>> {
    let left = Rc::new(Cell::new(after));
    let count = left.clone();
    pair.courier = Box::new(move |_| {
        let before = count.replace(count.get().and_then(|left| left.checked_sub(1)));
        Vec::from_iter((before != Some(0)).then_some(Duration::ZERO))
    });
    left
}

/// Runs for `seconds`, and fails if one side is a monitor and the other is not for long.
fn run_in_step(pair: &mut World, seconds: u64) {
    let mut split_since = pair.now;
    let mut agreed = None;
    for _ in 0..seconds * 20 {
        pair.run(ms(50));
        if pair.hosts[0].network.is_some() == pair.hosts[1].network.is_some() {
            split_since = pair.now;
        }
        let sides = [0, 1].map(|index| pair.hosts[index].engine.handover());
        let slow = sides.iter().any(|side| side.failures.slow);
        // An agreement stands though the side that asked for a long one forgets that it is slow.
        let agreements = sides.iter().filter_map(|side| match &side.state {
            State::Agreed(agreement) => Some(agreement.patience),
            _ => None,
        });
        agreed = agreements.max().or(agreed);
        let patience = agreed.unwrap_or(if slow { LONG_SETUP } else { SETUP });
        assert!(pair.now < split_since + patience + ms(500), "{sides:#?}");
    }
}

#[test]
fn a_pair_is_handed_over_at_once_and_its_session_goes_on() {
    let mut pair = pair(1, |_| {});
    within(&mut pair, 30, |pair| pair.hosts[0].node().group().is_some());
    assert!(within(&mut pair, 5, is_on_wifi) < ms(1100));
    // That spans a renewal of the keys.
    pair.run(ms(150_000));
    pair.send_to_peer(0, vec![0; 100]);
    within(&mut pair, 1, |pair| pair.hosts[1].delivered.len() == 1);
    assert!(is_on_wifi(&pair) && pair.hosts.iter().all(|side| side.handovers.len() == 1));
}

#[test]
fn the_network_is_the_best_that_both_sides_have_and_allow() {
    let network = |change: &dyn Fn(&mut Spec)| {
        [0, 1].map(|index| {
            let pair = handed_over(1, |specs| change(&mut specs[index]));
            let (config, _) = pair.hosts[index].network.as_ref().unwrap();
            (config.access_point, config.width_mhz, config.security)
        })
    };
    let wpa3 = |width| [true, false].map(|serves| (serves, width, Security::Wpa3));
    assert_eq!(network(&|_| {}), wpa3(80));
    assert_eq!(network(&|it| adapter(it).width_mhz = 40), wpa3(40));
    assert_eq!(network(&|it| it.channels = set("36,40")), wpa3(40));
    assert_eq!(network(&|it| it.channels = set("36,44")), wpa3(20));
    let plain = network(&|it| {
        let it = adapter(it);
        (it.access_point, it.security) = (false, Security::Wpa2)
    });
    assert_eq!(plain, [(false, 80, Security::Wpa2); 2]);
}

#[test]
fn a_leader_cannot_start_what_was_not_offered() {
    let is_started_by = |change: fn(&mut message::Start)| {
        let mut pair = pair(1, |[leader, follower]| {
            leader.handover = false;
            let it = adapter(follower);
            (it.access_point, it.security, it.width_mhz) = (false, Security::Wpa2Pmf, 40);
        });
        ignore_messages(&mut pair, 0);
        let offer = |pair: &World| match pair.hosts[1].engine.handover().state {
            State::Offered { ours, .. } => Some(ours),
            _ => None,
        };
        within(&mut pair, 30, |pair| offer(pair).is_some());
        let ours = offer(&pair).unwrap();
        let leader = Offer {
            capabilities: pair.hosts[0].spec.capabilities.unwrap(),
            ..ours
        };
        let mut start = choice::choose(&leader, &ours, 1, Key::new([0; 32]));
        change(&mut start);
        say(&mut pair, 0, 1, &Message::Start(start));
        pair.run(ms(10));
        matches!(pair.hosts[1].engine.handover().state, State::Agreed(_))
    };
    assert!(is_started_by(|_| {}));
    assert!(!is_started_by(|it| it.id += 1));
    assert!(!is_started_by(|it| it.width_mhz = 80));
    assert!(!is_started_by(|it| it.width_mhz = 0));
    assert!(!is_started_by(|it| it.security = Security::Wpa3));
    assert!(!is_started_by(|it| it.leader_is_access_point = false));
}

#[test]
fn with_a_peer_that_cannot_the_link_stays_and_the_reason_is_known() {
    const OLD_PEER: &str = "the peer does not answer";
    type Change = fn(&mut [Spec; 2]);
    let cases: [(Change, &str); 6] = [
        (
            |[_, b]| b.handover = false,
            "on the peer, `handover` is off",
        ),
        (|[_, b]| b.handover = false, OLD_PEER),
        (
            |[a, b]| (adapter(a).access_point, adapter(b).access_point) = (false, false),
            "neither adapter",
        ),
        (
            |[a, b]| adapter(a).mac = adapter(b).mac,
            "the adapters' MAC addresses",
        ),
        (
            |[_, b]| adapter(b).mac = [0; 6],
            "the adapters' MAC addresses",
        ),
        (
            |[a, b]| [a.channels, b.channels] = ["5955"; 2].map(set),
            &NoHandover::Band.to_string(),
        ),
    ];
    for (change, reason) in cases {
        let mut pair = pair(1, change);
        if reason == OLD_PEER {
            ignore_messages(&mut pair, 1);
        }
        pair.run(ms(50_000));
        let reasons = reasons(&pair);
        assert!(reasons[0].starts_with(reason), "{reasons:?}");
        assert!(is_linked_as_monitors(&pair) && links_lost(&pair) == 0);
        assert!(pair.hosts.iter().all(|side| side.time_away.is_zero()));
    }
}

#[test]
fn a_flaw_at_any_step_keeps_the_link_and_the_next_handover_has_a_new_secret() {
    for (flaw, index) in FLAWS[..5].iter().flat_map(|&flaw| [(flaw, 0), (flaw, 1)]) {
        let mut pair = handed_over(1, |_| {});
        let secret = pair.hosts[0].network.as_ref().unwrap().0.secret.clone();
        // The first failure is of a running link, and the second of one that is starting.
        pair.hosts[index].spec.flaw = Some(if flaw == Flaw::CannotStart {
            Flaw::Dies
        } else {
            flaw
        });
        // Routes are set every five seconds, and all else is looked at every second.
        let noticed_within = if flaw == Flaw::CannotRoute { 8 } else { 4 };
        within(&mut pair, noticed_within, is_linked_as_monitors);
        pair.hosts[index].spec.flaw = Some(flaw);
        within(&mut pair, 15, |pair| {
            pair.hosts.iter().all(|side| failures(side) == 2)
        });
        within(&mut pair, 1, is_linked_as_monitors);
        pair.hosts[index].spec.flaw = None;
        within(&mut pair, 15, is_on_wifi);
        assert_eq!(links_lost(&pair), 0, "{flaw:?} on {index}");
        assert_ne!(pair.hosts[0].network.as_ref().unwrap().0.secret, secret);
    }
}

#[test]
fn losing_any_one_message_leaves_no_side_alone_for_long() {
    // Two offers, a start and its answer; and then the word that a side is leaving.
    for lost in 0..5 {
        let mut pair = pair(1, |_| {});
        let left = lose_message(&mut pair, Some(lost));
        run_in_step(&mut pair, 50);
        assert!(is_on_wifi(&pair), "without message {lost}");
        veto(&mut pair, 0, true);
        run_in_step(&mut pair, 5);
        assert!(
            is_linked_as_monitors(&pair) && left.get().is_none(),
            "without message {lost}"
        );
    }
}

#[test]
fn any_mix_of_losses_and_flaws_leaves_no_side_alone_for_long() {
    for seed in 0..25 {
        let mut pair = pair(seed, |_| {});
        for _ in 0..8 {
            pair.loss = [0.0, 0.0, 0.3, 0.8, 1.0][pair.rng.random_range(0..5)];
            let after = (pair.rng.random_bool(0.3)).then(|| pair.rng.random_range(0..4));
            lose_message(&mut pair, after);
            for index in 0..2 {
                pair.hosts[index].spec.flaw = FLAWS.get(pair.rng.random_range(0..20)).copied();
                let vetoed = pair.rng.random_bool(0.1);
                veto(&mut pair, index, vetoed);
                if pair.rng.random_bool(0.1) {
                    pair.call(index, |node, now| node.restart(now, Role::Auto));
                }
                pair.drive(index, |engine, _| engine.handle_change(Change::Interface));
            }
            let moment = ms(pair.rng.random_range(0..1500));
            pair.run(moment);
            let seconds = pair.rng.random_range(0..12);
            run_in_step(&mut pair, seconds);
        }
        pair.loss = 0.0;
        lose_message(&mut pair, None);
        for index in 0..2 {
            pair.hosts[index].spec.flaw = None;
            veto(&mut pair, index, false);
        }
        within(&mut pair, 200, is_on_wifi);
    }
}

#[test]
fn a_peer_that_restarts_is_soon_handed_over_again() {
    for (index, pause) in (0..24).map(|step| (step % 2, ms(250 * step as u64))) {
        let mut pair = handed_over(1, |[a, b]| [a.channels, b.channels] = ["36"; 2].map(set));
        pair.loss = 1.0;
        pair.reboot(index);
        pair.run(pause);
        pair.loss = 0.0;
        within(&mut pair, 15, is_on_wifi);
    }
}

#[test]
fn a_handover_that_loses_the_radio_counts_as_a_failure() {
    let mut pair = handed_over(1, |_| {});
    pair.hosts[0].spec.flaw = Some(Flaw::Blocked);
    within(&mut pair, 2, |pair| failures(&pair.hosts[0]) == 1);
}

#[test]
fn a_driver_that_never_associates_costs_under_2_percent_of_the_first_hour() {
    let mut pair = pair(1, |_| {});
    pair.hosts[1].spec.flaw = Some(Flaw::NeverAssociates);
    pair.run(ms(3_600_000));
    let side = &pair.hosts[0];
    assert!(
        side.handovers.len() >= 5 && side.time_away < ms(72_000),
        "{:?}",
        side.time_away
    );
    assert_eq!(links_lost(&pair), 0);
}

#[test]
fn a_slow_pair_gets_longer_from_its_second_try_until_it_has_been_quick() {
    let fallbacks = |pair: &World| [0, 1].map(|index| failures(&pair.hosts[index]));
    let hand_over_again = |pair: &mut World, association| {
        pair.run(ms(2000));
        veto(pair, 0, true);
        within(pair, 2, is_linked_as_monitors);
        pair.association = ms(association);
        veto(pair, 0, false);
        within(pair, 60, is_on_wifi);
    };
    let mut pair = pair(1, |_| {});
    pair.association = ms(12_000);
    within(&mut pair, 30, is_on_wifi);
    assert_eq!(fallbacks(&pair), [1, 1]);
    hand_over_again(&mut pair, 12_000);
    hand_over_again(&mut pair, 700);
    assert_eq!(fallbacks(&pair), [1, 1]);
    hand_over_again(&mut pair, 12_000);
    assert_eq!((fallbacks(&pair), links_lost(&pair)), ([2, 2], 0));
}

#[test]
fn both_wait_longer_if_either_asks() {
    for index in [0, 1] {
        let mut pair = pair(1, |_| {});
        pair.association = ms(12_000);
        pair.hosts[index].engine.parts().1.failures.slow = true;
        within(&mut pair, 30, is_on_wifi);
        assert!(pair.hosts.iter().all(|side| failures(side) == 0));
    }
}

#[test]
fn a_node_that_cannot_start_waits_for_a_peer_that_tries_for_longer() {
    let mut pair = pair(1, |_| {});
    pair.hosts[0].engine.parts().1.failures.slow = true;
    pair.hosts[0].spec.flaw = Some(Flaw::CannotStart);
    within(&mut pair, 30, |pair| failures(&pair.hosts[1]) == 1);
    within(&mut pair, 1, is_linked_as_monitors);
    assert_eq!(links_lost(&pair), 0);
    assert!(!pair.hosts.iter().any(|side| side.warns("one-way")));
}

#[test]
fn what_ends_a_handover_on_purpose_is_no_failure_on_either_side() {
    let endings: [fn(&mut World); 3] = [
        |pair| veto(pair, 0, true),
        |pair| pair.call(0, |node, now| node.restart(now, Role::Auto)),
        |pair| {
            pair.hosts[0].spec.channels = pair.hosts[0].home().into_iter().collect();
            pair.sense(0, &[]);
        },
    ];
    for ending in endings {
        let mut pair = handed_over(1, |_| {});
        ending(&mut pair);
        within(&mut pair, 1, |pair| {
            pair.hosts.iter().all(|side| side.network.is_none())
        });
        veto(&mut pair, 0, false);
        within(&mut pair, 30, is_on_wifi);
        assert!(pair.hosts.iter().all(|side| failures(side) == 0));
    }
}

#[test]
fn new_rules_end_a_network_that_is_still_coming_up() {
    let mut pair = pair(1, |_| {});
    pair.association = ms(4000);
    within(&mut pair, 30, |it| it.hosts[0].network.is_some());
    pair.forbid(0, pair.hosts[0].home().unwrap());
    pair.run(ms(200));
    assert!(pair.hosts[0].network.is_none());
}

#[test]
fn a_network_ends_with_the_tunnel_that_it_was_joined_to() {
    let mut pair = handed_over(1, |_| {});
    pair.drive(0, |engine, now| engine.set_tunnel(now, Ok(2)));
    within(&mut pair, 30, |it| {
        let splice = (it.hosts[0].network.as_ref()).and_then(|(config, _)| config.splice.as_ref());
        is_on_wifi(it) && splice.is_some_and(|splice| splice.tunnel == 2)
    });
}
