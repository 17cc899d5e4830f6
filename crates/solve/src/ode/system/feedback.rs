//! Which states a solve must follow how closely, from the form of the rates.

use std::collections::{BTreeSet, HashMap, HashSet};

use calibrant_model::{Binary, Graph, Node, Op, Symbol, Unary, Uses};

/// For each state, whether it matters however small it gets: it may feed its own growth, as an
/// epidemic does after a trough, or a rate divides by it, or it is or feeds a state that drains by
/// a root, whose outflow is far from small when it is, or one whose ratio, log, root or
/// rank a readout takes, or one that is measured `on_logs`.
///
/// `signed` marks the states that need not be amounts.
pub fn matters_when_small(
    graph: &mut Graph,
    rates: &[Node],
    readouts: &[Node],
    signed: &[bool],
    on_logs: &[bool],
) -> Vec<bool> {
    let non_negative = non_negative(graph, rates);
    let sources: Vec<BTreeSet<usize>> = (0..signed.len())
        .map(|state| sources(graph, rates[state], state, signed, &non_negative))
        .collect();
    let mut matters = on_cycles(&sources);
    let divisors = vanishing_divisors(graph, rates, signed.len());
    for state in states_in(graph, &divisors) {
        matters[state] = true;
    }
    let is_fed_under_a_root = |&state: &usize| {
        let mut bases =
            graph.reachable(&[rates[state]]).into_iter().filter_map(|node| radicand(graph, node));
        !sources[state].is_empty() && bases.any(|base| states_in(graph, &[base]) == [state])
    };
    let mut pending: Vec<usize> = (0..signed.len()).filter(is_fed_under_a_root).collect();
    pending.extend((0..on_logs.len()).filter(|&state| on_logs[state]));
    for readout in readouts {
        let operands = sensitive_operands(graph, *readout);
        if !vanishing(graph, operands, signed.len()).is_empty() {
            pending.extend(states_in(graph, &[*readout]));
        }
    }
    let mut seen = HashSet::new();
    while let Some(state) = pending.pop() {
        if seen.insert(state) {
            matters[state] = true;
            pending.extend(&sources[state]);
        }
    }
    matters
}

/// For each of the first `states` rates, whether its state can move a readout or a later rate.
pub fn is_read(graph: &Graph, rates: &[Node], states: usize, readouts: &[Node]) -> Vec<bool> {
    let mut is_read = vec![false; states];
    let mut pending = states_in(graph, &[readouts, &rates[states..]].concat());
    while let Some(state) = pending.pop() {
        if !std::mem::replace(&mut is_read[state], true) {
            pending.extend(states_in(graph, &[rates[state]]));
        }
    }
    is_read
}

/// The states that are in a divisor of their own rate. A total of amounts, which is among the
/// `vanishing` divisors, does not count.
pub fn saturating(
    graph: &Graph,
    rates: &[Node],
    signed: &[bool],
    vanishing: &[Node],
) -> Vec<usize> {
    let saturates = |&state: &usize| {
        let mut divisors = divisors(graph, &[rates[state]]);
        divisors.retain(|divisor| signed[state] || !vanishing.contains(divisor));
        states_in(graph, &divisors).contains(&state)
    };
    (0..signed.len()).filter(saturates).collect()
}

/// The divisors in `roots` that are zero when all the states are.
pub fn vanishing_divisors(graph: &mut Graph, roots: &[Node], states: usize) -> Vec<Node> {
    vanishing(graph, divisors(graph, roots), states)
}

/// The divisors in `roots` that depend on a state.
fn divisors(graph: &Graph, roots: &[Node]) -> Vec<Node> {
    let divisor = |node| match graph.op(node) {
        Op::Binary(Binary::Divide, _, b) if graph.uses(b).any(Uses::STATE) => Some(b),
        _ => None,
    };
    graph.reachable(roots).into_iter().filter_map(divisor).collect()
}

/// The operands in `root` that count however small they are. A comparison's is its difference.
fn sensitive_operands(graph: &mut Graph, root: Node) -> Vec<Node> {
    let nodes = graph.reachable(&[root]);
    let operand = |node| match graph.op(node) {
        _ if !graph.uses(node).any(Uses::STATE) => None,
        Op::Binary(Binary::Divide, _, operand) | Op::Unary(Unary::Log, operand) => Some(operand),
        Op::Binary(op, a, b) if op.compares() => Some(graph.sub(a, b)),
        _ => radicand(graph, node),
    };
    nodes.into_iter().filter_map(operand).collect()
}

