//! The limits on what strangers can make a node remember, work out and send.

use super::*;
use crate::logic::node::crypto::{Initiator, Transcript};
use crate::logic::node::handshake::Addressee;

const ME: NodeId = NodeId(0);
const MS: Duration = Duration::from_millis(1);

/// A keyed node's handshakes, without the node.
struct Bench {
    handshakes: Handshakes,
    cx: Context,
    now: Time,
}

impl Bench {
    fn new() -> Self {
        Self {
            handshakes: Handshakes::new(SLOT),
            cx: keyed_context(ME.0),
            now: Time::ZERO,
        }
    }

    fn managed() -> Self {
        let mut bench = Self::new();
        bench.cx.channels.managed = true;
        bench
    }

    fn header(&self, peer: u64) -> Header {
        Header {
            from: NodeId(peer),
            frequency: SIX,
            ..*self.cx.egress.header()
        }
    }

    fn arrival<'a>(&self, peer: u64, body: Body<'a>) -> Arrival<'a> {
        Arrival {
            now: self.now,
            header: self.header(peer),
            body,
            reception: Default::default(),
        }
    }

    /// Says hello to `peer`, and returns the token.
    fn initiate(&mut self, peer: u64) -> u32 {
        (self.handshakes).initiate(
            &mut self.cx,
            self.now,
            Addressee {
                id: NodeId(peer),
                managed: false,
            },
            alone(),
            SLOT,
        );
        match message(&frames(&mut self.cx.egress)[0]).body {
            Body::Hello(hello) => hello.token,
            other => panic!("{other:?}"),
        }
    }

    fn hear(&mut self, peer: u64, token: u32, data: &[u8]) -> Result<(), Ignored> {
        let to = ME;
        let hello = self.arrival(peer, Body::Hello(Handshake { to, token, data }));
        self.handshakes.handle_hello(&mut self.cx, &hello, alone())
    }

    /// Hears a genuine hello from `peer`, with the token 1.
    fn hear_hello(&mut self, peer: u64) {
        let transcript = Transcript {
            header: self.header(peer),
            responder: ME,
            token: 1,
        };
        let (key, secrets) = (self.cx.params.key.as_ref(), &mut self.cx.secrets);
        let (_, hello) = Initiator::start(key, &transcript, &alone(), secrets).unwrap();
        self.hear(peer, 1, &hello).unwrap();
    }

    fn hop(&mut self, channel: Mhz) {
        tune(&mut self.cx.egress, channel);
        self.handshakes.handle_tuned(&self.cx, self.now, channel);
    }

    /// How many frames the next `span` brings.
    fn count_repeats(&mut self, span: Duration) -> usize {
        let end = self.now + span;
        while self.now < end {
            self.now += TICK;
            self.handshakes.advance(&mut self.cx, self.now);
        }
        frames(&mut self.cx.egress).len()
    }

    fn may_approach(&self, peer: u64) -> bool {
        self.handshakes.may_approach(self.now, NodeId(peer), false)
    }

    /// How many of the 1000 forgeries in one second are opened, and so rejected.
    fn count_opened(&mut self, forge: impl Fn(&mut Self) -> Option<Ignored>) -> usize {
        let is_opened = |&ms: &u32| {
            self.now = MS * ms;
            forge(self) == Some(Ignored::Rejected)
        };
        (1..=1000).filter(is_opened).count()
    }
}

#[test]
fn a_node_greets_each_peer_once_and_four_at_a_time_or_one_in_a_crowd() {
    let mut bench = Bench::new();
    let in_a_crowd = |bench: &Bench| bench.handshakes.may_approach(bench.now, NodeId(9), true);
    assert!(in_a_crowd(&bench));
    for peer in 1..=4 {
        assert!(bench.may_approach(peer));
        bench.initiate(peer);
        assert!(!bench.may_approach(peer) && !in_a_crowd(&bench));
    }
    assert!(!bench.may_approach(5));
}

#[test]
fn only_the_latest_64_nodes_are_shunned_and_only_for_their_time() {
    let mut bench = Bench::new();
    (0..100).for_each(|peer| bench.handshakes.shun(NodeId(peer), SLOT));
    assert!((0..100).all(|peer| bench.may_approach(peer) == (peer < 36)));
    bench.now = SLOT;
    assert!(bench.may_approach(99));
}

#[test]
fn a_handshake_is_known_by_both_its_peer_and_its_token() {
    let mut bench = Bench::new();
    bench.hear_hello(1);
    let is_pending = |(peer, token)| bench.handshakes.is_pending(NodeId(peer), token);
    assert_eq!(
        [(1, 1), (1, 2), (2, 1)].map(is_pending),
        [true, false, false]
    );
}

#[test]
fn a_hello_with_our_own_token_does_not_make_us_repeat_ours() {
    let mut bench = Bench::new();
    let token = bench.initiate(1);
    assert_eq!(bench.hear(1, token, &[]), Ok(()));
    assert_eq!(bench.cx.egress.pop(), None);
}

