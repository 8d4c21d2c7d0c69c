//! What is tried after failures, and when.

use super::*;
use crate::seeds::few_or_all;

const FAILED: &str = "handover-failed";

/// A pair whose second side has just failed for the fifth time, and now works.
fn waiting_pair() -> World {
    let mut pair = pair(1, |[_, b]| b.flaw = Some(Flaw::NeverAssociates));
    within(&mut pair, 1200, |pair| failures(&pair.hosts[0]) == 5);
    pair.run(ms(1000));
    pair.hosts[1].spec.flaw = None;
    pair
}

#[test]
fn the_warning_lasts_as_long_as_the_wait() {
    let mut pair = waiting_pair();
    let waited = within(&mut pair, 2800, |pair| !pair.hosts[0].warns(FAILED));
    assert!(waited > ms(2_600_000), "{waited:?}");
    within(&mut pair, 40, is_on_wifi);
    assert!(!pair.hosts.iter().any(|side| side.warns(FAILED)));
}

#[test]
fn a_new_situation_on_either_side_is_tried_at_once() {
    let changes: [fn(&mut World, usize); 3] = [
        World::reload,
        |pair, index| {
            adapter(&mut pair.hosts[index].spec).mac[0] = 6;
            let unplugged = RadioError::Missing("wlan0".into());
            pair.drive(index, |engine, now| {
                engine.handle_socket_error(now, unplugged)
            });
        },
        |pair, index| {
            pair.drive(index, Engine::stop);
            pair.run(ms(10));
            pair.hosts[index].spec = machine(7);
            pair.reboot(index);
        },
    ];
    let cases = (changes.into_iter()).flat_map(|change| [(change, 0), (change, 1)]);
    for (change, index) in cases.step_by(few_or_all(3, 1)) {
        let mut pair = waiting_pair();
        change(&mut pair, index);
        within(&mut pair, 30, |pair| {
            links_lost(pair) == 0 || pair.is_one_group()
        });
        within(&mut pair, 10, is_on_wifi);
    }
}

#[test]
fn a_link_that_only_comes_back_is_no_new_situation() {
    let mut pair = waiting_pair();
    pair.drive(0, |engine, now| engine.disconnect(now).unwrap());
    pair.run(ms(60_000));
    assert!(is_linked_as_monitors(&pair) && pair.hosts[0].warns(FAILED));
}

#[test]
fn wpa3_that_fails_in_both_roles_gives_way_to_wpa2_and_both_say_so() {
    for index in [0, 1] {
        let mut pair = pair(1, |specs| specs[index].flaw = Some(Flaw::NoSae));
        let mut roles = Vec::new();
        for failed in 1..=2 {
            within(&mut pair, 30, |pair| pair.hosts[index].network.is_some());
            let (config, _) = pair.hosts[index].network.as_ref().unwrap();
            roles.push((config.access_point, config.security));
            within(&mut pair, 20, |pair| failures(&pair.hosts[index]) == failed);
            within(&mut pair, 2, is_linked_as_monitors);
        }
        roles.sort_unstable();
        assert_eq!(roles, [false, true].map(|serves| (serves, Security::Wpa3)));
        within(&mut pair, 40, is_on_wifi);
        pair.run(ms(100_000));
        for side in &pair.hosts {
            let network = side.engine.handover().path().unwrap();
            assert!(network.security == Security::Wpa2Pmf && side.warns("wpa3-failed"));
        }
    }
}

#[test]
fn wpa3_is_kept_where_it_has_worked_between_failures() {
    let mut pair = pair(1, |[a, _]| a.flaw = Some(Flaw::NoSae));
    for (failed, flaw) in [(1, Flaw::NoSae), (2, Flaw::Dies), (3, Flaw::NoSae)] {
        pair.hosts[0].spec.flaw = Some(flaw);
        within(&mut pair, 200, |pair| failures(&pair.hosts[0]) == failed);
        if failed != 2 {
            pair.hosts[0].spec.flaw = None;
            within(&mut pair, 200, is_on_wifi);
        }
    }
    let network = pair.hosts[0].engine.handover().path().unwrap();
    assert!(network.security == Security::Wpa3 && !pair.hosts[0].warns("wpa3-failed"));
}
