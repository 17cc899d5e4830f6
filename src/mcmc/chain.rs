//! One Markov chain: all of its state, and how to take one draw.

use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::evaluation::{Evaluator, Tally};
use super::metric::Metric;
use super::mover::Mover;
use super::nuts::ideal_step_size;
use super::point::Point;
use super::surrogate::Surrogate;
use super::tempering::{Ladder, Tuning};
use super::{Draw, MAX_TREE_DEPTH, Sampler, Settings};
use crate::{Density, Rng};

/// What the search for modes learnt, to hold the draws against.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SearchSummary {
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
    pub(crate) search: Option<SearchSummary>,
    /// In a tempered chain it makes every move, and the fields for a plain one lie idle.
    #[serde(default)]
    pub(super) ladder: Option<Ladder>,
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
            mover: None,
        }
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
    pub(crate) fn mode_at(&self, position: &[f64]) -> Option<usize> {
        Some(self.ladder.as_ref()?.mode_at(position))
    }

    pub(crate) fn is_tempered(&self) -> bool {
        self.ladder.is_some()
    }

    pub(crate) fn position(&self) -> &[f64] {
        self.ladder.as_ref().map_or(&self.point.position, |ladder| &ladder.top().position)
    }

    /// The accurate log density at the chain's position.
    fn log_density(&self) -> f64 {
        let plain = self.point.log_density + self.surrogate.error;
        self.ladder.as_ref().map_or(plain, |ladder| ladder.top().log_density)
    }

    /// What the warm-up of a plain chain came to.
    pub(super) fn tuning(&self) -> Tuning {
        Tuning {
            metric: self.metric.clone(),
            step_size: self.step_size,
            roughness: self.surrogate.roughness,
        }
    }

    /// Whether a chain that was read back can sample a target of this dimension.
    pub(crate) fn has_dimension(&self, dimension: usize) -> bool {
        let gradient = if self.sampler == Sampler::Nuts { dimension } else { 0 };
        self.point.position.len() == dimension
            && self.point.gradient.len() == gradient
            && self.metric.has_dimension(dimension)
    }

    /// Whether a chain that was read back finds the density where it left it. It would not in other
    /// coordinates, where to go on would give wrong draws.
    pub(crate) fn recognises(&self, density: &mut dyn Density) -> bool {
        let found = density.log_density(self.position(), None);
        let saved = self.log_density();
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
            self.advance_plain(density, &mut draw);
        }
        draw.lp = self.log_density();
        draw.values = density.values(self.position());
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
        let mover = self.mover.get_or_insert_with(|| Mover::new(self.sampler, metric));
        let excess = mover.transition(evaluator, rng, point, draw);
        draw.leapfrogs = (evaluator.tally.evaluations - evaluations) as u32;
        let error = surrogate.confirm(evaluator, rng, before, point).abs();
        if draw.warmup {
            let struggled =
                evaluator.tally.failures > failures || draw.tree_depth == MAX_TREE_DEPTH;
            let slope_error = surrogate.gradient_error(evaluator, metric, point);
            surrogate.judge(evaluator, point, error.max(slope_error).max(struggled.into()));
            self.tune(excess);
        }
    }

    fn tune(&mut self, excess_acceptance: f64) {
        self.step_size = self.adaptation.next_step_size(
            self.step_size,
            excess_acceptance,
            self.iterations == self.warmup,
        );
        let Point { position, gradient, .. } = &self.point;
        if let Some(metric) =
            self.adaptation.record(&self.metric, position, gradient, self.iterations, self.warmup)
        {
            self.metric = metric;
            self.mover = None;
        }
    }
}
