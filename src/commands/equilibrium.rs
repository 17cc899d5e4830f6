//! `equilibrium`

use calibrant_analysis::equilibrium::{Settings, equilibria};
use calibrant_study::study::{Input, named_values};
use serde::Deserialize;

use super::subject::Changes;
use super::{Output, Subject, count_within, seed};
use crate::report::terminal::equilibrium as report;
use crate::{Error, Result, Watcher};

const STEPS: usize = 10;

/// What to ask of [`equilibrium`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EquilibriumOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// The compartments that hold cases. By default, the model's `cases`.
    pub cases: Vec<String>,
    /// The time at which rates and inputs are held. By default, the model's start.
    pub at: Option<f64>,
    /// A scenario to apply, as it stands at that time.
    pub scenario: Option<Input>,
    /// Values for the scenario's parameters, or the model's.
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// The length of a linear model's short run, in units of time. By default 10.
    pub steps: Option<usize>,
}

/// Finds steady states and their stability, R0, or the growth of a linear model: at a study's prior
/// medians, or over a run's posterior.
pub fn equilibrium<'a>(
    subject: impl Into<Subject<'a>>,
    options: &EquilibriumOptions,
    watcher: &dyn Watcher,
) -> Result<Output> {
    if options.scenario.is_some() && options.at.is_none() {
        return Err(Error::bad_input(say!("⟨scenario⟩ needs ⟨at⟩, the time at which to take it")));
    }
    let changes = Changes::read(options.scenario.as_ref(), &options.set)?;
    let (study, ensemble) = subject.into().ensemble(&changes.set, watcher)?;
    let study = changes.applied_to(&study)?;
    let settings = Settings {
        cases: options.cases.iter().map(|name| name.trim().to_owned()).collect(),
        time: options.at,
        steps: count_within("steps", options.steps.unwrap_or(STEPS), 1..=1000)?,
        seed: seed(options.seed),
    };
    let found = equilibria(&study, &ensemble, &settings, watcher)?;
    let mut output = Output::new(&found, report::terminal(&found, study.model().clock.unit.name()));
    output.notes = report::notes(&found);
    let mut warnings = report::warnings(&found, study.calendar());
    warnings.extend(study.model().events.first().map(|event| {
        format!(
            "events are left out, such as that at {}: these results are of the flows alone",
            event.place.line()
        )
    }));
    Ok(output.with_warnings(warnings).stating(&study))
}
