//! Distribution functions that priors and likelihoods share.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::beta::beta_reg;
use statrs::function::gamma::ln_gamma;

pub const LOG_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// Accurate far into the lower tail, where the probability itself underflows.
pub fn normal_log_cdf(z: f64) -> f64 {
    if z > -30.0 {
        return normal_cdf(z).ln();
    }
    let inverse = (z * z).recip();
    -0.5 * z * z - (-z).ln() - LOG_ROOT_TWO_PI
        + (inverse * (-1.0 + inverse * (3.0 - 15.0 * inverse))).ln_1p()
}

pub fn laplace_log_cdf(z: f64) -> f64 {
    if z < 0.0 { z - std::f64::consts::LN_2 } else { (-0.5 * (-z).exp()).ln_1p() }
}

pub fn student_cdf(z: f64, df: f64) -> f64 {
    let ratio = df / (df + z * z);
    if ratio.is_nan() {
        return f64::NAN;
    }
    let tail = 0.5 * beta_reg(0.5 * df, 0.5, ratio);
    if z < 0.0 { tail } else { 1.0 - tail }
}

/// The log of the standard t density at zero.
pub fn student_log_constant(df: f64) -> f64 {
    ln_gamma(0.5 * (df + 1.0)) - ln_gamma(0.5 * df) - 0.5 * (df * PI).ln()
}
