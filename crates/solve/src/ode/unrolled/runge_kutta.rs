//! Fixed steps for rough solves, by Cox and Matthews's exponential Runge–Kutta method of order 4.
//!
//! It is exact for a state's own linear decay, so a short stay in one compartment does not shorten
//! the steps. For a state without such a decay it is the classical method.

use std::ops::Range;

use calibrant_model::{Binary, Graph, Node, Unary};

use super::steps::{Guard, Method, Steps};
use crate::kernel::Function;
use crate::ode::code::exponential::factors_of;
use crate::ode::state::State;
use crate::ode::system::System;
use crate::ode::system::layout::slot;

struct Level {
    /// Those of the adaptive solves that it stands in for.
    tolerances: Range<f64>,
    /// The relative error over the whole solve, at the point that the steps are chosen for.
    error: f64,
    /// A classical step that is long enough to halve a decay has a curvature of 0.08.
    most_curvature: f64,
}

const LEVELS: [Level; 2] = [
    Level { tolerances: 5e-4..f64::INFINITY, error: 1e-2, most_curvature: 0.08 },
    Level { tolerances: 5e-5..5e-4, error: 2e-4, most_curvature: 0.025 },
];
/// The weights of a slower decay than this would be lost to rounding.
const SLOWEST: f64 = 0.01;

/// The steps for each level that needs few enough.
pub fn steps(alike: &mut [&mut State]) -> Option<Vec<Steps>> {
    let system = &alike[0].block.system;
    let mut graph = system.graph.clone();
    let own = |(&rate, &state): (&Node, &Node)| factors_of(&mut graph, &[rate], Some(state))[0];
    let factors: Vec<Node> = system.rates.iter().zip(&system.states).map(own).collect();
    let decays = decays(alike, &graph, &factors)?;
    let if_fast = |(&factor, decay)| (decay > system.options.unrolled.fast_decay).then_some(factor);
    let fast: Vec<Option<Node>> = factors.iter().zip(decays).map(if_fast).collect();
    let method = method(system, graph, &fast)?;
    Some(LEVELS.into_iter().filter_map(|level| level.steps(&method, alike)).collect())
}

/// For each state, the most e-folds that it falls in any stretch.
fn decays(alike: &mut [&mut State], graph: &Graph, factors: &[Node]) -> Option<Vec<f64>> {
    let setting = &alike[0].block.system.setting;
    let function = Function::compile(graph, [setting], [factors]).ok()?;
    let mut found = vec![0.0; factors.len()];
    let mut decays = vec![0.0_f64; factors.len()];
    for state in alike {
        for (index, span) in state.tape.spans() {
            state.setting.set_side(state.tape.stretches[index].side);
            function.call([&state.setting], [&mut found]);
            for (decay, factor) in decays.iter_mut().zip(&found) {
                *decay = decay.max(factor * (span.start - span.end));
            }
        }
    }
    Some(decays)
}

/// How one value takes in its rates, in a step of the setting's length.
struct Weights {
    /// Its rate holds itself times this, which is dealt with exactly.
    factor: Node,
    /// The share of it that is left after the step.
    left: Node,
    /// The same after half the step, and what it gains in that time from a rate of 1.
    half_left: Node,
    half_gain: Node,
    /// Of the rest of the rate: at the start, at either of the middle stages, and at the end.
    stages: [Node; 3],
}

impl Weights {
    fn classical(graph: &mut Graph, length: Node) -> Self {
        Self {
            factor: graph.constant(0.0),
            left: graph.constant(1.0),
            half_left: graph.constant(1.0),
            half_gain: graph.scale(0.5, length),
            stages: [1.0, 2.0, 1.0].map(|weight| graph.scale(weight / 6.0, length)),
        }
    }

    fn exponential(graph: &mut Graph, length: Node, factor: Node) -> Self {
        let exponent = graph.mul(factor, length);
        let exponent = graph.with_number(Binary::Min, exponent, -SLOWEST);
        let one = graph.constant(1.0);
        let reciprocal = graph.div(one, exponent);
        let half = graph.scale(0.5, exponent);
        let half_left = graph.unary(Unary::Exp, half);
        let left = graph.mul(half_left, half_left);
        let mut phi = left;
        let mut next_phi = |before: Node, term: f64| {
            let rest = graph.shift(before, -term);
            graph.mul(rest, reciprocal)
        };
        let half_phi = next_phi(half_left, 1.0);
        let phis = [1.0, 1.0, 0.5].map(|term| {
            phi = next_phi(phi, term);
            phi
        });
        let stages = [[1.0, -3.0, 4.0], [0.0, 2.0, -4.0], [0.0, -1.0, 4.0]].map(|shares| {
            let terms: Vec<Node> = (0..3).map(|k| graph.scale(shares[k], phis[k])).collect();
            let sum = graph.sum(terms);
            graph.mul(length, sum)
        });
        let half_gain = graph.mul(length, half_phi);
        Self { factor: graph.div(exponent, length), left, half_left, half_gain, stages }
    }

    fn halfway(&self, graph: &mut Graph, value: Node, rate: Node) -> Node {
        let left = graph.mul(self.half_left, value);
        graph.add_product(left, self.half_gain, rate)
    }

    fn at_end(&self, graph: &mut Graph, value: Node, first_rate: Node, rate: Node) -> Node {
        let lost = graph.shift(self.half_left, -1.0);
        let correction = graph.mul(lost, self.half_gain);
        let gain = graph.scale(2.0, self.half_gain);
        let left = graph.mul(self.left, value);
        let corrected = graph.add_product(left, correction, first_rate);
        graph.add_product(corrected, gain, rate)
    }
}

