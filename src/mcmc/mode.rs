//! Climbs to a mode of the density, and measures its shape there.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

use super::chain::Point;
use super::dot;
use super::evaluation::Evaluator;
use super::metric::eigen_map;
use crate::numeric::add_scaled;

const MOST_ITERATIONS: usize = 300;
const HISTORY: usize = 12;
/// The climb stops once three steps in a row gain less than this in log density.
const SMALL_GAIN: f64 = 2e-3;

/// Limited-memory BFGS. `scales` are the coordinates' rough spreads. Chains start scattered about
/// the result, so it need not be precise.
pub(super) fn climb(evaluator: &mut Evaluator, mut point: Point, scales: &[f64]) -> Point {
    let mut history: VecDeque<(Vec<f64>, Vec<f64>)> = VecDeque::new();
    let (mut trial, mut small_gains) = (point.clone(), 0);
    for _ in 0..MOST_ITERATIONS {
        let direction = ascent(&point.gradient, &history, scales);
        let slope = dot(&direction, &point.gradient);
        let reach = direction
            .iter()
            .zip(scales)
            .map(|(step, scale)| (step / scale).abs())
            .fold(0.0, f64::max);
        let mut lengths =
            std::iter::successors(Some(reach.recip().min(1.0)), |length| Some(0.3 * length))
                .take(30);
        let found = lengths.any(|length| {
            trial.position.copy_from_slice(&point.position);
            add_scaled(&mut trial.position, length, &direction);
            trial.log_density = evaluator
                .at(&trial.position, Some(&mut trial.gradient))
                .unwrap_or(f64::NEG_INFINITY);
            trial.log_density > point.log_density + 1e-4 * length * slope
        });
        if !found {
            break;
        }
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
        small_gains =
            if trial.log_density - point.log_density < SMALL_GAIN { small_gains + 1 } else { 0 };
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

/// A square root of the covariance of the normal that fits at `mode`, no wider than `scales` allow.
pub(super) fn shape(
    evaluator: &mut Evaluator,
    mode: &Point,
    scales: &[f64],
) -> Option<DMatrix<f64>> {
    let dimension = scales.len();
    let mut curvature = DMatrix::zeros(dimension, dimension);
    let (mut position, mut gradient) = (mode.position.clone(), mode.gradient.clone());
    for column in 0..dimension {
        // The difference is taken over a small part of the density's own width along this axis.
        let mut offset = 1e-3 * scales[column];
        for _ in 0..12 {
            position[column] = mode.position[column] + offset;
            let is_defined = evaluator.at(&position, Some(&mut gradient)).is_ok();
            if is_defined && ((gradient[column] - mode.gradient[column]) * offset).abs() < 1e-2 {
                for row in 0..dimension {
                    curvature[(row, column)] = (mode.gradient[row] - gradient[row]) / offset
                        * scales[row]
                        * scales[column];
                }
                break;
            }
            offset *= if is_defined { 0.05 } else { -0.3 };
        }
        position[column] = mode.position[column];
    }
    let symmetric = (&curvature + curvature.transpose()) * 0.5;
    let root = eigen_map(symmetric, |value| value.abs().max(0.5).sqrt().recip())?;
    Some(DMatrix::from_diagonal(&DVector::from_column_slice(scales)) * root)
}
