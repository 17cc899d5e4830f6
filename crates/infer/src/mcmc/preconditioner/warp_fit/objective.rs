//! What a warp's transforms are chosen to maximise, all at once, and its gradient.

use calibrant_core::lanes::Lanes;
use calibrant_core::numeric::add_scaled;

use super::normal::{Normal, Sample};
use crate::mcmc::climb::{LEAPING, quasi_newton};
use crate::mcmc::dot;
use crate::mcmc::evaluation::{Evaluator, Tally};
use crate::mcmc::options::WarpOptions;
use crate::mcmc::preconditioner::warp::SinhArcsinh;
use crate::{Density, Rejection};

/// Draws are taken this many at a time, to fill the vector lanes.
pub(super) const BATCH: usize = 8;

/// A log density over three numbers for each transform, which are standard normal a priori: the
/// centre's shift and the log width, both in standard deviations, and the tilt's `asinh`.
pub(super) struct Objective<'a> {
    sample: &'a Sample,
    /// Each coordinate's mean and standard deviation.
    moments: Vec<[f64; 2]>,
    options: WarpOptions,
}

impl<'a> Objective<'a> {
    pub fn new(sample: &'a Sample, options: WarpOptions) -> Self {
        let moments = sample[0].column_iter().map(|axis| [axis.mean(), axis.variance().sqrt()]);
        Self { sample, moments: moments.collect(), options }
    }

    /// The best layers.
    pub fn maximise(mut self) -> Option<Vec<Vec<SinhArcsinh>>> {
        let WarpOptions { centres, max_iterations, .. } = self.options;
        let count = 3 * centres.len() * self.moments.len();
        let tally = &mut Tally::default();
        let evaluator = &mut Evaluator::accurate(&mut self, tally);
        let start = evaluator.point(vec![0.0; count], true)?;
        let found = quasi_newton(evaluator, start, &vec![0.5; count], LEAPING, max_iterations);
        Some(self.layers(&found.position))
    }

    fn layers(&self, numbers: &[f64]) -> Vec<Vec<SinhArcsinh>> {
        let layer = |(numbers, usual): (&[[f64; 3]], f64)| {
            let one =
                |([shift, log_width, skew], [mean, sd]): (&[f64; 3], &[f64; 2])| SinhArcsinh {
                    centre: mean + sd * (usual + shift),
                    width: sd * log_width.exp(),
                    tilt: skew.sinh(),
                };
            numbers.iter().zip(&self.moments).map(one).collect()
        };
        let (triples, _) = numbers.as_chunks();
        triples.chunks(self.moments.len()).zip(self.options.centres).map(layer).collect()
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
        let excess = normal.divergence + self.options.floor * dimension as f64;
        let weight = self.options.weight * (count * dimension) as f64;

        // The normal is at its best, so its own change adds nothing to the slopes.
        let [positions, gradients] = normal.whitened;
        let by_whitened = (positions + gradients) * (-2.0 * weight / excess / count as f64);
        let roots = [normal.precision_root, normal.covariance_root];
        let mut by_sample = roots.map(|root| &by_whitened * root.transpose());
        if let Some(gradient) = gradient {
            let (triples, _) = gradient.as_chunks_mut();
            let slopes = triples.chunks_mut(dimension);
            for ((layer, argument), slopes) in layers.iter().zip(&arguments).zip(slopes).rev() {
                for (axis, transform) in layer.iter().enumerate() {
                    slopes[axis] = back(transform, axis, argument, &mut by_sample);
                    slopes[axis][0] *= self.moments[axis][1];
                }
            }
            add_scaled(gradient, -1.0, numbers);
        }
        Ok(-weight * excess.ln() - 0.5 * dot(numbers, numbers))
    }
}

pub(super) fn apply(layer: &[SinhArcsinh], sample: &mut Sample) {
    let count = sample[0].nrows();
    let [values, partials] = sample.each_mut().map(|part| part.as_mut_slice().chunks_mut(count));
    Lanes::detect().run(
        #[inline(always)]
        || {
            for (&transform, (values, partials)) in layer.iter().zip(values.zip(partials)) {
                for (value, partial) in values.iter_mut().zip(partials) {
                    let [image, slope, log_slope_rate] = transform.at(*value);
                    *value = image;
                    *partial = (*partial - log_slope_rate) / slope;
                }
            }
        },
    );
}

/// Takes `slopes` from those by the transform's results to those by `sample`, on one axis. Gives the
/// slopes by its centre, its log width and its skew.
fn back(transform: &SinhArcsinh, axis: usize, sample: &Sample, slopes: &mut Sample) -> [f64; 3] {
    let count = sample[0].nrows();
    let column = axis * count..(axis + 1) * count;
    let [values, partials] =
        sample.each_ref().map(|part| part.as_slice()[column.clone()].as_chunks::<BATCH>().0);
    let [by_values, by_partials] = slopes
        .each_mut()
        .map(|part| part.as_mut_slice()[column.clone()].as_chunks_mut::<BATCH>().0);
    let SinhArcsinh { centre, width, tilt } = *transform;
    let gain = transform.gain();
    let sums = Lanes::detect().run(
        #[inline(always)]
        || {
            let mut sums = [[0.0; BATCH]; 3];
            let batches = values.iter().zip(partials).zip(by_values.iter_mut().zip(by_partials));
            for ((&values, &partials), (by_values, by_partials)) in batches {
                let by_images = *by_values;
                let by_results = *by_partials;
                for lane in 0..BATCH {
                    let offset = values[lane] - centre;
                    let radius = (offset * offset + width * width).sqrt();
                    let nearness = radius.recip();
                    let side = offset * nearness;
                    let turn = width * width * nearness * nearness * nearness;
                    let slope = gain + tilt * side;
                    let flatness = slope.recip();
                    let log_slope_rate = tilt * turn * flatness;

                    let by_image = by_images[lane];
                    let by_partial = by_results[lane] * flatness;
                    let by_slope = by_partial * flatness * (2.0 * log_slope_rate - partials[lane]);
                    let by_side = by_slope * tilt;
                    let by_log_turn = -by_partial * log_slope_rate;
                    let by_tilt =
                        by_image * radius + by_slope * side - by_partial * turn * flatness;
                    let by_gain = by_image * offset + by_slope;
                    let by_offset =
                        by_image * slope + by_side * turn - 3.0 * by_log_turn * side * nearness;
                    let of_width = (by_image * tilt * radius - by_side * side) * turn * radius;
                    sums[0][lane] += by_image - by_offset;
                    sums[1][lane] += of_width + by_log_turn * (2.0 - 3.0 * turn * radius);
                    sums[2][lane] += by_tilt * gain + by_gain * tilt;
                    by_values[lane] = by_offset;
                    by_partials[lane] = by_partial;
                }
            }
            sums
        },
    );
    sums.map(|lanes| lanes.iter().sum())
}
