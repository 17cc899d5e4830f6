//! Tells which peaks are separate modes, and measures each one's shape and mass.

use calibrant_core::numeric::eigen;
use nalgebra::{DMatrix, DVector};

use crate::mcmc::Sampler;
use crate::mcmc::climb::climb_across;
use crate::mcmc::evaluation::Evaluator;
use crate::mcmc::options::StartOptions;
use crate::mcmc::point::Point;

pub(super) struct Mode {
    pub peak: Point,
    /// A square root of its covariance.
    pub root: DMatrix<f64>,
    inverse: DMatrix<f64>,
    /// Laplace's estimate of its mass.
    pub log_mass: f64,
    /// How many climbs ended in it.
    pub climbs: usize,
}

/// The modes with a share of the mass, the heaviest first. Of peaks in one mode, the first stands.
pub(super) fn modes(
    evaluator: &mut Evaluator,
    peaks: &[Point],
    scales: &[f64],
    sampler: Sampler,
    options: &StartOptions,
) -> Vec<Mode> {
    let highest = peaks.iter().map(|peak| peak.log_density).fold(f64::NEG_INFINITY, f64::max);
    let mut modes: Vec<Mode> = Vec::new();
    // As a difference, since the gap would be lost in rounding beside a huge log density.
    for peak in peaks.iter().filter(|peak| highest - peak.log_density < options.max_height_gap) {
        let mut nearest: Vec<&mut Mode> = modes.iter_mut().collect();
        nearest.sort_by(|a, b| a.distance(&peak.position).total_cmp(&b.distance(&peak.position)));
        match nearest.into_iter().take(2).find(|mode| mode.holds(evaluator, peak, scales, options))
        {
            Some(mode) => mode.climbs += 1,
            None => modes.push(Mode::new(evaluator, peak.clone(), scales, sampler)),
        }
    }
    modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let lightest = modes[0].log_mass - options.max_log_mass_gap;
    modes.truncate(modes.iter().filter(|mode| mode.log_mass > lightest).count().max(1));
    modes
}

impl Mode {
    fn new(evaluator: &mut Evaluator, peak: Point, scales: &[f64], sampler: Sampler) -> Self {
        let identity = || DMatrix::identity(scales.len(), scales.len());
        let fitted = peak.has_gradient().then(|| principal_axes(evaluator, &peak, scales));
        let axes = fitted.flatten().unwrap_or_else(identity);
        let mut root = DMatrix::from_diagonal(&DVector::from_column_slice(scales)) * axes;
        // The curvature says nothing of a stair, which may be far closer than it suggests.
        let first = if sampler == Sampler::Metropolis { 1.0 / 64.0 } else { 2.0 };
        for mut axis in root.column_iter_mut() {
            let reach = [first, -first].map(|step| reach(evaluator, &peak, axis.as_slice(), step));
            axis *= reach[0].midpoint(reach[1]);
        }
        let factors = root.clone().lu();
        let log_volume: f64 = factors.u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum();
        let inverse = factors.try_inverse().unwrap_or_else(identity);
        Self { log_mass: peak.log_density + log_volume, peak, root, inverse, climbs: 1 }
    }

    /// In standard deviations.
    pub fn distance(&self, position: &[f64]) -> f64 {
        let offset =
            DVector::from_column_slice(position) - DVector::from_column_slice(&self.peak.position);
        (&self.inverse * offset).norm()
    }

    /// Whether a chain would wander between this mode's peak and `point`. It would not across a
    /// valley, nor between a spike and a plain far below it.
    fn holds(
        &self,
        evaluator: &mut Evaluator,
        point: &Point,
        scales: &[f64],
        options: &StartOptions,
    ) -> bool {
        let usual_drop = 2.0 + 0.5 * point.position.len() as f64;
        if (self.peak.log_density - point.log_density).abs() > usual_drop {
            return false;
        }
        let floor = self.peak.log_density.min(point.log_density) - options.min_valley_depth;
        let ends = [&self.peak.position[..], &point.position];
        self.distance(&point.position) < 1.0 || are_joined(evaluator, ends, floor, scales, *options)
    }
}

