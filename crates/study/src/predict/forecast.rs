//! Bands over the data's span, and forecasts under scenarios.

use calibrant_core::{Error, Result};
use calibrant_model::Model;
use calibrant_solve::ode::Probe;
use calibrant_tables::ReadOptions;
use ndarray::ArrayView3;
use rayon::prelude::*;

use super::grid::{data_end, slack, spans_a_period};
use super::paths::{Paths, Sample, pooled};
use super::questions::{Questions, check_horizon, quantities};
use super::survey::{Sum, Survey, band, survey};
use super::{BASELINE, Bands, Contrast, Forecast, Scenario, Series, future, signs, statement};
use crate::study::{File, Later, Study};

/// More draws than this are thinned evenly.
const MOST_DRAWS: usize = 40_000;
/// A difference below this share of the baseline is the solver's error, and counts as none.
const NO_DIFFERENCE: f64 = 3e-7;

/// What to forecast.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The start of the last period.
    pub to: f64,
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
}

impl Request {
    /// The baseline alone, through the period that starts at `to`.
    pub fn new(to: f64) -> Self {
        Self {
            to,
            scenarios: Vec::new(),
            statements: Vec::new(),
            inputs: None,
            table: ReadOptions::default(),
            seed: 1,
            against: None,
        }
    }
}

/// Bands from the model's start to the last observation, for draws given as chain × draw × unknown.
pub fn bands(study: &Study, draws: ArrayView3<f64>, seed: u64) -> Result<Bands> {
    let sample = sample_of(study, draws)?;
    let study = &*study.with_future(seed);
    let to = study
        .observations()
        .iter()
        .map(|seen| seen.row.time)
        .fold(study.model().clock.start, f64::max);
    Ok(checked_survey(BASELINE, study, &sample, &Questions::new(study, to, None, &[]), &[], seed)?
        .bands)
}

