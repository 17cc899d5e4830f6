//! `export`

use std::path::{Path, PathBuf};

use calibrant_present::{Document, Table};
use calibrant_study::predict::{Predictions, Request};
use calibrant_study::study::named_values;
use serde::Deserialize;
use serde_json::json;

use super::additions::Additions;
use super::call::{Call, Command, Reply};
use super::flags::input;
use super::limits::count_within;
use super::operands::{RunArg, WithSet};
use super::output::{Content, Output};
use super::regional::Regional;
use crate::report::figures::view::Choice;
use crate::report::paper;
use crate::run::export::bundle::{Bundle, Exported};
use crate::run::export::draws::Thinned;
use crate::run::export::{hubverse, petab};
use crate::run::forecasts::ForecastRecord;
use crate::run::hub::{Hub, HubRequest, Plan, Submission, submission};
use crate::run::{self, Format, Run};
use crate::{Code, Input, Message, Result, Watcher};

/// Write a run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet
///
/// With --what paper it writes the methods, equations, tables and figures of a manuscript, and with --hub
/// a submission to a forecast hub. The folder of a combined forecast may stand for the run.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant export chains/tennessee --format parquet --to 2023
  calibrant export chains/tennessee --what paper

For a hub:
  calibrant export RUN --hub tasks.json --target \"admissions=wk inc flu hosp\" --model-id team-model")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExportOptions {
    /// By default the run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// What to write, separated by commas [default: all that the run has, but trajectories and paper]
    #[arg(long, value_name = "TABLES", value_delimiter = ',')]
    pub what: Vec<run::Content>,
    /// The kind of file
    #[arg(long, default_value = "csv")]
    pub format: Format,
    /// Write trajectories too, through the period that starts at T; for a paper, draw through T
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub to: Option<String>,
    /// Parameters, priors and outputs to add to the model: a path or a bundled name; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub with: Vec<Input>,
    /// Write trajectories under this scenario too: a path or a bundled name; may be repeated
    #[arg(long = "scenario", value_name = "FILE", value_parser = input())]
    pub scenarios: Vec<Input>,
    /// Values for parameters that a scenario or a file of `with` declares.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// Keep one draw in N [default: 1]
    #[arg(long, value_name = "N")]
    pub thin: Option<usize>,
    /// The hubverse table's location [default: the region, an index's level, or the study's name]
    #[arg(long, value_name = "NAME")]
    pub location: Option<String>,
    /// A forecast hub's folder or tasks.json, whose rules the hubverse table then follows
    #[arg(long, value_name = "PATH", help_heading = "Hub")]
    pub hub: Option<PathBuf>,
    /// A series, and the hub's target that it stands for; may be repeated
    #[arg(long, value_name = "SERIES=TARGET", help_heading = "Hub")]
    pub target: Vec<String>,
    /// The name under which the hub knows the model
    #[arg(long, value_name = "TEAM-MODEL", help_heading = "Hub")]
    pub model_id: Option<String>,
    /// The round to submit to [default: the first that closes after the data end]
    #[arg(long, value_name = "DATE", help_heading = "Hub")]
    pub reference_date: Option<String>,
    /// A value for one of the hub's task ids, or a level of it to keep; may be repeated
    #[arg(long, value_name = "ID=VALUE", help_heading = "Hub")]
    pub task: Vec<String>,
    /// The series to draw, separated by commas; an array's name stands for its members [default: all]
    #[arg(long, value_name = "NAMES", help_heading = "Figures")]
    pub series: Vec<String>,
    /// Draw from the time or year T
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Figures")]
    pub from: Option<String>,
    /// The figures' width: single or double for a journal's columns, or as in 120mm or 4.5in [default: single for one panel]
    #[arg(long, value_name = "LENGTH", help_heading = "Figures")]
    pub width: Option<String>,
    /// Their height, likewise [default: what suits the panels]
    #[arg(long, value_name = "LENGTH", help_heading = "Figures")]
    pub height: Option<String>,
    /// A folder, in which nothing is overwritten [default: RUN/export, replacing the same tables]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Whether the tables may replace others of their names in `out` after all.
    #[arg(skip)]
    pub replace: bool,
}

impl Command for ExportOptions {
    type Operands = WithSet<RunArg>;

