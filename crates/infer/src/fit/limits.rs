//! When a local solve stops.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::outcome::{Exit, LocalRun};
use super::problem::Problem;

/// When a local solve stops.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Limits {
    /// First-order optimality that counts as a minimum.
    pub optimality_tolerance: f64,
    /// The relative step below which the solver stops.
    pub step_tolerance: f64,
    /// How far a constraint may be broken; relative to its terms where they are below 1.
    pub constraint_tolerance: f64,
    /// The most steps taken once optimality is met, so that runs to one minimum agree closely.
    pub polishing_steps: u64,
    /// The most iterations.
    pub max_iterations: u64,
    /// The most evaluations of the objective.
    pub max_evaluations: Option<u64>,
    /// The moment after which no evaluation begins.
    #[serde(skip)]
    pub deadline: Option<Instant>,
    /// A flag that another thread, or a signal handler, sets to stop the solve.
    #[serde(skip)]
    pub stop: Option<&'static AtomicBool>,
    /// The most work, as [`Problem::work`] counts it.
    #[serde(skip)]
    #[doc(hidden)]
    pub max_work: Option<u64>,
    /// Whether a run ends once it gains little and its evaluations have grown dear.
    #[serde(skip)]
    #[doc(hidden)]
    pub stops_crawling: bool,
    /// A run ends once a few steps in a row each gain less than this share of the objective's size.
    #[serde(skip)]
    #[doc(hidden)]
    pub least_gain: Option<f64>,
    /// Whether a change of 1 counts as large in each unknown, as it does in a logarithm.
    #[serde(skip)]
    pub(crate) unit_scales: Vec<bool>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            optimality_tolerance: 1e-6,
            step_tolerance: 1e-10,
            constraint_tolerance: 1e-6,
            polishing_steps: 0,
            max_iterations: 1000,
            max_evaluations: None,
            deadline: None,
            stop: None,
            max_work: None,
            stops_crawling: false,
            least_gain: None,
            unit_scales: Vec::new(),
        }
    }
}

impl Limits {
    /// What `run` has left of the iterations, the evaluations and the work.
    #[doc(hidden)]
    pub fn after(&self, run: &LocalRun) -> Self {
        Self {
            max_iterations: self.max_iterations.saturating_sub(run.iterations),
            max_evaluations: self.max_evaluations.map(|most| most.saturating_sub(run.evaluations)),
            max_work: self.max_work.map(|most| most.saturating_sub(run.work)),
            ..self.clone()
        }
    }

    /// What ends all solves of `problem` now, if anything does.
    pub(super) fn interruption(&self, problem: &dyn Problem) -> Option<Exit> {
        if problem.should_stop() || self.stop.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(Exit::Stopped);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Exit::OutOfTime)
    }

    /// The limit that a solve has reached after this many evaluations, if any.
    pub(super) fn reached(&self, problem: &dyn Problem, evaluations: u64) -> Option<Exit> {
        let is_spent = self.max_evaluations.is_some_and(|most| evaluations >= most);
        self.interruption(problem).or(is_spent.then_some(Exit::Limit))
    }
}
