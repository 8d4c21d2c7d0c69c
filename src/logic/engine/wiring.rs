//! Passing what each part puts out to the part that takes it.

use super::id_conflict::{IdConflict, IdOrigin};
use super::{Engine, Event, Output, Warning};
use crate::logic::frame::{NodeId, PayloadType};
use crate::logic::hopping::Timing;
use crate::logic::node::{self, Action, Params};
use crate::logic::phy::{self, Hop};
use crate::logic::time::Time;

impl Engine {
    /// Takes one step, and returns whether there was one to take.
    pub(super) fn step(&mut self, now: Time) -> bool {
        self.obey_node(now);
        if self.has_new_members {
            self.review_lan(now);
            return true;
        }
        // Traffic goes first, so that a last word reaches the phy before the radio changes its mode.
        if self.node.handle_pace(now, self.phy.pace(now)) {
            return true;
        }
        if let Some(output) = self.phy.poll(now, self.node.dwell(now)) {
            self.obey_phy(now, output);
            return true;
        }
        self.settle_id_conflict(now) || self.obey_trial(now) || self.advance_handover(now)
    }

    /// Any input may be the first after a suspend, and would give the node a new deadline.
    pub(super) fn notice_sleep(&mut self, now: Time) {
        if let Some(overdue) = self.wake_by.take().and_then(|due| now.checked_sub(due))
            && self.phy.handle_wake(now, overdue)
        {
            self.report(Event::Woke(overdue));
            self.node.handle_radio_lost(now);
        }
    }

    pub(super) fn report(&mut self, event: Event) {
        self.outputs.push_back(Output::Report(event));
    }

    pub(super) fn offer_channels(&mut self, now: Time) {
        if !self.stopped {
            let channels = self.trials.narrow(self.phy.channels());
            self.node.handle_channels(now, channels);
        }
    }

    /// Says goodbye to the peers, and leaves an idle node that knows nothing of them.
    pub(super) fn renew_node(&mut self, now: Time, params: Params) {
        self.node.stop(now);
        self.obey_node(now);
        self.node.renew(params, self.secrets.draw());
    }

    /// Follows a change of the members or of the routes.
    pub(super) fn review_lan(&mut self, now: Time) {
        self.has_new_members = false;
        if self.choose_ipv4() {
            self.abort_trial(now, "this node took a new IPv4 address");
            self.renew_node(now, self.config.params.clone());
            self.offer_channels(now);
        }
        self.surroundings.review(now, &self.config, &self.node);
        self.outputs.push_back(Output::Replan);
        // After the plan, so that whoever reads of a member finds the kernel's route to it.
        self.review_reachability(now);
        self.tell_trial_of_members(now);
    }

    /// Tells of the members that have come within reach, or gone out of it.
    pub(super) fn review_reachability(&mut self, now: Time) {
        let changes = match self.node.group() {
            Some(group) => {
                let reached = group.members().iter().filter(|member| member.is_reached());
                let routed = reached.map(|member| member.id);
                let beat = Timing::new(self.node.params().slot()).beat;
                self.reachability.review(now, beat, routed.collect())
            }
            None => self.reachability.lose_all(),
        };
        for (id, is_reachable) in changes {
            let name = self.node.name_of(id).cloned();
            self.report(Event::Member {
                id,
                name,
                is_reachable,
            });
        }
    }

    /// Puts our address in the node's settings, and returns whether it is another.
    pub(super) fn choose_ipv4(&mut self) -> bool {
        let chosen = self.surroundings.choose_ipv4(&self.config, &self.node);
        std::mem::replace(&mut self.config.params.ipv4, chosen) != chosen
    }

    /// Tells of any change in what is wrong.
    pub(super) fn review_warnings(&mut self, now: Time) {
        if let Some(group) = self.node.group() {
            let is_member = |id| group.mesh.roster().contains(id) || group.links.find(id).is_some();
            (self.warnings).dismiss_if(|warning| warning.outsider().is_some_and(is_member));
        }
        let namesakes = self.node.group().and_then(|group| group.mesh.namesakes());
        let stepped_down = self.handover.path().is_ok_and(|path| path.stepped_down);
        let conditions = (self.phy.warnings(now).map(Warning::Radio))
            .chain(self.handover.waiting(now).map(Warning::HandoverFailed))
            .chain(stepped_down.then_some(Warning::SteppedDown))
            .chain(self.host_warnings.iter().cloned().map(Warning::Host))
            .chain(self.surroundings.warnings(now, &self.node))
            .chain(self.poor_link.warning(now, &self.node))
            .chain(namesakes.cloned().map(Warning::SameName));
        for warning in self.warnings.review(now, conditions.collect()) {
            if !matches!(warning, Warning::PoorLink { .. }) || self.poor_link.is_news(now) {
                self.report(Event::Warning(warning));
            }
        }
        let reason = self.phy.block_reason(now);
        if reason != self.block_reason {
            self.block_reason = reason.clone();
            self.outputs
                .extend(reason.map(Event::Blocked).map(Output::Report));
        }
    }

