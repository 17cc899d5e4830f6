//! Exact derivatives of a graph, by reverse accumulation.

use std::collections::{BTreeMap, HashMap, HashSet};

use calibrant_model::{Binary, Graph, Node, Op, Unary};

/// Rounding would explain any error near a pole, which must not excuse a step across it.
const MOST_AT_A_POLE: f64 = 1e4;

/// What a zero weight means to [`pull_back`].
#[derive(Clone, Copy, PartialEq)]
pub enum Seeds {
    /// Every output is in use, so its derivative is expected to be finite.
    Live,
    /// An output with weight 0 contributes nothing, even where its derivative is not finite.
    MayBeUnused,
}

#[derive(Clone, Copy)]
struct Adjoint {
    value: Node,
    /// Whether a zero here may mean "not taken" or "saturated", which must not meet a NaN below.
    masked: bool,
}

/// The derivative of the sum of `output * weight` with respect to each of `symbols`.
pub fn pull_back(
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

/// A bound on the rounding error of each output, in units of the precision. Only the symbols in
/// `given`, each with its own error, are inexact, and what is computed from them.
pub fn rounding_errors(graph: &mut Graph, outputs: &[Node], given: &[(Node, Node)]) -> Vec<Node> {
    let zero = graph.constant(0.0);
    let mut errors: HashMap<Node, Node> = given.iter().copied().collect();
    for node in graph.reachable(outputs) {
        let op = graph.op(node);
        let error_of = |operand| errors.get(&operand).copied().unwrap_or(zero);
        if op.operands().all(|operand| error_of(operand) == zero) {
            continue;
        }
        let error = if let Some((condition, yes, no)) = choice(graph, node) {
            graph.select(condition, error_of(yes), error_of(no))
        } else if matches!(op, Op::Binary(op, ..) if op.compares()) {
            zero
        } else {
            let size_of_node = graph.unary(Unary::Abs, node);
            let mut error = size_of_node;
            for (operand, partial) in partials(graph, node) {
                let size = graph.unary(Unary::Abs, partial);
                let passed = graph.mul(size, error_of(operand));
                let mut passed = graph.when(partial, passed);
                if has_pole(graph, op, operand) {
                    let most = graph.scale(MOST_AT_A_POLE, size_of_node);
                    passed = graph.binary(Binary::Min, passed, most);
                }
                error = graph.add(error, passed);
            }
            error
        };
        errors.insert(node, error);
    }
    outputs.iter().map(|output| errors.get(output).copied().unwrap_or(zero)).collect()
}

/// Whether `op` is infinite where `operand` is zero.
fn has_pole(graph: &Graph, op: Op, operand: Node) -> bool {
    match op {
        Op::Binary(Binary::Divide, _, divisor) => operand == divisor,
        Op::Binary(Binary::Power, _, exponent) => {
            graph.number(exponent).is_none_or(|number| number < 0.0)
        }
        _ => false,
    }
}

/// The nodes under `outputs` that can be infinite at ordinary values of the symbols.
fn unbounded(graph: &Graph, outputs: &[Node]) -> HashSet<Node> {
    let mut found = HashSet::new();
    for node in graph.reachable(outputs) {
        let op = graph.op(node);
        let overflows = matches!(
            op,
            Op::Unary(Unary::Exp | Unary::Log, _) | Op::Binary(Binary::Divide | Binary::Power, ..)
        );
        if overflows || op.operands().any(|operand| found.contains(&operand)) {
            found.insert(node);
        }
    }
    found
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
    let outputs: Vec<Node> = weighted.iter().map(|&(output, _)| output).collect();
    let unbounded = unbounded(graph, &outputs);
    let mut found = BTreeMap::new();
    while let Some((node, adjoint)) = pending.pop_last() {
        if let Op::Symbol(_) = graph.op(node) {
            found.insert(node, adjoint.value);
        }
        for (operand, mut share) in shares(graph, node, adjoint) {
            share.masked |= saturates(graph.op(node), operand) && unbounded.contains(&operand);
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

/// Whether `op` can be finite where `operand` is not, as `1 / (1 + exp(z))` is.
fn saturates(op: Op, operand: Node) -> bool {
    match op {
        Op::Binary(Binary::Divide, _, divisor) => operand == divisor,
        Op::Unary(Unary::Exp | Unary::Tanh, _) | Op::Binary(Binary::Power, ..) => true,
        _ => false,
    }
}

/// A condition and two branches, if `node` is one or the other of them.
fn choice(graph: &mut Graph, node: Node) -> Option<(Node, Node, Node)> {
    match graph.op(node) {
        Op::Select(condition, yes, no) => Some((condition, yes, no)),
        Op::Binary(Binary::Min, a, b) => Some((graph.binary(Binary::LessOrEqual, a, b), a, b)),
        Op::Binary(Binary::Max, a, b) => Some((graph.binary(Binary::LessOrEqual, b, a), a, b)),
        _ => None,
    }
}

/// What `node` passes to each operand.
fn shares(graph: &mut Graph, node: Node, adjoint: Adjoint) -> Vec<(Node, Adjoint)> {
    let Adjoint { value, masked } = adjoint;
    if let Some((condition, yes, no)) = choice(graph, node) {
        let taken = graph.when(condition, value);
        let other = graph.unless(condition, value);
        return vec![
            (yes, Adjoint { value: taken, masked: true }),
            (no, Adjoint { value: other, masked: true }),
        ];
    }
    let mut shares = Vec::new();
    let mut products = Vec::new();
    for (operand, partial) in partials(graph, node) {
        let product = match (graph.op(node), products.first()) {
            // In this order, since the partial by a divisor near 0 overflows where the share does not.
            (Op::Binary(Binary::Divide, ..), Some(&by_dividend)) => {
                let size = graph.mul(by_dividend, node);
                graph.neg(size)
            }
            _ => graph.mul(value, partial),
        };
        products.push(product);
        let is_at_risk = masked && graph.number(partial).is_none();
        let share = if is_at_risk { graph.when(value, product) } else { product };
        shares.push((operand, Adjoint { value: share, masked }));
    }
    shares
}

/// The derivative of an arithmetic operation by each operand.
fn partials(graph: &mut Graph, node: Node) -> Vec<(Node, Node)> {
    match graph.op(node) {
        Op::Constant(_) | Op::Symbol(_) | Op::Select(..) => Vec::new(),
        Op::Unary(op, a) => vec![(a, unary_partial(graph, op, a, node))],
        Op::Binary(op, a, b) => binary_partials(graph, op, a, b, node),
    }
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
        Unary::Floor => graph.constant(0.0),
        Unary::Integral | Unary::Initial | Unary::Before => graph.constant(f64::NAN),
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
            let by_exponent = graph.when(result, by_exponent);
            vec![(a, graph.select(a, by_base, at_zero)), (b, graph.when(a, by_exponent))]
        }
        Binary::Lag => vec![(a, graph.constant(f64::NAN))],
        Binary::Min | Binary::Max | Binary::Less | Binary::LessOrEqual | Binary::Equal => {
            Vec::new()
        }
    }
}
