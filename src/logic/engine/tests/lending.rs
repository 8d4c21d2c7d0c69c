//! Laptops that send a file on the time that their idle connections lend.

use super::laptops::*;
use super::*;

/// Host 0 visits host 1 and floods it. Its radio has `more` settings.
fn copying(more: &str) -> World {
    let radios = [&format!("home = 1, {more}"), "home = 44"];
    let lends = |_, spec: &mut Spec| spec.idle_away_percent = 70;
    let mut world = at_rest(start_with(1, &radios, lends));
    world.flows.flood(0, 1);
    world
}

#[test]
fn an_idle_connection_lends_its_share_in_trips_that_are_no_longer_and_status_says_so() {
    for more in ["traffic-pps = 10", "hop-ms = 25, roc = 'driver'"] {
        let mut world = copying(more);
        world.run(secs(20));
        let share = away(&mut world, secs(20))[0];
        let (host, record) = (&world.hosts[0], world.record(0));
        let (phy, now) = (host.engine.phy(), host.local(world.now));
        assert!((0.55..=0.7).contains(&share), "{more}: {share}");
        assert!((phy.away_share(now).unwrap() - share).abs() < 0.02);
        assert_eq!(phy.lends_time(now), Some(true));
        assert!(record.longest_absence <= ms(125) && record.stalls == 0);
        assert!(record.most_missed <= 4, "{more}: {record:?}");
        assert_eq!(world.upsets(), 0);
    }
}

#[test]
fn a_voice_call_gets_the_time_back_within_a_second_until_it_is_over() {
    let mut world = copying("traffic-pps = 0");
    for (pps, after, shares) in [(50, 1, 0.1..0.21), (0, 5, 0.55..0.7), (50, 1, 0.1..0.21)] {
        rewire(
            &mut world,
            &[&format!("home = 1, traffic-pps = {pps}"), "home = 44"],
        );
        world.run(secs(after));
        let share = away(&mut world, secs(5))[0];
        assert!(shares.contains(&share), "{pps} packets a second: {share}");
    }
}

#[test]
fn a_download_meets_only_short_trips_and_the_copy_goes_on() {
    // It may begin so slowly that the first reading shows only that something has begun.
    let (long, short) = (ms(80)..ms(110), ms(30)..ms(55));
    for (first_pps, pps, longest) in [(50, 50, long), (200, 3000, short)] {
        let carry = |world: &mut World, pps| {
            rewire(
                world,
                &[&format!("home = 1, traffic-pps = {pps}"), "home = 44"],
            );
        };
        let mut world = copying("");
        world.run(secs(5));
        carry(&mut world, first_pps);
        let lends = |world: &World| {
            let host = &world.hosts[0];
            host.engine.phy().lends_time(host.local(world.now)) == Some(true)
        };
        assert!(lends(&world));
        world.until(secs(2), |world| !lends(world)).unwrap();
        carry(&mut world, pps);
        world.tape = Some(Vec::new());
        world.load(secs(10));
        let tape = world.tape.take().unwrap();
        let starts = tape
            .iter()
            .filter(|sent| (sent.from, sent.channel.0) == (0, 5220));
        let starts = Vec::from_iter(starts.map(|sent| sent.start));
        let windows = starts.chunk_by(|&a, &b| b - a < ms(50));
        let lengths = windows.map(|window| window[window.len() - 1] - window[0]);
        let length = lengths.max().unwrap() + ms(10);
        assert!(longest.contains(&length), "{pps}: {length:?}");
        assert!(world.flows[0].mbps(secs(10)) > 0.3 && world.upsets() == 0);
    }
}

#[test]
fn a_late_card_sends_a_file_from_its_home_in_long_stays_and_a_ping_in_none() {
    let card = "like = 'iwlwifi', home = 44";
    for (peer, least_mbps) in [("like = 'iwlwifi', home = 6", 0.25), (card, 0.6)] {
        let lends = |_, spec: &mut Spec| spec.idle_away_percent = 70;
        let mut world = at_rest(start_with(1, &[card, peer], lends));
        world.run(secs(35));
        world.flows.flood(0, 1);
        world.load(secs(40));
        let mbps = world.flows[0].mbps(secs(40));
        assert!(mbps > least_mbps && world.upsets() == 0, "{peer}: {mbps}");
        assert!(world.record(0).most_missed <= 4);

        world.run(secs(5));
        world.flows.clear();
        world.flows.offer(0, Some(1), 84, secs(1));
        assert!(away(&mut world, secs(10))[0] < 0.05, "{peer}");
    }
}

#[test]
fn no_beacon_interval_makes_a_station_miss_seven_in_a_row() {
    for tu in [50, 81, 100, 163, 200, 326] {
        let mut world = copying(&format!("beacon-tu = {tu}"));
        let share = away(&mut world, secs(25))[0];
        let missed = world.record(0).most_missed;
        assert!(share > 0.3 && missed < 7, "{tu} TU: {share}, {missed}");
    }
}

#[test]
fn a_searcher_is_lent_nothing() {
    let mut world = start_with(1, &["home = 1"], |_, spec| spec.idle_away_percent = 70);
    assert!((0.1..0.2).contains(&away(&mut world, secs(30))[0]));
}

#[test]
fn two_visitors_borrow_time_together_and_only_while_both_can_and_packets_wait() {
    let radios = ["home = 1", "home = 6"];
    for (percents, flows, shares) in [
        ([70, 70], true, 0.55..0.7),
        ([70, 20], true, 0.1..0.2),
        ([70, 70], false, 0.1..0.2),
    ] {
        let lends = |index: usize, spec: &mut Spec| spec.idle_away_percent = percents[index];
        let mut world = at_rest(start_with(1, &radios, lends));
        if flows {
            world.flows.flood(0, 1);
        }
        let away = away(&mut world, secs(20));
        assert!(
            away.iter().all(|share| shares.contains(share)),
            "{percents:?}: {away:?}"
        );
        assert!(shares.start < 0.5 || world.flows[0].mbps(secs(20)) > 2.0);
    }
}

#[test]
fn packets_for_a_peer_that_has_gone_are_worth_no_loans() {
    let mut world = copying("");
    world.hosts[1].powered = false;
    world.run(secs(5));
    assert!(away(&mut world, secs(10))[0] < 0.2);
}
