//! Bands over the data's span, and forecasts under scenarios.

use calibrant_core::{Code, Message, Result, Source};
use calibrant_infer::Watcher;
use calibrant_model::Model;
use calibrant_tables::ReadOptions;
use ndarray::ArrayView3;

use super::alternatives::{Alternatives, first_change};
use super::cell::Cell;
use super::contrasts::{Summed, contrasts};
use super::curves::trace_curves;
use super::grid::{data_end, slack};
use super::outcomes::{MOST_DRAWS, Outcomes};
use super::questions::{Questions, check_horizon};
use super::results::{BASELINE, Bands, Contrast, Forecast, Scenario};
use super::survey::Survey;
use super::{future, statement};
use crate::study::{File, Later, Study};

/// What to forecast.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The start of the last period.
    pub to: f64,
    /// Files that add parameters, their priors, `let`s and outputs to the model.
    pub with: Vec<Source>,
    /// Scenario files. Each is named by its file's stem.
    pub scenarios: Vec<File>,
    /// Statements whose probability is wanted, such as `H > A in 2022`.
    pub statements: Vec<String>,
    /// A table with future values of the model's inputs.
    pub inputs: Option<File>,
    /// How to read that table.
    pub table: ReadOptions,
    /// The seed of the measurement noise, and of the drifts' future.
    pub seed: u64,
    #[doc(hidden)]
    pub against: Option<Later>,
    /// Whether to keep the distributions behind the bands, as an ensemble needs.
    #[doc(hidden)]
    pub detailed: bool,
    /// Whether to read the compartments between their points too, as figures need.
    #[doc(hidden)]
    pub curves: bool,
}

impl Request {
    /// The baseline alone, through the period that starts at `to`.
    pub fn new(to: f64) -> Self {
        Self {
            to,
            with: Vec::new(),
            scenarios: Vec::new(),
            statements: Vec::new(),
            inputs: None,
            table: ReadOptions::default(),
            seed: 1,
            against: None,
            detailed: false,
            curves: false,
        }
    }
}

/// Bands from the model's start to the last observation, for draws given as chain × draw × unknown.
pub fn bands(study: &Study, draws: ArrayView3<f64>, seed: u64) -> Result<Bands> {
    Ok(baseline(&Outcomes::of(study, draws, seed, &())?, None)?.bands)
}

/// The baseline's bands, and the cells behind them.
pub struct Baseline<'a> {
    pub bands: Bands,
    /// One for each point of each series, in order.
    pub cells: Vec<Cell<'a>>,
}

/// Through the period that starts at `to`, or else over as much of the data as can be solved.
pub fn baseline<'a>(outcomes: &'a Outcomes, to: Option<f64>) -> Result<Baseline<'a>> {
    let study = &*outcomes.study;
    let last = study.last_time().unwrap_or(study.clock().start);
    to.map(|to| check_horizon(study, None, to, 1)).transpose()?;
    let questions = Questions::new(study, to.unwrap_or(last), None, &[]);
    let mut survey = Survey::new(BASELINE, outcomes, &questions, &[])?;
    if let Some(to) = to {
        survey = survey.complete(outcomes)?;
        survey.bands.warn(held_inputs(study, to));
    }
    let points: Vec<usize> =
        questions.series.iter().flat_map(|layout| &layout.points).copied().collect();
    Ok(Baseline { bands: survey.bands, cells: questions.cells(study, &points) })
}

/// Projects draws, given as chain × draw × unknown, under the baseline and each scenario.
pub fn forecast(study: &Study, draws: ArrayView3<f64>, request: &Request) -> Result<Forecast> {
    forecast_watched(study, draws, request, &())
}

