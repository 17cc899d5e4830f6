//! `calibrant simulate`

use std::path::PathBuf;

use serde_json::{Map, Value};

use super::study_args::{finite, positive};
use super::{Context, Exit, StudyArgs};
use crate::Result;
use crate::csv_cell::csv_cell;
use crate::ode::Tolerance;
use crate::predict::{Trajectory, TrajectorySettings};
use crate::report::format::exact;
use crate::study::Study;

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
    /// The time between rows
    #[arg(long, value_name = "DT", default_value = "1", value_parser = positive)]
    every: f64,
    /// A scenario to apply: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// The solver's relative tolerance
    #[arg(long, value_name = "TOL", default_value = "1e-10", value_parser = tolerance)]
    rtol: f64,
    #[command(flatten)]
    study: StudyArgs,
}

fn tolerance(text: &str) -> Result<f64, String> {
    Some(finite(text)?)
        .filter(|value| (1e-13..=1e-2).contains(value))
        .ok_or_else(|| "it must be from 1e-13 to 0.01".into())
}

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Exit> {
        let scenario = self.study.scenario(self.scenario.as_deref())?;
        let mut study = Study::load(self.study.files()?)?;
        if let Some(scenario) = &scenario {
            study = study.with_scenario(scenario)?;
        }
        let period =
            self.study.period.map_or(1.0, |period| period.in_units(study.model.clock.unit));
        let tolerance = Tolerance { relative: self.rtol, ..Tolerance::TIGHT };
        let trajectory = Trajectory::solve(
            &study,
            &TrajectorySettings { to: self.to, every: self.every, period, tolerance },
        )?;
        study.table.warnings.iter().for_each(|warning| context.warn(warning));
        trajectory.notes.iter().for_each(|note| context.note(note));
        trajectory.warnings.iter().for_each(|warning| context.warn(warning));
        if context.wants_json() {
            let columns =
                trajectory.columns.into_iter().map(|(name, values)| (name, Value::from(values)));
            context.print_json(&columns.collect::<Map<_, _>>())?;
        } else {
            context.print(&csv(&trajectory))?;
        }
        Ok(Exit::Done)
    }
}

fn csv(trajectory: &Trajectory) -> String {
    let columns = &trajectory.columns;
    let mut text =
        columns.iter().map(|(name, _)| csv_cell(name)).collect::<Vec<_>>().join(",") + "\n";
    for row in 0..columns[0].1.len() {
        let cell = |value: f64| if value.is_nan() { String::new() } else { exact(value) };
        text +=
            &(columns.iter().map(|(_, values)| cell(values[row])).collect::<Vec<_>>().join(",")
                + "\n");
    }
    text
}
