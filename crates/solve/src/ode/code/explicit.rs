//! A whole explicit Runge–Kutta step, built as one expression and compiled.

use calibrant_core::Result;
use calibrant_model::{Binary, Graph, Node, Unary};

use crate::kernel::Function;
use crate::ode::system::System;
use crate::ode::system::layout::slot;
use crate::ode::tableau::Method;

/// Takes the setting and a `Point`; gives the next point and the states at each stage.
pub type StepFunction = Function<2, 2>;

/// What a step gives, as expressions.
pub struct Written {
    /// The states and the quadratures, and then the rates of those.
    pub next: Vec<Node>,
    pub next_rates: Vec<Node>,
    /// Of the `errors`, each relative to its value's size.
    pub mean_square: Node,
    errors: Vec<Node>,
    stages: Vec<Node>,
}

pub fn compile(system: &System) -> Result<StepFunction> {
    let graph = &mut system.graph.clone();
    let point = graph.fresh_many(2 * system.rates.len());
    let (values, first_rates) = point.split_at(system.rates.len());
    let floors = &system.setting[system.in_setting.floors.clone()];
    let Written { next, next_rates, mean_square, errors, stages } =
        write(system, graph, values, first_rates, floors);
    Function::compile(
        graph,
        [&system.setting, &point],
        [&[next, next_rates, vec![mean_square], errors].concat(), &stages],
    )
}

/// The setting's step from `values`. No size is taken to be under its floor.
pub fn write(
    system: &System,
    graph: &mut Graph,
    values: &[Node],
    first_rates: &[Node],
    floors: &[Node],
) -> Written {
    let method = system.method;
    let tableau = method.tableau();
    let (states, width) = (system.states.len(), system.rates.len());
    let length = system.setting[slot::STEP];

    let mut rates = vec![first_rates.to_vec()];
    let mut stages = values[..states].to_vec();
    for (weights, &fraction) in tableau.a.iter().zip(tableau.c).skip(1) {
        let stage = advance(graph, &values[..states], length, weights, &rates);
        rates.push(system.rates_at(graph, &stage, fraction));
        stages.extend(stage);
    }
    let mut next = advance(graph, values, length, tableau.b, &rates);
    if method == Method::Discrete {
        next[..states].copy_from_slice(&first_rates[..states]);
    }
    let next_rates = system.rates_at(graph, &next[..states], 1.0);
    rates.push(next_rates.clone());

    let zeros = vec![graph.constant(0.0); width];
    let mut squares = graph.constant(0.0);
    let errors = advance(graph, &zeros, length, tableau.error, &rates);
    for (index, &error) in errors.iter().enumerate() {
        // The mean of the two sizes is as good as the larger, and has no branch.
        let (before, after) =
            (graph.unary(Unary::Abs, values[index]), graph.unary(Unary::Abs, next[index]));
        let (both, half) = (graph.add(before, after), graph.constant(0.5));
        let size = graph.add_product(floors[index], half, both);
        let relative = graph.div(error, size);
        squares = graph.add_product(squares, relative, relative);
    }
    let mean_square = graph.with_number(Binary::Multiply, squares, 1.0 / width.max(1) as f64);
    Written { next, next_rates, mean_square, errors, stages }
}

/// `values + length * Σ weights[j] * rates[j]`. The latest rates come last, so least waits on them.
fn advance(
    graph: &mut Graph,
    values: &[Node],
    length: Node,
    weights: &[f64],
    rates: &[Vec<Node>],
) -> Vec<Node> {
    let factors: Vec<Node> = weights.iter().map(|&weight| graph.scale(weight, length)).collect();
    let advanced = |(index, &value): (usize, &Node)| {
        factors
            .iter()
            .zip(rates)
            .fold(value, |sum, (&factor, rates)| graph.add_product(sum, factor, rates[index]))
    };
    values.iter().enumerate().map(advanced).collect()
}
