//! Nodes in a line, each of which hears only the next, are one LAN whichever build relays.

use crate::builds::Build::{self, Released, Today};
use crate::builds::await_ping;
use crate::common::{Air, Node, warning};

/// The nodes of a line, from one end to the other.
fn line(builds: &[Build]) -> (Air, Vec<Node>) {
    let hears = |n| format!("radio.n{n}.hears = ['n{}', 'n{}']\n", n - 1, n + 1);
    let air = Air::start(&String::from_iter((1..=builds.len()).map(hears)));
    let settings = "channels = 6\nslot-ms = 200\nip.ipv4 = 'auto'";
    let nodes = (1..).zip(builds).map(|(n, it)| it.host(&air, n, settings));
    let nodes = nodes.collect();
    (air, nodes)
}

fn ends_reach_each_other(builds: &[Build]) {
    let (_air, nodes) = line(builds);
    let links = nodes.len() - 1;
    for places in [[0, 1, links], [links, links - 1, 0]] {
        let (build, [from, next, to]) = (builds[places[0]], places.map(|place| &nodes[place]));
        // The relays pass on all that is known of the far end.
        let far = to.await_status(|status| status["ipv4"].is_string());
        from.await_status(|status| {
            let mut members = status["members"].as_array().unwrap().iter();
            let same = |it: &&serde_json::Value| {
                (["node_id", "name", "address", "ipv4"].iter()).all(|name| it[name] == far[name])
            };
            members.find(same).is_some_and(|it| it["hops"] == links)
                && warning(status, "not-forwarded").is_none()
        });
        // Only today's daemon names the next node.
        if build == Today {
            let next = next.status()["node_id"].take();
            from.await_status(|status| {
                let members = status["members"].as_array().unwrap();
                members.iter().all(|member| member["via"] == next)
            });
        }
        for field in ["address", "ipv4"] {
            let address = far[field].as_str().unwrap();
            let ping = format!("-c 5 -i 0.05 -W 5 -s 1312 -M do {address}");
            await_ping(from, &ping, |it| it.contains("5 received, 0% packet loss"));
        }
        // Small and large broadcasts travel differently. Each member gets one, and only once.
        for bytes in [56, 1200] {
            let ping = format!("-L -c 2 -i 0.5 -s {bytes} ff02::1%isac0");
            await_ping(from, &ping, |it| it.matches("icmp_seq=1 ").count() == links);
        }
    }
}

#[test]
#[ignore = "needs the release"]
fn a_released_node_relays_between_two_of_today() {
    ends_reach_each_other(&[Today, Released, Today]);
}

#[test]
#[ignore = "needs the release"]
fn todays_node_relays_between_two_released_ones() {
    ends_reach_each_other(&[Released, Today, Released]);
}

#[test]
#[ignore = "needs the release"]
fn a_relay_passes_on_what_one_of_the_other_build_relayed() {
    ends_reach_each_other(&[Released, Today, Released, Today]);
}

#[test]
#[ignore = "needs the release"]
fn when_a_link_is_cut_its_ends_turn_to_a_relay_of_either_build() {
    for builds in [[Today, Released, Today], [Today, Today, Released]] {
        let air = Air::start("");
        let settings = "channels = 6\nslot-ms = 200";
        let nodes = Vec::from_iter((1..).zip(builds).map(|(n, it)| it.host(&air, n, settings)));
        nodes[0].await_status(|status| status["peers"][1].is_object());
        air.set("link.n1.n3.loss = 1\nlink.n3.n1.loss = 1");
        let ping = "-c 5 -i 0.05 -W 5 10.77.0.3";
        await_ping(&nodes[0], ping, |it| {
            it.contains("5 received, 0% packet loss")
        });
    }
}
