//! The standard distributions that priors and likelihoods share, accurate however far out.

mod gamma_function;
mod quadrature;
mod shaped;
mod symmetric;

pub use gamma_function::{
    LEAST_FOR_STIRLING, LOG_ROOT_TWO_PI, MOST_PLAIN_SHAPE, log_factorial, log_peak, log_quotient,
    log_ratio, stirling_remainder, trigamma,
};
pub use quadrature::log_integral;
pub use shaped::{Cut, Tail};
pub use symmetric::{Standard, Symmetric, normal_cdf, student_log_constant};
