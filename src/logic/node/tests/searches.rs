//! From a start to a link.

use proptest::prelude::*;
use proptest::sample::subsequence;
use proptest::test_runner::RngSeed;

use super::*;
use crate::logic::hopping::Algorithm;
use crate::seeds::few_or_all;

/// Two nodes with a channel in common, of which the second starts later.
#[derive(Clone, Debug)]
struct Meeting {
    seed: u64,
    sets: [ChannelSet; 2],
    sender_first: bool,
    head_start: Duration,
    hops_ms: [u64; 2],
    drift_ppm: [u32; 2],
    keyed: bool,
}

fn meetings() -> impl Strategy<Value = Meeting> {
    let pool = set("1-11,36-48,149-165").as_slice().to_vec();
    let some = || subsequence(pool.clone(), 0..12);
    let sets = (some(), some(), prop::sample::select(pool.clone()), 0..3).prop_map(
        |(a, b, common, kind)| {
            let b = match kind {
                0 => a.clone(),
                1 => b
                    .into_iter()
                    .filter(|channel| !a.contains(channel))
                    .collect(),
                _ => b,
            };
            [a, b].map(|set| set.into_iter().chain([common]).collect())
        },
    );
    // The worst phase is half a slot, so it gets half of the cases.
    let phase_us = prop_oneof![0..300_000_u64, 147_000..153_000_u64];
    let hop = || prop_oneof![0..=130_u64, Just(130)];
    let drift = prop_oneof![Just([0, 100]), Just([100, 0]), [0..=100_u32, 0..=100_u32]];
    (
        any::<(u64, bool, bool)>(),
        sets,
        0..400_u32,
        phase_us,
        [hop(), hop()],
        drift,
    )
        .prop_map(
            |((seed, sender_first, keyed), sets, slots, phase_us, hops_ms, drift_ppm)| Meeting {
                seed,
                sets,
                sender_first,
                head_start: SLOT * slots + Duration::from_micros(phase_us),
                hops_ms,
                drift_ppm,
                keyed,
            },
        )
}

impl Meeting {
    /// The world at the moment when the second node starts.
    fn start(&self, algorithm: Algorithm, auto: bool) -> World {
        let mut world = World::new(self.seed);
        for index in 0..2 {
            world.run(self.head_start * index as u32);
            let mut spec = Spec::new("1").with(|params| params.algorithm = algorithm);
            if !auto {
                spec = spec.role(if (index == 0) == self.sender_first {
                    Role::Sender
                } else {
                    Role::Receiver
                });
            }
            world.add(Spec {
                channels: self.sets[index].clone(),
                hop: Duration::from_millis(self.hops_ms[index]),
                drift_ppm: self.drift_ppm[index],
                ..if self.keyed { spec.keyed(1) } else { spec }
            });
        }
        world
    }

    /// Checks the promise of each node whose conditions the other meets.
    fn keeps_its_promise(&self, algorithm: Algorithm, auto: bool) {
        let mut world = self.start(algorithm, auto);
        let start = world.now;
        // A node knows how slow its radio is after one hop.
        world.run(Duration::from_millis(131));
        let promises = Vec::from_iter(world.hosts.iter().map(|host| host.node().promise()));
        let slower = usize::from(self.hops_ms[1] > self.hops_ms[0]);
        let larger = usize::from(self.sets[1].len() > self.sets[0].len());
        let bound = if self.sets[0] == self.sets[1] {
            promises[slower].equal_sets
        } else if self.hops_ms[larger] == self.hops_ms[slower] {
            promises[larger].any_sets
        } else {
            // Neither's conditions are met, so ask a node that has the larger set and the slower radio.
            let mut both = self.clone();
            both.hops_ms = [self.hops_ms[slower]; 2];
            let mut twin = both.start(algorithm, auto);
            twin.run(Duration::from_millis(131));
            twin.hosts[larger].node().promise().any_sets
        };
        let deadline = start + SLOT * bound.expect("a bound is stated") as u32;
        world.expect(bound.unwrap() as u32, World::is_one_group);
        for host in &world.hosts {
            let linked = host
                .events
                .iter()
                .find(|(_, event)| matches!(event, Event::Linked { .. }));
            assert!(linked.unwrap().0 <= deadline);
        }
        self.check_link(&world);
    }