/// Whether a path between the ends stays above `floor`. A straight one that does not has its middle
/// moved to the crest, to follow a curved ridge, and so in turn have its halves.
fn are_joined(
    evaluator: &mut Evaluator,
    [from, to]: [&[f64]; 2],
    floor: f64,
    scales: &[f64],
    mut options: StartOptions,
) -> bool {
    let direction: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
    let at = |share: f64| -> Vec<f64> {
        from.iter().zip(&direction).map(|(from, step)| from + share * step).collect()
    };
    // Evenly spaced points could all land on the peaks of a periodic density.
    let golden = (5.0_f64.sqrt() - 1.0) / 2.0;
    let mut shares = (1..=options.path_points).map(|index| (index as f64 * golden).fract());
    if shares.all(|share| evaluator.log_density(&at(share)) > floor) {
        return true;
    }
    if options.max_bisections == 0 {
        return false;
    }
    options.max_bisections -= 1;
    let crest = climb_across(evaluator, at(0.5), &direction, scales);
    crest.filter(|crest| crest.log_density > floor).is_some_and(|crest| {
        let halves = [[from, &crest.position], [&crest.position, to]];
        halves.into_iter().all(|ends| are_joined(evaluator, ends, floor, scales, options))
    })
}

/// The axes of the normal that has the curvature at `peak`, as columns a standard deviation long.
/// They are in units of `scales`, and not much longer than those.
fn principal_axes(evaluator: &mut Evaluator, peak: &Point, scales: &[f64]) -> Option<DMatrix<f64>> {
    let dimension = scales.len();
    let mut curvature = DMatrix::zeros(dimension, dimension);
    let mut position = peak.position.clone();
    let mut gradient = peak.gradient.clone();
    for column in 0..dimension {
        // The difference is taken over a small part of the density's own width along this axis.
        let mut offset = 1e-3 * scales[column];
        for _ in 0..12 {
            position[column] = peak.position[column] + offset;
            let is_defined = evaluator.at(&position, Some(&mut gradient)).is_ok();
            if is_defined && ((gradient[column] - peak.gradient[column]) * offset).abs() < 1e-2 {
                for row in 0..dimension {
                    curvature[(row, column)] = (peak.gradient[row] - gradient[row]) / offset
                        * scales[row]
                        * scales[column];
                }
                break;
            }
            offset *= if is_defined { 0.05 } else { -0.3 };
        }
        position[column] = peak.position[column];
    }
    let eigen = eigen((&curvature + curvature.transpose()) * 0.5)?;
    let lengths = eigen.eigenvalues.map(|value| value.abs().max(0.5).sqrt().recip());
    Some(eigen.eigenvectors * DMatrix::from_diagonal(&lengths))
}

/// The standard deviation on one side of `peak`, in lengths of `axis`, from how far out the log
/// density has fallen by 1 to 4. The first try is at `step` lengths. Curvature alone would
/// mismeasure a flat top, a kink or a cliff.
fn reach(evaluator: &mut Evaluator, peak: &Point, axis: &[f64], mut step: f64) -> f64 {
    const LONGEST: f64 = 8.0;
    let mut drop_at = |step: f64| {
        let position: Vec<f64> =
            peak.position.iter().zip(axis).map(|(x, a)| x + step * a).collect();
        peak.log_density - evaluator.log_density(&position)
    };
    let mut drop = drop_at(step);
    while drop < 1.0 && step.abs() < LONGEST {
        step *= 2.0;
        drop = drop_at(step);
    }
    while drop > 4.0 && step.abs() > 1e-12 {
        step /= 2.0;
        drop = drop_at(step);
    }
    step.abs() / (2.0 * drop.clamp(1.0, 4.0)).sqrt()
}
