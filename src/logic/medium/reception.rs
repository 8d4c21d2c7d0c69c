//! Who senses a frame, and who receives it.
//!
//! Between two radios that have positions, the signal decides both. Between any others a frame is
//! sensed in full or not at all, and survives no overlap.

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;

use super::packet::Packet;
use super::sensitivity::{self, milliwatts};
use super::settings::Settings;
use super::station::{Owner, Station};
use super::surroundings::{Arrival, Flight};
use crate::logic::hopping::Mhz;

/// How a frame that `sender` begins now arrives at each station. Empty if it has no position.
pub fn arrivals(
    air: &Settings,
    stations: &[Station],
    sender: &Station,
    packet: &Packet,
    now: Duration,
) -> Vec<Option<Arrival>> {
    if sender.adapter.position.is_none() {
        return Vec::new();
    }
    let noise_dbm = f64::from(air.conditions(sender.channel()).noise_dbm);
    let arrival = |listener| {
        let signal_dbm = signal_dbm(air, sender, listener, now)?;
        Some(Arrival {
            signal_dbm,
            is_detected: sensitivity::detects(signal_dbm - noise_dbm, packet.rate_mbps()),
            interference_mw: None,
        })
    };
    stations.iter().map(arrival).collect()
}

/// Whether station `id` senses the frame, and so defers to it.
pub fn senses(air: &Settings, stations: &[Station], flight: &Flight, id: usize) -> bool {
    reaches(air, stations, flight, id) && flight.arrival(id).is_none_or(|at| at.is_detected)
}

/// Station `id` has sensed the start of a frame, and receives it if it is free to.
pub fn begin(station: &mut Station, id: usize, flight: &mut Flight) {
    let is_listening = station.sending_until.max(station.hopping_until) <= flight.start;
    station.receiving = match flight.arrival_mut(id) {
        Some(arrival) => {
            arrival.interference_mw = is_listening.then_some(0.0);
            None
        }
        None => (is_listening && station.hearing_until <= flight.start).then_some(flight.sender),
    };
    station.hearing_until = station.hearing_until.max(flight.end);
}

/// Charges each frame that is being received with the others on the air, even those too weak to sense.
pub fn interfere(air: &Settings, stations: &[Station], flights: &mut [Flight]) {
    for wanted in 0..flights.len() {
        for id in 0..flights[wanted].arrivals.len() {
            let Some(worst) = flights[wanted]
                .arrival(id)
                .and_then(|at| at.interference_mw)
            else {
                continue;
            };
            let power_mw = |other: &Flight| {
                (other.arrival(id)).map_or(f64::INFINITY, |at| milliwatts(at.signal_dbm))
            };
            let others = (flights.iter().enumerate())
                .filter(|&(index, other)| index != wanted && reaches(air, stations, other, id));
            let sum: f64 = others.map(|(_, other)| power_mw(other)).sum();
            if let Some(arrival) = flights[wanted].arrival_mut(id) {
                arrival.interference_mw = Some(worst.max(sum));
            }
        }
    }
}

