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
//! the tables and figures. The `run` method of a command's options, such as [`FitOptions::run`], gives
//! its typed result too, and [`call`] runs any command by name, with options in JSON.
//! [`Simulation`] and [`LogDensity`] compile a model once for many calls.
//! To sample a density of your own, implement [`Target`] and call [`mcmc::sample`].

#![warn(missing_docs)]

#[macro_use]
extern crate calibrant_core;

pub mod analysis;
pub mod cli;
mod commands;
mod compat;
pub mod data;
pub mod diagnostics;
pub mod fit;
pub mod mcmc;
mod names;
pub mod predict;
pub mod report;
pub mod run;
pub mod study;

#[doc(hidden)]
#[deprecated]
pub use calibrant_core::released_clock as clock;
#[doc(hidden)]
pub use calibrant_core::wording::keep_marks;
pub use calibrant_core::{
    Clock, Code, Error, ErrorKind, Message, Result, Rng, Source, Span, TimeUnit,
};
pub use calibrant_infer::{Density, Rejection, Target, Watcher};
pub use calibrant_study::{Input, Posterior, Study, StudyOptions, TableInput};
pub use calibrant_tables::polars;
pub use calibrant_tables::polars::frame::DataFrame;
pub use commands::*;
pub use run::{Destination, Run};
