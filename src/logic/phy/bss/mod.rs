//! The radio as an access point or a station, while the kernel carries the traffic.

mod config;
mod error;

use std::time::Duration;

pub use config::{Association, BssConfig, Capabilities, Security, Splice, span};
pub use error::BssError;

use super::context::Context;
use super::{Job, Output};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::time::Time;

/// How often we look at wpa_supplicant and the association, before and after it carries IP.
const WATCH_STARTING: Duration = Duration::from_millis(100);
const WATCH_RUNNING: Duration = Duration::from_secs(1);
/// A neighbour sends a keep-alive several times a second, so this much silence means that it has gone.
const SILENCE: Duration = Duration::from_secs(2);

/// What we know of an access point or a station.
#[derive(Debug)]
pub struct Bss {
    /// The link's channel.
    pub channel: Mhz,
    primaries: ChannelSet,
    width_mhz: u16,
    /// `None` between two modes, when frames have no way out.
    watch_at: Option<Time>,
    /// It is to be claimed again as a monitor.
    ending: bool,
    /// A watch has just been made, which an inspection may follow.
    lull: bool,
    /// When a frame of the peer's last came through the kernel.
    heard_at: Option<Time>,
    /// `None` until the kernel carries the traffic.
    association: Option<Association>,
}

impl Bss {
    pub fn new(config: &BssConfig) -> Self {
        Self {
            channel: config.channel,
            primaries: config.primaries(),
            width_mhz: config.width_mhz,
            watch_at: None,
            ending: false,
            lull: false,
            heard_at: None,
            association: None,
        }
    }

    pub fn association(&self) -> Option<Association> {
        self.association.filter(|_| !self.ending)
    }

    pub fn is_ending(&self) -> bool {
        self.ending
    }

    pub fn end(&mut self) {
        self.ending = true;
    }

    /// It is the kernel that keeps these frames to the channel.
    pub fn transmit(&self, cx: &mut Context, frame: Vec<u8>) {
        cx.outputs
            .extend(self.watch_at.map(|_| Output::Send(frame)));
    }

    pub fn handle_started(&mut self, now: Time) {
        self.watch_at = Some(now + WATCH_STARTING);
    }

    /// IP is routed to the peer only once its frames have shown that the way is open.
    pub fn handle_frame(&mut self, now: Time) {
        if self.watch_at.is_some() && self.heard_at.replace(now).is_none() {
            self.watch_at = Some(now);
        }
    }

    /// Takes what a watch has found, and fails if the link is over.
    pub fn handle_watched(
        &mut self,
        now: Time,
        routed: bool,
        found: Option<Association>,
    ) -> Result<(), BssError> {
        let elsewhere = |it: Association| {
            it.primary.is_some_and(|at| !self.primaries.contains(at))
                || it.width_mhz > Some(self.width_mhz)
        };
        if found.is_some_and(elsewhere) {
            return Err(BssError::WrongChannel);
        }
        if self.association.is_some() && found.is_none() {
            return Err(BssError::PeerLeft);
        }
        if self.heard_at.is_some_and(|at| now >= at + SILENCE) {
            return Err(BssError::PeerSilent);
        }
        self.association = found.filter(|_| routed);
        self.watch_at = Some(match (self.association, self.heard_at) {
            (Some(_), _) => now + WATCH_RUNNING,
            (None, Some(_)) if !routed => now,
            (None, _) => now + WATCH_STARTING,
        });
        Ok(())
    }

    pub fn next_job(&mut self, cx: &mut Context, now: Time) -> Option<Job> {
        if self.ending {
            self.watch_at = None;
            return Some(Job::Claim);
        }
        // While the network comes up, the changes to the interface are our own, and only new rules
        // cannot wait.
        let may_inspect = self.association.is_some() || cx.ownership.doubts_rules();
        let inspection = may_inspect.then(|| cx.ownership.next_job(now, false, self.lull));
        let job = inspection.flatten().or_else(|| self.watch(now));
        self.lull = matches!(job, Some(Job::Watch { .. }));
        job
    }

    pub fn deadline(&self) -> Option<Time> {
        self.watch_at
    }

    fn watch(&self, now: Time) -> Option<Job> {
        let route = self.heard_at.is_some();
        (now >= self.watch_at?).then_some(Job::Watch { route })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::frame::Key;

    /// A network of 40 MHz around channel 40, just started.
    fn started() -> Bss {
        let mut bss = Bss::new(&BssConfig {
            access_point: true,
            channel: Mhz(5200),
            width_mhz: 40,
            security: Security::Wpa3,
            id: 1,
            secret: Key::new([0; 32]),
            peer_mac: [2; 6],
            splice: None,
        });
        bss.handle_started(Time::ZERO);
        bss
    }

    #[test]
    fn traffic_is_routed_only_once_the_peer_is_heard() {
        let (mut bss, mut routed) = (started(), Vec::new());
        for second in 1..15 {
            let now = Time::from_secs(second);
            if second >= 3 {
                bss.handle_frame(now);
            }
            let route = bss.watch(now) == Some(Job::Watch { route: true });
            routed.extend(route.then_some(second));
            let found = Some(Association::default());
            bss.handle_watched(now, route, found).unwrap();
            assert_eq!(bss.association().is_some(), second >= 3);
        }
        assert_eq!(routed, Vec::from_iter(3..15));
    }

    #[test]
    fn a_network_on_another_channel_or_a_wider_one_is_ended() {
        for (mhz, width, agreed) in [(5180, 40, true), (5220, 40, false), (5200, 80, false)] {
            let found = Association {
                primary: Some(Mhz(mhz)),
                width_mhz: Some(width),
                ..Association::default()
            };
            let verdict = started().handle_watched(Time::ZERO, false, Some(found));
            assert_eq!(verdict.err(), (!agreed).then_some(BssError::WrongChannel));
        }
    }
}
