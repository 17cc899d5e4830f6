//! Crosses a whole stretch in one step, by the matrix exponential, where the rates are linear in the
//! states and constant in time, as in most pharmacokinetic models.
//!
//! A Taylor series over a small share of the step is squared up to the whole. The number of squarings
//! is fixed, so the step is one expression, in which every structural zero is folded away.

use std::collections::HashMap;

use calibrant_model::{Binary, Graph, Node, Op, Unary, Uses};

use super::adjoint::WholeStepBack;
use crate::kernel::{Function, Seeds, SparseJacobian, pull_back};
use crate::ode::system::System;
use crate::ode::system::layout::slot;

const ORDER: usize = 4;
const SQUARINGS: i32 = 14;
/// The most that a step's length times the matrix's norm may be. The series then errs by 1e-10.
pub const REACH: f64 = 60.0;

type Matrix = Vec<Vec<Node>>;

pub struct ExponentialCode {
    /// The setting to a norm of the matrix.
    norm: Function<1, 1>,
    /// Setting and states to the next states, and what the quadratures gain.
    pub step: Function<2, 1>,
    pub step_back: WholeStepBack,
    /// Of the step, by the states and the hoisted terms.
    pub jacobian: SparseJacobian<2>,
    /// About how many explicit steps take as long.
    pub cost: f64,
}

impl ExponentialCode {
    /// `None` unless the system is linear, and small enough to gain by it.
    pub fn compile(system: &System) -> Option<Self> {
        is_linear(system).then_some(())?;
        let System { setting, states, .. } = system;
        let graph = &mut system.graph.clone();
        let matrix = coefficients(system, graph);
        let norm = norm(graph, &matrix, states.len());
        let (plain, refined) = exponential(graph, &matrix, setting[slot::STEP]);
        let plain = applied(graph, &plain, states);
        let refined = applied(graph, &refined, states);
        let size = graph.reachable(&plain).len();
        (size <= system.options.exponential.most_operations).then_some(())?;

        let columns = [system.terms(), states].concat();
        let carry = graph.fresh_many(columns.len());
        let quadratures = graph.fresh_many(system.integrals.len());
        let weights = carry.iter().chain(&quadratures).copied();
        let weighted: Vec<_> = system.terms().iter().chain(&plain).copied().zip(weights).collect();
        let earlier = pull_back(graph, &weighted, &columns, Seeds::Live);
        let columns = [states, system.terms()].concat();
        let explicit_size = 6 * graph.reachable(&system.rates).len() + 60 * system.rates.len();
        Some(Self {
            norm: Function::compile(graph, [setting], [&[norm]]).ok()?,
            step: Function::compile(graph, [setting, states], [&refined]).ok()?,
            step_back: Function::compile(
                graph,
                [setting, states, &carry, &quadratures],
                [&earlier],
            )
            .ok()?,
            jacobian: SparseJacobian::compile(graph, [setting, states], &plain, &columns).ok()?,
            cost: size as f64 / explicit_size as f64,
        })
    }

    /// How many steps a stretch of this length needs, before rounding up.
    #[inline]
    pub fn steps_for(&self, setting: &[f64], length: f64) -> f64 {
        let mut norm = [0.0];
        self.norm.call([setting], [&mut norm]);
        norm[0] * length / REACH
    }
}

/// The setting's step of a linear system: what [`ExponentialCode::step`] gives, and the expression
/// of [`ExponentialCode::steps_for`] its length.
pub fn step(system: &System, graph: &mut Graph) -> (Vec<Node>, Node) {
    let length = system.setting[slot::STEP];
    let matrix = coefficients(system, graph);
    let norm = norm(graph, &matrix, system.states.len());
    let reach = graph.mul(norm, length);
    let (_, refined) = exponential(graph, &matrix, length);
    (applied(graph, &refined, &system.states), graph.scale(REACH.recip(), reach))
}

/// Whether the rates are linear in the states and constant over a stretch, whose end no condition
/// can bring forward.
fn is_linear(system: &System) -> bool {
    let graph = &system.graph;
    let moves = |node| graph.uses(node).any(Uses::STATE);
    let is_linear = |node| {
        !graph.uses(node).any(Uses::TIME) && (!moves(node) || keeps_linear(graph.op(node), moves))
    };
    system.rates.len() <= system.options.exponential.most_rates
        && system.conditions.is_empty()
        && graph.reachable(&system.rates).into_iter().all(is_linear)
}

/// Whether `op` is linear in those of its operands that move.
fn keeps_linear(op: Op, moves: impl Fn(Node) -> bool) -> bool {
    match op {
        Op::Symbol(_)
        | Op::Unary(Unary::Negate, _)
        | Op::Binary(Binary::Add | Binary::Subtract, ..) => true,
        Op::Binary(Binary::Multiply, a, b) => !(moves(a) && moves(b)),
        Op::Binary(Binary::Divide, _, operand) | Op::Select(operand, ..) => !moves(operand),
        _ => false,
    }
}

