//! When a frame may go to the radio, and when the radio may hop.

use super::*;

const NOW: Time = Time::ZERO;

fn on_six() -> Egress {
    keyed_context(1).egress
}

/// Whether a frame gets through.
fn sends(egress: &mut Egress) -> bool {
    egress.send(NOW, Body::Unknown(99));
    !frames(egress).is_empty()
}

/// The radio has a frame to send, and so a hop to channel 1 must wait.
fn about_to_hop() -> Egress {
    let mut egress = on_six();
    assert!(sends(&mut egress) && !egress.steer(NOW, ONE, None));
    egress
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
fn a_hop_waits_for_the_last_frame_and_no_other_follows_until_it_is_over() {
    let mut egress = about_to_hop();
    assert!(!sends(&mut egress));
    assert!(egress.steer(egress.deadline().unwrap(), ONE, None));
    assert!(!sends(&mut egress) && !egress.steer(SLOT, SIX, None));
    egress.arrive(Duration::ZERO);
    assert_eq!(egress.channel(), Some(ONE));
}

#[test]
fn a_hop_waits_longer_for_a_frame_that_others_have_kept_waiting() {
    let mut egress = on_six();
    assert!(sends(&mut egress));
    let (usual, foreign) = (egress.free_at(NOW), Duration::from_millis(2));
    egress.defer(NOW, foreign);
    assert!(!egress.steer(usual + foreign, ONE, None));
    assert!(egress.steer(usual + foreign * 2, ONE, None));
}

#[test]
fn a_hop_waits_for_the_last_frame_under_earlier_settings_too() {
    let mut egress = on_six();
    egress.inherit(about_to_hop());
    assert!(!egress.steer(NOW, ONE, None));
}

#[test]
fn with_no_channel_left_no_hop_is_due() {
    let mut egress = about_to_hop();
    egress.allow(ChannelSet::default());
    assert_eq!(egress.deadline(), None);
}

#[test]
fn a_radio_that_was_lost_gets_no_old_frame_and_is_tuned_afresh() {
    let mut egress = on_six();
    egress.send(NOW, Body::Unknown(99));
    egress.lose_radio();
    assert_eq!(egress.pop(), None);
    assert!(!sends(&mut egress) && egress.steer(SLOT, SIX, None));
}
