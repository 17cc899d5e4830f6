//! `calibrant report`

use std::path::PathBuf;

use serde_json::json;

use super::{Context, Exit};
use crate::Result;
use crate::report::Report;
use crate::run::Run;

/// Write a run's report.html and figures, with its latest forecast
///
/// Nothing is sampled again. The findings that open the page are printed as well.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant report chains/tennessee")]
pub(super) struct Args {
    /// A folder that `sample` or `calibrate` wrote
    run: PathBuf,
    /// The folder for report.html and figures/ [default: RUN]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let run = Run::open(&self.run)?;
        let report = Report::of(&run);
        let files = report.write(self.out.as_deref().unwrap_or(&self.run))?;
        let files: Vec<_> = files.iter().map(|path| path.to_string_lossy()).collect();
        let findings = report.findings();
        let json = json!({"report": files[0], "figures": files[1..], "findings": findings});
        context.result(&json, || {
            let findings: String = findings.iter().map(|finding| finding.terminal()).collect();
            format!("{findings}Report: {}\n", files[0])
        })?;
        if !run.diagnosis().verdict.passed {
            context.warn("the run's chains fail their diagnostics, and the report says so");
        }
        Ok(Exit::Done)
    }
}
