//! One Markov chain: all of its state, and how to take one draw.

use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::evaluation::{Evaluator, Tally};
use super::metric::{Metric, Whitening};
use super::nuts::{Nuts, ideal_step_size};
use super::surrogate::Surrogate;
use super::{Draw, MAX_TREE_DEPTH, Sampler, Settings, metropolis};
use crate::{Density, Rng};

/// A position with what the chain's rough density says there. Metropolis leaves the gradient empty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Point {
    pub position: Vec<f64>,
    pub log_density: f64,
    pub gradient: Vec<f64>,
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
    #[serde(skip)]
    memory: Option<Memory>,
}

/// What is derived from the metric, and so is not saved.
enum Memory {
    Nuts(Box<Nuts>),
    Metropolis(Whitening),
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
            memory: None,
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
        let found = density.log_density(&self.point.position, None);
        let saved = self.point.log_density + self.surrogate.error;
        found.is_ok_and(|found| (found - saved).abs() < 0.01 + 1e-9 * found.abs())
    }

    /// Takes one iteration.
    pub fn advance(&mut self, density: &mut dyn Density) -> Draw {
        let warmup = self.iterations < self.warmup;
        let mut draw = Draw { warmup, step_size: self.step_size, ..Draw::default() };
        let tally = &mut self.tallies[usize::from(!warmup)];
        let (evaluations, failures) = (tally.evaluations, tally.failures);
        let evaluator = &mut Evaluator { density, tally, roughness: self.surrogate.roughness };
        if self.iterations == 0 {
            self.surrogate.begin(evaluator, &mut self.point, self.warmup);
        }
        let before = self.point.clone();
        let memory = self.memory.get_or_insert_with(|| match self.sampler {
            Sampler::Nuts => Memory::Nuts(Box::new(Nuts::new(&self.metric, &self.point))),
            Sampler::Metropolis => Memory::Metropolis(self.metric.whitening()),
        });
        let (rng, point) = (&mut self.rng, &mut self.point);
        let excess = match memory {
            Memory::Nuts(nuts) => nuts.transition(evaluator, rng, point, &mut draw) - 0.8,
            Memory::Metropolis(whitening) => {
                metropolis::transition(whitening, evaluator, rng, point, &mut draw) - 0.27
            }
        };
        draw.leapfrogs = (evaluator.tally.evaluations - evaluations) as u32;
        let error = self.surrogate.confirm(evaluator, rng, before, point).abs();
        if warmup {
            let struggled =
                evaluator.tally.failures > failures || draw.tree_depth == MAX_TREE_DEPTH;
            let slope_error = self.surrogate.gradient_error(evaluator, &self.metric, point);
            self.surrogate.judge(evaluator, point, error.max(slope_error).max(struggled.into()));
        }
        draw.lp = point.log_density + self.surrogate.error;
        draw.values = density.values(&point.position);
        self.iterations += 1;
        if warmup {
            self.tune(excess);
        }
        draw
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
            (self.metric, self.memory) = (metric, None);
        }
    }
}
