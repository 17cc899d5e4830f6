//! The compartments over a plan, with a schedule and without it.

use calibrant_core::Result;
use calibrant_core::numeric::largest_magnitude;
use calibrant_infer::Watcher;
use calibrant_model::{Node, Symbol};
use calibrant_solve::{Probe, Tolerance};
use calibrant_study::predict::{DRAWS_SETTLED, at_draws, settle};
use calibrant_study::study::Study;

use super::problem::Plan;
use super::results::Path;
use crate::ensemble::{Ensemble, Spread};

const MOST_DRAWS_FOR_PATHS: usize = 400;
const PATH_STEPS: f64 = 120.0;

/// Each visible compartment, then each flow, at each time.
struct Course {
    spreads: Vec<Vec<(f64, Spread)>>,
    is_negative: Vec<bool>,
}

fn course(
    study: &Study,
    times: &[f64],
    ensemble: &Ensemble,
    watcher: &dyn Watcher,
) -> Result<Course> {
    let mut model = study.model().clone();
    let visible = model.compartments.iter().filter(|stock| !stock.hidden).count();
    let mut nodes: Vec<Node> =
        (0..visible).map(|at| model.graph.symbol(Symbol::State(at))).collect();
    nodes.extend(model.flows.iter().map(|flow| flow.rate));
    let probes = |&node: &Node| times.iter().map(move |&time| Probe { node, time, period: 1.0 });
    let probes: Vec<Probe> = nodes.iter().flat_map(probes).collect();
    let study = study.with_model(model);
    let mut simulator =
        study.simulator(&probes, Tolerance { relative: 1e-8, ..Tolerance::DEFAULT })?;
    settle(&mut simulator, &probes, &ensemble.thinned(DRAWS_SETTLED));
    let draws = ensemble.thinned(MOST_DRAWS_FOR_PATHS);
    let solved = at_draws(&simulator, &draws, watcher, |worker| worker.last_values().to_vec())?;
    let solved: Vec<Vec<f64>> = solved.into_iter().flatten().collect();
    let spreads = |series: usize| {
        let at = |(index, &time): (usize, &f64)| {
            Some((
                time,
                Spread::of(solved.iter().map(|all| all[series * times.len() + index]).collect())?,
            ))
        };
        times.iter().enumerate().filter_map(at).collect()
    };
    let is_negative = |series: usize| {
        solved.iter().any(|all| {
            let own = &all[series * times.len()..][..times.len()];
            let size = largest_magnitude(own);
            own.iter().any(|&value| value < -1e-4 * size)
        })
    };
    Ok(Course {
        spreads: (0..visible).map(spreads).collect(),
        is_negative: (0..nodes.len()).map(is_negative).collect(),
    })
}

/// The compartments over the plan, and what only the schedule takes below zero.
pub(super) fn paths(
    plan: &Plan,
    best: &Study,
    ensemble: &Ensemble,
    watcher: &dyn Watcher,
) -> Result<(Vec<Path>, Vec<String>)> {
    let (model, length) = (best.model(), plan.end() - plan.start());
    let step = if model.discrete { (length / PATH_STEPS).ceil() } else { length / PATH_STEPS };
    let steps = (length / step - 1e-6).ceil() as usize;
    let times: Vec<f64> =
        (0..steps).map(|at| plan.start() + at as f64 * step).chain([plan.end()]).collect();
    let before = course(&plan.idle, &times, ensemble, watcher)?;
    let after = course(best, &times, ensemble, watcher)?;
    let stocks = &model.compartments[..after.spreads.len()];
    let names = (stocks.iter().map(|stock| (!stock.direct).then(|| stock.name.clone()))).chain(
        model.flows.iter().map(|flow| Some(flow.name.clone().unwrap_or_else(|| flow.place.text()))),
    );
    let turns_negative = before.is_negative.iter().zip(&after.is_negative).map(|(a, b)| !a && *b);
    let negative = names.zip(turns_negative).filter_map(|(name, turns)| name.filter(|_| turns));
    let paths = stocks.iter().zip(before.spreads.into_iter().zip(after.spreads)).map(
        |(stock, (baseline, best))| Path {
            name: stock.name.clone(),
            label: stock.label.clone(),
            baseline,
            best,
        },
    );
    Ok((paths.collect(), negative.collect()))
}
