//! Finds the groups of compartments that do not interact.

pub mod shapes;
pub mod sources;

use std::collections::HashMap;

use calibrant_model::{Graph, Model, Node, Op, Symbol, Unary};

use crate::ode::equations::Equations;
use crate::ode::options::Options;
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
    /// For each state, an earlier one of its group, or itself if it is the first.
    links: Vec<usize>,
    /// A state that each event changes.
    of_events: Vec<usize>,
    is_whole: bool,
}

impl Groups {
    /// Everything in one group.
    pub fn whole() -> Self {
        Self { links: Vec::new(), of_events: Vec::new(), is_whole: true }
    }

    /// Also rewrites the readouts, so that each integral is one group's.
    pub fn find(equations: &mut Equations) -> Self {
        let Equations { graph, parts, .. } = equations;
        let mut groups = Self {
            links: (0..parts.derivatives.len()).collect(),
            of_events: parts.events.iter().filter_map(|rule| rule.ends().next()).collect(),
            is_whole: false,
        };
        let mut ties: Vec<(Option<usize>, Node)> =
            (0..).map(Some).zip(parts.derivatives.iter().copied()).collect();
        for (rule, first) in parts.events.iter().zip(groups.of_events.clone()) {
            rule.ends().for_each(|end| _ = groups.join(first, end));
            ties.extend(rule.nodes().into_iter().map(|node| (Some(first), node)));
        }
        groups.tie(graph, &ties);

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
        groups.tie(graph, &ties);
        let is_one = (0..groups.links.len()).all(|state| groups.of_state(state) == 0);
        if is_one { Self::whole() } else { groups }
    }

    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    pub fn of_state(&self, mut state: usize) -> usize {
        if self.is_whole {
            return 0;
        }
        while self.links[state] != state {
            state = self.links[state];
        }
        state
    }

    pub fn of_event(&self, event: usize) -> usize {
        self.of_events.get(event).map_or(0, |&state| self.of_state(state))
    }

    fn join(&mut self, one: usize, other: usize) -> usize {
        let firsts = [self.of_state(one), self.of_state(other)];
        let first = firsts[0].min(firsts[1]);
        for state in [one, other, firsts[0], firsts[1]] {
            self.links[state] = first;
        }
        first
    }

    fn state_of(&self, op: Op) -> Option<usize> {
        match op {
            Op::Symbol(Symbol::State(state)) => Some(state),
            Op::Symbol(Symbol::Moved(event) | Symbol::Entered(event)) => {
                Some(self.of_events[event])
            }
            _ => None,
        }
    }

    /// Joins all the states that each expression reads, with one another and with any given state.
    fn tie(&mut self, graph: &Graph, ties: &[(Option<usize>, Node)]) {
        let roots: Vec<Node> = ties.iter().map(|&(_, root)| root).collect();
        let mut one_read: HashMap<Node, usize> = HashMap::new();
        for node in graph.reachable(&roots) {
            let op = graph.op(node);
            let read = op.operands().filter_map(|operand| one_read.get(&operand).copied());
            let state = read.chain(self.state_of(op)).reduce(|one, other| self.join(one, other));
            one_read.extend(state.map(|state| (node, state)));
        }
        for &(state, root) in ties {
            if let Some((state, &read)) = state.zip(one_read.get(&root)) {
                self.join(state, read);
            }
        }
    }

    /// The owner of every node under `roots`.
    pub fn owners(&self, graph: &Graph, roots: &[Node]) -> HashMap<Node, Owner> {
        let mut owners: HashMap<Node, Owner> = HashMap::new();
        for node in graph.reachable(roots) {
            let op = graph.op(node);
            let own = match self.is_whole {
                true => Owner::One(0),
                false => {
                    self.state_of(op).map_or(Owner::None, |state| Owner::One(self.of_state(state)))
                }
            };
            owners.insert(node, op.operands().fold(own, |all, operand| all.and(owners[&operand])));
        }
        owners
    }
}
