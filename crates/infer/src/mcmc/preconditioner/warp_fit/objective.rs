//! What a warp's transforms are chosen to maximise, all at once, and its gradient.

use calibrant_core::lanes::Lanes;
use calibrant_core::numeric::{add_scaled, dot_in};

use super::normal::{Normal, Sample};
use crate::mcmc::climb::{LEAPING, quasi_newton};
use crate::mcmc::dot;
use crate::mcmc::evaluation::{Evaluator, Tally};
use crate::mcmc::options::FitOptions;
use crate::mcmc::preconditioner::planar::{Hyperbola, Planar};
use crate::{Density, Rejection};

/// A transform of as many of a sample's axes as it has entries, from `first` on.
#[derive(Clone)]
pub(super) struct Placed {
    pub first: usize,
    pub planar: Planar,
}

/// Minus the log of the divergence, less a penalty on the changes to some transforms' numbers.
pub(super) struct Objective<'a> {
    pub sample: &'a Sample,
    pub initial: Vec<Placed>,
    pub options: FitOptions,
}

/// What a transform did to each point of a sample.
struct Trace {
    heights: Vec<f64>,
    /// The gradient along the direction, before the transform.
    pulls: Vec<f64>,
    lengths: Vec<f64>,
    /// How much of the normal the gradient lost.
    losses: Vec<f64>,
}

impl Objective<'_> {
    /// The best transforms.
    pub fn maximise(mut self) -> Option<Vec<Placed>> {
        let count = self.initial.iter().map(|placed| 2 * placed.planar.normal.len() + 1).sum();
        let iterations = self.options.max_iterations;
        let tally = &mut Tally::default();
        let evaluator = &mut Evaluator::accurate(&mut self, tally);
        let start = evaluator.point(vec![0.0; count], true)?;
        let found = quasi_newton(evaluator, start, &vec![0.5; count], LEAPING, iterations);
        Some(self.changed_by(&found.position))
    }

    fn changed_by(&self, changes: &[f64]) -> Vec<Placed> {
        let mut transforms = self.initial.clone();
        let numbers = transforms.iter_mut().flat_map(|placed| {
            let Planar { normal, offset, direction } = &mut placed.planar;
            normal.iter_mut().chain(direction).chain([offset])
        });
        numbers.zip(changes).for_each(|(number, change)| *number += change);
        transforms
    }
}

impl Density for Objective<'_> {
    fn log_density(
        &mut self,
        changes: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        let (count, dimension) = self.sample[0].shape();
        let transforms = self.changed_by(changes);
        let mut sample = self.sample.clone();
        let traces: Vec<Trace> = transforms.iter().map(|one| one.forward(&mut sample)).collect();
        let normal = Normal::nearest(&sample).ok_or(Rejection::Outside)?;
        let excess = normal.divergence + self.options.floor * dimension as f64;
        let weight = self.options.weight * (count * dimension) as f64;
        let patience = self.options.patience;
        if let Some(gradient) = gradient {
            let mut by_sample = normal.slopes(-patience / excess);
            let mut rest = &mut gradient[..];
            for (placed, trace) in transforms.iter().zip(traces).rev() {
                let (earlier, own) =
                    rest.split_at_mut(rest.len() - 2 * placed.planar.normal.len() - 1);
                placed.back(trace, &mut sample, &mut by_sample, own);
                rest = earlier;
            }
            add_scaled(gradient, -patience / weight, changes);
        }
        Ok(-patience * (excess.ln() + 0.5 * dot(changes, changes) / weight))
    }
}

impl Placed {
    pub fn apply(&self, sample: &mut Sample) {
        self.forward(sample);
    }

