//! Expressions as a graph in which equal subexpressions are one node.
//!
//! A node's operands always precede it, so every pass is a loop and none recurses.

use std::collections::HashMap;

use rustc_hash::{FxHashMap, FxHashSet};

/// An expression in a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(u32);

/// A value that comes from outside the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Time,
    /// The length of the period that an output is read over.
    Period,
    Parameter(usize),
    State(usize),
    Input(usize),
    Drift(usize),
    /// What this event moves, as a rate: 0 at every instant, and its amount in an integral.
    Moved(usize),
    /// The same for `during`, whose compartment already holds what came as the period began.
    Entered(usize),
    /// The individuals who make this transition of a stochastic model, in the same way.
    Count(usize),
    /// Whether this line of a scenario may act: 0 in starting values, and 1 everywhere else.
    Change(usize),
    /// A target's value before a line of a scenario, until its lines are put in order.
    SoFar,
    /// A placeholder made by [`Graph::fresh`].
    Fresh(u32),
}

impl Symbol {
    pub fn is_move(self) -> bool {
        matches!(self, Symbol::Moved(_) | Symbol::Entered(_) | Symbol::Count(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Tanh,
    Floor,
    /// The integral over an output's period. Only the solver can evaluate it.
    Integral,
    /// The value at the start, before any event or scenario. The solver writes it out.
    Initial,
    /// The same just before the start, when no switch at the start has been thrown.
    Before,
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    /// The first operand, as it was the second earlier; at minus infinity, once the model is at rest.
    /// Of the period, it is the part that then lies after the start. Only the solver can evaluate it.
    Lag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of an `f64`.
    Constant(u64),
    Symbol(Symbol),
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
    /// The second operand where the first is not zero, otherwise the third.
    Select(Node, Node, Node),
}

impl Op {
    /// Whether it is a comparison or a `floor`.
    pub fn jumps(self) -> bool {
        matches!(self, Op::Unary(Unary::Floor, _))
            || matches!(self, Op::Binary(op, ..) if op.compares())
    }

    /// Whether it reads its operand at the start, and so is constant in time.
    pub fn is_at_start(self) -> bool {
        matches!(self, Op::Unary(Unary::Initial | Unary::Before, _))
    }

    pub fn operands(self) -> impl Iterator<Item = Node> {
        let operands = match self {
            Op::Constant(_) | Op::Symbol(_) => [None; 3],
            Op::Unary(_, a) => [Some(a), None, None],
            Op::Binary(_, a, b) => [Some(a), Some(b), None],
            Op::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }
}

/// The kinds of value that an expression depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uses(u8);

impl Uses {
    pub const PARAMETER: Uses = Uses(1);
    pub const TIME: Uses = Uses(2);
    pub const STATE: Uses = Uses(4);
    pub const INPUT: Uses = Uses(8);
    /// An integral over the period, or its length.
    pub const PERIOD: Uses = Uses(16);
    pub const FRESH: Uses = Uses(32);
    pub const LAG: Uses = Uses(64);
    /// A drift, which also counts as an input and a parameter.
    pub const DRIFT: Uses = Uses(128);

    pub const fn and(self, other: Uses) -> Uses {
        Uses(self.0 | other.0)
    }

    pub fn any(self, kinds: Uses) -> bool {
        self.0 & kinds.0 != 0
    }

    pub fn only(self, kinds: Uses) -> bool {
        self.0 & !kinds.0 == 0
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<(Op, Uses)>,
    known: FxHashMap<Op, Node>,
    fresh_count: u32,
}

impl Graph {
    pub fn op(&self, node: Node) -> Op {
        self.nodes[node.0 as usize].0
    }

    /// Every node's operation, in order.
    pub fn ops(&self) -> Vec<Op> {
        self.nodes.iter().map(|node| node.0).collect()
    }

    pub fn uses(&self, node: Node) -> Uses {
        self.nodes[node.0 as usize].1
    }

    /// Whether `node` is about a whole period, rather than the moment at which that starts.
    pub fn spans_period(&self, node: Node) -> bool {
        self.uses(node).any(Uses::PERIOD)
    }

    /// The node's value, if it is a constant.
    pub fn number(&self, node: Node) -> Option<f64> {
        match self.op(node) {
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The condition without which `node` is undefined, if it has one. That holds throughout a solve.
    pub fn domain(&self, node: Node) -> Option<Node> {
        let Op::Select(condition, _, otherwise) = self.op(node) else { return None };
        self.number(otherwise).is_some_and(f64::is_nan).then_some(condition)
    }

    /// What `op` reads once the model is at rest, if it is a `steady`.
    pub fn at_rest(&self, op: Op) -> Option<Node> {
        let Op::Binary(Binary::Lag, inner, by) = op else { return None };
        (self.number(by) == Some(f64::NEG_INFINITY)).then_some(inner)
    }

    pub(crate) fn intern(&mut self, op: Op) -> Node {
        if let Some(&node) = self.known.get(&op) {
            return node;
        }
        let own = match op {
            Op::Symbol(Symbol::Parameter(_)) => Uses::PARAMETER,
            Op::Symbol(Symbol::Time | Symbol::Change(_) | Symbol::SoFar) => Uses::TIME,
            Op::Symbol(symbol) if symbol.is_move() => Uses::TIME,
            Op::Symbol(Symbol::Drift(_)) => Uses::DRIFT.and(Uses::INPUT).and(Uses::PARAMETER),
            Op::Binary(Binary::Lag, ..) => Uses::LAG,
            Op::Symbol(Symbol::State(_)) => Uses::STATE,
            Op::Symbol(Symbol::Input(_)) => Uses::INPUT,
            Op::Symbol(Symbol::Period) | Op::Unary(Unary::Integral, _) => Uses::PERIOD,
            Op::Symbol(Symbol::Fresh(_)) => Uses::FRESH,
            _ => Uses(0),
        };
        let uses = op.operands().fold(own, |uses, operand| uses.and(self.uses(operand)));
        let uses = if op.is_at_start() { Uses::PARAMETER } else { uses };
        let node = Node(self.nodes.len() as u32);
        self.nodes.push((op, uses));
        self.known.insert(op, node);
        node
    }

    pub fn constant(&mut self, value: f64) -> Node {
        self.intern(Op::Constant(value.to_bits()))
    }

    pub fn symbol(&mut self, symbol: Symbol) -> Node {
        self.intern(Op::Symbol(symbol))
    }

    /// A symbol that is in no expression yet.
    pub fn fresh(&mut self) -> Node {
        self.fresh_count += 1;
        self.symbol(Symbol::Fresh(self.fresh_count))
    }

    pub fn fresh_many(&mut self, count: usize) -> Vec<Node> {
        (0..count).map(|_| self.fresh()).collect()
    }

    /// All that `roots` need, operands first, not looking beneath nodes that `is_leaf`.
    pub fn reachable_until(&self, roots: &[Node], is_leaf: impl Fn(Node) -> bool) -> Vec<Node> {
        let mut seen = FxHashSet::default();
        let mut pending = roots.to_vec();
        while let Some(node) = pending.pop() {
            if seen.insert(node) && !is_leaf(node) {
                pending.extend(self.op(node).operands());
            }
        }
        let mut nodes: Vec<Node> = seen.into_iter().collect();
        nodes.sort_unstable();
        nodes
    }

    /// All that `roots` need, operands first.
    pub fn reachable(&self, roots: &[Node]) -> Vec<Node> {
        self.reachable_until(roots, |_| false)
    }

    /// The same, not looking beneath switches and starting values, which have no slope in time.
    pub(crate) fn sloping_parts(&self, roots: &[Node]) -> Vec<Node> {
        self.reachable_until(roots, |node| self.op(node).jumps() || self.op(node).is_at_start())
    }

    /// The nodes under `roots` whose operations are `chosen`, but for those under another such.
    pub fn outermost(&self, roots: &[Node], chosen: impl Fn(Op) -> bool) -> Vec<Node> {
        let mut nodes = self.reachable_until(roots, |node| chosen(self.op(node)));
        nodes.retain(|&node| chosen(self.op(node)));
        nodes
    }

    /// `roots` with each `initial(x)` read as `x`, for where the model stands at its start anyway.
    pub fn without_initial(&mut self, roots: &[Node]) -> Vec<Node> {
        let mut values = HashMap::new();
        for node in self.reachable(roots) {
            if let Op::Unary(Unary::Initial, operand) = self.op(node) {
                let value = self.substitute(&[operand], &values)[0];
                values.insert(node, value);
            }
        }
        if values.is_empty() { roots.to_vec() } else { self.substitute(roots, &values) }
    }

    /// The symbols that `roots` depend on.
    pub fn symbols(&self, roots: &[Node]) -> Vec<Symbol> {
        let symbol =
            |node| if let Op::Symbol(symbol) = self.op(node) { Some(symbol) } else { None };
        self.reachable(roots).into_iter().filter_map(symbol).collect()
    }

    /// `roots` with each key of `replacements` swapped for its value, and simplified again.
    pub fn substitute(&mut self, roots: &[Node], replacements: &HashMap<Node, Node>) -> Vec<Node> {
        let mut new: FxHashMap<Node, Node> = FxHashMap::default();
        for node in self.reachable_until(roots, |node| replacements.contains_key(&node)) {
            let replaced = replacements.get(&node).copied();
            let replaced = replaced.unwrap_or_else(|| self.rebuild(node, |operand| new[&operand]));
            new.insert(node, replaced);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// `roots` with 0 for each symbol that is `chosen`.
    pub fn zeroed(&mut self, roots: &[Node], chosen: impl Fn(Symbol) -> bool) -> Vec<Node> {
        let mut symbols = self.symbols(roots);
        symbols.retain(|&symbol| chosen(symbol));
        if symbols.is_empty() {
            return roots.to_vec();
        }
        let zeros =
            symbols.into_iter().map(|symbol| (self.symbol(symbol), self.constant(0.0))).collect();
        self.substitute(roots, &zeros)
    }

    /// `node`'s operation on other operands.
    pub fn rebuild(&mut self, node: Node, operand: impl Fn(Node) -> Node) -> Node {
        self.build(self.op(node), operand)
    }

    /// An operation, which may be another graph's, on the nodes that stand for its operands.
    pub fn build(&mut self, op: Op, operand: impl Fn(Node) -> Node) -> Node {
        match op {
            Op::Constant(_) | Op::Symbol(_) => self.intern(op),
            Op::Unary(op, a) => self.unary(op, operand(a)),
            Op::Binary(op, a, b) => self.binary(op, operand(a), operand(b)),
            Op::Select(a, b, c) => self.select(operand(a), operand(b), operand(c)),
        }
    }

    /// Evaluates `roots` without compiling them: for a few evaluations, never for a hot loop.
    pub fn evaluate(&self, roots: &[Node], symbol: impl Fn(Symbol) -> f64) -> Vec<f64> {
        let mut values: FxHashMap<Node, f64> = FxHashMap::default();
        for node in self.reachable(roots) {
            let value = match self.op(node) {
                Op::Constant(bits) => f64::from_bits(bits),
                Op::Symbol(name) => symbol(name),
                Op::Unary(op, a) => op.apply(values[&a]),
                Op::Binary(op, a, b) => op.apply(values[&a], values[&b]),
                Op::Select(a, b, c) => values[if values[&a] != 0.0 { &b } else { &c }],
            };
            values.insert(node, value);
        }
        roots.iter().map(|root| values[root]).collect()
    }
}
