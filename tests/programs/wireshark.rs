//! What `isacctl capture` records from real daemons, as tshark shows it with our dissector.

use std::collections::BTreeSet;
use std::process::Command;

use crate::common::{Air, Process, Signal, assert_linked};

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

    let script = concat!(
        "lua_script:",
        env!("CARGO_MANIFEST_DIR"),
        "/packaging/wireshark/isac.lua"
    );
    let mut tshark = Command::new("tshark");
    tshark
        .args(["-X", script, "-T", "fields", "-E", "separator=/s", "-r"])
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
