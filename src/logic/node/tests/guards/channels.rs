//! Keeping off forbidden channels, whatever was planned and whoever asks.

use super::*;
use crate::logic::engine::{self, Output};
use crate::logic::node::search::Search;

fn has_visited(world: &World, channel: Mhz) -> bool {
    world.hosts[0].hops.iter().any(|hop| hop.1 == channel)
}

#[test]
fn not_even_a_goodbye_is_sent_once_the_last_channel_is_forbidden() {
    let mut world = linked_pair(1, "6");
    world.tape = Some(Vec::new());
    world.forbid(0, SIX);
    world.run(SLOT);
    assert_eq!(overhear(&mut world, |_| Some(())).len(), 0);
    assert!(world.hosts[0].peers().is_empty());
}

#[test]
fn a_channel_that_was_kept_though_busy_is_left_once_it_is_forbidden() {
    let mut world = lone(Spec::new("1,6"));
    world.add(Spec::new("6"));
    world.expect(200, World::is_one_group);
    world.sense(0, &[SIX]);
    world.forbid(0, SIX);
    assert!(world.hosts[0].peers().is_empty());
}

#[test]
fn a_handshake_does_not_hold_a_searcher_on_a_forbidden_channel() {
    let mut world = lone(Spec::new("1,6").role(Role::Receiver));
    Puppet::new(&world, 1).greet(&mut world).unwrap();
    world.forbid(0, world.hosts[0].tuned.unwrap().0);
    assert!(world.hosts[0].node().destination().is_some());
}

#[test]
fn a_searcher_waits_for_a_group_only_on_a_channel_that_is_allowed() {
    let goes_to_one = |before: &str, after: Option<&str>| {
        let cx = &mut keyed_context(1);
        cx.channels.allowed = set(before);
        let mut search = Search::new(cx, Time::ZERO, Role::Sender);
        search.await_group(cx, Time::ZERO, ONE);
        if let Some(after) = after {
            cx.channels.allowed = set(after);
            search.handle_rules(cx, Time::ZERO);
        }
        search.advance(cx, Time::ZERO, false);
        cx.egress.destination() == Some(ONE)
    };
    assert!(goes_to_one("1-11", None));
    assert!(!goes_to_one("2-11", None));
    assert!(!goes_to_one("1-11", Some("2-11")));
}

#[test]
fn a_neighbour_can_move_a_node_only_to_a_channel_that_is_allowed() {
    for (channel, moves) in [(Mhz(5260), false), (ONE, true)] {
        let mut world = lone(Spec::new("6").keyed(1));
        let mut peer = Puppet::new(&world, 1);
        peer.summary.available = mask("6");
        peer.shake_hands(&mut world);
        world.hosts[0].spec.channels = set("1,6");
        world.sense(0, &[]);
        peer.keep_alive(&mut world, |keep_alive| keep_alive.move_to = Some(channel));
        world.run(SLOT);
        assert_eq!(has_visited(&world, channel), moves);
    }
}

#[test]
fn a_move_skips_a_channel_that_is_forbidden_while_it_is_announced() {
    let mut world = linked_pair(1, "1,6,11,36");
    let group = world.hosts[0].node().group().unwrap();
    let (home, first, second) = (
        group.channel(),
        group.switch.fallbacks()[0],
        group.switch.fallbacks()[1],
    );
    world.sense(0, &[home]);
    world.expect(2, |world| {
        world.hosts[0].node().group().unwrap().is_leaving()
    });
    world.hosts[0].hops.clear();
    world.forbid(0, first);
    world.expect(10, |world| world.hosts[0].home() == Some(second));
    assert!(!has_visited(&world, first));
}

#[test]
fn a_scan_ends_at_once_if_its_channel_is_forbidden() {
    let mut world = linked_pair(1, "1,6,11");
    let home = world.hosts[0].home().unwrap();
    let away = |world: &World| Some(world.hosts[0].tuned?.0).filter(|&channel| channel != home);
    world.expect(200, |world| away(world).is_some());
    world.forbid(0, away(&world).unwrap());
    world.run(TICK);
    assert_eq!(world.hosts[0].node().destination(), Some(home));
}

#[test]
fn a_complete_group_measures_only_the_busy_channels_that_are_allowed() {
    let mut world = lone(Spec::new("1,6").with(|params| params.group_size = Some(2)));
    world.add(Spec::new("6"));
    world.expect(200, World::is_one_group);
    world.hosts[0].hops.clear();
    let (allowed, busy) = (set("1,6"), vec![ONE, Mhz(5260)]);
    world.call(0, |node, now| {
        node.handle_channels(
            now,
            Channels {
                allowed,
                busy,
                ..Channels::default()
            },
        )
    });
    world.run(SLOT * 1000);
    assert!(has_visited(&world, ONE) && !has_visited(&world, Mhz(5260)));
}

#[test]
fn a_suspend_is_noticed_even_if_a_packet_comes_before_the_timer() {
    let mut world = linked_pair(1, "6");
    let packet = world.hosts[0].frame(None, &udp(1, 0, 100));
    let host = &mut world.hosts[0];
    let now = host.local(world.now) + Duration::from_secs(60);
    host.engine.handle_tunnel_frame(now, &packet);
    let outputs = Vec::from_iter(std::iter::from_fn(|| host.engine.poll(now)));
    let has_woken = |output: &Output| matches!(output, Output::Report(engine::Event::Woke(_)));
    assert!(outputs.iter().any(has_woken));
    assert!(
        !outputs
            .iter()
            .any(|output| matches!(output, Output::Send(_)))
    );
}
