//! A study's best fit: its objectives handed to the multistart search.

mod assess;
mod objective;
mod result;
mod search;
mod settings;
pub(super) mod units;

pub use objective::Objective;
pub(super) use objective::{StudyProblem, TOLERANCE, bounds};
pub use result::{
    Criteria, Estimate, Fit, FitCounts, FitUnknown, Minimum, Residual, RunCounts, SeriesFit,
    StartResult, Values,
};
pub use search::fit_study;
pub(crate) use search::fit_study_observed;
pub use settings::{FitSettings, StartPoints};
