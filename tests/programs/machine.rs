//! The machine under a node: its memory, its disk, and copies of its disk.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::process::{Command, Output};

use crate::common::{Air, Node, Signal, assert_linked, eventually, isacctl, warning};

/// How often `bytes` stand in a daemon's heap.
fn copies(node: &Node, bytes: &[u8]) -> usize {
    let path = |name| format!("/proc/{}/{name}", node.process.id());
    let (maps, memory) = (fs::read_to_string(path("maps")), File::open(path("mem")));
    let (maps, memory) = (maps.unwrap(), memory.unwrap());
    let count = |line: &str| {
        let mut ends = line
            .split(['-', ' '])
            .map(|end| u64::from_str_radix(end, 16));
        let (start, end) = (ends.next()?.ok()?, ends.next()?.ok()?);
        let mut region = vec![0; (end - start) as usize];
        memory.read_exact_at(&mut region, start).ok()?;
        Some(
            region
                .windows(bytes.len())
                .filter(|&it| it == bytes)
                .count(),
        )
    };
    let heap = maps.lines().filter(|line| line.ends_with("[heap]"));
    heap.filter_map(count).sum()
}

#[test]
fn a_key_that_was_replaced_is_gone_from_the_heap() {
    let air = Air::start("");
    let (a, b) = air.pair(&format!("channels = '6'\n{}", air.key("key")));
    assert_linked(&a, &b);
    let text = fs::read_to_string(air.path("key")).unwrap();
    let key = hex::decode(text.trim()).unwrap();
    // The allocator writes its own notes over the start of a freed block.
    let tail = &key[16..];
    assert!(copies(&b, tail) > 0);
    air.key("next");
    fs::rename(air.path("next"), air.path("key")).unwrap();
    b.process.signal(Signal::HUP);
    b.await_warning("wrong-key");
    eventually(|| match copies(&b, tail) {
        0 => Ok(()),
        count => Err(format!("{count} copies are left")),
    });
}

#[test]
fn a_clone_takes_a_new_id_and_joins_and_the_original_keeps_its_own() {
    // A folder of release 0.1 has only the id.
    for files in [&["node-id", "machine"][..], &["node-id"]] {
        let air = Air::start("");
        let settings = format!("channels = '6'\nslot-ms = 200\n{}", air.key("key"));
        let (original, peer) = (air.node("a", &settings), air.node("b", &settings));
        assert_linked(&original, &peer);
        let id = original.status()["node_id"].clone();
        fs::create_dir(air.path("c.state")).unwrap();
        for file in files {
            fs::copy(
                air.path("a.state").join(file),
                air.path("c.state").join(file),
            )
            .unwrap();
        }
        let clone = air.node("c", &settings);
        let new = clone.await_status(|status| status["node_id"] != id)["node_id"].clone();
        assert_linked(&clone, &original);
        assert_linked(&clone, &peer);
        assert_eq!(original.status()["node_id"], id);
        assert!(!peer.process.log().contains("it restarted"));
        clone.stop();
        assert_eq!(air.node("c", &settings).status()["node_id"], new);
    }
}

#[test]
fn a_node_that_is_not_heard_says_so_until_it_links() {
    let air = Air::start("radio.b.deaf = true");
    let (a, b) = (
        air.node("a", "channels = '6'"),
        air.node("b", "channels = '6'"),
    );
    let deaf = b.status()["node_id"].as_str().unwrap().to_owned();
    assert!(a.await_warning("one-way").contains(&deaf));
    air.set("");
    assert_linked(&a, &b);
    a.await_status(|status| warning(status, "one-way").is_none());
}

/// Runs `command` so that each write to a file fails.
fn with_no_room(command: &Command) -> Output {
    let mut limited = Command::new("sh");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 0; exec timeout 60 \"$@\"",
        "sh",
    ]);
    limited.arg(command.get_program()).args(command.get_args());
    limited.output().unwrap()
}

#[test]
fn a_first_start_with_no_room_on_the_disk_leaves_nothing() {
    let air = Air::start("");
    let output = with_no_room(&air.daemon("a", ""));
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("make room"),
        "{output:?}"
    );
    assert_eq!(fs::read_dir(air.path("a.state")).unwrap().count(), 0);
}

#[test]
fn a_key_that_finds_no_room_on_the_disk_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let output = with_no_room(isacctl().arg("keygen").arg(folder.path().join("key")));
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("cannot write it"),
        "{output:?}"
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
