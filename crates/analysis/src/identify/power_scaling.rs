//! How far each posterior moves when the prior or the likelihood is raised to a power.
//!
//! The method and its threshold are those of Kallioinen, Paananen, Bürkner and Vehtari (2024).

use calibrant_infer::diagnostics::psis;
use serde::Serialize;

/// The power is this factor, and then its inverse.
const POWER: f64 = 1.01;
/// A sensitivity above this is worth noting.
const THRESHOLD: f64 = 0.05;

/// One posterior's sensitivity to the two parts that make it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PowerScaling {
    /// The distance moved for each doubling of the prior's power.
    pub prior: f64,
    /// The same for the likelihood.
    pub likelihood: f64,
    /// What the pair suggests, if anything.
    pub reading: Option<&'static str>,
}

/// Importance weights for one part of the posterior, weakened and strengthened.
pub(super) struct Reweighting([Vec<f64>; 2]);

impl Reweighting {
    pub fn new(log_densities: &[f64]) -> Self {
        Self([1.0 / POWER, POWER].map(|power| {
            let ratios: Vec<f64> = log_densities.iter().map(|log| (power - 1.0) * log).collect();
            psis(&ratios, 1.0).log_weights.into_iter().map(f64::exp).collect()
        }))
    }

    fn sensitivity(&self, draws: &[f64], order: &[usize]) -> f64 {
        let reversed: Vec<usize> = order.iter().rev().copied().collect();
        let moved = |weights: &Vec<f64>| {
            distance(draws, order, weights).max(distance(draws, &reversed, weights))
        };
        self.0.iter().map(moved).sum::<f64>() / (2.0 * POWER.log2())
    }
}

/// The cumulative Jensen–Shannon distance between the draws as they are and with weights.
fn distance(draws: &[f64], order: &[usize], weights: &[f64]) -> f64 {
    let term = |p: f64, middle: f64| if p > 0.0 { p * (p / middle).log2() } else { 0.0 };
    let (mut weighted, mut divergence, mut bound) = (0.0, 0.0, 0.0);
    for (rank, pair) in order.windows(2).enumerate() {
        let plain = (rank + 1) as f64 / order.len() as f64;
        weighted += weights[pair[0]];
        let (width, middle) = ((draws[pair[1]] - draws[pair[0]]).abs(), 0.5 * (plain + weighted));
        divergence += width * (term(plain, middle) + term(weighted, middle));
        bound += width * (plain + weighted);
    }
    if bound > 0.0 { (divergence.max(0.0) / bound).sqrt() } else { 0.0 }
}

pub(super) fn power_scaling(
    draws: &[f64],
    prior: &Reweighting,
    likelihood: &Reweighting,
) -> PowerScaling {
    let mut order: Vec<usize> = (0..draws.len()).collect();
    order.sort_by(|&a, &b| draws[a].total_cmp(&draws[b]));
    let (prior, likelihood) =
        (prior.sensitivity(draws, &order), likelihood.sensitivity(draws, &order));
    let reading = match (prior >= THRESHOLD, likelihood >= THRESHOLD) {
        (true, true) => Some("prior and data both pull"),
        (true, false) => Some("strong prior, weak data"),
        (false, _) => None,
    };
    PowerScaling { prior, likelihood, reading }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sensitivities_equal_those_of_arviz() {
        let draws: Vec<f64> = (0..1000).map(|i| (1.5 * (0.7 * f64::from(i)).sin()).exp()).collect();
        let prior: Vec<f64> = draws.iter().map(|x| -0.5 * x * x).collect();
        let likelihood: Vec<f64> = draws.iter().map(|x| 0.1 * x.ln()).collect();
        let found =
            power_scaling(&draws, &Reweighting::new(&prior), &Reweighting::new(&likelihood));
        // From the functions behind ArviZ 0.23.4's `psens`, on the same draws.
        assert!((found.prior / 1.113589 - 1.0).abs() < 1e-3, "{found:?}");
        assert!((found.likelihood / 0.031899 - 1.0).abs() < 1e-3, "{found:?}");
        assert_eq!(found.reading, Some("strong prior, weak data"));
    }
}
