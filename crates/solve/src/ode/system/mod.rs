//! Equations rewritten for solving: integrals made into quadratures, and terms that depend on
//! parameters alone hoisted out of the loop.

pub mod breakpoints;
mod feedback;
mod guards;
pub mod jumps;
pub mod layout;
mod pieces;
pub mod schedule;

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use calibrant_core::Result;
use calibrant_model::{Binary, Graph, Node, Op, Symbol, Unary, Uses};
use jumps::{Jump, Jumps, Trigger};
use layout::{InputSlot, PiecesSlot, PreparedLayout, SettingLayout, slot};
use pieces::Pieces;

use crate::ode::equations::{Equations, steps_to};
use crate::ode::options::Options;
use crate::ode::tableau::Method;

pub struct System {
    pub graph: Graph,
    pub start: f64,
    pub method: Method,
    pub seeks_rest: bool,
    pub varied: Vec<Node>,
    pub options: Options,
    pub prepared: Vec<Node>,
    pub in_prepared: PreparedLayout,
    pub setting: Vec<Node>,
    pub in_setting: SettingLayout,
    pub states: Vec<Node>,
    /// The derivatives of the states, or in discrete time their next values; then the integrands
    /// of the quadratures.
    pub rates: Vec<Node>,
    /// Each quadrature over a probe's period.
    pub integrals: Vec<Node>,
    /// For each of those, whether it counts what is moved as the period starts.
    pub counts_opening: Vec<bool>,
    pub readouts: Vec<Node>,
    /// Whether a readout reads a drift, or another table of pieces, outside its integrals.
    pub reads_table: bool,
    pub events: Vec<Jump>,
    /// The conditions of the events that have one.
    pub conditions: Vec<Node>,
    /// The comparisons within them, and the differences of their sides.
    pub comparisons: Vec<Node>,
    pub gaps: Vec<Node>,
    pub fixed_breakpoints: Vec<f64>,
    /// The fewest steps to take in a unit of time, if that differs from stretch to stretch.
    pub pace_in_stretch: Option<Node>,
    /// Whether its rates are too long to be compiled once for each stage of a step.
    pub is_large: bool,
    /// Whether a rate could hold a smooth pulse, which a long step might pass over.
    pub may_hide_a_pulse: bool,
    pub has_hidden_switch: bool,
    /// For each state, whether its relative accuracy is kept however far it falls.
    pub matters_when_small: Vec<bool>,
    /// For each state, whether any readout depends on it.
    pub is_read: Vec<bool>,
    /// The states whose rates may bend too sharply near zero for a step to notice.
    pub saturating: Vec<usize>,
    /// Whether a rate divides by states alone.
    pub rates_have_ratio: bool,
    /// For each readout, whether it divides by, or takes the log of, what a solve computes.
    pub readouts_with_ratio: Vec<bool>,
}

