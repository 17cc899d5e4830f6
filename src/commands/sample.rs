//! `sample`, `calibrate` and `resume`.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

use super::output::Content;
use super::subject::seed;
use super::{Output, Status};
use crate::analysis::{FitSettings, Objective};
use crate::mcmc::{Sampler, Settings, Tempering};
use crate::report::{self, Report};
use crate::run::{self, Destination, Extension, Plan, Run, tables};
use crate::study::Study;
use crate::{Error, Result, Watcher};

/// Fewer than `fit` takes: here the fit stands beside the sampler's own search for modes.
const STARTS: usize = 30;

/// How to sample. What is left out is chosen to suit the study.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SampleOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// By default 4.
    pub chains: Option<usize>,
    /// Tuning iterations a chain, which are not kept. By default 400.
    pub warmup: Option<usize>,
    /// Draws a chain. By default 1,000, doubled up to 16 times as many while R-hat or ESS fails.
    pub draws: Option<usize>,
    /// Adds draws until every unknown has this bulk and tail ESS.
    pub target_ess: Option<f64>,
    /// Another cap on the draws a chain to which a run extends itself.
    pub max_draws: Option<usize>,
    /// By default NUTS, or Metropolis where the likelihood has jumps.
    pub sampler: Option<Sampler>,
    /// When to use parallel tempering.
    pub tempering: Option<Tempering>,
    /// Leaves the data out.
    pub prior_only: bool,
    /// The start points of a calibration's multistart fit. By default 30.
    pub starts: Option<usize>,
    /// What that fit minimises.
    pub objective: Objective,
    /// The run's folder. Without one, the run is kept in memory.
    pub out: Option<Destination>,
    /// For regions: moves aside a run that was made otherwise, rather than fail.
    pub redo: bool,
}

impl SampleOptions {
    pub(super) fn plan(&self, study: &Study) -> Plan {
        let usual = Settings::default();
        let first_draws = usual.draws.min(self.max_draws.unwrap_or(usize::MAX));
        let suited = if study.model.jump().is_some() { Sampler::Metropolis } else { Sampler::Nuts };
        Plan {
            settings: Settings {
                chains: self.chains.unwrap_or(usual.chains),
                warmup: self.warmup.unwrap_or(usual.warmup),
                draws: self.draws.unwrap_or(first_draws),
                seed: seed(self.seed),
                sampler: self.sampler.unwrap_or(suited),
                tempering: self.tempering.unwrap_or(usual.tempering),
            },
            prior_only: self.prior_only,
            until_converged: self.draws.is_none(),
            target_ess: self.target_ess,
            most_draws: self.max_draws,
        }
    }

    pub(super) fn fit(&self) -> FitSettings {
        FitSettings {
            seed: seed(self.seed),
            starts: self.starts.unwrap_or(STARTS),
            objective: self.objective,
            limits_work: true,
            ..FitSettings::default()
        }
    }
}

/// A run that has just been made, and what there is to say of it.
#[non_exhaustive]
pub struct Sampled {
    /// The draws.
    pub run: Run,
    /// Their summary, as from [`describe`].
    pub output: Output,
}

impl Sampled {
    /// Writes the report of a calibration in a folder, and any that the new draws make stale.
    pub(super) fn new(run: Run) -> Result<Self> {
        let has_page = |folder: &&Path| folder.join(report::PAGE).exists();
        let folder = run.folder().filter(|it| run.manifest.is_calibration() || has_page(it));
        let report = (folder.is_some() || run.manifest.is_calibration()).then(|| Report::of(&run));
        if let Some((report, folder)) = report.as_ref().zip(folder) {
            report.write(folder)?;
        }
        let output = summary(&run, report.as_ref())?;
        Ok(Self { run, output })
    }
}

/// Draws from the posterior by MCMC.
pub fn sample(study: &Study, options: &SampleOptions, watcher: &dyn Watcher) -> Result<Sampled> {
    Sampled::new(run::create(study, &options.plan(study), None, options.out.as_ref(), watcher)?)
}

/// As [`sample`], with a multistart fit, the bands and the findings as well.
pub fn calibrate(study: &Study, options: &SampleOptions, watcher: &dyn Watcher) -> Result<Sampled> {
    let plan = options.plan(study);
    Sampled::new(run::create(study, &plan, Some(&options.fit()), options.out.as_ref(), watcher)?)
}

