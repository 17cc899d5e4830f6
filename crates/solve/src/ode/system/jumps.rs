//! What each event does to the states and the quadratures, as expressions.

use std::collections::HashMap;

use calibrant_model::{Binary, Graph, Node, Op, Rule, Symbol, Timing};

use crate::kernel::{Seeds, pull_back};

#[derive(Clone, Copy)]
pub enum Trigger {
    /// Its first time, interval and last time are prepared from this place on.
    Times { times: [Node; 3], place: usize, are_fixed: bool },
    /// The rows of this input.
    Rows(usize),
    /// The condition with this index.
    Condition(usize),
}

#[derive(Clone)]
pub struct Jump {
    pub trigger: Trigger,
    /// The states and then the quadratures that it changes.
    pub rows: Vec<usize>,
    /// The new value of each of those states, and what is added to each of those quadratures.
    pub values: Vec<Node>,
}

/// The jumps, whose times are yet to be prepared, and the conditions that they watch.
pub fn of(
    graph: &mut Graph,
    rules: &[Rule],
    states: usize,
    integrands: &[Node],
) -> (Vec<Jump>, Vec<Node>) {
    let mut conditions = Vec::new();
    let mut jumps: Vec<Jump> = Vec::new();
    // The jump of each rule. The levels of one statement share theirs.
    let mut places = Vec::new();
    let mut known = HashMap::new();
    for rule in rules {
        let place = *known.entry((rule.statement, rule.timing)).or_insert(jumps.len());
        places.push(place);
        if place == jumps.len() {
            let trigger = match rule.timing {
                Timing::At(times) => Trigger::Times { times, place: 0, are_fixed: true },
                Timing::Each(input) => Trigger::Rows(input),
                Timing::When(condition) => {
                    conditions.push(condition);
                    Trigger::Condition(conditions.len() - 1)
                }
            };
            jumps.push(Jump { trigger, rows: Vec::new(), values: Vec::new() });
        }
        let Jump { rows, values, .. } = &mut jumps[place];
        for (end, op) in [(rule.from, Binary::Subtract), (rule.to, Binary::Add)] {
            let Some(end) = end.filter(|_| rule.from != rule.to) else { continue };
            let row = rows.iter().position(|&row| row == end).unwrap_or_else(|| {
                rows.push(end);
                values.push(graph.symbol(Symbol::State(end)));
                rows.len() - 1
            });
            values[row] =
                if rule.sets { rule.amount } else { graph.binary(op, values[row], rule.amount) };
        }
    }
    let one = graph.constant(1.0);
    for (row, &integrand) in (states..).zip(integrands).filter(|_| !rules.is_empty()) {
        for symbol in graph.symbols(&[integrand]) {
            let (Symbol::Moved(event) | Symbol::Entered(event)) = symbol else { continue };
            let symbol = graph.symbol(symbol);
            let factor = pull_back(graph, &[(integrand, one)], &[symbol], Seeds::Live);
            let factor = graph.zeroed(&factor, Symbol::is_move)[0];
            jumps[places[event]].rows.push(row);
            jumps[places[event]].values.push(graph.mul(factor, rules[event].amount));
        }
    }
    (jumps, conditions)
}

pub fn prepare_times(graph: &Graph, jumps: &mut [Jump], prepared: &mut Vec<Node>) {
    for jump in jumps {
        if let Trigger::Times { times, place, are_fixed } = &mut jump.trigger {
            *are_fixed = times.iter().all(|&time| graph.number(time).is_some());
            *place = prepared.len();
            prepared.extend(*times);
        }
    }
}

/// Whether an integral counts what is moved as its period starts.
pub fn counts_opening(graph: &Graph, integrand: Node) -> bool {
    !graph.symbols(&[integrand]).iter().any(|symbol| matches!(symbol, Symbol::Entered(_)))
}

/// The inequalities within `conditions`, and the difference of each one's sides.
pub fn comparisons(graph: &mut Graph, conditions: &[Node]) -> (Vec<Node>, Vec<Node>) {
    let nodes = graph.reachable(conditions);
    let with_gap = |node| match graph.op(node) {
        Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => Some((node, graph.sub(a, b))),
        _ => None,
    };
    nodes.into_iter().filter_map(with_gap).unzip()
}
