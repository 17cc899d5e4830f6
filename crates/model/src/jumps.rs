//! Finds the comparisons that make a model's results jump, which gradients do not see.

use std::collections::HashSet;
use std::fmt;

use calibrant_core::{Code, Message};

use crate::{Binary, Graph, Lines, Model, Node, Op, Symbol, Unary, Uses};

/// A comparison that makes results jump as an unknown changes.
pub struct Jump {
    what: &'static str,
    /// `file:line`
    line: Option<String>,
}

impl fmt::Display for Jump {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.what)?;
        self.line.iter().try_for_each(|line| write!(formatter, " ({line})"))
    }
}

const THRESHOLD: &str = "a rate jumps when a compartment crosses a threshold";
const WINDOW: &str = "a switch on time is curved, has an unknown period, or moves with an input";
const STAIRCASE: &str = "the likelihood jumps as an unknown changes";

impl Model {
    /// A rate that jumps when a compartment crosses a threshold.
    pub fn threshold(&self) -> Option<Jump> {
        let rates: Vec<Node> = self.compartments.iter().map(|stock| stock.derivative).collect();
        let mut switches = self.switches(&self.graph, &rates, Op::is_at_start).into_iter();
        let found = switches.find(|&node| self.graph.uses(node).any(Uses::STATE))?;
        Some(Jump { what: THRESHOLD, line: self.line_of(found, &self.graph, Some) })
    }

    /// A threshold, or anything else that makes the likelihood a staircase.
    pub fn jump(&self) -> Option<Jump> {
        self.threshold().or_else(|| self.staircase())
    }

    /// A warning if a switch on time may make a window whose ends the solver cannot work out.
    pub(crate) fn hidden_window(&self) -> Option<Message> {
        let outputs: Vec<Node> = self.outputs.iter().map(|output| output.value).collect();
        let mut roots = self.graph.outermost(&outputs, is_integral);
        roots.extend(self.compartments.iter().map(|stock| stock.derivative));
        roots.extend(self.events.iter().filter_map(|event| event.rule.timing.condition()));
        let has_steps = self.chance.as_ref().is_some_and(|chance| chance.step.is_some());
        if self.discrete || has_steps || self.graph.outermost(&roots, Op::jumps).is_empty() {
            return None;
        }
        let mut graph = self.graph.clone();
        let time = graph.symbol(Symbol::Time);
        let roots = self.fix_parameters(&mut graph, &roots, &self.unknowns()).ok()?;
        let switches = self.switches(&graph, &roots, Op::is_at_start);
        let foreseen = Lines::foreseen(&mut graph, &switches);
        let mut deadlines = HashSet::new();
        let mut is_hidden = |switch: &Node| {
            let uses = graph.uses(*switch);
            let sides: Vec<Node> = graph.op(*switch).operands().collect();
            match () {
                () if !uses.any(Uses::TIME) || uses.any(Uses::STATE) && sides.len() > 1 => false,
                () if !uses.any(Uses::INPUT.and(Uses::STATE)) => {
                    uses.any(Uses::PARAMETER) && !foreseen.contains(switch)
                }
                // One time that an input gives is a step, which error control finds. Two are a window.
                () if sides.len() > 1 && sides.contains(&time) => {
                    let mut inputs = graph.symbols(&sides);
                    inputs.retain(|symbol| matches!(symbol, Symbol::Input(_) | Symbol::Drift(_)));
                    !deadlines.insert(inputs)
                }
                () => graph.sloping_parts(&sides).contains(&time),
            }
        };
        let found = switches.into_iter().find(&mut is_hidden)?;
        let jump = self.jump_at(found, WINDOW, &mut graph);
        Some(Code::SolverAccuracy.warning(format!(
            "{jump}, so the solver cannot work out when it turns, and may pass over a brief window; for doses, write `at FIRST every PERIOD move …`"
        )))
    }

