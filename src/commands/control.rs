//! `control`

use calibrant_analysis::control::{Problem, Settings, best_policy};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{Input, named_values};
use serde::Deserialize;

use super::output::Content;
use super::{Output, Subject, count_within, seed};
use crate::report::terminal::control as report;
use crate::{Result, Watcher};

const DRAWS: usize = 500;
const STARTS: usize = 6;

/// How to solve a control problem.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ControlOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// Values for the problem's parameters, or the model's.
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// The draws of a run on which the schedule is chosen. By default 500.
    pub draws: Option<usize>,
    /// The schedules from which the search sets out. By default 6.
    pub starts: Option<usize>,
}

/// Finds the best schedule for a problem's controls, and its gain over doing nothing: at a study's
/// prior medians, or on average over a run's posterior. The file `optimal.cal` is its scenario.
pub fn control<'a>(
    subject: impl Into<Subject<'a>>,
    problem: &Input,
    options: &ControlOptions,
    watcher: &dyn Watcher,
) -> Result<Output> {
    let settings = Settings {
        draws: count_within("draws", options.draws.unwrap_or(DRAWS), 1..=u32::MAX as usize)?,
        starts: count_within("starts", options.starts.unwrap_or(STARTS), 1..=1000)?,
        seed: seed(options.seed),
    };
    let mut problem = Problem::parse(problem.read(Part::Problem)?.source()?)?;
    let mut set = options.set.clone();
    set.retain(|(name, value)| !problem.set(name, *value));
    let (study, ensemble) = subject.into().ensemble(&set, watcher)?;
    let policy = best_policy(&study, &ensemble, &problem, &settings, watcher)?;

    let mut output = Output::new(&policy, report::terminal(&policy, study.calendar()));
    let mut warnings = report::warnings(&policy);
    if ensemble.is_posterior && !set.is_empty() {
        warnings.push(say!("the scenario does not carry the model's values given by ⟨set⟩, so `forecast` will not use them"));
    }
    if !ensemble.is_posterior && !ensemble.centre.is_empty() {
        output.notes.push("unknowns are at their prior medians, so this owes nothing to the data; give a run to use its posterior".into());
    }
    output.notes.extend_from_slice(&policy.notes);
    output.add("optimal.cal", Content::Bytes(policy.scenario.clone().into()));
    output.add("schedule.csv", Content::Csv(report::schedule(&policy, study.calendar())));
    output.add("control.svg", Content::Svg(report::figure(&policy, &study.model().clock)));
    output.add("control.json", Content::Json);
    Ok(output.with_warnings(warnings).stating(&study))
}
