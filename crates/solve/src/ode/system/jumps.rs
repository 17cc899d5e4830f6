//! What each event does to the states and the quadratures, as expressions.

use std::collections::{HashMap, HashSet};

use calibrant_model::{Binary, Graph, Node, Op, Rule, Symbol, Timing};

use super::feedback::states_in;
use crate::kernel::{Seeds, pull_back};

#[derive(Clone, Copy)]
pub enum Trigger {
    /// Its first time, interval and last time are prepared from this place on.
    Times { times: [Node; 3], place: usize, are_fixed: bool },
    /// The rows of this input.
    Rows(usize),
    /// The condition with this index. Whether it could hold before the start is prepared at this place.
    Condition { index: usize, could_hold: Node, place: usize },
}

#[derive(Clone, Default)]
pub struct Jump {
    /// Several, if the levels of a statement read one another and may act at different times. Each
    /// then has a gate in the setting, which is 1 if it is among those that act.
    pub triggers: Vec<Trigger>,
    /// The states and then the quadratures that it changes.
    pub rows: Vec<usize>,
    /// The new value of each of those states, and what is added to each of those quadratures.
    pub values: Vec<Node>,
}

pub struct Jumps {
    /// Their times are yet to be prepared.
    pub jumps: Vec<Jump>,
    pub conditions: Vec<Node>,
    pub gates: Vec<Node>,
}

/// A quadrature's row, and what a move adds to it.
type Gain = (usize, Node);

pub fn of(graph: &mut Graph, rules: &[Rule], states: usize, integrands: &[Node]) -> Jumps {
    let gains = gains(graph, rules, states, integrands);
    let entangled = entangled_statements(graph, rules, &gains);
    let mut all = Jumps { jumps: Vec::new(), conditions: Vec::new(), gates: Vec::new() };
    let Jumps { jumps, conditions, gates } = &mut all;
    let mut places = HashMap::new();
    let mut triggers = HashMap::new();
    for (rule, gains) in rules.iter().zip(gains) {
        let is_gated = entangled.contains(&rule.statement);
        let own_timing = (!is_gated).then_some(rule.timing);
        let place = *places.entry((rule.statement, own_timing)).or_insert_with(|| {
            jumps.push(Jump::default());
            jumps.len() - 1
        });
        let jump = &mut jumps[place];
        let trigger = *triggers.entry((place, rule.timing)).or_insert_with(|| {
            jump.triggers.push(match rule.timing {
                Timing::At(times) => Trigger::Times { times, place: 0, are_fixed: true },
                Timing::Each(input) => Trigger::Rows(input),
                Timing::When { condition, could_hold } => {
                    conditions.push(condition);
                    Trigger::Condition { index: conditions.len() - 1, could_hold, place: 0 }
                }
            });
            jump.triggers.len() - 1
        });
        gates.resize_with(gates.len().max(trigger + 1), || graph.fresh());
        let gate = if is_gated { gates[trigger] } else { graph.constant(1.0) };
        jump.add(graph, rule, gate, gains);
    }
    all
}

impl Jump {
    fn add(&mut self, graph: &mut Graph, rule: &Rule, gate: Node, gains: Vec<Gain>) {
        let Self { rows, values, .. } = self;
        for (end, op) in [(rule.from, Binary::Subtract), (rule.to, Binary::Add)] {
            let Some(end) = end.filter(|_| rule.from != rule.to) else { continue };
            let row = rows.iter().position(|&row| row == end).unwrap_or_else(|| {
                rows.push(end);
                values.push(graph.symbol(Symbol::State(end)));
                rows.len() - 1
            });
            let changed =
                if rule.sets { rule.amount } else { graph.binary(op, values[row], rule.amount) };
            values[row] = graph.select(gate, changed, values[row]);
        }
        for (row, gain) in gains {
            rows.push(row);
            values.push(graph.when(gate, gain));
        }
    }
}

/// What each rule adds to the quadratures. Their integrands are linear in the moves.
fn gains(graph: &mut Graph, rules: &[Rule], states: usize, integrands: &[Node]) -> Vec<Vec<Gain>> {
    let mut gains = vec![Vec::new(); rules.len()];
    let one = graph.constant(1.0);
    for (row, &integrand) in (states..).zip(integrands).filter(|_| !rules.is_empty()) {
        for symbol in graph.symbols(&[integrand]) {
            let (Symbol::Moved(event) | Symbol::Entered(event)) = symbol else { continue };
            let symbol = graph.symbol(symbol);
            let factor = pull_back(graph, &[(integrand, one)], &[symbol], Seeds::Live);
            let factor = graph.zeroed(&factor, Symbol::is_move)[0];
            gains[event].push((row, graph.mul(factor, rules[event].amount)));
        }
    }
    gains
}

/// The statements in which a level reads what one with another timing changes. Any other levels
/// give the same whether they act together or in turn, and in turn each keeps its own derivative
/// by its time.
fn entangled_statements(graph: &Graph, rules: &[Rule], gains: &[Vec<Gain>]) -> HashSet<usize> {
    let mut changing: HashMap<(usize, usize), HashSet<Timing>> = HashMap::new();
    for rule in rules {
        for end in rule.ends() {
            changing.entry((rule.statement, end)).or_default().insert(rule.timing);
        }
    }
    let mut entangled = HashSet::new();
    for (rule, gains) in rules.iter().zip(gains) {
        let read: Vec<Node> = gains.iter().map(|&(_, gain)| gain).chain([rule.amount]).collect();
        let is_changed = |state| {
            let timings = changing.get(&(rule.statement, state));
            timings.into_iter().flatten().any(|&timing| timing != rule.timing)
        };
        if !entangled.contains(&rule.statement)
            && states_in(graph, &read).into_iter().any(is_changed)
        {
            entangled.insert(rule.statement);
        }
    }
    entangled
}

pub fn prepare_triggers(graph: &Graph, jumps: &mut [Jump], prepared: &mut Vec<Node>) {
    for trigger in jumps.iter_mut().flat_map(|jump| &mut jump.triggers) {
        match trigger {
            Trigger::Times { times, place, are_fixed } => {
                *are_fixed = times.iter().all(|&time| graph.number(time).is_some());
                *place = prepared.len();
                prepared.extend(*times);
            }
            Trigger::Condition { could_hold, place, .. } => {
                *place = prepared.len();
                prepared.push(*could_hold);
            }
            Trigger::Rows(_) => {}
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
