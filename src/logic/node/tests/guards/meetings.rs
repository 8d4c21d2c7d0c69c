//! Which beacons and hellos a node answers, and whom it takes in.

use super::*;

fn receiver() -> World {
    lone(Spec::new("6").role(Role::Receiver))
}

/// Host 0 and its one neighbour.
fn linked(id: u64) -> (World, Puppet) {
    let mut world = receiver();
    let mut peer = Puppet::new(&world, id);
    peer.shake_hands(&mut world);
    (world, peer)
}

/// Whether host 0 answers `body` with a welcome or a confirm.
fn is_answered(world: &mut World, peer: &Puppet, body: Body<'_>) -> bool {
    world.run(TICK);
    greetings(world);
    peer.say(world, body);
    world.run(TICK);
    let answer = |body: Body<'_>| matches!(body, Body::Welcome(_) | Body::Unicast { .. });
    overhear(world, |body| Some(answer(body))).contains(&true)
}

#[test]
fn only_a_hello_or_a_welcome_that_is_addressed_to_a_node_gets_its_answer() {
    let mut world = receiver();
    let (peer, data) = (Puppet::new(&world, 1), &alone().encode());
    peer.beacon(&mut world, 1);
    world.run(TICK);
    let token = greetings(&mut world)[0];
    for (to, answered) in [(NodeId(2), false), (world.hosts[0].id(), true)] {
        let hello = Body::Hello(Handshake { to, token: 1, data });
        assert_eq!(is_answered(&mut world, &peer, hello), answered);
        let welcome = Body::Welcome(Handshake { to, token, data });
        assert_eq!(is_answered(&mut world, &peer, welcome), answered);
    }
}

#[test]
fn the_hello_of_a_session_in_use_gets_no_second_welcome() {
    let (mut world, mut peer) = linked(1);
    let token = peer.shake_hands(&mut world).token;
    let (to, data) = (world.hosts[0].id(), &alone().encode());
    let hello = Body::Hello(Handshake { to, token, data });
    assert!(!is_answered(&mut world, &peer, hello));
}

#[test]
fn a_handshake_outlasts_neither_a_hop_nor_a_new_search() {
    let interruptions: [(_, fn(&mut World)); 2] = [
        ("1,6,11", |world| world.run(SLOT)),
        ("6", |world| {
            world.call(0, |node, now| node.restart(now, Role::Sender))
        }),
    ];
    for (channels, interrupt) in interruptions {
        let mut world = lone(Spec::new(channels).keyed(1).role(Role::Sender));
        let mut peer = Puppet::new(&world, 1);
        let (mut session, _) = peer.greet(&mut world).unwrap();
        interrupt(&mut world);
        peer.confirm(&mut world, &mut session);
        assert!(world.hosts[0].peers().is_empty(), "{channels}");
        peer.shake_hands(&mut world);
        assert_eq!(world.hosts[0].peers(), [peer.id]);
    }
}

#[test]
fn a_node_that_is_about_to_move_welcomes_nobody() {
    let (mut world, mut peer) = linked(1);
    world.hosts[0].spec.channels = set("1,6");
    world.sense(0, &[]);
    let mut stranger = Puppet::new(&world, 2);
    assert!(stranger.greet(&mut world).is_some());
    peer.keep_alive(&mut world, |keep_alive| keep_alive.move_to = Some(ONE));
    assert!(stranger.greet(&mut world).is_none());
}

#[test]
fn a_node_that_could_not_be_linked_is_left_alone_for_a_while() {
    let me = receiver().hosts[0].id().0;
    for (id, channel, members, pause) in [
        (1, Some(ONE), 2, SLOT / 2),
        (me, None, 1, SLOT * 5),
        (1, Some(SIX), 64, SLOT * 10),
    ] {
        let mut world = receiver();
        let mut peer = Puppet::new(&world, id);
        peer.summary.channel = channel;
        peer.summary.members = members;
        peer.shake_hands(&mut world);
        world.run(pause - TICK);
        assert!(!peer.is_greeted(&mut world), "{pause:?}");
        world.run(TICK);
        assert!(peer.is_greeted(&mut world), "{pause:?}");
    }
}

#[test]
fn in_a_crowd_a_searchers_beacon_is_seldom_answered_and_a_groups_always() {
    let answers = [1, 0].map(|slot| {
        let mut world = receiver();
        let crowd = Vec::from_iter((1..=100).map(|id| Puppet::new(&world, id)));
        for _ in 0..40 {
            (crowd.iter()).for_each(|it| it.say(&mut world, Body::Unknown(99)));
            crowd[0].beacon(&mut world, slot);
            world.run(SLOT * 2);
        }
        greetings(&mut world).len()
    });
    assert!(matches!(answers, [1..=10, 40]), "{answers:?}");
}

