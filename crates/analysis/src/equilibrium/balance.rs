//! Whether a model conserves its total, and whether a compartment can be drawn below zero.

use calibrant_core::random::stream;
use calibrant_core::{Result, Rng};
use calibrant_model::{Binary, Op, Symbol, Uses};
use calibrant_solve::InputSeries;
use calibrant_study::study::Study;
use rand::RngExt as _;
use serde::Serialize;

use super::terms::{Term, Terms};

const TRIALS: usize = 200;
/// How far past the start a model without data is tested, besides the times that it names.
const SPAN_WITHOUT_DATA: f64 = 10.0;

#[derive(Clone, Debug, Serialize)]
pub struct Balance {
    pub total: Conservation,
    /// The flows into and out of the model, its `rate` and `next` lines, and events that add or remove.
    pub open_terms: Vec<String>,
    pub drains: Vec<Drain>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Conservation {
    /// Every flow runs from one compartment to another.
    Closed,
    /// What enters equalled what leaves in every trial.
    Balanced,
    /// It did so in every trial at the starting total, though not at others.
    BalancedAtStart,
    Changes,
}

#[derive(Clone, Debug, Serialize)]
pub struct Drain {
    pub compartment: String,
    /// The flow or rate, unless the flows do it together.
    pub term: Option<String>,
    pub kind: DrainKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DrainKind {
    /// A flow out of it goes on when it is empty.
    KeepsFlowing,
    /// A flow into it can be negative when it is empty.
    RunsBackwards,
    /// Its `rate` or `next` can take it below zero, which may be intended.
    Signed,
    /// In discrete time, the flows of one step can take more than it holds.
    Overdrawn,
}

/// A state whose total is the starting one, and values for all else that the terms read.
struct Trial {
    state: Vec<f64>,
    setting: Vec<f64>,
}

/// Tests the model at random states and times, with unknowns drawn from their priors.
pub fn balance(study: &Study) -> Result<Balance> {
    let model = study.model();
    // What has no value yet is given one, so that a model can be checked before its data.
    let stand_in = InputSeries { points: vec![(0.0, 1.0)], end: 0.0, linear: false };
    let inputs = (study.inputs().iter().zip(&model.inputs))
        .map(|(series, input)| series.clone().or(input.default.is_none().then(|| stand_in.clone())))
        .collect();
    let mut varied = model.unknowns();
    let lacks_value = |index: &usize| model.parameters[*index].value.is_none();
    let unset = (0..model.parameters.len()).filter(lacks_value);
    varied.extend(unset.filter(|index| !varied.contains(index)).collect::<Vec<_>>());
    let terms = Terms::compile(model, &inputs, &varied)?;
    let rng = &mut stream(0, "balance", 0);
    let trials: Vec<Trial> = (0..TRIALS).map(|_| trial(study, &terms, &varied, rng)).collect();

    let is_visible = |index: usize| !model.compartments[index].hidden;
    let open: Vec<(usize, f64)> = (terms.list.iter().enumerate())
        .map(|(at, term)| {
            (at, term.ends().filter_map(|(end, sign)| is_visible(end).then_some(sign)).sum())
        })
        .filter(|&(_, sign)| sign != 0.0)
        .collect();
    let stages = moving_stages(&terms, &trials);
    let balances = |stretch: f64| {
        let rng = &mut stream(0, "balance", 1);
        let sums = trials.iter().map(|trial| {
            let mut state: Vec<f64> = trial.state.iter().map(|value| value * stretch).collect();
            for &stage in &stages {
                state[stage] += (1.0 + state[stage].abs()) * rng.random::<f64>();
            }
            let rates = terms.rates(&state, &trial.setting);
            let signed = open.iter().map(|&(term, sign)| sign * rates[term]);
            let rounding = if model.discrete { 1e-3 * state.iter().sum::<f64>() } else { 0.0 };
            (signed.clone().sum::<f64>(), signed.map(f64::abs).sum::<f64>() + rounding)
        });
        let sums: Vec<(f64, f64)> = sums.filter(|(_, gross)| gross.is_finite()).collect();
        !sums.is_empty() && sums.iter().all(|(net, gross)| net.abs() <= 1e-11 * gross)
    };
    let open_events = model.events.iter().filter(|event| event.rule.ends().count() == 1);
    let open_events: Vec<String> = open_events.map(|event| event.place.text()).collect();
    let open_terms = open.iter().map(|&(term, _)| terms.list[term].name.clone());
    Ok(Balance {
        total: match () {
            () if !open_events.is_empty() => Conservation::Changes,
            () if open.is_empty() => Conservation::Closed,
            () if !balances(1.0) => Conservation::Changes,
            () if balances(0.6) => Conservation::Balanced,
            () => Conservation::BalancedAtStart,
        },
        open_terms: open_terms.chain(open_events).collect(),
        drains: (0..model.compartments.len())
            .filter(|&index| is_visible(index))
            .flat_map(|index| drains(&terms, &trials, index))
            .collect(),
    })
}

fn trial(study: &Study, terms: &Terms, varied: &[usize], rng: &mut Rng) -> Trial {
    let mut values = study.prior().draw(rng);
    values.resize_with(varied.len(), || rng.random_range(0.01..0.2));
    let parameters = terms.parameter_values(varied, &values);
    let (stocks, start) = (&study.model().compartments, terms.start(&parameters));
    let total = |state: &[f64]| -> f64 {
        state.iter().zip(stocks).filter(|(_, stock)| !stock.hidden).map(|(x, _)| x.abs()).sum()
    };
    let decades = rng.random_range(0.5..6.0);
    let mut state: Vec<f64> =
        start.iter().map(|_| 10f64.powf(-decades * rng.random::<f64>())).collect();
    let size = Some(total(&start)).filter(|size| size.is_normal()).unwrap_or(1.0) / total(&state);
    for (index, value) in state.iter_mut().enumerate() {
        // A smoothed quantity has its own units.
        *value = if stocks[index].hidden { start[index] } else { *value * size };
    }
    Trial { setting: terms.setting(&parameters, time(study, terms, &parameters, rng)), state }
}

/// The stages of a `delay` or `smooth` that do not stay as they start.
fn moving_stages(terms: &Terms, trials: &[Trial]) -> Vec<usize> {
    let stage = |(at, term): (usize, &Term)| {
        term.to.filter(|&to| terms.model.compartments[to].hidden).map(|to| (at, to))
    };
    let stages: Vec<(usize, usize)> = terms.list.iter().enumerate().filter_map(stage).collect();
    let mut moves = vec![false; terms.state_symbols.len()];
    for Trial { state, setting } in trials.iter().filter(|_| !stages.is_empty()) {
        let rates = terms.rates(state, setting);
        for &(term, stage) in &stages {
            moves[stage] |= rates[term].abs() > 1e-9 * state[stage].abs();
        }
    }
    let read: Vec<Vec<usize>> =
        stages.iter().map(|&(term, _)| terms.states_read(&terms.nodes[term..=term])).collect();
    while let Some((&(_, stage), _)) = (stages.iter().zip(&read))
        .find(|&(&(_, stage), read)| !moves[stage] && read.iter().any(|&other| moves[other]))
    {
        moves[stage] = true;
    }
    (0..moves.len()).filter(|&stage| moves[stage]).collect()
}

/// A time within the data, or at or just after one at which a rate switches.
fn time(study: &Study, terms: &Terms, parameters: &[f64], rng: &mut Rng) -> f64 {
    let (graph, start) = (&terms.graph, study.model().clock.start);
    let is_steady = |node| graph.uses(node).only(Uses::PARAMETER);
    let switch = |node| match graph.op(node) {
        Op::Binary(op, a, b) if op.compares() || matches!(op, Binary::Min | Binary::Max) => {
            let is_time = |node| graph.uses(node).any(Uses::TIME);
            [(a, b), (b, a)]
                .into_iter()
                .find(|&(a, b)| is_time(a) && is_steady(b))
                .map(|(_, moment)| moment)
        }
        _ => None,
    };
    let switches: Vec<_> = graph.reachable(&terms.nodes).into_iter().filter_map(switch).collect();
    let mut times = graph.evaluate(&switches, |symbol| match symbol {
        Symbol::Parameter(index) => {
            terms.parameters.binary_search(&index).map_or(f64::NAN, |at| parameters[at])
        }
        _ => f64::NAN,
    });
    times.extend(
        study.inputs().iter().flatten().flat_map(|series| &series.points).map(|&(time, _)| time),
    );
    times.retain(|time| time.is_finite() && *time >= start);
    let last = study.last_time();
    let span = last.map_or(SPAN_WITHOUT_DATA, |last| last - start);
    let time = match rng.random_range(0..3) {
        kind @ (0 | 1) if !times.is_empty() => {
            times[rng.random_range(0..times.len())] + f64::from(kind) * rng.random::<f64>()
        }
        _ => start + span * rng.random::<f64>(),
    };
    if study.model().discrete { start + (time - start).ceil() } else { time }
}

fn drains(terms: &Terms, trials: &[Trial], index: usize) -> Vec<Drain> {
    let own: Vec<(usize, f64)> = (terms.list.iter().enumerate())
        .filter_map(|(at, term)| {
            term.ends().find_map(|(end, sign)| (end == index).then_some((at, sign)))
        })
        .collect();
    let (mut draining, mut overdrawn) = (vec![false; own.len()], false);
    // Each trial evaluates the whole model, so a large one gets fewer for each compartment.
    let count = (20_000_000 / terms.list.len().pow(2).max(1)).clamp(2, TRIALS);
    for Trial { state, setting } in &trials[..count] {
        if terms.model.discrete {
            let rates = terms.rates(state, setting);
            let change: f64 = own.iter().map(|&(term, sign)| sign * rates[term]).sum();
            overdrawn |= change < -state[index] * (1.0 + 1e-9);
        }
        let emptied = emptied(terms, state, index);
        let rates = terms.rates(&emptied, setting);
        let rounding = 1e-13 * rates.iter().fold(0.0, |most: f64, rate| most.max(rate.abs()));
        for (draining, &(term, sign)) in draining.iter_mut().zip(&own) {
            *draining |= sign * rates[term] < -rounding;
        }
    }
    let drain = |term, kind| Drain { compartment: terms.compartment_name(index), term, kind };
    let mut drains: Vec<Drain> = (own.iter().zip(draining).filter(|(_, draining)| *draining))
        .map(|(&(term, sign), _)| {
            let kind = match terms.list[term].is_flow {
                false => DrainKind::Signed,
                true if sign < 0.0 => DrainKind::KeepsFlowing,
                true => DrainKind::RunsBackwards,
            };
            drain(Some(terms.list[term].name.clone()), kind)
        })
        .collect();
    if overdrawn && drains.is_empty() {
        drains.push(drain(None, DrainKind::Overdrawn));
    }
    drains
}

/// `state` with one compartment's content shared among the others, so that `N - I - R` is 0 when
/// it stands for an empty `S`.
fn emptied(terms: &Terms, state: &[f64], index: usize) -> Vec<f64> {
    let shares = |at: &usize| *at != index && !terms.model.compartments[*at].hidden;
    let rest: f64 = (0..state.len()).filter(shares).map(|at| state[at]).sum();
    let mut emptied = state.to_vec();
    (0..state.len()).filter(shares).for_each(|at| emptied[at] *= 1.0 + state[index] / rest);
    emptied[index] = 0.0;
    emptied
}
