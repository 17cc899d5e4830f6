//! One function for each command. They hold every decision that front ends share.

mod check;
mod control;
mod diagnose;
mod equilibrium;
mod export;
mod fit;
mod forecast;
mod identify;
mod log_density;
mod output;
mod regions;
mod sample;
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
pub use sample::{SampleOptions, Sampled, calibrate, describe, resume, sample};
pub use sensitivity::{SensitivityOptions, sensitivity};
pub use simulate::{SimulateOptions, Simulation, simulate};
pub use studies::{list, new};
pub(crate) use subject::Changes;
pub use subject::Subject;
pub use threads::with_threads;
pub(crate) use validate::SBC_FITS;
pub use validate::{ValidateOptions, compare, validate};

use crate::{Error, Result};

/// The seed of all random numbers, unless a caller or a run gives one.
const SEED: u64 = 1;

/// Refuses a count outside its range.
fn count_within(
    option: &str,
    count: usize,
    range: std::ops::RangeInclusive<usize>,
) -> Result<usize> {
    if range.contains(&count) {
        return Ok(count);
    }
    let (least, most) = range.into_inner();
    Err(Error::bad_input(format!("⟨{option}⟩ must be from {least} to {most}, not {count}")))
}

/// Refuses a number that is not finite and above 0.
fn positive(option: &str, number: f64) -> Result<f64> {
    if number > 0.0 && number.is_finite() {
        return Ok(number);
    }
    Err(Error::bad_input(format!("⟨{option}⟩ must be above 0, not {number}")))
}
