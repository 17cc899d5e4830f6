//! `calibrant equilibrium`

use std::path::PathBuf;

use super::study_args::finite;
use super::subject::Subject;
use super::{Context, Exit, StudyArgs};
use crate::Result;
use crate::analysis::equilibrium::{Settings, equilibria};
use crate::report::equilibrium as report;

/// Find steady states and their stability, R0, or the growth of a linear model
///
/// Takes a study, with its unknowns at their prior medians, or a run's folder, which gives the
/// results over its posterior.
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant equilibrium spahr-2018
  calibrant equilibrium chains/tennessee --set gamma=0 --set beta_P=0")]
pub(super) struct Args {
    /// The compartments that hold cases [default: the model's `cases`]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    cases: Vec<String>,
    /// The time at which rates and inputs are held [default: the model's start]
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true)]
    at: Option<f64>,
    /// A scenario to apply, as it stands at --at: a path or a bundled name
    #[arg(long, value_name = "FILE", requires = "at")]
    scenario: Option<PathBuf>,
    /// The length of a linear model's short run, in units of time
    #[arg(long, value_name = "N", default_value = "10", value_parser = clap::value_parser!(u16).range(1..=1000))]
    steps: u16,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Exit> {
        let scenario = self.study.scenario(self.scenario.as_deref())?;
        let Subject { mut study, ensemble, .. } = Subject::open(&self.study, context)?;
        if let Some(scenario) = &scenario {
            study = study.with_scenario(scenario)?;
        }
        let settings = Settings {
            cases: self.cases.iter().map(|name| name.trim().to_owned()).collect(),
            time: self.at,
            steps: self.steps.into(),
            seed: context.seed(),
        };
        let found = equilibria(&study, &ensemble, &settings)?;
        let warnings = report::warnings(&found);
        let mut json = serde_json::json!(found);
        json["warnings"] = warnings.clone().into();
        context.result(&json, || report::terminal(&found, study.model.clock.unit.name()))?;
        report::notes(&found).iter().for_each(|note| context.note(note));
        warnings.iter().for_each(|warning| context.warn(warning));
        Ok(Exit::Done)
    }
}
