//! Rewrites expressions that have a finite value, but would not reach it in floating point.

use std::collections::HashMap;

use calibrant_model::{Binary, Graph, Node, Op, Symbol, Unary, Uses};

use super::breakpoints::drawn_in;
use super::feedback::{radicand, root_of, states_in};

/// `roots`, with logistic and Hill functions and `log(c + exp(z))` in forms that do not overflow.
pub fn against_overflow(graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
    let mut new: HashMap<Node, Node> = HashMap::new();
    for node in graph.reachable(roots) {
        let rebuilt = graph.rebuild(node, |operand| new[&operand]);
        let safer = match graph.op(rebuilt) {
            Op::Binary(Binary::Divide, above, below) => logistic(graph, above, below)
                .or_else(|| hill(graph, above, below))
                .or_else(|| michaelis(graph, above, below)),
            Op::Unary(Unary::Log, sum) => softplus(graph, sum),
            _ => None,
        };
        new.insert(node, safer.unwrap_or(rebuilt));
    }
    roots.iter().map(|root| new[root]).collect()
}

/// Each way of reading `sum` as `exp(z) + other`: the exponential, `z` and `other`.
fn exponential_terms(graph: &Graph, sum: Node) -> Vec<[Node; 3]> {
    let Op::Binary(Binary::Add, a, b) = graph.op(sum) else { return Vec::new() };
    let reading = |(term, other)| match graph.op(term) {
        Op::Unary(Unary::Exp, z) => Some([term, z, other]),
        _ => None,
    };
    [(a, b), (b, a)].into_iter().filter_map(reading).collect()
}

fn logistic(graph: &mut Graph, above: Node, below: Node) -> Option<Node> {
    exponential_terms(graph, below).into_iter().find_map(|[exponential, z, other]| {
        let rest = without_factor(graph, above, exponential, 6)?;
        let (factor, exponent) = match graph.op(other) {
            Op::Unary(Unary::Exp, w) => (graph.constant(1.0), graph.sub(w, z)),
            _ => (other, graph.neg(z)),
        };
        let inverse = graph.unary(Unary::Exp, exponent);
        let odds = graph.mul(factor, inverse);
        let divisor = graph.shift(odds, 1.0);
        Some(graph.div(rest, divisor))
    })
}

/// `x^n / (k^n + x^n)` as `1 / (1 + (k / x)^n)`, in which the units of `x` cancel.
fn hill(graph: &mut Graph, above: Node, below: Node) -> Option<Node> {
    let Op::Binary(Binary::Add, a, b) = graph.op(below) else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(own, other)| {
        let Op::Binary(Binary::Power, x, n) = graph.op(own) else { return None };
        let Op::Binary(Binary::Power, k, exponent) = graph.op(other) else { return None };
        // A low power stays in range, and keeps its slope where `x` is 0.
        if exponent != n || graph.number(n).is_some_and(|n| n <= 4.0) {
            return None;
        }
        let rest = without_factor(graph, above, own, 6)?;
        let ratio = graph.div(k, x);
        let odds = graph.binary(Binary::Power, ratio, n);
        let divisor = graph.shift(odds, 1.0);
        Some(graph.div(rest, divisor))
    })
}

/// `v / (c + k / x)` of a state as `v x / (c x + k)`, whose slope stays in range as `x` empties.
fn michaelis(graph: &mut Graph, above: Node, below: Node) -> Option<Node> {
    let Op::Binary(Binary::Add, a, b) = graph.op(below) else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(ratio, c)| {
        let Op::Binary(Binary::Divide, k, x) = graph.op(ratio) else { return None };
        let Op::Symbol(Symbol::State(_)) = graph.op(x) else { return None };
        if [c, k].iter().any(|&term| graph.uses(term).any(Uses::STATE)) {
            return None;
        }
        let product = graph.mul(above, x);
        let divisor = graph.add_product(k, c, x);
        Some(graph.div(product, divisor))
    })
}

/// `product / factor`, if that is among its factors within `depth` multiplications.
fn without_factor(graph: &mut Graph, product: Node, factor: Node, depth: usize) -> Option<Node> {
    match graph.op(product) {
        _ if product == factor => Some(graph.constant(1.0)),
        Op::Binary(Binary::Multiply, a, b) if depth > 0 => {
            [(a, b), (b, a)].into_iter().find_map(|(inner, other)| {
                let rest = without_factor(graph, inner, factor, depth - 1)?;
                Some(graph.mul(rest, other))
            })
        }
        _ => None,
    }
}

fn softplus(graph: &mut Graph, sum: Node) -> Option<Node> {
    let [_, z, other] = *exponential_terms(graph, sum).first()?;
    let w = match graph.op(other) {
        Op::Unary(Unary::Exp, w) => w,
        _ => graph.constant(graph.number(other).filter(|&number| number > 0.0)?.ln()),
    };
    let gap = graph.sub(z, w);
    let distance = graph.unary(Unary::Abs, gap);
    let exponent = graph.neg(distance);
    let smaller = graph.unary(Unary::Exp, exponent);
    let total = graph.shift(smaller, 1.0);
    let excess = graph.unary(Unary::Log, total);
    let larger = graph.binary(Binary::Max, z, w);
    Some(graph.add(larger, excess))
}

