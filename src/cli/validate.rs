//! `calibrant validate`

use std::path::PathBuf;

use calibrant_analysis::Check;

use super::study_args::positive;
use super::{Context, StudyArgs};
use crate::commands::SBC_FITS;
use crate::report::PAGE;
use crate::report::terminal::validation::STEMS;
use crate::{Result, Status, Subject, ValidateOptions};

/// Check a fit: against its data, against data left out, and for faults in the computation
///
/// In place of STUDY, give a run's folder to check its draws; a study is sampled first. Exit 3
/// means that the chains, the solver's tolerance or the calibration fail. A model that predicts
/// badly is reported, with exit 0.
#[derive(clap::Args)]
#[command(
    override_usage = "calibrant validate [OPTIONS] <RUN | STUDY>",
    after_help = "Examples:
  calibrant calibrate tennessee
  calibrant validate chains/tennessee
  calibrant validate tennessee --check sbc --sbc 200"
)]
pub(super) struct Args {
    /// The checks to make, separated by commas [default: all but sbc and groups]
    #[arg(long, value_name = "CHECKS", value_delimiter = ',')]
    check: Vec<Check>,
    /// Add simulation-based calibration, with this many fits [default: 200]
    #[arg(long, value_name = "FITS", num_args = 0..=1)]
    sbc: Option<Option<usize>>,
    /// How many backtests, going back from the end of the data [default: 3]
    #[arg(long, value_name = "N")]
    backtests: Option<usize>,
    /// How far ahead each backtest predicts [default: the longest period in the data]
    #[arg(long, value_name = "DT", value_parser = positive)]
    horizon: Option<f64>,
    /// Add fits without a whole group: each level of INDEX, or one; may be repeated
    #[arg(long, value_name = "INDEX[=LEVEL]")]
    leave_out: Vec<String>,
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
    /// The most fits without one observation, which are made where Pareto k is high, or without one group [default: 100, and fewer for a large hierarchy]
    #[arg(long, value_name = "N")]
    pub max_refits: Option<usize>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let options = ValidateOptions {
            seed: context.seed(),
            check: self.check,
            sbc: self.sbc.map(|fits| fits.unwrap_or(SBC_FITS)),
            backtests: self.backtests,
            horizon: self.horizon,
            leave_out: self.leave_out,
            max_refits: self.refits.max_refits,
        };
        let opened = self.study.open(context)?;
        let output = crate::validate(opened.subject(), &options, context)?;
        let status = context.show(&output)?;
        let own = opened.own_folder("validation").filter(|_| self.out.is_none());
        // What an earlier validation left may be of other draws.
        for stem in own.iter().flat_map(|folder| STEMS.map(|stem| folder.join(stem))) {
            for extension in ["csv", "svg"] {
                let _ = std::fs::remove_file(stem.with_extension(extension));
            }
        }
        context.save(&output, self.out.as_deref(), own.as_deref())?;
        if let Subject::Run(run) = opened.subject()
            && own.is_some()
            && run.path().join(PAGE).exists()
        {
            crate::report(run, Some(run.path()))?;
        }
        Ok(status)
    }
}
