//! The radio as a monitor, which we hop and through which we inject.

mod chip;
mod decisions;
mod evidence;
mod position;
mod rate;
mod sampler;

pub use evidence::Origin;
pub use position::{Astray, Position};

use self::chip::ChipBuffer;
use self::rate::HeardRates;
use self::sampler::Sampler;
use super::context::Context;
use super::pending::PendingFrames;
use super::queue::DriverQueue;
use super::{Adapter, BlockReason, BssConfig, RadioWarning, SurveyTrust};
use crate::logic::hopping::Mhz;
use crate::logic::radio::Pace;
use crate::logic::time::Time;

/// What we know of a monitor.
#[derive(Debug, Default)]
pub struct Monitor {
    /// What it becomes once its last frames have left.
    pub next_mode: Option<Box<BssConfig>>,
    /// Where the node thinks the radio is, while we bring it back from a handover.
    return_to: Option<Mhz>,
    pub position: Position,
    pending: PendingFrames,
    pub queue: DriverQueue,
    chip: Option<ChipBuffer>,
    rates: HeardRates,
    sampler: Sampler,
    surveys: SurveyTrust,
    /// A reading has just been taken, so a routine inspection is not in a hop's way.
    lull: bool,
    capturing_all: bool,
}

impl Monitor {
    pub fn new(adapter: &Adapter, return_to: Option<Mhz>) -> Self {
        Self {
            return_to,
            chip: ChipBuffer::of(adapter.driver.as_deref()),
            surveys: SurveyTrust::new(adapter.driver.as_deref()),
            ..Self::default()
        }
    }

    pub fn channel(&self) -> Option<Mhz> {
        self.position.channel()
    }

    pub fn pace(&self, cx: &Context, now: Time) -> Pace {
        Pace {
            rate_mbps: self.rate_mbps(cx, now),
            free_at: self.queue.free_at(now),
            held: self.queue.held(self.pending.airtime()),
            round_trip: self.queue.round_trip(),
            too_large: None,
            awaits_answers: false,
        }
    }

    pub fn heard_kbps(&self, now: Time) -> Option<u32> {
        self.rates.on(now, self.channel()?)
    }

    pub fn is_behind(&self) -> bool {
        !self.position.is_caught_up()
    }

    pub fn is_drained(&self, now: Time) -> bool {
        self.pending.is_empty() && now >= self.drained_at()
    }

    pub fn block_reason(&self, cx: &Context, now: Time) -> Option<BlockReason> {
        match self.pending.is_stalled(now) {
            true => Some(BlockReason::Unsure),
            false => self.forbidden_channel(cx, now).map(BlockReason::Astray),
        }
    }

    pub fn warnings(&self, cx: &Context, now: Time) -> impl Iterator<Item = RadioWarning> + use<> {
        let asked_kbps = u32::from(cx.rate_mbps) * 1000;
        let slow = self.heard_kbps(now).filter(|&heard| heard < asked_kbps);
        let warnings = [
            self.position.astray(now).and_then(|astray| match astray {
                Astray::Moved(_) => None,
                Astray::Reported(channel) => Some(RadioWarning::Misreported(channel)),
                Astray::Heard(channel) => Some(RadioWarning::Stuck(channel)),
            }),
            self.queue.refuses_all().then_some(RadioWarning::CannotSend),
            self.queue.loses_all().then_some(RadioWarning::FramesVanish),
            slow.map(|heard_kbps| RadioWarning::SlowRate {
                heard_kbps,
                asked_kbps,
            }),
        ];
        warnings.into_iter().flatten()
    }

    /// When the last frame that the driver has taken should have left.
    fn drained_at(&self) -> Time {
        let in_chip = (self.chip.as_ref()).map(|chip| self.queue.free_at(chip.drained_at()));
        self.queue.drained_at().max(in_chip.unwrap_or_default())
    }

    /// The rate at which frames really leave: as neighbours report it, or else as we ask.
    fn rate_mbps(&self, cx: &Context, now: Time) -> u8 {
        let heard = self.channel().and_then(|it| self.rates.mbps_on(now, it));
        heard.unwrap_or(cx.rate_mbps)
    }

    /// The channel on which frames would leave though they must not.
    fn forbidden_channel(&self, cx: &Context, now: Time) -> Option<Mhz> {
        let sensor = cx.plan.sensor();
        self.position.doubts(now).find_map(|doubt| match doubt {
            Astray::Moved(_) => None,
            // Drivers that always report one channel work, and the user need not list that one.
            Astray::Reported(channel) => (!sensor.permits(channel)).then_some(channel),
            Astray::Heard(channel) => (!sensor.allows(channel)).then_some(channel),
        })
    }
}
