//! Which unknowns drive an outcome over a posterior, or what a scenario changes in it.
//!
//! A posterior's unknowns are correlated, so no design can vary them one at a time. The draws are
//! regressed instead: on each unknown alone for its share, and on all together for its direction.

use std::collections::BTreeMap;

use calibrant_core::{Code, Message, Result, Source};
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::ess_mean;
use calibrant_study::predict::{
    Alternatives, Assumption, Cell, Terms, UnknownDraws, Valuation, first_change,
    period_of_expression, weighted_differences, weighted_sums,
};
use calibrant_study::study::Study;
use nalgebra::DMatrix;
use ndarray::ArrayView2;
use rayon::prelude::*;
use serde::Serialize;

use super::Settings;
use super::experiment::{Estimate, Spread};
use super::prcc::{NORMAL_975, correlate};
use super::results::{Index, Kind, Response};
use super::subject::{Target, outputs, times};
use crate::decision::smooth::Smoother;

const FEWEST_DRAWS: usize = 100;
/// The draws that a group needs for each of its members.
const DRAWS_A_MEMBER: usize = 10;
/// Outcomes times unknowns. Each is a regression.
const MOST_SHARES: usize = 50_000;

/// What only a posterior's analysis is asked.
pub struct Question {
    /// If outcomes are summed over periods: from when, and the yearly rate of discount.
    pub summed: Option<(f64, f64)>,
    /// Unknowns that get a share together.
    pub groups: Vec<Vec<String>>,
}

/// Which unknowns each outcome's spread over a posterior goes with.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Drivers {
    /// The draws in which every outcome is a number.
    pub draws: usize,
    /// The scenario whose difference from the baseline is studied.
    pub scenario: Option<String>,
    /// If outcomes are summed over periods, the start of the first.
    pub from: Option<f64>,
    /// The yearly rate by which those sums are discounted.
    pub discount: Option<f64>,
    /// The unknowns that were added to the fit.
    pub assumptions: Vec<Assumption>,
    /// Time by time, and within each in the order asked for.
    pub outputs: Vec<Response>,
    /// What bears on whether to trust it.
    #[serde(skip)]
    #[doc(hidden)]
    pub warnings: Vec<Message>,
}

/// Of the baseline or, if there is a scenario, of its difference from the baseline.
pub fn drivers(
    alternatives: &Alternatives,
    settings: &Settings,
    question: &Question,
    watcher: &dyn Watcher,
) -> Result<Drivers> {
    let mut unknowns = alternatives.unknowns();
    let mut warnings = alternatives.warnings.clone();
    let Solved { targets, mut values, end } =
        solve(alternatives, settings, question, &mut warnings)?;
    let mut factors = factors(alternatives, &unknowns, settings, question, end)?;
    if targets.len() * factors.len() > MOST_SHARES {
        let (outcomes, unknowns) = (targets.len(), factors.len());
        return Err(Code::OverLimit
            .bad_input(format!(
                "{outcomes} outcomes by {unknowns} unknowns are over the limit of {MOST_SHARES} shares"
            ))
            .with_help(say!("choose outcomes with ⟨output⟩, or unknowns with ⟨vary⟩")));
    }

    let all = alternatives.numbers.len();
    let is_defined = |&draw: &usize| values.iter().all(|column| column[draw].is_finite());
    let kept: Vec<usize> = (0..all).filter(is_defined).collect();
    if kept.len() < FEWEST_DRAWS {
        return Err(Code::NoData
            .bad_input(format!(
                "the outcomes are numbers in {} of {all} draws, and {FEWEST_DRAWS} are needed",
                kept.len()
            ))
            .with_help(say!("sample more draws, or name an ⟨output⟩ that is defined in them")));
    }
    if kept.len() < all {
        warnings.push(Code::DrawsLeftOut.warning(format!(
            "in {} of {all} draws an outcome could not be computed, and the shares describe the rest",
            all - kept.len()
        )));
    }
    let of_unknowns = unknowns.iter_mut().map(|unknown| &mut unknown.values);
    let of_factors = factors.iter_mut().flat_map(|factor| &mut factor.columns);
    for column in values.iter_mut().chain(of_unknowns).chain(of_factors) {
        *column = kept.iter().map(|&draw| column[draw]).collect();
    }

    let mut outputs = responses(targets, &values, &factors, watcher)?;
    add_correlations(&mut outputs, &values, &unknowns, &factors);
    Ok(Drivers {
        draws: kept.len(),
        scenario: alternatives.options.get(1).map(|option| option.name.clone()),
        from: question.summed.map(|(from, _)| from),
        discount: question.summed.map(|(_, discount)| discount),
        assumptions: alternatives.assumptions.clone(),
        outputs,
        warnings,
    })
}

/// One unknown or several that get a share.
struct Factor {
    name: String,
    /// Their values in each draw.
    columns: Vec<Vec<f64>>,
    /// Its index among the unknowns, if it is one of them.
    unknown: Option<usize>,
}

