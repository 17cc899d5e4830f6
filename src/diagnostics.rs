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

pub use calibrant_infer::diagnostics::{
    ChainSummary, Diagnosis, ESS_LIMIT, Mode, ModeSummary, Problem, ProblemKind, Psis, RHAT_LIMIT,
    SamplerStatistics, Summary, Undefined, Verdict, diagnose, ess_mean, log_sum_exp, mean,
    pareto_k_limit, psis, quantile, quantiles, summarise, variance,
};
