//! The engine's part in a handover: it shows the handover the node, and does what that asks.

use super::{Engine, Event, Warning};
use crate::logic::frame::{MacAddress, NodeId, PayloadType};
use crate::logic::handover::{self, Handover, NoHandover, Output, View};
use crate::logic::lan::Prefix;
use crate::logic::phy::{BssError, Splice};
use crate::logic::time::Time;

impl Engine {
    /// Returns whether anything came of it.
    pub(super) fn advance_handover(&mut self, now: Time) -> bool {
        self.call_handover(now, Handover::advance)
    }

    pub(super) fn handle_handover_message(&mut self, now: Time, from: NodeId, bytes: &[u8]) {
        self.call_handover(now, |handover, view| {
            handover.handle_message(view, from, bytes)
        });
    }

    pub(super) fn handle_bss_failure(&mut self, now: Time, why: BssError) {
        self.call_handover(now, |handover, view| handover.handle_failure(view, why));
    }

    fn call_handover(&mut self, now: Time, call: impl FnOnce(&mut Handover, &mut View)) -> bool {
        let vetoes = [
            (!self.config.handover).then_some(NoHandover::Off),
            self.phy.channels().managed.then_some(NoHandover::Managed),
            self.tunnel.clone().err(),
            self.trials.trial.is_active().then_some(NoHandover::Trial),
        ];
        let mut view = View {
            now,
            node: &self.node,
            phy: &self.phy,
            veto: vetoes.into_iter().flatten().next(),
            secrets: &mut self.secrets,
        };
        call(&mut self.handover, &mut view);
        let mut acted = false;
        while let Some(output) = self.handover.poll_output() {
            self.obey_handover(now, output);
            acted = true;
        }
        acted
    }

    fn obey_handover(&mut self, now: Time, output: Output) {
        match output {
            Output::Send(to, bytes) => self.node.send(now, to, PayloadType::HANDOVER, bytes),
            Output::Hold => self.node.begin_handover(),
            Output::Join(mut config) => {
                config.splice = self.splice();
                self.phy.hand_over(config);
            }
            Output::Release { back_by } => {
                self.node.end_handover(now, back_by);
                self.phy.fall_back();
            }
            Output::Report(event) => {
                match &event {
                    handover::Event::Wifi(_) => self.warnings.dismiss(Warning::HANDOVER_FAILED),
                    handover::Event::Frames(why @ NoHandover::Failed(_)) => {
                        (self.warnings).notice(now, Warning::HandoverFailed(why.clone()));
                    }
                    handover::Event::Frames(_) => {}
                }
                self.report(Event::Handover(event));
            }
        }
    }

    fn splice(&self) -> Option<Splice> {
        let (peer, params) = (
            self.node.group()?.links.first()?.peer(),
            &self.config.params,
        );
        let [ours, theirs] =
            [params.id, peer.id].map(|id| Prefix::new(&params.network).address(id).into());
        // It takes IPv4 on its adapter only from its own subnet.
        let ipv4 = (self.config.subnet().zip(peer.ipv4))
            .filter(|(ours, theirs)| ours.contains(*theirs) && ours.address != *theirs)
            .map(|(ours, theirs)| (ours.address.into(), theirs.into()));
        Some(Splice {
            tunnel: self.tunnel.clone().ok()?,
            ours: MacAddress::of(params.id),
            theirs: MacAddress::of(peer.id),
            only: (!peer.can.forwards).then(|| [(ours, theirs)].into_iter().chain(ipv4).collect()),
        })
    }
}
