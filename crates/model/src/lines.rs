//! Expressions that are made of straight pieces in time, and the times at which they cross.

use std::collections::{HashMap, HashSet};

use crate::{Binary, Graph, Node, Op, Symbol, Unary, Uses};

/// Past this many straight pieces, an expression is searched numerically instead.
const MOST_PIECES: usize = 512;
const MOST_WHOLE_CROSSINGS: f64 = 100_000.0;

/// `offset + slope * t`, both in terms of parameters and of the floors of other lines.
type Line = (Node, Node);

/// The straight pieces of the expressions that have been added, over a span of time.
pub struct Lines {
    start: f64,
    span: f64,
    /// For each expression, lines such that it always lies on one of them.
    known: HashMap<Node, Vec<Line>>,
    /// For the floor of each sloping line, the times at which it changes.
    floors: HashMap<Node, Vec<Node>>,
}

impl Lines {
    /// A time that is longer than rounding errors, and too short for anything to happen in.
    pub fn moment([start, end]: [f64; 2]) -> f64 {
        // A solve that seeks rest spans far more time than anything happens in.
        1e-10 * (end - start).min(1e4) + 1e-13 * start.abs()
    }

    /// Those of `switches` that turn at times which the solver works out.
    pub(crate) fn foreseen(graph: &mut Graph, switches: &[Node]) -> HashSet<Node> {
        let mut lines = Self::new(graph, [0.0; 2]);
        for node in graph.reachable(switches) {
            match (graph.op(node), graph.uses(node)) {
                (_, uses) if !uses.only(Uses::TIME.and(Uses::PARAMETER)) => {}
                (Op::Unary(Unary::Floor, operand), uses) if uses.any(Uses::TIME) => {
                    lines.add_floor(graph, node, operand);
                }
                _ => lines.add(graph, node),
            }
        }
        switches.iter().copied().filter(|switch| lines.known.contains_key(switch)).collect()
    }

    pub fn new(graph: &mut Graph, [start, end]: [f64; 2]) -> Self {
        let zero = graph.constant(0.0);
        let known = HashMap::from([(zero, vec![(zero, zero)])]);
        Self { start, span: end - start, known, floors: HashMap::new() }
    }

    /// Notes the lines of `node`, if it has any. Its operands come first.
    pub fn add(&mut self, graph: &mut Graph, node: Node) {
        let found = pieces(graph, node, &self.known).filter(|pieces| pieces.len() <= MOST_PIECES);
        self.known.extend(found.map(|pieces| (node, pieces)));
    }

    /// The same for the `floor` of `operand`. Gives the times at which it may change, unless their
    /// number is unknown or too large.
    pub fn add_floor(
        &mut self,
        graph: &mut Graph,
        floor: Node,
        operand: Node,
    ) -> Option<Vec<Node>> {
        let time = graph.symbol(Symbol::Time);
        let zero = graph.constant(0.0);
        let mut levels = Vec::new();
        let mut all = Vec::new();
        for &(offset, slope) in self.known.get(&operand)? {
            let line = graph.add_product(offset, slope, time);
            let level = graph.unary(Unary::Floor, line);
            levels.push((level, zero));
            let speed = graph.number(slope)?;
            if speed == 0.0 {
                continue;
            }
            let count = (speed.abs() * self.span).ceil();
            if count > MOST_WHOLE_CROSSINGS || graph.uses(offset).any(Uses::TIME) {
                return None;
            }
            let at_start = graph.shift(offset, speed * self.start);
            let first = graph.unary(Unary::Floor, at_start);
            let crossing = |turn| {
                let whole = graph.shift(first, turn as f64 * speed.signum());
                let rise = graph.sub(whole, offset);
                graph.div(rise, slope)
            };
            let times: Vec<Node> = (0..=count as usize).map(crossing).collect();
            all.extend(&times);
            self.floors.insert(level, times);
        }
        self.known.insert(floor, levels);
        Some(all)
    }

