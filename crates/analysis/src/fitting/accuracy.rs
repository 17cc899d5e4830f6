//! Solves the model again at a search's best points, far more tightly.

use calibrant_infer::fit::MultiStart;
use calibrant_study::posterior::Likelihood;

use super::{Objective, StudyProblem};

/// The factors on the solver's tolerance: of the search, then of each check of the one before.
pub(super) const TIGHTENINGS: [f64; 3] = [1.0, 1e-3, 1e-5];
const MINIMA_CHECKED: usize = 3;

/// What a tighter solve shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Accuracy {
    Confirmed,
    /// The tighter solve could not be finished.
    Unchecked,
    Moved,
}

/// Compares the best few points under two `factors` on the tolerance.
///
/// Each observation is compared, since an error that moves a minimum leaves its objective alone.
pub(super) fn check(
    likelihood: &Likelihood,
    objective: Objective,
    found: &MultiStart,
    factors: [f64; 2],
) -> Accuracy {
    // Residuals are shares of their series' norm, and log densities move by about the error in sd.
    let (objective, allowed) = if objective.is_least_squares() {
        (Objective::RelativeNorm, 1e-5)
    } else {
        (objective, 1e-2)
    };
    let mut problems =
        factors.map(|factor| StudyProblem::new(likelihood, objective).tightened(factor));
    let minima = found.solutions.iter().map(|solution| &found.starts[solution.starts[0]]);
    let mut points: Vec<&[f64]> =
        found.best().into_iter().chain(minima.take(MINIMA_CHECKED)).map(|s| &s.run.x[..]).collect();
    points.dedup();
    let compare = |(rank, x): (usize, &&[f64])| {
        let [Some(usual), Some(tight)] =
            problems.each_mut().map(|problem| problem.contributions(x))
        else {
            return if rank == 0 { Accuracy::Unchecked } else { Accuracy::Confirmed };
        };
        let size = usual.iter().map(|value| value * value).sum::<f64>().sqrt();
        let change = usual.iter().zip(&tight).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        if change <= allowed + 1e-5 * size { Accuracy::Confirmed } else { Accuracy::Moved }
    };
    points.iter().enumerate().map(compare).max().unwrap_or(Accuracy::Confirmed)
}