    fn check_link(&self, world: &World) {
        let [a, b] = [&world.hosts[0], &world.hosts[1]];
        assert_eq!((a.peers(), b.peers()), (vec![b.id()], vec![a.id()]));
        assert_eq!(a.home(), b.home());
        assert!(self.sets.iter().all(|set| set.contains(a.home().unwrap())));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: few_or_all(40, 400),
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..ProptestConfig::default()
    })]

    #[test]
    fn isac_links_within_the_stated_bound(meeting in meetings()) {
        meeting.keeps_its_promise(Algorithm::Isac, false);
    }

    #[test]
    fn anchored_links_within_the_stated_bound(meeting in meetings()) {
        meeting.keeps_its_promise(Algorithm::Anchored, false);
    }

    #[test]
    fn sweep_links_within_the_stated_bound(meeting in meetings()) {
        meeting.keeps_its_promise(Algorithm::Sweep, false);
    }

    #[test]
    fn anchored_without_roles_links_equal_sets_within_the_stated_bound(mut meeting in meetings()) {
        meeting.sets[1] = meeting.sets[0].clone();
        meeting.keeps_its_promise(Algorithm::Anchored, true);
    }

    #[test]
    fn nodes_link_under_30_percent_loss(meeting in meetings(), auto: bool) {
        let mut world = meeting.start(Algorithm::Isac, auto);
        world.loss = 0.3;
        world.expect(5000, World::is_one_group);
        world.run(SLOT * 10);
        world.expect(5000, World::is_one_group);
        meeting.check_link(&world);
    }
}

#[test]
fn nodes_on_different_schedules_link() {
    for seed in 0..20 {
        let mut world = World::new(seed);
        world.add(Spec::new("1-11"));
        world.add(Spec::new("1-11").with(|params| params.algorithm = Algorithm::Anchored));
        world.expect(1000, World::is_one_group);
    }
}

#[test]
fn a_beacon_from_6_that_is_heard_on_5_makes_no_link() {
    let mut world = World::new(1);
    world.leakage = 5;
    world.add(Spec::new("6"));
    world.add(Spec::new("5"));
    world.run(SLOT * 50);
    for host in &world.hosts {
        assert!(host.ignored.contains(&Ignored::OtherChannel));
        assert_eq!(host.count(|event| matches!(event, Event::Linked { .. })), 0);
    }
}

#[test]
fn another_network_or_slot_length_is_named_and_makes_no_link() {
    let cases: [(fn(&mut Params), _); 2] = [
        (
            |params| params.network = "other".into(),
            Ignored::OtherNetwork,
        ),
        (|params| params.slot_ms = 200, Ignored::OtherSlotLength),
    ];
    for (change, reason) in cases {
        let mut world = World::new(1);
        world.add(Spec::new("6"));
        world.add(Spec::new("6").with(change));
        world.run(SLOT * 5);
        assert!(
            world
                .hosts
                .iter()
                .all(|host| host.peers().is_empty() && host.ignored.contains(&reason))
        );
    }
}

#[test]
fn a_receiver_is_silent_and_a_sender_takes_under_2_percent_of_the_air() {
    let airtime = |role| {
        let mut world = World::new(1);
        world.tape = Some(Vec::new());
        world.add(Spec {
            hop: Duration::ZERO,
            ..Spec::new("1-11").role(role)
        });
        world.run(SLOT * 100);
        let frames = world.tape.unwrap().into_iter();
        let total: Duration = frames
            .map(|sent| Captured::parse(&sent.frame).unwrap().airtime())
            .sum();
        total.div_duration_f64(SLOT * 100)
    };
    assert_eq!(airtime(Role::Receiver), 0.0);
    let sender = airtime(Role::Sender);
    assert!((0.01..0.02).contains(&sender), "{sender}");
}

#[test]
fn the_warning_of_a_short_slot_ends_once_status_shows_no_such_hop() {
    let mut world = World::new(1);
    let spec = Spec::new("1-5").role(Role::Sender);
    world.add(Spec {
        hop: Duration::from_millis(80),
        ..spec.with(|it| it.slot_ms = 100)
    });
    world.run(Duration::from_secs(3));
    assert!(world.hosts[0].warns("slot-too-short"));
    world.hosts[0].spec.hop = Duration::from_millis(5);
    world.run(Duration::from_secs(3));
    assert!(world.hosts[0].warns("slot-too-short"));
    world.run(Duration::from_secs(7));
    assert!(!world.hosts[0].warns("slot-too-short"));
}

