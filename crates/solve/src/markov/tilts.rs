//! How a guide tilts each transition in each step, towards the data that are still to come.

use crate::process::recurrence::is_by;

/// What a transition's odds are multiplied by.
#[derive(Clone, Copy)]
pub struct Tilt {
    pub factor: f64,
    pub log: f64,
}

impl Tilt {
    pub const NONE: Self = Self { factor: 1.0, log: 0.0 };

    pub fn by(factor: f64) -> Self {
        Self { factor, log: factor.ln() }
    }
}

#[derive(Default)]
pub struct Tilts {
    /// The time at which each step ends.
    pub ends: Vec<f64>,
    /// Step × transition.
    pub all: Vec<Tilt>,
}

pub static NO_TILTS: Tilts = Tilts { ends: Vec::new(), all: Vec::new() };

impl Tilts {
    /// Those that hold just after `time`, if there are any, and the time until which they do.
    pub fn after(&self, time: f64) -> (&[Tilt], f64) {
        let step = self.ends.partition_point(|&end| is_by(end, time));
        self.ends.get(step).map_or((&[], f64::INFINITY), |&end| (self.of_step(step), end))
    }

    fn of_step(&self, step: usize) -> &[Tilt] {
        let transitions = self.all.len() / self.ends.len();
        &self.all[step * transitions..][..transitions]
    }

    /// Lays a group's tilts over these, which are for `transitions` in all. `places` pairs one of its
    /// transitions with one of these. All groups have the same steps, as far as they go.
    pub fn include(&mut self, group: &Self, places: &[(usize, usize)], transitions: usize) {
        if group.ends.len() > self.ends.len() {
            self.ends.clone_from(&group.ends);
            self.all.resize(self.ends.len() * transitions, Tilt::NONE);
        }
        for step in 0..group.ends.len() {
            for &(from, to) in places {
                self.all[step * transitions + to] = group.of_step(step)[from];
            }
        }
    }
}
