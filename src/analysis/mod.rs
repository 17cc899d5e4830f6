//! The results of fits and of identifiability analyses, and the choices that their options hold.

pub(crate) mod control;
pub(crate) mod ensemble;
pub(crate) mod equilibrium;
pub(crate) mod fitting;
pub(crate) mod identify;
mod misfit;
pub(crate) mod nominal;
pub(crate) mod sampling;
pub(crate) mod sensitivity;
mod trial;
pub(crate) mod validation;

pub(crate) use fitting::fit_study_observed;
pub use fitting::{
    Criteria, Estimate, Fit, FitCounts, FitUnknown, Minimum, Objective, Residual, RunCounts,
    SeriesFit, StartPoints, StartResult, Values,
};
pub(crate) use identify::PROFILE_THRESHOLD;
pub use identify::{
    Candidate, Combination, Contraction, Identifiability, Identification, Identified, Information,
    Learning, NextMeasurement, PowerScaling, Profile, ProfileEnd,
};
pub(crate) use misfit::{Coverage, Misfit, Movement, SeriesMisfit, misfit};
pub use sensitivity::Method;
pub(crate) use trial::try_out;
pub use validation::Check;

#[doc(hidden)]
#[deprecated]
pub use crate::compat::analysis::*;