    /// The sizes of the slopes that `node` may have, where they are constant.
    pub fn speeds(&self, graph: &mut Graph, node: Node) -> Vec<Node> {
        let mut slopes =
            Vec::from_iter(self.known.get(&node).into_iter().flatten().map(|&(_, slope)| slope));
        slopes.retain(|&slope| !graph.uses(slope).any(Uses::TIME));
        slopes.into_iter().map(|slope| graph.unary(Unary::Abs, slope)).collect()
    }

    /// Every time at which `a` may cross `b`, in terms of parameters, if both have lines.
    pub fn crossings(&self, graph: &mut Graph, a: Node, b: Node) -> Option<Vec<Node>> {
        let mut times = Vec::new();
        for (offset, slope) in
            combine(graph, Binary::Subtract, self.known.get(&a)?, self.known.get(&b)?)
        {
            if graph.number(slope) != Some(0.0) {
                let ratio = graph.div(offset, slope);
                let time = graph.neg(ratio);
                times.extend(self.at_each_level(graph, time));
            }
        }
        Some(times)
    }

    /// The values that `node` takes as the floors in it change.
    fn at_each_level(&self, graph: &mut Graph, node: Node) -> Vec<Node> {
        if !graph.uses(node).any(Uses::TIME) {
            return vec![node];
        }
        let time = graph.symbol(Symbol::Time);
        let mut changes = vec![graph.constant(self.start)];
        changes.extend(
            graph.reachable(&[node]).iter().filter_map(|part| self.floors.get(part)).flatten(),
        );
        let value = |change| {
            let then = graph.shift(change, Self::moment([self.start, self.start + self.span]));
            graph.substitute(&[node], &HashMap::from([(time, then)]))[0]
        };
        changes.into_iter().map(value).collect()
    }
}

/// Lines such that `node` always lies on one of them, if there are such.
fn pieces(graph: &mut Graph, node: Node, lines: &HashMap<Node, Vec<Line>>) -> Option<Vec<Line>> {
    let (zero, one) = (graph.constant(0.0), graph.constant(1.0));
    let is_flat = |pieces: &[Line]| pieces.iter().all(|&(_, slope)| slope == zero);
    let mut pieces = match graph.op(node) {
        _ if !graph.uses(node).any(Uses::TIME) => vec![(node, zero)],
        Op::Symbol(Symbol::Time) => vec![(zero, one)],
        Op::Symbol(_) => vec![(node, zero)],
        Op::Unary(Unary::Negate, a) => {
            combine(graph, Binary::Subtract, &[(zero, zero)], lines.get(&a)?)
        }
        Op::Unary(Unary::Abs, a) => {
            [combine(graph, Binary::Subtract, &[(zero, zero)], lines.get(&a)?), lines[&a].clone()]
                .concat()
        }
        Op::Select(condition, a, b) => {
            lines.get(&condition)?;
            [&lines.get(&a)?[..], lines.get(&b)?].concat()
        }
        Op::Binary(op, a, b) => {
            let (a, b) = (lines.get(&a)?, lines.get(&b)?);
            match op {
                Binary::Min | Binary::Max => [&a[..], b].concat(),
                _ if op.compares() => vec![(zero, zero), (one, zero)],
                _ if a.len() * b.len() > MOST_PIECES => return None,
                Binary::Add | Binary::Subtract => combine(graph, op, a, b),
                Binary::Multiply | Binary::Divide if is_flat(b) => combine(graph, op, a, b),
                Binary::Multiply if is_flat(a) => combine(graph, op, b, a),
                _ => return None,
            }
        }
        _ => return None,
    };
    pieces.sort_unstable();
    pieces.dedup();
    Some(pieces)
}

/// Every line of `a` with every line of `b`. For a product or quotient, `b`'s are flat.
fn combine(graph: &mut Graph, op: Binary, a: &[Line], b: &[Line]) -> Vec<Line> {
    let mut lines = Vec::new();
    for &(offset, slope) in a {
        for &(other_offset, other_slope) in b {
            let slope = match op {
                Binary::Add | Binary::Subtract => graph.binary(op, slope, other_slope),
                _ if graph.number(slope) == Some(0.0) => slope,
                _ => graph.binary(op, slope, other_offset),
            };
            lines.push((graph.binary(op, offset, other_offset), slope));
        }
    }
    lines
}
