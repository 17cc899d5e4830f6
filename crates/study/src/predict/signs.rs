//! Notices flows and compartments that turn negative.

use calibrant_core::Result;
use calibrant_core::numeric::{largest_magnitude, rounded};
use calibrant_model::{Flow, Model, Node, Quantity};
use calibrant_solve::{Probe, Worker};

use super::draws::{at_draws, thinned};
use super::outcomes::Outcomes;
use super::quantities::quantities;
use crate::study::Study;

/// Signs are checked in this many draws, at this many times. Their intervals are a prime number,
/// so that the times fall in all seasons.
const DRAWS: usize = 500;
const TIMES: usize = 102;
/// A value counts as negative beyond this share of its own largest size: less is the solver's error.
const HAIR: f64 = 1e-5;
const MOST_NAMED: usize = 6;
const FLOW: &str = "flow";
const COMPARTMENT: &str = "compartment";

/// A warning for the flows, and one for the compartments, that are negative at any time up to `end`.
pub(super) fn negatives(outcomes: &Outcomes, end: f64) -> Result<Vec<String>> {
    let study = &*outcomes.study;
    let watched = watched(study);
    let times = times(study.model(), end);
    if watched.is_empty() {
        return Ok(Vec::new());
    }
    let probes: Vec<Probe> = watched
        .iter()
        .flat_map(|&Watched { node, .. }| {
            times.iter().map(move |&time| Probe { node, time, period: 1.0 })
        })
        .collect();
    let simulator = study.simulator(&probes, outcomes.tolerance)?;
    let draws: Vec<_> = thinned(&outcomes.draws, DRAWS).collect();
    let read = |worker: &mut Worker| first_negatives(worker.last_values(), times.len());
    let firsts = at_draws(&simulator, &draws, outcomes.watcher, read)?;
    let firsts: Vec<Vec<Option<usize>>> = firsts.into_iter().flatten().collect();

    let turns_of = |(index, watched)| {
        let mut turns: Vec<f64> =
            firsts.iter().filter_map(|draw| Some(times[draw[index]?])).collect();
        turns.sort_by(f64::total_cmp);
        (watched, turns)
    };
    let mut found: Vec<(&Watched, Vec<f64>)> = watched.iter().enumerate().map(turns_of).collect();
    found.retain(|(watched, turns)| {
        turns.first().is_some_and(|&first| watched.is_amount || first > times[0])
    });
    found.sort_by(|(_, one), (_, other)| one[0].total_cmp(&other[0]));
    let warning = |kind: &str| {
        let mut of_kind = found.iter().filter(|(watched, _)| watched.kind == kind);
        let (first, turns) = of_kind.next()?;
        let others: Vec<&str> = of_kind.map(|(watched, _)| watched.name.as_str()).collect();
        Some(sentence(first, turns, firsts.len(), &others))
    };
    Ok([FLOW, COMPARTMENT].into_iter().filter_map(warning).collect())
}

/// `turns` holds, in order, the time by which `first` is negative in each draw where it ever is.
fn sentence(first: &Watched, turns: &[f64], checked: usize, others: &[&str]) -> String {
    let Watched { kind, name, is_amount, .. } = first;
    let [earliest, usual] = [0, turns.len() / 2].map(|index| rounded(turns[index], 6));
    let mut text =
        format!("the {kind} {name} turns negative in {} of {checked} draws checked, ", turns.len());
    text += &if usual == earliest {
        format!("by {usual}")
    } else {
        format!("at the earliest by {earliest} and typically by {usual}")
    };
    if !others.is_empty() {
        let unnamed = others.len().saturating_sub(MOST_NAMED);
        let more = if unnamed > 0 { format!(" and {unnamed} more") } else { String::new() };
        text += &format!(" (also negative: {}{more})", others[..others.len() - unnamed].join(", "));
    }
    let proviso = if *is_amount { "" } else { "if it is an amount, " };
    format!("{text}; {proviso}what follows may be meaningless")
}

struct Watched {
    kind: &'static str,
    name: String,
    node: Node,
    /// False for a compartment with a `rate` of its own, which may be a position or a logarithm.
    is_amount: bool,
}

fn watched(study: &Study) -> Vec<Watched> {
    let model = study.model();
    let end = |index: Option<usize>| index.map_or("", |index| &model.compartments[index].name);
    let flow = |flow: &Flow| {
        let route = format!("{} -> {}", end(flow.from), end(flow.to));
        let name = format!("`{}`", flow.name.as_deref().unwrap_or(route.trim()));
        Watched { kind: FLOW, name, node: flow.rate, is_amount: true }
    };
    let stocks = quantities(study).into_iter().filter_map(|Quantity { name, node, .. }| {
        let stock = model.compartments.iter().find(|stock| stock.name == name)?;
        Some(Watched {
            kind: COMPARTMENT,
            name: format!("`{name}`"),
            node,
            is_amount: !stock.direct,
        })
    });
    model.flows.iter().map(flow).chain(stocks).collect()
}

/// Evenly spread, and at each change that a scenario makes, however briefly.
fn times(model: &Model, end: f64) -> Vec<f64> {
    let start = model.clock.start;
    let spread = (0..TIMES).map(|index| start + (end - start) * index as f64 / (TIMES - 1) as f64);
    let changes = model
        .changes
        .iter()
        .filter_map(|change| model.number(change.from))
        .filter(|time| (start..end).contains(time));
    let on_a_step = |time: f64| if model.discrete { start + (time - start).floor() } else { time };
    let mut times: Vec<f64> = spread.chain(changes).map(on_a_step).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// For each path of `times` values, the first place at which it is negative.
fn first_negatives(values: &[f64], times: usize) -> Vec<Option<usize>> {
    // What should be zero throughout has no size of its own to be judged by.
    let rounding = 1e-14 * largest_magnitude(values);
    let first = |path: &[f64]| {
        let mut size = 0.0;
        path.iter().position(|&value| {
            size = value.abs().max(size);
            value < -(HAIR * size).max(rounding)
        })
    };
    values.chunks(times).map(first).collect()
}
