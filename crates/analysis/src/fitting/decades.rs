//! Searching the powers of ten that an unknown's bounds span.
//!
//! Of points uniform between 0 and 0.1, none is near 5e-10, and all may lie on a plateau.

use calibrant_core::Rng;
use calibrant_infer::fit::{Limits, LocalRun, minimise, minimise_in_logs};
use calibrant_study::study::Study;
use rand::RngExt;
use rand_distr::Exp1;

use super::problem::{StudyProblem, lowest};

/// How many points compete to replace a start.
const CANDIDATES: usize = 6;
/// A bound of zero spans every power of ten. Points go down by this many on average.
const MEAN_DEPTH: f64 = 8.0;
/// How often a run may go on after lifting an unknown out of a decade where it has no effect.
const MOST_ROUNDS: usize = 4;
/// A lift takes this many iterations, and must gain this many times the least change that matters.
const LIFT_ITERATIONS: u64 = 5;
const LIFT_GAIN: f64 = 100.0;

/// Whether the start with this number is moved. Two in five are.
pub(super) fn is_spread(number: usize) -> bool {
    matches!(number % 5, 3 | 4)
}

/// The lowest of `x0` and a few points that have about half of its unknowns in other decades.
///
/// Most such points are absurd, and a run from one would be long or fail, so they are scored first.
pub(super) fn spread(
    problem: &mut StudyProblem,
    bounds: &[(f64, f64)],
    x0: &[f64],
    rng: &mut Rng,
) -> Vec<f64> {
    let mut candidates = vec![x0.to_vec()];
    for _ in 0..CANDIDATES {
        let moved = |(&x, &bounds)| if rng.random() { in_any_decade(x, bounds, rng) } else { x };
        candidates.push(x0.iter().zip(bounds).map(moved).collect());
    }
    candidates.dedup();
    lowest(candidates.into_iter().filter_map(|x| problem.scored(x)))
        .map_or(x0.to_vec(), |best| best.x)
}

/// A value with the sign of `x`, and any size that the bounds allow. An infinite one is taken as `x`.
fn in_any_decade(x: f64, (lower, upper): (f64, f64), rng: &mut Rng) -> f64 {
    let least = 0.0_f64.clamp(lower, upper);
    if least == 0.0 {
        return x * 10_f64.powf(-MEAN_DEPTH * rng.sample::<f64, _>(Exp1));
    }
    let most = Some(if least > 0.0 { upper } else { lower }).filter(|end| end.is_finite());
    (least * (most.unwrap_or(x) / least).powf(rng.random())).clamp(lower, upper)
}

/// For each unknown, whether its prior is bounded, positive and nearer even in the logarithm.
pub(super) fn spans_decades(study: &Study, bounds: &[(f64, f64)]) -> Vec<bool> {
    let unknowns = study.prior().unknowns.iter().zip(bounds);
    let spans = |median: f64, lower: f64, upper: f64| {
        lower > 0.0 && upper.is_finite() && upper >= 100.0 * lower && median < 0.2 * upper
    };
    unknowns
        .map(|(unknown, &(lower, upper))| spans(unknown.marginal.quantile(0.5), lower, upper))
        .collect()
}

/// Descends in the logarithms and then in the unknowns themselves, for as long as the latter gains.
pub(super) fn descend_in_logs(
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
