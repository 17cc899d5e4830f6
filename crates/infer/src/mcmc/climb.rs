//! Climbs from a point to a peak of the density.
//!
//! Each method says how to take one step, and argmin's executor owns the loop.

use std::collections::VecDeque;

use argmin::core::{
    Error, Executor, IterState, KV, Problem, Solver, State as _, TerminationReason,
};
use calibrant_core::numeric::add_scaled;

use super::evaluation::{Evaluator, ROUGHEST};
use super::point::Point;
use super::{Sampler, dot};
use crate::{Density, Rejection};

const MOST_ITERATIONS: usize = 300;
const HISTORY: usize = 12;
/// The climb stops once three steps in a row gain less than this in log density.
const SMALL_GAIN: f64 = 2e-3;
const MOST_SWEEPS: usize = 40;
/// The compass search ends once its steps are this share of the coordinates' spreads.
const SHORTEST_STEP: f64 = 2e-3;
/// A quasi-Newton step may be this many times as long as the last.
const GROWTH: f64 = 4.0;

/// The limit on a climb's first step, in spreads. A long one may leap a valley to a higher hill.
pub(super) const LEAPING: f64 = 1.0;
pub(super) const CAREFUL: f64 = 0.01;

/// The peak above `point`, without a gradient if there is none. `scales` are the coordinates' rough
/// spreads. Chains start scattered about the result, so it need not be precise.
pub(super) fn climb(
    evaluator: &mut Evaluator,
    mut point: Point,
    scales: &[f64],
    mut first_reach: f64,
    sampler: Sampler,
) -> Point {
    if sampler == Sampler::Metropolis {
        let steps = vec![0.5; scales.len()];
        run(Compass { evaluator, point: &mut point, scales, steps }, MOST_SWEEPS);
        // A hill's climbs have now met. Long steps could take them all over a valley, and lose it.
        first_reach = CAREFUL;
    }
    match evaluator.point(point.position.clone(), true) {
        Some(start) => quasi_newton(evaluator, start, scales, first_reach, MOST_ITERATIONS),
        None => point,
    }
}

/// Most of the way up from `point`, on the roughest density.
pub(super) fn climb_roughly(
    evaluator: &mut Evaluator,
    point: Point,
    scales: &[f64],
    first_reach: f64,
) -> Point {
    let rough = &mut evaluator.with_roughness(ROUGHEST);
    let reached = climb(rough, point.clone(), scales, first_reach, Sampler::Nuts).position;
    let reached = evaluator.point(reached, false);
    reached.filter(|reached| reached.log_density > point.log_density).unwrap_or(point)
}

/// The highest point above `position` on the plane through it that lies across `direction`.
pub(super) fn climb_across(
    evaluator: &mut Evaluator,
    position: Vec<f64>,
    direction: &[f64],
    scales: &[f64],
) -> Option<Point> {
    let normal = direction.iter().zip(scales).map(|(step, scale)| step / (scale * scale));
    let density = &mut OnPlane { density: evaluator.density, direction, normal: normal.collect() };
    let evaluator = &mut Evaluator::accurate(density, evaluator.tally);
    let start = evaluator.point(position, true)?;
    Some(quasi_newton(evaluator, start, scales, LEAPING, MOST_ITERATIONS))
}

/// A density whose gradient has no part along `direction`, so that a climb keeps to a plane.
struct OnPlane<'a> {
    density: &'a mut dyn Density,
    direction: &'a [f64],
    normal: Vec<f64>,
}

impl Density for OnPlane<'_> {
    fn log_density(
        &mut self,
        position: &[f64],
        mut gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        let log_density = self.density.log_density(position, gradient.as_deref_mut())?;
        if let Some(gradient) = gradient {
            let along = dot(gradient, self.direction) / dot(&self.normal, self.direction);
            add_scaled(gradient, -along, &self.normal);
        }
        Ok(log_density)
    }
}

/// The methods keep their own points.
type State = IterState<(), (), (), (), (), f64>;
type Stepped = Result<(State, Option<KV>), Error>;

fn run(method: impl Solver<(), State>, most_iterations: usize) {
    let executor = Executor::new((), method).ctrlc(false);
    let ended = executor.configure(|state| state.max_iters(most_iterations as u64)).run();
    ended.expect("a step that cannot be taken ends a climb, and is no error");
}

/// Tries a step each way along each axis, so it climbs the stairs that a gradient does not see.
struct Compass<'a, 'b> {
    evaluator: &'a mut Evaluator<'b>,
    point: &'a mut Point,
    scales: &'a [f64],
    /// The length of the next step on each axis, in `scales`.
    steps: Vec<f64>,
}

impl Solver<(), State> for Compass<'_, '_> {
    fn name(&self) -> &str {
        "compass search"
    }

