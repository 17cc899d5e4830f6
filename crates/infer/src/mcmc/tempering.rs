//! Parallel tempering from a reference that is fitted to the modes (Surjanovic, Syed,
//! Bouchard-Côté and Campbell, 2022).
//!
//! Tempering toward the prior starves a narrow mode. A reference that has each mode's width does
//! not, and needs few rungs. However poor it is, the top rung samples the target exactly.

use calibrant_core::Rng;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::evaluation::{Evaluator, Tally};
use super::metric::Metric;
use super::mixture::{Mixture, Part, choose};
use super::mover::Mover;
use super::point::Point;
use super::warp::{Image, Warp, Warped};
use super::{Draw, Sampler};
use crate::Density;

/// The fewest draws from the reference in one iteration.
const LEAST_SWEEPS: usize = 4;

/// How to move within one component's part of the density.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Tuning {
    #[serde(default)]
    pub warp: Warp,
    pub metric: Metric,
    pub step_size: f64,
    pub roughness: f64,
}

/// A position, and the target's accurate log density there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Rung {
    pub position: Vec<f64>,
    pub log_density: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Ladder {
    reference: Mixture,
    /// For each component of the reference.
    tunings: Vec<Tuning>,
    /// The mode that each component belongs to.
    modes: Vec<usize>,
    /// At evenly spaced powers of the target, up to 1.
    rungs: Vec<Rung>,
    /// The draws from the reference that would suit an iteration.
    #[serde(default)]
    sweeps: usize,
    #[serde(skip)]
    movers: Vec<Mover>,
}

impl Ladder {
    pub fn new(
        reference: Mixture,
        tunings: Vec<Tuning>,
        modes: Vec<usize>,
        rungs: Vec<Rung>,
        sweeps: usize,
    ) -> Self {
        Self { reference, tunings, modes, rungs, sweeps, movers: Vec::new() }
    }

    /// The rung that samples the target.
    pub fn top(&self) -> &Rung {
        &self.rungs[self.rungs.len() - 1]
    }

    /// A label for the mode that `position` lies in.
    pub fn mode_at(&self, position: &[f64]) -> usize {
        let terms = self.reference.terms(position);
        let likeliest = (0..terms.len()).max_by(|&a, &b| terms[a].total_cmp(&terms[b]));
        self.modes[likeliest.unwrap_or(0)]
    }

    /// Swaps and moves every rung. `draw` gets the statistics of the top one's move.
    pub fn advance(
        &mut self,
        density: &mut dyn Density,
        tally: &mut Tally,
        sampler: Sampler,
        rng: &mut Rng,
        draw: &mut Draw,
    ) {
        if self.movers.is_empty() {
            self.movers = self
                .tunings
                .iter()
                .map(|tuning| Mover::new(sampler, &tuning.warp, &tuning.metric))
                .collect();
        }
        // What fails below the top rung is no sign that the target's own draws avoid a region.
        let mut below = Tally::default();
        for _ in 0..self.sweeps.max(LEAST_SWEEPS) {
            self.swap(&mut Evaluator { density, tally: &mut below, roughness: 1.0 }, rng);
        }
        let top = self.rungs.len() - 1;
        for rung in 0..top {
            self.explore(rung, density, &mut below, rng, &mut Draw::default());
        }
        self.explore(top, density, tally, rng, draw);
        tally.evaluations += below.evaluations;
        tally.stiff += below.stiff;
    }

    /// Offers a draw from the reference to the lowest rung, and then each rung's point to the next.
    fn swap(&mut self, evaluator: &mut Evaluator, rng: &mut Rng) {
        let gap = (self.rungs.len() as f64).recip();
        let log_ratio = |rung: &Rung| rung.log_density - self.reference.log_density(&rung.position);
        let position = self.reference.draw(rng);
        let mut accepts = |lower: &Rung, upper: &Rung| {
            rng.random::<f64>() < (gap * (log_ratio(lower) - log_ratio(upper))).exp()
        };
        if let Ok(log_density) = evaluator.at(&position, None) {
            let fresh = Rung { position, log_density };
            if accepts(&fresh, &self.rungs[0]) {
                self.rungs[0] = fresh;
            }
        }
        for upper in 1..self.rungs.len() {
            if accepts(&self.rungs[upper - 1], &self.rungs[upper]) {
                self.rungs.swap(upper - 1, upper);
            }
        }
    }

    /// Picks a component by its share of the rung's point, and moves within that one's part. As in
    /// a plain chain, the rough density proposes and the accurate one decides.
    fn explore(
        &mut self,
        rung: usize,
        target: &mut dyn Density,
        tally: &mut Tally,
        rng: &mut Rng,
        draw: &mut Draw,
    ) {
        let power = (rung + 1) as f64 / self.rungs.len() as f64;
        let rung = &mut self.rungs[rung];
        let component = choose(&self.reference.terms(&rung.position), rng);
        let Tuning { ref warp, step_size, roughness, .. } = self.tunings[component];
        let mover = &mut self.movers[component];
        let mut part = Part { target, mixture: &self.reference, component, power };
        let accurate = part.blend(&rung.position, rung.log_density, None);
        let density = &mut Warped::new(&mut part, warp);
        let evaluator = &mut Evaluator { density, tally, roughness };

        let Image { position, log_growth, .. } = warp.image(&rung.position);
        let mut gradient = vec![0.0; if mover.needs_gradients() { position.len() } else { 0 }];
        let wanted = mover.needs_gradients().then_some(&mut gradient[..]);
        draw.step_size = step_size;
        let Ok(log_density) = evaluator.at(&position, wanted) else { return };
        let error = accurate - log_growth - log_density;
        let mut point = Point { position, log_density, gradient };
        mover.transition(evaluator, rng, &mut point, draw);
        warp.inverse().carry(&mut point);

        let mut evaluator = Evaluator { density: &mut *part.target, tally, roughness: 1.0 };
        let Ok(log_density) = evaluator.at(&point.position, None) else { return };
        let new_error = part.blend(&point.position, log_density, None) - point.log_density;
        if rng.random::<f64>() < (new_error - error).exp() {
            *rung = Rung { position: point.position, log_density };
        }
    }
}
