//! Bayesian calibration of compartmental models to sparse data.
//!
//! A [`Study`] is a model, its priors and a table. Each command of the program is a function here
//! that takes a study or a [`Run`], its options, and a [`Watcher`] if it may take long.
//!
//! ```
//! use calibrant::{ForecastOptions, Input, SampleOptions, Study, StudyOptions};
//!
//! let model = "time day from 0
//!     parameter k
//!     compartment drug = 100
//!     flow drug -> : k * drug
//!     observe drug ~ lognormal(sd = 0.1)
//!     k ~ lognormal(median = 0.5, sd = 1)";
//! let mut options = StudyOptions::default(); // or `StudyOptions::of("tennessee")`
//! options.model = Some(Input::text("washout.cal", model));
//! options.data = Some(Input::table(&[("day", &[1.0, 4.0, 8.0]), ("drug", &[74.0, 30.0, 9.1])]));
//! let study = Study::open(&options)?;
//!
//! // The run stays in memory, unless `out` names a folder. `()` watches nothing.
//! let run = calibrant::calibrate(&study, &SampleOptions::default(), &())?.run;
//! assert!(run.diagnosis().verdict.passed);
//! assert!((run.diagnosis().parameters[0].median.unwrap() - 0.3).abs() < 0.01);
//!
//! let forecast = calibrant::forecast(&run, &ForecastOptions::to(14))?;
//! println!("{}", forecast.text);
//! # Ok::<(), calibrant::Error>(())
//! ```
//!
//! Most commands give an [`Output`]: the JSON and the text that the program prints, the warnings, and
//! the tables and figures. [`Simulation`] and [`LogDensity`] compile a model once for many calls.
//! To sample a density of your own, implement [`Target`] and call [`mcmc::sample`].

pub mod analysis;
pub mod cli;
mod commands;
mod compat;
mod csv;
pub mod data;
mod density;
pub mod diagnostics;
mod encoding;
mod error;
pub mod fit;
#[cfg(test)]
mod fuzz;
mod index;
mod kernel;
mod lang;
pub mod mcmc;
mod model;
mod numeric;
mod ode;
mod petab;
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
mod time;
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
#[doc(hidden)]
#[deprecated]
pub use compat::clock;
pub use density::{Density, Rejection, Target};
pub use error::{Error, ErrorKind, Result};
pub use posterior::Posterior;
pub use random::Rng;
pub use run::{Destination, Run};
pub use source::{Source, Span};
pub use study::{Input, Study, StudyOptions, TableInput};
pub use time::{Clock, TimeUnit};
pub use watcher::Watcher;
