//! Finds the groups of compartments that do not interact.

pub mod shapes;
pub mod sources;

use std::collections::HashMap;

use calibrant_model::{Graph, Model, Node, Op, Symbol, Unary};

use crate::ode::equations::Equations;
use crate::ode::options::Options;
use crate::partition::Partition;
use crate::process::inputs::Inputs;

pub fn is_worth_splitting(model: &Model, options: &Options) -> bool {
    model.compartments.len() > options.few_states || !model.arrays.arrays.is_empty()
}

/// For each of `nodes`, a label for the one group that it reads, if the model has several.
pub fn groups_of(model: &Model, inputs: &Inputs, nodes: &[Node]) -> Vec<Option<usize>> {
    let options = Options::default();
    let equations =
        || Equations::of(model, inputs, &model.unknowns(), nodes, model.clock.start, options).ok();
    let Some((mut equations, _)) = is_worth_splitting(model, &options).then(equations).flatten()
    else {
        return vec![None; nodes.len()];
    };
    let groups = Groups::find(&mut equations);
    let owners = groups.owners(&equations.graph, &equations.parts.readouts);
    let label = |node| match owners[node] {
        Owner::One(group) if !groups.is_whole => Some(group),
        _ => None,
    };
    equations.parts.readouts.iter().map(label).collect()
}

/// The groups whose states an expression reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    None,
    /// A group goes by its first state.
    One(usize),
    Many,
}

impl Owner {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, owner) | (owner, Self::None) => owner,
            _ if self == other => self,
            _ => Self::Many,
        }
    }
}

pub struct Groups {
    states: Partition,
    /// A state that each event changes.
    of_events: Vec<usize>,
    is_whole: bool,
}

impl Groups {
    /// Everything in one group.
    pub fn whole() -> Self {
        Self { states: Partition::new(0), of_events: Vec::new(), is_whole: true }
    }

    /// Also rewrites the readouts, so that each integral is one group's.
    pub fn find(equations: &mut Equations) -> Self {
        let Equations { graph, parts, .. } = equations;
        let mut groups = Self {
            states: Partition::new(parts.derivatives.len()),
            of_events: parts.events.iter().filter_map(|rule| rule.ends().next()).collect(),
            is_whole: false,
        };
        let mut ties: Vec<(Option<usize>, Node)> =
            (0..).map(Some).zip(parts.derivatives.iter().copied()).collect();
        for (rule, first) in parts.events.iter().zip(groups.of_events.clone()) {
            groups.states.join(rule.ends());
            ties.extend(rule.nodes().into_iter().map(|node| (Some(first), node)));
        }
        groups.states.join_read(graph, &ties, |op| state_of(op, &groups.of_events));

        let owners = groups.owners(graph, &parts.readouts);
        let mut sums = HashMap::new();
        ties.clear();
        for node in graph.reachable(&parts.readouts) {
            let Op::Unary(Unary::Integral, integrand) = graph.op(node) else { continue };
            if owners[&node] != Owner::Many {
                continue;
            }
            let mut sum = graph.constant(0.0);
            for (factor, term) in graph.terms(integrand, |_, node| owners[&node] == Owner::Many) {
                let integral = graph.unary(Unary::Integral, term);
                sum = graph.add_product(sum, factor, integral);
                ties.push((None, term));
            }
            sums.insert(node, sum);
        }
        parts.readouts = graph.substitute(&parts.readouts, &sums);
        groups.states.join_read(graph, &ties, |op| state_of(op, &groups.of_events));
        let is_one = (0..parts.derivatives.len()).all(|state| groups.of_state(state) == 0);
        if is_one { Self::whole() } else { groups }
    }

    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    pub fn of_state(&self, state: usize) -> usize {
        if self.is_whole { 0 } else { self.states.set_of(state) }
    }

    pub fn of_event(&self, event: usize) -> usize {
        self.of_events.get(event).map_or(0, |&state| self.of_state(state))
    }

    /// The owner of every node under `roots`.
    pub fn owners(&self, graph: &Graph, roots: &[Node]) -> HashMap<Node, Owner> {
        let mut owners: HashMap<Node, Owner> = HashMap::new();
        for node in graph.reachable(roots) {
            let op = graph.op(node);
            let own = match self.is_whole {
                true => Owner::One(0),
                false => state_of(op, &self.of_events)
                    .map_or(Owner::None, |state| Owner::One(self.of_state(state))),
            };
            owners.insert(node, op.operands().fold(own, |all, operand| all.and(owners[&operand])));
        }
        owners
    }
}

/// The state that an operation reads by itself, given one that each event changes.
fn state_of(op: Op, of_events: &[usize]) -> Option<usize> {
    match op {
        Op::Symbol(Symbol::State(state)) => Some(state),
        Op::Symbol(Symbol::Moved(event) | Symbol::Entered(event)) => Some(of_events[event]),
        _ => None,
    }
}
