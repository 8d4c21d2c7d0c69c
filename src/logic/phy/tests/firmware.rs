//! What a station whose firmware sends its frames is kept from.

use super::laptop::*;
use super::*;
use crate::logic::frame::{Captured, wifi};

fn pi(home: Option<Mhz>) -> Laptop {
    Laptop::with_driver("brcmfmac", home)
}

fn pi_at_home() -> Laptop {
    let mut pi = pi(Some(HOME));
    assert!(arrives(&pi.tune(HOME)));
    pi
}

/// One that has seen a stay end, and so knows of all that begin.
fn seasoned_pi(home: Option<Mhz>) -> Laptop {
    let mut pi = pi(home);
    pi.tell(Notice::Ended(0));
    pi
}

/// The size of each frame's message, of which a filler has none.
fn sent(outputs: &[Output]) -> Vec<Option<usize>> {
    let size = |output: &Output| match output {
        Output::Send(frame) => {
            Some(wifi::public_payload(Captured::parse(frame).unwrap().wifi).map(<[u8]>::len))
        }
        _ => None,
    };
    outputs.iter().filter_map(size).collect()
}

fn any_cancel(outputs: &[Output]) -> bool {
    (outputs.iter()).any(|output| matches!(output, Output::Call(Call::Cancel(_))))
}

/// Has the firmware take a frame of `bytes`.
fn deliver(pi: &mut Laptop, bytes: usize) {
    pi.transmit_bytes(vec![0; bytes]);
    assert_eq!(sent(&pi.outputs()), [Some(bytes)]);
    pi.tell(Notice::Taken);
    pi.wait(20);
}

/// How often a frame of `bytes` is offered to a firmware that declines it every 5 ms.
fn offers(pi: &mut Laptop, bytes: usize) -> usize {
    pi.transmit_bytes(vec![0; bytes]);
    let mut count = sent(&pi.outputs()).len();
    for _ in 0..40 {
        pi.wait(4);
        pi.tell(Notice::Declined);
        count += sent(&pi.wait(1)).len();
    }
    count
}

#[test]
fn it_gets_one_frame_at_a_time_and_one_that_it_declines_again() {
    let mut pi = pi_at_home();
    for bytes in [1000, 2, 2] {
        pi.transmit_bytes(vec![0; bytes]);
    }
    assert_eq!(sent(&pi.outputs()), [Some(1000)]);
    assert_eq!(sent(&pi.wait(15)), []);
    pi.tell(Notice::Declined);
    assert_eq!(sent(&pi.wait(1)), [Some(1000)]);
    // That takes 8.5 ms on the air.
    assert_eq!(sent(&[pi.tell(Notice::Taken), pi.wait(8)].concat()), []);
    assert_eq!(sent(&pi.wait(1)), [Some(2)]);
    pi.tell(Notice::Taken);
    assert_eq!(
        sent(&pi.wait(50)),
        [],
        "a copy is not queued behind a frame"
    );
}

#[test]
fn a_size_that_it_has_never_taken_holds_the_others_up_less_and_less() {
    let mut pi = pi_at_home();
    deliver(&mut pi, 700);
    let counts = [700, 1400, 1400].map(|bytes| offers(&mut pi, bytes));
    assert_eq!(counts, [20, 5, 1]);
    assert!(pi.phy.pace(pi.now).too_large > Some(1400));
    deliver(&mut pi, 1400);
    assert_eq!(pi.phy.pace(pi.now).too_large, None);
}

#[test]
fn one_that_takes_no_frame_is_named() {
    let mut pi = pi_at_home();
    for _ in 0..20 {
        assert!(!pi.warns("cannot-send"));
        offers(&mut pi, 1);
    }
    assert!(pi.warns("cannot-send"));
    deliver(&mut pi, 1);
    assert!(!pi.warns("cannot-send"));
}

#[test]
fn a_declined_frame_is_not_offered_again_once_the_radio_has_left_its_channel() {
    let mut pi = seasoned_pi(Some(HOME));
    pi.go(AWAY);
    assert!(pi.sends());
    pi.tell(Notice::Ended(1));
    pi.tell(Notice::Declined);
    assert_eq!(sent(&[pi.tune(HOME), pi.wait(5), pi.wait(5)].concat()), []);
}

#[test]
fn it_gets_no_frame_while_the_system_scans() {
    let mut pi = pi_at_home();
    pi.tell(Notice::ScanBegan);
    assert!(!pi.sends());
}

#[test]
fn only_a_stay_that_is_surely_ours_alone_and_far_from_its_end_is_cancelled() {
    type Case = (bool, fn(&mut Laptop), bool);
    let cases: [Case; 5] = [
        (true, |_| {}, true),
        // Another program's may have begun before we listened.
        (false, |_| {}, false),
        (
            true,
            |pi| assert!(!any_cancel(&pi.tell(Notice::Began(1)))),
            false,
        ),
        (true, |pi| assert!(!any_cancel(&pi.wait(90))), false),
        (
            true,
            |pi| assert!(!any_cancel(&pi.tell(Notice::Overrun))),
            false,
        ),
    ];
    for (index, (is_seasoned, meanwhile, cancels)) in cases.into_iter().enumerate() {
        let mut pi = if is_seasoned { seasoned_pi } else { pi }(Some(HOME));
        pi.go(AWAY);
        meanwhile(&mut pi);
        assert_eq!(any_cancel(&pi.tune(HOME)), cancels, "case {index}");
    }
}

