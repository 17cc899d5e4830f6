//! `calibrant forecast`

use std::path::PathBuf;

use calibrant_tables::{DateOrder, DecimalMark};

use super::Context;
use super::study_args::{assignment, open_run};
use super::table_args::LaterTableArgs;
use crate::{ForecastOptions, Input, Result, Status};

/// Project a run's draws forward, under the baseline and any scenarios
///
/// Nothing is fitted again. Every scenario runs on the same draws as the baseline, so the
/// differences between them are paired.
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant forecast chains/tennessee --to 2023 --scenario less-relapse
  calibrant forecast chains/tennessee --to 2023 --probability \"H > A in 2022\"")]
#[command(group(clap::ArgGroup::new("tables").args(["inputs", "against"]).multiple(true)))]
pub(super) struct Args {
    /// A folder that `sample` or `calibrate` wrote
    run: PathBuf,
    /// The start of the last period: a number, or a time as a table would give it
    #[arg(
        long,
        value_name = "T",
        allow_negative_numbers = true,
        required_unless_present = "against"
    )]
    to: Option<String>,
    /// A table of later data to score against; without --to, the run's latest forecast is scored
    #[arg(long, value_name = "TABLE")]
    against: Option<PathBuf>,
    /// A scenario: a path or a bundled name; may be repeated
    #[arg(long, value_name = "FILE")]
    scenario: Vec<PathBuf>,
    /// A value for a parameter that a scenario declares; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
    /// A statement whose probability is wanted, such as "H > A in 2022"; may be repeated
    #[arg(long, value_name = "STATEMENT", allow_hyphen_values = true)]
    probability: Vec<String>,
    /// A table with future values of the model's inputs, such as population
    #[arg(long, value_name = "FILE", alias = "data")]
    inputs: Option<PathBuf>,
    /// The order of the parts of dates such as 03/04/2015 in that table, or else in --against
    #[arg(long, value_name = "ORDER", requires = "tables")]
    date_order: Option<DateOrder>,
    /// The decimal mark of numbers such as 1,234 in that table, or else in --against
    #[arg(long, value_name = "MARK", requires = "tables")]
    decimal: Option<DecimalMark>,
    /// A new or empty folder for the result [default: RUN/forecast, replacing the last forecast]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    table: LaterTableArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let options = ForecastOptions {
            seed: context.seed(),
            to: self.to.unwrap_or_default(),
            against: self.against.map(Input::Path),
            table: self.table.into(),
            scenarios: self.scenario.into_iter().map(Input::Path).collect(),
            set: self.set,
            probability: self.probability,
            inputs: self.inputs.map(Input::Path),
            date_order: self.date_order,
            decimal: self.decimal,
            out: self.out,
        };
        context.show(&crate::forecast(&open_run(&self.run, context)?, &options)?)
    }
}
