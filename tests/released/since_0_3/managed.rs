//! Managed nodes of one build, beside managed nodes and monitors of the other.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::builds::{BOTH, Build, EITHER_WAY, await_ping};
use crate::common::{Air, Node, PATIENCE, assert_linked, eventually};

pub const MONITOR: &str = "channels = '1,6,44'\nslot-ms = 200\ngroup-size = 2";
pub const MANAGED: &str = "channels = '1,6,44'\nslot-ms = 200\ngroup-size = 2\nmode = 'managed'";
pub const TWO_HOMES: &str =
    "radio.n1 = { home = 1, hop-ms = 5 }\nradio.n2 = { home = 44, hop-ms = 5 }";

/// The hosts `n1` and `n2`, linked.
pub fn hosts(air: &Air, builds: [Build; 2], settings: [&str; 2]) -> [Node; 2] {
    let [a, b] = [0, 1].map(|n| builds[n].host(air, n as u8 + 1, settings[n]));
    assert_linked(&a, &b);
    [a, b]
}

/// Waits until the link is on that channel, and full-sized packets cross it both ways without loss.
#[track_caller]
fn carry_ip_on([a, b]: &[Node; 2], mhz: u64) {
    eventually(|| match assert_linked(a, b) {
        found if found == mhz => Ok(()),
        found => Err(format!("the link is on {found} MHz")),
    });
    for (from, to) in [(a, "10.77.0.2"), (b, "10.77.0.1")] {
        let ping = format!("-c 4 -l 4 -W 5 -s 1332 -M do {to}");
        await_ping(from, &ping, |it| it.contains("4 received, 0% packet loss"));
    }
}

#[test]
#[ignore = "needs the release"]
fn two_on_one_home_link_there() {
    for builds in EITHER_WAY {
        let air = Air::start("radio.n1.home = 6\nradio.n2.home = 6");
        let roles = ["sender", "receiver"].map(|role| format!("{MANAGED}\nrole = '{role}'"));
        carry_ip_on(&hosts(&air, builds, [&roles[0], &roles[1]]), 2437);
    }
}

#[test]
#[ignore = "needs the release"]
fn two_on_different_homes_link_on_the_higher_band_and_follow_a_new_home() {
    for builds in EITHER_WAY {
        let air = Air::start(TWO_HOMES);
        let nodes = hosts(&air, builds, [MANAGED; 2]);
        carry_ip_on(&nodes, 5220);
        air.set(&TWO_HOMES.replace("44", "1"));
        carry_ip_on(&nodes, 2412);
    }
}

#[test]
#[ignore = "needs the release"]
fn a_monitor_comes_to_a_managed_nodes_home_and_leaves_it_when_it_closes() {
    for builds in EITHER_WAY {
        let air = Air::start("radio.n1.home = 1");
        let lists = [MANAGED, MONITOR].map(|it| it.replace("1,6,44", "1,44"));
        let nodes = hosts(&air, builds, [&lists[0], &lists[1]]);
        carry_ip_on(&nodes, 2412);
        air.set("radio.n1 = { home = 1, dozes = true }");
        carry_ip_on(&nodes, 5220);
    }
}

#[test]
#[ignore = "needs the release"]
fn a_pis_own_radio_links_with_a_released_laptop_and_a_released_monitor() {
    for (radio, settings, mhz) in [("home = 44", MANAGED, 5220), ("hop-ms = 5", MONITOR, 2412)] {
        let pi = "radio.n1 = { like = 'brcmfmac', home = 1 }";
        let air = Air::start(&format!("{pi}\nradio.n2 = {{ {radio} }}"));
        carry_ip_on(
            &hosts(&air, [Build::Today, Build::Released], [MANAGED, settings]),
            mhz,
        );
    }
}

/// For each of the next windows on that channel, how long after one node the other first spoke.
/// A window that one node had alone gives `Duration::MAX`.
fn lags(air: &Air, mhz: u16, windows: usize) -> Vec<Duration> {
    /// Longer than a window, and shorter than the time between two.
    const SILENCE: Duration = Duration::from_millis(200);
    let (tap, start) = (air.tap(), Instant::now());
    let (mut lags, mut arrivals, mut last) = (Vec::new(), BTreeMap::new(), start);
    for frame in tap.frames().filter(|frame| frame.mhz() == mhz) {
        let now = Instant::now();
        if now - last > SILENCE {
            let times: Vec<Instant> = std::mem::take(&mut arrivals).into_values().collect();
            lags.push(match times[..] {
                [a, b] => a.max(b) - a.min(b),
                _ => Duration::MAX,
            });
        }
        if lags.len() == windows {
            break;
        }
        assert!(now - start < PATIENCE, "only these windows came: {lags:?}");
        arrivals.entry(frame.wifi()[10..16].to_vec()).or_insert(now);
        last = now;
    }
    lags
}

/// With both homes closed, each works out for itself when the windows open. Nodes that differed
/// would still meet now and then, so this times them, over more than one turn of the wandering grid.
#[test]
#[ignore = "needs the release"]
fn two_that_are_both_away_come_in_the_same_windows() {
    let air = Air::start(TWO_HOMES);
    let nodes = hosts(&air, BOTH, [MANAGED; 2]);
    air.set(&TWO_HOMES.replace(" }", ", dozes = true }"));
    carry_ip_on(&nodes, 2437);
    let lags = lags(&air, 2437, 50);
    let together = lags.iter().filter(|lag| lag.as_millis() < 30).count();
    assert!(together > lags.len() * 2 / 3, "{lags:?}");
}
