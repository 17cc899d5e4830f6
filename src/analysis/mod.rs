//! Identifiability, validation, sensitivity, equilibria and control.

pub(crate) mod control;
pub(crate) mod ensemble;
pub(crate) mod equilibrium;
mod misfit;
pub(crate) mod sampling;
pub(crate) mod sensitivity;
mod trial;

pub(crate) use misfit::{Coverage, Misfit, Movement, SeriesMisfit, misfit};
pub(crate) use trial::try_out;

mod fitting;
mod identify;

pub(crate) use fitting::fit_study_observed;
pub use fitting::{
    Criteria, Estimate, Fit, FitCounts, FitSettings, FitUnknown, Minimum, Objective, Residual,
    RunCounts, SeriesFit, StartPoints, StartResult, Values, fit_study,
};
pub(crate) use identify::PROFILE_THRESHOLD;
pub use identify::{
    Candidate, Combination, Contraction, Identifiability, Identification, Identified,
    IdentifySettings, Information, Learning, NextMeasurement, PowerScaling, Profile, ProfileEnd,
    contraction, identify,
};

pub(crate) mod validation;
pub use sensitivity::Method;
pub use validation::Check;