    fn next_iter(&mut self, _: &mut Problem<()>, state: State) -> Stepped {
        let Self { evaluator, point, scales, steps } = self;
        for (axis, step) in steps.iter_mut().enumerate().filter(|(_, step)| **step > SHORTEST_STEP)
        {
            let before = point.log_density;
            for sign in [1.0, -1.0] {
                let mut position = point.position.clone();
                position[axis] += sign * *step * scales[axis];
                let log_density = evaluator.log_density(&position);
                if log_density > before + SMALL_GAIN {
                    **point = Point { position, log_density, gradient: Vec::new() };
                    break;
                }
            }
            *step *= if point.log_density > before { 1.5 } else { 0.5 };
        }
        Ok((state, None))
    }
}

/// Limited-memory BFGS. The limit on a step, in `scales`, grows from `first_reach` up to `LEAPING`.
pub(super) fn quasi_newton(
    evaluator: &mut Evaluator,
    mut point: Point,
    scales: &[f64],
    first_reach: f64,
    most_iterations: usize,
) -> Point {
    let history = VecDeque::new();
    let limit = first_reach;
    let method =
        Lbfgs { evaluator, point: &mut point, scales, history, first_reach, limit, small_gains: 0 };
    run(method, most_iterations);
    point
}

/// argmin's own L-BFGS has no limit on a step, and so leaps from hill to hill.
struct Lbfgs<'a, 'b> {
    evaluator: &'a mut Evaluator<'b>,
    point: &'a mut Point,
    scales: &'a [f64],
    /// Steps, and the changes in gradient over them, with the latest first.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
    first_reach: f64,
    limit: f64,
    small_gains: usize,
}

impl Solver<(), State> for Lbfgs<'_, '_> {
    fn name(&self) -> &str {
        "L-BFGS with limited steps"
    }

    fn next_iter(&mut self, _: &mut Problem<()>, state: State) -> Stepped {
        let direction = self.ascent();
        let in_scales = direction.iter().zip(self.scales).map(|(step, scale)| (step / scale).abs());
        let reach = in_scales.fold(0.0, f64::max);
        let longest = self.limit / reach;
        let Some((length, next)) = self.backtrack(&direction, longest.min(1.0)) else {
            return Ok((state.terminate_with(TerminationReason::SolverConverged), None));
        };
        let was_limited = length == longest && self.limit < LEAPING;
        self.limit = (GROWTH * length * reach).clamp(self.first_reach, LEAPING);
        let difference =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let step = difference(&next.position, &self.point.position);
        let change = difference(&self.point.gradient, &next.gradient);
        if dot(&step, &change) > 0.0 {
            self.history.push_front((step, change));
            self.history.truncate(HISTORY);
        } else {
            self.history.clear();
        }
        let is_small = next.log_density - self.point.log_density < SMALL_GAIN && !was_limited;
        self.small_gains = if is_small { self.small_gains + 1 } else { 0 };
        *self.point = next;
        if self.small_gains == 3 {
            return Ok((state.terminate_with(TerminationReason::SolverConverged), None));
        }
        Ok((state, None))
    }
}

impl Lbfgs<'_, '_> {
    /// The first of ever shorter steps that gains enough (Armijo's rule), and where it ends.
    fn backtrack(&mut self, direction: &[f64], first: f64) -> Option<(f64, Point)> {
        let slope = dot(direction, &self.point.gradient);
        let lengths = std::iter::successors(Some(first), |length| Some(0.3 * length));
        lengths.take(30).find_map(|length| {
            let mut position = self.point.position.clone();
            add_scaled(&mut position, length, direction);
            let next = self.evaluator.point(position, true)?;
            (next.log_density > self.point.log_density + 1e-4 * length * slope)
                .then_some((length, next))
        })
    }

    /// The two-loop recursion.
    fn ascent(&self) -> Vec<f64> {
        let Self { history, scales, .. } = self;
        let mut direction = self.point.gradient.clone();
        let mut shares = Vec::new();
        for (step, change) in history {
            shares.push(dot(step, &direction) / dot(step, change));
            add_scaled(&mut direction, -shares[shares.len() - 1], change);
        }
        let size = history.front().map_or(1.0, |(step, change)| {
            let squares =
                change.iter().zip(*scales).map(|(change, scale)| (change * scale).powi(2));
            dot(step, change) / squares.sum::<f64>()
        });
        direction.iter_mut().zip(*scales).for_each(|(value, scale)| *value *= size * scale * scale);
        for ((step, change), share) in history.iter().zip(shares).rev() {
            let correction = share - dot(change, &direction) / dot(step, change);
            add_scaled(&mut direction, correction, step);
        }
        direction
    }
}
