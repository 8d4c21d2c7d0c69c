//! The I/O round the test. It reaches the radio as the daemon does.

use std::io;
use std::time::Duration;

use crate::config::Settings;
use crate::daemon::{self, Alarm, Clock, Device, NotRestored, Signal};
use crate::host::radio::Radio;
use crate::host::radio::air::AirRadio;
use crate::host::radio::linux::{LinuxRadio, ManagedRadio};
use crate::host::sys::HeldSignals;
use crate::logic::partner::{Config, PartnerTest, Report, Stage};
use crate::logic::phy::{Change, Output, RadioError};
use crate::logic::radio::RadioMode;
use crate::logic::time::Time;

/// How often we look for Ctrl-C.
const SIGNAL_POLL: Duration = Duration::from_millis(100);
/// So many frames are handled before the loop looks at anything else.
const BATCH: usize = 32;

pub struct Finished {
    pub report: Report,
    pub restored: Result<(), NotRestored>,
}

struct Runner {
    test: PartnerTest,
    device: Device,
    clock: Clock,
}

/// Runs one test, and puts the interface back as it was.
pub fn on_radio(
    interface: &str,
    mode: RadioMode,
    settings: &Settings,
    config: Config,
    signals: &HeldSignals,
) -> io::Result<Finished> {
    let (name, air) = (interface.to_owned(), settings.air.clone());
    let country = settings.country.clone();
    let open = move || -> Box<dyn Radio> {
        match (air, mode) {
            (Some(socket), _) => Box::new(AirRadio::new(socket, name, mode).in_country(country)),
            (None, RadioMode::Managed) => Box::new(ManagedRadio::new(name, country)),
            (None, RadioMode::Monitor) => Box::new(LinuxRadio::on_loan(&name, country.as_deref())),
        }
    };
    daemon::runtime()?.block_on(async {
        let clock = Clock::new();
        let mut runner = Runner {
            test: PartnerTest::new(config),
            device: Device::new(interface.into(), open, clock)?,
            clock,
        };
        let report = runner.run(signals).await;
        let restored = runner.device.restore().await;
        let mut report = report?;
        // A radio that was never ours has not said what it is.
        report.this.side.is_monitor = mode == RadioMode::Monitor;
        Ok(Finished { report, restored })
    })
}

impl Runner {
    async fn run(&mut self, signals: &HeldSignals) -> io::Result<Report> {
        let mut alarm = Alarm::new(self.clock)?;
        let mut announced = None;
        loop {
            let now = self.clock.now();
            if signals.arrived() {
                self.test.interrupt(now);
            }
            self.flush(now);
            if let Some(report) = self.test.report(now) {
                return Ok(report.clone());
            }
            let stage = self.test.has_radio().then(|| self.test.stage(now));
            if stage > announced {
                announced = stage;
                stage.into_iter().for_each(announce);
            }
            let deadline = self.test.deadline(now).unwrap_or(Time::MAX);
            tokio::select! {
                biased;
                woken = alarm.wait(Some(deadline.min(now + SIGNAL_POLL))) => woken?,
                signal = self.device.wait() => if self.handle(signal) {
                    // Only then does the runtime look at the timer.
                    tokio::task::yield_now().await;
                },
            }
        }
    }

    /// Carries out all that the test asks for.
    fn flush(&mut self, now: Time) {
        while let Some(output) = self.test.poll(now) {
            match output {
                Output::Start(job) => self.device.start(job),
                Output::Send(frame) => {
                    if let Some(sent) = self.on_device(now, |device| device.send(&frame)) {
                        self.test.handle_sent(now, &frame, sent);
                    }
                }
                Output::Call(call) => _ = self.on_device(now, |device| device.call(call)),
                Output::CaptureAll(all) => {
                    self.on_device(now, |device| device.capture_all(all));
                }
                Output::Lost => self.device.close_sockets(),
                Output::Channels
                | Output::Tuned(_)
                | Output::Left
                | Output::Incident(_)
                | Output::BssFailed(_) => {}
            }
        }
    }

    /// Returns whether frames may be left.
    fn handle(&mut self, signal: Signal) -> bool {
        let now = self.clock.now();
        match signal {
            Signal::Frames => {}
            Signal::Changes => {
                let change = self.on_device(now, Device::discard_changes);
                self.test.handle_change(change.unwrap_or(Change::Rules));
            }
            Signal::Done(done) => self.test.handle_done(now, *done),
        }
        self.flush(now);
        let mut frame = Vec::new();
        (0..BATCH).all(|_| self.receive(&mut frame))
    }

    /// Hands on the next frame and the notices before it, and returns whether there was a frame.
    fn receive(&mut self, frame: &mut Vec<u8>) -> bool {
        let now = self.clock.now();
        let received = self.on_device(now, |device| device.receive(frame)) == Some(true);
        for notice in self.device.take_notices() {
            self.test.handle_notice(now, notice);
            self.flush(now);
        }
        match received {
            true => self.test.handle_frame(now, frame),
            false => self.test.handle_caught_up(),
        }
        received
    }

    fn on_device<T>(
        &mut self,
        now: Time,
        call: impl FnOnce(&mut Device) -> Result<T, RadioError>,
    ) -> Option<T> {
        let result = call(&mut self.device);
        (result.map_err(|error| self.test.handle_socket_error(now, error))).ok()
    }
}

fn announce(stage: Stage) {
    match stage {
        Stage::Searching => {
            note!("Looking for a partner. Run the same command on the other machine.")
        }
        Stage::Calling => note!("Heard a partner. Waiting for it to hear this machine."),
        Stage::Measuring => note!("Found the partner. Measuring."),
        Stage::Leaving => {}
    }
}
