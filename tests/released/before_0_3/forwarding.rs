//! These releases forward nothing, so today's go round them, or say that they cannot.

use crate::builds::{Build, await_ping};
use crate::common::{Air, warning};

const SETTINGS: &str = "channels = 6\nslot-ms = 200";

#[test]
#[ignore = "needs the release"]
fn ip_takes_a_longer_path_round_a_released_node_and_status_names_a_member_without_one() {
    let ring = [[2, 5], [1, 3], [2, 4], [3, 5], [4, 1]];
    let hears = |(n, [a, b]): (u8, [u8; 2])| format!("radio.n{n}.hears = ['n{a}', 'n{b}']\n");
    let air = Air::start(&String::from_iter((1..).zip(ring).map(hears)));
    let first = Build::Today.host(&air, 1, SETTINGS);
    let released = Build::Released.host(&air, 2, SETTINGS);
    let far = Build::Today.host(&air, 3, SETTINGS);
    let id = |node: &crate::common::Node| node.status()["node_id"].as_str().unwrap().to_owned();
    assert!(first.await_warning("not-forwarded").contains(&id(&far)));
    let answered = |output: &str| output.contains("3 received");
    await_ping(&first, "-c 3 -i 0.2 -w 2 10.77.0.2", answered);

    let relays = [4, 5].map(|number| Build::Today.host(&air, number, SETTINGS));
    await_ping(&first, "-c 3 -i 0.2 -w 2 -s 1332 -M do 10.77.0.3", answered);
    first.await_status(|status| warning(status, "not-forwarded").is_none());
    assert!(
        relays[1]
            .await_warning("not-forwarded")
            .contains(&id(&released))
    );

    // Neighbours of both kinds get a broadcast, and none gets it twice.
    await_ping(&first, "-L -c 2 -i 0.5 ff02::1%isac0", |output| {
        output.matches("icmp_seq=1 ").count() == 4
    });
}
