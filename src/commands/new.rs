//! `new`

use std::path::{Path, PathBuf};

use calibrant_present::Document;
use calibrant_study::study::StudyFiles;
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Reply};
use super::operands::Operand;
use super::output::Output;
use super::table_args::TableArgs;
use crate::{Input, Result, StudyOptions};

/// Start a study: a folder with a model, priors and a table to edit
///
/// The folder then serves wherever a study's name does. Without --from or --model, it holds a small
/// example of an outbreak. Options for the tables are kept in its tables.toml. Nothing is ever overwritten.
#[derive(clap::Args, Deserialize)]
#[command(after_help = "Example:\n  calibrant new my-state --from tennessee")]
#[serde(deny_unknown_fields)]
pub(super) struct New {
    /// The folder to make
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

#[derive(clap::Args)]
pub(super) struct Original {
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

impl From<Original> for Vec<Operand> {
    fn from(original: Original) -> Self {
        let mut study = original.tables.options();
        study.study = original.from;
        study.model = original.model.map(Input::Path);
        study.priors = original.priors.map(Input::Path);
        study.until_date = original.until;
        vec![study.into()]
    }
}

impl Command for New {
    type Operands = Original;

    fn call(self, call: Call) -> Result<Reply> {
        new(&self.folder, call.named()?).map(Output::reply)
    }
}

/// Starts a study: a folder with copies of the model, priors and table of `from`, or else a small
/// example of an outbreak. Nothing is ever overwritten.
pub fn new(folder: &Path, from: &StudyOptions) -> Result<Output> {
    let files = match (&from.study, &from.model) {
        (None, None) => from.laid_over(StudyFiles::starter(from.parts()?, from.more_data()?))?,
        _ => from.files()?,
    };
    let written = files.write_to(folder)?;
    let written: Vec<String> = written.iter().map(|path| path.display().to_string()).collect();
    let listing = written.iter().fold(Document::new(), |listing, path| listing.line(path));
    let mut output = Output::new(&json!({"files": written}), listing);
    let folder = folder.display();
    output.notes.push(say!("edit these, then run `⟨check({folder})⟩` and `⟨calibrate({folder})⟩`"));
    Ok(output)
}
