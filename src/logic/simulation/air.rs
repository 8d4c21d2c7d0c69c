//! The virtual air's medium as a simulation uses it: by the indexes of its machines, and in its time.

use super::scene::Scene;
use crate::logic::medium::{Flight, Medium, Owner, Settings, Station, Surroundings};
use crate::logic::phy::Notice;
use crate::logic::time::Time;

pub struct Air {
    medium: Medium,
    /// The station of each machine, and the machine of each station.
    stations: Vec<usize>,
    machines: Vec<Option<usize>>,
    /// The machines whose drivers give notices.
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
            machines: Vec::new(),
            managed: Vec::new(),
            now: Time::ZERO,
            deadline: None,
        }
    }

    /// Gives the next machine the radio that has this `name` in the settings.
    pub fn plug_in(&mut self, now: Time, name: String, managed: bool) {
        let index = self.stations.len();
        let medium = self.medium_at(now);
        let station = medium.join(Owner::Radio(name)).expect("the air has room");
        medium.manage(station, managed);
        self.stations.push(station);
        self.machines.resize(station, None);
        self.machines.push(Some(index));
        self.managed.extend(managed.then_some(index));
    }

    pub fn radio(&self, index: usize) -> &Station {
        self.medium.station(self.stations[index])
    }

    /// The chance that a lone frame of `bytes` gets from one machine to another, if it begins at `now`.
    pub fn delivery(&self, ends: [usize; 2], bytes: usize, rate_mbps: u8, now: Time) -> f64 {
        let ends = ends.map(|index| self.stations[index]);
        self.medium.delivery(ends, bytes, rate_mbps, now)
    }

    #[cfg(test)]
    pub fn settings(&self) -> &Settings {
        self.medium.settings()
    }

    #[cfg(test)]
    pub fn configure(&mut self, now: Time, settings: Settings) {
        self.medium_at(now).configure(settings);
    }

    /// It changes no deadline, as a frame's signal is fixed when it begins.
    #[cfg(test)]
    pub fn place(&mut self, index: usize, position: [f64; 2]) {
        self.medium.place(self.stations[index], position);
    }

    /// Calls the medium with a machine's station.
    pub(super) fn operate<T>(
        &mut self,
        now: Time,
        index: usize,
        call: impl FnOnce(&mut Medium, usize) -> T,
    ) -> T {
        let station = self.stations[index];
        call(self.medium_at(now), station)
    }

    pub(super) fn deadline(&mut self) -> Option<Time> {
        *self.deadline.get_or_insert_with(|| self.medium.deadline())
    }

    /// Plays everything up to `now`, and returns the frames that the machines' drivers hand over.
    pub(super) fn advance(&mut self, now: Time, scene: &mut impl Scene) -> Vec<(usize, Vec<u8>)> {
        let machines = &self.machines;
        let mut captures = (self.medium).advance_in(&mut Between { scene, machines }, now);
        self.now = now;
        self.deadline = None;
        for (station, _) in &mut captures {
            *station = machines[*station].expect("only radios capture");
        }
        captures
    }

    /// What the drivers have had to say since this was last called.
    pub(super) fn take_notices(&mut self) -> Vec<(usize, Notice)> {
        let mut all = Vec::new();
        for &index in &self.managed {
            let notices = self.medium.take_notices(self.stations[index]);
            all.extend(notices.into_iter().map(|notice| (index, notice)));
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

/// A scene's obstacles between stations. They leave alone the stations that are no machine's.
struct Between<'a, S> {
    scene: &'a mut S,
    machines: &'a [Option<usize>],
}

impl<S> Between<'_, S> {
    fn machine(&self, station: usize) -> Option<usize> {
        *self.machines.get(station)?
    }
}

impl<S: Scene> Surroundings for Between<'_, S> {
    fn hide(&self, sender: usize, listener: usize) -> bool {
        let ends = self.machine(sender).zip(self.machine(listener));
        ends.is_some_and(|(from, to)| from != to && !self.scene.hears(from, to))
    }

    fn destroy(&mut self, flight: &Flight) -> bool {
        let from = self.machine(flight.sender);
        from.is_some_and(|from| self.scene.destroys(from, flight))
    }

    fn prevent_collisions(&self) -> bool {
        self.scene.prevents_collisions()
    }
}
