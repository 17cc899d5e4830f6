//! `calibrant calibrate`

use serde_json::json;

use super::sampling::{Console, SamplingArgs, conclude, to_json};
use super::{Context, Exit, StudyArgs};
use crate::Result;
use crate::analysis::{FitSettings, Objective};
use crate::report::Report;
use crate::run::{self, Destination, Run};

/// Fewer than `fit` takes: here the fit stands beside the sampler's own search for modes.
const STARTS: usize = 30;

/// Calibrate a study: multistart, MCMC, diagnostics, bands and report
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant calibrate tennessee")]
pub(super) struct Args {
    /// The number of start points of the multistart fit
    #[arg(long, value_name = "N", default_value_t = STARTS)]
    starts: usize,
    /// What the multistart fit minimises
    #[arg(long, value_enum, default_value_t)]
    objective: Objective,
    #[command(flatten)]
    study: StudyArgs,
    #[command(flatten)]
    sampling: SamplingArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let fit = FitSettings {
            seed: context.seed(),
            starts: self.starts,
            objective: self.objective,
            limits_work: true,
            ..FitSettings::default()
        };
        if self.study.by.is_some() || self.study.only.is_some() {
            return super::regions::calibrate(context, &self.study, &self.sampling, &fit);
        }
        let study = self.study.load(context)?;
        let destination = Destination::new(self.sampling.out.as_deref(), study.name());
        let run = run::calibrate(
            &study,
            &self.sampling.plan(context, &study),
            &fit,
            &destination,
            &Console::new(context),
        )?;
        present(context, &run)
    }
}

/// Writes a calibration's report and prints its result.
pub(super) fn present(context: &Context, run: &Run) -> Result<Exit> {
    let report = Report::of(run);
    let files = report.write(run.path())?;
    let bands = run.bands()?;
    let mut json = to_json(run);
    let misses = bands.misses().map(|(series, seen)| {
        let (low, high) = seen.band.predictive.interval();
        json!({"series": series.name, "time": seen.band.time, "value": seen.value, "side": seen.outside, "low": low, "high": high})
    });
    json["outside_band"] = misses.collect();
    json["fit"] = json!(run.fit().and_then(|fit| fit.best).map(|best| json!({"objective": best.objective, "converged": best.converged, "values": best.values})));
    (json["report"], json["findings"]) =
        (json!(files[0].to_string_lossy()), json!(report.findings()));
    context.result(&json, || report.terminal())?;
    bands.warnings.iter().for_each(|warning| context.warn(warning));
    Ok(conclude(context, run))
}