/// `roots`, with an amount read as at least 0 under a root or a fractional power, and in the divisor
/// of `x / (k + x)`. As it empties, a step can overshoot to where those are undefined, or past the pole.
///
/// The first of `roots` are the states' rates. A state that is `signed` counts as an amount only if
/// its own rate takes a root of it.
pub fn against_overshoot(graph: &mut Graph, roots: &[Node], signed: &[bool]) -> Vec<Node> {
    let nodes = graph.reachable(roots);
    if !nodes.iter().any(|&node| radicand(graph, node).or(saturating(graph, node)).is_some()) {
        return roots.to_vec();
    }
    let zero = graph.constant(0.0);
    let mut new: HashMap<Node, Node> = HashMap::new();
    // What stands for a node under a root, where that differs.
    let mut clamped: HashMap<Node, Node> = HashMap::new();
    for node in nodes {
        let under_root = |operand| *clamped.get(&operand).unwrap_or(&new[&operand]);
        let rebuilt = match (graph.op(node), saturating(graph, node), radicand(graph, node)) {
            (Op::Binary(_, above, below), Some(amount), _) => {
                let below = graph.rebuild(below, |operand| {
                    if operand == amount { under_root(operand) } else { new[&operand] }
                });
                graph.div(new[&above], below)
            }
            (_, _, base) => graph.rebuild(node, |operand| {
                if Some(operand) == base { under_root(operand) } else { new[&operand] }
            }),
        };
        let moves = |operand| graph.uses(operand).any(Uses::STATE);
        let held = match graph.op(node) {
            Op::Symbol(Symbol::State(state)) => {
                let is_root = |other| radicand(graph, other) == Some(node);
                let is_amount =
                    !signed[state] || graph.reachable(&[roots[state]]).into_iter().any(is_root);
                is_amount.then(|| graph.binary(Binary::Max, node, zero))
            }
            Op::Binary(Binary::Multiply | Binary::Divide, a, b) if a != b => {
                Some(graph.rebuild(node, under_root))
            }
            Op::Binary(Binary::Add, a, b) if moves(a) && moves(b) => {
                Some(graph.rebuild(node, under_root))
            }
            _ => None,
        };
        new.insert(node, rebuilt);
        clamped.extend(held.map(|held| (node, held)));
    }
    roots.iter().map(|root| new[root]).collect()
}

/// `rates`, with a factor under a root read as 0 where it is negative only at a stretch's very end.
/// The switch that keeps it from falling further is asked of `side`, and rounding can leave it a hair
/// too low, as in `sqrt(1 - min(t / 7.3, 1))`.
pub fn against_rounding(graph: &mut Graph, rates: &[Node], side: Node) -> Vec<Node> {
    let time = graph.symbol(Symbol::Time);
    let inside = HashMap::from([(time, drawn_in(graph, side))]);
    let is_factor = |graph: &Graph, node| {
        let is_product =
            matches!(graph.op(node), Op::Binary(Binary::Multiply | Binary::Divide, ..));
        !(is_product && graph.uses(node).any(Uses::STATE))
    };
    let mut new: HashMap<Node, Node> = HashMap::new();
    for node in graph.reachable(rates) {
        let mut rebuilt = graph.rebuild(node, |operand| new[&operand]);
        if let Some(base) = root_of(graph, rebuilt) {
            let mut factors = HashMap::new();
            for factor in graph.reachable_until(&[base], |part| is_factor(graph, part)) {
                let uses = graph.uses(factor);
                if factor != time && uses.any(Uses::TIME) && !uses.any(Uses::STATE) {
                    let nearby = graph.substitute(&[factor], &inside)[0];
                    let is_negative = graph.with_number(Binary::Less, factor, 0.0);
                    let stays_so = graph.with_number(Binary::Less, nearby, 0.0);
                    let is_rounding = graph.unless(stays_so, is_negative);
                    factors.insert(factor, graph.unless(is_rounding, factor));
                }
            }
            let held = graph.substitute(&[base], &factors)[0];
            rebuilt =
                graph.rebuild(rebuilt, |operand| if operand == base { held } else { operand });
        }
        new.insert(node, rebuilt);
    }
    rates.iter().map(|rate| new[rate]).collect()
}

/// The `x` of a quotient by `k + x`, if that reads a single state and `k` none.
fn saturating(graph: &Graph, node: Node) -> Option<Node> {
    let Op::Binary(Binary::Divide, _, below) = graph.op(node) else { return None };
    let Op::Binary(Binary::Add, a, b) = graph.op(below) else { return None };
    match [a, b].map(|term| states_in(graph, &[term]).len()) {
        [1, 0] => Some(a),
        [0, 1] => Some(b),
        _ => None,
    }
}
