//! What there is to say of a run.

use std::path::Path;

use calibrant_analysis::Fit;
use serde_json::{Value, json};

use super::output::{Content, Output, Status};
use crate::report::{self, Report};
use crate::run::{Run, tables};
use crate::{Code, Result, Watcher};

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
    pub(super) fn new(run: Run, watcher: &dyn Watcher) -> Result<Self> {
        let has_page = |folder: &&Path| folder.join(report::PAGE).exists();
        let folder =
            run.folder().filter(|folder| run.manifest.is_calibration() || has_page(folder));
        let is_reported = folder.is_some() || run.manifest.is_calibration();
        is_reported.then(|| run.prepare_bands(watcher)).transpose()?;
        let report = is_reported.then(|| Report::of(&run));
        if let Some((report, folder)) = report.as_ref().zip(folder) {
            report.write(folder)?;
        }
        let output = summary(&run, report.as_ref())?;
        Ok(Self { run, output })
    }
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
    let derived =
        run.derived().summaries.iter().map(|summary| (summary.name.clone(), json!(summary)));
    json["derived"] = Value::Object(derived.collect());
    let mut output =
        Output::new(&json, report.map_or_else(|| report::sampled(run), Report::document));
    if let Some(report) = report {
        add_calibration(&mut output, run, report);
    }
    output.add("summary.csv", Content::Frame(tables::summary(run)));
    output.notes = run.notes();
    output.warn(run.messages());
    output.warn(run.stale_forecast().map(|text| Code::MissingResult.warning(text)));
    output.status = Status::trusted_if(run.diagnosis().verdict.passed);
    if output.status == Status::Untrusted {
        let warning =
            say!("the chains fail their diagnostics; `⟨diagnose()⟩` says why and what to try");
        output.warn([Code::ChainsFail.warning(warning)]);
    }
    Ok(output.stating(run.study()))
}

fn add_calibration(output: &mut Output, run: &Run, report: &Report) {
    // Bands that cannot be had are among the run's warnings, and do not cost its estimates.
    let bands = run.bands().ok();
    let misses = bands.iter().flat_map(|bands| bands.misses()).map(|(series, seen)| {
        let (low, high) = seen.band.predictive.interval();
        json!({"series": series.name, "time": seen.band.time, "value": seen.value, "side": seen.outside, "low": low, "high": high})
    });
    let fit = run.fit();
    let unbounded = fit.as_ref().and_then(Fit::unbounded_warning);
    let fit = fit.as_ref().and_then(|fit| {
        let best = fit.best.as_ref()?;
        let ignored = fit.unknowns.iter().filter(|unknown| !unknown.estimated);
        Some(json!({
            "objective": best.objective,
            "converged": best.converged,
            "values": best.values,
            "unbounded": best.unbounded,
            "flat": best.flat,
            "on_lower_bound": best.on_lower_bound,
            "on_upper_bound": best.on_upper_bound,
            "not_estimated": Vec::from_iter(ignored.map(|unknown| &unknown.name)),
        }))
    });
    let page = run.folder().map(|folder| folder.join(report::PAGE));
    output.json["outside_band"] = misses.collect();
    output.json["fit"] = json!(fit);
    output.json["report"] = json!(page.as_deref().map(Path::to_string_lossy));
    output.json["findings"] = json!(report.findings());
    output.warn(bands.map(|bands| bands.messages.clone()).unwrap_or_default());
    output.warn(unbounded);
}
