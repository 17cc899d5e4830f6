//! `calibrant export`

use std::path::PathBuf;

use super::study_args::open_run;
use super::{Context, Exit};
use crate::report::Table;
use crate::run::export::{Content, ExportRequest, Format};
use crate::{Result, data};

/// Write a run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant export chains/tennessee --format parquet --to 2023")]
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
    /// Keep one draw in N
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u32).range(1..))]
    thin: u32,
    /// The hubverse table's location [default: the study's name]
    #[arg(long, value_name = "NAME")]
    location: Option<String>,
    /// A folder, in which nothing is overwritten [default: RUN/export, replacing the same tables]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let run = open_run(&self.run, context)?;
        let exported = run.export(&ExportRequest {
            contents: &self.what,
            format: self.format,
            thin: self.thin as usize,
            to: self.to.map(|to| data::time(&to, &run.study.model.clock)).transpose()?,
            location: self.location.as_deref(),
            out: self.out.as_deref(),
            seed: context.given_seed().unwrap_or(run.plan().settings.seed),
        })?;
        context.result(&exported, || {
            let mut table = Table::new().text("file").number("rows");
            exported
                .files
                .iter()
                .for_each(|file| table.row([(&file.path).into(), file.rows.into()]));
            table.terminal()
        })?;
        exported.warnings.iter().for_each(|warning| context.warn(warning));
        if !run.outcome().passed {
            context.warn("the run's chains fail their diagnostics; `calibrant diagnose` says why");
        }
        Ok(Exit::Done)
    }
}
