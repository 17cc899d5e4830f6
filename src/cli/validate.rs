//! `calibrant validate`

use std::path::{Path, PathBuf};

use clap::value_parser;
use serde_json::json;

use super::study_args::positive;
use super::{Context, Exit, StudyArgs};
use crate::analysis::sampling::{Sample, sample, usual_settings};
use crate::analysis::validation::{
    Check, Fitted, Progress, Validation, ValidationSettings, validate,
};
use crate::clock::Clock;
use crate::run::{Run, replace};
use crate::{Error, Result, report};

const USUAL_CHECKS: [Check; 5] =
    [Check::Prior, Check::Posterior, Check::Loo, Check::Backtest, Check::Tolerance];
const SBC_FITS: u32 = 200;

/// Check a fit: against its data, against data left out, and for faults in the computation
///
/// In place of STUDY, give a run's folder to check its draws; a study is sampled first. Exit 3
/// means that the chains, the solver's tolerance or the calibration fail. A model that predicts
/// badly is reported, with exit 0.
#[derive(clap::Args)]
#[command(
    override_usage = "calibrant validate [OPTIONS] <RUN | STUDY>",
    after_help = "Examples:
  calibrant validate chains/tennessee
  calibrant validate tennessee --check sbc --sbc 200"
)]
pub(super) struct Args {
    /// The checks to make, separated by commas [default: all but sbc]
    #[arg(long, value_name = "CHECKS", value_delimiter = ',')]
    check: Vec<Check>,
    /// Add simulation-based calibration, with this many fits [default: 200]
    #[arg(long, value_name = "FITS", num_args = 0..=1, value_parser = value_parser!(u32).range(10..=10_000))]
    sbc: Option<Option<u32>>,
    /// How many backtests, going back from the end of the data
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..=1000))]
    backtests: u32,
    /// How far ahead each backtest predicts [default: the longest period in the data]
    #[arg(long, value_name = "DT", value_parser = positive)]
    horizon: Option<f64>,
    #[command(flatten)]
    refits: Refits,
    /// A folder for the tables and figures [default: RUN/validation; for a study, none are saved]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
}

/// The flag that `compare` shares.
#[derive(clap::Args)]
pub(super) struct Refits {
    /// The most fits without one observation, which are made where Pareto k is high
    #[arg(long, value_name = "N", default_value = "100")]
    pub max_refits: usize,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let Some(run) = self.study.run(context)? else {
            let study = self.study.load(context)?;
            let Sample { study, settings, draws } =
                sample(&study, usual_settings(&study, context.seed()), true)?;
            let fitted = Fitted { study: &study, draws: &draws, sampling: settings };
            return self.check(context, &fitted, None);
        };
        self.check(context, &fitted(context, &run)?, Some(&run.path().join("validation")))
    }

    fn check(&self, context: &Context, fitted: &Fitted, own_folder: Option<&Path>) -> Result<Exit> {
        let mut checks =
            if self.check.is_empty() { USUAL_CHECKS.to_vec() } else { self.check.clone() };
        checks.extend(self.sbc.map(|_| Check::Sbc));
        let settings = ValidationSettings {
            checks,
            most_refits: self.refits.max_refits,
            backtests: self.backtests as usize,
            horizon: self.horizon,
            sbc_fits: self.sbc.flatten().unwrap_or(SBC_FITS) as usize,
        };
        let validation = with_progress(context, |progress| validate(fitted, &settings, progress))?;
        context.result(&validation, || report::validation::terminal(&validation))?;
        if let Some(folder) = self.out.as_deref().or(own_folder) {
            match save(&validation, &fitted.study.model.clock, folder, self.out.is_none()) {
                Ok(()) => {
                    context.note(&format!("the tables and figures are in {}", folder.display()))
                }
                // A run that is read-only can still be checked.
                Err(error) if self.out.is_none() => {
                    context
                        .warn(&format!("nothing was saved, so name a folder with --out: {error}"));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(if validation.passed { Exit::Done } else { Exit::Untrusted })
    }
}

/// A run's posterior, to be fitted again with the run's own settings.
pub(super) fn fitted<'a>(context: &Context, run: &'a Run) -> Result<Fitted<'a>> {
    if run.plan().prior_only {
        let shown = run.path().display();
        return Err(Error::bad_input(format!(
            "{shown} holds draws from the prior alone, not a fit"
        ))
        .with_help("sample without --prior-only; `validate` then checks the prior too"));
    }
    let mut sampling = run.plan().settings.clone();
    sampling.seed = context.given_seed().unwrap_or(sampling.seed);
    Ok(Fitted { study: run.study(), draws: run.draws(), sampling })
}

pub(super) fn with_progress<T>(context: &Context, work: impl FnOnce(Progress) -> T) -> T {
    let bar = context.progress("", 0);
    let result = work(&|label, done, total| {
        bar.set_prefix(label.to_owned());
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    });
    bar.finish_and_clear();
    result
}

/// In the run's own folder, what an earlier validation left is cleared, since it may be of other draws.
fn save(validation: &Validation, clock: &Clock, folder: &Path, clear: bool) -> Result<()> {
    for stem in report::validation::STEMS.iter().filter(|_| clear) {
        for extension in ["csv", "svg"] {
            let _ = std::fs::remove_file(folder.join(stem).with_extension(extension));
        }
    }
    for (stem, table) in report::validation::tables(validation) {
        replace(&folder.join(stem).with_extension("csv"), table.csv())?;
    }
    for (stem, figure) in report::validation_figures::figures(validation, clock) {
        replace(&folder.join(stem).with_extension("svg"), figure.svg())?;
    }
    replace(&folder.join("validation.json"), format!("{:#}\n", json!(validation)))
}