/// The states and the quadratures, as the method sees them.
///
/// What a fast decay feeds rises as sharply as the decay falls. So a slow row is shifted by all that
/// it has yet to receive from the fast ones, which leaves it smooth.
struct Rows<'a> {
    system: &'a System,
    weights: Vec<Weights>,
    /// A slow row, a fast one, and the slow one's gain over the fast one's.
    shares: Vec<(usize, usize, Node)>,
}

impl<'a> Rows<'a> {
    fn new(system: &'a System, graph: &mut Graph, factors: &[Option<Node>]) -> Self {
        let length = system.setting[slot::STEP];
        let factor = |row: usize| factors.get(row).copied().flatten();
        let weigh = |row| match factor(row) {
            Some(factor) => Weights::exponential(graph, length, factor),
            None => Weights::classical(graph, length),
        };
        let weights: Vec<Weights> = (0..system.rates.len()).map(weigh).collect();
        let mut shares = Vec::new();
        for fast in (0..factors.len()).filter(|&row| factor(row).is_some()) {
            let gains = factors_of(graph, &system.rates, Some(system.states[fast]));
            for (slow, gain) in gains.into_iter().enumerate() {
                if factor(slow).is_none() && graph.number(gain) != Some(0.0) {
                    shares.push((slow, fast, graph.div(gain, weights[fast].factor)));
                }
            }
        }
        Self { system, weights, shares }
    }

    /// Subtracting makes the shift, and adding undoes it.
    fn shifted(&self, graph: &mut Graph, values: &[Node], op: Binary) -> Vec<Node> {
        let mut values = values.to_vec();
        for &(slow, fast, share) in &self.shares {
            if slow < values.len() {
                let shift = graph.mul(share, values[fast]);
                values[slow] = graph.binary(op, values[slow], shift);
            }
        }
        values
    }

    /// The rates of the shifted rows without their exact decays, a fraction of the way through a step.
    fn rest(&self, graph: &mut Graph, states: &[Node], fraction: f64) -> Vec<Node> {
        let rates = self.system.rates_at(graph, states, fraction);
        let mut rates = self.shifted(graph, &rates, Binary::Subtract);
        for ((rate, weights), &state) in rates.iter_mut().zip(&self.weights).zip(states) {
            let decay = graph.mul(weights.factor, state);
            *rate = graph.sub(*rate, decay);
        }
        rates
    }
}

/// `factors` has that of each state whose decay is to be exact. It watches the states' curvatures.
fn method(system: &System, mut owned: Graph, factors: &[Option<Node>]) -> Option<Method> {
    let graph = &mut owned;
    let rows = Rows::new(system, graph, factors);
    let zero = graph.constant(0.0);
    let states = system.states.len();
    let mut start = system.states.clone();
    start.resize(system.rates.len(), zero);
    let start = rows.shifted(graph, &start, Binary::Subtract);
    let mut stages = vec![rows.rest(graph, &system.states, 0.0)];
    for fraction in [0.5, 0.5, 1.0] {
        let value = |(row, weights): (usize, &Weights)| {
            let [first, latest] = [0, stages.len() - 1].map(|stage| stages[stage][row]);
            if fraction < 1.0 {
                weights.halfway(graph, start[row], latest)
            } else {
                weights.at_end(graph, start[row], first, latest)
            }
        };
        let point: Vec<Node> = rows.weights[..states].iter().enumerate().map(value).collect();
        let point = rows.shifted(graph, &point, Binary::Add);
        stages.push(rows.rest(graph, &point, fraction));
    }
    let mut next = Vec::new();
    let mut curvatures = Vec::new();
    for (row, weights) in rows.weights.iter().enumerate() {
        let inner = graph.add(stages[1][row], stages[2][row]);
        let terms = weights.stages.into_iter().zip([stages[0][row], inner, stages[3][row]]);
        let left = graph.mul(weights.left, start[row]);
        next.push(terms.fold(left, |sum, (weight, rate)| graph.add_product(sum, weight, rate)));
        let outer = graph.add(stages[0][row], stages[3][row]);
        let difference = graph.sub(outer, inner);
        let reach = graph.scale(2.0, weights.half_gain);
        curvatures.push(graph.mul(reach, difference));
    }
    curvatures.truncate(states);
    let next = rows.shifted(graph, &next, Binary::Add);
    Method::new(system, owned, next, curvatures)
}

impl Level {
    /// Those that keep within its error, by what twice as many give, and within its curvature.
    fn steps(self, method: &Method, alike: &mut [&mut State]) -> Option<Steps> {
        let system = &alike[0].block.system;
        let error = self.error / alike[0].tape.spans().len() as f64;
        let curvature = self.most_curvature / system.options.unrolled.curvature_margin;
        let counts = method.counts(alike, |state, span, count| {
            let [coarse, curvatures] = method.cross(state, span, count);
            let [fine, _] = method.cross(state, span, 2 * count);
            (0..fine.len()).filter(|&row| system.is_read.get(row) != Some(&false)).all(|row| {
                let size = fine[row].abs();
                (coarse[row] - fine[row]).abs() <= error * size
                    && curvatures.get(row).is_none_or(|&own| own <= curvature * size)
            })
        })?;
        Some(Steps {
            graph: method.graph.clone(),
            next: method.next.clone(),
            guard: Guard::Curvature(method.watched.clone(), self.most_curvature),
            counts,
            tolerances: self.tolerances,
        })
    }
}