/// The single unknowns, and then the groups. A drift's group holds its whole path through `end`.
fn factors(
    alternatives: &Alternatives,
    unknowns: &[UnknownDraws],
    settings: &Settings,
    question: &Question,
    end: f64,
) -> Result<Vec<Factor>> {
    let all_named = |names: &[String]| -> Result<BTreeMap<String, Vec<f64>>> {
        let mut members = BTreeMap::new();
        for written in names {
            let own = alternatives.named(written, end)?;
            if own.is_empty() {
                return Err(Code::UnknownName
                    .bad_input(format!("`{written}` is not an unknown of the run, or an assumption"))
                    .with_help("to vary a fixed parameter, name the run's inputs folder in place of the run")
                    .with_near_miss(written, unknowns.iter().map(|unknown| unknown.name.as_str())));
            }
            members.extend(own);
        }
        Ok(members)
    };
    let chosen: Vec<String> = settings.vary.iter().map(|chosen| chosen.name.clone()).collect();
    let is_all = chosen.is_empty() || chosen == ["unknowns"];
    let chosen = all_named(if is_all { &[] } else { &chosen })?;
    let alone =
        unknowns.iter().enumerate().filter(|(_, one)| is_all || chosen.contains_key(&one.name));
    let factor = |(index, one): (usize, &UnknownDraws)| Factor {
        name: one.name.clone(),
        columns: vec![one.values.clone()],
        unknown: Some(index),
    };
    let mut factors: Vec<Factor> = alone.map(factor).collect();

    // A drift's future is no unknown, so its knots alone would make it seem not to matter.
    let model = alternatives.options[0].study.model();
    let drifts = model
        .drifts
        .iter()
        .filter(|drift| is_all && model.graph.number(drift.walk.step_sd) != Some(0.0));
    let mut drifts: Vec<Vec<String>> =
        drifts.map(|drift| vec![model.arrays.array_of(&drift.name).to_owned()]).collect();
    drifts.dedup();
    drifts.retain(|drift| !question.groups.contains(drift));
    for names in question.groups.iter().chain(&drifts) {
        let name = names.join(" & ");
        let columns: Vec<Vec<f64>> = all_named(names)?.into_values().collect();
        let needed = DRAWS_A_MEMBER * columns.len();
        if needed <= alternatives.numbers.len() {
            factors.push(Factor { name, columns, unknown: None });
        } else if question.groups.contains(names) {
            return Err(Code::OverLimit
                .bad_input(format!(
                    "a share for the {} numbers in `{name}` takes {needed} draws",
                    columns.len()
                ))
                .with_help("name fewer, or sample more draws"));
        }
    }
    Ok(factors)
}

/// The outcomes, and their values in each draw.
struct Solved {
    targets: Vec<Target>,
    values: Vec<Vec<f64>>,
    /// The end of the last period.
    end: f64,
}

/// The baseline's values or, if there is a scenario, its differences from them.
fn solve(
    alternatives: &Alternatives,
    settings: &Settings,
    question: &Question,
    warnings: &mut Vec<Message>,
) -> Result<Solved> {
    let mut baseline = Reading::of(&alternatives.options[0].study, settings, question)?;
    warnings.append(&mut baseline.warnings);
    let outcomes = alternatives.outcomes_of(0, &baseline.study);
    let Some(option) = alternatives.options.get(1) else {
        let values = weighted_sums(&outcomes, &baseline.sums)?;
        return Ok(Solved { targets: baseline.targets, values, end: baseline.end });
    };
    let scenario = Reading::of(&option.study, settings, question)?;
    let changed = alternatives.outcomes_of(1, &scenario.study);
    let starts = first_change(&changed)?;
    if starts >= baseline.end {
        let starts = option.study.calendar().name(starts);
        return Err(Code::NoEffect
            .bad_input(format!("the scenario starts at {starts}, after all that is read"))
            .with_help(say!(
                "name a later time with ⟨at⟩, or sum over periods with ⟨from⟩ and ⟨to⟩"
            )));
    }
    let values = weighted_differences((&outcomes, &baseline.sums), (&changed, &scenario.sums))?;
    Ok(Solved { targets: baseline.targets, values, end: baseline.end })
}

/// The outcomes in the terms of one study.
struct Reading {
    study: Study,
    targets: Vec<Target>,
    sums: Vec<Terms<'static>>,
    /// The end of the last period.
    end: f64,
    warnings: Vec<Message>,
}

