//! `export`

use std::path::{Path, PathBuf};

use calibrant_present::{Document, Table};
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Reply};
use super::limits::count_within;
use super::operands::RunArg;
use super::output::{Content, Output};
use crate::run::export::ExportRequest;
use crate::run::{self, Format, Run};
use crate::{Code, Result, Watcher};

/// Write a run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant export chains/tennessee --format parquet --to 2023")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExportOptions {
    /// By default the run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// What to write, separated by commas [default: all that the run has, but trajectories]
    #[arg(long, value_name = "TABLES", value_delimiter = ',')]
    pub what: Vec<run::Content>,
    /// The kind of file
    #[arg(long, default_value = "csv")]
    pub format: Format,
    /// Write trajectories too, through the period that starts at T
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub to: Option<String>,
    /// Keep one draw in N [default: 1]
    #[arg(long, value_name = "N")]
    pub thin: Option<usize>,
    /// The hubverse table's location [default: the study's name]
    #[arg(long, value_name = "NAME")]
    pub location: Option<String>,
    /// A folder, in which nothing is overwritten [default: RUN/export, replacing the same tables]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Whether the tables may replace others of their names in `out` after all.
    #[arg(skip)]
    pub replace: bool,
}

impl Command for ExportOptions {
    type Operands = RunArg;

    fn call(mut self, call: Call) -> Result<Reply> {
        let run = call.run()?;
        if self.out.is_none() {
            self.out = call.usual(run.folder()).map(|folder| folder.join("export"));
            self.replace = true;
        }
        self.run(&run, call.watcher).map(Output::reply)
    }
}

impl ExportOptions {
    /// Makes the tables, and gives their paths. They are written only if there is an `out`.
    pub fn run(&self, run: &Run, watcher: &dyn Watcher) -> Result<Output<Vec<PathBuf>>> {
        let mut bundle = run.export(
            &ExportRequest {
                contents: &self.what,
                format: self.format,
                thin: count_within("thin", self.thin.unwrap_or(1), 1..=u32::MAX as usize)?,
                to: self.to.as_ref().map(|to| run.study().time(to)).transpose()?,
                location: self.location.as_deref(),
                seed: self.seed.unwrap_or(run.plan().settings.seed),
            },
            watcher,
        )?;
        watcher.check()?;
        let mut listing = Vec::new();
        let mut paths = Vec::new();
        for (name, rows, content) in &bundle.files {
            let path = self.out.as_deref().unwrap_or(Path::new("")).join(name);
            let shown = path.display().to_string();
            let is_kept = self.out.is_some() && !self.replace;
            if is_kept && std::fs::read(&path).is_ok_and(|present| present != *content) {
                return Err(Code::WouldOverwrite
                    .bad_input(format!("{shown} already exists, with other content"))
                    .with_help(say!("remove it, or name another folder with ⟨out⟩")));
            }
            listing.push(json!({"path": shown, "rows": rows}));
            paths.push(path);
        }
        let table = Table::of(paths.iter().zip(&bundle.files))
            .text("file", |(path, _)| path.display().to_string())
            .number("rows", |(_, (_, rows, _))| *rows);
        let mut output = Output::new(&json!({"files": listing}), Document::new().table(table))
            .with_warnings(bundle.warnings.clone());
        for (name, _, content) in bundle.files {
            match bundle.frames.remove(&name) {
                Some(frame) => output.add(name, Content::Exported(frame, content)),
                None => output.add(name, Content::Bytes(content)),
            }
        }
        if !run.outcome().passed {
            let text = say!("the run's chains fail their diagnostics; `⟨diagnose()⟩` says why");
            output.warn([Code::ChainsFail.warning(text)]);
        }
        self.out.as_deref().map(|out| output.save(out)).transpose()?;
        Ok(output.stating(run.study()).holding(paths))
    }
}
