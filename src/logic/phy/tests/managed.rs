//! What a station is kept from, whatever the node asks of it.

use super::laptop::{RADAR, *};
use super::*;
use crate::logic::radio::DeadHome;

#[test]
fn it_neither_sends_on_a_radar_channel_at_home_nor_goes_to_one() {
    for (home, sends) in [(HOME, true), (RADAR, false)] {
        let mut laptop = Laptop::new(Some(home));
        assert!(arrives(&laptop.tune(home)));
        assert_eq!(laptop.sends(), sends);
    }
    assert_eq!(Laptop::new(None).tune(RADAR), [Output::Left]);
}

#[test]
fn a_frame_that_was_meant_for_an_old_home_or_address_is_not_sent() {
    let changes: [fn(&mut Station); 2] = [|it| it.home = Some(AWAY), |it| it.mac = [4; 6]];
    for change in changes {
        let mut laptop = Laptop::new(Some(HOME));
        laptop.tune(HOME);
        change(&mut laptop.station);
        laptop
            .phy
            .handle_notice(laptop.now, Notice::ConnectionChanged);
        assert!(!laptop.sends());
    }
}

#[test]
fn it_comes_home_unasked_and_stays_until_its_trips_are_paid_for() {
    let mut laptop = Laptop::new(Some(HOME));
    laptop.go(AWAY);
    assert!(laptop.wait(109).is_empty());
    laptop.now += ms(1);
    laptop.transmit();
    assert_eq!(laptop.outputs(), cancels(1));
    laptop.tell(Notice::Ended(1));
    laptop.wait(255);
    assert_eq!(laptop.tune(AWAY), [Output::Left]);
    laptop.wait(5);
    assert!(asks(&laptop.tune(AWAY)));
}

#[test]
fn it_gives_way_at_once_when_the_system_scans_or_connects() {
    for notice in [
        Notice::ScanBegan,
        Notice::Connecting,
        Notice::ConnectionChanged,
    ] {
        let mut laptop = Laptop::new(None);
        laptop.go(AWAY);
        assert_eq!(laptop.tell(notice.clone()), cancels(1));
        laptop.tell(Notice::Ended(1));
        assert!(laptop.tune(AWAY).is_empty() && laptop.wait(900).is_empty());
        laptop.tell(Notice::ScanEnded);
        assert!(laptop.wait(299).is_empty() && asks(&laptop.wait(1)));
        laptop.tell(Notice::Granted(2));
        assert_eq!(laptop.tell(notice), cancels(2)[..1]);
    }
}

#[test]
fn it_knows_its_own_stay_from_another_programs_in_either_order() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    for notice in [Notice::Began(7), Notice::Granted(8), Notice::Ended(7)] {
        assert!(laptop.tell(notice).is_empty() && !laptop.sends());
    }
    assert!(arrives(&laptop.tell(Notice::Began(8))));
    assert!(laptop.tell(Notice::Ended(9)).is_empty());
    assert_eq!(laptop.tell(Notice::Ended(8)), [Output::Left]);

    laptop.tune(AWAY);
    laptop.tell(Notice::Began(10));
    assert!(arrives(&laptop.tell(Notice::Granted(10))));
}

#[test]
fn it_asks_for_no_channel_while_the_kernel_still_holds_the_last() {
    let mut laptop = Laptop::new(None);
    laptop.go(AWAY);
    assert!(laptop.sends() && laptop.tune(HOME).is_empty());
    assert_eq!(laptop.wait(7), cancels(1)[..1]);
    assert!(laptop.tell(Notice::Ended(1)).is_empty());
    assert!(asks(&laptop.tell(Notice::Settled(AWAY))));
}

#[test]
fn a_stay_that_never_begins_or_whose_answer_is_lost_is_asked_for_again() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    assert!(asks(&laptop.tell(Notice::Overrun)));
    laptop.tell(Notice::Granted(1));
    assert_eq!(laptop.wait(1200), cancels(1)[..1]);
    assert!(asks(&laptop.wait(250)));
    assert!(!laptop.warns("late-start"));
    laptop.wait(60_000);
    assert!(laptop.warns("late-start"));
}

