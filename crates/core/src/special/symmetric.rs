//! The standard normal, Laplace and t distributions.

use std::f64::consts::{LN_2, PI, SQRT_2};

use statrs::function::gamma::{digamma, ln_gamma};

use super::gamma_function::{LOG_ROOT_TWO_PI, MOST_PLAIN_SHAPE};
use super::shaped::Cut;

/// A distribution about 0, with a scale of 1.
#[derive(Clone, Copy)]
pub enum Symmetric {
    Normal,
    Laplace,
    Student { df: f64 },
}

/// A log density or a log probability at `z`.
pub struct Standard {
    pub log: f64,
    pub by_z: f64,
    pub by_df: f64,
}

impl Symmetric {
    #[inline(always)]
    pub fn density(self, z: f64) -> Standard {
        match self {
            Self::Normal => Standard { log: -0.5 * z * z - LOG_ROOT_TWO_PI, by_z: -z, by_df: 0.0 },
            Self::Laplace => Standard { log: -z.abs() - LN_2, by_z: -z.signum(), by_df: 0.0 },
            Self::Student { df } => {
                let [constant, by_constant] = student_log_constant(df);
                let log_ratio = (z * z / df).ln_1p();
                let weight = (df + 1.0) / (df + z * z);
                Standard {
                    log: constant - 0.5 * (df + 1.0) * log_ratio,
                    by_z: -weight * z,
                    by_df: by_constant + 0.5 * (weight * z * z / df - log_ratio),
                }
            }
        }
    }

    /// The probability below `z`.
    pub fn lower_tail(self, z: f64) -> Standard {
        let from_log =
            |log: f64| Standard { log, by_z: (self.density(z).log - log).exp(), by_df: 0.0 };
        match self {
            Self::Normal if z > -30.0 => from_log(normal_cdf(z).ln()),
            // The probability underflows here, so it comes from the series for Mills's ratio.
            Self::Normal => {
                let inverse = (z * z).recip();
                let series = inverse * (-1.0 + inverse * (3.0 - 15.0 * inverse));
                let log = -0.5 * z * z - (-z).ln() - LOG_ROOT_TWO_PI + series.ln_1p();
                Standard { log, by_z: -z / (1.0 + series), by_df: 0.0 }
            }
            Self::Laplace if z < 0.0 => from_log(z - LN_2),
            Self::Laplace => from_log((-0.5 * (-z).exp()).ln_1p()),
            Self::Student { df } if z * z < 1e-200 * df => from_log(-LN_2),
            Self::Student { df } => {
                let both = Cut::Beta { a: 0.5 * df, b: 0.5, odds: df / (z * z) }.tail(true);
                let beyond = 0.5 * both.log.exp();
                let (log, factor) = match z < 0.0 {
                    true => (both.log - LN_2, 1.0),
                    false => ((-beyond).ln_1p(), -beyond / (1.0 - beyond)),
                };
                let by_df = factor * (0.5 * both.by_a + both.by_log_cut / df);
                Standard { log, by_z: -2.0 * factor * both.by_log_cut / z, by_df }
            }
        }
    }
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// The log of the standard t density at zero, and its derivative.
pub fn student_log_constant(df: f64) -> [f64; 2] {
    if df > MOST_PLAIN_SHAPE {
        return [-LOG_ROOT_TWO_PI - 0.25 / df, 0.25 / (df * df)];
    }
    [
        ln_gamma(0.5 * (df + 1.0)) - ln_gamma(0.5 * df) - 0.5 * (df * PI).ln(),
        0.5 * (digamma(0.5 * (df + 1.0)) - digamma(0.5 * df) - df.recip()),
    ]
}
