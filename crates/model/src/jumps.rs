//! Finds the comparisons that make a model's results jump, which gradients do not see.

use std::collections::HashSet;
use std::fmt;

use crate::{Binary, Graph, Model, Node, Op, Timing, Unary, Uses};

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
const STAIRCASE: &str = "the likelihood jumps as an unknown changes";

impl Model {
    /// A rate that jumps when a compartment crosses a threshold.
    pub fn threshold(&self) -> Option<Jump> {
        let rates: Vec<Node> = self.compartments.iter().map(|stock| stock.derivative).collect();
        let mut comparisons = comparisons(&self.graph, self.graph.reachable(&rates));
        let found = comparisons.find(|&node| self.graph.uses(node).any(Uses::STATE))?;
        Some(Jump { what: THRESHOLD, line: self.line_of(found, &self.graph, Some) })
    }

    /// A threshold, or anything else that makes the likelihood a staircase.
    pub fn jump(&self) -> Option<Jump> {
        self.threshold().or_else(|| self.staircase())
    }

    fn staircase(&self) -> Option<Jump> {
        let unknowns = self.unknowns();
        let mut graph = self.graph.clone();
        let mut roots: Vec<Node> = self.compartments.iter().map(|stock| stock.derivative).collect();
        roots.extend(self.compartments.iter().map(|stock| stock.initial));
        roots.extend(self.events.iter().map(|event| event.rule.amount));
        // The solver follows the time at which a condition turns, unless it turns in jumps.
        for event in &self.events {
            let Timing::When(condition) = event.rule.timing else { continue };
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
        let is_integral = |node| matches!(graph.op(node), Op::Unary(Unary::Integral, _));
        let at_instants = match self.discrete {
            true => graph.reachable(&roots),
            false => graph.reachable_until(&roots[self.compartments.len()..], is_integral),
        };
        let all = graph.reachable(&roots);
        let straight = straight_in_time(&graph, &all);
        let is_followed = |node| {
            graph.uses(node).any(Uses::TIME)
                && straight.contains(&node)
                && at_instants.binary_search(&node).is_err()
        };
        let moves = |node| {
            let varies = graph.uses(node).any(Uses::PARAMETER.and(Uses::STATE));
            let Op::Binary(op, a, b) = graph.op(node) else { return varies };
            // Such as `if(N > 0, I / N, 0)`.
            let is_guard = [[a, b], [b, a]].into_iter().any(|[zero, other]| {
                graph.number(zero) == Some(0.0) && is_sum_of_states(&graph, other)
            });
            op != Binary::Equal && !is_guard && varies
        };
        let found =
            comparisons(&graph, all.clone()).find(|&node| moves(node) && !is_followed(node))?;

        let written: Vec<Option<Node>> = (self.expressions.iter())
            .map(|(root, _)| Some(self.fix_parameters(&mut graph, &[*root], &unknowns).ok()?[0]))
            .collect();
        let mut written = written.into_iter();
        let line = self.line_of(found, &graph, |_| written.next().flatten());
        Some(Jump { what: STAIRCASE, line })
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

fn comparisons(graph: &Graph, nodes: Vec<Node>) -> impl Iterator<Item = Node> {
    nodes.into_iter().filter(|&node| graph.op(node).jumps())
}

fn is_sum_of_states(graph: &Graph, node: Node) -> bool {
    let is_term = |node| matches!(graph.op(node), Op::Symbol(_) | Op::Binary(Binary::Add, ..));
    graph.uses(node) == Uses::STATE && graph.reachable(&[node]).into_iter().all(is_term)
}

/// Those of `nodes`, operands first, that are made of straight pieces in time.
fn straight_in_time(graph: &Graph, nodes: &[Node]) -> HashSet<Node> {
    let is_steady = |node| graph.uses(node).only(Uses::PARAMETER);
    let mut straight = HashSet::new();
    for &node in nodes {
        let keeps_straight = match graph.op(node) {
            Op::Symbol(_) => graph.uses(node) == Uses::TIME,
            Op::Unary(op, _) => matches!(op, Unary::Negate | Unary::Abs),
            Op::Binary(Binary::Multiply, a, b) => is_steady(a) || is_steady(b),
            Op::Binary(Binary::Divide, _, b) => is_steady(b),
            Op::Binary(op, ..) => !matches!(op, Binary::Power | Binary::Lag),
            Op::Constant(_) | Op::Select(..) => true,
        };
        let has_straight_operands = graph.op(node).operands().all(|node| straight.contains(&node));
        if is_steady(node) || (keeps_straight && has_straight_operands) {
            straight.insert(node);
        }
    }
    straight
}
