//! `export` and `report`: a run, for other programs and for readers.

use std::path::{Path, PathBuf};

use calibrant_present::Table;
use serde::Deserialize;
use serde_json::json;

use super::output::Content;
use super::{Output, count_within};
use crate::report::{PAGE, Report};
use crate::run::Run;
use crate::run::export::{self, ExportRequest, Format};
use crate::{Error, Result};

/// What to export.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExportOptions {
    /// By default the run's.
    pub seed: Option<u64>,
    /// By default, all that the run has but trajectories.
    pub what: Vec<export::Content>,
    /// The kind of file.
    pub format: Format,
    /// Adds trajectories, through the period that starts at this time.
    pub to: Option<String>,
    /// Keeps one draw in this many.
    pub thin: Option<usize>,
    /// The hubverse table's location. By default the study's name.
    pub location: Option<String>,
    /// A folder to write the tables in.
    pub out: Option<PathBuf>,
    /// Whether they may replace other tables of their names there.
    pub replace: bool,
}

/// A run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet.
pub fn export(run: &Run, options: &ExportOptions) -> Result<Output> {
    let bundle = run.export(&ExportRequest {
        contents: &options.what,
        format: options.format,
        thin: count_within("thin", options.thin.unwrap_or(1), 1..=u32::MAX as usize)?,
        to: options.to.as_ref().map(|to| run.study().time(to)).transpose()?,
        location: options.location.as_deref(),
        seed: options.seed.unwrap_or(run.plan().settings.seed),
    })?;
    let mut table = Table::new().text("file").number("rows");
    let mut listing = Vec::new();
    for (name, rows, content) in &bundle.files {
        let path = options.out.as_deref().unwrap_or(Path::new("")).join(name);
        let is_kept = options.out.is_some() && !options.replace;
        if is_kept && std::fs::read(&path).is_ok_and(|present| present != *content) {
            let message = format!("{} already exists, with other content", path.display());
            return Err(Error::bad_input(message)
                .with_help(say!("remove it, or name another folder with ⟨out⟩")));
        }
        let path = path.display().to_string();
        table.row([(&path).into(), (*rows).into()]);
        listing.push(json!({"path": path, "rows": rows}));
    }
    let mut output =
        Output::new(&json!({"files": listing}), table.terminal()).with_warnings(bundle.warnings);
    for (name, _, content) in bundle.files {
        output.add(name, Content::Bytes(content));
    }
    if !run.outcome().passed {
        let warning =
            say_static!("the run's chains fail their diagnostics; `⟨diagnose()⟩` says why");
        output.warnings.push(warning.to_owned());
    }
    options.out.as_deref().map(|out| output.save(out)).transpose()?;
    Ok(output.stating(run.study()))
}

/// A run's findings, `report.html` and figures, with its latest forecast. They are written in `out`
/// if that is given.
pub fn report(run: &Run, out: Option<&Path>) -> Result<Output> {
    let report = Report::of(run);
    let findings = report.findings();
    let mut text: String = findings.iter().map(|finding| finding.terminal()).collect();
    let (page, figures) = report.render(out)?;
    let names = std::iter::once(PAGE).chain(figures.iter().map(|figure| &figure.0[..]));
    let path = |name| out.unwrap_or(Path::new("")).join(name).display().to_string();
    let paths: Vec<String> = names.map(path).collect();
    text.extend(out.map(|_| format!("Report: {}\n", paths[0])));
    let json = json!({"report": paths[0], "figures": paths[1..], "findings": findings});
    let mut output = Output::new(&json, text);
    output.add(PAGE, Content::Bytes(page.into()));
    for (name, figure) in figures {
        output.add(name, Content::Svg(figure));
    }
    if !run.diagnosis().verdict.passed {
        let warning = "the run's chains fail their diagnostics, and the report says so";
        output.warnings.push(warning.to_owned());
    }
    Ok(output.stating(run.study()))
}
