//! Steady traffic between hosts, and what becomes of it.

use std::collections::VecDeque;
use std::ops::Deref;
use std::time::Duration;

use super::udp;
use crate::logic::node::MTU;
use crate::logic::time::Time;

/// The byte of a ping that is set on its way back.
const PONG: usize = 22;
const PING_BYTES: usize = 84;

/// A packet with the host that sends it and the host that it is for, or `None` for all.
type Parcel = (usize, Option<usize>, Vec<u8>);

/// A source of packets.
pub struct Flow {
    from: usize,
    to: Option<usize>,
    bytes: usize,
    interval: Duration,
    /// `None` once it has stopped.
    due: Option<Time>,
    /// For a ping, there and back.
    pub delays: Vec<Duration>,
}

/// All flows, in the order in which they began. While there is one, they take every packet that arrives.
#[derive(Default)]
pub struct Flows {
    flows: Vec<Flow>,
    pongs: VecDeque<(Time, Parcel)>,
}

impl Flow {
    pub fn mbps(&self, span: Duration) -> f64 {
        (self.delays.len() * self.bytes) as f64 * 8e-6 / span.as_secs_f64()
    }

    pub fn delay_ms(&self, percentile: usize) -> u128 {
        let mut delays = self.delays.clone();
        delays.sort_unstable();
        delays[(delays.len() - 1) * percentile / 100].as_millis()
    }
}

impl Flows {
    /// The flow begins when the world next runs.
    pub fn offer(&mut self, from: usize, to: Option<usize>, bytes: usize, interval: Duration) {
        self.flows.push(Flow {
            from,
            to,
            bytes,
            interval,
            due: Some(Time::ZERO),
            delays: Vec::new(),
        });
    }

    /// Offers 8 Mb/s, which is more than the air can carry.
    pub fn flood(&mut self, from: usize, to: usize) {
        let interval = Duration::from_micros(MTU.into());
        self.offer(from, Some(to), MTU.into(), interval);
    }

    /// Pings ten times a second.
    pub fn ping(&mut self, from: usize, to: usize) {
        self.offer(from, Some(to), PING_BYTES, Duration::from_millis(100));
    }

    /// Sends no more, and counts no more arrivals but those of pings.
    pub fn stop(&mut self) {
        self.flows.iter_mut().for_each(|flow| flow.due = None);
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }

    /// When the next packet is to be sent, which may be past.
    pub fn deadline(&self) -> Option<Time> {
        let pong = self.pongs.front().map(|&(at, _)| at);
        let sources = self.flows.iter().filter_map(|flow| flow.due);
        sources.chain(pong).min()
    }

    /// A packet that is due.
    pub fn emit(&mut self, now: Time) -> Option<Parcel> {
        if let Some((_, pong)) = self.pongs.pop_front() {
            return Some(pong);
        }
        let is_due = |flow: &Flow| flow.due.is_some_and(|due| due <= now);
        let index = self.flows.iter().position(is_due)?;
        let flow = &mut self.flows[index];
        flow.due = Some(now + flow.interval);
        let packet = udp(index as u16, now.as_micros() as u64, flow.bytes);
        Some((flow.from, flow.to, packet))
    }

    pub fn receive(&mut self, now: Time, mut packet: Vec<u8>) {
        let flow = &mut self.flows[usize::from(packet[21])];
        let is_ping = flow.bytes == PING_BYTES;
        if let Some(from) = flow.to.filter(|_| is_ping && packet[PONG] == 0) {
            packet[PONG] = 1;
            self.pongs.push_back((now, (from, Some(flow.from), packet)));
        } else if is_ping || flow.due.is_some() {
            let sent = u64::from_be_bytes(packet[28..36].try_into().unwrap());
            flow.delays.push(now - Time::from_micros(sent));
        }
    }
}

impl Deref for Flows {
    type Target = [Flow];

    fn deref(&self) -> &[Flow] {
        &self.flows
    }
}
