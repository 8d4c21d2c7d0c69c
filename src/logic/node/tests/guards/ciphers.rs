//! What a sealed message, and a handshake message, is bound to.

use super::*;
use crate::logic::node::crypto::{
    Initiator, Listener, REKEY_AFTER, Responder, Secrets, Session, Transcript,
};

fn transcript() -> Transcript {
    Transcript {
        header: Header {
            network: 0x0102_0304,
            key_id: 5,
            slot_ms: 0x0607,
            from: NodeId(8),
            frequency: SIX,
        },
        responder: NodeId(9),
        token: 0x0a0b_0c0d,
    }
}

fn key(byte: u8) -> Key {
    Key::new([byte; 32])
}

fn start() -> (Initiator, Vec<u8>) {
    let secrets = &mut Secrets::new(key(2));
    Initiator::start(Some(&key(1)), &transcript(), &alone(), secrets).unwrap()
}

fn answer(transcript: &Transcript, hello: &[u8]) -> Option<(Summary, Session, Vec<u8>)> {
    let secrets = &mut Secrets::new(key(3));
    let (theirs, responder) = Responder::read(Some(&key(1)), transcript, hello, secrets)?;
    let (session, welcome) = responder.answer(&alone())?;
    Some((theirs, session, welcome))
}

/// The receiving end of a session, and the frames of three goodbyes in it.
fn unicasts() -> (Session, Vec<Vec<u8>>) {
    let (mut initiator, hello) = start();
    let (_, receiver, welcome) = answer(&transcript(), &hello).unwrap();
    initiator.read(&welcome).unwrap();
    let (mut sender, egress) = (initiator.finish().unwrap(), &mut keyed_context(1).egress);
    (0..3).for_each(|_| sender.send(egress, &[Record::Bye]));
    (receiver, frames(egress))
}

/// The frame of a goodbye to all.
fn broadcast(cx: &mut Context, now: Time) -> Vec<u8> {
    cx.broadcaster.send(&mut cx.egress, now, &[Record::Bye]);
    frames(&mut cx.egress).remove(0)
}

fn present_key(cx: &Context) -> frame::Confirm {
    match cx.broadcaster.confirm(true) {
        Record::Confirm(confirm) => confirm,
        other => panic!("{other:?}"),
    }
}

fn sealed(frame: &[u8]) -> Sealed<'_> {
    match message(frame).body {
        Body::Unicast { sealed, .. } | Body::Broadcast(sealed) => sealed,
        other => panic!("{other:?}"),
    }
}

fn bye() -> Option<Vec<u8>> {
    Some(Record::encode_all(&[Record::Bye]))
}

#[track_caller]
fn assert_only_the_original_opens(
    frame: &[u8],
    mut open: impl FnMut(Mhz, Sealed<'_>) -> Option<Vec<u8>>,
) {
    let Sealed { counter, data } = sealed(frame);
    let mut flipped = data.to_vec();
    flipped[0] ^= 1;
    for (change, channel, counter, data) in [
        ("channel", ONE, counter, data),
        ("counter", SIX, counter + 1, data),
        ("generation", SIX, counter + (1 << 32), data),
        ("content", SIX, counter, &flipped),
        ("length", SIX, counter, &data[..15]),
    ] {
        assert_eq!(open(channel, Sealed { counter, data }), None, "{change}");
    }
    assert_eq!(open(SIX, sealed(frame)), bye());
}

#[test]
fn a_unicast_opens_once_and_never_after_a_later_one() {
    let (mut session, sent) = unicasts();
    let opened = [1, 1, 0, 2].map(|index| session.open(SIX, sealed(&sent[index])));
    assert_eq!(opened, [bye(), None, None, bye()]);
}

#[test]
fn a_changed_unicast_does_not_open_or_spoil_the_original() {
    let (mut session, sent) = unicasts();
    assert_only_the_original_opens(&sent[0], |channel, sealed| session.open(channel, sealed));
}

#[test]
fn a_broadcast_opens_once_and_only_if_it_was_sent_after_the_confirm() {
    let cx = &mut keyed_context(1);
    let early = broadcast(cx, Time::ZERO);
    let mut listener = Listener::new(true, &present_key(cx));
    let late = broadcast(cx, Time::ZERO);
    let opened = [&early, &late, &late].map(|frame| listener.open(SIX, sealed(frame)));
    assert_eq!(opened, [None, bye(), None]);
}

#[test]
fn a_changed_broadcast_does_not_open_or_spoil_the_original() {
    let cx = &mut keyed_context(1);
    let mut listener = Listener::new(true, &present_key(cx));
    for now in [Time::ZERO, REKEY_AFTER] {
        let frame = broadcast(cx, now);
        assert_only_the_original_opens(&frame, |channel, sealed| listener.open(channel, sealed));
    }
}

#[test]
fn a_later_broadcast_key_opens_no_earlier_broadcast() {
    let cx = &mut keyed_context(1);
    let mut confirm = present_key(cx);
    let recorded = broadcast(cx, Time::ZERO);
    let open = |confirm: &_| Listener::new(true, confirm).open(SIX, sealed(&recorded));
    assert_eq!(open(&confirm), bye());
    broadcast(cx, REKEY_AFTER);
    confirm.broadcast_key = present_key(cx).broadcast_key;
    assert_eq!(open(&confirm), None);
}

#[test]
fn after_a_reseed_keys_depend_on_both_the_old_state_and_the_new_bytes() {
    let draw = |old, fresh| {
        let mut secrets = Secrets::new(key(old));
        secrets.reseed(&key(fresh));
        secrets.draw()
    };
    assert_ne!(draw(1, 2), draw(3, 2));
    assert_ne!(draw(1, 2), draw(1, 3));
}

#[test]
fn a_hello_with_a_changed_clear_field_gets_no_answer() {
    let changes: [fn(&mut Transcript); 6] = [
        |it| it.header.network += 1,
        |it| it.header.slot_ms += 1,
        |it| it.header.frequency = ONE,
        |it| it.header.from.0 += 1,
        |it| it.responder.0 += 1,
        |it| it.token += 1,
    ];
    let (_, hello) = start();
    assert!(answer(&transcript(), &hello).is_some());
    for change in changes {
        let mut changed = transcript();
        change(&mut changed);
        assert!(answer(&changed, &hello).is_none(), "{changed:?}");
    }
}

#[test]
fn a_keyed_node_reads_no_handshake_message_in_the_clear() {
    let clear = alone().encode();
    assert!(answer(&transcript(), &clear).is_none());
    let (mut initiator, hello) = start();
    assert_eq!(initiator.read(&clear), None);
    let (_, _, welcome) = answer(&transcript(), &hello).unwrap();
    assert_eq!(initiator.read(&welcome), Some(alone()));
}

#[test]
fn a_broadcast_that_was_held_back_brings_only_its_packets() {
    let mut world = lone(Spec::new("6").keyed(1));
    let mut peer = Puppet::new(&world, 1);
    peer.shake_hands(&mut world);
    let packet = udp(1, 0, 100);
    let held_back = peer.seal_broadcast(&world, &[Record::Packet(&packet), Record::Bye]);
    peer.keep_alive(&mut world, |_| {});
    world.inject(0, &held_back);
    assert_eq!(world.hosts[0].delivered, [packet]);
    assert_eq!(world.hosts[0].peers(), [peer.id]);
}
