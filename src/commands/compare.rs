//! `compare`

use std::path::PathBuf;
use std::sync::Arc;

use calibrant_analysis::validation::{self, Comparison};
use serde::Deserialize;

use super::call::{Call, Command, Reply};
use super::operands::{Operand, at_paths};
use super::output::{Output, Status};
use super::subject::fitted;
use super::validate::{MAX_REFITS_HELP, most_refits};
use crate::report::comparison as report;
use crate::{Code, Result, Run, Watcher};

/// Rank runs on the same observations by how well they predict each one left out
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant sample tennessee
  calibrant sample spahr-trend
  calibrant compare chains/tennessee chains/spahr-trend")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareOptions {
    /// By default each run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// As in [`ValidateOptions`](crate::ValidateOptions).
    #[arg(long, value_name = "N", help = MAX_REFITS_HELP)]
    pub max_refits: Option<usize>,
}

#[derive(clap::Args)]
pub(super) struct Runs {
    /// Two or more folders that `sample` or `calibrate` wrote
    #[arg(required = true, num_args = 2.., value_name = "RUN")]
    runs: Vec<PathBuf>,
}

impl From<Runs> for Vec<Operand> {
    fn from(args: Runs) -> Self {
        at_paths(&args.runs)
    }
}

impl Command for CompareOptions {
    type Operands = Runs;

    fn call(self, call: Call) -> Result<Reply> {
        let runs = call.operands.iter().map(|operand| operand.run(call.watcher));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        self.run(&Vec::from_iter(runs.iter().map(Arc::as_ref)), call.watcher).map(Output::reply)
    }
}

impl CompareOptions {
    /// Ranks two runs or more.
    pub fn run(&self, runs: &[&Run], watcher: &dyn Watcher) -> Result<Output<Comparison>> {
        if runs.len() < 2 {
            return Err(Code::BadOption.bad_input("a comparison needs two runs or more"));
        }
        let mut fits = Vec::new();
        for (number, run) in (1..).zip(runs) {
            let name = match run.folder() {
                Some(folder) => folder.display().to_string(),
                None => format!("{number}: {}", run.study().name()),
            };
            fits.push((name, fitted(run, self.seed)?));
        }
        let found =
            validation::compare(&fits, most_refits(self.max_refits, runs[0].study()), watcher);
        watcher.stopped();
        watcher.check()?;
        let found = found?;
        let mut output = Output::new(&found, report::document(&found));
        output.status = Status::trusted_if(found.runs.iter().all(|run| run.chains_passed));
        let output = output.with_warnings(report::warnings(&found));
        Ok(runs.iter().fold(output, |output, run| output.stating(run.study())).holding(found))
    }
}
