//! What is wrong with the radio at this moment.

use super::diagnosis::HUNG;
use super::{BlockReason, Phy, RadioWarning};
use crate::logic::time::Time;

impl Phy {
    /// Why the node cannot work, if it cannot.
    pub fn block_reason(&self, now: Time) -> Option<BlockReason> {
        let cx = &self.cx;
        if cx.job.as_ref().is_some_and(|it| now >= it.since + HUNG) {
            Some(BlockReason::Hung)
        } else if let Some((harm, length)) = cx.caution.rest(now) {
            Some(BlockReason::Resting { harm, length })
        } else if self.adapter().is_none() {
            cx.ownership.block_reason()
        } else if cx.is_idle() {
            Some(cx.plan.block_reason())
        } else if let Some(managed) = self.managed() {
            managed.block_reason(now)
        } else {
            self.monitor()?.block_reason(cx, now)
        }
    }

    /// All else that is wrong, but for incidents.
    pub fn warnings(&self, now: Time) -> impl Iterator<Item = RadioWarning> {
        let own = self.monitor().map(|it| it.warnings(&self.cx, now));
        let deaf = self.cx.deafness.is_proved(now);
        (self.cx.plan.warnings().iter().cloned())
            .chain(own.into_iter().flatten())
            .chain(
                self.managed()
                    .into_iter()
                    .flat_map(move |managed| managed.warnings(&self.cx, now)),
            )
            .chain(deaf.then_some(RadioWarning::Deaf))
    }
}
