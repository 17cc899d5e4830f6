//! `calibrant new`

use std::path::PathBuf;

use serde_json::json;

use super::{Context, Exit};
use crate::study::{Parts, StudyFiles};
use crate::{Result, shell};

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
    pub fn run(self, context: &Context) -> Result<Exit> {
        let parts = Parts {
            model: self.model.as_deref(),
            priors: self.priors.as_deref(),
            data: self.data.as_deref(),
        };
        let files = match (&self.from, &self.model) {
            (None, None) => StudyFiles::starter(parts)?,
            (from, _) => StudyFiles::locate(from.as_deref(), parts)?,
        };
        let written: Vec<String> =
            files.write_to(&self.folder)?.iter().map(|path| path.display().to_string()).collect();
        context.result(&json!({"files": written}), || written.join("\n") + "\n")?;
        let folder = shell::path(&self.folder);
        context.note(&format!(
            "edit these, then run `calibrant check {folder}` and `calibrant calibrate {folder}`"
        ));
        Ok(Exit::Done)
    }
}