    fn call(mut self, mut call: Call) -> Result<Reply> {
        self.set.extend(call.take_set(&mut self.with, &mut self.scenarios)?);
        let usual = |options: &mut Self, folder: Option<&Path>| {
            if options.out.is_none() {
                options.out = call.usual(folder).map(|folder| folder.join("export"));
                options.replace = true;
            }
        };
        let path = call.path().ok();
        let output = if let Some(record) = path.map(ForecastRecord::read).transpose()?.flatten() {
            if call.wants_equations() {
                let message = say!("⟨deterministic⟩ can't change a forecast that has been made");
                return Err(Code::FixedByRun.bad_input(message));
            }
            usual(&mut self, path);
            self.of_record(record)
        } else if let Some(regions) = Regional::open(&call)? {
            usual(&mut self, path);
            self.of_regions(&regions, call.watcher)
        } else {
            let run = call.run()?;
            usual(&mut self, run.folder());
            self.run(&run, call.watcher)
        };
        output.map(Output::reply)
    }
}

impl ExportOptions {
    /// Without `what`, a hub gets its table alone.
    fn wants(&self, content: run::Content, by_default: bool) -> bool {
        match &self.what[..] {
            [] if self.hub.is_some() => content == run::Content::Hubverse,
            [] => by_default,
            contents => contents.contains(&content),
        }
    }

