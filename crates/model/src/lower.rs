//! Syntax to graph nodes: names and operators.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use calibrant_core::time::Timescale;
use calibrant_core::{Code, Message, Result};

use crate::declarations::{Declarations, In, Meaning, Setting};
use crate::lang::{Expr, ExprKind, Operator};
use crate::{Binary, Change, Graph, Node, Op, Place, Symbol, Uses};

/// Counts enclosing expressions and definitions together, to bound the recursion.
const DEEPEST_DEFINITION: usize = 600;

/// A `smooth` or `delay` whose stages exist but whose input waits, since it may depend on them.
#[derive(Clone)]
pub(crate) struct Smoothing<'a> {
    /// The input, the mean and any starting value.
    pub arguments: In<'a, Vec<&'a Expr>>,
    pub states: Range<usize>,
    /// A `smooth` has none.
    pub outflow: Option<Outflow>,
    /// Once it is lowered.
    pub input: Option<Node>,
}

/// What a stage of a `delay` gives to the next.
#[derive(Clone, Copy)]
pub(crate) struct Outflow {
    /// The share of its content that leaves in a unit of time.
    pub speed: Node,
    /// In discrete time, the share of its inflow that any stage but the first passes on at once.
    pub passed: Node,
}

pub(crate) struct Lowering<'a> {
    pub declarations: &'a Declarations<'a>,
    pub clock: Timescale,
    pub graph: Graph,
    pub names: HashMap<String, Node>,
    pub parameter_values: HashMap<usize, Node>,
    /// The symbols of the parameters that follow one which the scenario sets, and their values.
    pub following: HashMap<Node, Node>,
    pub flow_rates: HashMap<usize, Node>,
    pub smoothings: Vec<Smoothing<'a>>,
    /// The scenario's lines: those that `set`, then its flows, then its events.
    pub changes: BTreeMap<usize, Change>,
    /// While a line is lowered, the placeholder for what the earlier lines make of its target,
    /// and the line's index.
    pub values_so_far: HashMap<&'a str, (Node, usize)>,
    pub expressions: Vec<(Node, Place)>,
    /// The targets that their own lines have read through other names.
    pub read_unchanged: HashSet<&'a str>,
    /// Lowered expressions by address, so that a `smooth` in one gets its stages once.
    pub lowered_roots: HashMap<*const Expr, Node>,
    /// The length of each `pulse`.
    pub pulses: Vec<(Node, Place)>,
    pub warnings: Vec<Message>,
    in_progress: Vec<&'a str>,
    depth: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(declarations: &'a Declarations<'a>, clock: Timescale, graph: Graph) -> Self {
        Self {
            declarations,
            clock,
            graph,
            names: HashMap::new(),
            parameter_values: HashMap::new(),
            following: HashMap::new(),
            flow_rates: HashMap::new(),
            smoothings: Vec::new(),
            changes: BTreeMap::new(),
            values_so_far: HashMap::new(),
            expressions: Vec::new(),
            read_unchanged: HashSet::new(),
            lowered_roots: HashMap::new(),
            pulses: Vec::new(),
            warnings: Vec::new(),
            in_progress: Vec::new(),
            depth: 0,
        }
    }

    /// Lowers the whole expression of a statement.
    pub fn root(&mut self, at: In<'a, &'a Expr>) -> Result<Node> {
        if let Some(&node) = self.lowered_roots.get(&std::ptr::from_ref(at.item)) {
            return Ok(node);
        }
        let node = self.lower(at)?;
        if self.graph.number(node).is_some_and(f64::is_nan) {
            return Err(at
                .error("this is not a number", at.item.span)
                .with_help("look for 0/0, or the log or root of a negative number"));
        }
        self.lowered_roots.insert(at.item, node);
        self.expressions.push((node, at.place(at.item.span)));
        Ok(node)
    }

    /// Lowers an expression that has a value at each instant.
    pub fn instant(&mut self, at: In<'a, &'a Expr>) -> Result<Node> {
        let node = self.root(at)?;
        if self.graph.spans_period(node) {
            let message = "`during`, `total` and `average` span a period, so they can only stand in an output, and not inside one another";
            return Err(at.error(message, at.item.span));
        }
        if self.graph.uses(node).any(Uses::LAG) {
            let help = "for a delay within the model, use `delay(x, mean = D, stages = n)`";
            return Err(at
                .error("`steady` or `lag` can only stand in an output", at.item.span)
                .with_help(help));
        }
        Ok(node)
    }

    /// The value of `node` before any scenario, if it is made of fixed parameters and numbers.
    pub fn known_number(&mut self, mut node: Node) -> Option<f64> {
        loop {
            node = self.graph.zeroed(&[node], |symbol| matches!(symbol, Symbol::Change(_)))[0];
            let mut values = HashMap::new();
            for symbol in self.graph.symbols(&[node]) {
                let Symbol::Parameter(index) = symbol else { return None };
                values.insert(self.graph.symbol(symbol), *self.parameter_values.get(&index)?);
            }
            if values.is_empty() {
                return self.graph.number(node);
            }
            node = self.graph.substitute(&[node], &values)[0];
        }
    }

    /// Lowers an expression of parameters and numbers.
    pub fn steady(&mut self, at: In<'a, &'a Expr>, what: &str) -> Result<Node> {
        let node = self.root(at)?;
        // A scenario makes parameters vary, so with one nothing is checked here. The model's own
        // files were checked without it first.
        if !self.declarations.changes.is_empty() {
            return Ok(node);
        }
        if !self.graph.uses(node).only(Uses::PARAMETER) {
            let message = format!(
                "{what} can use only parameters and numbers, not time, inputs or compartments"
            );
            return Err(at.error(message, at.item.span));
        }
        if !self.graph.outermost(&[node], Op::is_at_start).is_empty() {
            return Err(at
                .error(format!("{what} cannot use `initial`"), at.item.span)
                .with_help("to name a starting value for rates and outputs, write it with `let`"));
        }
        Ok(node)
    }

    /// Warns once, however many levels the statement has.
    pub fn warn(&mut self, code: Code, place: &Place, text: &str) {
        let warning = code.warning(format!("{}: `{}` {text}", place.line(), place.text()));
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn lower(&mut self, at: In<'a, &'a Expr>) -> Result<Node> {
        if self.depth >= DEEPEST_DEFINITION {
            let message = format!("definitions nest deeper than the limit of {DEEPEST_DEFINITION}");
            return Err(at
                .error(message, at.item.span)
                .with_code(Code::OverLimit)
                .with_help("write each `let` before those that use it"));
        }
        self.depth += 1;
        let node = match &at.item.kind {
            ExprKind::Number(value) => self.graph.constant(*value),
            ExprKind::Date(date) => {
                let time = self.clock.time_of(*date).ok_or_else(|| {
                    at.error("the model's time has no calendar", at.item.span)
                        .with_help("start it on a date, as in `time day from 2020-03-01`")
                })?;
                self.graph.constant(time)
            }
            ExprKind::Name(name) => self.name(at.with(name), at.item.span)?,
            ExprKind::Negate(inner) => {
                let inner = self.lower(at.with(inner))?;
                self.graph.neg(inner)
            }
            ExprKind::Not(inner) => {
                let inner = self.lower(at.with(inner))?;
                self.graph.with_number(Binary::Equal, inner, 0.0)
            }
            ExprKind::Chain(first, rest) => self.chain(at.with(first), rest)?,
            ExprKind::Call(call) => self.call(at.with(call))?,
            ExprKind::Member(_)
            | ExprKind::Sum(..)
            | ExprKind::List(_)
            | ExprKind::File(_)
            | ExprKind::Mean(_) => {
                unreachable!("indices are written out before anything is lowered")
            }
        };
        self.depth -= 1;
        Ok(node)
    }

    fn chain(&mut self, first: In<'a, &'a Expr>, rest: &'a [(Operator, Expr)]) -> Result<Node> {
        let mut left = self.lower(first)?;
        let mut all_hold = None;
        for (operator, operand) in rest {
            let right = self.lower(first.with(operand))?;
            let result = operate(&mut self.graph, *operator, left, right);
            if operator.compares() {
                all_hold =
                    Some(all_hold.map_or(result, |earlier| self.graph.when(earlier, result)));
                left = right;
            } else {
                left = result;
            }
        }
        Ok(all_hold.unwrap_or(left))
    }

    pub fn name(&mut self, at: In<'a, &'a str>, span: calibrant_core::Span) -> Result<Node> {
        let name = at.item;
        if let Some(&(so_far, _)) = self.values_so_far.get(name) {
            if self.in_progress.last() == Some(&name) {
                return Ok(so_far);
            }
            let mut between = self.in_progress.iter().rev().take_while(|&&other| other != name);
            let other = between.find(|&other| self.values_so_far.contains_key(other)).copied();
            if let Some(other) = other
                && self.may_coincide(self.values_so_far[other].1, name)?
            {
                let message = format!("the changes to `{other}` and `{name}` each read the other");
                return Err(at.error(message, span).with_help(
                    "a name has its value of the moment, so write one of them in terms of itself",
                ));
            }
            self.read_unchanged.insert(name);
        }
        if let Some(&node) = self.names.get(name) {
            return Ok(node);
        }
        let Some(&meaning) = self.declarations.meanings.get(name) else {
            return match name {
                "t" => Ok(self.graph.symbol(Symbol::Time)),
                "inf" => Ok(self.graph.constant(f64::INFINITY)),
                "pi" | "π" => Ok(self.graph.constant(std::f64::consts::PI)),
                _ => {
                    let known = self.declarations.meanings.keys().copied();
                    let known = known.chain(self.names.keys().map(String::as_str));
                    Err(at
                        .error(format!("`{name}` is not defined"), span)
                        .with_code(Code::UnknownName)
                        .with_near_miss(name, known))
                }
            };
        };
        if let Some(first) = self.in_progress.iter().position(|&other| other == name) {
            let circle = self.in_progress[first..].join(" → ");
            return Err(at.error(
                format!("`{name}` is defined in terms of itself: {circle} → {name}"),
                span,
            ));
        }
        self.in_progress.push(name);
        let unchanged = self.define(meaning)?;
        let mut node = self.with_changes(name, unchanged)?;
        if let Meaning::Flow(flow) = meaning {
            node = self.countable(flow, node);
            node = self.with_moves(flow, node);
        }
        self.in_progress.pop();
        self.names.insert(name.to_owned(), node);
        Ok(node)
    }

    fn define(&mut self, meaning: Meaning) -> Result<Node> {
        let declarations = self.declarations;
        Ok(match meaning {
            Meaning::Parameter(index) => {
                let value = match declarations.parameters[index].setting {
                    Setting::Expression(value) => {
                        let value = self.steady(value, "a parameter's value")?;
                        Some(self.without_moves(value))
                    }
                    Setting::Number(value) => Some(self.graph.constant(value)),
                    Setting::Missing | Setting::Unknown => None,
                };
                match value {
                    // Its symbol is already in the change that it must now follow.
                    Some(value)
                        if *self.parameter_values.entry(index).or_insert(value) != value =>
                    {
                        value
                    }
                    _ => self.parameter(index, value),
                }
            }
            Meaning::Compartment(index) => self.graph.symbol(Symbol::State(index)),
            Meaning::Let(index) => {
                self.root(declarations.lets[index].with(declarations.lets[index].item.value))?
            }
            Meaning::Flow(index) => self.written_rate(index)?,
            Meaning::Drift(index) => self.graph.symbol(Symbol::Drift(index)),
            Meaning::Input(index) => match declarations.input_overrides.get(&index) {
                Some(&value) => self.graph.constant(value),
                None => self.graph.symbol(Symbol::Input(index)),
            },
            Meaning::Output(index) => self.output(index)?.1,
        })
    }

    fn parameter(&mut self, index: usize, value: Option<Node>) -> Node {
        let symbol = self.graph.symbol(Symbol::Parameter(index));
        if let Some(value) = value.filter(|_| !self.declarations.changes.is_empty()) {
            let value = self.with_following(value);
            if !self.graph.uses(value).only(Uses::PARAMETER) {
                self.following.insert(symbol, value);
            }
        }
        symbol
    }

    /// `node` with no parameter in it that only seems constant, since it follows the scenario.
    pub fn with_following(&mut self, node: Node) -> Node {
        if self.following.is_empty() {
            return node;
        }
        self.graph.substitute(&[node], &self.following)[0]
    }

    /// An output's `per`, and its value with that multiplied in.
    pub fn output(&mut self, index: usize) -> Result<(Option<Node>, Node)> {
        let output = self.declarations.outputs[index];
        let share = self.root(output.with(output.item.value))?;
        let per = output.item.per.map(|per| self.root(output.with(per))).transpose()?;
        Ok((per, per.map_or(share, |per| self.graph.mul(share, per))))
    }

    fn written_rate(&mut self, index: usize) -> Result<Node> {
        let flow = self.declarations.flows[index];
        let rate = self.instant(flow.with(&flow.item.rate))?;
        let rate = self.following_delays(rate);
        if self.declarations.is_in_scenario(flow.source) {
            return self.new_flow(index, rate);
        }
        Ok(rate)
    }

    pub fn flow_rate(&mut self, index: usize) -> Result<Node> {
        let rate = self.followed_rate(index)?;
        Ok(self.without_moves(rate))
    }

    /// The same, with the count of any delay that it follows.
    pub fn followed_rate(&mut self, index: usize) -> Result<Node> {
        if let Some(&rate) = self.flow_rates.get(&index) {
            return Ok(rate);
        }
        let flow = self.declarations.flows[index];
        let rate = match &flow.item.declared {
            Some(declared) => self.name(flow.with(&declared.name.text), declared.name.span)?,
            None => self.written_rate(index)?,
        };
        let rate = self.following_delays(rate);
        self.flow_rates.insert(index, rate);
        Ok(rate)
    }
}

