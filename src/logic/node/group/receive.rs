//! Acting on what neighbours send.

use std::time::Duration;

use super::Group;
use super::presence::Lease;
use crate::logic::frame::{Header, Heard, Members, PayloadType, Pulse, Record, Sealed};
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::node::{Action, Ignored, Loss, MoveCause};
use crate::logic::radio::{DeadHome, Reception};
use crate::logic::time::Time;

/// By this many beats, a new neighbour's list of members must name us.
const LISTED_AFTER_BEATS: u32 = 3;
/// One that names us no longer has so many beats to take us back.
const MENDING_BEATS: u32 = 2;

impl Group {
    /// Handles a unicast of the session `token`, or a broadcast.
    pub fn handle_sealed(
        &mut self,
        cx: &mut Context,
        now: Time,
        header: &Header,
        token: Option<u32>,
        sealed: Sealed<'_>,
        reception: Reception,
    ) -> Result<(), Ignored> {
        let Ok(index) = self.find(header.from) else {
            return Ok(());
        };
        let neighbour = &mut self.neighbours[index];
        let plain = neighbour.open(header.frequency, token, sealed)?;
        let mut records = Record::decode_all(&plain).map_err(|_| Ignored::Rejected)?;
        if token.is_none() && neighbour.listener.is_overtaken(sealed.counter) {
            // All but packets is a state of affairs, of which we have had later word.
            records.retain(|record| matches!(record, Record::Packet(_) | Record::Frame(_)));
        }
        (neighbour.heard_at, neighbour.silence, neighbour.missing) = (now, Duration::ZERO, false);
        neighbour.signal_dbm = reception.signal_dbm.or(neighbour.signal_dbm);
        neighbour.rate_kbps = reception.rate_kbps;
        self.home.hear(now, reception);
        let silent = self.round_trip.hear_neighbour();
        if silent.is_some_and(|channel| channel != header.frequency)
            && silent == cx.channels.open_home()
        {
            cx.egress.push(Action::DeadHome(DeadHome::Deaf));
        }
        for record in records {
            if let Err(loss) = self.handle_record(cx, now, (index, header.frequency), token, record)
            {
                self.remove(cx, index, loss);
                break;
            }
        }
        Ok(())
    }

    fn handle_record(
        &mut self,
        cx: &mut Context,
        now: Time,
        (index, channel): (usize, Mhz),
        token: Option<u32>,
        record: Record<'_>,
    ) -> Result<(), Loss> {
        let neighbour = &mut self.neighbours[index];
        let from = neighbour.id;
        let unsure = matches!(&record, Record::Confirm(confirm) if !confirm.reply);
        if let Some(token) = token.filter(|_| !unsure) {
            neighbour.prove(token);
        }
        if let Some(challenge) = &mut neighbour.challenge {
            challenge.hear(&record, token.is_some());
        }
        let mut arrived = Vec::new();
        match (record, token) {
            (Record::Bye, _) => return Err(Loss::Left),
            (Record::Pulse(pulse), _) => self.handle_pulse(cx, now, index, channel, pulse),
            (Record::Presence(it), _) => self.handle_presence(cx, now, index, it),
            (Record::Members(page), _) => self.handle_members(cx, now, index, page)?,
            (Record::Packet(packet), _) if !neighbour.forwards => {
                self.receive_traffic(cx, now, from, (PayloadType::PACKET, packet));
            }
            (Record::Frame(frame), _) => {
                self.receive_traffic(cx, now, from, (PayloadType::FRAME, frame));
            }
            (Record::Confirm(_), Some(token)) if unsure => neighbour.confirm(cx, token),
            (Record::Confirm(_), Some(_)) => self.round_trip.hear_answer(),
            (Record::Segment(segment), Some(_)) => {
                (neighbour.incoming).handle(now, segment, |kind, data| arrived.push((kind, data)));
                self.traffic.stirred = true;
            }
            (Record::Ack(ack), Some(_)) => {
                neighbour.outgoing.handle_ack(now, ack);
                self.traffic.stirred = true;
            }
            (Record::Heard(Heard { node, rate_kbps }), _) if node == cx.params.id => {
                cx.egress.push(Action::Heard { rate_kbps });
            }
            (Record::Twin { rival_age_ms }, _) => {
                self.handle_twin(cx, now, Duration::from_millis(rival_age_ms.into()));
            }
            (Record::Name(id, name), _) => self.handle_name(cx, index, id, name),
            (Record::Claims(claims), _) => neighbour.claims = claims,
            (
                Record::Absence {
                    overrun_ms,
                    trip_ms,
                },
                _,
            ) => {
                let span = |ms: u16| Duration::from_millis(ms.into());
                self.stale |= neighbour.trip.is_none() != trip_ms.is_none();
                (neighbour.overrun, neighbour.trip) = (Some(span(overrun_ms)), trip_ms.map(span));
            }
            (Record::Confirm(_) | Record::Segment(_) | Record::Ack(_), _) => {}
            (Record::Heard(_) | Record::Packet(_), _) => {}
        }
        for (payload_type, data) in arrived {
            match payload_type.is_traffic() {
                true => self.receive_traffic(cx, now, from, (payload_type, &data)),
                false => cx.egress.push(Action::Deliver {
                    from,
                    payload_type,
                    data,
                }),
            }
        }
        Ok(())
    }

