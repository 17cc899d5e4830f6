//! The first part of a run among unknowns whose priors span decades.
//!
//! Most of such a run is spent far from any minimum, where the model is often stiff and a rough
//! solve shows the way as well as an accurate one.

use calibrant_infer::fit::{Limits, LocalRun, minimise, minimise_in_logs};
use calibrant_study::study::Study;

use super::StudyProblem;

/// How often a run may go on after lifting an unknown out of a decade where it has no effect.
const MOST_ROUNDS: usize = 4;
/// A lift takes this many iterations, and must gain this many times the least change that matters.
const LIFT_ITERATIONS: u64 = 5;
const LIFT_GAIN: f64 = 100.0;

/// For each unknown, whether its prior is bounded, positive and nearer even in the logarithm.
pub(super) fn spans_decades(study: &Study, bounds: &[(f64, f64)]) -> Vec<bool> {
    let unknowns = study.prior().unknowns.iter().zip(bounds);
    let spans = |median: f64, lower: f64, upper: f64| {
        lower > 0.0 && upper.is_finite() && upper >= 100.0 * lower && median < 0.2 * upper
    };
    unknowns.map(|(it, &(lower, upper))| spans(it.marginal.quantile(0.5), lower, upper)).collect()
}

/// Descends in the logarithms and then in the unknowns themselves, for as long as the latter gains.
pub(super) fn scout(
    problem: &mut StudyProblem,
    bounds: &[(f64, f64)],
    is_logged: &[bool],
    x0: &[f64],
    limits: &Limits,
) -> LocalRun {
    let mut run = minimise_in_logs(problem, bounds, is_logged, x0, limits);
    for _ in 0..MOST_ROUNDS {
        let Some(before) = run.objective else { break };
        let gain = LIFT_GAIN * problem.resolution(before);
        let mut brief = limits.after(&run);
        brief.max_iterations = brief.max_iterations.min(LIFT_ITERATIONS);
        run = minimise(problem, bounds, &run.x, &brief).following(&run);
        if run.objective.is_none_or(|after| before - after < gain) {
            break;
        }
        run = minimise_in_logs(problem, bounds, is_logged, &run.x, &limits.after(&run))
            .following(&run);
    }
    run
}