/// Projects draws, given as chain × draw × unknown, under the baseline and each scenario.
pub fn forecast(study: &Study, draws: ArrayView3<f64>, request: &Request) -> Result<Forecast> {
    let (sample, to) = (sample_of(study, draws)?, request.to);
    let study = &*study.with_future(request.seed);
    let later = request.against.as_ref().map_or(&[][..], |later| &later.rows);
    let (study, input_warnings) = match &request.inputs {
        Some(file) => future::with_inputs(study, file, &request.table)?,
        None => (study.clone(), Vec::new()),
    };
    let cases = cases(&study, &sample, &request.scenarios)?;
    let starts: Vec<f64> = cases.iter().filter_map(|case| case.starts).collect();
    let summed_from = starts.iter().copied().reduce(f64::min);
    check_horizon(&study, summed_from, to, cases.len())?;
    let questions = Questions::new(&study, to, summed_from, later);
    let project = |case: &Case| {
        let probabilities =
            statement::probabilities(&case.study, &sample, &request.statements, to)?;
        let sums_from = case.starts.as_ref().map_or(&starts[..], std::slice::from_ref);
        Ok((
            checked_survey(&case.name, &case.study, &sample, &questions, sums_from, request.seed)?,
            probabilities,
        ))
    };
    // Gathered in order, so that which error is shown does not depend on the threads.
    let projected: Vec<Result<_>> = cases.par_iter().map(project).collect();

    let data_end = data_end(&study);
    let (mut scenarios, mut baseline_sums) = (Vec::new(), Vec::new().into_iter());
    for (Case { definition, starts, .. }, projected) in cases.into_iter().zip(projected) {
        let (Survey { mut bands, sums }, probabilities) = projected?;
        let mut contrasts = Vec::new();
        if let Some(starts) = starts {
            let pairs =
                bands.series.iter().zip(baseline_sums.next().into_iter().flatten()).zip(&sums[0]);
            contrasts.extend(pairs.filter_map(|((series, baseline), sum)| {
                contrast(series, baseline?, sum.as_ref()?)
            }));
            bands.series.iter_mut().for_each(|series| series.observed.clear());
            bands.warnings.extend(without_effect(&contrasts, starts));
        } else {
            baseline_sums = sums.into_iter();
            bands
                .warnings
                .extend(input_warnings.iter().cloned().chain(study.held_inputs(f64::INFINITY, to)));
        }
        let counterfactual =
            starts.zip(data_end).is_some_and(|(starts, end)| starts < end - slack(&study));
        scenarios.push(Scenario {
            bands,
            definition,
            starts,
            counterfactual,
            contrasts,
            probabilities,
        });
    }
    let assumption = assumption(study.model()).to_owned();
    let mut forecast =
        Forecast { to, data_end, draws: sample.len(), scenarios, assumption, against: None };
    request.against.iter().try_for_each(|later| {
        later.score(&study, &|it| bands(it, draws, request.seed), &mut forecast)
    })?;
    Ok(forecast)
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

fn sample_of(study: &Study, draws: ArrayView3<f64>) -> Result<Vec<Vec<f64>>> {
    let unknowns = study.prior().unknowns.len();
    if draws.is_empty() || draws.dim().2 != unknowns {
        return Err(Error::bad_input(format!(
            "a prediction needs at least one draw of the study's {unknowns} unknowns"
        )));
    }
    Ok(pooled(draws, MOST_DRAWS))
}

/// A survey with warnings of what turns negative within its periods.
fn checked_survey(
    name: &str,
    study: &Study,
    sample: &Sample,
    questions: &Questions,
    sums_from: &[f64],
    seed: u64,
) -> Result<Survey> {
    let spans: Vec<bool> =
        quantities(study).iter().map(|quantity| spans_a_period(study, quantity.node)).collect();
    let ends = questions
        .list
        .iter()
        .map(|asked| if spans[asked.series] { asked.period.end() } else { asked.period.time });
    let end = ends.fold(study.model().clock.start, f64::max);
    let (survey, negatives) = rayon::join(
        || survey(name, study, sample, questions, sums_from, seed),
        || signs::negatives(study, sample, end),
    );
    let mut survey = survey?;
    survey.bands.warnings.splice(..0, negatives?);
    Ok(survey)
}

/// The baseline or a scenario, ready to be solved.
struct Case {
    name: String,
    definition: String,
    study: Study,
    starts: Option<f64>,
}

fn cases(study: &Study, sample: &Sample, scenarios: &[File]) -> Result<Vec<Case>> {
    let mut cases = vec![Case {
        name: BASELINE.into(),
        definition: String::new(),
        study: study.clone(),
        starts: None,
    }];
    for file in scenarios {
        let (name, source) = (file.stem(), file.source()?);
        if cases.iter().any(|case| case.name == name) {
            return Err(Error::bad_input(format!(
                "{} would be a second scenario named `{name}`",
                file.name
            ))
            .with_help("a scenario is named by its file's stem: rename the file"));
        }
        let study = study.with_scenario(&source)?;
        cases.push(Case {
            name,
            definition: source.text().to_owned(),
            starts: Some(first_change(&study, sample)?),
            study,
        });
    }
    Ok(cases)
}

/// When a scenario starts: if that depends on the unknowns, in the earliest draw.
fn first_change(study: &Study, sample: &Sample) -> Result<f64> {
    let model = study.model();
    let mut times = Vec::new();
    for change in &model.changes {
        match model.number(change.from) {
            Some(time) => times.push(time),
            None => times.extend(
                Paths::solve(
                    study,
                    sample,
                    &[Probe { node: change.from, time: model.clock.start, period: 1.0 }],
                )?
                .column(0),
            ),
        }
    }
    Ok(times.into_iter().fold(f64::MAX, f64::min).max(model.clock.start))
}

fn contrast(series: &Series, baseline: Sum, scenario: &Sum) -> Option<Contrast> {
    let differences = |scenario: &[f64], baseline: &[f64]| -> Vec<f64> {
        let difference = |(changed, base): (&f64, &f64)| {
            if (changed - base).abs() <= NO_DIFFERENCE * base.abs() { 0.0 } else { changed - base }
        };
        scenario
            .iter()
            .zip(baseline)
            .map(difference)
            .filter(|difference| !difference.is_nan())
            .collect()
    };
    let totals =
        Some(differences(&scenario.total, &baseline.total)).filter(|totals| !totals.is_empty())?;
    Some(Contrast {
        series: series.name.clone(),
        label: series.label.clone(),
        role: series.role,
        from: scenario.span.0,
        to: scenario.span.1,
        probability_of_fall: totals.iter().filter(|&&total| total < 0.0).count() as f64
            / totals.len() as f64,
        cumulative: band(totals),
        last: band(differences(&scenario.last, &baseline.last)),
        baseline: band(baseline.total),
    })
}

fn without_effect(contrasts: &[Contrast], starts: f64) -> Option<String> {
    let unchanged =
        |contrast: &Contrast| contrast.cumulative.0.iter().all(|&difference| difference == 0.0);
    contrasts
        .iter()
        .all(unchanged)
        .then(|| format!("it starts at {starts} and changes nothing within the forecast"))
}