    fn staircase(&self) -> Option<Jump> {
        let unknowns = self.unknowns();
        let mut graph = self.graph.clone();
        let mut roots: Vec<Node> = self.compartments.iter().map(|stock| stock.derivative).collect();
        // A switch at an unknown time is taken to come after the start of a delay that reads it.
        let (hidden, visible): (Vec<_>, Vec<_>) =
            self.compartments.iter().partition(|stock| stock.hidden);
        roots.extend(hidden.iter().map(|stock| stock.initial));
        let integrated = roots.len();
        roots.extend(visible.iter().map(|stock| stock.initial));
        roots.extend(self.events.iter().map(|event| event.rule.amount));
        // The solver follows the time at which a condition turns, unless it turns in jumps.
        for event in &self.events {
            let Some(condition) = event.rule.timing.condition() else { continue };
            let is_floor = |&node: &Node| matches!(graph.op(node), Op::Unary(Unary::Floor, _));
            roots.extend(graph.reachable(&[condition]).into_iter().filter(is_floor));
            roots.extend(self.discrete.then_some(condition));
        }
        for measurement in self.measurements.iter().filter(|measurement| measurement.fitted) {
            roots.push(self.outputs[measurement.output].value);
            roots.extend(&measurement.arguments);
        }
        let roots = self.fix_parameters(&mut graph, &roots, &unknowns).ok()?;

        // The solver follows a switch at an unknown time in what it integrates, and nowhere else.
        let is_leaf = |node| is_integral(graph.op(node));
        let at_instants = match self.discrete {
            true => graph.reachable(&roots),
            false => graph.reachable_until(&roots[integrated..], is_leaf),
        };
        let switches = self.switches(&graph, &roots, |_| false);
        let foreseen = Lines::foreseen(&mut graph, &switches);
        let is_followed = |node| {
            graph.uses(node).any(Uses::TIME)
                && foreseen.contains(&node)
                && at_instants.binary_search(&node).is_err()
        };
        let moves = |node| {
            let varies = graph.uses(node).any(Uses::PARAMETER.and(Uses::STATE));
            let Op::Binary(_, a, b) = graph.op(node) else { return varies };
            // An amount is above 0, or not, whatever the unknowns are.
            let is_settled = [[a, b], [b, a]].into_iter().any(|[zero, other]| {
                graph.number(zero) == Some(0.0) && is_sum_of_states(&graph, other)
            });
            varies && !is_settled
        };
        let found = switches.into_iter().find(|&node| moves(node) && !is_followed(node))?;
        Some(self.jump_at(found, STAIRCASE, &mut graph))
    }

    /// `node` is in `graph`, where the fixed parameters are folded in.
    fn jump_at(&self, node: Node, what: &'static str, graph: &mut Graph) -> Jump {
        let unknowns = self.unknowns();
        let written: Vec<Option<Node>> = (self.expressions.iter())
            .map(|(root, _)| Some(self.fix_parameters(graph, &[*root], &unknowns).ok()?[0]))
            .collect();
        let mut written = written.into_iter();
        Jump { what, line: self.line_of(node, graph, |_| written.next().flatten()) }
    }

    /// The line of the innermost expression that holds `node`. `in_graph` finds each in `graph`.
    fn line_of(
        &self,
        node: Node,
        graph: &Graph,
        mut in_graph: impl FnMut(Node) -> Option<Node>,
    ) -> Option<String> {
        let holds = |root: Node| root >= node && graph.reachable(&[root]).contains(&node);
        let found = self.expressions.iter().find(|(root, _)| in_graph(*root).is_some_and(holds));
        found.map(|(_, place)| place.line())
    }
}

fn is_integral(op: Op) -> bool {
    matches!(op, Op::Unary(Unary::Integral, _))
}

fn is_sum_of_states(graph: &Graph, node: Node) -> bool {
    let is_term = |node| matches!(graph.op(node), Op::Symbol(_) | Op::Binary(Binary::Add, ..));
    graph.uses(node) == Uses::STATE && graph.reachable(&[node]).into_iter().all(is_term)
}
