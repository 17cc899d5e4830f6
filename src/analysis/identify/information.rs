//! The Fisher information matrix: its rank, and the combinations of unknowns that it pins down.

use nalgebra::DMatrix;
use serde::Serialize;

use super::Contraction;
use crate::posterior::Likelihood;
use crate::{Error, Result};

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
}

/// A product of powers of positive unknowns, or a weighted sum where some may be negative.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Combination {
    /// Its main terms in the model's language, such as `k1 / k2`.
    pub formula: String,
    /// Whether it is a product, so that `standard_error` is relative.
    pub is_product: bool,
    /// How closely the data alone determine it.
    pub standard_error: f64,
    /// The priors' standard deviation of it, over that.
    pub gain: f64,
}

/// The information at `x`.
pub(super) fn information(
    likelihood: &Likelihood,
    x: &[f64],
    unknowns: &[Contraction],
) -> Result<Information> {
    let n = x.len();
    let mut worker = likelihood.worker();
    let failed = |cause: String| {
        Error::failed(format!("the information matrix could not be found: {cause}"))
    };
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
    let combinations = strong.map(|(direction, &gain)| {
        combination(&direction.iter().copied().collect::<Vec<_>>(), gain, unknowns)
    });
    Ok(Information { rank, unknowns: n, combinations: combinations.collect(), singular_values })
}

/// Names a unit `direction` in the space of unknowns over their priors' standard deviations.
fn combination(direction: &[f64], gain: f64, unknowns: &[Contraction]) -> Combination {
    const MOST_TERMS: usize = 6;
    let mut terms: Vec<(f64, &Contraction)> = direction.iter().copied().zip(unknowns).collect();
    terms.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let lead = terms[0].0 / terms[0].1.scale.prior_sd;
    // A narrow prior makes a small loading of an unknown whose power in the product is large.
    let matters = |(loading, unknown): &(f64, &Contraction)| {
        let power = loading / unknown.scale.prior_sd / lead;
        loading.abs() >= 0.15 * terms[0].0.abs()
            || (unknown.scale.is_log && terms[0].1.scale.is_log && power.abs() >= 0.3)
    };
    let kept: Vec<_> = terms.iter().copied().filter(matters).take(MOST_TERMS).collect();
    let is_product = kept.iter().all(|(_, unknown)| unknown.scale.is_log);
    let mut formula = String::new();
    for (loading, Contraction { name, scale, .. }) in kept {
        let weight = loading / scale.prior_sd / lead;
        let size: f64 = format!("{:.1e}", weight.abs()).parse().unwrap_or(weight);
        let term = if scale.is_log && !is_product { format!("log({name})") } else { name.clone() };
        formula += match (is_product, weight > 0.0) {
            _ if formula.is_empty() => "",
            (true, true) => " * ",
            (true, false) => " / ",
            (false, true) => " + ",
            (false, false) => " - ",
        };
        formula += &match is_product {
            _ if size == 1.0 => term,
            true => format!("{term}^{size}"),
            false => format!("{size} * {term}"),
        };
    }
    Combination { formula, is_product, standard_error: 1.0 / (gain * lead.abs()), gain }
}
