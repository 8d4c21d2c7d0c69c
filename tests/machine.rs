//! The machine under a node: its memory, its disk, and copies of its disk.

mod common;

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use common::{Air, Node, Signal, assert_linked, eventually};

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
