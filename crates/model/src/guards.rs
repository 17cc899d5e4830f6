//! Tells the comparisons that make an expression jump from those that only keep it defined.

use std::collections::HashSet;

use crate::{Binary, Graph, Model, Node, Op, Symbol, Unary, Uses};

/// A divisor that is compared with no more than this is only being kept from 0. Vensim's ZIDZ uses it.
const NEAR_ZERO: f64 = 1e-6;
/// That is so unless a compartment in it starts within this factor of the number.
const FAR_ABOVE: f64 = 1e3;

/// Whether it is an inequality or a `floor`. Nothing that changes smoothly stays on an equality.
fn is_switch(op: Op) -> bool {
    op.jumps() && !matches!(op, Op::Binary(Binary::Equal, ..))
}

impl Model {
    /// The switches under `roots` that are not mere guards, such as that of `if(N > 0, I / N, 0)`,
    /// operands first. `graph` is the model's own, or one grown from a clone of it.
    pub(crate) fn switches(
        &self,
        graph: &Graph,
        roots: &[Node],
        is_leaf: impl Fn(Op) -> bool,
    ) -> Vec<Node> {
        let mut seen = HashSet::new();
        let mut pending = roots.to_vec();
        while let Some(node) = pending.pop() {
            match graph.op(node) {
                op if !seen.insert(node) || is_leaf(op) => {}
                // Where the test fails there is no value at all, so there is nothing to jump to.
                Op::Select(_, value, _) if graph.domain(node).is_some() => pending.push(value),
                Op::Select(test, yes, no) => {
                    pending.extend([yes, no]);
                    for switch in graph.outermost(&[test], |op| is_switch(op) || is_leaf(op)) {
                        match self.is_guard(graph, switch, [yes, no]) {
                            true => pending.extend(graph.op(switch).operands()),
                            false => pending.push(switch),
                        }
                    }
                }
                op => pending.extend(op.operands()),
            }
        }
        let mut switches =
            Vec::from_iter(seen.into_iter().filter(|&node| is_switch(graph.op(node))));
        switches.sort_unstable();
        switches
    }

    /// Whether `switch` turns where a branch divides by 0, or where both branches are 0.
    fn is_guard(&self, graph: &Graph, switch: Node, [yes, no]: [Node; 2]) -> bool {
        let Op::Binary(_, a, b) = graph.op(switch) else { return false };
        let number = |node| match graph.op(node) {
            Op::Symbol(Symbol::Parameter(index)) => graph.number(self.parameters[index].value?),
            _ => graph.number(node),
        };
        let near_zero = |(limit, tested)| {
            number(limit).filter(|limit| limit.abs() <= NEAR_ZERO).map(|limit| (limit, tested))
        };
        let Some((limit, tested)) = [(a, b), (b, a)].into_iter().find_map(near_zero) else {
            return false;
        };
        // In small enough units, any threshold is near 0.
        let starts_near = |symbol| match symbol {
            Symbol::State(state) => number(self.compartments[state].initial)
                .is_some_and(|start| start != 0.0 && start.abs() < FAR_ABOVE * limit.abs()),
            _ => false,
        };
        if limit != 0.0 && graph.symbols(&[tested]).into_iter().any(starts_near) {
            return false;
        }
        let divisor = |node| match graph.op(node) {
            Op::Binary(Binary::Divide, _, divisor) | Op::Unary(Unary::Log, divisor) => {
                Some(divisor)
            }
            Op::Binary(Binary::Power, base, power) => (number(power)? < 0.0).then_some(base),
            _ => None,
        };
        let mut vanishing =
            Vec::from_iter(graph.reachable(&[yes, no]).into_iter().filter_map(divisor));
        for (branch, other) in [(yes, no), (no, yes)] {
            vanishing.extend((limit == 0.0 && number(other) == Some(0.0)).then_some(branch));
        }
        let reads_state = |node| graph.uses(node).any(Uses::STATE);
        let turns_it = |&factor: &Node| {
            graph.number(factor).is_none() && reads_state(factor) == reads_state(tested)
        };
        factors(graph, vec![tested]).intersection(&factors(graph, vanishing)).any(turns_it)
    }
}

/// The parts of these expressions that make them 0 by being 0.
fn factors(graph: &Graph, mut pending: Vec<Node>) -> HashSet<Node> {
    let mut found = HashSet::new();
    while let Some(node) = pending.pop() {
        match graph.op(node) {
            _ if !found.insert(node) => {}
            Op::Binary(Binary::Multiply, a, b) => pending.extend([a, b]),
            Op::Binary(Binary::Divide | Binary::Power, a, _)
            | Op::Unary(Unary::Negate | Unary::Abs | Unary::Sqrt, a) => pending.push(a),
            _ => {}
        }
    }
    found
}