/// The square matrix whose rows and columns are the states, the quadratures, and a constant 1.
fn coefficients(system: &System, graph: &mut Graph) -> Matrix {
    let size = system.rates.len() + 1;
    let mut matrix = vec![vec![graph.constant(0.0); size]; size];
    let states = system.states.iter().copied().map(Some).zip(0..);
    for (state, column) in states.chain([(None, size - 1)]) {
        let found = factors_of(graph, &system.rates, state);
        matrix.iter_mut().zip(found).for_each(|(row, factor)| row[column] = factor);
    }
    matrix
}

/// What multiplies `state` in the linear terms of each of `rates`, or else their constant terms.
///
/// A derivative would not do: it is masked where it is zero, and so has no slope of its own there.
pub fn factors_of(graph: &mut Graph, rates: &[Node], state: Option<Node>) -> Vec<Node> {
    let zero = graph.constant(0.0);
    let mut factors = HashMap::new();
    for node in graph.reachable(rates) {
        let moves = |node| graph.uses(node).any(Uses::STATE.and(Uses::TIME));
        let factor = match graph.op(node) {
            _ if !moves(node) && state.is_none() => node,
            _ if !moves(node) => zero,
            Op::Symbol(_) => graph.constant(f64::from(state == Some(node))),
            _ if !keeps_linear(graph.op(node), moves) => zero,
            Op::Binary(Binary::Multiply, a, b) if moves(a) => graph.mul(factors[&a], b),
            Op::Binary(Binary::Multiply, a, b) => graph.mul(a, factors[&b]),
            Op::Binary(Binary::Divide, a, _) if factors[&a] == zero => zero,
            Op::Binary(Binary::Divide, a, b) => graph.div(factors[&a], b),
            Op::Select(condition, yes, no) => graph.select(condition, factors[&yes], factors[&no]),
            _ => graph.rebuild(node, |operand| factors[&operand]),
        };
        factors.insert(node, factor);
    }
    rates.iter().map(|rate| factors[rate]).collect()
}

/// The largest column sum among the states. It is infinite if one state lowers another: terms then
/// cancel, and a small value would lose its relative accuracy.
fn norm(graph: &mut Graph, matrix: &Matrix, states: usize) -> Node {
    let infinity = graph.constant(f64::INFINITY);
    (0..states).fold(graph.constant(0.0), |largest, column| {
        let size = |row: usize| {
            let entry = matrix[row][column];
            let is_negative = graph.with_number(Binary::Less, entry, 0.0);
            if row == column {
                graph.unary(Unary::Abs, entry)
            } else {
                graph.select(is_negative, infinity, entry)
            }
        };
        let sizes: Vec<Node> = (0..states).map(size).collect();
        let sum = graph.sum(sizes);
        graph.binary(Binary::Max, largest, sum)
    })
}

/// The exponential of `length` times `matrix`, and the same with every digit of a diagonal near 1,
/// which the small loss from a large compartment needs.
fn exponential(graph: &mut Graph, matrix: &Matrix, length: Node) -> (Matrix, Matrix) {
    let size = matrix.len();
    let one = graph.constant(1.0);
    let share = graph.scale(0.5_f64.powi(SQUARINGS), length);
    let mut power = vec![vec![graph.constant(0.0); size]; size];
    // The diagonal, less 1.
    let mut changes = vec![graph.constant(0.0); size];
    (0..size).for_each(|index| power[index][index] = one);
    for term in (1..=ORDER).rev() {
        let factor = graph.scale((term as f64).recip(), share);
        power = product(graph, matrix, &power);
        power.iter_mut().flatten().for_each(|entry| *entry = graph.mul(factor, *entry));
        for (index, row) in power.iter_mut().enumerate() {
            changes[index] = row[index];
            row[index] = graph.add(one, row[index]);
        }
    }
    for _ in 0..SQUARINGS {
        for (index, change) in changes.iter_mut().enumerate() {
            let factor = graph.with_number(Binary::Add, *change, 2.0);
            let others = (0..size).filter(|&other| other != index);
            *change = others.fold(graph.mul(*change, factor), |sum, other| {
                graph.add_product(sum, power[index][other], power[other][index])
            });
        }
        power = product(graph, &power, &power);
    }
    let mut refined = power.clone();
    for (index, &change) in changes.iter().enumerate() {
        let has_decayed = graph.with_number(Binary::Less, change, -0.5);
        let near_one = graph.add(one, change);
        refined[index][index] = graph.select(has_decayed, power[index][index], near_one);
    }
    (power, refined)
}

fn product(graph: &mut Graph, left: &Matrix, right: &Matrix) -> Matrix {
    let mut entry = |row: &[Node], column: usize| {
        let zero = graph.constant(0.0);
        row.iter().zip(right).fold(zero, |sum, (&a, b)| graph.add_product(sum, a, b[column]))
    };
    left.iter().map(|row| (0..right.len()).map(|column| entry(row, column)).collect()).collect()
}

/// The next states, and what each quadrature gains.
fn applied(graph: &mut Graph, power: &Matrix, states: &[Node]) -> Vec<Node> {
    let constant = power.len() - 1;
    let next = |row: &Vec<Node>| {
        row.iter().zip(states).fold(row[constant], |sum, (&a, &x)| graph.add_product(sum, a, x))
    };
    power[..constant].iter().map(next).collect()
}