#[test]
fn an_interface_that_stays_down_is_left_so_and_blocks_the_node() {
    let mut laptop = Laptop::new(None);
    laptop.station.up = false;
    laptop.phy.handle_change(Change::Interface);
    assert!(laptop.tune(AWAY).is_empty());
    let reasons = [1999, 2000].map(|it| laptop.phy.block_reason(laptop.now + ms(it)));
    assert_eq!(reasons, [None, Some(BlockReason::Down)]);
    laptop.station.up = true;
    laptop.phy.handle_change(Change::Interface);
    assert!(asks(&laptop.wait(3000)));
}

#[test]
fn only_a_known_driver_with_remain_on_channel_is_called() {
    let check = |driver, stay| check_manageable("wlan0", driver, stay).is_ok();
    assert!(check(Some("iwlwifi"), Some(ms(5000))));
    assert!(!check(Some("iwlwifi"), None) && !check(None, Some(ms(5000))));
}

#[test]
fn a_stay_that_outlives_us_is_short_and_within_the_drivers_limit() {
    for (home, longest, asked) in [
        (Some(HOME), 5000, 135),
        (None, 5000, 1000),
        (None, 500, 500),
    ] {
        let mut laptop = Laptop::new(home);
        laptop.station.longest_stay = ms(longest);
        laptop.phy.handle_change(Change::Interface);
        let (channel, duration) = (AWAY, ms(asked));
        let remain = Output::Call(Call::Remain { channel, duration });
        assert_eq!(laptop.tune(AWAY), [remain]);
    }
}

#[test]
fn a_first_trip_is_cut_short_by_what_its_hops_turn_out_to_cost() {
    let mut laptop = Laptop::new(Some(HOME));
    laptop.tune(AWAY);
    laptop.tell(Notice::Granted(1));
    laptop.wait(30);
    laptop.tell(Notice::Began(1));
    assert!(laptop.wait(49).is_empty());
    assert_eq!(laptop.wait(1), cancels(1));
}

#[test]
fn a_connection_that_it_finds_unannounced_ends_its_plans_and_is_left_to_settle() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    laptop.station.home = Some(HOME);
    laptop.phy.handle_change(Change::Interface);
    assert_eq!(laptop.outputs(), [Output::Left]);
    assert_eq!(laptop.tell(Notice::Granted(1)), cancels(1)[..1]);
    laptop.tell(Notice::Ended(1));
    laptop.wait(999);
    assert_eq!(laptop.tune(AWAY), [Output::Left]);
    laptop.wait(1);
    assert!(asks(&laptop.tune(AWAY)));
}

#[test]
fn a_request_that_is_no_longer_wanted_is_cancelled_and_seen_to_end() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    laptop.tell(Notice::Granted(1));
    assert_eq!(laptop.tune(HOME), cancels(1)[..1]);
    assert!(laptop.tell(Notice::Ended(7)).is_empty());
    assert!(asks(&laptop.tell(Notice::Ended(1))));
}

#[test]
fn a_driver_that_refuses_is_asked_seldom_and_then_for_other_channels() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    for _ in 0..2 {
        assert!(laptop.tell(Notice::Refused("busy".into())).is_empty());
        assert!(laptop.wait(249).is_empty() && asks(&laptop.wait(1)));
    }
    laptop.tell(Notice::Refused("busy".into()));
    assert_eq!(laptop.phy.channels().available(0).as_slice(), [HOME]);
}

#[test]
fn it_looks_at_the_station_again_when_the_kernel_refuses_anything() {
    for notice in [Notice::Refused("busy".into()), Notice::NotSent] {
        let mut laptop = Laptop::new(None);
        laptop.tune(AWAY);
        laptop.station.home = Some(HOME);
        laptop.tell(notice);
        assert_eq!(laptop.phy.channels().home(), Some(HOME));
    }
}

#[test]
fn a_scan_is_not_blamed_on_the_driver_however_long_it_is_and_even_if_we_missed_its_start() {
    for announced in [true, false] {
        let mut laptop = Laptop::new(None);
        if announced {
            laptop.tell(Notice::ScanBegan);
        }
        let mut outputs = laptop.tune(AWAY);
        for _ in 0..if announced { 1000 } else { 330 } {
            if asks(&outputs) {
                laptop.cookie += 1;
                laptop.tell(Notice::Granted(laptop.cookie));
            }
            outputs = laptop.wait(100);
            assert!(!laptop.warns("late-start"));
        }
        laptop.tell(Notice::ScanEnded);
        laptop.wait(60_000);
        assert!(!laptop.warns("late-start"));
    }
}

