//! `calibrant new`

use std::path::PathBuf;

use super::Context;
use super::table_args::TableArgs;
use crate::{Input, Result, Status};

/// Start a study: a folder with a model, priors and a table to edit
///
/// The folder then serves wherever a study's name does. Without --from or --model, it holds a small
/// example of an outbreak. Options for the tables are kept in its tables.toml. Nothing is ever overwritten.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant new my-state --from tennessee")]
pub(super) struct Args {
    /// The folder to make
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The study to copy: a bundled name, a folder, or a PEtab problem's YAML file
    #[arg(long, value_name = "STUDY")]
    from: Option<PathBuf>,
    /// The model to copy instead: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// The priors to copy instead: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    priors: Option<PathBuf>,
    /// Keep only rows through this time
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    until: Option<String>,
    #[command(flatten)]
    tables: TableArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let from = {
            let mut study_options = self.tables.options();
            study_options.study = self.from;
            study_options.model = self.model.map(Input::Path);
            study_options.priors = self.priors.map(Input::Path);
            study_options.until_date = self.until;
            study_options
        };
        context.show(&crate::new(&self.folder, &from)?)
    }
}
