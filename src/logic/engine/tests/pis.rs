//! Managed nodes on radios like a Raspberry Pi's own, under each answer to what nobody knows of it.

use super::laptops::*;
use super::*;
use crate::logic::hopping::Mhz;
use crate::logic::node::MTU;
use crate::logic::warnings::Diagnosis;
use crate::seeds::few_or_all;

const PI: &str = "like = 'brcmfmac'";

/// Sends full packets both ways for 30 s. Returns how many of the first 70 came, and the worse median in ms.
fn exchange(world: &mut World, [a, b]: [usize; 2]) -> (usize, u128) {
    world.flows.clear();
    for (from, to) in [(a, b), (b, a)] {
        world.flows.offer(from, Some(to), MTU.into(), ms(713));
    }
    world.run(secs(30));
    let arrived = world
        .flows
        .iter()
        .map(|flow| flow.delays.len().min(35))
        .sum();
    let median = world.flows.iter().map(|flow| flow.delay_ms(50)).max();
    world.flows.stop();
    (arrived, median.unwrap())
}

fn codes(host: &Host) -> Vec<&'static str> {
    host.engine.warnings().iter().map(Diagnosis::code).collect()
}

#[test]
fn two_link_and_carry_full_packets_whatever_the_firmware_does_and_status_names_what_slows_them() {
    let answers: [(&str, &[&str]); 8] = [
        ("busy-ms = 0", &[]),
        ("busy-ms = 8", &[]),
        ("dozes = true", &["power-save"]),
        ("longest-body = 1040", &[]),
        ("names-stays = true", &[]),
        ("powers-down = true", &[]),
        ("deaf-in-stays = true", &["deaf-in-stays"]),
        ("lacks-p2p-device = true", &["no-p2p-device"]),
    ];
    for (seed, (answer, warnings)) in (0..).zip(answers.repeat(few_or_all(1, 4))) {
        for homes in [["home = 1", "home = 44"], [""; 2]] {
            let [a, b] = homes.map(|home| format!("{PI}, {answer}, {home}"));
            let mut world = at_rest(start(seed, &[&a, &b]));
            let (arrived, median) = exchange(&mut world, [0, 1]);
            let case = format!("seed {seed}, {a}: {arrived}, {median} ms");
            assert!(
                arrived == 70 && median < 1000 && world.upsets() == 0,
                "{case}"
            );
            let is_idle = |code: &&str| homes[0].is_empty() && *code == "power-save";
            let expected = Vec::from_iter(warnings.iter().copied().filter(|code| !is_idle(code)));
            assert_eq!(codes(&world.hosts[0]), expected, "{case}");
            world.flows.flood(0, 1);
            let shares = away(&mut world, secs(10));
            assert!(
                shares.iter().all(|&share| share <= 0.2),
                "{case}: {shares:?}"
            );
            assert!(world.record(0).longest_absence < ms(150), "{case}");
        }
    }
}

#[test]
#[ignore = "slow"]
fn two_that_are_connected_link_in_seconds() {
    for (dozes, most) in [(false, 3), (true, 10)] {
        let mean = mean_search(60, |pair| {
            usual_homes(pair, &format!("{PI}, dozes = {dozes}"))
        });
        assert!(mean < secs(most), "dozes = {dozes}: {mean:?}");
    }
}

#[test]
fn one_forms_a_group_with_a_laptop_and_a_monitor() {
    for seed in 0..few_or_all(1, 6) {
        let pi = format!("{PI}, home = 6, dozes = true");
        let mut world = at_rest(start(seed, &[&pi, "like = 'mt7921', home = 44", MONITOR]));
        for other in [1, 2] {
            assert_eq!(exchange(&mut world, [0, other]).0, 70, "seed {seed}");
        }
    }
}

#[test]
fn one_whose_stays_hear_soon_sends_no_fillers() {
    let [a, b] = usual_homes(0, PI);
    let sends_some = |&seed: &u8| {
        let mut world = at_rest(start(seed, &[&a, &b]));
        world.tape = Some(Vec::new());
        world.run(secs(5));
        let is_filler = |sent: &Sent| !Captured::parse(&sent.frame).unwrap().is_public();
        world.tape.iter().flatten().any(is_filler)
    };
    // About one pair in twenty still does.
    let count = (0..12).filter(sends_some).count();
    assert!(count <= 2, "{count}");
}

#[test]
fn one_that_names_its_stays_never_takes_one_for_its_home() {
    let mut world = start(1, &[&format!("{PI}, home = 1, names-stays = true")]);
    for step in 0..few_or_all(1000, 5000) {
        world.run(ms(7));
        if step % 9 == 0 {
            world.sense(0, &[]);
        }
        assert_eq!(world.hosts[0].engine.phy.channels().home(), Some(Mhz(2412)));
    }
}

#[test]
fn a_size_that_our_own_firmware_refuses_is_split_at_once() {
    let pi = format!("{PI}, home = 6, longest-body = 1040");
    let mut world = at_rest(start(1, &[&pi, &pi]));
    world.send_to_peer(0, udp(1, 1, MTU.into()));
    world.run(ms(300));
    assert_eq!(world.hosts[1].delivered.len(), 1);
}

#[test]
fn the_link_returns_after_a_firmware_has_hung_for_a_minute() {
    let [a, b] = usual_homes(0, PI);
    let mut world = at_rest(start(1, &[&a, &b]));
    rewire(&mut world, &[&format!("{a}, times-out = true"), &b]);
    world.run(secs(60));
    let reason = world.hosts[0]
        .engine
        .block_reason
        .as_ref()
        .unwrap()
        .to_string();
    assert!(reason.contains("for 90 s"), "{reason}");
    rewire(&mut world, &[&a, &b]);
    world
        .until(secs(120), World::all_are_members)
        .expect("no link");
}