#[test]
fn a_stay_that_waited_for_the_end_of_a_scan_is_not_timed() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    laptop.wait(900);
    laptop.tell(Notice::ScanEnded);
    laptop.wait(300);
    laptop.tell(Notice::Began(1));
    laptop.tell(Notice::Granted(1));
    assert_eq!(laptop.phy.channel(), Some(AWAY));
    assert!(!laptop.warns("late-start") && laptop.phy.hops().usual().is_zero());
}

#[test]
fn a_slow_driver_is_asked_less_often_to_stay_where_it_is() {
    for (hop_ms, renewal_ms) in [(5, 1000), (70, 3500), (200, 5000)] {
        let mut laptop = Laptop::new(None);
        laptop.tune(AWAY);
        laptop.tell(Notice::Granted(1));
        laptop.wait(hop_ms);
        laptop.tell(Notice::Began(1));
        laptop.tell(Notice::Ended(1));
        let (channel, duration) = (AWAY, ms(renewal_ms));
        let remain = Output::Call(Call::Remain { channel, duration });
        assert_eq!(laptop.tune(AWAY), [remain]);
    }
}

#[test]
fn frames_ask_for_ofdm_and_for_a_wait_unless_that_would_hold_up_the_connection() {
    for (driver, wait) in [
        ("iwlwifi", true),
        ("any", true),
        ("rtw89_8852ce", false),
        ("ath10k_pci", false),
        ("ath11k_pci", false),
    ] {
        let options = Laptop::with_driver(driver, Some(HOME)).options;
        assert_eq!((options.wait, options.no_cck), (wait, true), "{driver}");
    }
}

#[test]
fn ath10k_is_registered_for_broadcasts_only_while_it_is_not_with_its_connection() {
    for (driver, at_home) in [("ath10k_pci", false), ("any", true)] {
        assert!(Laptop::with_driver(driver, None).options.multicast);
        let mut laptop = Laptop::with_driver(driver, Some(HOME));
        assert_eq!(laptop.options.multicast, at_home);
        assert_eq!(laptop.home_is_open(), at_home);
        laptop.go(AWAY);
        assert!(laptop.options.multicast);
        laptop.tune(HOME);
        assert_eq!(laptop.options.multicast, at_home);
    }
}

#[test]
fn frames_at_home_count_as_held_and_make_way_for_a_scan_only_if_the_driver_makes_stays_of_them() {
    for makes_stays in [true, false] {
        let mut laptop = Laptop::new(Some(HOME));
        laptop.tune(HOME);
        laptop.sends();
        laptop.wait(10);
        if makes_stays {
            laptop.tell(Notice::Settled(HOME));
        }
        let holds = |laptop: &Laptop| !laptop.phy.pace(laptop.now).held.is_zero();
        assert!(!holds(&laptop) && laptop.sends());
        assert_eq!(holds(&laptop), makes_stays);
        laptop.tell(Notice::ScanBegan);
        assert_eq!(laptop.sends(), !makes_stays);
        laptop.wait(33_000);
        assert!(!holds(&laptop));
        assert_eq!(laptop.sends(), !makes_stays);
        // The news of the scan's end has been lost.
        laptop.wait(90_000);
        assert!(laptop.sends());
    }
}

#[test]
fn frames_that_are_heard_at_home_overrule_the_table_unless_they_come_in_waits() {
    for in_waits in [false, true] {
        let mut laptop = Laptop::with_driver("ath11k_pci", Some(HOME));
        laptop.tune(HOME);
        laptop.tell(Notice::Settled(HOME));
        for _ in 0..8 {
            assert!(!laptop.home_is_open() && laptop.warns("dead-home"));
            laptop.wait(100);
            if in_waits {
                laptop.sends();
            }
            laptop.hear();
            laptop.wait(10);
            laptop.tell(Notice::Settled(HOME));
        }
        assert_eq!(laptop.home_is_open(), !in_waits);
    }
}

#[test]
fn a_dead_home_is_tried_again_after_ten_minutes_and_then_after_longer() {
    let mut laptop = Laptop::new(Some(HOME));
    for minutes in [10, 30, 90, 180, 180] {
        laptop.phy.handle_dead_home(laptop.now, DeadHome::Mute);
        laptop.wait(minutes * 60_000 - 1);
        laptop.phy.handle_dead_home(laptop.now, DeadHome::Mute);
        assert!(!laptop.home_is_open());
        laptop.wait(1);
        assert!(laptop.home_is_open() && !laptop.warns("dead-home"));
    }
    laptop.wait(3_600_000);
    laptop.phy.handle_dead_home(laptop.now, DeadHome::Mute);
    laptop.wait(600_000);
    assert!(laptop.home_is_open());
}