    fn choice(&self) -> Choice<'_> {
        let [from, to, width, height] =
            [&self.from, &self.to, &self.width, &self.height].map(Option::as_deref);
        Choice { series: &self.series, from, to, width, height }
    }

    /// Refuses the options that would have no effect.
    fn is_for_paper(&self) -> Result<bool> {
        let has_view = !self.series.is_empty()
            || [&self.from, &self.width, &self.height].iter().any(|given| given.is_some());
        let is_for_paper = self.what.contains(&run::Content::Paper);
        let has_additions =
            !(self.with.is_empty() && self.scenarios.is_empty() && self.set.is_empty());
        let fault = match &self.what[..] {
            [run::Content::Paper] if has_additions => say!(
                "a paper shows the run and its latest forecast, so give ⟨scenario⟩, ⟨with⟩ and ⟨set⟩ to `⟨forecast()⟩` first"
            ),
            _ if has_view && !is_for_paper => {
                say!("⟨series⟩, ⟨from⟩, ⟨width⟩ and ⟨height⟩ need ⟨what=paper⟩")
            }
            _ => return Ok(is_for_paper),
        };
        Err(Code::BadOption.bad_input(fault))
    }

    /// The hub, if one is named.
    fn hub(&self) -> Result<Option<Hub>> {
        let has_details = self.model_id.is_some()
            || self.reference_date.is_some()
            || !(self.target.is_empty() && self.task.is_empty());
        let fault = match &self.hub {
            Some(path) if self.wants(run::Content::Hubverse, true) => {
                return Hub::open(path).map(Some);
            }
            Some(_) => say!("⟨hub⟩ is for the hubverse table, which ⟨what⟩ leaves out"),
            None if has_details => {
                say!("⟨target⟩, ⟨model_id⟩, ⟨reference_date⟩ and ⟨task⟩ need ⟨hub⟩")
            }
            None => return Ok(None),
        };
        Err(Code::BadOption.bad_input(fault))
    }

    /// What to submit to a hub, for runs whose data end as `all` say.
    fn plan<'a>(&'a self, hub: &'a Hub, all: &[Predictions]) -> Result<Plan<'a>> {
        let bad = |text: String| Code::BadOption.bad_input(text);
        let model_id = self.model_id.as_deref();
        let model_id = model_id
            .ok_or_else(|| bad(say!("a hub's file needs a name: ⟨model_id=TEAM-MODEL⟩")))?;
        let date = |text: &String| {
            text.trim().parse().map_err(|_| {
                bad(say!("⟨reference_date⟩ is a date such as 2025-01-11, not `{text}`"))
            })
        };
        let reference_date = self.reference_date.as_ref().map(date).transpose()?;
        let mut tasks = Vec::from_iter(self.location.as_deref().map(|name| ("location", name)));
        for text in &self.task {
            let pair = text.split_once('=').map(|(id, value)| (id.trim(), value.trim()));
            tasks.push(pair.ok_or_else(|| bad(say!("⟨task⟩ takes ID=VALUE, not `{text}`")))?);
        }
        Plan::new(hub, HubRequest { model_id, targets: &self.target, reference_date, tasks }, all)
    }

    /// Whether it says how to project the draws, which a stored forecast has settled.
    fn asks_anew(&self) -> bool {
        self.seed.is_some()
            || !(self.with.is_empty() && self.scenarios.is_empty() && self.set.is_empty())
    }

    /// A run's latest forecast, or else a new one that has all that a hub asks for.
    fn predictions(
        &self,
        run: &Run,
        plan: Option<&Plan>,
        watcher: &dyn Watcher,
    ) -> Result<Predictions> {
        let latest = run.forecast().map(|forecast| run.predictions(&forecast)).transpose()?;
        let Some(plan) = plan else {
            return latest.ok_or_else(|| {
                Code::MissingResult
                    .bad_input(format!("{} holds no forecast of its draws", run.name()))
                    .with_help(say!("make one with: ⟨forecast({})⟩ ⟨to=T⟩", run.path().display()))
            });
        };
        let latest = latest.filter(|_| !self.asks_anew());
        let has_one = latest.is_some();
        if let Some(latest) = latest.filter(|own| plan.is_served_by(own)) {
            return Ok(latest);
        }
        let mut request = Request::new(run.study().time(&plan.last_day().to_string())?);
        request.seed = self.seed.unwrap_or(run.seed());
        let additions = Additions::for_run(&self.with, &self.scenarios, &self.set)?;
        request.scenarios = additions.scenario_files();
        request.with = additions.with;
        request.detailed = plan.needs_distributions();
        let mut found = run.predictions(&run.projected(&request, watcher)?)?;
        found.warnings.extend(has_one.then(|| {
            Code::MissingResult.warning(say!(
                "the latest forecast lacks what is asked for, so this is a new one, without any ⟨inputs⟩, ⟨with⟩ or scenarios that it had"
            ))
        }));
        Ok(found)
    }

    fn add_hubverse(
        &self,
        bundle: &mut Bundle,
        all: &[Predictions],
        plan: Option<&Plan>,
    ) -> Result<()> {
        for own in all {
            let region = own.region.as_ref().filter(|_| all.len() > 1);
            let about =
                |warning: &Message| region.map_or(warning.clone(), |name| warning.about(name));
            bundle.warn(own.warnings.iter().map(about));
        }
        let Some(plan) = plan else {
            bundle.notes.push(say!(
                "the hubverse table follows no hub's rules: it has every series, and counts horizons from the data's last day; ⟨hub⟩ writes a submission"
            ));
            return hubverse::quantiles(bundle, all, self.location.as_deref());
        };
        let Submission { stem, frame, warnings } = submission(plan, all, self.format)?;
        bundle.warn(warnings);
        bundle.add(&stem, frame)
    }

    /// Without `what`, all that the run allows but the hubverse table; trajectories only with `to`.
    fn tables(&self, run: &Run, watcher: &dyn Watcher) -> Result<Bundle> {
        let study = run.study();
        let thin = count_within("thin", self.thin.unwrap_or(1), 1..=u32::MAX as usize)?;
        let to = self.to.as_ref().map(|to| study.time(to)).transpose()?;
        let wants = |content, by_default| self.wants(content, by_default);
        let is_for_paper = self.is_for_paper()?;
        let mut bundle = Bundle::new(self.format);
        if is_for_paper {
            paper::add(&mut bundle, run, &self.choice(), watcher)?;
        }
        let draws = Thinned::new(run, thin, self.seed.unwrap_or(run.seed()), watcher);
        let additions = Additions::for_run(&self.with, &self.scenarios, &self.set)?;
        let alternatives =
            draws.alternatives(&additions.baseline(study)?, &additions.scenario_files())?;
        bundle.warn(alternatives.warnings.iter().cloned());
        if wants(run::Content::Draws, true) {
            draws.unknowns(&mut bundle, &alternatives)?;
        }
        let predictive = wants(run::Content::Predictive, study.has_observations());
        if predictive {
            draws.predictive(&mut bundle)?;
        }
        let was_fitted = !run.plan().prior_only;
        let log_likelihood = wants(run::Content::LogLikelihood, was_fitted);
        if log_likelihood {
            draws.log_likelihood(&mut bundle)?;
        }
        if predictive || log_likelihood {
            draws.observations(&mut bundle)?;
        }
        if wants(run::Content::Trajectories, !(self.with.is_empty() && self.scenarios.is_empty()))
            || (to.is_some() && !is_for_paper)
        {
            draws.trajectories(&mut bundle, &alternatives, to)?;
        }
        let has_estimates = study.files().petab_parameters().is_some() && run.fit().is_some();
        if wants(run::Content::Petab, has_estimates) {
            petab::add(&mut bundle, run)?;
        }
        let stale = run.stale_forecast().filter(|_| self.hub.is_none());
        bundle.warn(stale.map(|text| Code::MissingResult.warning(text)));
        bundle.warn(
            (!was_fitted).then(|| Code::PriorOnly.warning("the draws are from the prior alone")),
        );
        if !run.outcome().passed {
            let text = say!("the run's chains fail their diagnostics; `⟨diagnose()⟩` says why");
            bundle.warn([Code::ChainsFail.warning(text)]);
        }
        Ok(bundle)
    }

    /// Makes the tables, and gives their paths. They are written only if there is an `out`.
    pub fn run(&self, run: &Run, watcher: &dyn Watcher) -> Result<Output<Vec<PathBuf>>> {
        let hub = self.hub()?;
        let plan = hub.as_ref().map(|hub| self.plan(hub, &[Predictions::none(run.study())]));
        let plan = plan.transpose()?;
        let mut bundle = self.tables(run, watcher)?;
        if self.wants(run::Content::Hubverse, self.what.is_empty() && run.forecast().is_some()) {
            let all = [self.predictions(run, plan.as_ref(), watcher)?];
            self.add_hubverse(&mut bundle, &all, plan.as_ref())?;
        }
        watcher.check()?;
        Ok(self.written(bundle)?.stating(run.study()))
    }

    /// Each region's tables in a folder of its own, and one hubverse table of all.
    fn of_regions(
        &self,
        regions: &Regional<Vec<Run>>,
        watcher: &dyn Watcher,
    ) -> Result<Output<Vec<PathBuf>>> {
        let runs = || regions.done.iter().map(|(_, runs)| &runs[0]);
        let hub = self.hub()?;
        let ends: Vec<Predictions> = runs().map(|run| Predictions::none(run.study())).collect();
        let plan = hub.as_ref().map(|hub| self.plan(hub, &ends)).transpose()?;
        let has_forecasts = self.what.is_empty() && runs().any(|run| run.forecast().is_some());
        let wants_hubverse = self.wants(run::Content::Hubverse, has_forecasts);
        let mut bundle = Bundle::new(self.format);
        let mut all = Vec::new();
        let done = regions.map(watcher, |region, runs| {
            let own = self.tables(&runs[0], watcher)?;
            let predictions =
                wants_hubverse.then(|| self.predictions(&runs[0], plan.as_ref(), watcher));
            all.extend(predictions.transpose()?);
            bundle.warn(own.warnings.iter().map(|warning| warning.about(&region.name)));
            let inside = |file: Exported| Exported {
                name: format!("{}/{}", region.folder, file.name),
                ..file
            };
            bundle.files.extend(own.files.into_iter().map(inside));
            Ok(())
        })?;
        if wants_hubverse {
            // A refusal may be for want of a region.
            let added = self.add_hubverse(&mut bundle, &all, plan.as_ref());
            added.inspect_err(|_| done.warnings().for_each(|warning| watcher.warning(&warning)))?;
        }
        let mut output = self.written(bundle)?;
        done.account(&mut output);
        Ok(output)
    }

    /// The hubverse table of a forecast that has a folder of its own.
    fn of_record(&self, record: ForecastRecord) -> Result<Output<Vec<PathBuf>>> {
        let asks_for_draws = self.what.iter().any(|&content| content != run::Content::Hubverse);
        if self.is_for_paper()? || asks_for_draws || self.to.is_some() || self.asks_anew() {
            return Err(Code::MissingResult
                .bad_input("a forecast's folder has no draws, and so gives only the hubverse table of that forecast")
                .with_help("export each run for the other tables"));
        }
        let ForecastRecord { predictions, warnings } = record;
        let hub = self.hub()?;
        let plan = hub.as_ref().map(|hub| self.plan(hub, &predictions)).transpose()?;
        let mut bundle = Bundle::new(self.format);
        bundle.warn(warnings);
        self.add_hubverse(&mut bundle, &predictions, plan.as_ref())?;
        self.written(bundle)
    }

    fn written(&self, bundle: Bundle) -> Result<Output<Vec<PathBuf>>> {
        let Bundle { files, warnings, notes, .. } = bundle;
        let mut listing = Vec::new();
        let mut paths = Vec::new();
        for Exported { name, rows, content, .. } in &files {
            let path = self.out.as_deref().unwrap_or(Path::new("")).join(name);
            let shown = path.display().to_string();
            let is_kept = self.out.is_some() && !self.replace;
            if is_kept && std::fs::read(&path).is_ok_and(|present| present != *content) {
                return Err(Code::WouldOverwrite
                    .bad_input(format!("{shown} already exists, with other content"))
                    .with_help(say!("remove it, or name another folder with ⟨out⟩")));
            }
            listing.push(json!({"path": shown, "rows": rows}));
            paths.push(path);
        }
        let table = Table::of(paths.iter().zip(&files))
            .text("file", |(path, _)| path.display().to_string())
            .number_if(files.iter().any(|file| file.rows.is_some()), "rows", |(_, file)| file.rows);
        let mut output = Output::new(&json!({"files": listing}), Document::new().table(table))
            .with_warnings(warnings);
        for Exported { name, content, frame, .. } in files {
            match frame {
                Some(frame) => output.add(name, Content::Exported(frame, content)),
                None => output.add(name, Content::Bytes(content)),
            }
        }
        output.notes = notes;
        self.out.as_deref().map(|out| output.save(out)).transpose()?;
        Ok(output.holding(paths))
    }
}
