//! The commands, one a file, with every decision that front ends share.

mod additions;
mod backtest;
mod call;
mod check;
mod compare;
mod control;
mod decide;
mod diagnose;
mod equilibrium;
mod export;
mod fit;
mod flags;
mod forecast;
mod functions;
mod identify;
mod limits;
mod list;
mod log_density;
mod new;
mod operands;
mod output;
mod queries;
mod regional;
mod regions;
mod report;
mod sample;
mod sample_options;
mod sampled;
mod sensitivity;
mod simulate;
mod subject;
mod table_args;
mod threads;
mod validate;
mod weights;

pub use backtest::BacktestOptions;
pub(crate) use call::{Entry, Printed, misuse};
pub use call::{Reply, options_from};
pub use check::{CheckOptions, Checked};
pub use compare::CompareOptions;
pub use control::ControlOptions;
pub use decide::DecideOptions;
pub use diagnose::{DiagnoseOptions, diagnose};
pub use equilibrium::EquilibriumOptions;
pub use export::ExportOptions;
pub use fit::FitOptions;
pub use forecast::ForecastOptions;
pub use functions::*;
pub use identify::IdentifyOptions;
pub use list::{Bundled, ListOptions};
pub use log_density::LogDensity;
pub use new::NewOptions;
pub use operands::Operand;
pub(crate) use output::error_json;
pub use output::{Output, Status};
pub(crate) use queries::QUERIES;
pub use regions::calibrate_region;
pub use report::ReportOptions;
pub use sample::{calibrate, resume, sample};
pub use sample_options::SampleOptions;
pub use sampled::{Sampled, describe};
pub use sensitivity::SensitivityOptions;
use serde_json::Value;
pub use simulate::{SimulateOptions, Simulation, simulate};
pub use subject::Subject;
pub use threads::with_threads;
pub use validate::ValidateOptions;
pub use weights::{Weighted, Weights};

use crate::{Code, Result, Watcher};

/// In the order of `--help`.
pub(crate) const COMMANDS: &[Entry] = &[
    Entry::of::<FitOptions>("fit"),
    Entry::of::<IdentifyOptions>("identify"),
    Entry::of::<sample::Calibrate>("calibrate"),
    Entry::of::<sample::Sample>("sample"),
    Entry::of::<DiagnoseOptions>("diagnose"),
    Entry::of::<ForecastOptions>("forecast"),
    Entry::of::<DecideOptions>("decide"),
    Entry::of::<ValidateOptions>("validate"),
    Entry::of::<BacktestOptions>("backtest"),
    Entry::of::<CompareOptions>("compare"),
    Entry::of::<ExportOptions>("export"),
    Entry::of::<ReportOptions>("report"),
    Entry::of::<SimulateOptions>("simulate"),
    Entry::of::<EquilibriumOptions>("equilibrium"),
    Entry::of::<ControlOptions>("control"),
    Entry::of::<SensitivityOptions>("sensitivity"),
    Entry::of::<CheckOptions>("check"),
    Entry::of::<NewOptions>("new"),
    Entry::of::<ListOptions>("list"),
];

pub(crate) fn named(name: &str) -> Result<&'static Entry> {
    COMMANDS.iter().find(|entry| entry.name == name).ok_or_else(|| {
        Code::BadOption
            .bad_input(format!("there is no command `{name}`"))
            .with_near_miss(name, COMMANDS.iter().map(|entry| entry.name))
    })
}

/// Runs a command by its name, with its options as a JSON object: the way in for other languages.
///
/// It does what the command line does, except that a result has no folder unless `out` names one.
pub fn call(
    name: &str,
    operands: Vec<Operand>,
    options: &Value,
    watcher: &dyn Watcher,
) -> Result<Reply> {
    let mut reply =
        (named(name)?.with_json)(options, call::Call { operands, watcher, printed: None })?;
    reply.warnings = reply.warnings_for_a_caller();
    Ok(reply)
}