/// As [`forecast`], unless `watcher` stops it.
pub fn forecast_watched(
    study: &Study,
    draws: ArrayView3<f64>,
    request: &Request,
    watcher: &dyn Watcher,
) -> Result<Forecast> {
    let to = request.to;
    let later = request.against.as_ref().map_or(&[][..], |later| &later.rows);
    let (study, input_warnings) = match &request.inputs {
        Some(file) => future::with_inputs(study, file, &request.table)?,
        None => (study.clone(), Vec::new()),
    };
    let study = study.with_additions(&request.with)?;
    let alternatives =
        Alternatives::of(&study, &request.scenarios, draws, MOST_DRAWS, request.seed, watcher)?;
    let outcomes = alternatives.outcomes(0);
    let study = &*outcomes.study;
    let cases = cases(&alternatives)?;
    let starts: Vec<f64> = cases.iter().filter_map(|case| case.starts).collect();
    let summed_from = starts.iter().copied().reduce(f64::min);
    check_horizon(study, summed_from, to, cases.len())?;
    let mut questions = Questions::new(study, to, summed_from, later);
    questions.detailed = request.detailed;
    let project = |option: usize| {
        let case = &cases[option];
        let outcomes = &case.outcomes;
        let probabilities = statement::probabilities(outcomes, &request.statements, to)?;
        let sums_from = case.starts.as_ref().map_or(&starts[..], std::slice::from_ref);
        let survey = Survey::new(case.name, outcomes, &questions, sums_from)?;
        let mut survey = survey.complete(outcomes)?;
        if request.curves {
            trace_curves(outcomes, &mut survey.bands, request.detailed)?;
        }
        Ok((survey, probabilities))
    };
    let projected = alternatives.each(project)?;

    let data_end = data_end(study);
    let mut scenarios = Vec::new();
    let mut baseline_sums = Vec::new();
    for (case, projected) in cases.into_iter().zip(projected) {
        let (Survey { mut bands, sums, .. }, probabilities) = projected;
        let mut found = Vec::new();
        if let Some(starts) = case.starts {
            let baseline =
                Summed { outcomes: &outcomes, sums: &baseline_sums[scenarios.len() - 1] };
            let scenario = Summed { outcomes: &case.outcomes, sums: &sums[0] };
            found = contrasts(&baseline, &scenario, &questions, &bands.series)?;
            bands.series.iter_mut().for_each(|series| series.observed.clear());
            bands.warn(own_warnings(&case.outcomes.study, study.model(), questions.end));
            bands.warn(without_effect(&found, starts));
        } else {
            baseline_sums = sums;
            bands.warn(input_warnings.iter().chain(&alternatives.warnings).cloned());
            bands.warn(held_inputs(study, to));
        }
        let counterfactual =
            case.starts.zip(data_end).is_some_and(|(starts, end)| starts < end - slack(study));
        scenarios.push(Scenario {
            bands,
            definition: case.definition.to_owned(),
            starts: case.starts,
            counterfactual,
            contrasts: found,
            probabilities,
        });
    }
    let mut forecast = Forecast {
        to,
        data_end,
        draws: outcomes.draw_count(),
        scenarios,
        assumption: assumption(study.model()).to_owned(),
        assumptions: alternatives.assumptions.clone(),
        additions: request.with.iter().map(|source| source.text().to_owned()).collect(),
        against: None,
        ensemble: None,
    };
    if let Some(later) = &request.against {
        later.score(&outcomes, &mut forecast)?;
    }
    Ok(forecast)
}

pub(super) fn held_inputs(study: &Study, to: f64) -> impl Iterator<Item = Message> {
    study.held_inputs(f64::INFINITY, to).into_iter().map(|text| Code::HeldFixed.warning(text))
}

fn assumption(model: &Model) -> &'static str {
    if !model.drifts.is_empty() {
        "The drifts go on at random, so these bands allow for changes of the size seen so far, and not for larger ones."
    } else if model.is_steady() {
        "The model's rates are constant, so these bands hold only if nothing changes; a `drift` would allow for change."
    } else {
        "The model's rates are constant but for the changes written into it, so these bands hold only if there are no others; a `drift` would allow for them."
    }
}

/// The baseline or a scenario, ready to be solved.
struct Case<'a> {
    name: &'a str,
    definition: &'a str,
    outcomes: Outcomes<'a>,
    starts: Option<f64>,
}

fn cases<'a>(alternatives: &'a Alternatives) -> Result<Vec<Case<'a>>> {
    let mut cases = Vec::new();
    for (index, option) in alternatives.options.iter().enumerate() {
        let outcomes = alternatives.outcomes(index);
        let starts = (index > 0).then(|| first_change(&outcomes)).transpose()?;
        cases.push(Case { name: &option.name, definition: &option.definition, outcomes, starts });
    }
    Ok(cases)
}

/// What is amiss with a scenario's own lines.
pub(super) fn own_warnings(scenario: &Study, baseline: &Model, end: f64) -> Vec<Message> {
    let model = scenario.model();
    let mut warnings = model.warnings.clone();
    warnings.retain(|warning| !baseline.warnings.contains(warning));
    warnings.extend(scenario.idle_events(&model.events[baseline.events.len()..], end));
    warnings
}

fn without_effect(contrasts: &[Contrast], starts: f64) -> Option<Message> {
    let unchanged =
        |contrast: &Contrast| contrast.cumulative.iter().all(|(_, difference)| difference == 0.0);
    contrasts.iter().all(unchanged).then(|| {
        Code::NoEffect
            .warning(format!("it starts at {starts} and changes nothing within the forecast"))
    })
}
