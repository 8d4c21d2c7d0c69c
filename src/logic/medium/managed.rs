//! The driver of a radio that stays a station: its remain-on-channel, its scans and its faults.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;

use super::adapter::{Adapter, Roc};
use super::firmware::Firmware;
use super::packet::Packet;
use crate::logic::hopping::Mhz;
use crate::logic::phy::{Call, FRAME_WAIT, FrameOptions, Notice};
use crate::logic::radio::OFDM_MBPS;

/// The share of the frames that a station hears while it saves power, as one user counted.
const AWAKE: f64 = 3.0 / 40.0;
/// mac80211 waits this long, and up to as long again, before a request that it had to queue.
const STALL: Duration = Duration::from_millis(500);
const MAX_QUEUED: usize = 16;
const MAX_WAITING: usize = 256;
const MAX_NOTICES: usize = 1024;

/// One station's driver. [`Managed::step`] must be called at [`Managed::deadline`].
#[derive(Debug, Default)]
pub struct Managed {
    pub notices: Vec<Notice>,
    pub record: Record,
    options: Option<FrameOptions>,
    firmware: Firmware,
    state: State,
    /// Frames at home that wait for a stay of their own, but for those that the driver will drop.
    waiting: Vec<Option<Packet>>,
    queue: VecDeque<Request>,
    cookies: u64,
    /// How many frames hold the radio, and until when.
    frames: (u32, Duration),
    /// When the next scan is due, or the present one was asked for.
    scan_at: Option<Duration>,
    scan_asked: bool,
    left_at: Duration,
    /// The numbers of the latest beacons that it has missed in a row.
    missed: Range<u128>,
}

/// What the user's connection has had to put up with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    pub away: Duration,
    pub longest_absence: Duration,
    /// The most of its access point's beacons that it has missed in a row.
    pub most_missed: u128,
    pub longest_scan_delay: Duration,
    pub stalls: u32,
}

#[derive(Clone, Copy, Debug)]
struct Request {
    cookie: u64,
    channel: Mhz,
    duration: Duration,
    /// It was made while another had the radio.
    queued: bool,
    /// Frames at home have made it, and no program.
    for_frames: bool,
}

/// Each with its end.
#[derive(Clone, Copy, Debug, Default)]
enum State {
    #[default]
    Resting,
    Waiting(Request, Duration),
    Hopping(Request, Duration),
    Remaining(Request, Duration),
    /// The request is over, and only frames keep the radio on its channel.
    Lingering(Mhz),
    Scanning(Duration),
}

impl Managed {
    /// Where it sends and hears.
    pub fn channel(&self, adapter: &Adapter) -> Option<Mhz> {
        match self.state {
            State::Resting | State::Waiting(..) => adapter.home,
            State::Hopping(request, _) | State::Remaining(request, _) => Some(request.channel),
            State::Lingering(channel) => Some(channel),
            State::Scanning(_) => None,
        }
    }

    /// The share of the frames on its channel that it passes up.
    pub fn hearing(&self, now: Duration, adapter: &Adapter) -> f64 {
        let (deaf, dozes) = match self.is_at_home() {
            _ if self.is_powered_down(adapter) => (true, false),
            _ if self.firmware.is_dwelling(now) => (false, false),
            true => (adapter.deaf_at_home, adapter.dozes),
            false => (
                adapter.deaf_in_stays
                    || adapter.deaf_in_software_stays && adapter.roc == Roc::Software,
                adapter.dozes && adapter.dozes_in_stays && adapter.home.is_some(),
            ),
        };
        match (deaf || !self.options().multicast, dozes) {
            (true, _) => 0.0,
            (false, true) => AWAKE,
            (false, false) => 1.0,
        }
    }

