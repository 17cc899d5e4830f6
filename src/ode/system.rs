//! A model rewritten for solving: fixed values folded in, integrals made into quadratures, and
//! terms that depend on parameters alone hoisted out of the loop.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::{Inputs, breakpoints, feedback, guards};
use crate::Result;
use crate::model::{Binary, Graph, Model, Node, Op, Symbol, Unary, Uses};

/// Positions in the setting: the vector that every compiled function of a solve reads.
pub(super) mod slot {
    pub const TIME: usize = 0;
    pub const STEP: usize = 1;
    /// A time inside the stretch being solved.
    pub const SIDE: usize = 2;
    pub const PERIOD: usize = 3;
    /// A value and a slope for each input, then an error floor for each rate, then the hoisted terms.
    pub const INPUTS: usize = 4;
}

#[derive(Clone)]
pub(super) struct System {
    pub graph: Graph,
    pub varied: Vec<Node>,
    /// The hoisted terms, the starting values, the least pace and the moving breakpoints.
    pub prepared: Vec<Node>,
    pub setting: Vec<Node>,
    /// Where the hoisted terms start in the setting.
    pub first_term: usize,
    pub states: Vec<Node>,
    /// The derivatives of the states, or in discrete time their next values; then the integrands
    /// of the quadratures.
    pub rates: Vec<Node>,
    /// Each quadrature over a probe's period.
    pub integrals: Vec<Node>,
    pub readouts: Vec<Node>,
    /// The model's inputs that are read, each with whether a rate reads it.
    pub inputs: Vec<(usize, bool)>,
    pub fixed_breakpoints: Vec<f64>,
    /// Whether a rate could hold a smooth pulse, which a long step might pass over.
    pub may_hide_a_pulse: bool,
    pub has_hidden_switch: bool,
    /// For each state, whether its relative accuracy is kept however far it falls.
    pub matters_when_small: Vec<bool>,
    /// For each state, whether any readout depends on it.
    pub is_read: Vec<bool>,
    /// Whether a rate divides by states alone.
    pub rates_have_ratio: bool,
    /// For each readout, whether it divides by, or takes the log of, what a solve computes.
    pub readouts_with_ratio: Vec<bool>,
}

impl System {
    pub fn new(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        readouts: &[Node],
        end: f64,
    ) -> Result<Self> {
        let mut graph = model.graph.clone();
        let count = model.compartments.len();
        let mut roots: Vec<Node> =
            model.compartments.iter().map(|stock| stock.derivative).collect();
        roots.extend(readouts);
        let roots = resolve_with_start(model, &mut graph, inputs, varied, &roots)?;
        let roots = guards::against_overflow(&mut graph, &roots);
        let (integrands, integrals, readouts) = split_integrals(&mut graph, &roots[2 * count..]);
        let mut rates = [&roots[count..2 * count], &integrands].concat();
        let signed: Vec<bool> = model.compartments.iter().map(|stock| stock.direct).collect();
        let matters_when_small =
            feedback::matters_when_small(&mut graph, &rates, &readouts, &signed);
        let is_read = feedback::is_read(&graph, &rates, count, &readouts);
        let rates_have_ratio = !feedback::vanishing_divisors(&mut graph, &rates, count).is_empty();
        let readouts_with_ratio = readouts.iter().map(|&node| has_ratio(&graph, node)).collect();
        let may_hide_a_pulse = breakpoints::may_hide_a_pulse(&graph, &rates);

        let time = graph.symbol(Symbol::Time);
        let mut setting = vec![time, graph.fresh(), graph.fresh(), graph.symbol(Symbol::Period)];
        let side = setting[slot::SIDE];
        let (mut fixed_breakpoints, mut moving_breakpoints) = (Vec::new(), Vec::new());
        let mut pace = graph.constant(0.0);
        let mut has_hidden_switch = false;
        if model.discrete {
            for (index, rate) in rates[..count].iter_mut().enumerate() {
                let state = graph.symbol(Symbol::State(index));
                // Adding a change to the state would round away a next value that is far smaller.
                *rate = match graph.op(*rate) {
                    Op::Binary(Binary::Subtract, next, last) if last == state => next,
                    _ => graph.add(state, *rate),
                };
            }
        } else {
            let found = breakpoints::find(&mut graph, &rates, side, end - model.clock.start);
            pace = found.pace;
            has_hidden_switch = found.has_hidden_switch;
            fixed_breakpoints =
                breakpoints::search(&mut graph, &found.curved, model.clock.start, end)?;
            for node in found.times {
                match graph.number(node) {
                    Some(time) => fixed_breakpoints.push(time),
                    None => moving_breakpoints.push(node),
                }
            }
            rates = found.rates;
        }

        let mut at_start = HashMap::from([(time, graph.constant(model.clock.start))]);
        let mut within_stretch = HashMap::new();
        let (in_rates, in_readouts) = (graph.symbols(&rates), graph.symbols(&readouts));
        let mut used_inputs = Vec::new();
        for (index, series) in inputs.iter().enumerate() {
            let (Some(series), name) = (series, Symbol::Input(index)) else { continue };
            let symbol = graph.symbol(name);
            at_start.insert(symbol, graph.constant(series.at(model.clock.start).0));
            if in_rates.contains(&name) || in_readouts.contains(&name) {
                let (value, slope, elapsed) = (graph.fresh(), graph.fresh(), graph.sub(time, side));
                within_stretch.insert(
                    symbol,
                    if series.linear { graph.add_product(value, slope, elapsed) } else { value },
                );
                setting.extend([value, slope]);
                used_inputs.push((index, in_rates.contains(&name)));
            }
        }
        let initial = graph.substitute(&roots[..count], &at_start);
        let moving = graph.substitute(&[&rates[..], &readouts].concat(), &within_stretch);
        let moving = if model.discrete {
            moving
        } else {
            guards::against_overshoot(&mut graph, &moving, &signed)
        };

        let terms = steady_terms(&graph, &moving);
        setting.extend(graph.fresh_many(rates.len()));
        let first_term = setting.len();
        setting.extend(graph.fresh_many(terms.len()));
        let hoisted = terms.iter().copied().zip(setting[first_term..].iter().copied()).collect();
        let mut moving = graph.substitute(&moving, &hoisted);
        Ok(Self {
            varied: varied.iter().map(|&index| graph.symbol(Symbol::Parameter(index))).collect(),
            prepared: [terms, initial, vec![pace], moving_breakpoints].concat(),
            states: (0..count).map(|index| graph.symbol(Symbol::State(index))).collect(),
            readouts: moving.split_off(rates.len()),
            rates: moving,
            inputs: used_inputs,
            graph,
            setting,
            first_term,
            integrals,
            fixed_breakpoints,
            may_hide_a_pulse,
            has_hidden_switch,
            matters_when_small,
            is_read,
            rates_have_ratio,
            readouts_with_ratio,
        })
    }

