//! Start points across the powers of ten that an unknown's bounds span.
//!
//! Of points uniform between 0 and 0.1, none is near 5e-10, and all may lie on a plateau.

use calibrant_core::Rng;
use rand::RngExt;
use rand_distr::Exp1;

use super::StudyProblem;

/// How many points compete to replace a start.
const CANDIDATES: usize = 6;
/// A bound of zero spans every power of ten. Points go down by this many on average.
const MEAN_DEPTH: f64 = 8.0;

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
    x0: Vec<f64>,
    rng: &mut Rng,
) -> Vec<f64> {
    let mut candidates = vec![x0.clone()];
    for _ in 0..CANDIDATES {
        let moved = |(&x, &bounds)| if rng.random() { in_any_decade(x, bounds, rng) } else { x };
        candidates.push(x0.iter().zip(bounds).map(moved).collect());
    }
    candidates.dedup();
    let scored = candidates.into_iter().filter_map(|x| Some((problem.score(&x)?, x)));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(x0, |(_, x)| x)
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
