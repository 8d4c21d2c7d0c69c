//! When a message may go to the radio.

use super::*;
use crate::logic::node::timeline::Timeline;

fn on_six() -> Egress {
    keyed_context(1).egress
}

fn steer(egress: &mut Egress, channel: Mhz) -> bool {
    Timeline::default().steer(egress, channel, None)
}

/// Whether a frame gets through.
fn sends(egress: &mut Egress) -> bool {
    egress.send(Body::Unknown(99), false);
    !frames(egress).is_empty()
}

#[test]
fn nothing_is_sent_on_a_channel_while_it_is_not_allowed() {
    let mut egress = on_six();
    egress.allow(set("1,11"));
    assert!(egress.channel().is_none() && !sends(&mut egress));
    egress.allow(set("6"));
    assert!(egress.channel() == Some(SIX) && sends(&mut egress));
}

#[test]
fn nothing_is_sent_during_a_hop_and_no_other_follows_until_it_is_over() {
    let mut egress = on_six();
    assert!(steer(&mut egress, ONE));
    assert!(!sends(&mut egress) && !steer(&mut egress, SIX));
    egress.arrive(tuned(ONE, None));
    assert_eq!(egress.channel(), Some(ONE));
}

#[test]
fn a_hop_that_began_under_earlier_settings_is_waited_for() {
    let (mut old, mut egress) = (on_six(), on_six());
    steer(&mut old, ONE);
    egress.inherit(old);
    assert!(!sends(&mut egress) && !steer(&mut egress, SIX));
}

#[test]
fn nothing_is_sent_once_the_radio_has_left_by_itself() {
    let mut egress = on_six();
    egress.arrive(tuned(SIX, Some(SLOT)));
    egress.advance(SLOT - TICK);
    assert!(sends(&mut egress) && egress.deadline() == Some(SLOT));
    egress.advance(SLOT);
    assert!(!sends(&mut egress) && steer(&mut egress, SIX));
}

#[test]
fn a_radio_that_was_lost_gets_no_old_frame_and_is_tuned_afresh() {
    let mut egress = on_six();
    egress.send(Body::Unknown(99), false);
    egress.lose_radio();
    assert_eq!(egress.pop(), None);
    assert!(!sends(&mut egress) && steer(&mut egress, SIX));
}