    pub fn call(&mut self, now: Duration, adapter: &Adapter, call: Call) {
        // A firmware has one stay, and says that it has begun as soon as it is asked for.
        let by_firmware = adapter.roc == Roc::Firmware;
        let has_stay = !matches!(
            self.state,
            State::Resting | State::Lingering(_) | State::Scanning(_)
        ) || !self.queue.is_empty();
        match call {
            Call::Configure(options) => self.options = Some(options),
            _ if by_firmware && !self.firmware.hears_call(now, adapter) => {}
            Call::Remain { .. }
                if adapter.hops_fail
                    || adapter.lacks_p2p_device
                    || self.queue.len() >= MAX_QUEUED =>
            {
                self.notices.push(Notice::Refused("an I/O error".into()));
            }
            Call::Remain { .. } if by_firmware && has_stay => {
                (self.notices).extend([Notice::Began, Notice::Granted].map(|it| it(self.cookies)));
            }
            Call::Cancel(cookie) if by_firmware && cookie != self.cookies => {
                self.call(now, adapter, Call::Cancel(self.cookies));
            }
            Call::Remain { channel, duration } => {
                self.cookies += 1;
                (self.notices).extend(by_firmware.then_some(Notice::Began(self.cookies)));
                self.notices.push(Notice::Granted(self.cookies));
                let request = Request {
                    cookie: self.cookies,
                    channel,
                    duration: match adapter.cut_ms.filter(|_| adapter.home.is_some()) {
                        Some(cut) => duration.min(Duration::from_millis(cut.into())),
                        None => duration,
                    },
                    for_frames: false,
                    queued: !matches!(self.state, State::Resting | State::Scanning(_)),
                };
                match self.state {
                    State::Resting if by_firmware => self.set_out(now, adapter, request),
                    _ => self.queue.push_back(request),
                }
            }
            Call::Cancel(cookie) => match self.state {
                State::Waiting(request, _) if request.cookie == cookie => {
                    self.notices.push(Notice::Ended(cookie));
                    self.state = State::Resting;
                }
                State::Hopping(request, _) | State::Remaining(request, _)
                    if request.cookie == cookie =>
                {
                    self.end(now, adapter, request);
                }
                _ => {
                    let place = self.queue.iter().position(|it| it.cookie == cookie);
                    let request = place.and_then(|place| self.queue.remove(place));
                    self.notices.extend(request.map(|_| Notice::Ended(cookie)));
                }
            },
        }
    }

    /// Takes a frame for `channel`, and returns it if it is to leave now.
    pub fn send(
        &mut self,
        now: Duration,
        adapter: &Adapter,
        channel: Mhz,
        packet: Packet,
    ) -> Option<Packet> {
        let packet = packet.at_rate(match adapter.no_cck && self.options().no_cck {
            true => OFDM_MBPS,
            false => channel.lowest_rate_mbps(),
        });
        if adapter.roc == Roc::Firmware {
            return self.send_by_firmware(now, adapter, channel, packet);
        }
        if self.channel(adapter) != Some(channel) {
            return None;
        }
        let packet = (!adapter.is_mute_on(channel)).then_some(packet);
        let is_for_home = match self.state {
            State::Remaining(request, _) => request.for_frames,
            _ => self.is_at_home(),
        };
        if !is_for_home {
            self.frames = (self.frames.0 + 1, now + FRAME_WAIT);
            packet
        } else if self.options().wait && adapter.roc == Roc::Driver {
            self.await_stay(channel, packet);
            None
        } else {
            packet.filter(|_| !adapter.needs_wait)
        }
    }

