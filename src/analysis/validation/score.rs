//! Scores of a predictive distribution against what was then seen.

use crate::predict::Quantiles;

/// The weighted interval score of Bracher, Ray, Gneiting and Reich (2021), in the unit of the
/// data. Over the median and symmetric intervals it is twice the mean quantile loss.
pub(super) fn weighted_interval_score(band: &Quantiles, observed: f64) -> f64 {
    let loss =
        |(level, value): (f64, f64)| (f64::from(observed < value) - level) * (value - observed);
    2.0 * band.iter().map(loss).sum::<f64>() / band.0.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::predict::LEVELS;

    #[test]
    fn the_score_equals_its_definition_by_intervals() {
        let band = Quantiles(LEVELS.map(|level| 100.0 * level * level));
        for observed in [-5.0f64, 3.0, 25.0, 60.0, 140.0] {
            let mut sum = 0.5 * (observed - band.median()).abs();
            for level in &LEVELS[..11] {
                let (alpha, low, high) = (2.0 * level, band.at(*level), band.at(1.0 - level));
                let miss = (low - observed).max(0.0) + (observed - high).max(0.0);
                sum += alpha / 2.0 * (high - low + 2.0 / alpha * miss);
            }
            assert!((weighted_interval_score(&band, observed) - sum / 11.5).abs() < 1e-12);
        }
    }
}
