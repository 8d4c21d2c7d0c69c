use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};

use super::*;
use crate::host::radio::Radio;
use crate::logic::frame::Captured;
use crate::logic::hopping::Mhz;
use crate::logic::medium::tests::ours;
use crate::logic::phy::RadioError;

fn await_readable(fd: impl std::os::fd::AsFd) {
    let limit = Duration::from_secs(20).try_into().unwrap();
    assert_eq!(
        poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&limit)),
        Ok(1)
    );
}

#[test]
fn radios_meet_through_the_socket_and_follow_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let (socket, path) = (folder.path().join("air"), folder.path().join("air.toml"));
    std::fs::write(&path, "").unwrap();
    let (file, settings) = SettingsFile::open(&path).unwrap();
    let air = Air::start(&socket, settings, Some(file)).unwrap();
    assert!(Air::start(&socket, Settings::default(), None).is_err());

    let [mut a, mut b, mut rival] =
        ["a", "b", "a"].map(|name| AirRadio::new(socket.clone(), name.into(), Default::default()));
    let (mut at_a, mut at_b) = (a.claim().unwrap(), b.claim().unwrap());
    assert_eq!(rival.claim().err(), Some(RadioError::Taken("a".into())));
    assert_eq!(a.regulatory().unwrap().channels.len(), 20);
    a.tune(Mhz(5180)).and(b.tune(Mhz(5180))).unwrap();
    at_a.port.send(&ours(100, 6)).unwrap();
    await_readable(&at_b.port);
    let captured = Captured::parse(at_b.port.receive().unwrap()).unwrap();
    assert_eq!(captured.radiotap.frequency, Some(Mhz(5180)));

    let refusal = (0..100_000).find_map(|_| at_a.port.send(&ours(1500, 6)).err());
    assert_eq!(refusal.unwrap().kind(), std::io::ErrorKind::WouldBlock);
    at_a.port.capture_all(true).unwrap();

    std::fs::write(&path, "radio.b.unplugged = true").unwrap();
    await_readable(&at_b.changes[0]);
    assert_eq!(b.check(), Err(RadioError::Missing("b".into())));
    a.restore().unwrap();
    assert!(rival.claim().is_ok());
    drop(air);
    assert!(matches!(rival.check(), Err(RadioError::Air { .. })) && !socket.exists());
}

#[test]
fn a_move_changes_the_signal_and_is_no_news_to_the_driver() {
    let folder = tempfile::tempdir().unwrap();
    let (socket, path) = (folder.path().join("air"), folder.path().join("air.toml"));
    std::fs::write(&path, "").unwrap();
    let (file, settings) = SettingsFile::open(&path).unwrap();
    let _air = Air::start(&socket, settings, Some(file)).unwrap();
    let mut radios =
        ["a", "b"].map(|name| AirRadio::new(socket.clone(), name.into(), Default::default()));
    let [mut a, mut b] = radios.each_mut().map(|radio| radio.claim().unwrap());

    let moved = "radio.a.position = [0, 0]\nradio.b.position = [10, 0]
        propagation.fading-db = 0\nlink.b.a.loss = 0.5";
    std::fs::write(&path, moved).unwrap();
    let signal = |_| {
        a.port.send(&ours(100, 6)).unwrap();
        await_readable(&b.port);
        let captured = Captured::parse(b.port.receive().unwrap()).unwrap();
        captured.radiotap.signal_dbm
    };
    assert!((0..100).map(signal).any(|dbm| dbm == Some(-56)));
    let news = PollFd::new(&b.changes[0], PollFlags::IN);
    assert_eq!(poll(&mut [news], Some(&Default::default())), Ok(0));
}