#[test]
fn a_hop_of_two_slots_skips_slots_but_does_not_drift_and_still_listens() {
    let mut world = World::new(1);
    world.add(Spec {
        hop: Duration::from_millis(610),
        ..Spec::new("1-5").role(Role::Sender)
    });
    world.run(SLOT * 100);
    let host = &world.hosts[0];
    assert_eq!(host.node().needs_slot(), Some(Duration::from_millis(1360)));
    assert_eq!(host.node().promise(), Promise::default());
    assert_eq!(host.node().counters().skipped_slots, 66);
    let first = host.hops[0].1.index().unwrap() as u64;
    let (_under_way, ended) = host.hops.split_last().unwrap();
    for &(at, channel, slot) in ended {
        let number = slot.unwrap().number;
        assert_eq!(at, SLOT * (number as u32 - 1));
        assert_eq!(channel.index().unwrap() as u64, (first + number - 1) % 5);
    }
    world.add(Spec::new("1-5").role(Role::Receiver));
    world.expect(500, World::is_one_group);
}

#[test]
fn a_flapping_channel_cannot_starve_a_rendezvous() {
    for seed in 0..few_or_all(10, 60) {
        let algorithm = [Algorithm::Isac, Algorithm::Sweep][seed as usize % 2];
        let mut world = World::new(seed);
        for role in [Role::Sender, Role::Receiver] {
            world.add(
                Spec::new("1-6")
                    .role(role)
                    .with(|params| (params.algorithm, params.readmit) = (algorithm, false)),
            );
        }
        // Only channel 6 is ever available to both, and they start out of range.
        world.hears = Box::new(|_, _| false);
        let flap = |world: &mut World, slot: u64| {
            let busy = [["1-3", "4,5"], ["1-4", "1,4,5"]][slot as usize % 2];
            for (index, busy) in busy.into_iter().enumerate() {
                world.sense(index, set(busy).as_slice());
            }
            world.run(SLOT);
        };
        (0..200 + seed * 7 / 2).for_each(|slot| flap(&mut world, slot));
        let changes = world.hosts[0].count(|event| matches!(event, Event::Available(_)));
        assert!((2..6).contains(&changes), "{changes}");
        world.hears = Box::new(|_, _| true);
        let bound = world.hosts[0].node().promise().with_sensing.unwrap();
        let linked = (0..bound).any(|slot| {
            flap(&mut world, slot);
            world.is_one_group()
        });
        assert!(linked, "seed {seed}");
    }
}

#[test]
fn a_fruitless_search_takes_busy_channels_back_unless_that_is_forbidden() {
    for readmit in [true, false] {
        let mut world = World::new(1);
        world.add(Spec::new("1,6,11").with(|params| params.readmit = readmit));
        world.sense(0, &[Mhz(2437), Mhz(2462)]);
        world.run(SLOT * 12);
        assert_eq!(world.hosts[0].node().available(), &set("1"));
        world.hosts[0].hops.clear();
        world.run(SLOT * 60);
        assert_eq!(
            world.hosts[0].node().available(),
            &set(if readmit { "1,6" } else { "1" })
        );
        let measured = world.hosts[0].hops.iter().filter(|hop| hop.1 == Mhz(2462));
        assert_eq!(
            measured.count(),
            1,
            "an excluded channel gets one slot a review"
        );
    }
}

#[test]
fn a_search_leaves_a_forbidden_channel_at_once() {
    let mut world = World::new(1);
    world.add(Spec::new("1,6,11"));
    world.run(SLOT * 3 / 2);
    let (channel, _) = world.hosts[0].tuned.unwrap();
    world.forbid(0, channel);
    world.hosts[0].hops.clear();
    world.run(SLOT / 3);
    assert_ne!(world.hosts[0].tuned.unwrap().0, channel);
    world.run(SLOT * 50);
    assert!(world.hosts[0].hops.iter().all(|hop| hop.1 != channel));
}