impl System {
    pub fn new(equations: Equations, end: f64) -> Result<Self> {
        let Equations { mut graph, arguments, start, method, seeks_rest, mut parts, options } =
            equations;
        let count = parts.derivatives.len();
        parts.rewrite(|nodes| guards::against_overflow(&mut graph, nodes));
        let (integrands, integrals, readouts) = split_integrals(&mut graph, &parts.readouts);
        let Jumps { jumps: mut events, conditions, gates } =
            jumps::of(&mut graph, &parts.events, count, &integrands);
        let counts_opening =
            integrands.iter().map(|&node| jumps::counts_opening(&graph, node)).collect();
        let mut rates = [parts.derivatives, graph.zeroed(&integrands, Symbol::is_move)].concat();
        let readouts = graph.zeroed(&readouts, Symbol::is_move);
        let changes: Vec<Node> = events.iter().flat_map(|event| event.values.clone()).collect();
        let read = [&readouts[..], &changes, &conditions].concat();
        let matters_when_small =
            feedback::matters_when_small(&mut graph, &rates, &read, &parts.signed, &parts.on_logs);
        let is_read = feedback::is_read(&graph, &rates, count, &read);
        let vanishing = feedback::vanishing_divisors(&mut graph, &rates, count);
        let saturating = feedback::saturating(&graph, &rates, &parts.signed, &vanishing);
        let readouts_with_ratio = readouts.iter().map(|&node| has_ratio(&graph, node)).collect();
        let may_hide_a_pulse = breakpoints::may_hide_a_pulse(&graph, &rates);

        let time = graph.symbol(Symbol::Time);
        let mut setting = vec![time, graph.fresh(), graph.fresh(), graph.symbol(Symbol::Period)];
        let side = setting[slot::SIDE];
        let mut found = breakpoints::Breakpoints::none(&mut graph);
        if method == Method::Discrete {
            next_values(&mut graph, &mut rates[..count]);
        } else {
            let linear = parts.linear.iter().enumerate().filter(|(_, is_linear)| **is_linear);
            let sloping: Vec<Node> =
                linear.map(|(input, _)| graph.symbol(Symbol::Input(input))).collect();
            found = breakpoints::find(
                &mut graph,
                &mut rates,
                &conditions,
                &sloping,
                side,
                [start, end],
            )?;
            if rates.iter().any(|&rate| graph.uses(rate).any(Uses::FRESH)) {
                rates = guards::against_rounding(&mut graph, &rates, side);
            }
        }

        let between_stops = graph.symbols(&[&rates[..], &conditions].concat());
        let anywhere = graph.symbols(&[&rates[..], &read].concat());
        let mut within_stretch = HashMap::new();
        let mut inputs = Vec::new();
        for (index, &is_linear) in parts.linear.iter().enumerate() {
            let name = Symbol::Input(index);
            if anywhere.contains(&name) {
                let [value, slope] = [graph.fresh(), graph.fresh()];
                let elapsed = graph.sub(time, side);
                let now = if is_linear { graph.add_product(value, slope, elapsed) } else { value };
                within_stretch.insert(graph.symbol(name), now);
                let drives_rates = between_stops.contains(&name);
                inputs.push(InputSlot { index, drives_rates, slot: setting.len() });
                setting.extend([value, slope]);
            }
        }
        let least = options.least_tabulated;
        pieces::gather(&mut graph, &mut rates, least);
        let mut tables =
            pieces::tabulate(&mut graph, &rates, side, &found.fixed, [start, end], least)?;
        let from_tables = pieces::read_from(&mut graph, &readouts, &found.rewritten, &tables);
        let reads_table = from_tables != readouts
            || readouts.iter().any(|&node| graph.uses(node).any(Uses::DRIFT));
        for (index, knots) in parts.drifts.iter().enumerate() {
            let name = Symbol::Drift(index);
            if anywhere.contains(&name) {
                let pieces = Pieces::of_drift(&mut graph, knots, start);
                if between_stops.contains(&name) {
                    found.fixed.extend(&pieces.starts);
                }
                tables.push((graph.symbol(name), pieces));
            }
        }
        let first_table = setting.len();
        let mut coefficients = Vec::new();
        for (term, pieces) in &tables {
            let from = graph.fresh();
            let own = graph.fresh_many(pieces.order);
            within_stretch.insert(*term, pieces::polynomial(&mut graph, &own, from));
            setting.push(from);
            coefficients.extend(own);
        }
        let (comparisons, gaps) = jumps::comparisons(&mut graph, &conditions);
        let gated = Vec::from_iter(Some(found.pace_in_stretch).filter(|&own| own != found.pace));
        let moving =
            [&rates[..], &from_tables, &changes, &conditions, &comparisons, &gaps, &gated].concat();
        let mut moving = graph.substitute(&moving, &within_stretch);
        if method != Method::Discrete {
            moving = guards::against_overshoot(&mut graph, &moving, &parts.signed);
        }

        let terms = steady_terms(&graph, &moving);
        let gates = append(&mut setting, &gates);
        let floors = append(&mut setting, &graph.fresh_many(rates.len()));
        let symbols = graph.fresh_many(terms.len());
        let hoisted = terms.iter().copied().zip(symbols.iter().copied()).collect();
        let mut moving = graph.substitute(&moving, &hoisted).into_iter();
        let mut take = |list: &[Node]| moving.by_ref().take(list.len()).collect::<Vec<Node>>();
        let rates = take(&rates);
        let readouts = take(&readouts);
        events.iter_mut().for_each(|event| event.values = take(&event.values));

        let unset = vec![graph.constant(0.0); coefficients.len()];
        let in_setting = append(&mut setting, &[coefficients, symbols].concat());
        let mut prepared = Vec::new();
        let terms = append(&mut prepared, &[unset, terms].concat());
        let initial = append(&mut prepared, &parts.initial);
        let pace = append(&mut prepared, &[found.pace]).start;
        let placed = |((_, pieces), slot): ((Node, Pieces), usize)| PiecesSlot {
            coefficients: append(&mut prepared, &pieces.coefficients).start,
            starts: pieces.starts,
            order: pieces.order,
            slot,
        };
        let tables = tables.into_iter().zip(first_table..).map(placed).collect();
        jumps::prepare_triggers(&graph, &mut events, &mut prepared);
        let breakpoints = append(&mut prepared, &found.moving);
        Ok(Self {
            start,
            method,
            seeks_rest,
            varied: arguments,
            options,
            prepared,
            in_prepared: PreparedLayout { terms, initial, pace, breakpoints },
            states: (0..count).map(|index| graph.symbol(Symbol::State(index))).collect(),
            is_large: method != Method::Discrete
                && graph.reachable(&rates).len() > options.most_inlined,
            rates,
            readouts,
            events,
            conditions: take(&conditions),
            comparisons: take(&comparisons),
            gaps: take(&gaps),
            pace_in_stretch: take(&gated).pop(),
            reads_table,
            graph,
            setting,
            in_setting: SettingLayout { inputs, tables, gates, floors, terms: in_setting },
            integrals,
            counts_opening,
            fixed_breakpoints: found.fixed,
            may_hide_a_pulse,
            has_hidden_switch: found.has_hidden_switch,
            matters_when_small,
            is_read,
            saturating,
            rates_have_ratio: !vanishing.is_empty(),
            readouts_with_ratio,
        })
    }

