//! The virtual air's medium as a world uses it: by the numbers of its hosts, and in its time.

use crate::logic::hopping::Mhz;
use crate::logic::medium::{Flight, Medium, Owner, Record, Settings, Station, Surroundings};
use crate::logic::phy::Notice;
use crate::logic::time::Time;

/// A frame on the air.
#[derive(Clone, Debug)]
pub struct Sent {
    pub start: Time,
    pub from: usize,
    pub channel: Mhz,
    pub frame: Vec<u8>,
}

/// What a test has put between the hosts.
pub struct Obstacles<'a> {
    pub hears: &'a dyn Fn(usize, usize) -> bool,
    pub jammer: &'a mut dyn FnMut(&Sent) -> bool,
    pub collisions: bool,
    pub tape: &'a mut Option<Vec<Sent>>,
}

pub struct Air {
    medium: Medium,
    /// The station of each host, and the host of each station.
    stations: Vec<usize>,
    hosts: Vec<Option<usize>>,
    /// The hosts whose drivers give notices.
    managed: Vec<usize>,
    now: Time,
    /// The medium's deadline, unless it has been touched since. To find it takes a look at every station.
    deadline: Option<Option<Time>>,
}

impl Air {
    pub fn new(settings: Settings) -> Self {
        Self {
            medium: Medium::new(settings),
            stations: Vec::new(),
            hosts: Vec::new(),
            managed: Vec::new(),
            now: Time::ZERO,
            deadline: None,
        }
    }

    pub fn settings(&self) -> &Settings {
        self.medium.settings()
    }

    pub fn radio(&self, host: usize) -> &Station {
        self.medium.station(self.stations[host])
    }

    /// What the connection of a managed radio has had to put up with.
    pub fn record(&self, host: usize) -> Record {
        let driver = self.radio(host).managed.as_ref();
        driver.unwrap().record
    }

    /// The chance that a lone frame of `bytes` gets from one host to another, if it begins at `now`.
    pub fn delivery(&self, hosts: [usize; 2], bytes: usize, rate_mbps: u8, now: Time) -> f64 {
        let ends = hosts.map(|host| self.stations[host]);
        self.medium.delivery(ends, bytes, rate_mbps, now)
    }

    /// It changes no deadline, as a frame's signal is fixed when it begins.
    pub fn place(&mut self, host: usize, position: [f64; 2]) {
        self.medium.place(self.stations[host], position);
    }

    pub fn configure(&mut self, now: Time, settings: Settings) {
        self.medium_at(now).configure(settings);
    }

    /// Gives the next host the radio that the settings name by its number.
    pub fn plug_in(&mut self, now: Time, managed: bool) {
        let host = self.stations.len();
        let medium = self.medium_at(now);
        let station = medium.join(Owner::Radio(host.to_string())).unwrap();
        medium.manage(station, managed);
        self.stations.push(station);
        self.hosts.resize(station, None);
        self.hosts.push(Some(host));
        self.managed.extend(managed.then_some(host));
    }

    /// Calls the medium with a host's station.
    pub fn operate(&mut self, now: Time, host: usize, call: impl FnOnce(&mut Medium, usize)) {
        let station = self.stations[host];
        call(self.medium_at(now), station);
    }

    pub fn deadline(&mut self) -> Option<Time> {
        *self.deadline.get_or_insert_with(|| self.medium.deadline())
    }

    /// Plays everything up to `now`, and returns the frames that the hosts' drivers hand over.
    pub fn advance(&mut self, now: Time, obstacles: Obstacles<'_>) -> Vec<(usize, Vec<u8>)> {
        let hosts = &self.hosts;
        let mut captures = (self.medium).advance_in(&mut Between { obstacles, hosts }, now);
        self.now = now;
        self.deadline = None;
        for (station, _) in &mut captures {
            *station = hosts[*station].expect("only radios capture");
        }
        captures
    }

    /// What the drivers have had to say since this was last called.
    pub fn take_notices(&mut self) -> Vec<(usize, Notice)> {
        let mut all = Vec::new();
        for &host in &self.managed {
            let notices = self.medium.take_notices(self.stations[host]);
            all.extend(notices.into_iter().map(|notice| (host, notice)));
        }
        all
    }

    fn medium_at(&mut self, now: Time) -> &mut Medium {
        if self.now < now {
            let captures = self.medium.advance(now);
            assert!(captures.is_empty(), "the air has been left behind");
            self.now = now;
        }
        self.deadline = None;
        &mut self.medium
    }
}

/// Obstacles between stations. They leave alone the stations that are no host's.
struct Between<'a, 'b> {
    obstacles: Obstacles<'a>,
    hosts: &'b [Option<usize>],
}

impl Between<'_, '_> {
    fn host(&self, station: usize) -> Option<usize> {
        *self.hosts.get(station)?
    }
}

impl Surroundings for Between<'_, '_> {
    fn hide(&self, sender: usize, listener: usize) -> bool {
        let hosts = self.host(sender).zip(self.host(listener));
        hosts.is_some_and(|(from, to)| from != to && !(self.obstacles.hears)(from, to))
    }

    fn destroy(&mut self, flight: &Flight) -> bool {
        let Some(from) = self.host(flight.sender) else {
            return false;
        };
        let sent = Sent {
            start: flight.start,
            from,
            channel: flight.channel,
            frame: flight.packet.echo(),
        };
        let is_jammed = (self.obstacles.jammer)(&sent);
        if let Some(tape) = self.obstacles.tape {
            tape.push(sent);
        }
        is_jammed
    }

    fn prevent_collisions(&self) -> bool {
        !self.obstacles.collisions
    }
}

#[cfg(test)]
mod tests {
    use crate::logic::engine::tests::{SLOT, World, linked_pair};

    #[test]
    fn a_pair_parts_when_one_walks_away_and_meets_when_it_returns() {
        let mut world = linked_pair(1, "6");
        world.place(0, [0.0, 0.0]);
        world.place(1, [1000.0, 0.0]);
        // A change of conditions must keep the positions.
        world.loss = 0.1;
        world.expect(100, |world| world.hosts[0].peers().is_empty());
        assert_eq!(world.delivery(0, 1, 100), 0.0);
        world.place(1, [0.0, 10.0]);
        assert!((world.delivery(0, 1, 100) - 0.9).abs() < 0.001);
        world.expect(100, World::is_one_group);
        world.hears = Box::new(|from, _| from == 1);
        assert!(world.delivery(0, 1, 100) == 0.0 && world.delivery(1, 0, 100) > 0.0);
    }

    #[test]
    fn new_settings_keep_a_worlds_fading() {
        let mut world = linked_pair(1, "6");
        world.place(0, [0.0, 0.0]);
        world.place(1, [100.0, 0.0]);
        let before = world.delivery(0, 1, 1000);
        world.set_air("radio.0.position = [0, 0]\nradio.1.position = [0, 100]");
        assert_eq!(world.delivery(0, 1, 1000), before);
        world.run(SLOT);
        assert_ne!(world.delivery(0, 1, 1000), before);
    }
}
