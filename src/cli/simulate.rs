//! `calibrant simulate`

use std::path::PathBuf;

use serde_json::Value;

use super::study_args::{finite, positive};
use super::{Context, StudyArgs};
use crate::csv::Csv;
use crate::{Input, Result, SimulateOptions, Status, Study, Watcher};

/// Print one trajectory as CSV: time, compartments, outputs
///
/// Unknowns that are not given by --set take their prior medians. Outputs such as `total(…)` cover
/// one unit of time from each row, as they would in a table, unless --period says otherwise.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  calibrant simulate tennessee --to 2020 --every 0.5 --set alpha=0.25"
)]
pub(super) struct Args {
    /// The last time
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true)]
    to: f64,
    /// The time between rows [default: 1]
    #[arg(long, value_name = "DT", value_parser = positive)]
    every: Option<f64>,
    /// A scenario to apply: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// The solver's relative tolerance [default: 1e-10]
    #[arg(long, value_name = "TOL")]
    rtol: Option<f64>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Status> {
        let scenario = self.scenario.map(Input::Path);
        let set = self.study.take_values_of(scenario.as_ref())?;
        let options =
            SimulateOptions { to: self.to, every: self.every, scenario, set, rtol: self.rtol };
        let trajectory = crate::simulate(&Study::open(&self.study.options())?, &options)?;
        trajectory.notes.iter().for_each(|note| context.note(note));
        trajectory.warnings.iter().for_each(|warning| context.warn(warning));
        context.print(&match context.wants_json() {
            true => format!("{:#}\n", Value::from_iter(trajectory.columns)),
            false => Csv::of_columns(&trajectory.columns),
        })?;
        Ok(Status::Done)
    }
}