    pub fn terms(&self) -> &[Node] {
        &self.setting[self.first_term..]
    }

    /// Where the setting holds the error floors of the states and the quadratures.
    pub fn floors(&self) -> Range<usize> {
        self.first_term - self.rates.len()..self.first_term
    }

    /// Where the moving breakpoints start in `prepared`.
    pub fn first_breakpoint(&self) -> usize {
        self.terms().len() + self.states.len() + 1
    }

    /// The rates at `states`, a fraction of the way through the setting's step.
    pub fn rates_at(&self, graph: &mut Graph, states: &[Node], fraction: f64) -> Vec<Node> {
        let advance = graph.scale(fraction, self.setting[slot::STEP]);
        let time = graph.add(self.setting[slot::TIME], advance);
        let mut replacements: HashMap<Node, Node> =
            self.states.iter().copied().zip(states.iter().copied()).collect();
        replacements.insert(self.setting[slot::TIME], time);
        graph.substitute(&self.rates, &replacements)
    }
}

/// Folds in fixed parameters, and the defaults of inputs that have no series.
pub(crate) fn resolve(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let roots = fold_values(model, graph, inputs, varied, roots)?;
    Ok(model.switch_changes(graph, &roots, true))
}

/// As [`resolve`], for the starting values, which no scenario changes, and then `roots`.
pub(crate) fn resolve_with_start(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let starts = model.compartments.iter().map(|stock| stock.initial);
    let all: Vec<Node> = starts.chain(roots.iter().copied()).collect();
    let all = fold_values(model, graph, inputs, varied, &all)?;
    let (starts, roots) = all.split_at(model.compartments.len());
    let starts = model.switch_changes(graph, starts, false);
    Ok([starts, model.switch_changes(graph, roots, true)].concat())
}

fn fold_values(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let lacks_series = |index: usize| inputs.get(index).is_none_or(Option::is_none);
    let mut defaults = HashMap::new();
    for (index, input) in model.inputs.iter().enumerate().filter(|&(index, _)| lacks_series(index))
    {
        defaults.extend(input.default.map(|default| (graph.symbol(Symbol::Input(index)), default)));
    }
    // Twice, since a scenario can make a parameter's value read an input.
    let mut roots = roots.to_vec();
    for _ in 0..2 {
        roots = graph.substitute(&roots, &defaults);
        roots = model.fix_parameters(graph, &roots, varied)?;
    }
    for symbol in graph.symbols(&roots) {
        if let Symbol::Input(index) = symbol
            && lacks_series(index)
        {
            let input = &model.inputs[index];
            let help = format!(
                "give a series of that name or label in the table, or use ⟨set={}=VALUE⟩",
                input.name
            );
            return Err(input
                .place
                .error(format!("the input `{}` has no data", input.name))
                .with_help(help));
        }
    }
    Ok(roots)
}

/// The integrands in `readouts`, a symbol for the integral of each, and the readouts in those.
fn split_integrals(graph: &mut Graph, readouts: &[Node]) -> (Vec<Node>, Vec<Node>, Vec<Node>) {
    let (mut integrands, mut symbols, mut replacements) = (Vec::new(), Vec::new(), HashMap::new());
    for node in graph.reachable(readouts) {
        if let Op::Unary(Unary::Integral, integrand) = graph.op(node) {
            let symbol = graph.fresh();
            replacements.insert(node, symbol);
            integrands.push(integrand);
            symbols.push(symbol);
        }
    }
    (integrands, symbols, graph.substitute(readouts, &replacements))
}

/// Whether `readout` divides by a state or an integral, or takes its logarithm or a power of it.
fn has_ratio(graph: &Graph, readout: Node) -> bool {
    graph.reachable(&[readout]).into_iter().any(|node| match graph.op(node) {
        Op::Binary(Binary::Divide, _, operand)
        | Op::Binary(Binary::Power, operand, _)
        | Op::Unary(Unary::Log, operand) => graph.uses(operand).any(Uses::STATE.and(Uses::FRESH)),
        _ => false,
    })
}

/// The largest subexpressions of `roots` that depend on parameters and nothing else.
fn steady_terms(graph: &Graph, roots: &[Node]) -> Vec<Node> {
    let is_steady = |node| graph.uses(node) == Uses::PARAMETER;
    let terms: BTreeSet<Node> = graph
        .reachable_until(roots, is_steady)
        .into_iter()
        .filter(|&node| is_steady(node))
        .collect();
    terms.into_iter().collect()
}
