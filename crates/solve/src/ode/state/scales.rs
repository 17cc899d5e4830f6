//! The size against which the error of each state and quadrature is judged.
//!
//! That is its own size, down to a floor far beneath its peak so far. One that starts at 0 has no
//! peak yet, so its floor is assumed. If it never rises far above that floor, the solve is repeated
//! with the floor that its peak calls for. No result, then, depends on a unit.

use crate::ode::system::System;
use crate::process::tolerance::Tolerance;

/// A value has vanished when it is under this share of its peak.
pub const VANISHED: f64 = 1e-20;
/// The lowest floor. Any tolerance times this is still a number with all its digits.
pub const LEAST_FLOOR: f64 = 1e-280;
/// An assumed floor stands if it proves at most this many times too high.
const LEEWAY: f64 = 1e6;

#[derive(Clone, Copy, Default)]
struct Scale {
    peak: f64,
    /// The floor, as a share of the peak.
    depth: f64,
    /// The floor that this pass started with.
    assumed: f64,
    /// The floor until the peak bears it out, and then the lowest.
    unproven: f64,
}

#[derive(Default)]
pub struct Scales {
    scales: Vec<Scale>,
    depth: f64,
    /// Whether every floor now rests on a peak.
    is_proven: bool,
}

impl Scales {
    /// Forgets the last solve.
    pub fn assume(&mut self, system: &System, initial: &[f64], tolerance: f64) {
        let tightening = (tolerance / Tolerance::DEFAULT.relative).min(1.0);
        self.depth = VANISHED * tightening * tightening;
        let sizes = initial.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
        let guess = (self.depth * sizes.reduce(f64::min).unwrap_or(1.0)).max(LEAST_FLOOR);
        self.scales.clear();
        self.scales.extend((0..system.rates.len()).map(|index| {
            let is_followed = system.matters_when_small.get(index) == Some(&true);
            let is_empty = initial.get(index).is_none_or(|&value| value == 0.0);
            Scale {
                depth: if is_followed { 0.0 } else { self.depth },
                assumed: if is_empty { guess } else { LEAST_FLOOR },
                ..Scale::default()
            }
        }));
    }

    /// Starts a pass from `values`.
    pub fn start(&mut self, values: &[f64], floors: &mut [f64]) {
        for (scale, floor) in self.scales.iter_mut().zip(floors.iter_mut()) {
            scale.peak = 0.0;
            scale.unproven = scale.assumed;
            *floor = scale.assumed;
        }
        self.follow(values, floors);
    }

    /// Whether [`Scales::follow`] must see every step. After that, a peak that it misses only leaves
    /// a floor lower than it need be.
    pub fn needs_every_step(&self) -> bool {
        !self.is_proven
    }

    /// Takes in the values after a step.
    pub fn follow(&mut self, values: &[f64], floors: &mut [f64]) {
        let leeway = LEEWAY * self.depth;
        for ((scale, floor), value) in self.scales.iter_mut().zip(floors).zip(values) {
            if value.abs() > scale.peak {
                scale.peak = value.abs();
                if scale.unproven <= leeway * scale.peak {
                    scale.unproven = LEAST_FLOOR;
                }
                *floor = scale.unproven + scale.depth * scale.peak;
            }
        }
        self.is_proven = self.scales.iter().all(|scale| scale.unproven <= LEAST_FLOOR);
    }

    /// An empty state that may amplify what first enters it takes its floor from that inflow.
    pub fn seed(&mut self, rates: &[f64], span: f64, floors: &mut [f64]) {
        if self.is_proven {
            return;
        }
        for ((scale, floor), rate) in self.scales.iter_mut().zip(floors).zip(rates) {
            if scale.peak == 0.0 && scale.depth == 0.0 && *rate != 0.0 {
                let from_inflow = (self.depth * rate.abs() * span).max(LEAST_FLOOR);
                scale.unproven = scale.unproven.min(from_inflow);
                *floor = scale.unproven;
            }
        }
    }

    /// The largest that a value has been, or is assumed to become.
    pub fn extent(&self, index: usize) -> f64 {
        let scale = &self.scales[index];
        scale.peak.max(scale.unproven / self.depth)
    }

    /// Lowers each assumed floor that the last pass did not bear out. Tells whether there was one.
    pub fn revise(&mut self, system: &System) -> bool {
        let mut is_revised = false;
        for (index, scale) in self.scales.iter_mut().enumerate() {
            let is_read = system.is_read.get(index) != Some(&false);
            if is_read && scale.peak > 0.0 && scale.unproven > LEAST_FLOOR {
                scale.assumed = (self.depth * scale.peak).max(LEAST_FLOOR);
                is_revised = true;
            }
        }
        is_revised
    }
}