fn operate(graph: &mut Graph, operator: Operator, a: Node, b: Node) -> Node {
    let truth = |graph: &mut Graph, node| {
        let one = graph.constant(1.0);
        graph.when(node, one)
    };
    match operator {
        Operator::Add => graph.add(a, b),
        Operator::Subtract => graph.sub(a, b),
        Operator::Multiply => gated_product(graph, a, b),
        Operator::Divide => graph.div(a, b),
        Operator::Power => graph.binary(Binary::Power, a, b),
        Operator::Less => graph.binary(Binary::Less, a, b),
        Operator::LessOrEqual => graph.binary(Binary::LessOrEqual, a, b),
        Operator::Greater => graph.binary(Binary::Less, b, a),
        Operator::GreaterOrEqual => graph.binary(Binary::LessOrEqual, b, a),
        Operator::Equal => graph.binary(Binary::Equal, a, b),
        Operator::NotEqual => {
            let equal = graph.binary(Binary::Equal, a, b);
            graph.with_number(Binary::Equal, equal, 0.0)
        }
        Operator::And => {
            let b = truth(graph, b);
            graph.when(a, b)
        }
        Operator::Or => {
            let (one, b) = (graph.constant(1.0), truth(graph, b));
            graph.select(a, one, b)
        }
    }
}

/// A product that is 0 while a `step` or `pulse` in it is off, even if the rest is infinite then.
fn gated_product(graph: &mut Graph, a: Node, b: Node) -> Node {
    for (gated, other) in [(a, b), (b, a)] {
        if let Op::Select(gate, value, off) = graph.op(gated)
            && graph.number(off) == Some(0.0)
        {
            let product = graph.mul(value, other);
            return graph.when(gate, product);
        }
    }
    graph.mul(a, b)
}
