//! `forecast`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use calibrant_study::predict::{Combine, Ensemble, Forecast, LEVELS, Member, Outcomes, Request};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{File, Later, named_values};
use calibrant_tables::{DateOrder, DecimalMark, ReadOptions};
use serde::Deserialize;
use serde_json::json;

use super::additions::Additions;
use super::call::{Call, Command, Reply};
use super::flags::input;
use super::operands::{Runs, WithSet};
use super::output::{Content, Output};
use super::regional::Regional;
use super::table_args::LaterTableArgs;
use super::weights::{Weights, names};
use crate::run::forecasts::{self, ForecastRecord};
use crate::run::{Folder, Run, tables};
use crate::{Code, Error, Input, Result, Study, Watcher, report};

/// Project a run's draws forward, under the baseline and any scenarios
///
/// Nothing is fitted again. Every scenario runs on the same draws as the baseline, so the
/// differences between them are paired. Several runs give one combined forecast of the series that they
/// share, and a folder of regions gives one for each region.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant forecast chains/tennessee --to 2023 --scenario less-relapse
  calibrant forecast chains/tennessee --to 2023 --probability \"H > A in 2022\"
  calibrant sample spahr-trend
  calibrant forecast chains/tennessee chains/spahr-trend --to 2023 --out both")]
#[command(group(clap::ArgGroup::new("tables").args(["inputs", "against"]).multiple(true)))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ForecastOptions {
    /// The seed of the measurement noise and of the drifts' future. By default the run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// The start of the last period: a number, or a time as a table would give it
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    #[arg(default_value = "", hide_default_value = true)]
    pub to: String,
    /// A table of later data to score against; without --to, the run's latest forecast is scored
    #[arg(long, value_name = "TABLE", value_parser = input())]
    pub against: Option<Input>,
    /// Parameters, priors and outputs to add to the model: a path or a bundled name; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub with: Vec<Input>,
    /// A scenario: a path or a bundled name; may be repeated
    #[arg(long = "scenario", value_name = "FILE", value_parser = input())]
    pub scenarios: Vec<Input>,
    /// Values for parameters that a scenario or a file of `with` declares.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// A statement whose probability is wanted, such as "H > A in 2022"; may be repeated
    #[arg(long, value_name = "STATEMENT", allow_hyphen_values = true)]
    pub probability: Vec<String>,
    /// A table with future values of the model's inputs, such as population
    #[arg(long, value_name = "FILE", value_parser = input(), alias = "data")]
    pub inputs: Option<Input>,
    /// The order of the parts of dates such as 03/04/2015 in that table, or else in --against
    #[arg(long, value_name = "ORDER", requires = "tables")]
    pub date_order: Option<DateOrder>,
    /// The decimal mark of numbers such as 1,234 in that table, or else in --against
    #[arg(long, value_name = "MARK", requires = "tables")]
    pub decimal: Option<DecimalMark>,
    /// How much each of several runs counts: equal, stacking, or numbers such as 0.3,0.7 [default: equal]
    #[arg(long, value_name = "WEIGHTS", allow_hyphen_values = true)]
    pub weights: Option<Weights>,
    /// How several runs are combined [default: draws]
    #[arg(long, value_name = "WHAT")]
    pub combine: Option<Combine>,
    /// A new or empty folder for the result [default: RUN/forecast, replacing the last forecast]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// How to read `against`, where that differs from how the study's own copy of it was read.
    #[arg(skip)]
    pub table: ReadOptions,
    #[command(flatten)]
    #[serde(skip)]
    table_flags: LaterTableArgs,
}

impl Command for ForecastOptions {
    type Operands = WithSet<Runs>;

