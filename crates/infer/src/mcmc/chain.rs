//! One Markov chain: all of its state, and how to take one draw.

use calibrant_core::Rng;
use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::evaluation::{Evaluator, Tally};
use super::metric::Metric;
use super::mover::Mover;
use super::nuts::ideal_step_size;
use super::point::Point;
use super::surrogate::Surrogate;
use super::tempering::{Ladder, Rung, Tuning};
use super::warp::{Image, Warp, Warped};
use super::{Draw, MAX_TREE_DEPTH, Sampler, Settings};
use crate::Density;

/// What the search for modes learnt, to hold the draws against.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SearchSummary {
    /// The highest peak.
    pub position: Vec<f64>,
    pub log_density: f64,
    /// An estimate of the share of the mass in modes that the chains are not told of.
    pub missed: f64,
}

/// A chain. One that is serialised and read back goes on to the very same draws.
#[derive(Serialize, Deserialize)]
pub struct Chain {
    sampler: Sampler,
    warmup: usize,
    iterations: usize,
    rng: Rng,
    point: Point,
    step_size: f64,
    metric: Metric,
    adaptation: Adaptation,
    surrogate: Surrogate,
    /// During warm-up, and after it.
    tallies: [Tally; 2],
    #[serde(default)]
    #[doc(hidden)]
    pub search: Option<SearchSummary>,
    /// In a tempered chain it makes every move, and the fields for a plain one lie idle.
    #[serde(default)]
    pub(super) ladder: Option<Ladder>,
    /// The point, the metric and the step size are in the coordinates that this gives.
    #[serde(default)]
    warp: Warp,
    #[serde(skip)]
    mover: Option<Mover>,
}

impl Chain {
    pub(super) fn new(settings: &Settings, rng: Rng, point: Point, metric: Metric) -> Self {
        let dimension = point.position.len();
        let step_size = match settings.sampler {
            Sampler::Nuts => ideal_step_size(dimension),
            Sampler::Metropolis => 2.38 / (dimension as f64).sqrt(),
        };
        let (adaptation, tallies) = Default::default();
        Self {
            sampler: settings.sampler,
            warmup: settings.warmup,
            iterations: 0,
            rng,
            point,
            step_size,
            metric,
            adaptation,
            surrogate: Surrogate::ACCURATE,
            tallies,
            search: None,
            ladder: None,
            warp: Warp::default(),
            mover: None,
        }
    }

    /// Goes on in the coordinates that `warp` gives, which the metric must suit.
    pub(super) fn change_warp(&mut self, warp: Warp) {
        self.warp.inverse().carry(&mut self.point);
        warp.carry(&mut self.point);
        self.warp = warp;
    }

    /// Iterations done, warm-up included.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Draws made after warm-up.
    pub fn draws(&self) -> usize {
        self.iterations.saturating_sub(self.warmup)
    }

    /// What the evaluations during warm-up came to.
    pub fn warmup_tally(&self) -> &Tally {
        &self.tallies[0]
    }

    /// What the evaluations after warm-up came to.
    pub fn tally(&self) -> &Tally {
        &self.tallies[1]
    }

    /// A label for the mode that `position` lies in, if the chain is tempered.
    #[doc(hidden)]
    pub fn mode_at(&self, position: &[f64]) -> Option<usize> {
        Some(self.ladder.as_ref()?.mode_at(position))
    }

    #[doc(hidden)]
    pub fn is_tempered(&self) -> bool {
        self.ladder.is_some()
    }

    #[doc(hidden)]
    pub fn position(&self) -> Vec<f64> {
        self.place().position
    }

    /// Where the chain stands, in the target's own coordinates.
    fn place(&self) -> Rung {
        if let Some(ladder) = &self.ladder {
            return ladder.top().clone();
        }
        let Image { position, log_growth, .. } = self.warp.inverse().image(&self.point.position);
        Rung { position, log_density: self.point.log_density + self.surrogate.error - log_growth }
    }

