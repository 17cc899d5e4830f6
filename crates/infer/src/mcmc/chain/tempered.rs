//! Parallel tempering from a reference that is fitted to the modes (Surjanovic, Syed,
//! Bouchard-Côté and Campbell, 2022).
//!
//! Tempering toward the prior starves a narrow mode. A reference that has each mode's width does
//! not, and needs few rungs. However poor it is, the top rung samples the target exactly.

use calibrant_core::Rng;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::iteration::Iteration;
use super::mixture::{Mixture, TemperedPart, choose};
use crate::Density;
use crate::mcmc::Draw;
use crate::mcmc::evaluation::{Evaluator, Tally};
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::{Preconditioner, Warped};
use crate::mcmc::transition::Transition;

/// How to move within one component's part of the density.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Tuning {
    #[serde(flatten)]
    pub preconditioner: Preconditioner,
    pub step_size: f64,
    pub roughness: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ladder {
    pub reference: Mixture,
    /// For each component of the reference.
    pub tunings: Vec<Tuning>,
    /// The mode that each component belongs to.
    pub modes: Vec<usize>,
    /// At evenly spaced powers of the target, up to 1. Each has the target's accurate log density.
    pub rungs: Vec<Point>,
    /// The draws from the reference that would suit an iteration.
    #[serde(default)]
    pub sweeps: usize,
    /// One for each tuning, made at the first iteration.
    #[serde(skip)]
    pub transitions: Vec<Transition>,
}

impl Ladder {
    /// The rung that samples the target.
    pub fn top(&self) -> &Point {
        &self.rungs[self.rungs.len() - 1]
    }

    /// A label for the mode that `position` lies in.
    pub fn mode_at(&self, position: &[f64]) -> usize {
        let terms = self.reference.terms(position);
        let likeliest = (0..terms.len()).max_by(|&a, &b| terms[a].total_cmp(&terms[b]));
        self.modes[likeliest.unwrap_or(0)]
    }

    pub fn has_dimension(&self, dimension: usize) -> bool {
        self.rungs.last().is_some_and(|top| top.position.len() == dimension)
            && self.tunings.iter().all(|tuning| tuning.preconditioner.has_dimension(dimension))
    }

    /// Swaps and moves every rung, and gives the statistics of the top one's move.
    pub fn advance(&mut self, target: &mut dyn Density, iteration: Iteration) -> Draw {
        let Iteration { sampler, options, rng, tally, .. } = iteration;
        for tuning in &self.tunings[self.transitions.len()..] {
            self.transitions.push(Transition::new(sampler, &tuning.preconditioner, options));
        }
        let evaluations = tally.evaluations;
        // What fails below the top rung is no sign that the target's own draws avoid a region.
        let below = &mut Tally::default();
        for _ in 0..self.sweeps.max(options.min_sweeps) {
            self.swap(&mut Evaluator::accurate(target, below), rng);
        }
        let top = self.rungs.len() - 1;
        for rung in 0..top {
            self.explore(rung, target, below, rng);
        }
        let draw = self.explore(top, target, tally, rng);
        tally.evaluations += below.evaluations;
        tally.stiff += below.stiff;
        Draw { leapfrogs: (tally.evaluations - evaluations) as u32, ..draw }
    }

    /// Offers a draw from the reference to the lowest rung, and then each rung's point to the next.
    fn swap(&mut self, evaluator: &mut Evaluator, rng: &mut Rng) {
        let gap = (self.rungs.len() as f64).recip();
        let log_ratio =
            |rung: &Point| rung.log_density - self.reference.log_density(&rung.position);
        let fresh = evaluator.point(self.reference.draw(rng), false);
        let mut accepts = |lower: &Point, upper: &Point| {
            rng.random::<f64>() < (gap * (log_ratio(lower) - log_ratio(upper))).exp()
        };
        if let Some(fresh) = fresh.filter(|fresh| accepts(fresh, &self.rungs[0])) {
            self.rungs[0] = fresh;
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
    ) -> Draw {
        let power = (rung + 1) as f64 / self.rungs.len() as f64;
        let rung = &mut self.rungs[rung];
        let component = choose(&self.reference.terms(&rung.position), rng);
        let Tuning { ref preconditioner, step_size, roughness } = self.tunings[component];
        let transition = &mut self.transitions[component];
        let mut part = TemperedPart { target, mixture: &self.reference, component, power };
        let accurate = part.blend(&rung.position, rung.log_density, None);
        let density = &mut Warped::new(&mut part, &preconditioner.warp);
        let rough = &mut Evaluator { density, tally, roughness };

        let mut draw = Draw { step_size, ..Draw::default() };
        let image = preconditioner.warp.image(&rung.position);
        let needs_gradients = matches!(transition, Transition::Nuts(_));
        let Some(mut point) = rough.point(image.position, needs_gradients) else { return draw };
        let error = accurate - image.log_jacobian - point.log_density;
        transition.advance(rough, rng, &mut point, &mut draw);
        preconditioner.warp.inverse().push_forward(&mut point);

        if let Some(moved) = Evaluator::accurate(part.target, tally).point(point.position, false) {
            let new_error =
                part.blend(&moved.position, moved.log_density, None) - point.log_density;
            if rng.random::<f64>() < (new_error - error).exp() {
                *rung = moved;
            }
        }
        draw
    }
}
