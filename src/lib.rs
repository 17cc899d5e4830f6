//! Bayesian calibration of compartmental models to sparse data.

pub mod analysis;
pub mod cli;
pub mod clock;
mod commands;
mod csv;
pub mod data;
mod density;
pub mod diagnostics;
mod encoding;
mod error;
pub mod fit;
#[cfg(test)]
mod fuzz;
mod kernel;
mod lang;
pub mod mcmc;
mod model;
mod numeric;
mod ode;
mod posterior;
pub mod predict;
mod prior;
mod random;
pub mod report;
pub mod run;
mod shell;
mod source;
mod special;
pub mod study;
mod watcher;
mod wording;

pub use commands::{
    ControlOptions, EquilibriumOptions, ExportOptions, FitOptions, ForecastOptions,
    IdentifyOptions, LogDensity, Output, SampleOptions, Sampled, SensitivityOptions,
    SimulateOptions, Simulation, Status, Subject, ValidateOptions, calibrate, calibrate_region,
    calibrate_regions, check, compare, control, describe, diagnose, diagnose_files, equilibrium,
    export, fit, forecast, identify, list, new, report, resume, sample, sensitivity, simulate,
    validate, with_threads,
};
pub use density::{Density, Rejection, Target};
pub use error::{Error, ErrorKind, Result};
pub use posterior::Posterior;
pub use random::Rng;
pub use run::{Destination, Run};
pub use source::{Source, Span};
pub use study::{Input, Study, StudyOptions};
pub use watcher::Watcher;
