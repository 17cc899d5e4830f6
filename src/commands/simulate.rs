//! `simulate`

use calibrant_core::csv::Csv;
use calibrant_present::Document;
use calibrant_solve::Tolerance;
use calibrant_study::predict::{Trajectory, TrajectorySettings, TrajectorySolver};
use calibrant_study::study::named_values;
use serde::Deserialize;
use serde_json::Value;

use super::additions::Additions;
use super::call::{Call, Command, Printed, Reply};
use super::flags::{above_zero, input};
use super::limits::{count_within, positive, seed, time};
use super::operands::{Operand, StudyArgs};
use super::output::Output;
use crate::{Code, Input, Result, Study, Watcher};

/// Print one trajectory as CSV: time, compartments, outputs
///
/// Unknowns that are not given by --set take their prior medians. Outputs such as `total(…)` cover
/// one unit of time from each row, as they would in a table, unless --period says otherwise.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(
    after_help = "Example:\n  calibrant simulate tennessee --to 2020 --every 0.5 --set alpha=0.25"
)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The last time, unless `to_date` gives it.
    #[arg(skip)]
    pub to: f64,
    /// The last time: a number or a date
    #[arg(long = "to", value_name = "T", allow_negative_numbers = true, required = true)]
    pub to_date: Option<String>,
    /// The time between rows [default: 1]
    #[arg(long, value_name = "DT", value_parser = above_zero)]
    pub every: Option<f64>,
    /// Parameters, priors and outputs to add to the model: a path or a bundled name; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub with: Vec<Input>,
    /// A scenario to apply: a path or a bundled name
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub scenario: Option<Input>,
    /// Values for the scenario's parameters, or the model's.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// The solver's relative tolerance [default: 1e-10]
    #[arg(long, value_name = "TOL")]
    pub rtol: Option<f64>,
    /// So many random paths of a stochastic model, numbered in a first column `path`
    #[arg(long, value_name = "N")]
    pub paths: Option<usize>,
    /// That of the paths. By default 1.
    #[arg(from_global)]
    pub seed: Option<u64>,
}

impl SimulateOptions {
    /// A row for each unit of time, through `to`.
    pub fn to(to: f64) -> Self {
        Self { to, ..Self::default() }
    }
}

impl Command for SimulateOptions {
    type Operands = StudyArgs;

    fn call(self, call: Call) -> Result<Reply> {
        // Most of a study's warnings are about fitting it, so none are shown.
        let simulation = Simulation::of(call.operands, self, &[], &())?;
        call.watcher.check()?;
        let Trajectory { columns, dates, notes, messages, .. } = simulation.solve(&[])?;
        call.watcher.check()?;
        let is_dated = !dates.is_empty() && columns.iter().all(|(name, _)| name != "date");
        let date = is_dated.then_some("date");
        let mut output = Output::new(&(), Document::new());
        output.notes = notes;
        output.warn(messages);
        // There may be millions of numbers, so only the form that is wanted is made.
        if call.printed != Some(Printed::Json) {
            let mut csv = Csv::new(columns.iter().map(|(name, _)| name.as_str()).chain(date));
            let (_, first) = &columns[0];
            for row in 0..first.len() {
                call.watcher.check()?;
                csv.numbers(columns.iter().map(|(_, values)| values[row]));
                date.inspect(|_| _ = csv.plain(&dates[row]));
                csv.end_row();
            }
            output.text = csv.finish();
        }
        if call.printed != Some(Printed::Text) {
            // Every key is a column, so there is no list of messages.
            output.json = Value::from_iter(columns);
            date.inspect(|&name| output.json[name] = dates[..].into());
        }
        Ok(output.reply())
    }
}

/// One trajectory, with the unknowns at their prior medians.
pub fn simulate(study: &Study, options: &SimulateOptions) -> Result<Trajectory> {
    Simulation::new(study, options, &[])?.solve(&[])
}

/// A model that is compiled once, to be solved for many values of some parameters.
pub struct Simulation(TrajectorySolver);

impl Simulation {
    /// `parameters` may be fixed or unknown. The other unknowns stay at their prior medians.
    pub fn new(study: &Study, options: &SimulateOptions, parameters: &[&str]) -> Result<Self> {
        let relative = options.rtol.unwrap_or(Tolerance::TIGHT.relative);
        if !(1e-13..=1e-2).contains(&relative) {
            return Err(Code::BadOption.bad_input(say!("⟨rtol⟩ must be from 1e-13 to 0.01")));
        }
        let settings = TrajectorySettings {
            to: time(study, options.to_date.as_deref(), None)?.unwrap_or(options.to),
            every: positive("every", options.every.unwrap_or(1.0))?,
            period: study.period(),
            tolerance: Tolerance { relative, ..Tolerance::TIGHT },
            paths: options
                .paths
                .map(|paths| count_within("paths", paths, 1..=10_000_000))
                .transpose()?,
            seed: seed(options.seed),
        };
        let additions =
            Additions::for_study(&options.with, options.scenario.as_slice(), &options.set)?;
        let study = additions.applied_to(additions.baseline(study)?)?;
        TrajectorySolver::new(&study, &settings, parameters).map(Self)
    }

    /// As [`Simulation::new`], for a front end, whose study may not be open yet.
    #[doc(hidden)]
    pub fn of(
        operands: Vec<Operand>,
        mut options: SimulateOptions,
        parameters: &[&str],
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let mut call = Call { operands, watcher, printed: None };
        call.divide_set_with(&mut options.set, &mut options.with, options.scenario.as_mut_slice())?;
        Self::new(&*call.study()?, &options, parameters)
    }

    /// The trajectory for a value of each of those parameters, in their order.
    pub fn solve(&self, values: &[f64]) -> Result<Trajectory> {
        self.0.solve(values)
    }
}
