//! The built-in functions, each in terms of the graph's operations.

use super::declarations::In;
use super::lower::{Lowering, Smoothing};
use super::{Binary, Graph, Node, Symbol, Unary};
use crate::Result;
use crate::lang::{Call, Expr, ExprKind, Name};

const MANY: usize = usize::MAX;

/// Name, fewest and most arguments, and how a call is written.
const FUNCTIONS: [(&str, usize, usize, &str); 19] = [
    ("exp", 1, 1, "exp(x)"),
    ("log", 1, 1, "log(x)"),
    ("sqrt", 1, 1, "sqrt(x)"),
    ("abs", 1, 1, "abs(x)"),
    ("sin", 1, 1, "sin(x)"),
    ("cos", 1, 1, "cos(x)"),
    ("tanh", 1, 1, "tanh(x)"),
    ("min", 2, MANY, "min(a, b, …)"),
    ("max", 2, MANY, "max(a, b, …)"),
    ("if", 3, 3, "if(condition, a, b)"),
    ("step", 2, 2, "step(height, at)"),
    ("ramp", 2, 3, "ramp(slope, from, to)"),
    ("pulse", 2, 2, "pulse(from, to)"),
    ("interpolate", 5, MANY, "interpolate(x, x1, y1, x2, y2, …)"),
    ("smooth", 2, 3, "smooth(x, delay, initial)"),
    ("smooth3", 2, 3, "smooth3(x, delay, initial)"),
    ("during", 1, 1, "during(compartment)"),
    ("total", 1, 1, "total(x)"),
    ("average", 1, 1, "average(x)"),
];

impl<'a> Lowering<'a> {
    pub(super) fn call(&mut self, at: In<'a, &'a Call>) -> Result<Node> {
        let name = at.item.function.text.as_str();
        let arguments = checked_arguments(at)?;
        match name {
            "during" => self.during_call(at.with(arguments[0])),
            "total" | "average" => {
                let integrand = self.instant(at.with(arguments[0]))?;
                let total = self.graph.unary(Unary::Integral, integrand);
                let period = self.graph.symbol(Symbol::Period);
                Ok(if name == "total" { total } else { self.graph.div(total, period) })
            }
            "smooth" | "smooth3" => {
                let stages = if name == "smooth" { 1 } else { 3 };
                self.smoothings.push(Smoothing { arguments: at.with(arguments), stages });
                let hidden: usize = self.smoothings.iter().map(|smoothing| smoothing.stages).sum();
                Ok(self
                    .graph
                    .symbol(Symbol::State(self.declarations.compartments.len() + hidden - 1)))
            }
            _ => {
                let mut nodes = Vec::with_capacity(arguments.len());
                for &argument in &arguments {
                    nodes.push(self.lower(at.with(argument))?);
                }
                check_order(&self.graph, at, &nodes)?;
                Ok(pointwise(&mut self.graph, name, &nodes))
            }
        }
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
        let index = self
            .declarations
            .compartment(at.with(&Name { text: text.clone(), span: at.item.span }))?;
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
                entering.push(self.flow_rate(flow)?);
            }
        }
        Ok(during(&mut self.graph, index, entering))
    }
}

/// The key under which a built model keeps `during(name)`; no name can be spelt like it.
pub(super) fn during_key(name: &str) -> String {
    format!("during({name})")
}

pub(super) fn during(graph: &mut Graph, compartment: usize, entering: Vec<Node>) -> Node {
    let inflow = graph.sum(entering);
    let entries = graph.unary(Unary::Integral, inflow);
    let stock = graph.symbol(Symbol::State(compartment));
    graph.add(stock, entries)
}

fn checked_arguments<'a>(at: In<'a, &'a Call>) -> Result<Vec<&'a Expr>> {
    let Call { function, arguments, span } = at.item;
    let Some(&(name, fewest, most, form)) = FUNCTIONS.iter().find(|entry| entry.0 == function.text)
    else {
        let known = FUNCTIONS.map(|entry| entry.0);
        return Err(at
            .error(format!("`{}` is not a function", function.text), function.span)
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
            rise(graph, time, first, rest[0], to)
        }
        _ => interpolate(graph, first, rest),
    }
}

/// `slope` times how far `x` has gone from `from` towards `to`.
fn rise(graph: &mut Graph, x: Node, slope: Node, from: Node, to: Node) -> Node {
    let held = graph.clamp(x, from, to);
    let distance = graph.sub(held, from);
    graph.mul(slope, distance)
}

fn interpolate(graph: &mut Graph, x: Node, points: &[Node]) -> Node {
    points.windows(4).step_by(2).fold(points[1], |value, pair| {
        let (run, height) = (graph.sub(pair[2], pair[0]), graph.sub(pair[3], pair[1]));
        let slope = graph.div(height, run);
        let risen = rise(graph, x, slope, pair[0], pair[2]);
        graph.add(value, risen)
    })
}
