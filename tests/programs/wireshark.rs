//! What `isacctl capture` records from real daemons, as tshark shows it with our dissector.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use crate::common::{Air, Process, Signal, assert_linked};

const SCRIPT: &str = concat!(
    "lua_script:",
    env!("CARGO_MANIFEST_DIR"),
    "/packaging/wireshark/isac.lua"
);

#[test]
#[ignore = "needs tshark"]
fn tshark_shows_a_captured_handshake_and_nothing_malformed() {
    let air = Air::start("");
    let sender = air.node("a", "role = 'sender'\nchannels = 6");
    let file = air.path("frames.pcapng");
    let mut capture = Process::spawn(
        sender.ctl(&["capture"]).arg(&file),
        &air.path("capture.log"),
    );
    capture.await_log("Capturing", 1);
    let receiver = air.node("b", "role = 'receiver'\nchannels = 6\ncarrier = 'action'");
    assert_linked(&sender, &receiver);
    sender.await_more("/frames/received", 10);
    capture.signal(Signal::INT);
    assert_eq!(capture.await_exit(), Some(0));

    let mut tshark = Command::new("tshark");
    tshark
        .args(["-X", SCRIPT, "-T", "fields", "-E", "separator=/s", "-r"])
        .arg(&file);
    // tshark takes the message in a public action frame for elements, and finds those malformed.
    tshark.args(["-Y", "!(wlan.fixed.category_code == 4)"]);
    tshark.args([
        "-eisac.from",
        "-eisac.kind",
        "-eisac.frequency",
        "-e_ws.malformed",
        "-e_ws.lua.error",
    ]);
    let shown = String::from_utf8(tshark.output().unwrap().stdout).unwrap();
    let shown = BTreeSet::from_iter(shown.lines().map(str::trim_end));
    assert!(
        shown.iter().all(|line| line.ends_with(" 2437")),
        "{shown:#?}"
    );

    let (beacon, hello, welcome, unicast, broadcast) = (1, 2, 3, 4, 5);
    for (node, kinds) in [
        (sender, [beacon, welcome, broadcast]),
        (receiver, [hello, unicast, broadcast]),
    ] {
        let status = node.status();
        for kind in kinds {
            let line = format!("{} {kind} 2437", status["node_id"].as_str().unwrap());
            assert!(shown.contains(line.as_str()), "no {line} in {shown:#?}");
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn the_dissector_takes_no_frame_of_another_802_11_version() {
    let header = [0xa1b2_c3d4, 0x4_0002, 0, 0, 65535, 105].map(u32::to_le_bytes);
    let mut pcap = header.concat();
    for version in 0..4 {
        for (control, bssid, prefix) in [
            (0x08, b"\x02ISAC\0", &b"\xaa\xaa\x03\x02IS\x00\x01"[..]),
            (0xd0, &[0xff; 6], b"\x04\x09\x02ISA"),
        ] {
            let start = [control | version, 0, 0, 0];
            let frame = [&start[..], &[2; 12], bssid, &[0; 2], prefix, &[1; 40]].concat();
            let length = frame.len() as u32;
            pcap.extend([0, 0, length, length].map(u32::to_le_bytes).concat());
            pcap.extend(frame);
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, pcap).unwrap();
    let mut tshark = Command::new("tshark");
    tshark.args(["-X", SCRIPT, "-Y", "isac", "-T", "fields", "-eframe.number"]);
    let shown = tshark.arg("-r").arg(file.path()).output().unwrap().stdout;
    assert_eq!(String::from_utf8(shown).unwrap(), "1\n2\n");
}