    pub fn has_ratios(&self) -> bool {
        self.rates_have_ratio || self.readouts_with_ratio.contains(&true)
    }

    /// Each trigger, after the index of its event and that of its gate.
    pub fn triggers(&self) -> impl Iterator<Item = (usize, usize, Trigger)> {
        self.events.iter().enumerate().flat_map(|(event, jump)| {
            jump.triggers.iter().enumerate().map(move |(gate, &trigger)| (event, gate, trigger))
        })
    }

    pub fn terms(&self) -> &[Node] {
        &self.setting[self.in_setting.terms.clone()]
    }

    /// In discrete time, the first step at or after `time`.
    pub fn on_a_step(&self, time: f64) -> f64 {
        match self.method {
            Method::Discrete => self.start + steps_to(time, self.start),
            _ => time,
        }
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

/// Gives where `nodes` now are in `list`.
fn append(list: &mut Vec<Node>, nodes: &[Node]) -> Range<usize> {
    list.extend(nodes);
    list.len() - nodes.len()..list.len()
}

/// Turns each state's change in one step into its next value.
fn next_values(graph: &mut Graph, changes: &mut [Node]) {
    for (index, change) in changes.iter_mut().enumerate() {
        let state = graph.symbol(Symbol::State(index));
        // Adding a change to the state would round away a next value that is far smaller.
        *change = match graph.op(*change) {
            Op::Binary(Binary::Subtract, next, last) if last == state => next,
            _ => graph.add(state, *change),
        };
    }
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
