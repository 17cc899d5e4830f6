//! `calibrant compare`

use std::path::PathBuf;

use serde_json::json;

use super::study_args::open_run;
use super::validate::{Refits, fitted, with_progress};
use super::{Context, Exit};
use crate::analysis::validation::compare;
use crate::{Result, report};

/// Rank runs on the same observations by how well they predict each one left out
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  calibrant compare chains/tennessee chains/spahr-trend chains/spahr-split"
)]
pub(super) struct Args {
    /// Two or more folders that `sample` or `calibrate` wrote
    #[arg(required = true, num_args = 2.., value_name = "RUN")]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    refits: Refits,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let runs = self.runs.iter().map(|path| open_run(path, context));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let fits =
            runs.iter().map(|run| Ok((run.path().display().to_string(), fitted(context, run)?)));
        let fits = fits.collect::<Result<Vec<_>>>()?;
        let comparison =
            with_progress(context, |progress| compare(&fits, self.refits.max_refits, progress))?;
        let warnings = report::comparison::warnings(&comparison);
        let mut json = json!(comparison);
        json["warnings"] = json!(warnings);
        context.result(&json, || report::comparison::terminal(&comparison))?;
        warnings.iter().for_each(|warning| context.warn(warning));
        Ok(if comparison.runs.iter().all(|run| run.chains_passed) {
            Exit::Done
        } else {
            Exit::Untrusted
        })
    }
}
