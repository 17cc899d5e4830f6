//! `calibrant equilibrium`

use std::path::PathBuf;

use super::{Context, StudyArgs};
use crate::{EquilibriumOptions, Input, Result, Status};

/// Find steady states and their stability, R0, or the growth of a linear model
///
/// Takes a study, with its unknowns at their prior medians, or a run's folder, which gives the
/// results over its posterior.
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant equilibrium spahr-2018
  calibrant calibrate tennessee
  calibrant equilibrium chains/tennessee --set gamma=0 --set beta_P=0")]
pub(super) struct Args {
    /// The compartments that hold cases [default: the model's `cases`]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    cases: Vec<String>,
    /// The time at which rates and inputs are held [default: the model's start]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    at: Option<String>,
    /// A scenario to apply, as it stands at --at: a path or a bundled name
    #[arg(long, value_name = "FILE", requires = "at")]
    scenario: Option<PathBuf>,
    /// The length of a linear model's short run, in units of time [default: 10]
    #[arg(long, value_name = "N")]
    steps: Option<usize>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Status> {
        let scenario = self.scenario.map(Input::Path);
        let set = self.study.take_values_of(scenario.as_ref())?;
        let opened = self.study.open(context)?;
        let options = EquilibriumOptions {
            seed: context.seed(),
            cases: super::study_args::rejoined(self.cases),
            at: self.at.map(|at| opened.subject().study().time(&at)).transpose()?,
            set,
            scenario,
            steps: self.steps,
        };
        context.show(&crate::equilibrium(opened.subject(), &options, context)?)
    }
}