/// Finishes a run that was stopped, or extends a complete one, with the very draws that one
/// uninterrupted run would have made. Only `draws`, `target_ess` and `max_draws` can change.
pub fn resume(folder: &Path, options: &SampleOptions, watcher: &dyn Watcher) -> Result<Sampled> {
    fn differs<T: PartialEq>(given: Option<T>, stored: T) -> bool {
        given.is_some_and(|given| given != stored)
    }
    let Plan { settings, prior_only, .. } = run::plan_of(folder)?;
    // A run may have gone from `auto` to `on` by itself.
    let tempering = options.tempering.filter(|&when| when != Tempering::Auto);
    let changes = [
        ("chains", differs(options.chains, settings.chains)),
        ("warmup", differs(options.warmup, settings.warmup)),
        ("seed", differs(options.seed, settings.seed)),
        ("sampler", differs(options.sampler, settings.sampler)),
        ("tempering", differs(tempering, settings.tempering)),
        ("prior_only", options.prior_only && !prior_only),
        ("out", differs(options.out.as_ref(), &Destination::Exactly(folder.to_owned()))),
    ];
    if let Some((option, _)) = changes.iter().find(|change| change.1) {
        return Err(fixed_by_the_run(&format!("⟨{option}⟩")));
    }
    let SampleOptions { draws, target_ess, max_draws, .. } = *options;
    Sampled::new(run::resume(
        folder,
        &Extension { draws, target_ess, most_draws: max_draws },
        watcher,
    )?)
}

pub(crate) fn fixed_by_the_run(what: &str) -> Error {
    Error::bad_input(format!("a run that is resumed keeps {what}, and cannot change it")).with_help(
        "only ⟨draws⟩, ⟨target_ess⟩ and ⟨max_draws⟩ can change; for anything else, make a new run",
    )
}

/// A run's estimates and diagnostics, with a calibration's findings. Its file is `summary.csv`.
pub fn describe(run: &Run) -> Result<Output> {
    summary(run, run.manifest.is_calibration().then(|| Report::of(run)).as_ref())
}

fn summary(run: &Run, report: Option<&Report>) -> Result<Output> {
    let report = report.filter(|_| run.manifest.is_calibration());
    let mut json = json!({
        "run": run.folder().map(Path::to_string_lossy),
        "study": run.study().name(),
        "settings": run.plan(),
        "failed_solves": run.outcome().warmup.failures + run.outcome().sampling.failures,
        "warnings": run.warnings(),
        "notes": run.notes(),
    });
    if let (Value::Object(json), Value::Object(diagnosis)) = (&mut json, json!(run.diagnosis())) {
        json.extend(diagnosis);
    }
    let mut output =
        Output::new(&json, report.map_or_else(|| report::sampled(run), Report::terminal));
    if let Some(report) = report {
        add_calibration(&mut output, run, report)?;
    }
    output.add("summary.csv", Content::Bytes(tables::summary(run.study(), run.diagnosis()).into()));
    output.notes = run.notes();
    output.warnings.extend(run.warnings().into_iter().chain(run.stale_forecast()));
    output.status = Status::trusted_if(run.diagnosis().verdict.passed);
    if output.status == Status::Untrusted {
        let warning = "the chains fail their diagnostics; `⟨diagnose()⟩` says why and what to try";
        output.warnings.push(warning.to_owned());
    }
    Ok(output)
}

fn add_calibration(output: &mut Output, run: &Run, report: &Report) -> Result<()> {
    let bands = run.bands()?;
    let misses = bands.misses().map(|(series, seen)| {
        let (low, high) = seen.band.predictive.interval();
        json!({"series": series.name, "time": seen.band.time, "value": seen.value, "side": seen.outside, "low": low, "high": high})
    });
    let fit = run.fit().and_then(|fit| fit.best).map(|best| {
        json!({"objective": best.objective, "converged": best.converged, "values": best.values})
    });
    let page = run.folder().map(|folder| folder.join(report::PAGE));
    output.json["outside_band"] = misses.collect();
    output.json["fit"] = json!(fit);
    output.json["report"] = json!(page.as_deref().map(Path::to_string_lossy));
    output.json["findings"] = json!(report.findings());
    output.warnings.clone_from(&bands.warnings);
    Ok(())
}
