//! Taking up new settings, and disturbing no more than they touch.

use std::io;

use super::{Station, params, policy};
use crate::config::{ConfigError, Settings};
use crate::daemon::Setup;
use crate::daemon::reporter::Reporter;
use crate::node::{Params, Time};
use crate::sensing::Sensor;
use crate::sys;

impl Station {
    pub async fn reload(
        &mut self,
        setup: Result<Setup, ConfigError>,
        reporter: &mut Reporter,
    ) -> io::Result<()> {
        let now = self.clock.now();
        let mut setup = match setup {
            Ok(setup) => setup,
            Err(error) => {
                reporter.clear("reload-failed");
                let message = format!("the old settings stay in force: {error}");
                reporter.warn_until_cleared(now, "reload-failed", message, "then reload again");
                return Ok(());
            }
        };
        tracing::info!("reloading the settings");
        self.abort_trial(now, "a reload of the settings ended it", reporter);
        reporter.clear_all();
        keep_fixed(&mut setup.settings, &self.setup.settings, now, reporter);
        let old = std::mem::replace(&mut self.setup, setup).settings;

        let radio = |s: &Settings| {
            (
                s.interface.clone(),
                s.air.clone(),
                s.force,
                s.country.clone(),
            )
        };
        if radio(&old) != radio(&self.setup.settings) {
            self.stop(reporter).await;
            self.sensor = Sensor::new(policy(&self.setup));
            self.refused.clear();
            self.open_radio(reporter)?;
        }
        let new = &self.setup.settings;
        if self.bridge.is_none()
            || self.setup.key.is_none()
            || (&old.ip, &old.network) != (&new.ip, &new.network)
        {
            self.open_bridge(reporter);
        }
        let now = self.clock.now();
        self.sensor.set_policy(policy(&self.setup));
        let params = params(&self.setup, self.node.params().id);
        if params != *self.node.params() {
            self.replace_node(now, params, reporter)?;
        }
        self.update_channels(now);
        self.explain_rules(now, reporter);
        Ok(())
    }

    /// Says goodbye to the peers, and leaves an idle node that knows nothing of them.
    pub(super) fn replace_node(
        &mut self,
        now: Time,
        params: Params,
        reporter: &mut Reporter,
    ) -> io::Result<()> {
        self.node.stop(now);
        self.act(now, reporter);
        self.node.renew(params, sys::random()?);
        self.channels = Default::default();
        Ok(())
    }
}

/// Puts back the settings that only a restart can change.
fn keep_fixed(new: &mut Settings, old: &Settings, now: Time, reporter: &mut Reporter) {
    let fixed = |s: &Settings| (s.socket.clone(), s.state_dir.clone(), s.log_level);
    if fixed(new) != fixed(old) {
        (new.socket, new.state_dir, new.log_level) = fixed(old);
        let message = "a reload does not change socket, state-dir or log-level".to_owned();
        reporter.warn_until_cleared(now, "restart-needed", message, "restart isacd");
    }
}
