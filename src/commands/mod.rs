//! One function for each command. They hold every decision that front ends share.

mod check;
mod control;
mod diagnose;
mod equilibrium;
mod export;
mod fit;
mod forecast;
mod identify;
mod limits;
mod log_density;
mod output;
mod regions;
mod sample;
mod sample_options;
mod sensitivity;
mod simulate;
mod studies;
mod subject;
mod threads;
mod validate;

pub use check::check;
pub use control::{ControlOptions, control};
pub use diagnose::{diagnose, diagnose_files};
pub use equilibrium::{EquilibriumOptions, equilibrium};
pub use export::{ExportOptions, export, report};
pub use fit::{FitOptions, fit};
pub use forecast::{ForecastOptions, forecast};
pub use identify::{IdentifyOptions, identify};
pub use log_density::LogDensity;
pub use output::{Output, Status};
pub use regions::{calibrate_region, calibrate_regions};
pub(crate) use sample::fixed_by_the_run;
pub use sample::{Sampled, calibrate, describe, resume, sample};
pub use sample_options::SampleOptions;
pub use sensitivity::{SensitivityOptions, sensitivity};
pub use simulate::{SimulateOptions, Simulation, simulate};
pub use studies::{list, new};
pub(crate) use subject::Changes;
pub use subject::Subject;
pub use threads::with_threads;
pub(crate) use validate::SBC_FITS;
pub use validate::{ValidateOptions, compare, validate};

use limits::{count_within, positive, seed};
