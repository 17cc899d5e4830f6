//! `sample`, `calibrate` and `resume`.

use std::path::Path;

use calibrant_infer::mcmc::Tempering;
use calibrant_study::study::Study;
use serde_json::{Value, json};

use super::output::Content;
use super::{Output, SampleOptions, Status};
use crate::report::Report;
use crate::run::{self, Destination, Extension, Plan, Run, tables};
use crate::{Error, Result, Watcher, report};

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
    Sampled::new(run::create(
        study,
        &plan,
        Some(&options.fit(study)),
        options.out.as_ref(),
        watcher,
    )?)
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
        return Err(fixed_by_the_run(&say!("⟨{option}⟩")));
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
        say!("only ⟨draws⟩, ⟨target_ess⟩ and ⟨max_draws⟩ can change; for anything else, make a new run"),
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
    let derived = run.derived().summaries.iter().map(|it| (it.name.clone(), json!(it)));
    json["derived"] = Value::Object(derived.collect());
    let mut output =
        Output::new(&json, report.map_or_else(|| report::sampled(run), Report::terminal));
    if let Some(report) = report {
        add_calibration(&mut output, run, report)?;
    }
    output.add("summary.csv", Content::Bytes(tables::summary(run).into()));
    output.notes = run.notes();
    output.warnings.extend(run.warnings().into_iter().chain(run.stale_forecast()));
    output.status = Status::trusted_if(run.diagnosis().verdict.passed);
    if output.status == Status::Untrusted {
        let warning = say_static!(
            "the chains fail their diagnostics; `⟨diagnose()⟩` says why and what to try"
        );
        output.warnings.push(warning.to_owned());
    }
    Ok(output.stating(run.study()))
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
