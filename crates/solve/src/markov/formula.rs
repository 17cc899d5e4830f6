//! What is read of a path, as machine code over the values that its columns had at certain times.

use std::collections::HashMap;

use calibrant_core::{Code, Result};
use calibrant_model::{Binary, Graph, Node, Op, Symbol, Unary};

use crate::kernel::{Function, Wide};

/// Several expressions that are read for one period.
pub struct Formula {
    pub leaves: Vec<Leaf>,
    /// From the leaves to the expressions.
    pub code: Function<1, 1, Wide>,
}

#[derive(Clone, Copy)]
pub struct Leaf {
    pub kind: LeafKind,
    /// How much earlier than the period it is read.
    pub lag: Option<Node>,
}

#[derive(Clone, Copy)]
pub enum LeafKind {
    Argument(usize),
    Time,
    Period,
    Input(usize),
    Drift(usize),
    /// A column as the period starts.
    Column(usize),
    /// What a column gains over the period, with or without the events at its very start.
    Total {
        column: usize,
        counts_opening: bool,
    },
}

impl Formula {
    /// Each integral in `roots` is of a column, to which that of `during` adds the move that it counts.
    pub fn compile(graph: &mut Graph, roots: &[Node], arguments: &[Node]) -> Result<Self> {
        let is_lag = |op| matches!(op, Op::Binary(Binary::Lag, ..));
        let mut found = Leaves { graph, arguments, leaves: Vec::new(), symbols: Vec::new() };
        let mut lagged = HashMap::new();
        for node in found.graph.outermost(roots, is_lag) {
            let Op::Binary(_, part, lag) = found.graph.op(node) else { continue };
            if found.graph.at_rest(found.graph.op(node)).is_some() {
                return Err(Code::Unsupported
                    .bad_input("a stochastic model never comes to rest, so it has no `steady`")
                    .with_help(say!("to solve it as equations, use ⟨deterministic⟩")));
            }
            lagged.insert(node, found.replace(&[part], Some(lag), HashMap::new())[0]);
        }
        let outputs = found.replace(roots, None, lagged);
        let code = Function::compile(found.graph, [&found.symbols], [&outputs])?;
        Ok(Self { leaves: found.leaves, code })
    }

    pub fn lags(&self) -> impl Iterator<Item = Node> {
        self.leaves.iter().filter_map(|leaf| leaf.lag)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.leaves.iter().filter_map(|leaf| match leaf.kind {
            LeafKind::Column(column) | LeafKind::Total { column, .. } => Some(column),
            _ => None,
        })
    }
}

struct Leaves<'a> {
    graph: &'a mut Graph,
    arguments: &'a [Node],
    leaves: Vec<Leaf>,
    symbols: Vec<Node>,
}

impl Leaves<'_> {
    /// `roots` with a new symbol for each leaf that is not under one of the nodes in `known`.
    fn replace(
        &mut self,
        roots: &[Node],
        lag: Option<Node>,
        mut known: HashMap<Node, Node>,
    ) -> Vec<Node> {
        let is_leaf = |node| {
            known.contains_key(&node)
                || matches!(self.graph.op(node), Op::Unary(Unary::Integral, _))
        };
        for node in self.graph.reachable_until(roots, is_leaf) {
            let kind = match self.graph.op(node) {
                Op::Symbol(symbol) if symbol.is_move() => {
                    known.insert(node, self.graph.constant(0.0));
                    None
                }
                Op::Symbol(Symbol::Time) => Some(LeafKind::Time),
                Op::Symbol(Symbol::Period) => Some(LeafKind::Period),
                Op::Symbol(Symbol::Input(input)) => Some(LeafKind::Input(input)),
                Op::Symbol(Symbol::Drift(drift)) => Some(LeafKind::Drift(drift)),
                Op::Symbol(Symbol::State(column)) => Some(LeafKind::Column(column)),
                Op::Symbol(_) => {
                    self.arguments.iter().position(|&own| own == node).map(LeafKind::Argument)
                }
                Op::Unary(Unary::Integral, total) => {
                    let symbols = self.graph.symbols(&[total]);
                    let counts_opening = symbols.len() == 1;
                    symbols.into_iter().find_map(|symbol| match symbol {
                        Symbol::State(column) => Some(LeafKind::Total { column, counts_opening }),
                        _ => None,
                    })
                }
                _ => None,
            };
            if let Some(kind) = kind {
                let symbol = self.graph.fresh();
                known.insert(node, symbol);
                self.symbols.push(symbol);
                self.leaves.push(Leaf { kind, lag });
            }
        }
        self.graph.substitute(roots, &known)
    }
}
