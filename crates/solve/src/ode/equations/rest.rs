//! The equations that run a model to rest, for `start at steady state` and for `steady(x)`.
//!
//! It is an ordinary solve, with the clock stopped if it is before the start. So totals that the model
//! conserves are kept, and the sensitivities come to rest along with the states.

use calibrant_core::{Code, Result};
use calibrant_model::{Model, Node, Symbol, Uses};

use super::resolve::resolve_both;
use super::start::{at_start, before_start};
use super::{Equations, Parts};
use crate::ode::tableau::Method;
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;

/// The times since its start at which a solve is asked whether it has come to rest.
pub fn checkpoints(method: Method) -> Vec<f64> {
    match method {
        Method::Discrete => (4..=16).map(|power| 2.0_f64.powi(power)).collect(),
        _ => (-3..=15).map(|power| 10.0_f64.powi(power)).collect(),
    }
}

/// The equations before the start of `main`, and a probe for each of their states at rest.
pub fn equations(
    model: &Model,
    inputs: &Inputs,
    varied: &[usize],
    main: &Equations,
) -> Result<(Equations, Vec<Probe>)> {
    let mut graph = main.graph.clone();
    let rules = model.events.iter().map(|event| event.rule);
    let mut parts = Parts {
        derivatives: model.compartments.iter().map(|stock| stock.derivative).collect(),
        events: rules
            .filter(|rule| model.rests_with_events && rule.timing.condition().is_some())
            .collect(),
        ..Parts::default()
    };
    let written: Vec<Node> = parts.nodes_mut().map(|node| *node).collect();
    // At rest, everything has the value that it starts with.
    let written = graph.without_initial(&written);
    let starts = model.compartments.iter().map(|stock| stock.initial);
    let unchanged: Vec<Node> = written.iter().copied().chain(starts).collect();
    let [resolved, _] = resolve_both(model, &mut graph, inputs, varied, [&unchanged, &[]])?;
    let (rates, starts) = resolved.split_at(written.len());

    let method = if model.discrete { Method::Discrete } else { Method::Implicit };
    parts.rewrite(|_| before_start(&mut graph, rates, inputs, main.start));
    parts.initial = at_start(&mut graph, starts, inputs, main.start);
    parts.signed.clone_from(&main.parts.signed);
    parts.on_logs = vec![false; parts.signed.len()];
    parts.readouts =
        (0..parts.signed.len()).map(|state| graph.symbol(Symbol::State(state))).collect();
    let probes = probes(&parts.readouts, 0.0, method);
    let arguments = main.arguments[..varied.len()].to_vec();
    Ok((
        Equations { graph, arguments, start: 0.0, method, seeks_rest: true, parts, ..*main },
        probes,
    ))
}

fn probes(readouts: &[Node], start: f64, method: Method) -> Vec<Probe> {
    let time = start + checkpoints(method).into_iter().fold(0.0, f64::max);
    readouts.iter().map(|&node| Probe { node, time, period: 1.0 }).collect()
}

/// If `main` reads any `steady(x)`: its equations run on to rest, and their probes. Those read the
/// arguments of `main` from `passed` on, and then each `x`, which becomes a further argument of it.
pub fn at_last(
    model: &Model,
    main: &mut Equations,
    passed: usize,
) -> Result<Option<(Equations, Vec<Probe>)>> {
    let graph = &main.graph;
    let inner = |node| Some((node, graph.at_rest(graph.op(node))?));
    let (steady, inner): (Vec<Node>, Vec<Node>) =
        graph.reachable(&main.parts.readouts).into_iter().filter_map(inner).unzip();
    if steady.is_empty() {
        return Ok(None);
    } else if !model.drifts.is_empty() {
        return Err(model.drifts[0]
            .place
            .error("a model with a drift never comes to rest, so it has no `steady`"));
    } else if inner.iter().any(|&node| graph.uses(node).any(Uses::LAG)) {
        return Err(
            Code::InvalidModel.bad_input("`steady` cannot hold a `lag` or another `steady`")
        );
    }
    let method = if model.discrete { Method::Discrete } else { Method::Implicit };
    let mut later = Equations { method, seeks_rest: true, ..main.clone() };
    later.parts.readouts = [&main.arguments[passed..], &inner].concat();
    let arguments = steady.iter().map(|&node| (node, main.add_argument(model))).collect();
    main.parts.readouts = main.graph.substitute(&main.parts.readouts, &arguments);
    let probes = probes(&later.parts.readouts, later.start, method);
    Ok(Some((later, probes)))
}
