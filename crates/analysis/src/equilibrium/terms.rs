//! A model's flows and rates, compiled as functions of the state and a setting.

use calibrant_core::Result;
use calibrant_model::{Graph, Model, Node, Symbol, Uses};
use calibrant_solve::kernel::{Function, SparseJacobian};
use calibrant_solve::{Inputs, resolve_with_start};

/// A flow, or the whole change in a compartment that has a `rate` or `next`.
pub(super) struct Term {
    pub name: String,
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub is_flow: bool,
}

/// A setting holds each of `parameters`, then the time, then each input.
pub(super) struct Terms<'a> {
    pub model: &'a Model,
    pub list: Vec<Term>,
    /// The parameters that are not defined by others.
    pub parameters: Vec<usize>,
    pub graph: Graph,
    pub nodes: Vec<Node>,
    pub state_symbols: Vec<Node>,
    pub setting_symbols: Vec<Node>,
    inputs: &'a Inputs,
    rates: Function<2, 1>,
    initial: Function<1, 1>,
}

impl<'a> Terms<'a> {
    /// `varied` must hold the unknowns. Other parameters without a value are an error.
    pub fn compile(model: &'a Model, inputs: &'a Inputs, varied: &[usize]) -> Result<Self> {
        let (list, written) = list_terms(model);
        let mut graph = model.graph.clone();
        let is_number = |node| graph.number(node).is_some();
        let parameters: Vec<usize> = (0..model.parameters.len())
            .filter(|index| {
                varied.contains(index) || model.parameters[*index].value.is_some_and(is_number)
            })
            .collect();
        let mut starts = resolve_with_start(model, &mut graph, inputs, &parameters, &written)?;
        let nodes = starts.split_off(model.compartments.len());
        let state_symbols: Vec<Node> =
            (0..starts.len()).map(|index| graph.symbol(Symbol::State(index))).collect();
        let setting_symbols: Vec<Node> = (parameters.iter().map(|&index| Symbol::Parameter(index)))
            .chain([Symbol::Time])
            .chain((0..inputs.len()).map(Symbol::Input))
            .map(|symbol| graph.symbol(symbol))
            .collect();
        Ok(Self {
            rates: Function::compile(&graph, [&state_symbols, &setting_symbols], [&nodes])?,
            initial: Function::compile(&graph, [&setting_symbols], [&starts])?,
            model,
            list,
            parameters,
            graph,
            nodes,
            state_symbols,
            setting_symbols,
            inputs,
        })
    }

    /// A value for each of `self.parameters`: `values` for those `varied`, else the model's own.
    pub fn parameter_values(&self, varied: &[usize], values: &[f64]) -> Vec<f64> {
        let mut given = vec![None; self.model.parameters.len()];
        varied.iter().zip(values).for_each(|(&index, &value)| given[index] = Some(value));
        let value = |index: &usize| {
            given[*index].or_else(|| self.graph.number(self.model.parameters[*index].value?))
        };
        self.parameters.iter().map(|index| value(index).unwrap_or(f64::NAN)).collect()
    }

    pub fn setting(&self, parameter_values: &[f64], time: f64) -> Vec<f64> {
        let inputs = self.inputs.iter().map(|series| series.as_ref().map_or(0.0, |s| s.at(time).0));
        parameter_values.iter().copied().chain([time]).chain(inputs).collect()
    }

    pub fn start(&self, parameter_values: &[f64]) -> Vec<f64> {
        let mut start = vec![0.0; self.state_symbols.len()];
        self.initial.call([&self.setting(parameter_values, self.model.clock.start)], [&mut start]);
        start
    }

    pub fn rates(&self, state: &[f64], setting: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; self.list.len()];
        self.rates.call([state, setting], [&mut rates]);
        rates
    }

    /// Each compartment's net change, and the sum of the sizes of what makes it up.
    pub fn net_and_gross(&self, rates: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut net = vec![0.0; self.state_symbols.len()];
        let mut gross = net.clone();
        for (term, rate) in self.list.iter().zip(rates) {
            for (end, sign) in term.ends() {
                net[end] += sign * rate;
                gross[end] += rate.abs();
            }
        }
        (net, gross)
    }

    /// The exact derivatives of the terms with respect to `columns`.
    pub fn slopes(&self, columns: &[Node]) -> Result<SparseJacobian<2>> {
        let inputs = [&self.state_symbols[..], &self.setting_symbols];
        SparseJacobian::compile(&mut self.graph.clone(), inputs, &self.nodes, columns)
    }

    /// The compartments that these terms read.
    pub fn states_read(&self, nodes: &[Node]) -> Vec<usize> {
        let state = |symbol| if let Symbol::State(index) = symbol { Some(index) } else { None };
        self.graph.symbols(nodes).into_iter().filter_map(state).collect()
    }

    /// The terms that change with time, or with an input.
    pub fn time_varying(&self) -> Vec<String> {
        let varies = |node: &Node| self.graph.uses(*node).any(Uses::TIME.and(Uses::INPUT));
        let terms = self.list.iter().zip(&self.nodes).filter(|(_, node)| varies(node));
        terms.map(|(term, _)| term.name.clone()).collect()
    }

    pub fn compartment_name(&self, index: usize) -> String {
        self.model.compartments[index].name.clone()
    }

    pub fn parameter_name(&self, position: usize) -> String {
        self.model.parameters[self.parameters[position]].name.clone()
    }
}

impl Term {
    /// The compartments that it changes, each with the sign of the change.
    pub fn ends(&self) -> impl Iterator<Item = (usize, f64)> {
        [self.from.map(|from| (from, -1.0)), self.to.map(|to| (to, 1.0))].into_iter().flatten()
    }
}

fn list_terms(model: &Model) -> (Vec<Term>, Vec<Node>) {
    let end = |end: Option<usize>| end.map_or("", |index| model.compartments[index].name.as_str());
    let flows = model.flows.iter().filter(|flow| flow.from != flow.to).map(|flow| {
        let name = format!("{} -> {} : {}", end(flow.from), end(flow.to), flow.place.text());
        let name = name.trim().replace("( ", "(");
        (Term { name, from: flow.from, to: flow.to, is_flow: true }, flow.rate)
    });
    let word = if model.discrete { "next" } else { "rate" };
    let direct = model.compartments.iter().enumerate().filter(|(_, stock)| stock.direct);
    let direct = direct.map(|(index, stock)| {
        let name = if stock.hidden { stock.name.clone() } else { format!("{word} {}", stock.name) };
        (Term { name, from: None, to: Some(index), is_flow: false }, stock.derivative)
    });
    flows.chain(direct).unzip()
}
