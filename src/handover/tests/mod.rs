//! Handovers between two whole nodes, in virtual time.

mod pair;

use rand::RngExt;

use self::pair::{Flaw, Pair};
use super::*;

const FLAWS: [Flaw; 6] = [
    Flaw::CannotStart,
    Flaw::NeverAssociates,
    Flaw::Mute,
    Flaw::CannotRoute,
    Flaw::Dies,
    Flaw::Blocked,
];

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn handed_over(seed: u64, set_up: impl FnOnce(&mut Pair)) -> Pair {
    let mut pair = Pair::new(seed);
    set_up(&mut pair);
    pair.expect(30, Pair::is_on_wifi);
    pair
}

fn reasons(pair: &Pair) -> [String; 2] {
    (pair.sides.each_ref()).map(|side| side.handover.path().unwrap_err().to_string())
}

fn links_lost(pair: &Pair) -> usize {
    pair.sides.iter().map(|side| side.links_lost).sum()
}

/// Runs for `seconds`, and fails if one side is a monitor and the other is not for long.
fn run_in_step(pair: &mut Pair, seconds: u64) {
    let mut split_since = pair.now;
    for _ in 0..seconds * 20 {
        pair.run(ms(50));
        if pair.sides[0].network.is_some() == pair.sides[1].network.is_some() {
            split_since = pair.now;
        }
        let slow = pair.sides.iter().any(|side| side.handover.slow);
        assert!(
            pair.now < split_since + if slow { LONG_SETUP } else { SETUP } + ms(500),
            "{:#?}",
            pair.sides.each_ref().map(|it| &it.handover)
        );
    }
}

#[test]
fn a_pair_is_handed_over_at_once_and_its_session_goes_on() {
    let mut pair = Pair::new(1);
    pair.expect(30, |pair| pair.sides[0].node.group().is_some());
    assert!(pair.expect(5, Pair::is_on_wifi) < ms(1100));
    // That spans a renewal of the keys.
    pair.run(ms(150_000));
    let now = pair.now;
    pair.sides[0]
        .node
        .send(now, None, PayloadType::PACKET, vec![0; 100]);
    pair.expect(1, |pair| pair.sides[1].packets == 1);
    assert!(pair.is_on_wifi() && pair.sides.iter().all(|side| side.events.len() == 1));
}

#[test]
fn the_network_is_the_best_that_both_sides_have_and_allow() {
    let network = |change: &dyn Fn(&mut pair::Machine)| {
        [0, 1].map(|index| {
            let pair = handed_over(1, |pair| change(&mut pair.sides[index].machine));
            let terms = pair.sides[index].terms();
            (terms.access_point, terms.width_mhz, terms.security)
        })
    };
    let wpa3 = |width| {
        [
            (true, width, Security::Wpa3),
            (false, width, Security::Wpa3),
        ]
    };
    assert_eq!(network(&|_| {}), wpa3(80));
    assert_eq!(network(&|it| it.abilities.width_mhz = 40), wpa3(40));
    assert_eq!(
        network(&|it| it.channels = "36,40".parse().unwrap()),
        wpa3(40)
    );
    assert_eq!(
        network(&|it| it.channels = "36,44".parse().unwrap()),
        wpa3(20)
    );
    let plain =
        network(&|it| (it.abilities.access_point, it.abilities.security) = (false, Security::Wpa2));
    assert_eq!(plain, [(false, 80, Security::Wpa2); 2]);
}

