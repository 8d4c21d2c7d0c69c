//! Reloading and stopping.

use std::io;
use std::time::Duration;

use super::Service;
use crate::config::ConfigError;
use crate::daemon::device::{Device, NotRestored};
use crate::daemon::setup::Setup;
use crate::logic::engine::HostWarning;

/// How long a goodbye may take to leave the radio.
const GOODBYE: Duration = Duration::from_millis(300);
const RELOAD_FAILED: &str = "reload-failed";

impl Service {
    /// Takes up new settings, and disturbs no more than they touch.
    pub async fn reload(&mut self, setup: Result<Setup, ConfigError>) -> io::Result<()> {
        // Each failure is a new warning.
        self.reload_warnings.retain(|it| it.code != RELOAD_FAILED);
        self.tell_engine_of_host();
        self.flush(self.clock.now());
        match setup {
            Ok(setup) => self.take_up(setup).await?,
            Err(error) => {
                let message = format!("the old settings stay in force: {error}");
                self.warn(RELOAD_FAILED, message, "then reload again");
            }
        }
        self.tell_engine_of_host();
        self.flush(self.clock.now());
        Ok(())
    }

    /// Says goodbye to the peers, and restores the interface or says why not.
    pub async fn stop(&mut self) -> Result<(), NotRestored> {
        let began = self.clock.now();
        self.engine.stop(began);
        self.flush(began);
        while let Some(device) = &mut self.device
            && self.clock.now() < began + GOODBYE
            && !self.engine.phy().is_drained(self.clock.now())
        {
            match tokio::time::timeout(GOODBYE / 50, device.wait()).await {
                Ok(signal) => _ = self.handle_radio(self.clock.now(), signal),
                Err(_) => self.flush(self.clock.now()),
            }
        }
        match self.device.take() {
            Some(device) => device.restore().await,
            None => Ok(()),
        }
    }

    async fn take_up(&mut self, mut setup: Setup) -> io::Result<()> {
        tracing::info!("reloading the settings");
        self.reload_warnings.clear();
        if setup.keep_fixed(&self.setup) {
            let message = "a reload does not change socket, state-dir or log-level";
            self.warn("restart-needed", message.into(), "restart isacd");
        }
        let old = std::mem::replace(&mut self.setup, setup);
        if self.setup.changes_radio(&old) {
            if let Err(loss) = self.stop().await {
                let cure = "set the old interface up by hand";
                self.warn("not-restored", loss.to_string(), cure);
            }
            self.device = Device::open(&self.setup.settings, self.clock)?;
            (self.engine).restart(self.clock.now(), self.setup.config(self.identity.id));
        } else {
            (self.engine).configure(self.clock.now(), self.setup.config(self.identity.id));
        }
        match &mut self.ip {
            Some(ip) if !self.setup.changes_ip(&old) => ip.reload(&self.setup.settings),
            _ => self.open_ip(),
        }
        Ok(())
    }

    fn warn(&mut self, code: &'static str, message: String, cure: &str) {
        self.reload_warnings.push(HostWarning {
            code,
            message,
            cure: cure.into(),
        });
    }
}
