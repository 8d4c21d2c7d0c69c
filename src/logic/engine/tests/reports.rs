//! What users are told of links that come and go.

use super::topology::{gather, wired};
use super::*;
use crate::logic::engine::{self, Warning};

const MINUTE: Duration = Duration::from_secs(60);

/// A group at rest that has nothing to report yet.
fn group(seed: u64, count: usize, edges: &[(usize, usize)]) -> World {
    let mut world = gather(wired(seed, count, edges, ""), count, 6);
    world.hosts.iter_mut().for_each(|host| host.reports.clear());
    world
}

fn poor_links(host: &Host) -> usize {
    let is_poor = |it: &&_| matches!(it, &&engine::Event::Warning(Warning::PoorLink { .. }));
    host.reports.iter().filter(is_poor).count()
}

fn news_of_members(host: &Host) -> Vec<(NodeId, bool)> {
    let news = host.reports.iter().filter_map(|report| match *report {
        engine::Event::Member {
            id, is_reachable, ..
        } => Some((id, is_reachable)),
        _ => None,
    });
    news.collect()
}

#[test]
fn a_link_that_is_poor_every_other_minute_warns_each_time_and_is_reported_once() {
    let mut world = group(1, 2, &[(0, 1)]);
    for _ in 0..2 {
        world.set_air("link.0.1 = { loss = 0.2, long-loss = 0.9 }");
        world.run(MINUTE);
        assert!(world.hosts[0].warns("poor-link"));
        world.set_air("");
        world.run(MINUTE);
        assert!(!world.hosts[0].warns("poor-link"));
    }
    assert_eq!(poor_links(&world.hosts[0]), 1);
}

#[test]
fn a_ring_that_is_cut_once_has_no_news_and_cut_twice_loses_half_of_its_members() {
    for seed in 0..3 {
        let mut world = group(seed, 6, &[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]);
        let cut = |a, b| format!("link.{a}.{b}.loss = 1\nlink.{b}.{a}.loss = 1\n");
        world.set_air(&cut(2, 3));
        world.run(MINUTE / 3);
        for host in &world.hosts {
            assert_eq!((news_of_members(host), poor_links(host)), (Vec::new(), 0));
        }
        world.set_air(&(cut(2, 3) + &cut(5, 0)));
        world.run(MINUTE / 3);
        let mut news = news_of_members(&world.hosts[1]);
        let mut far = Vec::from_iter(world.hosts[3..].iter().map(|host| (host.id(), false)));
        news.sort();
        far.sort();
        assert_eq!(news, far, "seed {seed}");
    }
}
