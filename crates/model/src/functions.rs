//! The built-in functions, each in terms of the graph's operations.

use calibrant_core::{Code, Result};
use chrono::Datelike;

use crate::declarations::In;
use crate::lang::{Call, Expr, ExprKind, Name};
use crate::lower::Lowering;
use crate::{Binary, Graph, Node, Op, Symbol, Unary, Uses};

const MANY: usize = usize::MAX;

/// Name, fewest and most arguments, and how a call is written.
const FUNCTIONS: [(&str, usize, usize, &str); 26] = [
    ("exp", 1, 1, "exp(x)"),
    ("log", 1, 1, "log(x)"),
    ("sqrt", 1, 1, "sqrt(x)"),
    ("abs", 1, 1, "abs(x)"),
    ("sin", 1, 1, "sin(x)"),
    ("cos", 1, 1, "cos(x)"),
    ("tanh", 1, 1, "tanh(x)"),
    ("floor", 1, 1, "floor(x)"),
    ("mod", 2, 2, "mod(x, by)"),
    ("weekday", 1, 1, "weekday(t)"),
    ("min", 2, MANY, "min(a, b, …)"),
    ("max", 2, MANY, "max(a, b, …)"),
    ("if", 3, 3, "if(condition, a, b)"),
    ("step", 2, 2, "step(height, at)"),
    ("ramp", 2, 3, "ramp(slope, from, to)"),
    ("pulse", 2, 2, "pulse(from, to)"),
    ("interpolate", 5, MANY, "interpolate(x, x1, y1, x2, y2, …)"),
    ("smooth", 2, 3, "smooth(x, delay, initial)"),
    ("smooth3", 2, 3, "smooth3(x, delay, initial)"),
    ("delay", 3, 4, "delay(x, mean, stages, initial)"),
    ("lag", 2, 2, "lag(x, by)"),
    ("initial", 1, 1, "initial(x)"),
    ("steady", 1, 1, "steady(x)"),
    ("during", 1, 1, "during(compartment)"),
    ("total", 1, 1, "total(x)"),
    ("average", 1, 1, "average(x)"),
];

impl<'a> Lowering<'a> {
    pub(crate) fn call(&mut self, at: In<'a, &'a Call>) -> Result<Node> {
        let name = at.item.function.text.as_str();
        let arguments = checked_arguments(at)?;
        match name {
            "during" => self.during_call(at.with(arguments[0])),
            "total" | "average" => {
                let total = self.total(at.with(arguments[0]))?;
                let period = self.graph.symbol(Symbol::Period);
                Ok(if name == "total" { total } else { self.graph.div(total, period) })
            }
            "smooth" => Ok(self.smooth(at.with(arguments), 1)),
            "smooth3" => Ok(self.smooth(at.with(arguments), 3)),
            "delay" => self.delay(at.with(arguments)),
            "initial" => {
                let value = self.instant(at.with(arguments[0]))?;
                let value = self.without_moves(value);
                Ok(self.graph.unary(Unary::Initial, value))
            }
            "lag" => {
                let value = self.lower(at.with(arguments[0]))?;
                let value = self.with_following(value);
                let by = self.steady(at.with(arguments[1]), "a lag")?;
                if self.known_number(by).is_some_and(|by| !(0.0..f64::INFINITY).contains(&by)) {
                    return Err(at.error("a lag must be 0 or more", arguments[1].span));
                }
                Ok(self.graph.binary(Binary::Lag, value, by))
            }
            "steady" => {
                let value = self.instant(at.with(arguments[0]))?;
                let value = self.without_moves(value);
                let value = self.with_following(value);
                let ever_after = self.graph.constant(f64::NEG_INFINITY);
                Ok(self.graph.binary(Binary::Lag, value, ever_after))
            }
            "weekday" => self.weekday(at.with(arguments[0])),
            _ => {
                let mut nodes = Vec::with_capacity(arguments.len());
                for &argument in &arguments {
                    nodes.push(self.lower(at.with(argument))?);
                }
                check_order(&self.graph, at, &nodes)?;
                if name == "pulse" && self.declarations.stochastic.is_some() {
                    let length = self.graph.sub(nodes[1], nodes[0]);
                    self.pulses.push((length, at.place(at.item.span)));
                }
                Ok(pointwise(&mut self.graph, name, &nodes))
            }
        }
    }

    fn total(&mut self, at: In<'a, &'a Expr>) -> Result<Node> {
        let integrand = self.root(at)?;
        self.check_moves_count(at, integrand)?;
        let uses = self.graph.uses(integrand);
        if uses.any(Uses::PERIOD) || !uses.any(Uses::LAG) {
            return self.instant(at).map(|_| self.graph.unary(Unary::Integral, integrand));
        }
        let integrand = self.with_following(integrand);
        lagged_total(&mut self.graph, integrand).ok_or_else(|| {
            at.error(
                "within a total, a `lag` can only be added, or scaled by a constant",
                at.item.span,
            )
            .with_help("put the lag outside, as in `lag(total(x), D)`")
        })
    }

