//! Automatic IPv4 addresses, which every node works out for itself and for the others.

use crate::builds::{BOTH, Build, EITHER_WAY, await_ping};
use crate::common::{Air, Node, assert_linked};

const SETTINGS: &str = "channels = 6\nslot-ms = 200\nnetwork = 'field'";

fn host(build: Build, air: &Air, number: u8, ipv4: &str) -> Node {
    build.host(air, number, &format!("{SETTINGS}\nip.ipv4 = '{ipv4}'"))
}

/// Waits until the node has an IPv4 address that is not `taken`.
fn address_of(node: &Node, taken: &str) -> String {
    let status = node.await_status(|status| status["ipv4"].as_str().is_some_and(|it| it != taken));
    status["ipv4"].as_str().unwrap().into()
}

#[test]
#[ignore = "needs the release"]
fn an_upgraded_node_has_the_same_address_and_gives_way_to_the_same_next_one() {
    let air = Air::start("");
    let [released, today] = BOTH.map(|build| {
        let node = host(build, &air, 1, "auto");
        let first = address_of(&node, "");
        let rival = host(Build::Released, &air, 2, &format!("{first}/24"));
        let next = address_of(&node, &first);
        node.stop();
        rival.stop();
        [first, next]
    });
    assert_eq!(today, released);
}

/// A node with a fixed address takes a route only to an address that it knows to be automatic.
#[test]
#[ignore = "needs the release"]
fn an_automatic_node_reaches_another_and_one_with_a_fixed_address() {
    for [automatic, other] in EITHER_WAY {
        for ipv4 in ["auto", "10.77.0.2/24"] {
            let air = Air::start("");
            let (a, b) = (host(automatic, &air, 1, "auto"), host(other, &air, 2, ipv4));
            assert_linked(&a, &b);
            for (from, to) in [(&a, &b), (&b, &a)] {
                let ping = format!("-c 1 -W 2 {}", address_of(to, ""));
                await_ping(from, &ping, |output| output.contains(" 0% packet loss"));
            }
        }
    }
}
