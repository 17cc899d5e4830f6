//! Convergence diagnostics over arrays of draws. Nothing here knows a model.
//!
//! R-hat, ESS and MCSE follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and
//! importance weights follow Vehtari, Simpson, Gelman, Yao and Gabry (2024).
//!
//! ```
//! use calibrant::diagnostics::{SamplerStatistics, diagnose};
//! use ndarray::Array3;
//!
//! // Two chains that drift and never meet.
//! let draws = Array3::from_shape_fn((2, 100, 1), |(chain, draw, _)| (chain * 500 + draw) as f64);
//! let diagnosis = diagnose(&["rate"], draws.view(), &SamplerStatistics::default());
//! assert!(!diagnosis.verdict.passed);
//! assert!(diagnosis.largest_rhat().unwrap() > 2.0);
//! ```

mod audit;
mod autocovariance;
mod describe;
mod diagnosis;
mod ess;
mod psis;
mod rank;
mod rhat;
mod sampler;
mod stranded;
mod summary;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use audit::Audit;
pub(crate) use autocovariance::autocorrelation;
pub use describe::{log_sum_exp, mean, quantile, quantiles, variance};
pub use diagnosis::{Diagnosis, Mode, ModeSummary, diagnose};
pub use ess::ess_mean;
pub use psis::{Psis, pareto_k_limit, psis};
pub(crate) use rank::{rank_histograms, ranks};
pub(crate) use sampler::energy_histograms;
pub use sampler::{ChainSummary, SamplerStatistics};
pub use summary::{ESS_LIMIT, RHAT_LIMIT, Summary, Undefined, summarise};
pub use verdict::{Problem, ProblemKind, Verdict};
