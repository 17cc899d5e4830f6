//! Questions that the layers above ask of a checked model.

use std::collections::{HashMap, HashSet};

use calibrant_core::{Code, Result};

use crate::{
    Binary, Graph, Measurement, Model, Node, Op, Quantity, Symbol, Timing, Unary, Uses, sequence,
};

impl Model {
    pub fn parameter(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.name == name)
    }

    /// The parameter that a user calls so, or the members of that array.
    pub fn parameters_named(&self, written: &str) -> Vec<usize> {
        let is_named = |&index: &usize| self.arrays.covers(written, &self.parameters[index].name);
        (0..self.parameters.len()).filter(is_named).collect()
    }

    /// The parameters that have priors, in the priors' order.
    pub fn unknowns(&self) -> Vec<usize> {
        self.priors.iter().map(|prior| prior.parameter).collect()
    }

    pub fn measurement_of(&self, output: usize) -> Option<&Measurement> {
        self.measurements.iter().find(|measurement| measurement.output == output)
    }

    /// Whether an output is about a whole period.
    pub fn is_total(&self, output: usize) -> bool {
        self.graph.spans_period(self.outputs[output].value)
    }

    /// An output's name without its subscripts.
    pub fn array_of_output(&self, output: usize) -> &str {
        self.arrays.array_of(&self.outputs[output].name)
    }

    pub fn derivatives(&self) -> impl Iterator<Item = Node> {
        self.compartments.iter().map(|stock| stock.derivative)
    }

    /// What a measurement's distribution is made of: the output, its `per`, the arguments.
    pub fn noise_nodes(&self, measurement: &Measurement) -> Vec<Node> {
        let output = &self.outputs[measurement.output];
        [&[output.value, output.per.unwrap_or(self.one)], &measurement.arguments[..]].concat()
    }

    /// The visible compartments, the drifts and then the outputs, no name twice.
    pub fn quantities(&self) -> Vec<Quantity<'_>> {
        let visible = self.compartments.iter().filter(|compartment| !compartment.hidden);
        let mut quantities: Vec<Quantity> = visible
            .map(|stock| Quantity {
                name: &stock.name,
                label: stock.label.as_deref(),
                node: self.names[&stock.name],
                output: None,
                is_drift: false,
            })
            .collect();
        quantities.extend(self.drifts.iter().map(|drift| Quantity {
            name: &drift.name,
            label: drift.label.as_deref(),
            node: self.names[&drift.name],
            output: None,
            is_drift: true,
        }));
        let stocks = quantities.len();
        for (index, output) in self.outputs.iter().enumerate() {
            let label = output.label.as_deref();
            let quantity = Quantity {
                name: &output.name,
                label,
                node: output.value,
                output: Some(index),
                is_drift: false,
            };
            match quantities[..stocks].iter_mut().find(|stock| stock.name == output.name) {
                Some(stock) => *stock = Quantity { label: label.or(stock.label), ..quantity },
                None => quantities.push(quantity),
            }
        }
        quantities
    }

    /// Whether it counts the members of some compartments: at one moment, on average over a period,
    /// or at any time during one. Its sum over periods is then in person-years or the like.
    pub fn is_stock(&self, quantity: &Quantity) -> bool {
        let graph = &self.graph;
        let per = quantity.output.and_then(|output| self.outputs[output].per);
        let is_size =
            |node| Some(node) == per || matches!(graph.op(node), Op::Symbol(Symbol::Input(_)));
        let mut pending = vec![quantity.node];
        let mut has_stock = false;
        while let Some(node) = pending.pop() {
            match graph.op(node) {
                Op::Symbol(Symbol::State(state)) if !self.compartments[state].hidden => {
                    has_stock = true
                }
                // What enters during a period.
                Op::Unary(Unary::Integral, _) => {}
                Op::Binary(Binary::Add, a, b) => pending.extend([a, b]),
                Op::Binary(Binary::Multiply, a, b) if is_size(b) => pending.push(a),
                Op::Binary(Binary::Multiply, a, b) if is_size(a) => pending.push(b),
                Op::Binary(Binary::Divide, total, period) => {
                    match [total, period].map(|node| graph.op(node)) {
                        [Op::Unary(Unary::Integral, averaged), Op::Symbol(Symbol::Period)] => {
                            pending.push(averaged)
                        }
                        _ => return false,
                    }
                }
                _ => return false,
            }
        }
        has_stock
    }

    /// `roots` with every parameter that is not `varied` replaced by its value.
    ///
    /// `graph` is the model's own, or one grown from a clone of it.
    pub fn fix_parameters(
        &self,
        graph: &mut Graph,
        roots: &[Node],
        varied: &[usize],
    ) -> Result<Vec<Node>> {
        let mut is_varied = vec![false; self.parameters.len()];
        varied.iter().for_each(|&index| is_varied[index] = true);
        let mut values = HashMap::new();
        // A value is lowered before its parameter's symbol, so this order has values first.
        let mut fixed: Vec<(Node, Node)> = (self.parameters.iter().enumerate())
            .filter(|&(index, _)| !is_varied[index])
            .filter_map(|(index, parameter)| {
                Some((graph.symbol(Symbol::Parameter(index)), parameter.value?))
            })
            .collect();
        fixed.sort_unstable();
        for (symbol, value) in fixed {
            let value = graph.substitute(&[value], &values)[0];
            values.insert(symbol, value);
        }
        let mut nodes = graph.substitute(roots, &values);
        if !self.changes.is_empty() {
            nodes = sequence::put_in_order(graph, &nodes);
        }
        let missing: Vec<usize> = (graph.symbols(&nodes).into_iter())
            .filter_map(|symbol| match symbol {
                Symbol::Parameter(index) if !is_varied[index] => Some(index),
                _ => None,
            })
            .collect();
        let Some(&first) = missing.first() else { return Ok(nodes) };
        let names: Vec<String> = missing
            .iter()
            .take(20)
            .map(|&index| format!("`{}`", self.parameters[index].name))
            .collect();
        let verb = if missing.len() == 1 { "has" } else { "have" };
        let first = &self.parameters[first];
        Err(first
            .place
            .error(format!("{} {verb} no value", names.join(", ")))
            .with_code(Code::MissingValue)
            .with_help(say!(
                "give a prior or a value in the priors file, or use ⟨set={}=VALUE⟩",
                first.name
            )))
    }

    /// All that is evaluated once the model has started: rates, events, outputs and their noise.
    pub fn running_expressions(&self) -> impl Iterator<Item = Node> {
        let flows = self.flows.iter().flat_map(|flow| flow.noise.into_iter().chain([flow.rate]));
        let outputs = self.outputs.iter().map(|output| output.value);
        let noise = self.measurements.iter().flat_map(|measurement| &measurement.arguments);
        self.derivatives()
            .chain(flows)
            .chain(self.event_expressions())
            .chain(outputs)
            .chain(noise.copied())
    }

    pub fn event_expressions(&self) -> impl Iterator<Item = Node> {
        self.events.iter().flat_map(|event| event.rule.nodes())
    }

    /// All that a solve of the compartments reads.
    pub fn dynamics(&self) -> impl Iterator<Item = Node> {
        let stocks = self.compartments.iter().flat_map(|stock| [stock.initial, stock.derivative]);
        let noise = self.flows.iter().filter_map(|flow| flow.noise);
        stocks.chain(noise).chain(self.event_expressions())
    }

    /// Whether an event happens at each row of this input.
    pub fn is_dosed_by(&self, input: usize) -> bool {
        self.events.iter().any(|event| event.rule.timing == Timing::Each(input))
    }

    /// The symbols that `roots` read, also through parameters' values, inputs' defaults and
    /// drifts' knots.
    pub fn symbols_behind(&self, roots: impl IntoIterator<Item = Node>) -> HashSet<Symbol> {
        self.symbols_behind_until(roots, |_| false)
    }

    /// The same, not looking beneath operations that `is_leaf`.
    pub(crate) fn symbols_behind_until(
        &self,
        roots: impl IntoIterator<Item = Node>,
        is_leaf: impl Fn(Op) -> bool,
    ) -> HashSet<Symbol> {
        let graph = &self.graph;
        let mut roots: Vec<Node> = roots.into_iter().collect();
        let mut read = HashSet::new();
        while !roots.is_empty() {
            let nodes = graph.reachable_until(&roots, |node| is_leaf(graph.op(node)));
            let new = nodes.into_iter().filter_map(|node| match graph.op(node) {
                Op::Symbol(symbol) if read.insert(symbol) => Some(symbol),
                _ => None,
            });
            let definitions = new.filter_map(|symbol| match symbol {
                Symbol::Parameter(index) => self.parameters[index].value,
                Symbol::Input(index) => self.inputs[index].default,
                _ => None,
            });
            roots = definitions.collect();
        }
        for (index, drift) in self.drifts.iter().enumerate() {
            if read.contains(&Symbol::Drift(index)) {
                read.extend(drift.knots.iter().copied().map(Symbol::Parameter));
            }
        }
        read
    }

    /// The value of `node`, if it is made of fixed parameters and numbers alone.
    pub fn number(&self, node: Node) -> Option<f64> {
        // Only what it needs is copied, since a long scenario asks this of each of its lines.
        let mut folded = Graph::default();
        let mut copies = HashMap::new();
        let mut entered = HashSet::new();
        let mut pending = vec![node];
        while let Some(&next) = pending.last() {
            let op = self.graph.op(next);
            let value = match op {
                Op::Symbol(Symbol::Parameter(index)) => self.parameters[index].value,
                _ => None,
            };
            if let Some(part) = op.operands().chain(value).find(|part| !copies.contains_key(part)) {
                entered.insert(part).then(|| pending.push(part))?;
                continue;
            }
            let copy = match value {
                Some(value) => copies[&value],
                None => folded.build(op, |operand| copies[&operand]),
            };
            copies.insert(next, copy);
            pending.pop();
        }
        folded.number(copies[&node])
    }

    /// The symbols that the outputs read under a `lag`.
    pub fn lagged_symbols(&self) -> Vec<Symbol> {
        let outputs: Vec<Node> = self.outputs.iter().map(|output| output.value).collect();
        let is_lag =
            |op| matches!(op, Op::Binary(Binary::Lag, ..)) && self.graph.at_rest(op).is_none();
        self.graph.symbols(&self.graph.outermost(&outputs, is_lag))
    }

    /// Whether a rate reads a value at the start that is found only by running the model to rest.
    pub fn rates_read_rest(&self) -> bool {
        let rates: Vec<Node> = self.derivatives().collect();
        let initials = self.graph.outermost(&rates, Op::is_at_start);
        let is_state = |symbol: &Symbol| matches!(symbol, Symbol::State(_));
        self.starts_at_rest && self.graph.symbols(&initials).iter().any(is_state)
    }

    /// Whether no rate depends on time, directly or through an input or a drift.
    pub fn is_steady(&self) -> bool {
        let varies = |node| self.graph.uses(node).any(Uses::TIME.and(Uses::INPUT));
        !self.derivatives().any(varies)
    }

    /// What in the equations most likely keeps the solver from finishing, if anything stands out.
    pub fn solver_advice(&self) -> Option<String> {
        let derivatives: Vec<Node> = self.derivatives().collect();
        let needs_positive = |node| match self.graph.op(node) {
            Op::Unary(Unary::Sqrt | Unary::Log, a) | Op::Binary(Binary::Power, a, _) => {
                self.graph.uses(a).any(Uses::STATE)
            }
            _ => false,
        };
        let may_be_too_short = || {
            let mut graph = self.graph.clone();
            let rates = self.fix_parameters(&mut graph, &derivatives, &self.unknowns());
            let nodes = graph.reachable(&rates.unwrap_or_default());
            nodes.into_iter().any(|node| {
                graph.domain(node).is_some() || graph.number(node).is_some_and(f64::is_nan)
            })
        };
        if let Some(jump) = self.threshold() {
            Some(format!("{jump}, and can flip back and forth there; ease it with `tanh` or `min`"))
        } else if self.graph.reachable(&derivatives).into_iter().any(needs_positive) {
            Some(
                "a root, power or log is undefined once what is inside it falls a hair below zero; write `max(x, 0)` there".into(),
            )
        } else if self.compartments.iter().any(|stock| stock.hidden) && may_be_too_short() {
            let least =
                if self.discrete { "at least one step, or three for `smooth3`" } else { "above 0" };
            Some(format!("the delay of a `delay` or `smooth` must stay {least}"))
        } else {
            None
        }
    }
}