#[test]
fn a_leader_cannot_start_what_was_not_offered() {
    let is_started_by = |change: fn(&mut message::Start)| {
        let mut pair = Pair::new(1);
        let [leader, follower] = pair.sides.each_mut().map(|side| &mut side.machine);
        (leader.is_old, leader.hindrance) = (true, Some(Hindrance::Off));
        let leader = leader.abilities;
        let abilities = &mut follower.abilities;
        (
            abilities.access_point,
            abilities.security,
            abilities.width_mhz,
        ) = (false, Security::Wpa2Pmf, 40);
        pair.expect(30, |pair| {
            matches!(pair.sides[1].handover.state, State::Offered { .. })
        });
        let State::Offered { ours, .. } = pair.sides[1].handover.state else {
            unreachable!()
        };
        let leader = Offer {
            abilities: leader,
            ..ours
        };
        let mut start = terms::choose(&leader, &ours, 1, Key::new([0; 32]));
        change(&mut start);
        pair.sides[1]
            .handover
            .handle_message(&Message::Start(start).encode());
        pair.run(ms(1));
        pair.sides[1].handover.state.id().is_some()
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
    type Change = fn(&mut [&mut pair::Machine; 2]);
    let cases: [(Change, &str); 6] = [
        (
            |[_, b]| b.hindrance = Some(Hindrance::Off),
            "on the peer, `handover` is off",
        ),
        (
            |[_, b]| (b.is_old, b.hindrance) = (true, Some(Hindrance::Off)),
            "the peer does not answer",
        ),
        (
            |[a, b]| (a.abilities.access_point, b.abilities.access_point) = (false, false),
            "neither adapter",
        ),
        (
            |[a, b]| a.abilities.mac = b.abilities.mac,
            "the adapters' MAC addresses",
        ),
        (
            |[_, b]| b.abilities.mac = [0; 6],
            "the adapters' MAC addresses",
        ),
        (
            |[a, b]| [a.channels, b.channels] = ["5955"; 2].map(|it| it.parse().unwrap()),
            &Hindrance::Band.to_string(),
        ),
    ];
    for (change, reason) in cases {
        let mut pair = Pair::new(1);
        change(&mut pair.sides.each_mut().map(|side| &mut side.machine));
        pair.run(ms(50_000));
        assert!(
            reasons(&pair)[0].starts_with(reason),
            "{:?}",
            reasons(&pair)
        );
        assert!(pair.is_linked_as_monitors() && links_lost(&pair) == 0);
        assert!(pair.sides.iter().all(|side| side.time_away.is_zero()));
    }
}

#[test]
fn a_flaw_at_any_step_keeps_the_link_and_the_next_handover_has_a_new_secret() {
    for (flaw, index) in FLAWS[..5].iter().flat_map(|&flaw| [(flaw, 0), (flaw, 1)]) {
        let mut pair = handed_over(1, |_| {});
        let secret = pair.sides[0].terms().secret.clone();
        // The first failure is of a running link, and the second of one that is starting.
        pair.sides[index].machine.flaw = Some(if flaw == Flaw::CannotStart {
            Flaw::Dies
        } else {
            flaw
        });
        // Routes are set every five seconds, and all else is looked at every second.
        let noticed_within = if flaw == Flaw::CannotRoute { 8 } else { 4 };
        pair.expect(noticed_within, Pair::is_linked_as_monitors);
        pair.sides[index].machine.flaw = Some(flaw);
        pair.expect(15, |pair| {
            pair.sides.iter().all(|side| side.handover.failures == 2)
        });
        pair.expect(1, Pair::is_linked_as_monitors);
        pair.sides[index].machine.flaw = None;
        pair.expect(15, Pair::is_on_wifi);
        assert_eq!(links_lost(&pair), 0, "{flaw:?} on {index}");
        assert_ne!(pair.sides[0].terms().secret, secret);
    }
}

#[test]
fn losing_any_one_message_leaves_no_side_alone_for_long() {
    // Two offers, a start and its answer; and then the word that a side is leaving.
    for lost in 0..5 {
        let mut pair = Pair::new(1);
        pair.lose_message = Some(lost);
        run_in_step(&mut pair, 50);
        assert!(pair.is_on_wifi(), "without message {lost}");
        pair.sides[0].machine.hindrance = Some(Hindrance::Trial);
        run_in_step(&mut pair, 5);
        assert!(
            pair.is_linked_as_monitors() && pair.lose_message.is_none(),
            "without message {lost}"
        );
    }
}

#[test]
fn any_mix_of_losses_and_flaws_leaves_no_side_alone_for_long() {
    for seed in 0..25 {
        let mut pair = Pair::new(seed);
        for _ in 0..8 {
            let Pair {
                rng,
                sides,
                loss,
                lose_message,
                now,
                ..
            } = &mut pair;
            *loss = [0.0, 0.0, 0.3, 0.8, 1.0][rng.random_range(0..5)];
            *lose_message = rng.random_bool(0.3).then(|| rng.random_range(0..4));
            for side in sides {
                side.machine.flaw = FLAWS.get(rng.random_range(0..20)).copied();
                side.machine.hindrance = rng.random_bool(0.1).then_some(Hindrance::Trial);
                if rng.random_bool(0.1) {
                    side.node.restart(*now, crate::hopping::Role::Auto);
                }
                side.phy.handle_changes(false);
            }
            let moment = ms(pair.rng.random_range(0..1500));
            pair.run(moment);
            let seconds = pair.rng.random_range(0..12);
            run_in_step(&mut pair, seconds);
        }
        (pair.loss, pair.lose_message) = (0.0, None);
        for side in &mut pair.sides {
            (side.machine.flaw, side.machine.hindrance) = (None, None);
        }
        pair.expect(200, Pair::is_on_wifi);
    }
}

#[test]
fn a_peer_that_restarts_is_soon_handed_over_again() {
    for (index, pause) in (0..24).map(|step| (step % 2, ms(250 * step as u64))) {
        let mut pair = handed_over(1, |pair| {
            for side in &mut pair.sides {
                side.machine.channels = "36".parse().unwrap();
            }
        });
        pair.restart(index, pause);
        pair.expect(15, Pair::is_on_wifi);
    }
}

#[test]
fn a_handover_that_loses_the_radio_counts_as_a_failure() {
    let mut pair = handed_over(1, |_| {});
    pair.sides[0].machine.flaw = Some(Flaw::Blocked);
    pair.expect(2, |pair| pair.sides[0].handover.failures == 1);
}

#[test]
fn a_driver_that_never_associates_costs_under_2_percent_of_the_first_hour() {
    let mut pair = Pair::new(1);
    pair.sides[1].machine.flaw = Some(Flaw::NeverAssociates);
    pair.run(ms(3_600_000));
    let side = &pair.sides[0];
    assert!(
        side.events.len() >= 5 && side.time_away < ms(72_000),
        "{:?}",
        side.time_away
    );
    assert_eq!(links_lost(&pair), 0);
}

#[test]
fn a_slow_pair_gets_longer_from_its_second_try_until_it_has_been_quick() {
    let fallbacks = |pair: &Pair| pair.sides.each_ref().map(|side| side.handover.failures);
    let hand_over_again = |pair: &mut Pair, association| {
        pair.run(ms(2000));
        pair.sides[0].machine.hindrance = Some(Hindrance::Trial);
        pair.expect(2, Pair::is_linked_as_monitors);
        pair.association = ms(association);
        pair.sides[0].machine.hindrance = None;
        pair.expect(60, Pair::is_on_wifi);
    };
    let mut pair = handed_over(1, |pair| pair.association = ms(12_000));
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
        let pair = handed_over(1, |pair| {
            pair.association = ms(12_000);
            pair.sides[index].handover.slow = true;
        });
        assert!(pair.sides.iter().all(|side| side.handover.failures == 0));
    }
}