    /// The positions' column and the gradients', on each of its axes.
    #[inline(always)]
    fn columns<'a>(
        &self,
        sample: &'a mut Sample,
    ) -> impl Iterator<Item = [&'a mut [f64]; 2]> + use<'a> {
        let count = sample[0].nrows();
        let own = self.first * count..(self.first + self.planar.normal.len()) * count;
        let [positions, gradients] = sample;
        let positions = positions.as_mut_slice()[own.clone()].chunks_exact_mut(count);
        positions.zip(gradients.as_mut_slice()[own].chunks_exact_mut(count)).map(<[_; 2]>::from)
    }

    fn forward(&self, sample: &mut Sample) -> Trace {
        let Planar { normal, offset, direction } = &self.planar;
        let count = sample[0].nrows();
        let hyperbola = self.planar.hyperbola();
        let mut heights = vec![*offset; count];
        let [mut pulls, mut lengths, mut losses] = [(); 3].map(|()| vec![0.0; count]);
        Lanes::detect().run(
            #[inline(always)]
            || {
                for (axis, [positions, gradients]) in self.columns(sample).enumerate() {
                    add_scaled(&mut heights, normal[axis], positions);
                    add_scaled(&mut pulls, direction[axis], gradients);
                }
                let results = lengths.iter_mut().zip(&mut losses);
                for ((&height, pull), (length, loss)) in heights.iter().zip(&pulls).zip(results) {
                    let shift = hyperbola.at(height);
                    *length = shift.length;
                    *loss = (shift.slope * pull + shift.log_jacobian_rate) / shift.jacobian;
                }
                for (axis, [positions, gradients]) in self.columns(sample).enumerate() {
                    add_scaled(positions, direction[axis], &lengths);
                    add_scaled(gradients, -normal[axis], &losses);
                }
            },
        );
        Trace { heights, pulls, lengths, losses }
    }

    /// Takes `sample`, and the slopes by it, back to before the transform. Writes the slopes by its
    /// normal, its direction and its offset to `by_numbers`.
    fn back(
        &self,
        trace: Trace,
        sample: &mut Sample,
        by_sample: &mut Sample,
        by_numbers: &mut [f64],
    ) {
        let Planar { normal, direction, .. } = &self.planar;
        let Trace { heights, pulls, lengths, losses } = trace;
        let count = heights.len();
        let hyperbola = self.planar.hyperbola();
        let Hyperbola { tilt, gain, .. } = hyperbola;
        let lean_rate = (gain * (1.0 + gain)).recip();
        let (by_normal, rest) = by_numbers.split_at_mut(normal.len());
        let (by_direction, by_offset) = rest.split_at_mut(normal.len());
        Lanes::detect().run(
            #[inline(always)]
            || {
                let [mut by_lengths, mut by_losses] = [(); 2].map(|()| vec![0.0; count]);
                for (axis, [by_positions, by_gradients]) in self.columns(by_sample).enumerate() {
                    add_scaled(&mut by_lengths, direction[axis], by_positions);
                    add_scaled(&mut by_losses, -normal[axis], by_gradients);
                    by_direction[axis] = dot_in::<16>(by_positions, &lengths);
                    by_normal[axis] = -dot_in::<16>(by_gradients, &losses);
                }
                let [mut by_heights, mut by_pulls, mut by_tilts] =
                    [(); 3].map(|()| vec![0.0; count]);
                let [heights, pulls, losses, by_lengths, by_losses] =
                    [&heights, &pulls, &losses, &by_lengths, &by_losses].map(|all| &all[..count]);
                for point in 0..count {
                    let height = heights[point];
                    let shift = hyperbola.at(height);
                    let side = height * shift.nearness;
                    let turn = shift.nearness.powi(3);
                    let rate = shift.log_jacobian_rate;
                    let flatness = shift.jacobian.recip();
                    let by_lost = by_losses[point] * flatness;
                    let by_jacobian = -by_lost * (losses[point] + rate * flatness);
                    by_pulls[point] = by_lost * shift.slope;
                    by_heights[point] = by_lengths[point] * shift.slope
                        + by_lost * (pulls[point] * turn - 3.0 * rate * side * shift.nearness)
                        + by_jacobian * tilt * turn;
                    by_tilts[point] = (by_lengths[point] * height + by_lost * pulls[point])
                        * lean_rate
                        + by_lost * turn * flatness
                        + by_jacobian * (tilt / gain + side);
                }
                let by_tilt: f64 = by_tilts.iter().sum();
                by_offset[0] = by_heights.iter().sum();
                let both = self.columns(sample).zip(self.columns(by_sample)).enumerate();
                for (axis, ([positions, gradients], [by_positions, by_gradients])) in both {
                    add_scaled(positions, -direction[axis], &lengths);
                    add_scaled(gradients, normal[axis], losses);
                    by_normal[axis] +=
                        dot_in::<16>(positions, &by_heights) + by_tilt * direction[axis];
                    by_direction[axis] +=
                        dot_in::<16>(gradients, &by_pulls) + by_tilt * normal[axis];
                    add_scaled(by_positions, normal[axis], &by_heights);
                    add_scaled(by_gradients, direction[axis], &by_pulls);
                }
            },
        );
    }
}
