//! The Fisher information matrix: its rank, and the combinations of unknowns that it pins down.

use calibrant_core::{Code, Result};
use calibrant_solve::{Ability, lack};
use calibrant_study::posterior::Likelihood;
use nalgebra::DMatrix;
use serde::Serialize;

use super::Contraction;
use super::combination::{Combination, combination};

/// A singular value this far below the largest is rounding error.
const RANK_TOLERANCE: f64 = 1e-9;

/// What the observations can tell apart near one point.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Information {
    /// How many independent combinations of the unknowns affect the data at all.
    pub rank: usize,
    /// The number of unknowns.
    pub unknowns: usize,
    /// The square roots of the eigenvalues, largest first, with unknowns in units of their priors.
    pub singular_values: Vec<f64>,
    /// The combinations that the data determine at least twice as closely as the priors do.
    pub combinations: Vec<Combination>,
    /// How many more there are near that point, for which no formula holds across the draws.
    pub unconfirmed: usize,
}

/// The information at `x`, with its combinations checked against the posterior's `draws`.
pub(super) fn information(
    likelihood: &Likelihood,
    x: &[f64],
    unknowns: &[Contraction],
    draws: &[Vec<f64>],
) -> Result<Information> {
    let n = x.len();
    let mut worker = likelihood.worker();
    let failed = |cause: String| {
        Code::MissingResult.failed(format!("the information matrix could not be found: {cause}"))
    };
    if let Some(jump) = lack(likelihood.study.model(), Ability::Smoothness) {
        return Err(failed(format!("{jump}, which derivatives do not see")));
    }
    let rows = worker.root_information(x).map_err(|failure| failed(failure.to_string()))?;
    // Rows of zeros make up the number, so that there is a singular value for each unknown.
    let root = DMatrix::from_fn((rows.len() / n).max(n), n, |row, i| {
        let scale = unknowns[i].scale;
        rows.get(row * n + i).map_or(0.0, |entry| entry * scale.stretch(x[i]) * scale.prior_sd)
    });
    if root.iter().any(|entry| !entry.is_finite()) {
        return Err(failed("a derivative is not finite".into()));
    }
    let svd = root.svd(false, true);
    let singular_values: Vec<f64> = svd.singular_values.iter().copied().collect();
    let rank = singular_values.iter().filter(|&&s| s > RANK_TOLERANCE * singular_values[0]).count();
    let directions = svd.v_t.iter().flat_map(|rows| rows.row_iter());
    let strong = directions.zip(&singular_values).take(rank).filter(|(_, gain)| **gain >= 2.0);
    let named: Vec<Option<Combination>> = strong
        .map(|(direction, &gain)| {
            let loadings: Vec<f64> = direction.iter().copied().collect();
            combination(&loadings, gain, x, unknowns, draws)
        })
        .collect();
    let unconfirmed = named.iter().filter(|found| found.is_none()).count();
    let combinations = named.into_iter().flatten().collect();
    Ok(Information { rank, unknowns: n, singular_values, combinations, unconfirmed })
}