#[test]
fn after_a_burst_200_hellos_a_second_are_welcomed() {
    let mut bench = Bench::new();
    for ms in 1..=1000 {
        bench.now = MS * ms;
        bench.hear_hello(ms.into());
    }
    assert_eq!(frames(&mut bench.cx.egress).len(), 63 + 200);
}

#[test]
fn forged_hellos_take_no_welcome_from_a_genuine_one_even_with_its_token() {
    let mut bench = Bench::new();
    bench.hear_hello(1);
    for peer in [1, 9].repeat(100) {
        assert_eq!(bench.hear(peer, 1, &[7; 80]), Err(Ignored::Rejected));
    }
    bench.hear_hello(2);
    assert_eq!(frames(&mut bench.cx.egress).len(), 2);
}

#[test]
fn after_a_burst_200_welcomes_a_second_are_opened() {
    let mut bench = Bench::new();
    let (to, token, data) = (ME, bench.initiate(1), &[7; 80]);
    let opened = bench.count_opened(|bench| {
        let welcome = bench.arrival(1, Body::Welcome(Handshake { to, token, data }));
        let result = bench.handshakes.handle_answer(&mut bench.cx, &welcome);
        result.err()
    });
    assert_eq!(opened, 63 + 200);
}

#[test]
fn a_flood_of_hellos_displaces_the_oldest_of_them_and_not_our_own_handshake() {
    let mut bench = Bench::new();
    let token = bench.initiate(99);
    (1..=40).for_each(|peer| bench.hear_hello(peer));
    let kept = (1..=40).filter(|&peer| bench.handshakes.is_pending(NodeId(peer), 1));
    assert_eq!(Vec::from_iter(kept), Vec::from_iter(18..=40));
    assert!(bench.handshakes.is_pending(NodeId(99), token));
}

#[test]
fn a_welcome_adds_nothing_to_a_queue_of_over_10_ms() {
    for (queue_ms, welcomes) in [(10, 1), (11, 0)] {
        let mut bench = Bench::new();
        bench.cx.egress.pace.free_at = bench.now + MS * queue_ms;
        bench.hear_hello(1);
        assert_eq!(frames(&mut bench.cx.egress).len(), welcomes);
    }
}

#[test]
fn a_hold_lasts_half_a_beat_from_the_first_hello_or_until_no_handshake_is_left() {
    let mut bench = Bench::new();
    bench.hear_hello(1);
    bench.now = SLOT / 4;
    bench.hear_hello(2);
    assert!(bench.handshakes.holding(bench.now) && !bench.handshakes.holding(SLOT / 2));
    bench.handshakes.clear();
    assert!(!bench.handshakes.holding(bench.now));
}

#[test]
fn endless_hellos_hold_a_searcher_for_a_fifth_of_its_time() {
    let mut bench = Bench::new();
    let is_held = |&step: &u32| {
        bench.now = SLOT / 2 * step;
        bench.hear_hello(step.into());
        bench.handshakes.holding(bench.now)
    };
    assert_eq!((1..=100).filter(is_held).count(), 1 + 100 / 5);
}

#[test]
fn only_a_station_takes_a_handshake_up_again_and_neither_late_nor_in_a_new_search() {
    let is_kept = |mut bench: Bench, meanwhile: fn(&mut Bench)| {
        bench.hear_hello(1);
        bench.hop(ONE);
        meanwhile(&mut bench);
        bench.hop(SIX);
        bench.handshakes.is_pending(NodeId(1), 1)
    };
    assert!(is_kept(Bench::managed(), |it| it.now += SLOT * 13));
    assert!(!is_kept(Bench::managed(), |it| it.now += SLOT * 14));
    assert!(!is_kept(Bench::managed(), |it| it.handshakes.clear()));
    assert!(!is_kept(Bench::new(), |_| ()));
}

#[test]
fn a_station_keeps_24_handshakes_over_all_channels() {
    let mut bench = Bench::managed();
    (1..=24).for_each(|peer| bench.hear_hello(peer));
    bench.hop(ONE);
    (25..=30).for_each(|peer| bench.hear_hello(peer));
    bench.hop(SIX);
    let kept = (1..=24).filter(|&peer| bench.handshakes.is_pending(NodeId(peer), 1));
    assert_eq!(kept.count(), 24 - 6);
}

#[test]
fn a_station_says_hello_11_times_and_only_on_the_channel_that_the_hello_is_bound_to() {
    for (channel, repeats) in [(SIX, 10), (ONE, 0)] {
        let mut bench = Bench::managed();
        bench.initiate(1);
        tune(&mut bench.cx.egress, channel);
        assert_eq!(bench.count_repeats(SLOT * 30), repeats);
    }
}

#[test]
fn a_handshake_that_has_paused_gives_its_place_to_a_new_one() {
    let mut bench = Bench::managed();
    let tokens = [1, 2, 3, 4].map(|peer| bench.initiate(peer));
    bench.now = SLOT * 11;
    assert!(bench.may_approach(5) && !bench.may_approach(4));
    bench.initiate(5);
    let is_kept = |peer: u64| {
        bench
            .handshakes
            .is_pending(NodeId(peer), tokens[peer as usize - 1])
    };
    assert_eq!([1, 2, 3, 4].map(is_kept), [false, true, true, true]);
}
