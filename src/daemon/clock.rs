//! The daemon's time. It counts through a suspend, so slots stay where they would have been.

use std::io;
use std::time::Duration;

use rustix::time::{
    ClockId, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, clock_gettime,
    timerfd_create, timerfd_settime,
};

use crate::host::sys::{self, Readiness};
use crate::logic::time::Time;

/// Tells the time since it was made.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    origin: Duration,
}

impl Clock {
    pub fn new() -> Self {
        Self {
            origin: since_boot(),
        }
    }

    pub fn now(self) -> Time {
        since_boot().saturating_sub(self.origin)
    }
}

fn since_boot() -> Duration {
    clock_gettime(ClockId::Boottime)
        .try_into()
        .unwrap_or_default()
}

/// A timerfd, because tokio's timers have steps of a millisecond and stop during a suspend.
pub struct Alarm {
    clock: Clock,
    timer: Readiness,
    set_for: Option<Time>,
}

impl Alarm {
    pub fn new(clock: Clock) -> io::Result<Self> {
        let timer = timerfd_create(
            TimerfdClockId::Boottime,
            TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
        )?;
        Ok(Self {
            clock,
            timer: sys::register(timer)?,
            set_for: None,
        })
    }

    /// Waits until `deadline`, or for ever without one. It may wake early, and is cancel-safe.
    pub async fn wait(&mut self, deadline: Option<Time>) -> io::Result<()> {
        let Some(deadline) = deadline else {
            return std::future::pending().await;
        };
        if self.set_for != Some(deadline) {
            let it_value =
                Timespec::try_from(self.clock.origin + deadline).map_err(io::Error::other)?;
            let once = Itimerspec {
                it_value,
                it_interval: Timespec::default(),
            };
            timerfd_settime(self.timer.get_ref(), TimerfdTimerFlags::ABSTIME, &once)?;
            self.set_for = Some(deadline);
        }
        // Setting the timer again resets its count, so there is no need to read it.
        self.timer.readable().await?.clear_ready();
        self.set_for = None;
        Ok(())
    }
}
