//! Unknowns that the data tie to others, though each alone is as uncertain as before.

use nalgebra::DMatrix;

use super::scale::Scale;

/// A tie is tight if knowing the others leaves this share of the variance that it leaves under the
/// prior, or less.
const TIGHT: f64 = 0.5;
const MOST_NAMED: usize = 3;
/// With fewer draws than this for each unknown, a regression on the others would fit noise.
const DRAWS_AN_UNKNOWN: usize = 10;

/// For each unknown, those that it is tied to in the `posterior` but not the `prior`, closest first.
///
/// A product is straight on logs and a sum on the values themselves, so both are tried.
pub(super) fn ties(
    prior: &[Vec<f64>],
    posterior: &[Vec<f64>],
    scales: &[Scale],
) -> Vec<Vec<usize>> {
    let n = scales.len();
    let mut best = vec![(TIGHT, Vec::new()); n];
    let forms: [&dyn Fn(usize, f64) -> f64; 2] = [&|i, x| scales[i].forward(x), &|_, x| x];
    for form in forms {
        let [Some(before), Some(after)] = [prior, posterior].map(|draws| precision(draws, n, form))
        else {
            continue;
        };
        for (i, (least, tied)) in best.iter_mut().enumerate() {
            let left = before[(i, i)] / after[(i, i)];
            if left <= *least {
                *least = left;
                *tied = partners(&after, i);
            }
        }
    }
    best.into_iter().map(|(_, partners)| partners).collect()
}

/// The inverse of the correlation matrix. One over its diagonal is the share of an unknown's
/// variance that a regression on the others leaves.
fn precision(
    draws: &[Vec<f64>],
    n: usize,
    form: &dyn Fn(usize, f64) -> f64,
) -> Option<DMatrix<f64>> {
    if draws.len() < DRAWS_AN_UNKNOWN * n {
        return None;
    }
    let mut columns = DMatrix::from_fn(draws.len(), n, |draw, i| form(i, draws[draw][i]));
    for mut column in columns.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        let length = column.norm();
        if length.is_normal() { column.unscale_mut(length) } else { column.fill(0.0) }
    }
    let mut correlations = columns.transpose() * &columns;
    correlations.fill_diagonal(1.0 + 1e-10);
    Some(correlations.cholesky()?.inverse())
}

/// The unknowns with the largest partial correlations with unknown `i`.
fn partners(precision: &DMatrix<f64>, i: usize) -> Vec<usize> {
    let link = |j: usize| precision[(i, j)].abs() / precision[(j, j)].sqrt();
    let mut others: Vec<usize> = (0..precision.nrows()).filter(|&j| j != i).collect();
    others.sort_by(|&a, &b| link(b).total_cmp(&link(a)));
    let closest = others.first().map_or(0.0, |&j| link(j));
    others.into_iter().take(MOST_NAMED).filter(|&j| link(j) >= 0.5 * closest).collect()
}
