//! Finds the unknowns that the data leave unbounded because others can make up for them.
//!
//! Along such a ridge, as where only a ratio of two rates matters, no single unknown is flat, and a
//! run ends wherever its gains grow small. Derivatives name the suspects, and a refit decides.

use calibrant_core::numeric::add_scaled;
use calibrant_infer::fit::{LocalRun, Problem, Shape};
use calibrant_study::study::Study;
use nalgebra::DMatrix;

use super::problem::StudyProblem;

/// Suspects come weakest first, so once this many have proved bounded the rest are taken to be.
const MOST_CLEARED: usize = 3;
/// A change of this share of an unknown's size is a large one.
const FAR: f64 = 0.5;
/// Added to the correlations' diagonal, since that of an exact ridge has no inverse.
const REGULARISATION: f64 = 1e-13;

/// Those of the `free` unknowns that can be far from the end of `run` in a fit that is as good.
/// `refit` descends from a point within other bounds.
pub(super) fn along_ridges(
    study: &Study,
    problem: &mut StudyProblem,
    bounds: &[(f64, f64)],
    run: &LocalRun,
    free: Vec<usize>,
    refit: impl Fn(&mut StudyProblem, &[(f64, f64)], &[f64]) -> LocalRun,
) -> Vec<usize> {
    let x = &run.x;
    let Some(objective) = problem.score(x) else { return Vec::new() };
    let resolution = problem.resolution(objective);
    let size = |unknown: usize| {
        let [low, high] =
            [0.1, 0.9].map(|level| study.prior().unknowns[unknown].marginal.quantile(level));
        let (lower, upper) = bounds[unknown];
        x[unknown].abs().max(0.5 * (high - low)).min(0.5 * (upper - lower))
    };
    let sizes: Vec<f64> = (0..x.len()).map(size).collect();
    let suspects = suspects(problem, bounds, x, &sizes, free, resolution).unwrap_or_default();

    let mut unbounded = Vec::new();
    let mut cleared = 0;
    for &unknown in &suspects {
        if cleared == MOST_CLEARED || unbounded.contains(&unknown) {
            continue;
        }
        let is_far =
            |unknown: usize, value: f64| (value - x[unknown]).abs() >= FAR * sizes[unknown];
        let (lower, upper) = bounds[unknown];
        // Short of the bound, which may be a rate of zero.
        let towards = |bound: f64| {
            x[unknown] + (0.75 * (bound - x[unknown])).clamp(-sizes[unknown], sizes[unknown])
        };
        let mut far =
            [upper, lower].map(towards).into_iter().filter(|&value| is_far(unknown, value));
        let as_good = far.find_map(|value| {
            let mut held = bounds.to_vec();
            held[unknown] = (value, value);
            let other = refit(problem, &held, x);
            (other.feasible && other.objective? <= objective + resolution).then_some(other.x)
        });
        match as_good {
            Some(other) => {
                unbounded.extend(suspects.iter().filter(|&&moved| is_far(moved, other[moved])))
            }
            None => cleared += 1,
        }
    }
    unbounded
}

/// The unknowns that, to judge by derivatives, can change by their size for less than `resolution`
/// if the others follow. The cheapest come first.
fn suspects(
    problem: &mut StudyProblem,
    bounds: &[(f64, f64)],
    x: &[f64],
    sizes: &[f64],
    mut free: Vec<usize>,
    resolution: f64,
) -> Option<Vec<usize>> {
    const STEP: f64 = 1e-6;
    free.first()?;
    let shape = problem.shape();
    let mut values = vec![0.0; shape.count()];
    let mut jacobian = vec![0.0; values.len() * x.len()];
    (problem.values(x, &mut values) && problem.derivatives(x, &mut jacobian)).then_some(())?;

    // An unknown that the data press against its bound cannot follow.
    free.retain(|&unknown| {
        let column: Vec<f64> = jacobian.iter().skip(unknown).step_by(x.len()).copied().collect();
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut moved = values.clone();
            add_scaled(&mut moved, step * sizes[unknown], &column);
            shape.objective(&moved)
        });
        let rests = <[f64; 2]>::from(bounds[unknown]).contains(&x[unknown]);
        !rests || (above - below).abs() / (2.0 * STEP) <= resolution
    });

    free.first()?;

    // The objective rises by this factor times the square of the change in `rows`.
    let (rows, factor) = match shape {
        Shape::Smooth => (problem.root_curvature(x)?, 0.5),
        Shape::SumOfSquares(_) => (jacobian, 1.0),
        _ => (jacobian, 0.5 / (shape.objective(&values) + resolution)),
    };
    let mut columns =
        DMatrix::from_row_slice(rows.len() / x.len(), x.len(), &rows).select_columns(&free);
    let lengths: Vec<f64> = columns
        .column_iter_mut()
        .map(|mut column| column.try_normalize_mut(0.0).unwrap_or(0.0))
        .collect();
    let mut correlations = columns.tr_mul(&columns);
    correlations.fill_diagonal(1.0 + REGULARISATION);
    let precision = correlations.cholesky()?.inverse();

    let cost = |(place, unknown): (usize, usize)| {
        // The share of its effect's square that the others cannot undo.
        let own = precision[(place, place)].recip();
        let is_exact = own < 100.0 * REGULARISATION;
        let cost =
            if is_exact { 0.0 } else { factor * own * (lengths[place] * sizes[unknown]).powi(2) };
        (cost <= resolution).then_some((cost, unknown))
    };
    let mut costs: Vec<(f64, usize)> = free.into_iter().enumerate().filter_map(cost).collect();
    costs.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    Some(costs.into_iter().map(|(_, unknown)| unknown).collect())
}