    /// Carries out all that the node asks for.
    pub(super) fn obey_node(&mut self, now: Time) {
        while let Some(action) = self.node.poll_action() {
            match action {
                Action::Tune {
                    channel,
                    slot,
                    is_loan,
                    needs_stay,
                } => match (is_loan, needs_stay) {
                    (true, _) => self.phy.take_loan(now, channel),
                    (false, true) => self.phy.stay(now, channel),
                    (false, false) => self.phy.tune(now, channel, slot),
                },
                Action::Send(message) => self.phy.transmit(now, &message),
                Action::Heard { rate_kbps } => self.phy.handle_heard(now, rate_kbps),
                Action::DeadHome(why) => self.phy.handle_dead_home(now, why),
                Action::Receive(frame) => {
                    // The kernel must know the sender before it answers.
                    self.outputs
                        .extend(self.has_new_members.then_some(Output::Replan));
                    self.outputs.push_back(Output::Deliver(frame));
                }
                Action::MembersChanged => self.has_new_members = true,
                Action::Deliver {
                    from,
                    payload_type,
                    data,
                } => match payload_type {
                    PayloadType::TRIAL => {
                        #[cfg(test)]
                        (self.held_back.iter_mut())
                            .for_each(|held| held.push((from, payload_type, data.clone())));
                        self.handle_trial_message(now, from, &data);
                    }
                    #[cfg(test)]
                    _ if let Some(held) = &mut self.held_back => {
                        held.push((from, payload_type, data))
                    }
                    PayloadType::HANDOVER => self.handle_handover_message(now, from, &data),
                    _ => {}
                },
                Action::Report(event) => self.handle_node_event(now, event),
            }
        }
    }

    fn obey_phy(&mut self, now: Time, output: phy::Output) {
        match output {
            phy::Output::Start(job) => self.outputs.push_back(Output::Start(job)),
            phy::Output::Send(frame) => self.outputs.push_back(Output::Send(frame)),
            phy::Output::Call(call) => self.outputs.push_back(Output::Call(call)),
            phy::Output::Left => self.node.handle_left(now),
            phy::Output::CaptureAll(all) => self.outputs.push_back(Output::CaptureAll(all)),
            phy::Output::Channels => self.offer_channels(now),
            phy::Output::Tuned(hop) => self.handle_hop(now, hop),
            phy::Output::Incident(incident) => self.warnings.notice(now, incident.into()),
            phy::Output::BssFailed(why) => self.handle_bss_failure(now, why),
            phy::Output::Lost => {
                self.outputs.push_back(Output::CloseSockets);
                self.node.handle_radio_lost(now);
            }
        }
    }

    fn handle_hop(&mut self, now: Time, hop: Hop) {
        (self.node).handle_tuned(now, self.phy.tuned(now, hop.channel));
        if let Some(slot) = hop.slot {
            let late = hop.began.saturating_sub(slot.edge);
            self.trials.trial.handle_hop(late, hop.took);
        }
        self.report(Event::Hop(hop));
        self.review_slot(now);
    }

    /// Warns of a slot that is too short, but no longer than status shows the figures behind that.
    fn review_slot(&mut self, now: Time) {
        let (hops, ours) = (self.phy.hops(), self.node.params().slot_ms);
        let is_outdated = |warning: &Warning| {
            matches!(*warning, Warning::SlotTooShort { in_driver, slot_ms, .. }
                if slot_ms != ours || in_driver > hops.spread().1)
        };
        if let Some(needed) = self.node.needs_slot() {
            let warning = Warning::SlotTooShort {
                in_driver: hops.usual_in_driver(),
                cost: self.node.hop_time(),
                slot_ms: ours,
                needed,
            };
            self.warnings.notice(now, warning);
        } else if self.warnings.standing().iter().any(is_outdated) {
            self.warnings.dismiss(Warning::SLOT_TOO_SHORT);
        }
    }

    fn handle_node_event(&mut self, now: Time, event: node::Event) {
        if let node::Event::Cloned { junior } = event {
            self.id_conflict.record(now, junior, self.node.params());
        }
        self.tell_trial(now, &event);
        if let node::Event::Linked { .. } | node::Event::Joined(_) = event {
            self.warnings.dismiss(Warning::ONE_WAY);
        }
        if let Some(warning) = Warning::of(&event, &self.node, self.phy.channels().managed) {
            self.warnings.notice(now, warning);
        }
        if !self.trials.hides(&event) {
            let name = event.peer().and_then(|id| self.node.name_of(id).cloned());
            self.report(Event::Node(event, name));
        }
    }

    /// Starts afresh under a new id, if we must give way. Returns whether we did.
    fn settle_id_conflict(&mut self, now: Time) -> bool {
        if !self.id_conflict.is_lost() {
            return false;
        }
        // On the wire, 0 stands for nobody.
        let id = NodeId(self.secrets.draw_number().max(1));
        self.abort_trial(now, "this node took a new id");
        self.config.params.id = id;
        self.choose_ipv4();
        self.renew_node(now, self.config.params.clone());
        self.id_conflict = IdConflict::new(IdOrigin::ThisMachine);
        self.warnings.dismiss(Warning::SAME_ID);
        self.outputs.push_back(Output::NewId(id));
        self.offer_channels(now);
        true
    }
}
