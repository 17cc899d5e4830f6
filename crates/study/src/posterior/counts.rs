//! Log probabilities of counts, exact and censored.

use std::sync::LazyLock;

use calibrant_core::special::LOG_ROOT_TWO_PI;
use calibrant_model::Family;
use calibrant_tables::Reading;
use statrs::function::gamma::ln_gamma;

use super::distribution::{Noise, Scored};
use super::negative_binomial;
use super::tails::Cut;

/// An expected count may be this far below zero through the solver's error alone.
pub(super) const HAIR: f64 = 1e-3;
/// What such a count is taken to be.
const LEAST_MEAN: f64 = 1e-30;
/// A lower tail of up to this many counts is quicker to sum than to integrate.
const MOST_TERMS: f64 = 1000.0;
/// An upper tail is the complement of that sum if it is this large, and so keeps its digits.
const LEAST_COMPLEMENT: f64 = 1e-4;

/// From here on, six terms of Stirling's series have thirteen digits.
pub(super) const LEAST_FOR_STIRLING: f64 = 8.0;

pub(super) fn score(noise: &Noise, reading: Reading) -> Scored {
    // The greatest count on the lower side of the limit, and whether that side is the one seen.
    let (last, below) = match reading {
        Reading::Exact(count) => return exact(noise, count),
        Reading::Below(limit) => (limit.ceil() - 1.0, true),
        Reading::AtMost(limit) => (limit.floor(), true),
        Reading::Above(limit) => (limit.floor(), false),
        Reading::AtLeast(limit) => (limit.ceil() - 1.0, false),
    };
    let trials = if noise.family == Family::Binomial { noise.per.round() } else { f64::INFINITY };
    if last < 0.0 || last >= trials || noise.centre == 0.0 {
        let is_certain = below == (last >= 0.0);
        return if is_certain { Scored { log: 0.0, slopes: [0.0; 4] } } else { Scored::IMPOSSIBLE };
    }
    let lower = (last < MOST_TERMS).then(|| summed(noise, last)).flatten();
    let tail = if below { lower } else { lower.and_then(complement) };
    tail.unwrap_or_else(|| integrated(noise, last, below))
}

/// The probability of the counts up to `last`, each from the one before, unless that overflows.
fn summed(noise: &Noise, last: f64) -> Option<Scored> {
    let mean = noise.centre.max(LEAST_MEAN);
    let size = noise.arguments[0];
    let chance = chance(mean, noise.per);
    // A term is the one before times `(start + growth * count) / (count + 1)`.
    let (start, growth) = match noise.family {
        Family::NegativeBinomial => (size * mean / (mean + size), mean / (mean + size)),
        Family::Binomial => (noise.per.round() * chance / (1.0 - chance), -chance / (1.0 - chance)),
        _ => (mean, 0.0),
    };
    let mut term = 1.0;
    let mut sum = 1.0;
    let mut counts = 0.0;
    let mut by_size = 0.0;
    let mut by_sizes = 0.0;
    for count in (0..last as u32).map(f64::from) {
        term *= (start + growth * count) / (count + 1.0);
        by_size += (size + count).recip() - size.recip();
        sum += term;
        counts += term * (count + 1.0);
        by_sizes += term * by_size;
    }
    // But for the negative binomial's size, the slopes are straight lines in the count.
    let [zero, one] = [0.0, 1.0].map(|count| exact(noise, count));
    let slope = |i: usize| zero.slopes[i] + counts / sum * (one.slopes[i] - zero.slopes[i]);
    let mut slopes = std::array::from_fn(slope);
    if noise.family == Family::NegativeBinomial {
        slopes[2] += by_sizes / sum;
    }
    (sum < 1e300).then(|| Scored { log: (zero.log + sum.ln()).min(0.0), slopes })
}

fn complement(Scored { log, slopes }: Scored) -> Option<Scored> {
    let rest = -log.exp_m1();
    let slopes = slopes.map(|slope| -slope * log.exp() / rest);
    (rest > LEAST_COMPLEMENT).then(|| Scored { log: rest.ln(), slopes })
}

