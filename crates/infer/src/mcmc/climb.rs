//! Climbs from a point to a peak of the density.

use std::collections::VecDeque;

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
        point = compass_search(evaluator, point, scales);
        // A hill's climbs have now met. Long steps could take them all over a valley, and lose it.
        first_reach = CAREFUL;
    }
    let mut gradient = vec![0.0; scales.len()];
    match evaluator.at(&point.position, Some(&mut gradient)) {
        Ok(log_density) => quasi_newton(
            evaluator,
            Point { gradient, log_density, ..point },
            scales,
            first_reach,
            MOST_ITERATIONS,
        ),
        Err(_) => point,
    }
}

/// Most of the way up from `point`, on the roughest density.
pub(super) fn climb_roughly(
    evaluator: &mut Evaluator,
    point: Point,
    scales: &[f64],
    first_reach: f64,
) -> Point {
    evaluator.roughness = ROUGHEST;
    let reached = climb(evaluator, point.clone(), scales, first_reach, Sampler::Nuts).position;
    evaluator.roughness = 1.0;
    match evaluator.at(&reached, None) {
        Ok(log_density) if log_density > point.log_density => {
            Point { position: reached, log_density, gradient: Vec::new() }
        }
        _ => point,
    }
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
    let evaluator = &mut Evaluator { density, tally: evaluator.tally, roughness: 1.0 };
    let mut gradient = vec![0.0; scales.len()];
    let log_density = evaluator.at(&position, Some(&mut gradient)).ok()?;
    Some(quasi_newton(
        evaluator,
        Point { position, log_density, gradient },
        scales,
        LEAPING,
        MOST_ITERATIONS,
    ))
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

/// Tries a step each way along each axis, so it climbs the stairs that a gradient does not see.
fn compass_search(evaluator: &mut Evaluator, mut point: Point, scales: &[f64]) -> Point {
    let mut steps = vec![0.5; scales.len()];
    for _ in 0..MOST_SWEEPS {
        for (axis, step) in steps.iter_mut().enumerate().filter(|(_, step)| **step > SHORTEST_STEP)
        {
            let before = point.log_density;
            for sign in [1.0, -1.0] {
                let mut position = point.position.clone();
                position[axis] += sign * *step * scales[axis];
                let log_density = evaluator.at(&position, None).unwrap_or(f64::NEG_INFINITY);
                if log_density > before + SMALL_GAIN {
                    point = Point { position, log_density, gradient: Vec::new() };
                    break;
                }
            }
            *step *= if point.log_density > before { 1.5 } else { 0.5 };
        }
    }
    point
}

/// Limited-memory BFGS. The limit on a step, in `scales`, grows from `first_reach` up to `LEAPING`.
pub(super) fn quasi_newton(
    evaluator: &mut Evaluator,
    mut point: Point,
    scales: &[f64],
    first_reach: f64,
    most_iterations: usize,
) -> Point {
    let mut history: VecDeque<(Vec<f64>, Vec<f64>)> = VecDeque::new();
    let (mut trial, mut small_gains) = (point.clone(), 0);
    let mut limit = first_reach;
    for _ in 0..most_iterations {
        let direction = ascent(&point.gradient, &history, scales);
        let slope = dot(&direction, &point.gradient);
        let reach = direction
            .iter()
            .zip(scales)
            .map(|(step, scale)| (step / scale).abs())
            .fold(0.0, f64::max);
        let mut lengths =
            std::iter::successors(Some((limit / reach).min(1.0)), |length| Some(0.3 * length))
                .take(30);
        let found = lengths.find(|&length| {
            trial.position.copy_from_slice(&point.position);
            add_scaled(&mut trial.position, length, &direction);
            trial.log_density = evaluator
                .at(&trial.position, Some(&mut trial.gradient))
                .unwrap_or(f64::NEG_INFINITY);
            trial.log_density > point.log_density + 1e-4 * length * slope
        });
        let Some(length) = found else { break };
        let was_limited = length == limit / reach && limit < LEAPING;
        limit = (GROWTH * length * reach).clamp(first_reach, LEAPING);
        let difference =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let (step, change) = (
            difference(&trial.position, &point.position),
            difference(&point.gradient, &trial.gradient),
        );
        if dot(&step, &change) > 0.0 {
            history.push_front((step, change));
            history.truncate(HISTORY);
        } else {
            history.clear();
        }
        let is_small = trial.log_density - point.log_density < SMALL_GAIN && !was_limited;
        small_gains = if is_small { small_gains + 1 } else { 0 };
        std::mem::swap(&mut point, &mut trial);
        if small_gains == 3 {
            break;
        }
    }
    point
}

/// The two-loop recursion, over steps and changes in gradient with the latest first.
fn ascent(gradient: &[f64], history: &VecDeque<(Vec<f64>, Vec<f64>)>, scales: &[f64]) -> Vec<f64> {
    let mut direction = gradient.to_vec();
    let mut shares = Vec::new();
    for (step, change) in history {
        shares.push(dot(step, &direction) / dot(step, change));
        add_scaled(&mut direction, -shares[shares.len() - 1], change);
    }
    let size = history.front().map_or(1.0, |(step, change)| {
        dot(step, change)
            / change.iter().zip(scales).map(|(change, scale)| (change * scale).powi(2)).sum::<f64>()
    });
    direction.iter_mut().zip(scales).for_each(|(value, scale)| *value *= size * scale * scale);
    for ((step, change), share) in history.iter().zip(shares).rev() {
        let correction = share - dot(change, &direction) / dot(step, change);
        add_scaled(&mut direction, correction, step);
    }
    direction
}
