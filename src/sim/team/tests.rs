use std::time::Duration;

use super::layout::Layout;
use super::model::{Member, Team, spec};
use crate::config::Settings;
use crate::logic::hopping::{Algorithm, Mhz, Sequence};

const HOP: Duration = Duration::from_millis(60);
const LIMIT: Duration = Duration::from_secs(10);

fn team(nodes: usize, links: &[(usize, usize)], channels: &str) -> Team {
    let members = vec![Member::new(channels.parse().unwrap(), HOP); nodes];
    Team::new(members, links.into(), Algorithm::Sweep, 300)
}

#[test]
fn layouts_link_neighbours() {
    assert_eq!(Layout::All.links(3), [(0, 1), (0, 2), (1, 2)]);
    assert_eq!(Layout::Line.links(3), [(0, 1), (1, 2)]);
    assert_eq!(Layout::Grid.links(4), [(0, 1), (0, 2), (1, 3), (2, 3)]);
    let rows_of_three = [(0, 1), (1, 2), (0, 3), (1, 4), (3, 4)];
    assert_eq!(Layout::Grid.links(5), rows_of_three);
}

#[test]
fn a_team_forms_across_a_relay_and_not_without_it() {
    let line = team(3, &[(0, 1), (2, 1)], "1,6,11");
    let run = line.run(1, LIMIT);
    assert!(run.time.is_some_and(|time| time > HOP), "{run:?}");
    assert_eq!(line.run(1, LIMIT), run);
    assert_ne!(line.run(2, LIMIT), run);
    assert_eq!(team(3, &[(0, 1)], "1,6,11").run(1, LIMIT).time, None);
}

#[test]
fn the_time_and_its_limit_count_from_the_last_start() {
    let mut pair = team(2, &[(0, 1)], "6");
    pair.members[0].start = LIMIT * 2;
    let time = pair.run(1, LIMIT).time.unwrap();
    assert!((HOP..HOP * 2).contains(&time), "{time:?}");
    assert_eq!(pair.run(1, time).time, Some(time));
    assert_eq!(pair.run(1, time - Duration::from_micros(1)).time, None);
}

#[test]
fn members_hop_by_their_sequences_even_on_a_busy_channel() {
    let time = |channels: [u16; 2]| {
        let mut pair = team(2, &[(0, 1)], "1,6,11");
        pair.params.algorithm = Algorithm::Random;
        pair.air = toml::from_str("channel.1.load = 0.9").unwrap();
        for (member, channel) in pair.members.iter_mut().zip(channels) {
            member.sequence = Sequence::new(Vec::new(), vec![Mhz(channel)]);
        }
        pair.run(1, LIMIT * 3).time
    };
    assert!(time([2437, 2437]).is_some());
    assert_eq!(time([2412, 2437]), None);
}

#[test]
fn a_member_has_the_daemons_default_radio_settings() {
    let (team, usual) = (team(2, &[], "6"), Settings::default());
    let radio = spec(0, &team.members[0], team.params.clone())
        .config()
        .radio;
    assert_eq!(radio.policy, usual.policy());
    assert_eq!(radio.carrier, usual.carrier);
}
