//! The exchange of messages, from two offers to an agreement.

use std::time::Duration;

use super::failures::{LONG_SETUP, SETUP};
use super::message::{Message, Offer, Start};
use super::view::Link;
use super::{Agreement, Handover, Network, NoHandover, Output, Stage, State, View, choice};
use super::{OFFER_AGAIN, RECHECK, is_news};
use crate::logic::frame::NodeId;
use crate::logic::phy::{BssConfig, BssError, Security};
use crate::logic::time::Time;

const OFFER_LIFE: Duration = Duration::from_secs(2);
/// How long the leader waits for `Starting`, and the follower for that to leave.
const LEADER_WAITS: Duration = Duration::from_millis(300);
const FOLLOWER_WAITS: Duration = Duration::from_millis(20);

impl Handover {
    /// Sends an offer, or rests and says why not.
    pub(super) fn offer(&mut self, view: &mut View<'_>, link: Link) {
        match self.make_offer(view, link) {
            Ok(ours) => self.send_offer(view.now, link, ours),
            Err(why) => self.rest(why, Some(view.now + RECHECK)),
        }
    }

    pub(super) fn answer(
        &mut self,
        view: &mut View<'_>,
        link: Link,
        from: NodeId,
        message: Message,
    ) {
        let now = view.now;
        match (message, &mut self.state) {
            // There is a third node, so the handover that it asks for cannot be.
            (Message::Offer(_), _) if from != link.peer => {
                self.decline(from, &view.ruled_out().unwrap_or(NoHandover::NotAPair));
            }
            _ if from != link.peer => {}
            (Message::Offer(theirs), State::Idle { .. } | State::Offered { .. }) => {
                if let Err(why) = self.consider(view, link, &theirs) {
                    self.decline(from, &why);
                }
            }
            (Message::Decline { reason }, State::Offered { .. }) => {
                self.rest(NoHandover::of_peer(reason), Some(now + OFFER_AGAIN));
            }
            (Message::Start(start), State::Offered { ours, .. })
                if choice::honours(&start, ours) =>
            {
                self.send(from, &Message::Starting { id: start.id });
                let serves = !start.leader_is_access_point;
                let config = choice::config(&start, link.channel, serves, start.leader_mac);
                self.agree(config, &start, now + FOLLOWER_WAITS);
            }
            (Message::Starting { id }, State::Agreed(it)) if id == it.id => {
                it.switch_at = it.switch_at.min(now);
            }
            (Message::Leave { id, reason, failed }, State::Agreed(it)) if id == it.id => {
                let why = match failed {
                    true => NoHandover::Failed(BssError::Peer(reason)),
                    false => NoHandover::Peer(reason),
                };
                self.end(view, why);
            }
            _ => {}
        }
    }

    fn make_offer(&mut self, view: &mut View<'_>, link: Link) -> Result<Offer, NoHandover> {
        if let Some(why) = view.ruled_out().or(self.waiting(view.now)) {
            return Err(why);
        }
        let mut capabilities = choice::capabilities(view.phy, link.channel)?;
        if self.failures.avoids_sae() {
            capabilities.security = capabilities.security.min(Security::Wpa2Pmf);
        }
        let number = view.secrets.draw_number();
        Ok(Offer {
            // Small enough for any reader of JSON.
            id: view.secrets.draw_number() >> 16,
            frequency_mhz: link.channel,
            capabilities,
            slow: self.failures.slow,
            situation: Some(*self.situation.ours.get_or_insert(number as u32)),
        })
    }

    fn send_offer(&mut self, now: Time, link: Link, ours: Offer) {
        self.send(link.peer, &Message::Offer(ours));
        let until = now + OFFER_LIFE;
        self.state = State::Offered { ours, until };
    }

    /// Answers the peer's offer with ours, and starts the handover if we lead.
    fn consider(
        &mut self,
        view: &mut View<'_>,
        link: Link,
        theirs: &Offer,
    ) -> Result<(), NoHandover> {
        if is_news(&mut self.situation.theirs, theirs.situation) {
            self.forget_failures();
        }
        let (ours, sent) = match self.state {
            State::Offered { ours, .. } => (ours, true),
            _ => (self.make_offer(view, link)?, false),
        };
        // An offer is answered with an offer or a decline. With both, the exchange would never end.
        if let Err(why) = choice::check(&ours.capabilities, &theirs.capabilities) {
            self.rest(why.clone(), Some(view.now + OFFER_AGAIN));
            return Err(why);
        }
        if !sent {
            self.send_offer(view.now, link, ours);
        }
        if view.node.params().id < link.peer && theirs.frequency_mhz == link.channel {
            let start = choice::choose(&ours, theirs, self.failures.count, view.secrets.draw());
            let serves = start.leader_is_access_point;
            let config = choice::config(&start, link.channel, serves, theirs.capabilities.mac);
            self.agree(config, &start, view.now + LEADER_WAITS);
            self.send(link.peer, &Message::Start(start));
        }
        Ok(())
    }

    fn decline(&mut self, to: NodeId, why: &NoHandover) {
        let reason = why.to_string();
        self.send(to, &Message::Decline { reason });
    }

    fn agree(&mut self, config: Box<BssConfig>, start: &Start, switch_at: Time) {
        self.outputs.push_back(Output::Hold);
        self.state = State::Agreed(Agreement {
            id: config.id,
            network: Network {
                access_point: config.access_point,
                width_mhz: config.width_mhz,
                security: config.security,
                stepped_down: self.failures.avoids_sae(),
            },
            patience: if start.slow { LONG_SETUP } else { SETUP },
            switch_at,
            stage: Stage::Waiting(config),
        });
    }
}
