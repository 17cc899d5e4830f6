//! `equilibrium`

use calibrant_analysis::equilibrium::{Equilibria, Settings, equilibria};
use calibrant_study::study::named_values;
use serde::Deserialize;

use super::additions::Additions;
use super::call::{Call, Command, Reply};
use super::flags::input;
use super::limits::{count_within, seed, time};
use super::operands::{Operand, StudyArgs};
use super::output::Output;
use super::subject::Subject;
use crate::names::rejoined;
use crate::report::equilibrium as report;
use crate::{Code, Input, Result, Watcher};

const STEPS: usize = 10;

/// Find steady states and their stability, R0, or the growth of a linear model
///
/// Takes a study, with its unknowns at their prior medians, or a run's folder, which gives the
/// results over its posterior.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant equilibrium spahr-2018
  calibrant calibrate tennessee
  calibrant equilibrium chains/tennessee --set gamma=0 --set beta_P=0")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EquilibriumOptions {
    /// By default 1.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// The compartments that hold cases [default: the model's `cases`]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    pub cases: Vec<String>,
    /// `at_date`, as a number.
    #[arg(skip)]
    pub at: Option<f64>,
    /// The time at which rates and inputs are held [default: the model's start]
    #[arg(long = "at", value_name = "T", allow_negative_numbers = true)]
    pub at_date: Option<String>,
    /// A scenario to apply, as it stands at --at: a path or a bundled name
    #[arg(long, value_name = "FILE", value_parser = input(), requires = "at_date")]
    pub scenario: Option<Input>,
    /// Values for the scenario's parameters, or the model's.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// The length of a linear model's short run, in units of time [default: 10]
    #[arg(long, value_name = "N")]
    pub steps: Option<usize>,
    /// Takes the equations of a stochastic model, with a run's draws as they are.
    #[arg(skip)]
    pub deterministic: bool,
}

impl Command for EquilibriumOptions {
    type Operands = StudyArgs;

    fn call(mut self, mut call: Call) -> Result<Reply> {
        call.divide_set_with(&mut self.set, &mut [], self.scenario.as_mut_slice())?;
        if let [Operand::Named(study)] = &mut call.operands[..] {
            self.deterministic |= std::mem::take(&mut study.deterministic);
        }
        self.run(call.subject()?.subject(), call.watcher).map(Output::reply)
    }
}

impl EquilibriumOptions {
    /// Works at a study's prior medians, or over a run's posterior.
    pub fn run<'a>(
        &self,
        subject: impl Into<Subject<'a>>,
        watcher: &dyn Watcher,
    ) -> Result<Output<Equilibria>> {
        let subject = subject.into();
        let at = time(subject.study(), self.at_date.as_deref(), self.at)?;
        if self.scenario.is_some() && at.is_none() {
            return Err(Code::BadOption
                .bad_input(say!("⟨scenario⟩ needs ⟨at⟩, the time at which to take it")));
        }
        let additions = Additions::for_study(&[], self.scenario.as_slice(), &self.set)?;
        let (study, mut ensemble) = subject.ensemble(&additions.others, watcher)?;
        let study = if self.deterministic { study.deterministic()? } else { study };
        let study = additions.applied_to(study)?;
        ensemble.assume(&study, seed(self.seed))?;
        let settings = Settings {
            cases: rejoined(&self.cases).iter().map(|name| name.trim().to_owned()).collect(),
            time: at,
            steps: count_within("steps", self.steps.unwrap_or(STEPS), 1..=1000)?,
            seed: seed(self.seed),
        };
        let found = equilibria(&study, &ensemble, &settings, watcher)?;
        let unit = study.model().clock.unit.name();
        let mut output = Output::new(&found, report::document(&found, unit));
        output.notes = report::notes(&found);
        output.list(subject.cautions());
        let mut warnings = report::warnings(&found, study.calendar());
        warnings.extend(study.model().events.first().map(|event| {
            Code::HeldFixed.warning(format!(
                "events are left out, such as that at {}: these results are of the flows alone",
                event.place.line()
            ))
        }));
        Ok(output.with_warnings(warnings).stating(&study).holding(found))
    }
}
