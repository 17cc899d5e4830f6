//! `calibrant new`

use std::path::PathBuf;

use super::Context;
use crate::{Input, Result, Status, StudyOptions};

/// Start a study: a folder with a model, priors and a table to edit
///
/// The folder then serves wherever a study's name does. Without --from or --model, it holds a small
/// example of an outbreak. Nothing is ever overwritten.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant new my-state --from tennessee")]
pub(super) struct Args {
    /// The folder to make
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The study to copy: a bundled name or a folder
    #[arg(long, value_name = "STUDY")]
    from: Option<PathBuf>,
    /// The model to copy instead: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// The priors to copy instead: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    priors: Option<PathBuf>,
    /// The table to copy instead: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let from = StudyOptions {
            study: self.from,
            model: self.model.map(Input::Path),
            priors: self.priors.map(Input::Path),
            data: self.data.map(Input::Path),
            ..StudyOptions::default()
        };
        context.show(&crate::new(&self.folder, &from)?)
    }
}
