//! Runs a model to rest, for `start at steady state` and for `steady(x)`.
//!
//! It is an ordinary solve, with the clock stopped if it is before the start. So totals that the model
//! conserves are kept, and the sensitivities come to rest along with the states.

use std::collections::HashMap;

use calibrant_core::{Error, Result};
use calibrant_model::{Binary, Model, Node, Op, Symbol, Timing, Uses};

use super::equations::{Equations, Parts};
use super::resolve::resolve_both;
use super::tableau::Method;
use super::{Inputs, Probe, Solve, SolveFailure};

/// A solve lasts at least this many times the slowest compartment's own time of response.
const RESPONSE_TIMES: f64 = 100.0;
/// A response this much slower than the fastest counts as none.
const NO_RESPONSE: f64 = 1e-7;
const LEAST_DISCRETE_STEPS: f64 = 1_000.0;

/// The times since its start at which a solve is asked whether it has come to rest.
pub(super) fn checkpoints(method: Method) -> Vec<f64> {
    match method {
        Method::Discrete => (4..=16).map(|power| 2.0_f64.powi(power)).collect(),
        _ => (-3..=15).map(|power| 10.0_f64.powi(power)).collect(),
    }
}

/// The equations before the start of `main`, and a probe for each of their states at rest.
pub(super) fn equations(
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
            .filter(|it| model.rests_with_events && matches!(it.timing, Timing::When(_)))
            .collect(),
        ..Parts::default()
    };
    let written: Vec<Node> = parts.nodes_mut().map(|node| *node).collect();
    let [rates, _] = resolve_both(model, &mut graph, inputs, varied, [&written, &[]])?;
    let rates = graph.zeroed(&rates, |symbol| matches!(symbol, Symbol::Drift(_)));

    // A switch at the very start has not yet been thrown.
    let before = main.start - 1e-9 * main.start.abs().max(1.0);
    let time = graph.symbol(Symbol::Time);
    let earlier = HashMap::from([(time, graph.constant(before))]);
    let mut switches = graph.reachable(&rates);
    switches.retain(|&node| graph.op(node).jumps() && graph.uses(node).any(Uses::TIME));
    let thrown = graph.substitute(&switches, &earlier);
    let rates = graph.substitute(&rates, &switches.into_iter().zip(thrown).collect());
    let mut held = HashMap::from([(time, graph.constant(main.start))]);
    for (index, series) in inputs.iter().enumerate() {
        let Some(series) = series else { continue };
        let value = series.at(if series.linear { main.start } else { before }).0;
        held.insert(graph.symbol(Symbol::Input(index)), graph.constant(value));
    }

    let method = if model.discrete { Method::Discrete } else { Method::Implicit };
    parts.rewrite(|_| graph.substitute(&rates, &held));
    parts.initial.clone_from(&main.parts.initial);
    parts.signed.clone_from(&main.parts.signed);
    parts.readouts = (0..parts.signed.len()).map(|it| graph.symbol(Symbol::State(it))).collect();
    let probes = probes(&parts.readouts, 0.0, method);
    let arguments = main.arguments[..varied.len()].to_vec();
    Ok((Equations { graph, arguments, start: 0.0, method, seeks_rest: true, parts }, probes))
}

fn probes(readouts: &[Node], start: f64, method: Method) -> Vec<Probe> {
    let time = start + checkpoints(method).into_iter().fold(0.0, f64::max);
    readouts.iter().map(|&node| Probe { node, time, period: 1.0 }).collect()
}

/// If `main` reads any `steady(x)`: its equations run on to rest, and their probes. Those read the
/// arguments of `main` from `passed` on, and then each `x`, which becomes a further argument of it.
pub(super) fn at_last(
    model: &Model,
    main: &mut Equations,
    passed: usize,
) -> Result<Option<(Equations, Vec<Probe>)>> {
    let graph = &main.graph;
    let inner = |node| match graph.op(node) {
        Op::Binary(Binary::Lag, inner, by) if graph.number(by) == Some(f64::NEG_INFINITY) => {
            Some((node, inner))
        }
        _ => None,
    };
    let steady: Vec<_> =
        graph.reachable(&main.parts.readouts).into_iter().filter_map(inner).collect();
    if steady.is_empty() {
        return Ok(None);
    } else if !model.drifts.is_empty() {
        return Err(model.drifts[0]
            .place
            .error("a model with a drift never comes to rest, so it has no `steady`"));
    } else if steady.iter().any(|it| graph.uses(it.1).any(Uses::LAG)) {
        return Err(Error::bad_input("`steady` cannot hold a `lag` or another `steady`"));
    }
    let method = if model.discrete { Method::Discrete } else { Method::Implicit };
    let mut later = Equations { method, seeks_rest: true, ..main.clone() };
    later.parts.readouts =
        main.arguments[passed..].iter().copied().chain(steady.iter().map(|it| it.1)).collect();
    let arguments = steady.iter().map(|it| (it.0, main.add_argument(model))).collect();
    main.parts.readouts = main.graph.substitute(&main.parts.readouts, &arguments);
    let probes = probes(&later.parts.readouts, later.start, method);
    Ok(Some((later, probes)))
}

impl Solve<'_> {
    /// Whether the states have stood still over the two times before this stop. `calm` is the first
    /// stop after which no rate switches and no event is due.
    pub(super) fn is_at_rest(&mut self, stop: usize, calm: usize) -> Result<bool, SolveFailure> {
        let states = self.block.system.states.len();
        let at = |stop: usize| &self.at_stops[stop * states..][..states];
        let is_still = |other: &[f64]| {
            other.iter().zip(at(stop)).enumerate().all(|(index, (before, now))| {
                let size = 10.0 * now.abs() + 1e-3 * self.scales.extent(index);
                (now - before).abs() <= self.tolerance * size
            })
        };
        let stride = if self.block.system.events.is_empty() { 1 } else { 2 };
        if stop < calm + 3 * stride
            || !is_still(at(stop - stride))
            || !is_still(at(stop - 2 * stride))
        {
            return Ok(false);
        }
        // States that start at rest show nothing of how long their sensitivities take.
        let elapsed = self.schedule.stops[stop] - self.schedule.stops[calm];
        if self.method == Method::Discrete {
            // A cycle is the same at every checkpoint that is a multiple of its length.
            let next = &self.point[self.block.system.rates.len()..];
            return Ok(elapsed >= LEAST_DISCRETE_STEPS && is_still(&next[..states]));
        }
        let code = self.block.resolution()?;
        let speeds = code.speeds(&self.setting, at(stop), &mut self.resolution);
        let fastest = speeds.clone().fold(0.0, f64::max);
        let responding = speeds.filter(|&speed| speed > NO_RESPONSE * fastest);
        let slowest = responding.fold(f64::INFINITY, f64::min);
        Ok(elapsed * slowest >= RESPONSE_TIMES || stop + 1 == self.schedule.stops.len())
    }
}