#[test]
fn a_node_that_cannot_start_waits_for_a_peer_that_tries_for_longer() {
    let mut pair = Pair::new(1);
    pair.sides[0].handover.slow = true;
    pair.sides[0].machine.flaw = Some(Flaw::CannotStart);
    pair.expect(30, |pair| pair.sides[1].handover.failures == 1);
    pair.expect(1, Pair::is_linked_as_monitors);
    assert_eq!(links_lost(&pair), 0);
}

#[test]
fn what_ends_a_handover_on_purpose_is_no_failure_on_either_side() {
    let endings: [fn(&mut pair::Side, Time); 3] = [
        |side, _| side.machine.hindrance = Some(Hindrance::Trial),
        |side, now| side.node.restart(now, crate::hopping::Role::Auto),
        |side, _| {
            let primary = side.terms().channel;
            side.machine.channels = [primary].into_iter().collect();
            side.phy.handle_changes(true);
        },
    ];
    for ending in endings {
        let mut pair = handed_over(1, |_| {});
        ending(&mut pair.sides[0], pair.now);
        pair.expect(1, |pair| {
            pair.sides.iter().all(|side| side.network.is_none())
        });
        pair.sides[0].machine.hindrance = None;
        pair.expect(30, Pair::is_on_wifi);
        assert!(pair.sides.iter().all(|side| side.handover.failures == 0));
    }
}
