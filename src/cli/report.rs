//! `calibrant report`

use std::path::PathBuf;

use super::Context;
use super::study_args::open_run;
use crate::{Result, Status};

/// Write a run's report.html and figures, with its latest forecast
///
/// Nothing is sampled again. The findings that open the page are printed as well.
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant report chains/tennessee")]
pub(super) struct Args {
    /// A folder that `sample` or `calibrate` wrote
    run: PathBuf,
    /// The folder for report.html and figures/ [default: RUN]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let out = self.out.as_ref().unwrap_or(&self.run);
        context.show(&crate::report(&open_run(&self.run, context)?, Some(out))?)
    }
}
