//! What each event does to the states and the quadratures, as expressions.

use crate::kernel::{Seeds, pull_back};
use crate::model::{Binary, Graph, Node, Op, Rule, Symbol, Timing};

#[derive(Clone, Copy)]
pub(super) enum Trigger {
    /// Its first time, interval and last time are prepared from this place on.
    Times { place: usize, are_fixed: bool },
    /// The rows of this input.
    Rows(usize),
    /// The condition with this index.
    Condition(usize),
}

#[derive(Clone)]
pub(super) struct Jump {
    pub trigger: Trigger,
    /// The states and then the quadratures that it changes.
    pub rows: Vec<usize>,
    /// The new value of each of those states, and what is added to each of those quadratures.
    pub values: Vec<Node>,
}

/// The jumps, whose times are yet to be prepared, and the conditions that they watch.
pub(super) fn of(
    graph: &mut Graph,
    rules: &[Rule],
    states: usize,
    integrands: &[Node],
) -> (Vec<Jump>, Vec<Node>) {
    let mut conditions = Vec::new();
    let mut jumps = Vec::new();
    for rule in rules {
        let trigger = match rule.timing {
            Timing::At(_) => Trigger::Times { place: 0, are_fixed: true },
            Timing::Each(input) => Trigger::Rows(input),
            Timing::When(condition) => {
                conditions.push(condition);
                Trigger::Condition(conditions.len() - 1)
            }
        };
        let mut jump = Jump { trigger, rows: Vec::new(), values: Vec::new() };
        for (end, op) in [(rule.from, Binary::Subtract), (rule.to, Binary::Add)] {
            let Some(end) = end.filter(|_| rule.from != rule.to) else { continue };
            let state = graph.symbol(Symbol::State(end));
            jump.rows.push(end);
            jump.values.push(if rule.sets {
                rule.amount
            } else {
                graph.binary(op, state, rule.amount)
            });
        }
        jumps.push(jump);
    }
    let one = graph.constant(1.0);
    for (row, &integrand) in (states..).zip(integrands).filter(|_| !rules.is_empty()) {
        for symbol in graph.symbols(&[integrand]) {
            let (Symbol::Moved(event) | Symbol::Entered(event)) = symbol else { continue };
            let symbol = graph.symbol(symbol);
            let factor = pull_back(graph, &[(integrand, one)], &[symbol], Seeds::Live);
            let factor = graph.zeroed(&factor, Symbol::is_move)[0];
            jumps[event].rows.push(row);
            jumps[event].values.push(graph.mul(factor, rules[event].amount));
        }
    }
    (jumps, conditions)
}

pub(super) fn prepare_times(
    graph: &Graph,
    jumps: &mut [Jump],
    rules: &[Rule],
    prepared: &mut Vec<Node>,
) {
    for (jump, rule) in jumps.iter_mut().zip(rules) {
        if let Timing::At(times) = rule.timing {
            let are_fixed = times.iter().all(|&time| graph.number(time).is_some());
            jump.trigger = Trigger::Times { place: prepared.len(), are_fixed };
            prepared.extend(times);
        }
    }
}

/// Whether an integral counts what is moved as its period starts.
pub(super) fn counts_opening(graph: &Graph, integrand: Node) -> bool {
    !graph.symbols(&[integrand]).iter().any(|symbol| matches!(symbol, Symbol::Entered(_)))
}

/// The inequalities within `conditions`, and the difference of each one's sides.
pub(super) fn comparisons(graph: &mut Graph, conditions: &[Node]) -> (Vec<Node>, Vec<Node>) {
    let nodes = graph.reachable(conditions);
    let with_gap = |node| match graph.op(node) {
        Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => Some((node, graph.sub(a, b))),
        _ => None,
    };
    nodes.into_iter().filter_map(with_gap).unzip()
}
