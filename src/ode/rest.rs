//! Runs a model to rest, for `start at steady state`.
//!
//! It is an ordinary solve with the clock stopped, so totals that the model conserves are kept, and
//! the sensitivities come to rest along with the states.

use std::collections::HashMap;

use super::equations::{Equations, Parts};
use super::resolve::resolve_both;
use super::tableau::Method;
use super::{Inputs, Probe, Solve, SolveFailure};
use crate::Result;
use crate::model::{Model, Node, Symbol, Uses};

/// A solve lasts at least this many times the slowest compartment's own time of response.
const RESPONSE_TIMES: f64 = 100.0;
/// A response this much slower than the fastest counts as none.
const NO_RESPONSE: f64 = 1e-7;
const LEAST_DISCRETE_STEPS: f64 = 1_000.0;

/// The times at which a solve is asked whether it has come to rest.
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
    let written: Vec<Node> = model.compartments.iter().map(|stock| stock.derivative).collect();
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
    let end = checkpoints(method).into_iter().fold(0.0, f64::max);
    let states: Vec<Node> = (0..rates.len()).map(|it| graph.symbol(Symbol::State(it))).collect();
    let probes = states.iter().map(|&node| Probe { node, time: end, period: 1.0 }).collect();
    let parts = Parts {
        initial: main.parts.initial.clone(),
        derivatives: graph.substitute(&rates, &held),
        signed: main.parts.signed.clone(),
        readouts: states,
        ..Parts::default()
    };
    let arguments = main.arguments[..varied.len()].to_vec();
    Ok((Equations { graph, arguments, start: 0.0, method, seeks_rest: true, parts }, probes))
}

impl Solve<'_> {
    /// Whether the states have stood still since two stops before this one.
    pub(super) fn is_at_rest(&mut self, stop: usize) -> Result<bool, SolveFailure> {
        let states = self.block.system.states.len();
        let at = |stop: usize| &self.at_stops[stop * states..][..states];
        let is_still = |earlier: usize| {
            at(earlier).iter().zip(at(stop)).enumerate().all(|(index, (before, now))| {
                let size = 10.0 * now.abs() + 1e-3 * self.scales.extent(index);
                (now - before).abs() <= self.tolerance * size
            })
        };
        if stop < 3 || !is_still(stop - 1) || !is_still(stop - 2) {
            return Ok(false);
        }
        // States that start at rest show nothing of how long their sensitivities take.
        let elapsed = self.schedule.stops[stop];
        if self.method == Method::Discrete {
            return Ok(elapsed >= LEAST_DISCRETE_STEPS);
        }
        let code = self.block.resolution()?;
        let speeds = code.speeds(&self.setting, at(stop), &mut self.resolution);
        let fastest = speeds.clone().fold(0.0, f64::max);
        let responding = speeds.filter(|&speed| speed > NO_RESPONSE * fastest);
        let slowest = responding.fold(f64::INFINITY, f64::min);
        Ok(elapsed * slowest >= RESPONSE_TIMES || stop + 1 == self.schedule.stops.len())
    }
}
