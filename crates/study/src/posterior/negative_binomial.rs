//! The negative binomial's log probability, without branches, so that many fill the vector lanes.

use calibrant_core::lanes::{LANES, Lanes};
use calibrant_model::Family;
use calibrant_solve::kernel::log_in_lanes;
use calibrant_tables::Reading;

use super::counts::{LEAST_FOR_STIRLING, log_factorial, stirling_remainder};
use super::distribution::Noise;

/// But for the count's factorial: the log probability, and its slopes by the mean and by the size.
///
/// Stirling's series keeps it accurate as the size grows and the distribution tends to Poisson's.
#[inline(always)]
pub(super) fn score(count: f64, mean: f64, size: f64, log: impl Fn(f64) -> f64) -> [f64; 3] {
    let raised = size + LEAST_FOR_STIRLING;
    let over_raised = raised.recip();
    let over_total = (raised + count).recip();
    let over_sum = (size + mean).recip();
    // The log of 1 + x, with what rounding took from the sum put back.
    let log_one_plus = |x: f64, inverse: f64| log(1.0 + x) + (x - (1.0 + x - 1.0)) * inverse;
    let log_by_count = log_one_plus(count * over_raised, raised * over_total);
    let log_by_mean = log_one_plus(mean / size, size * over_sum);
    let (above, by_above) = rising(size + count, over_raised);
    let (below, by_below) = rising(size, over_raised);
    let (more, by_more) = stirling_remainder(over_total);
    let (less, by_less) = stirling_remainder(over_raised);
    let of_gammas = (raised - 0.5) * log_by_count - count - log(above / below) + (more - less);
    let by_gammas = log_by_count + 0.5 * count * over_raised * over_total - (by_above - by_below)
        + (by_more - by_less);
    [
        of_gammas + count * log(mean * ((raised + count) * over_sum)) - size * log_by_mean,
        count / mean - (size + count) * over_sum,
        by_gammas - log_by_mean + (mean - count) * over_sum,
    ]
}

/// `Γ(x + 8) / Γ(x)`, with each factor scaled lest it overflow, and the derivative of its log.
#[inline(always)]
fn rising(x: f64, scale: f64) -> (f64, f64) {
    let mut product = x * scale;
    let mut slope = scale;
    for step in 1..LEAST_FOR_STIRLING as u32 {
        let factor = (x + f64::from(step)) * scale;
        slope = slope * factor + product * scale;
        product *= factor;
    }
    (product, slope / product)
}

/// Observations that wait to be scored together.
#[derive(Default)]
pub(super) struct Batch {
    first_probes: Vec<usize>,
    /// The counts, means and sizes, which [`score`] replaces with its results.
    columns: [Vec<f64>; 3],
    log_factorials: f64,
}

impl Batch {
    /// Takes an exact negative binomial count, unless its numbers are too extreme for the lanes.
    #[inline(always)]
    pub fn take(&mut self, noise: &Noise, reading: Reading, first_probe: usize) -> bool {
        let (Family::NegativeBinomial, Reading::Exact(count)) = (noise.family, reading) else {
            return false;
        };
        let [mean, size] = [noise.centre, noise.arguments[0]];
        let is_moderate = |x: f64| (1e-30..1e30).contains(&x);
        let fits = is_moderate(mean) && is_moderate(size) && (0.0..1e15).contains(&count);
        if fits {
            self.first_probes.push(first_probe);
            self.columns.iter_mut().zip([count, mean, size]).for_each(|(all, it)| all.push(it));
            self.log_factorials += log_factorial(count);
        }
        fits
    }

    /// Gives the total log probability, writes each slope at its probe, and leaves the batch empty.
    pub fn finish(&mut self, slopes: &mut [f64]) -> f64 {
        if self.first_probes.is_empty() {
            return 0.0;
        }
        let padded = self.first_probes.len().next_multiple_of(LANES);
        self.columns.iter_mut().for_each(|column| column.resize(padded, 1.0));
        let lanes = Lanes::detect();
        if lanes.is_portable() {
            self.score_all(f64::ln);
        } else {
            lanes.run(
                #[inline(always)]
                || self.score_all(log_in_lanes),
            );
        }
        let mut total = -std::mem::take(&mut self.log_factorials);
        let [logs, by_means, by_sizes] = &self.columns;
        for (index, first) in self.first_probes.drain(..).enumerate() {
            total += logs[index];
            slopes[first..][..3].copy_from_slice(&[by_means[index], 0.0, by_sizes[index]]);
        }
        self.columns.iter_mut().for_each(Vec::clear);
        total
    }

    #[inline(always)]
    fn score_all(&mut self, log: impl Fn(f64) -> f64 + Copy) {
        let [counts, means, sizes] = &mut self.columns;
        for ((count, mean), size) in counts.iter_mut().zip(means).zip(sizes) {
            [*count, *mean, *size] = score(*count, *mean, *size, log);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From the product that the ratio of gamma functions is, for a whole count.
    fn by_products(count: u32, mean: f64, size: f64) -> [f64; 3] {
        let steps = || (0..count).map(f64::from);
        let count = f64::from(count);
        let log_odds = (mean / size).ln_1p();
        let log_ratio = |step: f64| (mean * ((size + step) / (size + mean)) / (step + 1.0)).ln();
        let by_size: f64 = steps().map(|step| (size + step).recip()).sum();
        [
            steps().map(log_ratio).sum::<f64>() - size * log_odds,
            count - mean * (size + count) / (size + mean),
            size * (by_size - log_odds + (mean - count) / (size + mean)),
        ]
    }

    #[test]
    fn alone_or_in_lanes_it_equals_its_product() {
        let mut batch = Batch::default();
        for size in [1e-200, 1e-29, 1e-9, 0.3, 7.99, 31.0, 1e6, 1e14, 1e29, 1e200] {
            for mean in [1e-29, 0.01, 6.0, 2_500.0, 1e9] {
                for count in [0, 1, 7, 2_000, 30_000] {
                    let family = Family::NegativeBinomial;
                    let noise = Noise { family, centre: mean, per: 1.0, arguments: [size, 1.0] };
                    let reading = Reading::Exact(f64::from(count));
                    let alone = noise.score(reading);
                    let mut found = vec![(alone.log, alone.slopes)];
                    let mut slopes = [0.0; 4];
                    let is_taken = batch.take(&noise, reading, 0);
                    assert_eq!(is_taken, size.log10().abs() < 30.0);
                    found.extend(is_taken.then(|| (batch.finish(&mut slopes), slopes)));
                    let expected = by_products(count, mean, size);
                    for (log, slopes) in found {
                        let found = [log, mean * slopes[0], size * slopes[2]];
                        for (found, expected) in found.into_iter().zip(expected) {
                            let scale = 1.0 + f64::from(count) + mean.min(size) + expected.abs();
                            let error = (found - expected).abs() / scale;
                            assert!(error < 1e-12, "{count}, {mean}, {size}: {error}");
                        }
                    }
                }
            }
        }
    }
}
