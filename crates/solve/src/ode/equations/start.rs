//! Writes out what is read at the model's start, or before it.

use std::collections::HashMap;

use calibrant_model::{Binary, Graph, Model, Node, Op, Symbol, Unary, Uses};

use crate::process::inputs::Inputs;

/// `roots` with the time and the inputs as they are at `start`.
pub fn at_start(graph: &mut Graph, roots: &[Node], inputs: &Inputs, start: f64) -> Vec<Node> {
    held(graph, roots, inputs, start, start)
}

/// The same, while no switch at the very start has been thrown.
pub fn before_start(graph: &mut Graph, roots: &[Node], inputs: &Inputs, start: f64) -> Vec<Node> {
    let before = start - 1e-9 * start.abs().max(1.0);
    let earlier = HashMap::from([(graph.symbol(Symbol::Time), graph.constant(before))]);
    let mut switches = graph.reachable(roots);
    switches.retain(|&node| graph.op(node).jumps() && graph.uses(node).any(Uses::TIME));
    let thrown = graph.substitute(&switches, &earlier);
    let roots = graph.substitute(roots, &switches.into_iter().zip(thrown).collect());
    held(graph, &roots, inputs, start, before)
}

/// An input that is held between its rows is read at `row`.
fn held(graph: &mut Graph, roots: &[Node], inputs: &Inputs, start: f64, row: f64) -> Vec<Node> {
    let roots =
        graph.zeroed(roots, |symbol| matches!(symbol, Symbol::Drift(_)) || symbol.is_move());
    let mut values = HashMap::from([(graph.symbol(Symbol::Time), graph.constant(start))]);
    for (index, series) in inputs.iter().enumerate() {
        let Some(series) = series else { continue };
        let (value, _) = series.at(if series.linear { start } else { row });
        values.insert(graph.symbol(Symbol::Input(index)), graph.constant(value));
    }
    graph.substitute(&roots, &values)
}

/// Without what `t < start` and `max(t, start)` say of the time before it.
pub fn after_start(graph: &mut Graph, roots: &[Node], start: f64) -> Vec<Node> {
    let time = graph.symbol(Symbol::Time);
    let zero = graph.constant(0.0);
    let is_past = |node| graph.number(node).is_some_and(|time| time <= start);
    let settled = |node| match graph.op(node) {
        Op::Binary(Binary::Less, a, b) if a == time && is_past(b) => Some((node, zero)),
        Op::Binary(Binary::Max, a, b) if (a == time && is_past(b)) || (b == time && is_past(a)) => {
            Some((node, time))
        }
        _ => None,
    };
    let values = graph.reachable(roots).into_iter().filter_map(settled).collect();
    graph.substitute(roots, &values)
}

/// `roots` with all that they read at or before the start in terms of the starting `states`.
pub fn with_states(
    graph: &mut Graph,
    roots: &[Node],
    states: &[Node],
    inputs: &Inputs,
    start: f64,
) -> Vec<Node> {
    let mut nodes = graph.reachable(roots);
    nodes.retain(|&node| graph.op(node).is_at_start());
    if nodes.is_empty() {
        return roots.to_vec();
    }
    let symbols = (0..states.len()).map(|state| graph.symbol(Symbol::State(state)));
    let states: HashMap<Node, Node> = symbols.zip(states.iter().copied()).collect();
    let mut values = HashMap::new();
    for node in nodes {
        let Op::Unary(op, operand) = graph.op(node) else { continue };
        let operand = graph.substitute(&[operand], &values);
        let then = if op == Unary::Before { before_start } else { at_start };
        let value = then(graph, &operand, inputs, start);
        values.insert(node, graph.substitute(&value, &states)[0]);
    }
    graph.substitute(roots, &values)
}

/// `roots`, with each `lag` reading the model as it stood before the start wherever it reaches
/// back so far. What is left under a lag is read from the start on.
pub fn with_past(model: &Model, graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
    let lags = graph.outermost(roots, |op| matches!(op, Op::Binary(Binary::Lag, ..)));
    if lags.is_empty() {
        return roots.to_vec();
    }
    let now = graph.constant(0.0);
    let values = lags.into_iter().map(|lag| (lag, lagged(model, graph, lag, now))).collect();
    graph.substitute(roots, &values)
}

fn lagged(model: &Model, graph: &mut Graph, root: Node, by: Node) -> Node {
    let is_part = |node| match graph.op(node) {
        Op::Binary(Binary::Lag, ..) | Op::Unary(Unary::Integral, _) => true,
        _ => !graph.uses(node).any(Uses::LAG.and(Uses::PERIOD)),
    };
    let mut parts = graph.reachable_until(&[root], is_part);
    parts.retain(|&node| is_part(node) && !graph.uses(node).only(Uses::PARAMETER));
    let mut values = HashMap::new();
    for part in parts {
        let value = match graph.op(part) {
            op if graph.at_rest(op).is_some() => part,
            Op::Binary(Binary::Lag, inner, further) => {
                let both = graph.add(by, further);
                lagged(model, graph, inner, both)
            }
            Op::Unary(Unary::Integral, integrand) => {
                let period = graph.symbol(Symbol::Period);
                let within = graph.binary(Binary::Lag, period, by);
                let overhang = graph.sub(period, within);
                let rate = past(model, graph, integrand);
                let since = graph.binary(Binary::Lag, part, by);
                graph.add_product(since, rate, overhang)
            }
            _ => {
                let is_early = reaches_before(graph, by, model.clock.start);
                let before = past(model, graph, part);
                let since = graph.binary(Binary::Lag, part, by);
                graph.select(is_early, before, since)
            }
        };
        values.insert(part, value);
    }
    graph.substitute(&[root], &values)[0]
}

/// The value of `node` before the start. A delay gave its starting value then, so its stages are
/// read with the mean that filled them: that at the start, unless they were run to rest.
fn past(model: &Model, graph: &mut Graph, node: Node) -> Node {
    let mut means = graph.reachable(&[node]);
    means.retain(|&mean| graph.domain(mean).is_some() && !model.starts_at_rest);
    let pinned = means.into_iter().map(|mean| (mean, graph.unary(Unary::Initial, mean))).collect();
    let node = graph.substitute(&[node], &pinned)[0];
    graph.unary(Unary::Before, node)
}

/// Whether the time `by` earlier is before `start` by more than rounding.
fn reaches_before(graph: &mut Graph, by: Node, start: f64) -> Node {
    let time = graph.symbol(Symbol::Time);
    let elapsed = graph.shift(time, 1e-14 * start.abs() - start);
    let surely = graph.scale(1.0 - 1e-14, by);
    graph.binary(Binary::Less, elapsed, surely)
}
