//! `calibrant compare`

use std::path::PathBuf;

use super::Context;
use super::study_args::open_run;
use super::validate::Refits;
use crate::{Result, Status, ValidateOptions};

/// Rank runs on the same observations by how well they predict each one left out
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant sample tennessee
  calibrant sample spahr-trend
  calibrant compare chains/tennessee chains/spahr-trend")]
pub(super) struct Args {
    /// Two or more folders that `sample` or `calibrate` wrote
    #[arg(required = true, num_args = 2.., value_name = "RUN")]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    refits: Refits,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let runs = self.runs.iter().map(|path| open_run(path, context));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let options = ValidateOptions {
            seed: context.seed(),
            max_refits: self.refits.max_refits,
            ..ValidateOptions::default()
        };
        context.show(&crate::compare(&runs.iter().collect::<Vec<_>>(), &options, context)?)
    }
}