#[test]
fn of_several_links_the_home_is_the_one_where_others_can_best_meet_us() {
    for (links, home) in [
        (&[5180, 5975, 2437][..], 2437),
        (&[5975, 5260], 5260),
        (&[], 0),
    ] {
        let links = Vec::from_iter(links.iter().copied().map(Mhz));
        assert_eq!(home_among(&links), Mhz(home));
    }
}

#[test]
fn a_first_trip_is_measured_against_the_time_so_far() {
    let mut laptop = Laptop::new(Some(HOME));
    laptop.go(AWAY);
    laptop.wait(110);
    laptop.tell(Notice::Ended(1));
    let percent = |at| (laptop.phy.away_share(laptop.now + ms(at)).unwrap() * 100.0).round();
    assert_eq!([0, 990, 10_890].map(percent), [19.0, 10.0, 1.0]);
}

#[test]
fn a_home_is_closed_if_frames_come_only_in_waits_that_leave_much_time_between_them() {
    // How long a wait takes and how long the radio then rests, and how often it hears at rest.
    for (wait_ms, rest_ms, hears_every, dozes, is_closed) in [
        (10, 90, None, false, true),
        (10, 90, Some(10), false, false),
        (10, 90, None, true, false),
        (90, 10, None, false, false),
        (10, 30, None, false, false),
    ] {
        let mut laptop = Laptop::new(Some(HOME));
        laptop.station.dozes = dozes;
        laptop.phy.handle_change(Change::Interface);
        laptop.tune(HOME);
        for round in 0..100 {
            laptop.sends();
            laptop.wait(wait_ms);
            laptop.tell(Notice::Settled(HOME));
            // It was heard in the wait, and has only just reached us.
            laptop.hear();
            laptop.wait(rest_ms);
            if hears_every.is_some_and(|rounds| round % rounds == 0) {
                laptop.hear();
            }
        }
        assert_eq!(laptop.warns("dead-home"), is_closed, "{wait_ms}, {rest_ms}");
    }
}

#[test]
fn a_frame_that_was_sent_during_a_wait_is_held_for_the_next() {
    let mut laptop = Laptop::new(Some(HOME));
    laptop.tune(HOME);
    for _ in 0..2 {
        laptop.sends();
        laptop.wait(5);
    }
    laptop.tell(Notice::Settled(HOME));
    assert!(!laptop.phy.pace(laptop.now).held.is_zero());
}

#[test]
fn a_dead_home_says_nothing_of_another_network() {
    let mut laptop = Laptop::new(Some(HOME));
    laptop.phy.handle_dead_home(laptop.now, DeadHome::Deaf);
    for (home, is_open) in [(AWAY, true), (HOME, false)] {
        laptop.station.home = Some(home);
        laptop.tell(Notice::ConnectionChanged);
        assert_eq!(laptop.home_is_open(), is_open);
    }
}

#[test]
fn a_visit_that_met_a_scan_of_ours_proves_nothing() {
    for (since_ms, is_open) in [(8000, true), (9000, false)] {
        let mut laptop = Laptop::new(Some(HOME));
        laptop.tell(Notice::ScanEnded);
        laptop.wait(since_ms);
        laptop.phy.handle_dead_home(laptop.now, DeadHome::Deaf);
        assert_eq!(laptop.home_is_open(), is_open);
    }
}

#[test]
fn a_driver_that_never_starts_a_stay_is_named_however_often_the_system_scans() {
    let mut laptop = Laptop::new(None);
    laptop.tune(AWAY);
    laptop.tell(Notice::Granted(1));
    for _ in 0..3 {
        laptop.wait(20_000);
        laptop.tell(Notice::ScanBegan);
        laptop.tell(Notice::ScanEnded);
    }
    assert!(laptop.warns("late-start"));
}

#[test]
fn a_station_that_was_down_is_not_doubted_for_having_heard_nothing() {
    let mut laptop = Laptop::new(None);
    for up in [false, true] {
        laptop.station.up = up;
        laptop.phy.handle_change(Change::Interface);
        laptop.outputs();
        assert!(!laptop.warns("nothing-heard"));
        laptop.wait(300_000);
        assert_eq!(laptop.warns("nothing-heard"), up);
    }
}
