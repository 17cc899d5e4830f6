//! `calibrant simulate`

use std::path::PathBuf;

use calibrant_core::csv::Csv;
use calibrant_study::predict::Trajectory;
use serde_json::Value;

use super::study_args::positive;
use super::{Context, StudyArgs};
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
    /// The last time: a number or a date
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    to: String,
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
        let study = Study::open(&self.study.options())?;
        let to = study.time(&self.to)?;
        let options = SimulateOptions { to, every: self.every, scenario, set, rtol: self.rtol };
        let trajectory = crate::simulate(&study, &options)?;
        trajectory.notes.iter().for_each(|note| context.note(note));
        trajectory.warnings.iter().for_each(|warning| context.warn(warning));
        let Trajectory { columns, dates, .. } = trajectory;
        let is_dated = !dates.is_empty() && columns.iter().all(|(name, _)| name != "date");
        let date = is_dated.then_some("date");
        if context.wants_json() {
            let mut json = Value::from_iter(columns);
            date.inspect(|&name| json[name] = dates[..].into());
            context.print(&format!("{json:#}\n"))?;
        } else {
            let mut csv = Csv::new(columns.iter().map(|(name, _)| name.as_str()).chain(date));
            for row in 0..columns[0].1.len() {
                csv.numbers(columns.iter().map(|(_, values)| values[row]));
                date.inspect(|_| _ = csv.plain(&dates[row]));
                csv.end_row();
            }
            context.print(&csv.finish())?;
        }
        Ok(Status::Done)
    }
}
