//! One interface to every algorithm.

use super::chance::Choices;
use super::clock::Clock;
use super::{Algorithm, Mhz, Recipe, Role, anchored, isac};

/// One node's channel for every slot.
#[derive(Clone, Debug)]
pub struct Schedule(Kind);

#[derive(Clone, Debug)]
enum Kind {
    IsacSender(isac::Sender),
    IsacReceiver(isac::Receiver),
    IsacAuto(isac::Auto),
    Anchored(anchored::Fixed),
    AnchoredAuto(anchored::Auto),
    Clock(Clock),
}

impl Schedule {
    /// The same recipe and seed always give the same schedule.
    pub fn new(recipe: &Recipe<'_>, seed: u64) -> Self {
        Self::chosen(recipe, &mut Choices::Drawn { seed }, seed)
    }

    /// The schedule that takes the available channels in `order`, and begins at the first.
    pub fn in_order(recipe: &Recipe<'_>, order: &[Mhz], seed: u64) -> Self {
        Self::build(recipe, order, &mut Choices::numbered(0, true), seed)
    }

    /// The channel of `slot`, counted from 0. Slots may be asked for in any order.
    pub fn channel(&self, slot: u64) -> Mhz {
        let mut channel = [Mhz(0)];
        self.fill(slot, &mut channel);
        channel[0]
    }

    /// Writes the channels of the slots from `first` on: quicker than asking for each.
    pub fn fill(&self, first: u64, channels: &mut [Mhz]) {
        fn each(first: u64, channels: &mut [Mhz], channel_of: impl Fn(u64) -> Mhz) {
            for (i, channel) in channels.iter_mut().enumerate() {
                *channel = channel_of(first.wrapping_add(i as u64));
            }
        }
        match &self.0 {
            Kind::IsacSender(kind) => each(first, channels, |slot| kind.channel(slot)),
            Kind::IsacReceiver(kind) => each(first, channels, |slot| kind.channel(slot)),
            Kind::IsacAuto(kind) => each(first, channels, |slot| kind.channel(slot)),
            Kind::Anchored(kind) => each(first, channels, |slot| kind.channel(slot)),
            Kind::AnchoredAuto(kind) => each(first, channels, |slot| kind.channel(slot)),
            Kind::Clock(clock) => clock.fill(first, channels),
        }
    }

    pub(super) fn chosen(recipe: &Recipe<'_>, choices: &mut Choices, seed: u64) -> Self {
        if recipe.algorithm == Algorithm::Anchored {
            let ranked = anchored::ranking(recipe.available, recipe.network);
            return Self::build(recipe, &ranked, choices, seed);
        }
        Self::build(recipe, recipe.available.as_slice(), choices, seed)
    }

    fn build(recipe: &Recipe<'_>, order: &[Mhz], choices: &mut Choices, seed: u64) -> Self {
        let shuffled = recipe.algorithm == Algorithm::IsacShuffled;
        Self(match recipe.algorithm {
            Algorithm::Isac | Algorithm::IsacShuffled => match recipe.role {
                Role::Sender => Kind::IsacSender(isac::Sender::new(order, shuffled, choices)),
                Role::Receiver => Kind::IsacReceiver(isac::Receiver::new(order, shuffled, choices)),
                Role::Auto => Kind::IsacAuto(isac::Auto::new(order, shuffled, choices, seed)),
            },
            Algorithm::Anchored => match recipe.role {
                Role::Auto => Kind::AnchoredAuto(anchored::Auto::new(order, choices, seed)),
                role => Kind::Anchored(anchored::Fixed::new(order, role)),
            },
            Algorithm::Random => Kind::Clock(Clock::random(order, seed)),
            Algorithm::Mc => Kind::Clock(Clock::mc(order, choices, seed)),
            Algorithm::Mmc => Kind::Clock(Clock::mmc(order, choices, seed)),
            Algorithm::JumpStay => Kind::Clock(Clock::jump_stay(recipe, choices, seed)),
            Algorithm::EnhancedJumpStay => {
                Kind::Clock(Clock::enhanced_jump_stay(recipe, choices, seed))
            }
            Algorithm::Crseq => Kind::Clock(Clock::crseq(recipe, seed)),
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::hopping::ChannelSet;

    fn sets(sizes: std::ops::Range<usize>) -> impl Strategy<Value = ChannelSet> {
        vec((1..60u16).prop_map(Mhz), sizes).prop_map(ChannelSet::from)
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_slot_has_one_channel_and_it_is_available(
            algorithm in select(Algorithm::value_variants()),
            role in select(Role::value_variants()),
            available in prop_oneof![sets(1..4), sets(1..40)],
            universe in prop_oneof![sets(0..3), sets(0..60)],
            first in prop_oneof![0..600u64, any::<u64>(), Just(u64::MAX - 200)],
            (network, seed) in any::<(u64, u64)>(),
        ) {
            let (available, universe) = (&available, &universe);
            let recipe = Recipe { algorithm, role, available, universe, network };
            let schedule = Schedule::new(&recipe, seed);
            let mut channels = [Mhz(0); 201];
            schedule.fill(first, &mut channels);
            for (i, channel) in channels.into_iter().enumerate() {
                prop_assert!(available.contains(channel));
                prop_assert_eq!(schedule.channel(first + i as u64), channel);
            }
        }
    }
}
