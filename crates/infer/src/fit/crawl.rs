//! Notices a run that pays more and more for less and less.
//!
//! Where the best value of a rate is infinite, each step raises it a little, gains next to nothing
//! and makes the model stiffer. The last digits of the objective then take nearly all the time.

use super::point::Evaluator;
use super::problem::Shape;

/// Progress is reviewed once in this many iterations.
const INTERVAL: u64 = 5;
/// An evaluation is dear at this many times the cost of the run's cheapest.
const DEAR: f64 = 8.0;

/// The state of a run at its last review.
pub(super) struct Crawl {
    objective: f64,
    evaluations: u64,
    work: u64,
    /// The least mean cost of an evaluation between two reviews.
    cheapest: f64,
}

impl Crawl {
    pub const START: Self =
        Self { objective: f64::INFINITY, evaluations: 0, work: 0, cheapest: f64::INFINITY };

    /// Whether the iterations since the last review were dear and gained little.
    pub fn review(&mut self, iteration: u64, objective: f64, evaluator: &Evaluator) -> bool {
        if !iteration.is_multiple_of(INTERVAL) {
            return false;
        }
        let (evaluations, work) = (evaluator.evaluations, evaluator.work());
        let cost = (work - self.work) as f64 / (evaluations - self.evaluations).max(1) as f64;
        // A log density has no natural zero to take a share from.
        let little = if evaluator.shape == Shape::Smooth { 5e-3 } else { 5e-4 * objective };
        let is_crawling = cost > DEAR * self.cheapest && self.objective - objective < little;
        *self = Self { objective, evaluations, work, cheapest: self.cheapest.min(cost) };
        is_crawling
    }
}