    fn weekday(&mut self, at: In<'a, &'a Expr>) -> Result<Node> {
        let clock = self.clock;
        let origin = clock.origin.filter(|_| !clock.unit.counts_months()).ok_or_else(|| {
            at.error("`weekday` needs time in weeks, days or less, from a date", at.item.span)
                .with_help("start the model as in `time day from 2020-03-01`")
        })?;
        // A day that starts at a fraction of the unit must not be lost to rounding.
        let margin = if clock.unit.days() == 1.0 { 0.0 } else { 1e-9 };
        let time = self.lower(at)?;
        let days = self.graph.scale(clock.unit.days(), time);
        let first = f64::from(origin.weekday().num_days_from_monday());
        let days = self.graph.shift(days, first + margin);
        let day = self.graph.unary(Unary::Floor, days);
        let week = self.graph.constant(7.0);
        let from_monday = modulo(&mut self.graph, day, week);
        Ok(self.graph.shift(from_monday, 1.0))
    }

    /// What the compartment holds, and all that enters it by `flows` or moves.
    pub(crate) fn during(&mut self, compartment: usize, flows: Vec<Node>) -> Node {
        let mut inflow = self.graph.sum(flows);
        let moves = self.declarations.events.iter().zip(&self.declarations.event_ends);
        for (event, (In { item: (written, _), .. }, &[from, to])) in moves.enumerate() {
            if !written.sets && to == Some(compartment) && from != to {
                let entered = self.graph.symbol(Symbol::Entered(event));
                inflow = self.graph.add(inflow, entered);
            }
        }
        let entries = self.graph.unary(Unary::Integral, inflow);
        let stock = self.graph.symbol(Symbol::State(compartment));
        self.graph.add(stock, entries)
    }

    fn during_call(&mut self, at: In<'a, &'a Expr>) -> Result<Node> {
        let ExprKind::Name(text) = &at.item.kind else {
            let help = "for a sum, write `during(A) + during(B)`";
            return Err(at
                .error("`during` takes the name of one compartment", at.item.span)
                .with_help(help));
        };
        if let Some(&node) = self.names.get(&during_key(text)) {
            return Ok(node);
        }
        let index =
            self.declarations.compartment(at.with(&Name::plain(text.clone(), at.item.span)))?;
        if self.declarations.direct.contains_key(&index) {
            let message = format!(
                "`during` counts the flows into `{text}`, which has a `rate` or `next` instead"
            );
            return Err(at
                .error(message, at.item.span)
                .with_help(format!("write `{text} + total(what enters)`")));
        }
        let mut entering = Vec::new();
        for (flow, ends) in self.declarations.flow_ends.iter().enumerate() {
            if ends[1] == Some(index) && ends[0] != Some(index) {
                let rate = self.flow_rate(flow)?;
                entering.push(self.countable(flow, rate));
            }
        }
        Ok(self.during(index, entering))
    }
}

/// The key under which a built model keeps `during(name)`; no name can be spelt like it.
pub(crate) fn during_key(name: &str) -> String {
    format!("during({name})")
}

/// The integral of a sum of lagged terms, as a sum of lagged integrals.
fn lagged_total(graph: &mut Graph, integrand: Node) -> Option<Node> {
    let mut total = graph.constant(0.0);
    for (factor, term) in graph.terms(integrand, |graph, node| graph.uses(node).any(Uses::LAG)) {
        let integral = match graph.op(term) {
            Op::Binary(Binary::Lag, inner, by) => {
                let integral = lagged_total(graph, inner)?;
                graph.binary(Binary::Lag, integral, by)
            }
            _ if graph.uses(term).any(Uses::LAG) => return None,
            _ => graph.unary(Unary::Integral, term),
        };
        total = graph.add_product(total, factor, integral);
    }
    Some(total)
}

fn modulo(graph: &mut Graph, x: Node, by: Node) -> Node {
    let ratio = graph.div(x, by);
    let whole = graph.unary(Unary::Floor, ratio);
    let multiple = graph.mul(whole, by);
    graph.sub(x, multiple)
}

