//! Fits a warp's layers of hinges, all at once.

use calibrant_core::lanes::Lanes;
use calibrant_core::numeric::add_scaled;

use super::{Normal, Sample};
use crate::mcmc::climb::{LEAPING, quasi_newton};
use crate::mcmc::dot;
use crate::mcmc::evaluation::{Evaluator, Tally};
use crate::mcmc::point::Point;
use crate::mcmc::warp::Hinge;
use crate::{Density, Rejection};

/// Draws are taken this many at a time, to fill the vector lanes.
pub(super) const BATCH: usize = 8;
/// Where each layer's hinge stands before the draws move it, in standard deviations from the mean.
const CENTRES: [f64; 2] = [-1.0, 1.0];
const MOST_ITERATIONS: usize = 30;
/// The weight of the log divergence against the hinges' prior, for each draw and dimension.
const STIFFNESS: f64 = 0.05;
/// Added to the divergence for each dimension, so that hinges do not strain for the last of it.
const FLOOR: f64 = 0.1;

pub(super) fn fit(sample: &Sample) -> Option<Vec<Vec<Hinge>>> {
    let mut objective = Objective::new(sample);
    let position = vec![0.0; 3 * CENTRES.len() * objective.frames.len()];
    let mut gradient = vec![0.0; position.len()];
    let log_density = objective.log_density(&position, Some(&mut gradient)).ok()?;
    let scales = vec![0.5; position.len()];
    let tally = &mut Tally::default();
    let evaluator = &mut Evaluator { density: &mut objective, tally, roughness: 1.0 };
    let start = Point { position, log_density, gradient };
    let found = quasi_newton(evaluator, start, &scales, LEAPING, MOST_ITERATIONS);
    Some(objective.layers(&found.position))
}

/// A log density over three numbers for each hinge, which are standard normal a priori: the
/// centre's shift and the log width, both in standard deviations, and the tilt's `asinh`.
pub(super) struct Objective<'a> {
    sample: &'a Sample,
    /// Each coordinate's mean and standard deviation.
    frames: Vec<[f64; 2]>,
}

impl<'a> Objective<'a> {
    pub fn new(sample: &'a Sample) -> Self {
        let frames = sample[0].column_iter().map(|it| [it.mean(), it.variance().sqrt()]).collect();
        Self { sample, frames }
    }

    fn layers(&self, numbers: &[f64]) -> Vec<Vec<Hinge>> {
        let layer = |(numbers, usual): (&[[f64; 3]], f64)| {
            let hinge = |([shift, log_width, skew], [mean, sd]): (&[f64; 3], &[f64; 2])| Hinge {
                centre: mean + sd * (usual + shift),
                width: sd * log_width.exp(),
                tilt: skew.sinh(),
            };
            numbers.iter().zip(&self.frames).map(hinge).collect()
        };
        numbers.as_chunks().0.chunks(self.frames.len()).zip(CENTRES).map(layer).collect()
    }
}

impl Density for Objective<'_> {
    fn log_density(
        &mut self,
        numbers: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        let (count, dimension) = self.sample[0].shape();
        let layers = self.layers(numbers);
        let mut sample = self.sample.clone();
        let mut arguments = Vec::new();
        for layer in &layers {
            arguments.push(sample.clone());
            apply(layer, &mut sample);
        }
        let normal = Normal::nearest(&sample).ok_or(Rejection::Outside)?;
        let excess = normal.divergence + FLOOR * dimension as f64;
        let weight = STIFFNESS * (count * dimension) as f64;

        // The normal is at its best, so its own change adds nothing to the slopes.
        let [positions, gradients] = normal.whitened;
        let by_whitened = (positions + gradients) * (-2.0 * weight / excess / count as f64);
        let roots = [normal.precision_root, normal.covariance_root];
        let mut by_sample = roots.map(|root| &by_whitened * root.transpose());
        if let Some(gradient) = gradient {
            let slopes = gradient.as_chunks_mut().0.chunks_mut(dimension);
            for ((layer, argument), slopes) in layers.iter().zip(&arguments).zip(slopes).rev() {
                for (axis, hinge) in layer.iter().enumerate() {
                    slopes[axis] = back(hinge, axis, argument, &mut by_sample);
                    slopes[axis][0] *= self.frames[axis][1];
                }
            }
            add_scaled(gradient, -1.0, numbers);
        }
        Ok(-weight * excess.ln() - 0.5 * dot(numbers, numbers))
    }
}

pub(super) fn apply(layer: &[Hinge], sample: &mut Sample) {
    let count = sample[0].nrows();
    let [values, pulls] = sample.each_mut().map(|it| it.as_mut_slice().chunks_mut(count));
    Lanes::detect().run(
        #[inline(always)]
        || {
            for (&hinge, (values, pulls)) in layer.iter().zip(values.zip(pulls)) {
                for (value, pull) in values.iter_mut().zip(pulls) {
                    let [image, slope, bend] = hinge.at(*value);
                    *value = image;
                    *pull = (*pull - bend) / slope;
                }
            }
        },
    );
}

/// Takes `slopes` from those by the hinge's results to those by `sample`, on one axis. Gives the
/// slopes by its centre, its log width and its skew.
fn back(hinge: &Hinge, axis: usize, sample: &Sample, slopes: &mut Sample) -> [f64; 3] {
    let count = sample[0].nrows();
    let column = axis * count..(axis + 1) * count;
    let [values, pulls] =
        sample.each_ref().map(|it| it.as_slice()[column.clone()].as_chunks::<BATCH>().0);
    let [by_values, by_pulls] =
        slopes.each_mut().map(|it| it.as_mut_slice()[column.clone()].as_chunks_mut::<BATCH>().0);
    let Hinge { centre, width, tilt } = *hinge;
    let gain = hinge.gain();
    let sums = Lanes::detect().run(
        #[inline(always)]
        || {
            let mut sums = [[0.0; BATCH]; 3];
            let batches = values.iter().zip(pulls).zip(by_values.iter_mut().zip(by_pulls));
            for ((&values, &pulls), (by_values, by_pulls)) in batches {
                let by_images = *by_values;
                let by_results = *by_pulls;
                for lane in 0..BATCH {
                    let offset = values[lane] - centre;
                    let radius = (offset * offset + width * width).sqrt();
                    let nearness = radius.recip();
                    let side = offset * nearness;
                    let turn = width * width * nearness * nearness * nearness;
                    let slope = gain + tilt * side;
                    let flatness = slope.recip();
                    let bend = tilt * turn * flatness;

                    let by_image = by_images[lane];
                    let by_pull = by_results[lane] * flatness;
                    let by_slope = by_pull * flatness * (2.0 * bend - pulls[lane]);
                    let by_side = by_slope * tilt;
                    let by_log_turn = -by_pull * bend;
                    let by_tilt = by_image * radius + by_slope * side - by_pull * turn * flatness;
                    let by_gain = by_image * offset + by_slope;
                    let by_offset =
                        by_image * slope + by_side * turn - 3.0 * by_log_turn * side * nearness;
                    let of_width = (by_image * tilt * radius - by_side * side) * turn * radius;
                    sums[0][lane] += by_image - by_offset;
                    sums[1][lane] += of_width + by_log_turn * (2.0 - 3.0 * turn * radius);
                    sums[2][lane] += by_tilt * gain + by_gain * tilt;
                    by_values[lane] = by_offset;
                    by_pulls[lane] = by_pull;
                }
            }
            sums
        },
    );
    sums.map(|lanes| lanes.iter().sum())
}
