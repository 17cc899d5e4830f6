//! The log of the gamma function and its derivatives, in the forms that densities need.

use std::sync::LazyLock;

use statrs::function::gamma::{digamma, ln_gamma};

pub const LOG_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;
/// Up to this shape, the textbook forms of a density keep ten digits. Beyond it, large terms cancel.
pub const MOST_PLAIN_SHAPE: f64 = 1e4;
/// From here on, six terms of Stirling's series have thirteen digits.
pub const LEAST_FOR_STIRLING: f64 = 8.0;

/// What `ln Γ(x)` has beyond `(x − ½) ln x − x + ½ ln 2π`, and its derivative, from the `inverse`
/// of an `x` of 8 or more.
#[inline(always)]
pub fn stirling_remainder(inverse: f64) -> (f64, f64) {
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
pub fn log_factorial(count: f64) -> f64 {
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

/// The second derivative of the log of the gamma function.
pub fn trigamma(x: f64) -> f64 {
    const STEPS: u8 = 20;
    let near: f64 = (0..STEPS).map(|k| (x + f64::from(k)).powi(-2)).sum();
    let r = (x + f64::from(STEPS)).recip();
    near + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 - r * r * (1.0 / 30.0 - r * r / 42.0))))
}

/// `x ln x − x − ln Γ(x)`, and its derivative. It is the log density, at its peak, of the log of a
/// gamma variable, and stays small where its terms are huge.
pub fn log_peak(x: f64) -> [f64; 2] {
    if x < LEAST_FOR_STIRLING {
        return [x * x.ln() - x - ln_gamma(x), x.ln() - digamma(x)];
    }
    let (remainder, slope) = stirling_remainder(x.recip());
    [0.5 * x.ln() - LOG_ROOT_TWO_PI - remainder, 0.5 / x - slope]
}

/// `ln(value / base)`. Near 0 it keeps its digits, by taking `value − base` as given.
pub fn log_ratio(value: f64, base: f64, difference: f64) -> f64 {
    if difference.abs() < 0.5 * base {
        (difference / base).ln_1p()
    } else {
        log_quotient(value, base)
    }
}

/// `ln(value / base)`, even where the quotient overflows or underflows.
#[inline]
pub fn log_quotient(value: f64, base: f64) -> f64 {
    let quotient = value / base;
    if quotient.is_normal() { quotient.ln() } else { value.ln() - base.ln() }
}