    /// What the warm-up of a plain chain came to.
    pub(super) fn tuning(&self) -> Tuning {
        Tuning {
            warp: self.warp.clone(),
            metric: self.metric.clone(),
            step_size: self.step_size,
            roughness: self.surrogate.roughness,
        }
    }

    /// Whether a chain that was read back can sample a target of this dimension.
    #[doc(hidden)]
    pub fn has_dimension(&self, dimension: usize) -> bool {
        let gradient = if self.sampler == Sampler::Nuts { dimension } else { 0 };
        self.point.position.len() == dimension
            && self.point.gradient.len() == gradient
            && self.warp.has_dimension(dimension)
            && self.metric.has_dimension(dimension)
    }

    /// Whether a chain that was read back finds the density where it left it. It would not in other
    /// coordinates, where to go on would give wrong draws.
    #[doc(hidden)]
    pub fn recognises(&self, density: &mut dyn Density) -> bool {
        let Rung { position, log_density: saved } = self.place();
        let found = density.log_density(&position, None);
        found.is_ok_and(|found| (found - saved).abs() < 0.01 + 1e-9 * found.abs())
    }

    /// Takes one iteration.
    pub fn advance(&mut self, density: &mut dyn Density) -> Draw {
        let warmup = self.iterations < self.warmup;
        let mut draw = Draw { warmup, step_size: self.step_size, ..Draw::default() };
        self.iterations += 1;
        if let Some(ladder) = &mut self.ladder {
            let tally = &mut self.tallies[usize::from(!warmup)];
            let evaluations = tally.evaluations;
            ladder.advance(density, tally, self.sampler, &mut self.rng, &mut draw);
            draw.leapfrogs = (tally.evaluations - evaluations) as u32;
        } else {
            self.advance_plain(&mut Warped::new(density, &self.warp), &mut draw);
        }
        let place = self.place();
        draw.lp = place.log_density;
        draw.values = density.values(&place.position);
        draw
    }

    fn advance_plain(&mut self, density: &mut dyn Density, draw: &mut Draw) {
        if self.mover.is_none() {
            self.surrogate.verify(density, &mut self.point);
        }
        let tally = &mut self.tallies[usize::from(!draw.warmup)];
        let Tally { evaluations, failures, .. } = *tally;
        let evaluator = &mut Evaluator { density, tally, roughness: self.surrogate.roughness };
        let Self { rng, point, surrogate, metric, .. } = self;
        if self.iterations == 1 {
            surrogate.begin(evaluator, point, self.warmup);
        }
        let before = point.clone();
        let mover = self.mover.get_or_insert_with(|| Mover::new(self.sampler, &self.warp, metric));
        let excess = mover.transition(evaluator, rng, point, draw);
        draw.leapfrogs = (evaluator.tally.evaluations - evaluations) as u32;
        let error = surrogate.confirm(evaluator, rng, before, point).abs();
        if draw.warmup {
            let struggled =
                evaluator.tally.failures > failures || draw.tree_depth == MAX_TREE_DEPTH;
            let slope_error = surrogate.gradient_error(evaluator, metric, point);
            surrogate.judge(evaluator, point, error.max(slope_error).max(struggled.into()));
            if let Mover::Nuts(nuts) = mover
                && Adaptation::wants_scout(&self.warp, self.iterations, self.warmup)
            {
                // What fails out there is no sign that the draws avoid a region.
                let tally = &mut Tally::default();
                let evaluator = &mut Evaluator { density, tally, roughness: surrogate.roughness };
                let scout = nuts.scout(evaluator, rng, point.clone(), self.step_size);
                self.adaptation.keep(&self.warp, scout);
                self.tallies[0].evaluations += tally.evaluations;
            }
            self.tune(excess);
        }
    }

    fn tune(&mut self, excess_acceptance: f64) {
        self.step_size = self.adaptation.next_step_size(
            self.step_size,
            excess_acceptance,
            self.iterations == self.warmup,
        );
        if let Some((warp, metric)) = self.adaptation.record(
            &self.warp,
            &self.metric,
            &self.point,
            self.iterations,
            self.warmup,
        ) {
            self.change_warp(warp);
            self.metric = metric;
            self.mover = None;
        }
    }
}
