//! `calibrant forecast`

use std::path::PathBuf;

use serde_json::json;

use super::study_args::{assignment, open_run};
use super::{Context, Exit};
use crate::data::{self, DateOrder, DecimalMark};
use crate::lang::with_values;
use crate::predict::{LEVELS, Request};
use crate::study::File;
use crate::study::bundled::Part;
use crate::{Error, Result, report};

/// Project a run's draws forward, under the baseline and any scenarios
///
/// Nothing is fitted again. Every scenario runs on the same draws as the baseline, so the
/// differences between them are paired.
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant forecast chains/tennessee --to 2023 --scenario less-relapse --probability \"H > A in 2022\"")]
pub(super) struct Args {
    /// A folder that `sample` or `calibrate` wrote
    run: PathBuf,
    /// The start of the last period: a number, or a time as a table would give it
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    to: String,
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
    /// The order of the parts of dates such as 03/04/2015 in that table
    #[arg(long, value_name = "ORDER", requires = "inputs")]
    date_order: Option<DateOrder>,
    /// The decimal mark of numbers such as 1,234 in that table
    #[arg(long, value_name = "MARK", requires = "inputs")]
    decimal: Option<DecimalMark>,
    /// A new or empty folder for the result [default: RUN/forecast, replacing the last forecast]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    /// The scenarios, with the values of `--set` written into them.
    fn scenarios(&self) -> Result<Vec<File>> {
        let mut scenarios = Vec::new();
        let mut declared = Vec::new();
        for path in &self.scenario {
            let written = File::find(Part::Scenario, path)?.source()?;
            let (scenario, own) = with_values(&written, &self.set)?;
            scenarios.push(File::new(scenario.name(), scenario.text()));
            declared.extend(own);
        }
        match self.set.iter().find(|(name, _)| !declared.contains(name)) {
            Some((name, _)) => Err(Error::bad_input(format!(
                "--set {name}: no scenario declares a parameter `{name}`"
            ))
            .with_help(format!(
                "the model keeps the run's values; change one in a scenario: `from TIME set {name} = …`"
            ))),
            None => Ok(scenarios),
        }
    }

    pub fn run(self, context: &Context) -> Result<Exit> {
        let run = open_run(&self.run, context)?;
        let mut request = Request::new(data::time(&self.to, &run.study.model.clock)?);
        request.scenarios = self.scenarios()?;
        request.statements = self.probability;
        request.inputs = self.inputs.map(|path| File::find(Part::Data, &path)).transpose()?;
        (request.table.date_order, request.table.decimal) = (self.date_order, self.decimal);
        request.seed = context.given_seed().unwrap_or(run.plan().settings.seed);
        let saved = run.project(&request, self.out.as_deref())?;
        let forecast = &saved.forecast;
        let charts = report::show_forecast(&run, forecast, self.out.as_deref())?;
        if context.wants_json() {
            let mut json = json!(forecast);
            (json["folder"], json["levels"]) = (json!(saved.path.to_string_lossy()), json!(LEVELS));
            context.print_json(&json)?;
        } else {
            context.print(&format!(
                "{}\nThe forecast is in {}, and its charts in {}\n",
                report::forecast::terminal(forecast),
                saved.path.display(),
                charts.display()
            ))?;
        }
        report::forecast::warnings(forecast).iter().for_each(|warning| context.warn(warning));
        Ok(Exit::Done)
    }
}
