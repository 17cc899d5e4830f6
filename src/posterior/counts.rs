//! Log probabilities of counts, exact and censored.

use statrs::function::gamma::{digamma, ln_gamma};

use super::noise::{Noise, Scored};
use crate::data::Reading;
use crate::model::Family;

/// An expected count may be this far below zero through the solver's error alone.
pub(super) const HAIR: f64 = 1e-3;
/// What such a count is taken to be.
const LEAST_MEAN: f64 = 1e-30;
/// The most terms summed for a censored count.
const MOST_TERMS: usize = 1_000_000;

pub(super) fn score(noise: &Noise, reading: Reading) -> Scored {
    // The greatest count on the lower side of the limit, and whether that side is the one seen.
    let (last, below) = match reading {
        Reading::Exact(count) => return exact(noise, count),
        Reading::Below(limit) => (limit.ceil() - 1.0, true),
        Reading::AtMost(limit) => (limit.floor(), true),
        Reading::Above(limit) => (limit.floor(), false),
        Reading::AtLeast(limit) => (limit.ceil() - 1.0, false),
    };
    // Terms are summed away from the mean, where they shrink; the other side is the complement.
    let sums_below = last < noise.centre;
    let tail = if sums_below { tail(noise, last, -1.0) } else { tail(noise, last + 1.0, 1.0) };
    if sums_below == below {
        return tail;
    }
    let rest = -tail.log.exp_m1();
    Scored { log: rest.ln(), slopes: tail.slopes.map(|slope| -slope * tail.log.exp() / rest) }
}

/// The probability of `first` and of every count beyond it in `direction`.
fn tail(noise: &Noise, first: f64, direction: f64) -> Scored {
    let lead = exact(noise, first).log;
    if lead == f64::NEG_INFINITY {
        return Scored::IMPOSSIBLE;
    }
    let (mut total, mut slopes) = (0.0, [0.0; 4]);
    for offset in 0..MOST_TERMS {
        let term = exact(noise, first + direction * offset as f64);
        let weight = (term.log - lead).exp();
        total += weight;
        slopes.iter_mut().zip(term.slopes).for_each(|(sum, slope)| *sum += weight * slope);
        if weight < 1e-16 * total {
            return Scored { log: lead + total.ln(), slopes: slopes.map(|slope| slope / total) };
        }
    }
    Scored { log: f64::NAN, slopes }
}

fn exact(noise: &Noise, count: f64) -> Scored {
    // An output of exactly zero is structural, and no positive count can come of it.
    if count < 0.0 || (count > 0.0 && noise.centre == 0.0) {
        return Scored::IMPOSSIBLE;
    }
    let mean = noise.centre.max(LEAST_MEAN);
    let log_factorial = if count == 0.0 { 0.0 } else { ln_gamma(count + 1.0) };
    let (log, mut slopes) = match noise.family {
        Family::NegativeBinomial => {
            let size = noise.arguments[0];
            let (rising, by_size) = log_rising_over_power(size, count);
            let log_ratio = (mean / size).ln_1p();
            let log = rising + count * mean.ln() - (size + count) * log_ratio;
            let pull = (size + count) / (size + mean);
            (log, [count / mean - pull, 0.0, by_size - log_ratio + pull * mean / size, 0.0])
        }
        Family::Binomial => {
            let (trials, chance) = (noise.per.round(), (mean / noise.per).min(1.0 - f64::EPSILON));
            if count > trials {
                return Scored::IMPOSSIBLE;
            }
            let log = ln_gamma(trials + 1.0) - ln_gamma(trials - count + 1.0)
                + count * chance.ln()
                + (trials - count) * (-chance).ln_1p();
            let by_mean = if trials == 0.0 {
                0.0
            } else {
                (count / chance - (trials - count) / (1.0 - chance)) / noise.per
            };
            (log, [by_mean, -by_mean * chance, 0.0, 0.0])
        }
        _ => (count * mean.ln() - mean, [count / mean - 1.0, 0.0, 0.0, 0.0]),
    };
    if noise.centre < LEAST_MEAN && count > 0.0 {
        slopes[0] = 0.0;
    }
    Scored { log: log - log_factorial, slopes }
}

/// `ln Γ(size + count) − ln Γ(size) − count ln size` and its derivative by `size`.
///
/// Stirling's series keeps it accurate as `size` grows and the distribution tends to Poisson's.
fn log_rising_over_power(size: f64, count: f64) -> (f64, f64) {
    let total = size + count;
    if size < 1e4 {
        return (
            ln_gamma(total) - ln_gamma(size) - count * size.ln(),
            digamma(total) - digamma(size) - count / size,
        );
    }
    let log_ratio = (count / size).ln_1p();
    let value = (total - 0.5) * log_ratio - count + (total.recip() - size.recip()) / 12.0;
    (
        value,
        log_ratio - (total - 0.5) * count / (size * total)
            + (size.powi(-2) - total.powi(-2)) / 12.0,
    )
}