/// The same, or its complement, as the tail of the gamma or beta distribution that it equals.
fn integrated(noise: &Noise, last: f64, below: bool) -> Scored {
    let mean = noise.centre.max(LEAST_MEAN);
    let a = last + 1.0;
    let (log, mut slopes) = match noise.family {
        Family::NegativeBinomial => {
            let size = noise.arguments[0];
            let tail = Cut::Beta { a, b: size, odds: mean / size }.tail(!below);
            (tail.log, [tail.by_log_cut / mean, 0.0, tail.by_b - tail.by_log_cut / size, 0.0])
        }
        Family::Binomial => {
            let chance = chance(mean, noise.per);
            let odds = chance / (1.0 - chance);
            let tail = Cut::Beta { a, b: noise.per.round() - last, odds }.tail(!below);
            let by_mean = tail.by_log_cut / (noise.per * chance * (1.0 - chance));
            (tail.log, [by_mean, -by_mean * chance, 0.0, 0.0])
        }
        _ => {
            let tail = Cut::Gamma { shape: a, value: mean }.tail(!below);
            (tail.log, [tail.by_log_cut / mean, 0.0, 0.0, 0.0])
        }
    };
    if noise.centre < LEAST_MEAN {
        slopes[0] = 0.0;
    }
    Scored { log, slopes }
}

fn chance(mean: f64, trials: f64) -> f64 {
    (mean / trials).min(1.0 - f64::EPSILON)
}

fn exact(noise: &Noise, count: f64) -> Scored {
    // An output of exactly zero is structural, and no positive count can come of it.
    if count < 0.0 || (count > 0.0 && noise.centre == 0.0) {
        return Scored::IMPOSSIBLE;
    }
    let mean = noise.centre.max(LEAST_MEAN);
    let (log, mut slopes) = match noise.family {
        Family::NegativeBinomial => {
            let [log, by_mean, by_size] =
                negative_binomial::score(count, mean, noise.arguments[0], f64::ln);
            (log, [by_mean, 0.0, by_size, 0.0])
        }
        Family::Binomial => {
            let trials = noise.per.round();
            let chance = chance(mean, noise.per);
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
    Scored { log: log - log_factorial(count), slopes }
}

/// What `ln Γ(x)` has beyond `(x − ½) ln x − x + ½ ln 2π`, and its derivative, from the `inverse`
/// of an `x` of 8 or more.
#[inline(always)]
pub(super) fn stirling_remainder(inverse: f64) -> (f64, f64) {
    let square = inverse * inverse;
    // Bernoulli's numbers over their indices, the last first.
    let terms =
        [-691.0 / 32760.0, 1.0 / 132.0, -1.0 / 240.0, 1.0 / 252.0, -1.0 / 120.0, 1.0 / 12.0];
    let mut value = 0.0;
    let mut slope = 0.0;
    for (term, power) in terms.into_iter().zip([11.0, 9.0, 7.0, 5.0, 3.0, 1.0]) {
        value = value * square + term / power;
        slope = slope * square + term;
    }
    (inverse * value, -square * slope)
}

/// From a table, since a likelihood asks for the same ones at every evaluation.
#[inline]
pub(super) fn log_factorial(count: f64) -> f64 {
    static TABLE: LazyLock<Vec<f64>> = LazyLock::new(|| {
        (0..2_048).map(|n| if n == 0 { 0.0 } else { ln_gamma(f64::from(n + 1)) }).collect()
    });
    let known = TABLE.get(count as usize).filter(|_| f64::from(count as u32) == count);
    known.copied().unwrap_or_else(|| {
        if count < LEAST_FOR_STIRLING {
            return ln_gamma(count + 1.0);
        }
        (count + 0.5) * count.ln() - count + LOG_ROOT_TWO_PI + stirling_remainder(count.recip()).0
    })
}
