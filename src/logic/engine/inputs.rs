//! What the radio, the tunnel and the user tell an engine. Captured frames are in `reception`.

use super::poor_link::PoorLink;
use super::{Config, Engine, HostWarning, Warning};
use crate::logic::frame::{Key, NodeName};
use crate::logic::handover::NoHandover;
use crate::logic::hopping::{Role, Sequence};
use crate::logic::lan::Route;
use crate::logic::phy::{BlockReason, Change, Done, Notice, RadioError, Sent};
use crate::logic::time::Time;
use crate::logic::warnings::Warnings;

impl Engine {
    /// Does whatever is due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Time) {
        self.notice_sleep(now);
        if self.node.deadline().is_some_and(|due| now >= due) {
            self.node.handle_timeout(now);
        }
        self.advance_trial(now);
        if self.reachability.deadline().is_some_and(|due| now >= due) {
            self.review_reachability(now);
        }
    }

    /// Takes the result of the job under way.
    pub fn handle_done(&mut self, now: Time, done: Done) {
        self.phy.handle_done(now, done, self.node.dwell(now));
    }

    pub fn handle_sent(&mut self, now: Time, frame: &[u8], sent: Sent) {
        self.phy.handle_sent(now, frame, sent);
        self.frames.totals.sent += u64::from(sent == Sent::Taken);
        self.frames.totals.send_failed += u64::from(sent == Sent::NoRoom);
    }

    pub fn handle_notice(&mut self, now: Time, notice: Notice) {
        self.phy.handle_notice(now, notice);
    }

    /// Every captured frame has been read.
    pub fn handle_caught_up(&mut self) {
        self.phy.handle_caught_up();
    }

    pub fn handle_change(&mut self, change: Change) {
        self.phy.handle_change(change);
    }

    pub fn handle_socket_error(&mut self, now: Time, symptom: RadioError) {
        self.phy.handle_socket_error(now, symptom);
    }

    /// Takes an Ethernet frame from the tunnel.
    pub fn handle_tunnel_frame(&mut self, now: Time, frame: &[u8]) {
        self.node.send_frame(now, frame);
    }

    /// The tunnel would not take a frame.
    pub fn count_dropped_packet(&mut self) {
        self.frames.totals.packets_dropped += 1;
    }

    /// Takes the tunnel's index, or why no link can be handed over to it.
    pub fn set_tunnel(&mut self, now: Time, tunnel: Result<u32, NoHandover>) {
        if self.tunnel.is_ok() && self.tunnel != tunnel {
            // A handover ends with the tunnel that it began with.
            self.tunnel = Err(NoHandover::NoIp);
            self.advance_handover(now);
        }
        self.tunnel = tunnel;
    }

    /// Takes the IPv4 routes of the machine's other interfaces.
    pub fn set_routes(&mut self, now: Time, routes: Vec<Route>) {
        self.surroundings.set_routes(routes);
        self.review_lan(now);
    }

    /// Takes all that is wrong outside the engine.
    pub fn set_host_warnings(&mut self, warnings: Vec<HostWarning>) {
        self.host_warnings = warnings;
    }

    /// Takes something that went wrong outside the engine, and is over already.
    pub fn handle_host_incident(&mut self, now: Time, incident: HostWarning) {
        self.warnings.notice(now, Warning::Host(incident));
    }

    /// Mixes `fresh` into the sources of all keys.
    pub fn reseed(&mut self, fresh: &Key) {
        self.secrets.reseed(fresh);
        self.node.reseed(&self.secrets.draw());
    }

    /// Makes the searches from now on hop by `sequence`, until the node's settings or address change.
    pub fn hop_by(&mut self, sequence: Sequence) {
        self.node.hop_by(sequence);
    }

    /// Searches as the sender, unless there is a link.
    pub fn connect(&mut self, now: Time) -> Result<(), BlockReason> {
        match self.node.group() {
            Some(_) => Ok(()),
            None => self.search(now, Role::Sender),
        }
    }

    /// Drops any links, and searches again.
    pub fn disconnect(&mut self, now: Time) -> Result<(), BlockReason> {
        self.search(now, self.config.params.role)
    }

    /// Takes up new settings, and disturbs no more than they touch. Every warning is raised anew.
    pub fn configure(&mut self, now: Time, config: Config) {
        self.abort_trial(now, "a reload of the settings ended it");
        self.warnings = Warnings::default();
        self.poor_link = PoorLink::default();
        self.handover.reconsider();
        self.config = config;
        self.choose_ipv4();
        self.node.rename(self.config.params.name.clone());
        let renewed = self.config.params != *self.node.params();
        if renewed {
            self.renew_node(now, self.config.params.clone());
        }
        self.phy.configure(now, self.config.radio.clone());
        if renewed {
            self.offer_channels(now);
        }
    }

    /// Takes another name, and keeps all links.
    pub fn rename(&mut self, name: Option<NodeName>) {
        self.config.params.name = name.clone();
        self.node.rename(name);
    }

    /// Says goodbye to the peers. The radio can be let go once the phy is drained.
    pub fn stop(&mut self, now: Time) {
        self.stopped = true;
        self.abort_trial(now, "the daemon let go of the radio");
        self.node.stop(now);
    }

    /// Starts again after [`Engine::stop`], with other settings and on another radio.
    pub fn restart(&mut self, now: Time, config: Config) {
        self.stopped = false;
        self.node.handle_radio_lost(now);
        self.phy.renew(config.radio.clone());
        self.configure(now, config);
    }

    fn search(&mut self, now: Time, role: Role) -> Result<(), BlockReason> {
        self.abort_trial(now, "`isacctl connect` or `disconnect` ended it");
        self.phy.block_reason(now).map_or(Ok(()), Err)?;
        self.node.restart(now, role);
        Ok(())
    }
}