#[test]
fn stays_are_short_and_the_first_is_shorter_as_it_must_run_out() {
    for (mut pi, duration) in [(pi(None), ms(60)), (seasoned_pi(None), ms(400))] {
        let channel = AWAY;
        assert_eq!(
            pi.tune(AWAY),
            [Output::Call(Call::Remain { channel, duration })]
        );
    }
}

#[test]
fn another_programs_stay_is_waited_for_unless_its_end_is_lost() {
    let mut pi = seasoned_pi(None);
    pi.tell(Notice::Began(7));
    assert_eq!([pi.tune(AWAY), pi.wait(5400)].concat(), []);
    assert!(asks(&pi.wait(100)));
    // The driver takes that stay for one that still runs, and only a cancel mends that.
    pi.tell(Notice::Began(7));
    pi.tell(Notice::Granted(7));
    assert!(any_cancel(&pi.tune(HOME)));
}

#[test]
fn with_no_connection_no_stay_is_asked_for_while_a_join_goes_on_unannounced() {
    let mut pi = seasoned_pi(None);
    pi.go(AWAY);
    pi.station.is_joining = true;
    pi.wait(400);
    pi.tell(Notice::Ended(1));
    assert!(!asks(&pi.tune(AWAY)) && !asks(&pi.wait(1000)));
    pi.station.is_joining = false;
    assert!(asks(&pi.wait(1000)));
}

#[test]
fn its_home_is_not_read_while_the_radio_is_elsewhere() {
    type Step = fn(&mut Laptop);
    let absences: [(Step, Notice); 3] = [
        (|pi| pi.go(AWAY), Notice::Ended(1)),
        (|pi| drop(pi.tell(Notice::Began(7))), Notice::Ended(7)),
        (|pi| drop(pi.tell(Notice::ScanBegan)), Notice::ScanEnded),
    ];
    for (leave, end) in absences {
        let mut pi = seasoned_pi(Some(HOME));
        leave(&mut pi);
        pi.station.home = Some(AWAY);
        pi.phy.handle_change(Change::Interface);
        pi.outputs();
        assert_eq!(pi.phy.channels().home(), Some(HOME));
        pi.tell(end);
        pi.wait(10);
        assert_eq!(pi.phy.channels().home(), Some(AWAY));
    }
}

#[test]
fn no_trip_begins_while_its_home_is_being_read() {
    let mut pi = pi_at_home();
    pi.now += ms(5000);
    let (now, dwell) = (pi.now, pi.dwell());
    assert!(matches!(
        pi.phy.poll(now, dwell),
        Some(Output::Start(Job::Inspect { .. }))
    ));
    pi.phy.tune(now, AWAY, None);
    assert_eq!(pi.phy.poll(now, dwell), None);
}

#[test]
fn its_home_is_read_again_after_a_scan_whose_start_it_missed() {
    let mut pi = pi(Some(AWAY));
    pi.station.home = Some(HOME);
    pi.tell(Notice::ScanEnded);
    assert_eq!(pi.phy.channels().home(), Some(HOME));
}

#[test]
fn after_harm_it_is_left_alone_even_by_a_new_claim_and_status_says_so() {
    type Step = fn(&mut Laptop);
    let harms: [(Step, _); 5] = [
        (
            |pi| {
                let home = pi.station.home.take();
                pi.tell(Notice::Overrun);
                assert!(!pi.options.awake);
                pi.station.home = home;
            },
            "connection ended",
        ),
        (
            |pi| {
                pi.is_missing = true;
                pi.tell(Notice::Overrun);
                pi.is_missing = false;
            },
            "went away",
        ),
        (|pi| drop(pi.tell(Notice::TimedOut)), "did not answer"),
        (|pi| drop(pi.wait(6000)), "did not answer"),
        (|pi| drop(pi.tell(Notice::Disconnected)), "connection ended"),
    ];
    for (harm, words) in harms {
        let mut pi = pi_at_home();
        assert!(pi.sends());
        harm(&mut pi);
        pi.phy.handle_wake(pi.now, ms(5000));
        pi.wait(9900);
        let reason = pi.phy.block_reason(pi.now).unwrap().to_string();
        assert!(
            reason.contains(words) && reason.contains("10 s"),
            "{reason}"
        );
        assert!(!asks(&pi.tune(AWAY)) && arrives(&pi.tune(HOME)) && !pi.sends());
        pi.wait(100);
        assert!(pi.sends() && pi.phy.block_reason(pi.now).is_none());
    }
}

#[test]
fn a_request_for_a_stay_counts_as_a_call_too() {
    let mut pi = pi(Some(HOME));
    assert!(asks(&pi.tune(AWAY)));
    pi.tell(Notice::TimedOut);
    assert!(pi.phy.block_reason(pi.now).is_some());
    pi.wait(10_000);
    assert!(asks(&pi.tune(AWAY)));
}

#[test]
fn it_is_kept_awake_only_while_it_has_no_connection() {
    assert!(pi(None).options.awake);
    assert!(!pi(Some(HOME)).options.awake && !Laptop::new(None).options.awake);
}