fn checked_arguments<'a>(at: In<'a, &'a Call>) -> Result<Vec<&'a Expr>> {
    let Call { function, arguments, span } = at.item;
    let Some(&(name, fewest, most, form)) = FUNCTIONS.iter().find(|entry| entry.0 == function.text)
    else {
        let known = FUNCTIONS.map(|entry| entry.0);
        return Err(at
            .error(format!("`{}` is not a function", function.text), function.span)
            .with_code(Code::UnknownName)
            .with_help(format!("a product needs its `*`; the functions are {}", known.join(", ")))
            .with_near_miss(&function.text, known));
    };
    let count = arguments.len();
    if !(fewest..=most).contains(&count) || (name == "interpolate" && count % 2 == 0) {
        let plural = if count == 1 { "" } else { "s" };
        return Err(at
            .error(format!("`{name}` cannot take {count} argument{plural}"), *span)
            .with_help(format!("write `{form}`")));
    }
    let mut arguments: Vec<_> = arguments.iter().collect();
    if name == "delay" && arguments[1..].iter().all(|(given, _)| given.is_some()) {
        arguments[1..]
            .sort_by_key(|(given, _)| given.as_ref().and_then(|given| form.find(&given.text)));
    }
    // A name is allowed where it is the right one for its position, as in `step(2, at = 5)`.
    let expected =
        form[name.len() + 1..form.len() - 1].split(", ").map(Some).chain(std::iter::repeat(None));
    for ((given, _), expected) in arguments.iter().zip(expected) {
        if let Some(given) = given.as_ref().filter(|given| Some(given.text.as_str()) != expected) {
            return Err(at
                .error(
                    format!("`{name}` has no argument `{}` in this position", given.text),
                    given.span,
                )
                .with_help(format!("write `{form}`; a test for equality is `==`")));
        }
    }
    Ok(arguments.iter().map(|(_, value)| value).collect())
}

/// Refuses times or table points that run backwards, which would quietly give nothing.
fn check_order(graph: &Graph, at: In<'_, &Call>, nodes: &[Node]) -> Result<()> {
    let (first, stride, message) = match at.item.function.text.as_str() {
        "pulse" => (0, 1, "`pulse(from, to)` must end after it starts"),
        "ramp" => (1, 1, "`ramp(slope, from, to)` must end after it starts"),
        "interpolate" => (1, 2, "the x values of `interpolate` must rise"),
        _ => return Ok(()),
    };
    for later in (first + stride..nodes.len()).step_by(stride) {
        let pair = graph.number(nodes[later - stride]).zip(graph.number(nodes[later]));
        if pair.is_some_and(|(earlier, later)| later <= earlier) {
            return Err(at.error(message, at.item.arguments[later].1.span));
        }
    }
    Ok(())
}

fn pointwise(graph: &mut Graph, name: &str, arguments: &[Node]) -> Node {
    let time = graph.symbol(Symbol::Time);
    let (first, rest) = (arguments[0], &arguments[1..]);
    match name {
        "exp" => graph.unary(Unary::Exp, first),
        "log" => graph.unary(Unary::Log, first),
        "sqrt" => graph.unary(Unary::Sqrt, first),
        "abs" => graph.unary(Unary::Abs, first),
        "sin" => graph.unary(Unary::Sin, first),
        "cos" => graph.unary(Unary::Cos, first),
        "tanh" => graph.unary(Unary::Tanh, first),
        "floor" => graph.unary(Unary::Floor, first),
        "mod" => modulo(graph, first, rest[0]),
        "min" => rest.iter().fold(first, |a, &b| graph.binary(Binary::Min, a, b)),
        "max" => rest.iter().fold(first, |a, &b| graph.binary(Binary::Max, a, b)),
        "if" => graph.select(first, rest[0], rest[1]),
        "step" => {
            let begun = graph.binary(Binary::LessOrEqual, rest[0], time);
            graph.when(begun, first)
        }
        "pulse" => {
            let begun = graph.binary(Binary::LessOrEqual, first, time);
            let not_ended = graph.binary(Binary::Less, time, rest[0]);
            let (inside, one) = (graph.when(begun, not_ended), graph.constant(1.0));
            graph.when(inside, one)
        }
        "ramp" => {
            let to = rest.get(1).copied().unwrap_or_else(|| graph.constant(f64::INFINITY));
            let distance = gone(graph, time, rest[0], to);
            graph.mul(first, distance)
        }
        _ => interpolate(graph, first, rest),
    }
}

/// How far `x` has gone from `from` towards `to`.
pub(crate) fn gone(graph: &mut Graph, x: Node, from: Node, to: Node) -> Node {
    let held = graph.clamp(x, from, to);
    graph.sub(held, from)
}

/// Each line adds a share of its height, which is exactly 1 past its end. The height is measured from
/// the rounded sum of those before, so that a table which ends at 0 leaves nothing over.
fn interpolate(graph: &mut Graph, x: Node, points: &[Node]) -> Node {
    let mut reached = points[1];
    points.windows(4).step_by(2).fold(points[1], |value, pair| {
        let run = graph.sub(pair[2], pair[0]);
        let distance = gone(graph, x, pair[0], pair[2]);
        let share = graph.div(distance, run);
        let height = graph.sub(pair[3], reached);
        reached = graph.add(reached, height);
        graph.add_product(value, share, height)
    })
}