    fn handle_pulse(
        &mut self,
        cx: &mut Context,
        now: Time,
        index: usize,
        channel: Mhz,
        pulse: Pulse,
    ) {
        let neighbour = &mut self.neighbours[index];
        let news = (pulse.sequence, pulse.available, pulse.search_percent);
        self.stale |= news
            != (
                neighbour.sequence,
                neighbour.available,
                neighbour.search_percent,
            );
        (
            neighbour.sequence,
            neighbour.available,
            neighbour.search_percent,
        ) = news;
        // What rides on a keep-alive, and is not said again, no longer holds.
        neighbour.claims.clear();
        if !neighbour.managed {
            neighbour.lease = Lease::default();
        }
        neighbour.has_pulsed = true;
        neighbour.relies_on_us = pulse.buddy == cx.params.id;
        if cx.egress.is_on(self.home.channel()) && self.round_trip.asks(now, neighbour.id) {
            neighbour.ask(cx);
        }
        if let Some(to) = pulse.move_to {
            self.round_trip.hear_announcement(to);
        }
        if self.clock.adopt(now, pulse.clock_us) > cx.timing.tick {
            // Until the new time has spread, neighbours disagree on when to search.
            self.calm(cx, now);
            self.pulses.hurry();
            self.visiting.departure = None;
            self.step_sequence(now);
        }
        self.pulses.urgent |= pulse.probe == Some(cx.params.id);
        if let Some(probed) = pulse.probe {
            self.overhear_probe(cx, now, probed);
        }
        // A node pulses only at home, so one that we hear while searching has moved here.
        let elsewhere = (channel != self.channel()).then_some(channel);
        if let Some(channel) = pulse.move_to.or(elsewhere) {
            self.propose_move(cx, channel, MoveCause::Asked);
        }
    }

    fn handle_members(
        &mut self,
        cx: &Context,
        now: Time,
        index: usize,
        page: Members,
    ) -> Result<(), Loss> {
        let neighbour = &mut self.neighbours[index];
        let me = cx.params.id;
        let settled = now >= neighbour.since + cx.timing.beat * LISTED_AFTER_BEATS;
        let listed = page
            .entries
            .iter()
            .any(|member| member.id == me && member.hops == 1);
        if settled && page.range.contains(&me) {
            // It may only have given us up while we faded, and then a handshake mends the link.
            neighbour.unlisted_since = (!listed).then(|| neighbour.unlisted_since.unwrap_or(now));
        }
        // In a crowd, links fail for want of air, and more handshakes would only take more of it.
        let mending = cx.timing.beat * MENDING_BEATS * u32::from(cx.crowd.stretch() == 1);
        if neighbour
            .unlisted_since
            .is_some_and(|at| now >= at + mending)
        {
            return Err(Loss::OneWay);
        }
        neighbour.update_members(page);
        self.stale = true;
        Ok(())
    }
}
