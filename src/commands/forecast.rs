//! `forecast`

use std::path::PathBuf;

use calibrant_study::predict::{LEVELS, Request, bands};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{File, Input, Later, named_values};
use calibrant_tables::{DateOrder, DecimalMark, ReadOptions};
use serde::Deserialize;
use serde_json::json;

use super::Output;
use super::output::Content;
use super::subject::Changes;
use crate::run::{Run, tables};
use crate::{Error, Result, Study, report};

/// What to forecast.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ForecastOptions {
    /// The seed of the measurement noise and of the drifts' future. By default the run's.
    pub seed: Option<u64>,
    /// The start of the last period: a number, or a time as a table would give it. It may be empty if
    /// there is a table to score `against`: then the run's latest forecast is scored, or failing
    /// that a new one through the table's end.
    pub to: String,
    /// A table of later data, to score the baseline against.
    pub against: Option<Input>,
    /// How to read it, where that differs from how the study's own copy of it was read.
    pub table: ReadOptions,
    /// Each is named by its file's stem.
    pub scenarios: Vec<Input>,
    /// Values for parameters that the scenarios declare.
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// Statements whose probability is wanted, such as `H > A in 2022`.
    pub probability: Vec<String>,
    /// A table with future values of the model's inputs.
    pub inputs: Option<Input>,
    /// How to read that table's dates or, if there is none, those of `against`.
    pub date_order: Option<DateOrder>,
    /// How to read its numbers.
    pub decimal: Option<DecimalMark>,
    /// A new or empty folder for the result. Without one, it becomes the run's latest forecast.
    pub out: Option<PathBuf>,
}

impl ForecastOptions {
    /// The baseline alone, through the period that starts at `time`.
    pub fn to(time: impl ToString) -> Self {
        Self { to: time.to_string(), ..Self::default() }
    }

    /// The table to score against, if there is one.
    fn later(&self, study: &Study) -> Result<Option<Later>> {
        let mut table = self.table.clone();
        let Some(against) = &self.against else {
            return match table.given().next() {
                Some((option, _)) => Err(Error::bad_input(format!(
                    "`{option}` says how to read a table of later data, and ⟨against⟩ names none"
                ))),
                None => Ok(None),
            };
        };
        if self.inputs.is_none() {
            table.date_order = table.date_order.or(self.date_order);
            table.decimal = table.decimal.or(self.decimal);
        }
        Later::read(study, &against.read(Part::Data)?, &table).map(Some)
    }

    /// The scenarios, with the values of `set` written into them.
    fn scenario_files(&self) -> Result<Vec<File>> {
        let mut files = Vec::new();
        let mut unused = self.set.clone();
        for input in &self.scenarios {
            let Changes { scenario, set } = Changes::read(Some(input), &self.set)?;
            files.extend(scenario.map(|source| File::new(source.name(), source.text())));
            unused.retain(|value| set.contains(value));
        }
        let Some((name, _)) = unused.first() else { return Ok(files) };
        let message = say!("⟨set⟩: no scenario declares a parameter `{name}`");
        Err(Error::bad_input(message).with_help(format!(
            "the model keeps the run's values; change one in a scenario: `from TIME set {name} = …`"
        )))
    }
}

/// Projects a run's draws forward, under the baseline and any scenarios. Its files are `bands.csv`
/// and `contrasts.csv`.
pub fn forecast(run: &Run, options: &ForecastOptions) -> Result<Output> {
    let later = options.later(run.study())?;
    let to = match &later {
        Some(later) if options.to.is_empty() => later.last_time(),
        _ => run.study().time(&options.to)?,
    };
    let mut request = Request::new(to);
    request.scenarios = options.scenario_files()?;
    request.statements.clone_from(&options.probability);
    request.inputs = options.inputs.as_ref().map(|input| input.read(Part::Data)).transpose()?;
    request.table.date_order = options.date_order;
    request.table.decimal = options.decimal;
    request.table.weeks = run.study().table().weeks;
    request.seed = options.seed.unwrap_or(run.plan().settings.seed);
    let out = options.out.as_deref();
    let asks_more = !(options.scenarios.is_empty()
        && options.probability.is_empty()
        && options.inputs.is_none());
    let stored = (options.to.is_empty() && !asks_more).then(|| run.forecast()).flatten();
    let saved = match (stored, later) {
        (Some(mut stored), Some(later)) => {
            let draws = run.draws().values.view();
            later.score(run.study(), &|it| bands(it, draws, request.seed), &mut stored)?;
            run.keep(stored, out)?
        }
        (_, against) => run.project(
            &{
                let mut request = request;
                request.against = against;
                request
            },
            out,
        )?,
    };
    let forecast = &saved.forecast;
    let calendar = run.study().calendar();
    let text = report::terminal::forecast::terminal(forecast, calendar);
    let mut output = Output::new(forecast, text).stating(run.study());
    output.json["folder"] = json!(null);
    output.json["levels"] = json!(LEVELS);
    if out.or(run.folder()).is_some() {
        let charts = report::show_forecast(run, forecast, out)?;
        let folder = saved.path.display();
        output.json["folder"] = json!(folder.to_string());
        output.text +=
            &format!("\nThe forecast is in {folder}, and its charts in {}\n", charts.display());
    }
    output.warnings = report::terminal::forecast::warnings(forecast);
    if let Some(against) = &forecast.against {
        output.warnings.extend(against.warnings.iter().cloned());
    }
    output.add(tables::BANDS, Content::Bytes(forecast.bands_csv().into()));
    output.add(
        "contrasts.csv",
        Content::Bytes(tables::contrasts(&forecast.scenarios, calendar).into()),
    );
    for (name, figure) in report::forecast_figures(run, forecast) {
        output.add(name, Content::Svg(figure));
    }
    Ok(output)
}