impl Reading {
    fn of(original: &Study, settings: &Settings, question: &Question) -> Result<Self> {
        let mut study = original.clone();
        let mut notes = Vec::new();
        let expression = |source: &Source| match study.expression(source) {
            Ok(node) => Ok(node),
            // An array's bare name stands for its sum.
            Err(error) => study.amount(source).map(|amount| amount.node).map_err(|_| error),
        };
        let mut wanted = outputs(original, settings, &mut notes, expression)?;
        if settings.outputs.is_empty() && question.summed.is_some() {
            wanted.retain(|output| study.model().graph.spans_period(output.node));
        }
        if wanted.is_empty() {
            return Err(Code::NoData
                .bad_input("the model has no output that adds up over periods")
                .with_help(say!("name one with ⟨output⟩, as in `total(x)`")));
        }
        let (mut targets, mut sums) = (Vec::new(), Vec::new());
        let mut warnings: Vec<Message> =
            notes.iter().map(|note| Code::MissingValue.warning(note)).collect();
        let mut end = f64::MIN;
        for time in times(original, settings)? {
            for output in &wanted {
                let (node, periods) = match question.summed {
                    None => {
                        let period = period_of_expression(&study, output.node, &output.name, time)?;
                        (output.node, vec![(period, 1.0)])
                    }
                    Some((from, discount)) => {
                        let benefit = study.model().arrays.spelt(&output.name);
                        // So that a refusal names the option that it was given by.
                        study.amount(&Source::new(say_static!("⟨output⟩"), &benefit))?;
                        let valuation = Valuation { benefit, cost: None, from, to: time, discount };
                        let found = valuation.sums(&mut study)?;
                        warnings.extend(found.warnings);
                        (found.benefit.node, found.benefit.periods)
                    }
                };
                let last = periods.last().map(|(period, _)| *period);
                end = end.max(last.map_or(time, |last| last.end()));
                targets
                    .push(Target { time: last.map_or(time, |last| last.time), ..output.clone() });
                let term = |(period, factor)| (Cell::expected(node, period), factor);
                sums.push(periods.into_iter().map(term).collect());
            }
        }
        warnings.dedup();
        let last = targets.iter().map(|target| target.time).fold(f64::MIN, f64::max);
        let held = study.held_inputs(f64::INFINITY, last);
        warnings.extend(held.into_iter().map(|text| Code::HeldFixed.warning(text)));
        Ok(Self { study, targets, sums, end, warnings })
    }
}

/// For each outcome, the share of its variance that each factor accounts for.
fn responses(
    targets: Vec<Target>,
    values: &[Vec<f64>],
    factors: &[Factor],
    watcher: &dyn Watcher,
) -> Result<Vec<Response>> {
    let spreads: Vec<Spread> = values.iter().map(|column| Spread::of(column)).collect();
    let of_factor = |factor: &Factor| {
        watcher.check()?;
        let predictors = factor.columns.iter().map(Vec::as_slice);
        let smoother = Smoother::new(&predictors.collect::<Vec<_>>());
        let share = |(column, spread): (&Vec<f64>, &Spread)| {
            if !spread.varies() {
                return Estimate::UNDEFINED;
            }
            let found = smoother.explained(column);
            let [low, high] = [-1.0, 1.0]
                .map(|side| (found.value + side * NORMAL_975 * found.se).clamp(0.0, 1.0));
            Estimate { value: found.value, low, high }
        };
        Ok(values.iter().zip(&spreads).map(share).collect())
    };
    let shares: Vec<Vec<Estimate>> = factors.par_iter().map(of_factor).collect::<Result<_>>()?;
    let response = |(outcome, Target { name, label, time, .. }): (usize, Target)| {
        let Spread { mean, sd } = spreads[outcome];
        let index = |(factor, shares): (&Factor, &Vec<Estimate>)| {
            Index::new(Kind::First, &factor.name, shares[outcome])
        };
        let indices = factors.iter().zip(&shares).map(index).collect();
        Response { name, label, time, mean, sd, rank_r_squared: None, indices }
    };
    Ok(targets.into_iter().enumerate().map(response).collect())
}

/// Each single unknown's rank correlation with the others held, unless the draws are too few for it.
fn add_correlations(
    outputs: &mut [Response],
    values: &[Vec<f64>],
    unknowns: &[UnknownDraws],
    factors: &[Factor],
) {
    let draws = values[0].len();
    let columns = unknowns.iter().map(|unknown| &unknown.values).chain(values);
    let effective = |column: &Vec<f64>| ess_mean(ArrayView2::from_shape((1, draws), column).ok()?);
    // Successive draws are alike, so intervals count them as the slowest column does.
    let effective = columns.clone().filter_map(effective).fold(draws as f64, f64::min);
    let freedom = effective * (1.0 - (unknowns.len() + 1) as f64 / draws as f64);
    if freedom < 10.0 {
        return;
    }
    let table =
        DMatrix::from_iterator(draws, unknowns.len() + values.len(), columns.flatten().copied());
    let Ok(correlations) = correlate(table, unknowns.len(), freedom) else { return };
    for (output, found) in outputs.iter_mut().zip(correlations) {
        output.rank_r_squared = Some(found.explained);
        for Factor { name, unknown, .. } in factors {
            let &Some(unknown) = unknown else { continue };
            let (estimate, p_value) = found.partial[unknown];
            let index = Index::new(Kind::Prcc, name, estimate);
            output.indices.push(Index { p_value: Some(p_value), ..index });
        }
    }
}
