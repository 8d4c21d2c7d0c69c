//! The scene of a team that forms.

use std::convert::Infallible;

use crate::logic::simulation::{Agenda, Machine, Scene};
use crate::logic::time::Time;

/// Machines, who hears whom, and which of them know all the others.
pub struct Forming {
    machines: Vec<Machine>,
    /// A row for each sender.
    in_range: Vec<bool>,
    knows_all: Vec<bool>,
    /// How many do not.
    lacking: usize,
}

impl Forming {
    /// The two of each of `links` hear each other.
    pub fn new(machines: Vec<Machine>, links: &[(usize, usize)]) -> Self {
        let size = machines.len();
        let mut in_range = vec![false; size * size];
        for &(a, b) in links {
            in_range[a * size + b] = true;
            in_range[b * size + a] = true;
        }
        Self {
            machines,
            in_range,
            knows_all: vec![false; size],
            lacking: size,
        }
    }

    /// Whether each lists all the others as members, at this moment.
    pub fn is_whole(&self) -> bool {
        self.lacking == 0
    }

    pub fn machines(&self) -> &[Machine] {
        &self.machines
    }
}

impl Scene for Forming {
    type Cue = Infallible;

    fn machine(&mut self, index: usize) -> &mut Machine {
        &mut self.machines[index]
    }

    fn hears(&self, from: usize, to: usize) -> bool {
        self.in_range[from * self.machines.len() + to]
    }

    fn handle_idle(&mut self, _: &mut Agenda<Infallible>, index: usize) {
        let group = self.machines[index].engine.node().group();
        let knows_all = group.is_some_and(|group| group.members().len() + 1 == self.machines.len());
        let knew_all = std::mem::replace(&mut self.knows_all[index], knows_all);
        self.lacking = self.lacking + usize::from(knew_all) - usize::from(knows_all);
    }

    fn play(&mut self, _: usize, _: Time, cue: Infallible) {
        match cue {}
    }
}