/// Those of `divisors` that are zero when all the states are.
fn vanishing(graph: &mut Graph, divisors: Vec<Node>, states: usize) -> Vec<Node> {
    let zero = graph.constant(0.0);
    let emptied: HashMap<Node, Node> =
        (0..states).map(|state| (graph.symbol(Symbol::State(state)), zero)).collect();
    let when_empty = graph.substitute(&divisors, &emptied);
    let vanishes = |&(_, empty): &(Node, Node)| graph.number(empty) == Some(0.0);
    divisors.into_iter().zip(when_empty).filter(vanishes).map(|(divisor, _)| divisor).collect()
}

pub fn states_in(graph: &Graph, roots: &[Node]) -> Vec<usize> {
    let state = |symbol| if let Symbol::State(index) = symbol { Some(index) } else { None };
    graph.symbols(roots).into_iter().filter_map(state).collect()
}

/// The nodes that cannot be negative if states and terms in the parameters are not.
fn non_negative(graph: &Graph, roots: &[Node]) -> HashSet<Node> {
    let mut found = HashSet::new();
    for node in graph.reachable(roots) {
        let holds = match graph.op(node) {
            Op::Constant(bits) => f64::from_bits(bits) >= 0.0 || f64::from_bits(bits).is_nan(),
            Op::Unary(Unary::Negate, _) => false,
            _ if graph.uses(node) == Uses::PARAMETER => true,
            Op::Symbol(symbol) => matches!(symbol, Symbol::State(_)),
            Op::Unary(op, _) => matches!(op, Unary::Exp | Unary::Sqrt | Unary::Abs),
            Op::Binary(Binary::Subtract, ..) => false,
            Op::Binary(op, ..) if op.compares() => true,
            Op::Binary(Binary::Max, a, b) => found.contains(&a) || found.contains(&b),
            Op::Binary(_, a, b) | Op::Select(_, a, b) => found.contains(&a) && found.contains(&b),
        };
        found.extend(holds.then_some(node));
    }
    found
}

/// The states in those terms of `state`'s rate that may add to it.
fn sources(
    graph: &Graph,
    rate: Node,
    state: usize,
    signed: &[bool],
    non_negative: &HashSet<Node>,
) -> BTreeSet<usize> {
    let is_factor = |node| non_negative.contains(&node) && !graph.uses(node).any(Uses::STATE);
    let mut sources = BTreeSet::new();
    let mut seen = HashSet::new();
    let mut pending = vec![(rate, true)];
    while let Some((node, adds)) = pending.pop() {
        if !seen.insert((node, adds)) {
            continue;
        }
        match graph.op(node) {
            Op::Unary(Unary::Negate, a) => pending.push((a, !adds)),
            Op::Binary(Binary::Subtract, a, b) => pending.extend([(a, adds), (b, !adds)]),
            Op::Binary(Binary::Add, a, b) | Op::Select(_, a, b) => {
                pending.extend([(a, adds), (b, adds)])
            }
            Op::Binary(Binary::Multiply | Binary::Divide, a, b) if is_factor(b) => {
                pending.push((a, adds))
            }
            Op::Binary(Binary::Multiply, a, b) if is_factor(a) => pending.push((b, adds)),
            _ => {
                let read = states_in(graph, &[node]);
                let may_turn = read.iter().any(|&other| other != state && signed[other]);
                if adds || may_turn || !non_negative.contains(&node) {
                    sources.extend(read);
                }
            }
        }
    }
    sources
}

/// The states on a cycle, or between two: those left when all without a source or a use are removed.
fn on_cycles(sources: &[BTreeSet<usize>]) -> Vec<bool> {
    let mut uses = vec![BTreeSet::new(); sources.len()];
    for (state, sources) in sources.iter().enumerate() {
        for &source in sources {
            uses[source].insert(state);
        }
    }
    let mut is_left = vec![true; sources.len()];
    let mut pending: Vec<usize> = (0..sources.len()).collect();
    while let Some(state) = pending.pop() {
        let any_left = |states: &BTreeSet<usize>| states.iter().any(|&other| is_left[other]);
        if is_left[state] && !(any_left(&sources[state]) && any_left(&uses[state])) {
            is_left[state] = false;
            pending.extend(sources[state].iter().chain(&uses[state]));
        }
    }
    is_left
}

/// What `node` takes a root or a fractional power of.
pub fn root_of(graph: &Graph, node: Node) -> Option<Node> {
    let is_whole = |exponent| graph.number(exponent).is_some_and(|number| number.fract() == 0.0);
    match graph.op(node) {
        Op::Unary(Unary::Sqrt, base) => Some(base),
        Op::Binary(Binary::Power, base, exponent) if !is_whole(exponent) => Some(base),
        _ => None,
    }
}

/// The same, if that depends on a state.
pub fn radicand(graph: &Graph, node: Node) -> Option<Node> {
    root_of(graph, node).filter(|&base| graph.uses(base).any(Uses::STATE))
}
