//! Solves the model again at a search's best points, far more tightly.

use calibrant_infer::fit::MultiStart;
use calibrant_study::posterior::Likelihood;
use calibrant_study::predict::{Compared, solve_twice};

use super::{Objective, StudyProblem};

/// The factors on the solver's tolerance: of the search, and of another if its best points move.
pub(super) const TIGHTENINGS: [f64; 2] = [1.0, 1e-3];
const MINIMA_CHECKED: usize = 3;

/// What a tighter solve shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Accuracy {
    Confirmed,
    /// The tighter solve could not be finished.
    Unchecked,
    Moved,
}

/// Checks the best few points of a search at `tightening` times the likelihood's tolerance.
///
/// Each observation is compared, since an error that moves a minimum leaves its objective alone.
pub(super) fn check(
    likelihood: &Likelihood,
    objective: Objective,
    found: &MultiStart,
    tightening: f64,
) -> Accuracy {
    // Residuals are shares of their series' norm, and log densities move by about the error in sd.
    let (objective, allowed) = if objective.is_least_squares() {
        (Objective::RelativeNorm, 1e-5)
    } else {
        (objective, 1e-2)
    };
    let minima = found.solutions.iter().map(|solution| &found.starts[solution.starts[0]]);
    let mut points: Vec<&[f64]> = found
        .best()
        .into_iter()
        .chain(minima.take(MINIMA_CHECKED))
        .map(|start| &start.run.x[..])
        .collect();
    points.dedup();
    let compared = solve_twice(
        &points,
        tightening * likelihood.simulator.tolerance().relative,
        |factor| StudyProblem::new(likelihood, objective).tightened(tightening * factor),
        |problem, x| problem.contributions(x),
    );
    let judge = |(rank, compared): (usize, Option<Compared<Vec<f64>>>)| {
        let Some(Compared { usual, tight }) = compared else {
            return if rank == 0 { Accuracy::Unchecked } else { Accuracy::Confirmed };
        };
        let size = usual.iter().map(|value| value * value).sum::<f64>().sqrt();
        let change = usual.iter().zip(&tight).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        if change <= allowed + 1e-5 * size { Accuracy::Confirmed } else { Accuracy::Moved }
    };
    compared.into_iter().enumerate().map(judge).max().unwrap_or(Accuracy::Confirmed)
}