    fn call(mut self, mut call: Call) -> Result<Reply> {
        self.set.extend(call.take_set(&mut self.with, &mut self.scenarios)?);
        if let Some(regions) = Regional::open(&call)? {
            let usual = call.usual(call.path().ok()).map(|root| root.join(forecasts::FOLDER));
            return self.of_regions(&regions, usual, call.watcher).map(Output::reply);
        }
        let runs = call.runs()?;
        self.of_all(&Vec::from_iter(runs.iter().map(Arc::as_ref)), call.watcher).map(Output::reply)
    }
}

impl ForecastOptions {
    /// The baseline alone, through the period that starts at `time`.
    pub fn to(time: impl ToString) -> Self {
        Self { to: time.to_string(), ..Self::default() }
    }

    /// The table to score against, if there is one.
    fn later(&self, study: &Study) -> Result<Option<Later>> {
        let mut table = self
            .table
            .overlaid(&self.table_flags.options)
            .map_err(|cause| Code::BadOption.bad_input(cause))?;
        let Some(against) = &self.against else {
            return match table.given().next() {
                Some((option, _)) => Err(Code::BadOption.bad_input(say!(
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

    /// What to ask of a run. Without `to`, it goes to the end of the table to score `against`.
    fn request(&self, run: &Run) -> Result<Request> {
        let later = self.later(run.study())?;
        let to = match &later {
            _ if !self.to.is_empty() => run.study().time(&self.to)?,
            Some(later) => later.last_time(),
            None => run.forecast().ok_or_else(needs_an_end)?.to,
        };
        let mut request = Request::new(to);
        let additions = Additions::for_run(&self.with, &self.scenarios, &self.set)?;
        request.scenarios = additions.scenario_files();
        request.with = additions.with;
        request.statements.clone_from(&self.probability);
        request.inputs = self.inputs.as_ref().map(|input| input.read(Part::Data)).transpose()?;
        request.table.date_order = self.date_order;
        request.table.decimal = self.decimal;
        request.table.weeks = run.study().table().weeks;
        request.seed = self.seed.unwrap_or(run.seed());
        request.against = later;
        request.curves = true;
        Ok(request)
    }

    /// Whether it asks for nothing that a stored forecast might lack.
    fn takes_the_latest(&self) -> bool {
        self.to.is_empty()
            && self.with.is_empty()
            && self.scenarios.is_empty()
            && self.probability.is_empty()
            && self.inputs.is_none()
    }

    fn of_all(&self, runs: &[&Run], watcher: &dyn Watcher) -> Result<Output<Forecast>> {
        match runs {
            [run] => self.run(run, watcher),
            _ => self.combined(runs, watcher),
        }
    }

    /// Projects the draws. Without `out`, this becomes the run's latest forecast. Its files are
    /// `bands.csv` and `contrasts.csv`, in which each scenario is named by its file's stem.
    ///
    /// `to` may be empty if there is a table to score `against`: then the latest forecast is scored, or
    /// failing that a new one through the table's end.
    pub fn run(&self, run: &Run, watcher: &dyn Watcher) -> Result<Output<Forecast>> {
        if self.to.is_empty() && self.against.is_none() {
            return Err(needs_an_end());
        }
        if self.weights.is_some() || self.combine.is_some() {
            return Err(
                Code::BadOption.bad_input(say!("⟨weights⟩ and ⟨combine⟩ need several runs"))
            );
        }
        watcher.check()?;
        let request = self.request(run)?;
        let out = self.out.as_deref();
        // The page that is then written again has the bands over the data too.
        if out.is_none() && run.folder().is_some_and(|folder| folder.join(report::PAGE).exists()) {
            run.prepare_bands(watcher)?;
        }
        let stored = self.takes_the_latest().then(|| run.forecast()).flatten();
        let saved = match stored.zip(request.against.as_ref()) {
            Some((mut stored, later)) => {
                let draws = run.draws().values.view();
                let outcomes = Outcomes::of(run.study(), draws, request.seed, watcher)?;
                later.score(&outcomes, &mut stored)?;
                run.keep(stored, out)?
            }
            None => run.project_watched(&request, out, watcher)?,
        };
        let folder = out.or(run.folder()).map(|_| saved.path.as_path());
        Ok(shown(run, &saved.forecast, folder, out)?.holding(saved.forecast))
    }

    /// One forecast of the series that several runs share, which is saved only if there is an `out`.
    /// It is in the times and labels of the first run whose data end last.
    ///
    /// Without `to` or `against`, it goes as far as the runs' latest forecasts all do, with the
    /// scenarios that they all have.
    pub fn combined(&self, runs: &[&Run], watcher: &dyn Watcher) -> Result<Output<Forecast>> {
        if runs.len() < 2 {
            return Err(Code::BadOption.bad_input("a combined forecast needs two runs or more"));
        }
        let combine = self.combine.unwrap_or_default();
        if combine == Combine::Quantiles && !self.probability.is_empty() {
            return Err(Code::BadOption
                .bad_input(say!("⟨probability⟩ counts draws, and a mean of quantiles has none"))
                .with_help(say!("use ⟨combine=draws⟩")));
        }
        let out = self.out.as_deref();
        out.map(Folder::check_empty).transpose()?;
        let mut requests = runs.iter().map(|run| self.request(run)).collect::<Result<Vec<_>>>()?;
        if self.takes_the_latest() && self.against.is_none() {
            ask_as_before(runs, &mut requests, combine);
        }
        let weighted = self.weights.clone().unwrap_or_default().of(runs, self.seed, watcher)?;
        let names = names(runs);
        let studies =
            runs.iter().zip(&requests).map(|(run, own)| run.study().with_additions(&own.with));
        let studies = studies.collect::<Result<Vec<_>>>()?;
        let members = names.iter().zip(&studies).zip(weighted.weights);
        let members = members.map(|((name, study), weight)| Member { name, study, weight });
        let ensemble = Ensemble::new(members.collect(), combine)?;
        let mut ends: Vec<f64> = requests.iter().map(|request| request.to).collect();
        if self.to.is_empty() {
            ends = ensemble.earliest(&ends)?;
        }
        ensemble.require_one_time(say_static!("⟨to⟩"), &ends)?;
        let mut each = Vec::new();
        for (place, request) in requests.iter_mut().enumerate() {
            (request.to, request.detailed) = (ends[place], true);
            let found = runs[place].projected(request, watcher);
            each.push(found.map_err(|error| error.about(&names[place]))?);
        }
        let mut forecast = ensemble.forecast(&each, requests[ensemble.lead].against.as_ref())?;
        forecast.scenarios[0].bands.warn(weighted.warnings);

        let lead = runs[ensemble.lead];
        let _lock =
            out.map(|out| forecasts::keep_combined(&forecast, runs, lead, out)).transpose()?;
        let output = runs.iter().fold(shown(lead, &forecast, out, out)?, |mut output, run| {
            output.list([run.study().faults(), run.study().messages()].concat());
            output
        });
        Ok(output.holding(forecast))
    }

    /// Each region's forecast in its own folder, and all their tables in `out` or the `usual` folder.
    fn of_regions(
        &self,
        regions: &Regional<Vec<Run>>,
        usual: Option<PathBuf>,
        watcher: &dyn Watcher,
    ) -> Result<Output> {
        self.out.as_deref().map(Folder::check_empty).transpose()?;
        let mut predictions = Vec::new();
        let done = regions.map(watcher, |region, runs| {
            let out = self.out.as_ref().map(|out| out.join(&region.folder));
            let options = Self { out, ..self.clone() };
            let output = options.of_all(&Vec::from_iter(runs), watcher)?;
            if let Some(out) = &options.out {
                match ForecastRecord::read(out)? {
                    Some(combined) => predictions.extend(combined.predictions),
                    None => predictions.push(runs[0].predictions(&output.result)?),
                }
            }
            Ok(output)
        })?;
        let each = done.done.iter().map(|(region, output)| (region.name.as_str(), &output.result));
        let text = report::regions::forecasts(&each.collect::<Vec<_>>());
        let folder = self.out.clone().or(usual);
        let place = folder.as_ref().map(|folder| folder.display().to_string());
        let mut output = Output::new(&json!({"regions": done.json(), "folder": place}), text);
        for name in [tables::BANDS, tables::CONTRASTS] {
            output.add(name, Content::Bytes(done.stacked(name)));
        }
        if let Some(out) = &self.out {
            ForecastRecord { predictions, warnings: done.warnings().collect() }.write(out)?;
        }
        if let Some(folder) = folder {
            output.save(&folder)?;
            output.text += &format!(
                "\nThe tables of all regions are in {}, and each region's charts in its own folder\n",
                folder.display()
            );
        }
        output.warn(done.own_warnings());
        done.account(&mut output);
        Ok(output)
    }
}

fn needs_an_end() -> Error {
    Code::BadOption.bad_input(say!("a forecast needs ⟨to⟩, or a table to score with ⟨against⟩"))
}

/// Asks each run for the scenarios and statements that the latest forecasts of all have.
fn ask_as_before(runs: &[&Run], requests: &mut [Request], combine: Combine) {
    let latest: Vec<Forecast> = runs.iter().filter_map(|run| run.forecast()).collect();
    let Some(first) = latest.first() else { return };
    for name in first.scenarios[1..].iter().map(|scenario| &scenario.bands.scenario) {
        let file = |forecast: &Forecast| {
            let own = forecast.scenarios.iter().find(|own| own.bands.scenario == *name)?;
            Some(File::new(&format!("{name}.cal"), own.definition.as_str()))
        };
        let files: Option<Vec<File>> = latest.iter().map(file).collect();
        for (request, file) in requests.iter_mut().zip(files.unwrap_or_default()) {
            request.scenarios.push(file);
        }
    }
    let statements = |forecast: &Forecast| -> Vec<String> {
        forecast.scenarios[0].probabilities.iter().map(|own| own.statement.clone()).collect()
    };
    let mut shared = statements(first);
    shared.retain(|own| {
        combine == Combine::Draws && latest.iter().all(|all| statements(all).contains(own))
    });
    for (request, forecast) in requests.iter_mut().zip(&latest) {
        request.statements.clone_from(&shared);
        request.with = forecasts::additions(forecast);
    }
}

/// A forecast in the times of `run`, which has been saved in `folder` if there is one. Its figures are
/// drawn there too if that is an `out` of its own, and otherwise among the run's.
fn shown(
    run: &Run,
    forecast: &Forecast,
    folder: Option<&Path>,
    out: Option<&Path>,
) -> Result<Output> {
    let calendar = run.study().calendar();
    let text = report::forecast::document(forecast, run.study());
    let mut output = Output::new(forecast, text).stating(run.study());
    output.json["folder"] = json!(folder.map(|folder| folder.display().to_string()));
    output.json["levels"] = json!(LEVELS);
    if let Some(folder) = folder {
        let charts = report::show_forecast(run, forecast, out)?;
        let [folder, charts] = [folder, &charts].map(Path::display);
        output.text += &format!("\nThe forecast is in {folder}, and its charts in {charts}\n");
    } else if forecast.ensemble.is_some() {
        output.notes.push(say!("⟨out=DIR⟩ saves the tables and draws the figures"));
    }
    output.warn(report::forecast::warnings(forecast));
    if let Some(against) = &forecast.against {
        output.warn(against.messages.clone());
    }
    output.add(tables::BANDS, Content::Frame(forecast.bands_table()));
    output.add(tables::CONTRASTS, Content::Frame(tables::contrasts(&forecast.scenarios, calendar)));
    for (name, figure) in report::forecast_figures(run, forecast) {
        output.add(name, Content::Svg(figure));
    }
    Ok(output)
}
