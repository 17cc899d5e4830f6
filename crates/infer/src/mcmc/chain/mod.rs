//! One Markov chain: all of its state, and how to take one draw.

mod adaptation;
mod iteration;
mod mixture;
mod moves;
mod plain;
mod pseudo_marginal;
mod surrogate;
mod tempered;

use calibrant_core::Rng;
use serde::{Deserialize, Serialize};

pub(super) use self::iteration::Iteration;
pub(super) use self::mixture::{Component, Mixture, TemperedPart};
pub(super) use self::moves::{Moves, STEPS, Step, acceptance};
pub(super) use self::plain::Plain;
pub(super) use self::pseudo_marginal::{Kernel, Modes, PseudoMarginal};
pub(super) use self::tempered::{Ladder, Tuning};
use super::evaluation::{Evaluator, Tally};
use super::options::ChainOptions;
use super::point::Point;
use super::{Draw, Sampler, Settings};
use crate::{Density, Filter};

/// What the search for modes learnt, to hold the draws against.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SearchSummary {
    /// The highest peak.
    pub position: Vec<f64>,
    /// The log density there.
    pub log_density: f64,
    /// An estimate of the share of the mass in modes that the chains are not told of.
    pub missed: f64,
}

/// A chain. One that is serialised and read back goes on to the very same draws.
#[derive(Serialize, Deserialize)]
pub struct Chain {
    sampler: Sampler,
    #[serde(default = "ChainOptions::unbent")]
    options: ChainOptions,
    warmup: usize,
    iterations: usize,
    rng: Rng,
    /// During warm-up, and after it.
    tallies: [Tally; 2],
    #[doc(hidden)]
    pub search: Option<SearchSummary>,
    #[serde(flatten)]
    method: Method,
}

/// Stored chains have no tag: a tempered one is known by its ladder.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Method {
    Tempered { ladder: Ladder },
    PseudoMarginal { pseudo_marginal: Box<PseudoMarginal> },
    Plain(Box<Plain>),
}

impl Chain {
    pub(super) fn new(
        settings: &Settings,
        options: ChainOptions,
        rng: Rng,
        search: SearchSummary,
        method: Method,
    ) -> Self {
        let Settings { sampler, warmup, .. } = *settings;
        let tallies = Default::default();
        Self { sampler, options, warmup, iterations: 0, rng, tallies, search: Some(search), method }
    }

    /// Iterations done, warm-up included.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Draws made after warm-up.
    pub fn draws(&self) -> usize {
        self.iterations.saturating_sub(self.warmup)
    }

    pub(super) fn is_warming_up(&self) -> bool {
        self.iterations < self.warmup
    }

    /// What the evaluations during warm-up came to.
    pub fn warmup_tally(&self) -> &Tally {
        &self.tallies[0]
    }

    /// Adds evaluations that were made to prepare the chain.
    pub(super) fn count_in_warmup(&mut self, tally: &Tally) {
        self.tallies[0].absorb(tally);
    }

    /// What the evaluations after warm-up came to.
    pub fn tally(&self) -> &Tally {
        &self.tallies[1]
    }

    /// A label for the mode that `position` lies in, if the chain knows of modes.
    #[doc(hidden)]
    pub fn mode_at(&self, position: &[f64]) -> Option<usize> {
        match &self.method {
            Method::Tempered { ladder } => Some(ladder.mode_at(position)),
            Method::PseudoMarginal { pseudo_marginal } => Some(pseudo_marginal.modes.at(position)),
            Method::Plain(_) => None,
        }
    }

    /// The filter that it samples with, if its target is estimated.
    #[doc(hidden)]
    pub fn filter(&self) -> Option<Filter> {
        let Method::PseudoMarginal { pseudo_marginal } = &self.method else { return None };
        Some(pseudo_marginal.filter)
    }

    #[doc(hidden)]
    pub fn is_tempered(&self) -> bool {
        matches!(self.method, Method::Tempered { .. })
    }

    #[doc(hidden)]
    pub fn position(&self) -> Vec<f64> {
        self.point().position
    }

    #[doc(hidden)]
    pub fn log_density(&self) -> f64 {
        self.point().log_density
    }

    /// After its own warm-up, goes on in place of a chain that had other coordinates, from the
    /// `position` of that one's last draw.
    #[doc(hidden)]
    pub fn take_over(&mut self, earlier: Self, position: Vec<f64>, density: &mut dyn Density) {
        let Self { iterations, rng, tallies, .. } = earlier;
        (self.iterations, self.rng, self.tallies) = (iterations, rng, tallies);
        let has_gradient = self.sampler.needs_gradients() && !self.is_tempered();
        let point =
            Evaluator::accurate(density, &mut self.tallies[0]).point(position, has_gradient);
        // Its own point is a draw too, and serves where that one has no gradient.
        match (&mut self.method, point) {
            (Method::Plain(plain), Some(point)) => plain.move_to(point),
            (Method::Tempered { ladder }, Some(point)) => {
                ladder.rungs.pop();
                ladder.rungs.push(point);
            }
            _ => {}
        }
    }

    /// Where the chain stands, by the target's own coordinates and accurate density.
    fn point(&self) -> Point {
        match &self.method {
            Method::Tempered { ladder } => ladder.top().clone(),
            Method::PseudoMarginal { pseudo_marginal } => pseudo_marginal.point.clone(),
            Method::Plain(plain) => plain.target_point(),
        }
    }

    /// Whether a chain that was read back can sample a target of this dimension.
    #[doc(hidden)]
    pub fn has_dimension(&self, dimension: usize) -> bool {
        match &self.method {
            Method::Tempered { ladder } => ladder.has_dimension(dimension),
            Method::PseudoMarginal { .. } => self.position().len() == dimension,
            Method::Plain(plain) => plain.has_dimension(dimension, self.sampler),
        }
    }

    /// Whether a chain that was read back finds the density where it left it. It would not in other
    /// coordinates, where to go on would give wrong draws.
    #[doc(hidden)]
    pub fn recognises(&self, density: &mut dyn Density) -> bool {
        let saved = self.point();
        self.filter().into_iter().for_each(|filter| density.use_filter(filter));
        let found = density.log_density(&saved.position, None);
        found.is_ok_and(|found| (found - saved.log_density).abs() < 0.01 + 1e-9 * found.abs())
    }

    /// Takes one iteration.
    pub fn advance(&mut self, density: &mut dyn Density) -> Draw {
        let warmup = self.is_warming_up();
        self.iterations += 1;
        let iteration = Iteration {
            sampler: self.sampler,
            options: &self.options,
            number: self.iterations,
            warmup: self.warmup,
            rng: &mut self.rng,
            tally: &mut self.tallies[usize::from(!warmup)],
        };
        let draw = match &mut self.method {
            Method::Tempered { ladder } => ladder.advance(density, iteration),
            Method::PseudoMarginal { pseudo_marginal } => {
                pseudo_marginal.advance(density, iteration.rng, iteration.tally)
            }
            Method::Plain(plain) => plain.advance(density, iteration),
        };
        let point = self.point();
        Draw { values: density.values(&point.position), lp: point.log_density, warmup, ..draw }
    }
}
