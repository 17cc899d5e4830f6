//! Exact derivatives of a graph, by reverse accumulation.

use std::collections::{BTreeMap, HashMap};

use crate::model::{Binary, Graph, Node, Op, Unary};

/// What a zero weight means to [`pull_back`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Seeds {
    /// Every output is in use, so its derivative is expected to be finite.
    Live,
    /// An output with weight 0 contributes nothing, even where its derivative is not finite.
    MayBeUnused,
}

#[derive(Clone, Copy)]
struct Adjoint {
    value: Node,
    /// Whether a zero here may mean "not taken", which must not meet a NaN below.
    masked: bool,
}

/// The derivative of the sum of `output * weight` with respect to each of `symbols`.
pub(crate) fn pull_back(
    graph: &mut Graph,
    weighted: &[(Node, Node)],
    symbols: &[Node],
    seeds: Seeds,
) -> Vec<Node> {
    let found = symbol_adjoints(graph, weighted, seeds);
    let zero = graph.constant(0.0);
    symbols.iter().map(|symbol| found.get(symbol).copied().unwrap_or(zero)).collect()
}

/// The derivatives that are not identically zero, as (output, symbol, derivative), row by row.
pub(super) fn sparse_jacobian(
    graph: &mut Graph,
    outputs: &[Node],
    symbols: &[Node],
) -> Vec<(usize, usize, Node)> {
    let columns: HashMap<Node, usize> = symbols.iter().copied().zip(0..).collect();
    let one = graph.constant(1.0);
    let mut entries = Vec::new();
    for (row, &output) in outputs.iter().enumerate() {
        for (symbol, derivative) in symbol_adjoints(graph, &[(output, one)], Seeds::Live) {
            if graph.number(derivative) != Some(0.0) {
                entries.extend(columns.get(&symbol).map(|&column| (row, column, derivative)));
            }
        }
    }
    entries
}

fn symbol_adjoints(
    graph: &mut Graph,
    weighted: &[(Node, Node)],
    seeds: Seeds,
) -> BTreeMap<Node, Node> {
    let mut pending: BTreeMap<Node, Adjoint> = BTreeMap::new();
    for &(output, value) in weighted {
        accumulate(
            graph,
            &mut pending,
            output,
            Adjoint { value, masked: seeds == Seeds::MayBeUnused },
        );
    }
    let mut found = BTreeMap::new();
    while let Some((node, adjoint)) = pending.pop_last() {
        if let Op::Symbol(_) = graph.op(node) {
            found.insert(node, adjoint.value);
        }
        for (operand, share) in shares(graph, node, adjoint) {
            accumulate(graph, &mut pending, operand, share);
        }
    }
    found
}

fn accumulate(
    graph: &mut Graph,
    pending: &mut BTreeMap<Node, Adjoint>,
    node: Node,
    share: Adjoint,
) {
    if graph.number(node).is_some() {
        return;
    }
    let total = match pending.get(&node) {
        Some(earlier) => Adjoint {
            value: graph.add(earlier.value, share.value),
            masked: earlier.masked && share.masked,
        },
        None => share,
    };
    pending.insert(node, total);
}

/// What `node` passes to each operand.
fn shares(graph: &mut Graph, node: Node, adjoint: Adjoint) -> Vec<(Node, Adjoint)> {
    let Adjoint { value, masked } = adjoint;
    let branches = |graph: &mut Graph, condition, yes, no| {
        let (taken, other) = (graph.when(condition, value), graph.unless(condition, value));
        vec![
            (yes, Adjoint { value: taken, masked: true }),
            (no, Adjoint { value: other, masked: true }),
        ]
    };
    let partials = match graph.op(node) {
        Op::Constant(_) | Op::Symbol(_) => return Vec::new(),
        Op::Select(condition, yes, no) => return branches(graph, condition, yes, no),
        Op::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
            let (low, high) = if op == Binary::Min { (a, b) } else { (b, a) };
            let first_wins = graph.binary(Binary::LessOrEqual, low, high);
            return branches(graph, first_wins, a, b);
        }
        Op::Unary(op, a) => vec![(a, unary_partial(graph, op, a, node))],
        Op::Binary(op, a, b) => binary_partials(graph, op, a, b, node),
    };
    let mut shares = Vec::new();
    for (operand, partial) in partials {
        let mut share = graph.mul(value, partial);
        if masked && graph.number(partial).is_none() {
            share = graph.when(value, share);
        }
        shares.push((operand, Adjoint { value: share, masked }));
    }
    shares
}

fn unary_partial(graph: &mut Graph, op: Unary, a: Node, result: Node) -> Node {
    let (one, minus_one) = (graph.constant(1.0), graph.constant(-1.0));
    match op {
        Unary::Negate => minus_one,
        Unary::Exp => result,
        Unary::Log => graph.div(one, a),
        // An empty compartment under a root must not make every derivative NaN.
        Unary::Sqrt => {
            let half = graph.constant(0.5);
            let slope = graph.div(half, result);
            graph.when(a, slope)
        }
        Unary::Abs => {
            let negative = graph.with_number(Binary::Less, a, 0.0);
            graph.select(negative, minus_one, one)
        }
        Unary::Sin => graph.unary(Unary::Cos, a),
        Unary::Cos => {
            let sine = graph.unary(Unary::Sin, a);
            graph.neg(sine)
        }
        Unary::Tanh => {
            let square = graph.mul(result, result);
            graph.sub(one, square)
        }
        Unary::Integral => graph.constant(f64::NAN),
    }
}

fn binary_partials(
    graph: &mut Graph,
    op: Binary,
    a: Node,
    b: Node,
    result: Node,
) -> Vec<(Node, Node)> {
    let one = graph.constant(1.0);
    match op {
        Binary::Add => vec![(a, one), (b, one)],
        Binary::Subtract => vec![(a, one), (b, graph.constant(-1.0))],
        Binary::Multiply => vec![(a, b), (b, a)],
        Binary::Divide => {
            let reciprocal = graph.div(one, b);
            let ratio = graph.mul(result, reciprocal);
            vec![(a, reciprocal), (b, graph.neg(ratio))]
        }
        Binary::Power => {
            let scaled = graph.mul(b, result);
            let by_base = graph.div(scaled, a);
            let at_zero = graph.binary(Binary::Equal, b, one);
            let log = graph.unary(Unary::Log, a);
            let by_exponent = graph.mul(result, log);
            vec![(a, graph.select(a, by_base, at_zero)), (b, graph.when(a, by_exponent))]
        }
        Binary::Min | Binary::Max | Binary::Less | Binary::LessOrEqual | Binary::Equal => {
            Vec::new()
        }
    }
}
