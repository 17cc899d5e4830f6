//! `backtest`

mod fits;
mod origins;

use std::path::{Path, PathBuf};

use calibrant_analysis::backtest::{Backtest, BacktestFit, ENSEMBLE, FitStatus};
use calibrant_core::format::list_at_most;
use calibrant_present::Document;
use calibrant_study::predict::Combine;
use calibrant_study::study::{StudyFiles, Truth};
use serde::Deserialize;
use serde_json::json;

use self::fits::{Candidate, Ensemble, Job, Progress, files_of};
use super::call::{Call, Command, Reply};
use super::limits::count_within;
use super::operands::{Operand, StudyArgs};
use super::output::{Content, Output, Status};
use super::sample_options::SampleOptions;
use super::weights::{Weights, scaled};
use crate::names::rejoined;
use crate::report::figures::backtest::Figures;
use crate::report::{PAGE, backtest as report};
use crate::run::backtests::StoredFits;
use crate::run::{Destination, MANIFEST, sha256};
use crate::{Code, ErrorKind, Message, Result, StudyOptions, Watcher};

const FORECASTS: &str = "forecasts.csv";
const SCORES: &str = "scores.csv";
const SUMMARY: &str = "backtest.json";

/// Forecast from earlier dates with only what was known then, and score against what came
///
/// In a table of vintages an origin is an --as-of, and otherwise an --until. Several studies also
/// give the model `ensemble`. The same command again does only what is left. Exit 3 means that some
/// fit's chains fail their diagnostics, and exit 1 that some fit could not be made.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant backtest tennessee-drift --origins 2015:2017:1 --horizon 2 --out back")]
#[command(override_usage = "calibrant backtest [OPTIONS] <STUDY>... --origins <T> --horizon <N>")]
#[command(mut_arg("out", |out| out.help_heading(None).help("The folder of the results, and of the fits that a later call reuses [default: chains/<study>-backtest]")))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BacktestOptions {
    /// The times to forecast from, separated by commas; FIRST:LAST:STEP is a range, as in 2024-11-23:2025-04-26:2weeks
    #[arg(
        long,
        value_name = "T",
        allow_hyphen_values = true,
        required_unless_present = "only_origin"
    )]
    pub origins: Vec<String>,
    /// How many periods to forecast, past the last one that any series had
    #[arg(long, value_name = "N")]
    pub horizon: usize,
    /// Make only this origin's fits, as one job of many; a call without it then gathers them
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub only_origin: Option<String>,
    /// The outputs to forecast and score, separated by commas [default: all that are measured]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub series: Vec<String>,
    /// The studies' weights in the ensemble: equal, stacking, or numbers such as 0.3,0.7 [default: equal]
    #[arg(long, value_name = "WEIGHTS")]
    pub weights: Option<Weights>,
    /// How the ensemble combines them [default: draws]
    #[arg(long, value_name = "HOW")]
    pub combine: Option<Combine>,
    /// List the origins, and fit nothing
    #[arg(long, conflicts_with = "only_origin")]
    list: bool,
    /// How to sample. Its `out` is the backtest's folder, without which nothing is kept.
    #[command(flatten)]
    #[serde(flatten)]
    pub sampling: SampleOptions,
}

#[derive(clap::Args)]
pub(super) struct Studies {
    #[command(flatten)]
    first: StudyArgs,
    /// Further studies, to which the same options apply
    #[arg(value_name = "MORE")]
    more: Vec<PathBuf>,
}

impl From<Studies> for Vec<Operand> {
    fn from(args: Studies) -> Self {
        let mut operands = Self::from(args.first);
        let first = operands[0].named().cloned().unwrap_or_default();
        operands.extend(args.more.into_iter().map(|path| {
            let mut study = first.clone();
            study.study = Some(path);
            study.into()
        }));
        operands
    }
}

impl Command for BacktestOptions {
    type Operands = Studies;

    const LEADS_HELP: bool = true;

    fn call(mut self, call: Call) -> Result<Reply> {
        if let Some(run) = call.operands.iter().find_map(Operand::run_folder) {
            let inputs = calibrant_core::shell::path(&run.join("inputs"));
            return Err(Code::BadOption
                .bad_input(format!("{} is a run, and a backtest fits studies", run.display()))
                .with_help(format!("its study is {inputs}")));
        }
        let studies = call.operands.iter().map(|operand| operand.named().cloned());
        let studies = named(&studies.collect::<Result<Vec<_>>>()?)?;
        if self.list {
            return self.listing(&studies).map(Output::reply);
        }
        let usual = Destination::new(None, &format!("{}-backtest", studies[0].name));
        self.sampling.out = self.sampling.out.or(call.usual(Some(usual)));
        self.of_files(&studies, call.watcher).map(Output::reply)
    }
}