#[test]
fn a_linked_node_greets_no_neighbour_and_one_stranger_a_tick() {
    let (mut world, peer) = linked(1);
    assert!(!peer.is_greeted(&mut world));
    (2..5).for_each(|id| Puppet::new(&world, id).beacon(&mut world, 0));
    world.run(TICK);
    assert_eq!(greetings(&mut world).len(), 1);
}

#[test]
fn a_node_knows_its_echoes_even_from_just_before_a_new_search() {
    let (mut world, _) = linked(1);
    Puppet::new(&world, 2).beacon(&mut world, 1);
    world.run(SLOT);
    world.call(0, |node, now| node.restart(now, Role::Sender));
    world.run(SLOT);
    let (tape, node) = (world.tape.unwrap(), world.hosts[0].node());
    let kinds = tape.iter().map(|sent| {
        let message = message(&sent.frame);
        assert!(node.is_echo(&message), "{message:?}");
        message.body.kind()
    });
    assert_eq!(std::collections::BTreeSet::from_iter(kinds).len(), 5);
}

#[test]
fn a_beacon_with_our_own_id_is_named_as_such() {
    let mut world = receiver();
    Puppet::new(&world, world.hosts[0].id().0).beacon(&mut world, 1);
    assert_eq!(world.hosts[0].ignored, [Ignored::OwnId]);
}

#[test]
fn handshakes_that_finish_together_give_a_node_no_more_than_63_neighbours() {
    let (mut world, _) = linked(1);
    for id in 2..=60 {
        Puppet::new(&world, id).shake_hands(&mut world);
    }
    let welcomed = Vec::from_iter((61..=70).map(|id| {
        let mut peer = Puppet::new(&world, id);
        (peer.greet(&mut world).unwrap().0, peer)
    }));
    for (mut session, mut peer) in welcomed {
        peer.confirm(&mut world, &mut session);
    }
    assert_eq!(world.hosts[0].peers().len(), MAX_MEMBERS - 1);
}

#[test]
fn a_group_above_the_limit_cuts_its_youngest_link_and_then_says_that_it_is_full() {
    let (mut world, old) = linked(1);
    world.run(SLOT * 2);
    let mut young = Puppet::new(&world, 2);
    young.shake_hands(&mut world);
    young.list(&mut world, 100..140, 40);
    young.list(&mut world, 140..180, 22);
    world.run(SLOT);
    assert_eq!(world.hosts[0].peers(), [old.id]);
    let (_, summary) = young.greet(&mut world).unwrap();
    assert_eq!(usize::from(summary.members), MAX_MEMBERS);
}

#[test]
fn no_more_than_80_of_the_members_that_a_neighbour_lists_are_kept() {
    let (mut world, mut peer) = linked(1);
    peer.list(&mut world, 100..140, 40);
    peer.list(&mut world, 140..180, 39);
    peer.list(&mut world, 180..220, 40);
    peer.list(&mut world, 100..180, 0);
    world.run(SLOT);
    let members = world.hosts[0].node().group().unwrap().members();
    assert_eq!(Vec::from_iter(members.iter().map(|it| it.id.0)), [1, 180]);
}

#[test]
fn a_crowd_of_strangers_delays_the_lists_of_members_only_while_the_group_is_forming() {
    let lists = |strangers, changes: usize| {
        let (mut world, mut peer) = linked(1);
        let crowd = Vec::from_iter((0..strangers).map(|id| Puppet::new(&world, 100 + id)));
        for step in 0..180 {
            (crowd.iter()).for_each(|stranger| stranger.say(&mut world, Body::Unknown(99)));
            peer.keep_alive(&mut world, |_| {});
            if (130..130 + changes).contains(&step) {
                peer.list(&mut world, 10..20, (step + 1) % 2);
            } else if step == 140 {
                greetings(&mut world);
            }
            world.run(SLOT / 4);
        }
        let lists = overhear(&mut world, |body| match body {
            Body::Broadcast(sealed) => {
                let mut records = Record::decode_all(sealed.data).unwrap().into_iter();
                records
                    .any(|record| matches!(record, Record::Members(_)))
                    .then_some(())
            }
            _ => None,
        });
        lists.len()
    };
    let counts = [lists(0, 0), lists(100, 2), lists(100, 6)];
    assert!(
        counts[0] > 10 && counts[0].abs_diff(counts[1]) <= 1 && counts[2] <= 1,
        "{counts:?}"
    );
}
