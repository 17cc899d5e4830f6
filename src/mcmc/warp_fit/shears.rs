//! Fits a warp's shears, one at a time, each to the sharpest curve that is left.

use std::iter::successors;

use nalgebra::{DMatrix, DVector};

use super::{Normal, Sample};
use crate::mcmc::dot;
use crate::mcmc::warp::Shear;
use crate::numeric::eigen;

/// The search starts across this many of the directions in which the gradients stray most.
const STARTS: usize = 3;
const ITERATIONS: usize = 10;
/// A shear must take away this share of the divergence, and this much.
const LEAST_SHARE: f64 = 0.04;
const LEAST_GAIN: f64 = 0.1;
/// The hyperbola's width, in standard deviations.
const WIDTH: f64 = 1.5;

pub(super) fn fit(normal: &Normal) -> Option<Shear> {
    let [positions, gradients] = &normal.whitened;
    let residuals = &(positions + gradients);
    let draws = Draws { positions, gradients, residuals };
    let axes = eigen(residuals.transpose() * residuals)?;
    let mut order: Vec<usize> = (0..positions.ncols()).collect();
    order.sort_by(|&a, &b| axes.eigenvalues[b].total_cmp(&axes.eigenvalues[a]));
    let search = |&axis: &usize| {
        let first = draws.trial(axes.eigenvectors.column(axis).into());
        successors(first, |trial| draws.trial(draws.turned(trial)?)).take(ITERATIONS)
    };
    let trials = order.iter().take(STARTS).flat_map(search);
    let best = trials.max_by(|a, b| a.gain.total_cmp(&b.gain))?;
    let across: Vec<f64> = (&normal.precision_root * best.across / WIDTH).data.into();
    let shift = (&normal.covariance_root * best.shift).data.into();
    let centre = dot(&across, &normal.mean);
    (best.gain > LEAST_GAIN.max(LEAST_SHARE * normal.divergence)).then_some(Shear {
        across,
        centre,
        shift,
    })
}

pub(super) fn apply(shear: &Shear, [positions, gradients]: &mut Sample) {
    let [across, shift] = [&shear.across, &shear.shift].map(|it| DVector::from_column_slice(it));
    let offsets = (&*positions * &across).add_scalar(-shear.centre);
    let radii = offsets.map(|offset| (offset * offset + 1.0).sqrt());
    let pulls = (&*gradients * &shift).component_mul(&offsets).component_div(&radii);
    positions.ger(1.0, &radii, &shift, 1.0);
    gradients.ger(-1.0, &pulls, &across, 1.0);
}

/// A whitened sample, and the sum of its two parts, whose mean square is the divergence.
struct Draws<'a> {
    positions: &'a DMatrix<f64>,
    gradients: &'a DMatrix<f64>,
    residuals: &'a DMatrix<f64>,
}

/// A shear, which adds `shift * radius - across * pull` to each draw's residual.
struct Trial {
    across: DVector<f64>,
    shift: DVector<f64>,
    /// For each draw, and less what is constant or straight, which the metric will take up.
    radii: DVector<f64>,
    slopes: DVector<f64>,
    /// The slope times the gradient along the shift.
    pulls: DVector<f64>,
    /// The fall in the divergence.
    gain: f64,
}

impl Draws<'_> {
    /// The shear with the shift that lowers the divergence fastest, at its best length.
    fn trial(&self, across: DVector<f64>) -> Option<Trial> {
        let offsets = self.positions * &across / WIDTH;
        let mut radii = offsets.map(|offset| (offset * offset + 1.0).sqrt());
        let straight = radii.dot(&offsets) / offsets.norm_squared();
        let slopes = offsets.component_div(&radii).add_scalar(-straight) / WIDTH;
        radii.add_scalar_mut(-radii.mean());
        radii -= straight * offsets;

        let strays = (self.residuals * &across).component_mul(&slopes);
        let mut shift = self.gradients.tr_mul(&strays) - self.residuals.tr_mul(&radii);
        shift -= &across * across.dot(&shift);
        let pulls = (self.gradients * &shift).component_mul(&slopes);
        let length = shift.norm_squared()
            / (shift.norm_squared() * radii.norm_squared() + pulls.norm_squared());
        let gain = length * shift.norm_squared() / radii.len() as f64;
        let [shift, pulls] = [shift, pulls].map(|it| it * length);
        gain.is_finite().then_some(Trial { across, shift, radii, slopes, pulls, gain })
    }

    /// The direction after a step of Gauss and Newton's method, as if the slopes stayed.
    fn turned(&self, trial: &Trial) -> Option<DVector<f64>> {
        let Trial { across, shift, radii, slopes, pulls, .. } = trial;
        let left_along_shift = self.residuals * shift + shift.norm_squared() * radii;
        let by_offsets = left_along_shift.component_mul(slopes);
        let by_across = self.positions.tr_mul(&by_offsets)
            - self.residuals.tr_mul(pulls)
            - shift * radii.dot(pulls);
        let stiffness = shift.norm_squared() * slopes.norm_squared() + pulls.norm_squared();
        let step = (across * across.dot(&by_across) - by_across) / stiffness;
        (across + step).try_normalize(0.0)
    }
}