/// Each study's files, under a name that no other has.
fn named(studies: &[StudyOptions]) -> Result<Vec<StudyFiles>> {
    let mut all = studies.iter().map(StudyOptions::files).collect::<Result<Vec<_>>>()?;
    let names: Vec<String> = all.iter().map(|files| files.name.clone()).collect();
    for (number, (files, study)) in (1..).zip(all.iter_mut().zip(studies)) {
        let is_taken = names.iter().filter(|name| **name == files.name).count() > 1;
        if is_taken || (files.name == ENSEMBLE && names.len() > 1) {
            let path = study.study.as_ref().map(|path| path.display().to_string());
            let is_alone = studies.iter().filter(|other| other.study == study.study).count() == 1;
            let path = path.filter(|path| is_alone && path != ENSEMBLE);
            files.name = path.unwrap_or(format!("{number}: {}", files.name));
        }
    }
    match all.is_empty() {
        true => Err(Code::BadOption.bad_input("no study is named")),
        false => Ok(all),
    }
}

/// By region, and then by study.
fn candidates<'a>(studies: &'a [StudyFiles], watcher: &dyn Watcher) -> Result<Vec<Candidate<'a>>> {
    let mut candidates = Vec::new();
    for (number, study) in studies.iter().enumerate() {
        let mut regions = vec![None];
        if study.names_regions() && study.region().is_none() {
            regions = study.regions()?.into_iter().map(Some).collect();
        }
        let mut parsed = Vec::new();
        let has_vintages = study.has_vintages()?;
        for region in regions {
            watcher.check()?;
            let truth = Truth::read(&files_of(study, region.as_ref()), &mut parsed)?;
            candidates.push(Candidate { study, number, region, truth, has_vintages });
        }
    }
    candidates.sort_by(|a, b| a.region().cmp(&b.region()));
    Ok(candidates)
}

impl BacktestOptions {
    /// From these origins, each a time or a range, so many periods ahead.
    pub fn new(origins: &[&str], horizon: usize) -> Self {
        Self {
            origins: origins.iter().map(ToString::to_string).collect(),
            horizon,
            ..Self::default()
        }
    }

    /// Fits each study at each origin. The files are `forecasts.csv`, `scores.csv`, `report.html` and
    /// its figures, which are saved in `sampling.out` unless there is an `only_origin`.
    pub fn run(&self, studies: &[StudyOptions], watcher: &dyn Watcher) -> Result<Output<Backtest>> {
        self.of_files(&named(studies)?, watcher)
    }

    fn of_files(&self, studies: &[StudyFiles], watcher: &dyn Watcher) -> Result<Output<Backtest>> {
        let horizon = count_within("horizon", self.horizon, 1..=10_000)?;
        let (ensemble, warnings) = self.ensemble(studies.len())?;
        let candidates = candidates(studies, watcher)?;
        let origins = self.origins(&candidates)?;
        let out = self.sampling.out.as_ref().map(Destination::path);
        let outputs = [FORECASTS, SCORES, SUMMARY, PAGE, MANIFEST];
        let job = Job {
            sampling: &self.sampling,
            series: &rejoined(&self.series),
            ensemble,
            stored: out.map(|out| StoredFits::at(out, &outputs)).transpose()?,
            watcher,
        };
        let progress =
            job.run(&candidates, Backtest::new(origins, horizon, candidates[0].truth.clock));
        watcher.stopped();
        let progress = progress.map_err(|error| match error.kind() {
            ErrorKind::Interrupted if out.is_some() => error
                .with_help("the finished fits are kept, and the same command goes on from here"),
            _ => error,
        })?;
        let mut models: Vec<&str> = studies.iter().map(|study| study.name.as_str()).collect();
        models.extend(job.ensemble.map(|_| ENSEMBLE));
        let mut output = result(progress, &models, warnings)?;
        output.json["folder"] = json!(out.map(|out| out.display().to_string()));
        if let Some(out) = out.filter(|_| self.only_origin.is_none()) {
            remove_figures(out);
            match output.save(out) {
                Ok(()) => output.text += &format!("\nThe report is {}\n", out.join(PAGE).display()),
                Err(error) => output.fail(error),
            }
        }
        Ok(output)
    }

    fn ensemble(&self, studies: usize) -> Result<(Option<Ensemble>, Vec<Message>)> {
        if studies == 1 && (self.weights.is_some() || self.combine.is_some()) {
            return Err(
                Code::BadOption.bad_input(say!("⟨weights⟩ and ⟨combine⟩ need several studies"))
            );
        }
        let (weights, warnings) = match &self.weights {
            Some(Weights::Stacking) => (None, Vec::new()),
            Some(Weights::Given(given)) => {
                let weighted = scaled(given, studies)?;
                (Some(weighted.weights), weighted.warnings)
            }
            Some(Weights::Equal) | None => (Some(vec![1.0; studies]), Vec::new()),
        };
        let ensemble = Ensemble { weights, combine: self.combine.unwrap_or_default() };
        Ok(((studies > 1).then_some(ensemble), warnings))
    }