/// Hands a frame that has ended to the radios that receive it, and returns the taps' copies. No radio
/// receives it unless it is `intact`.
pub fn end(
    air: &Settings,
    stations: &mut [Station],
    flight: &Flight,
    intact: bool,
    now: Duration,
    rng: &mut StdRng,
) -> Vec<(usize, Vec<u8>)> {
    let &Flight {
        sender, channel, ..
    } = flight;
    let packet = &flight.packet;
    let usual_dbm = stations[sender].adapter.signal_dbm;
    let shared = air.survival(channel);
    let mut tapped = Vec::new();
    for id in 0..stations.len() {
        let clean = stations[id]
            .receiving
            .take_if(|from| *from == sender)
            .is_some();
        let is_safe = flight.safe_for.contains(&id);
        let (decoding, signal_dbm) = match flight.arrival(id) {
            Some(arrival) => {
                let interference_mw = if is_safe {
                    Some(0.0)
                } else {
                    arrival.interference_mw
                };
                let decoding = interference_mw.map(|mw| {
                    let snr_db = arrival.signal_dbm - floor_dbm(air, channel, mw);
                    sensitivity::delivery(snr_db, packet.bytes(), packet.rate_mbps())
                });
                (decoding, arrival.signal_dbm.round() as i8)
            }
            None => ((clean || is_safe).then_some(1.0), usual_dbm),
        };
        let survival = decoding.filter(|_| intact).map(|decoding| {
            shared * decoding * link_survival(air, &stations[sender], &stations[id], packet.bytes())
        });
        let station = &mut stations[id];
        let wanted = !station.adapter.deaf && (station.captures_all || packet.is_ours());
        match (&station.owner, &station.managed, survival) {
            (Owner::Tap, ..) if id != sender => {
                tapped.push((id, packet.captured(channel, usual_dbm, 0)))
            }
            (Owner::Radio(_), Some(managed), Some(survival))
                if wanted
                    && packet.is_public()
                    && rng.random_bool(survival * managed.hearing(now, &station.adapter)) =>
            {
                station.capture(now, packet.heard(station.channel(), signal_dbm));
            }
            (Owner::Radio(_), None, _) if wanted && id == sender => {
                for _ in 0..station.adapter.echoes {
                    station.capture(now, packet.echo());
                }
            }
            (Owner::Radio(_), None, Some(survival)) if wanted && rng.random_bool(survival) => {
                let bytes = packet.captured(station.channel(), signal_dbm, station.adapter.fcs);
                station.capture(now, bytes);
            }
            _ => {}
        }
    }
    tapped
}

/// The chance that `listener` would receive a frame that `sender` began now, if it were listening on
/// the sender's channel and nothing else were on the air.
pub fn expected_delivery(
    air: &Settings,
    [sender, listener]: [&Station; 2],
    bytes: usize,
    rate_mbps: u8,
    now: Duration,
) -> f64 {
    if listener.adapter.deaf || !listener.in_range_of(&sender.owner) {
        return 0.0;
    }
    let channel = sender.channel();
    let rate_mbps = sender.adapter.rate_mbps.unwrap_or(rate_mbps);
    let decoding = signal_dbm(air, sender, listener, now).map_or(1.0, |signal_dbm| {
        sensitivity::delivery(signal_dbm - floor_dbm(air, channel, 0.0), bytes, rate_mbps)
    });
    air.survival(channel) * decoding * link_survival(air, sender, listener, bytes)
}

/// Whether any of the frame's energy arrives at station `id`.
fn reaches(air: &Settings, stations: &[Station], flight: &Flight, id: usize) -> bool {
    let station = &stations[id];
    id != flight.sender
        && flight.hidden_from.get(id) != Some(&true)
        && station.channel().0.abs_diff(flight.channel.0) <= air.leakage_mhz
        && station.in_range_of(&stations[flight.sender].owner)
}

/// `None` unless both have positions.
fn signal_dbm(air: &Settings, sender: &Station, listener: &Station, now: Duration) -> Option<f64> {
    let ground = &air.propagation;
    let loss_db = ground.path_loss_db(sender.adapter.position?, listener.adapter.position?);
    let fading_db = ground.fading_db(air.seed, [sender.name()?, listener.name()?], now);
    Some(sender.adapter.power_dbm - loss_db + fading_db)
}

/// The channel's noise together with the interference.
fn floor_dbm(air: &Settings, channel: Mhz, interference_mw: f64) -> f64 {
    let noise_mw = milliwatts(air.conditions(channel).noise_dbm.into());
    10.0 * (noise_mw + interference_mw).log10()
}

fn link_survival(air: &Settings, sender: &Station, listener: &Station, bytes: usize) -> f64 {
    let names = sender.name().zip(listener.name());
    names.map_or(1.0, |(from, to)| 1.0 - air.links.loss(from, to, bytes))
}
