//! A flood from someone without the key. `benches/daemon.rs` measures memory under the same one.

mod common;

use common::{Air, assert_linked, flood, overheard_pair};

#[test]
fn a_flood_from_10_000_ids_leaves_the_link_up_and_status_answering() {
    let air = Air::start("");
    let (a, b, recording) = overheard_pair(&air);
    // The first half has every id already.
    let frames = std::env::var_os("ISAC_ALL_SEEDS").map_or(50_000, |_| 100_000);
    std::thread::scope(|scope| {
        let flooder = scope.spawn(|| flood(&air, &recording, frames));
        while !flooder.is_finished() {
            for node in [&a, &b] {
                assert_eq!(node.status()["peers"].as_array().unwrap().len(), 1);
            }
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
    });
    assert_linked(&a, &b);
    for node in [a, b] {
        let frames = &node.status()["frames"];
        let count = |name: &str| frames[name].as_u64().unwrap();
        assert!(
            count("rejected") > 1000 && count("malformed") > 1000,
            "{frames}"
        );
        let log = node.process.log();
        assert_eq!(log.matches("linked with").count(), 1, "{log}");
        assert!(!log.contains("lost ") && log.lines().count() < 30, "{log}");
    }
}