    /// Each with its time, earliest first.
    fn origins(&self, candidates: &[Candidate]) -> Result<Vec<(String, f64)>> {
        let truth = &candidates[0].truth;
        let expanded =
            |candidate: &Candidate| origins::expanded(&self.origins, candidate.truth.clock.unit);
        let texts = expanded(&candidates[0])?;
        if candidates.iter().any(|other| expanded(other).ok().as_ref() != Some(&texts)) {
            return Err(Code::Ambiguous
                .bad_input(say!(
                    "the studies count time in different units, so they read ⟨origins⟩ differently"
                ))
                .with_help("write dates, and give the step its unit, as in `2weeks`"));
        }
        let timed = |text: String| {
            match truth.time(&text) {
            Ok(time) => Ok((text, time)),
            Err(error) => Err(error.code().bad_input(say!("⟨origins⟩: {error}")).with_help(
"an origin is a time as the table writes it; a range is of numbers, days (2024-11-23) or months (2024-11)")),
        }
        };
        let mut origins = texts.into_iter().map(timed).collect::<Result<Vec<_>>>()?;
        origins.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        origins.dedup_by_key(|(_, time)| *time);
        if let Some(only) = &self.only_origin {
            let (text, time) = timed(only.trim().to_owned())?;
            if origins.is_empty() {
                origins.push((text, time));
            }
            origins.retain(|(_, other)| *other == time);
        }
        match (origins.is_empty(), &self.only_origin) {
            (false, _) => Ok(origins),
            (true, Some(only)) => {
                Err(Code::BadOption
                    .bad_input(say!("⟨only_origin={only}⟩ is not one of the ⟨origins⟩")))
            }
            (true, None) => Err(Code::BadOption.bad_input(say!("a backtest needs ⟨origins⟩"))),
        }
    }

    /// What a workflow needs: its jobs, and a hash that changes with their files.
    fn listing(&self, studies: &[StudyFiles]) -> Result<Output> {
        let origins = self.origins(&candidates(studies, &())?)?;
        let origins: Vec<String> = origins.into_iter().map(|(text, _)| text).collect();
        let document =
            origins.iter().fold(Document::new(), |document, origin| document.line(origin));
        let inputs = sha256(format!("{studies:?}").as_bytes());
        Ok(Output::new(&json!({"origins": origins, "inputs_sha256": inputs}), document))
    }
}

/// What an earlier call drew may be of other studies.
fn remove_figures(folder: &Path) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if Figures::owns(&entry.file_name().to_string_lossy()) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

fn result(
    progress: Progress,
    models: &[&str],
    mut warnings: Vec<Message>,
) -> Result<Output<Backtest>> {
    warnings.extend(progress.warnings());
    let Progress { mut backtest, errors, .. } = progress;
    if let Some(error) = errors.into_iter().next().filter(|_| backtest.predictions.is_empty()) {
        let advice = error.advice().map(|advice| format!("\n{advice}")).unwrap_or_default();
        let first = backtest.fits[0].name();
        return Err(error.with_help(format!(
            "no fit could be made, and this is why {first} could not{advice}"
        )));
    }
    warnings.extend(backtest.score(models));
    let unscored = backtest.origins_where(false);
    if !unscored.is_empty() {
        let origins = list_at_most(unscored, 6);
        let text = format!("nothing is scored from {origins}, since the table has no later value");
        warnings.push(Code::NoData.warning(text));
    }
    let failed: Vec<&BacktestFit> =
        backtest.fits.iter().filter(|fit| fit.status != FitStatus::Passed).collect();
    let figures = Figures::of(&backtest);
    let mut output = Output::new(&backtest, report::summary(&backtest));
    output.json["failed_fits"] = json!(failed);
    output.status = match failed.iter().any(|fit| fit.status == FitStatus::Failed) {
        true => Status::Failed,
        false => Status::trusted_if(failed.is_empty()),
    };
    output.list(failed.iter().map(|fit| report::failure(fit)));
    output.add(FORECASTS, Content::Frame(report::forecasts(&backtest)));
    output.add(SCORES, Content::Frame(report::scores(&backtest)));
    output.add(SUMMARY, Content::Json);
    output.add(PAGE, Content::Bytes(report::page(&backtest, &figures, &warnings).into_bytes()));
    for (name, figure) in figures.into_files() {
        output.add(name, Content::Svg(figure));
    }
    output.warn(warnings);
    Ok(output.holding(backtest))
}
