//! `calibrant export`

use std::path::PathBuf;

use super::Context;
use super::study_args::open_run;
use crate::run::{Content, Format};
use crate::{ExportOptions, Result, Status};

/// Write a run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant export chains/tennessee --format parquet --to 2023")]
pub(super) struct Args {
    /// A folder that `sample` or `calibrate` wrote
    run: PathBuf,
    /// What to write, separated by commas [default: all that the run has, but trajectories]
    #[arg(long, value_name = "TABLES", value_delimiter = ',')]
    what: Vec<Content>,
    /// The kind of file
    #[arg(long, default_value = "csv")]
    format: Format,
    /// Write trajectories too, through the period that starts at T
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    to: Option<String>,
    /// Keep one draw in N [default: 1]
    #[arg(long, value_name = "N")]
    thin: Option<usize>,
    /// The hubverse table's location [default: the study's name]
    #[arg(long, value_name = "NAME")]
    location: Option<String>,
    /// A folder, in which nothing is overwritten [default: RUN/export, replacing the same tables]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let options = ExportOptions {
            seed: context.seed(),
            what: self.what,
            format: self.format,
            to: self.to,
            thin: self.thin,
            location: self.location,
            replace: self.out.is_none(),
            out: self.out.or(Some(self.run.join("export"))),
        };
        context.show(&crate::export(&open_run(&self.run, context)?, &options)?)
    }
}