    pub fn deadline(&self, now: Duration, adapter: &Adapter) -> Option<Duration> {
        let state = match self.state {
            State::Resting => (self.scan_asked || !self.queue.is_empty()).then_some(now),
            State::Waiting(_, at)
            | State::Hopping(_, at)
            | State::Remaining(_, at)
            | State::Scanning(at) => Some(at),
            State::Lingering(_) => Some(self.frames.1.max(now)),
        };
        let scans = adapter.scan_every_ms > 0 && !self.scan_asked;
        let scan = scans.then(|| self.scan_at.unwrap_or(now));
        [state, scan, self.firmware.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Returns the frames whose stay has begun.
    pub fn step(&mut self, now: Duration, adapter: &Adapter, rng: &mut StdRng) -> Vec<Packet> {
        // Nobody may be listening.
        self.notices.truncate(MAX_NOTICES);
        while let Some(answer) = self.firmware.pop_answer(now) {
            self.notices.push(answer);
        }
        let ms = |ms: u32| Duration::from_millis(ms.into());
        let next_scan = now + ms(adapter.scan_every_ms);
        if adapter.scan_every_ms > 0
            && !self.scan_asked
            && now >= *self.scan_at.get_or_insert(next_scan)
        {
            self.scan_asked = true;
            self.notices.push(Notice::ScanBegan);
        }
        match self.state {
            State::Resting if self.scan_asked => {
                let delay = now - self.scan_at.unwrap_or(now);
                self.record.longest_scan_delay = self.record.longest_scan_delay.max(delay);
                self.state = State::Scanning(now + ms(adapter.scan_ms));
            }
            State::Resting => {
                let Some(request) = self.queue.pop_front() else {
                    return Vec::new();
                };
                let mut wait = ms(rng.random_range(0..=adapter.late_ms));
                if adapter.home.is_none() {
                    wait += ms(adapter.wake_ms);
                }
                if request.queued && adapter.roc == Roc::Software {
                    self.record.stalls += 1;
                    wait += rng.random_range(STALL..STALL * 2);
                }
                self.state = State::Waiting(request, now + wait);
            }
            State::Waiting(request, at) if now >= at && request.for_frames => {
                self.state = State::Remaining(request, now + request.duration);
                self.frames = (self.waiting.len() as u32, now);
                return self.waiting.drain(..).flatten().collect();
            }
            State::Waiting(request, at) if now >= at => self.set_out(now, adapter, request),
            State::Hopping(request, at) if now >= at && adapter.roc == Roc::Firmware => {
                self.state = State::Remaining(request, now.max(self.left_at + request.duration));
            }
            State::Hopping(request, at) if now >= at => {
                self.notices.push(Notice::Began(request.cookie));
                self.state = State::Remaining(request, now + request.duration);
            }
            State::Remaining(request, at) if now >= at && request.for_frames => {
                self.settle(request.channel);
            }
            State::Remaining(request, at) if now >= at => self.end(now, adapter, request),
            State::Lingering(channel) if now >= self.frames.1 => {
                self.come_home(now, adapter, channel)
            }
            State::Scanning(at) if now >= at => {
                self.notices.push(Notice::ScanEnded);
                (self.state, self.scan_at, self.scan_asked) =
                    (State::Resting, Some(next_scan), false);
            }
            _ => {}
        }
        Vec::new()
    }

    fn options(&self) -> FrameOptions {
        self.options.unwrap_or(FrameOptions::PLAIN)
    }

    fn is_at_home(&self) -> bool {
        matches!(self.state, State::Resting | State::Waiting(..))
    }

    fn is_powered_down(&self, adapter: &Adapter) -> bool {
        adapter.powers_down && adapter.home.is_none() && !self.options().awake
    }

    /// A firmware goes to the frame's channel by itself, unless it is scanning or stays on another.
    fn send_by_firmware(
        &mut self,
        now: Duration,
        adapter: &Adapter,
        channel: Mhz,
        packet: Packet,
    ) -> Option<Packet> {
        let is_there = self.channel(adapter) == Some(channel);
        let hop = match self.state {
            State::Hopping(_, at) if is_there => Some(at - now),
            _ if is_there => Some(Duration::ZERO),
            State::Resting => Some(Duration::from_millis(adapter.hop_ms.into())),
            _ => None,
        };
        self.frames.1 = self.firmware.take(now, adapter, &packet, hop)?;
        if !is_there {
            self.left_at = now;
            self.state = State::Lingering(channel);
        }
        (!adapter.is_mute_on(channel) && !self.is_powered_down(adapter)).then_some(packet)
    }

    /// mac80211 gives a frame the stay of others that has not begun, or else queues one for it.
    fn await_stay(&mut self, channel: Mhz, packet: Option<Packet>) {
        if self.waiting.is_empty() {
            self.queue.push_back(Request {
                cookie: 0,
                channel,
                duration: FRAME_WAIT,
                queued: false,
                for_frames: true,
            });
        }
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push(packet);
        }
    }

    fn set_out(&mut self, now: Duration, adapter: &Adapter, request: Request) {
        self.left_at = now;
        self.state = State::Hopping(request, now + Duration::from_millis(adapter.hop_ms.into()));
    }

    fn end(&mut self, now: Duration, adapter: &Adapter, request: Request) {
        self.notices.push(Notice::Ended(request.cookie));
        match adapter.roc {
            Roc::Software | Roc::Firmware if now < self.frames.1 => {
                self.state = State::Lingering(request.channel)
            }
            _ => self.come_home(now, adapter, request.channel),
        }
    }

    fn settle(&mut self, channel: Mhz) {
        let frames = std::mem::take(&mut self.frames).0;
        (self.notices).extend((0..frames).map(|_| Notice::Settled(channel)));
        self.state = State::Resting;
    }

    fn come_home(&mut self, now: Duration, adapter: &Adapter, from: Mhz) {
        self.settle(from);
        if adapter.home.is_some() {
            let absence = now - self.left_at + Duration::from_millis(adapter.hop_ms.into());
            self.record.away += absence;
            self.record.longest_absence = self.record.longest_absence.max(absence);
            self.miss_beacons(adapter, self.left_at + absence);
        }
    }

    fn miss_beacons(&mut self, adapter: &Adapter, back_at: Duration) {
        let next = |at: Duration| {
            at.as_micros()
                .div_ceil(adapter.beacon_interval().as_micros())
        };
        if next(self.left_at) > self.missed.end {
            self.missed.start = next(self.left_at);
        }
        self.missed.end = next(back_at);
        let count = self.missed.end.saturating_sub(self.missed.start);
        self.record.most_missed = self.record.most_missed.max(count);
    }
}
