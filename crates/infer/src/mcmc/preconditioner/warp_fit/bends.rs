//! Fits the planar flows that straighten curved ridges.
//!
//! They act only in the few directions where the gradients differ most from a normal's, so the cost
//! of the fit does not grow with the number of unknowns.

use nalgebra::{DMatrix, DVector};

use super::normal::{Normal, descending_eigen, thinned};
use super::objective::{Objective, Placed};
use crate::mcmc::options::{ChainOptions, FitOptions};
use crate::mcmc::preconditioner::planar::Planar;
use crate::mcmc::preconditioner::{Metric, Preconditioner, Warp};

/// From the positions and gradients that `metric` suits, and the evaluations of the density that an
/// iteration takes. `None` if the points are too few, or normal enough as they are.
pub(in super::super) fn bends(
    positions: &[f64],
    gradients: &[f64],
    metric: &Metric,
    evaluations: f64,
    ChainOptions { bends: options, adaptation, .. }: &ChainOptions,
) -> Option<Preconditioner> {
    let dimension = metric.dimension();
    let [positions, gradients] = thinned(positions, gradients, dimension, options.max_points);
    let points = positions.nrows();
    if points < options.min_points || options.max_axes == 0 {
        return None;
    }
    let root = metric.matrix();
    let inverse = root.clone().lu().try_inverse()?.transpose();
    let most_axes = options.max_axes.min(points / options.min_points_per_axis).min(dimension);
    let residuals = &positions * &inverse + &gradients * &root;
    let curved = principal_axes(residuals, most_axes, options.min_axis_divergence)?;
    let axes = curved.ncols();
    let rows = inverse * &curved;
    let columns = &root * &curved;
    let projected = [positions * &rows, gradients * &columns];
    let before = Normal::nearest(&projected)?;
    if before.divergence < options.min_divergence {
        return None;
    }

    let mut sample = before.whitened();
    let spreads = sample[0].row_variance().map(f64::sqrt);
    let idle = |index: usize| {
        let mut normal = vec![0.0; axes];
        normal[index % axes] = options.sharpness / spreads[index % axes];
        let offset = options.offsets[index / axes];
        Placed { first: 0, planar: Planar { normal, offset, direction: vec![0.0; axes] } }
    };
    let count = (points / options.points_per_bend).min(options.offsets.len() * axes);
    // A gradient's cost is not known without timing it, which would make the draws vary.
    let budget = options.budget * evaluations * dimension as f64;
    let affordable = budget as usize / (points * axes * (count + axes));
    let fit =
        FitOptions { max_iterations: options.fit.max_iterations.min(affordable), ..options.fit };
    let initial = (0..count).map(idle).collect();
    let found = Objective { sample: &sample, initial, options: fit }.maximise()?;
    found.iter().for_each(|placed| placed.apply(&mut sample));
    let after = Normal::nearest(&sample)?;

    let rows = rows * &before.precision_root;
    let whitened_columns = &columns * &before.covariance_root;
    let centre = before.precision_root.tr_mul(&projected[0].row_mean_tr());
    let lifted = |Placed { planar, .. }: Placed| {
        let normal = DVector::from(planar.normal);
        Planar {
            offset: planar.offset - normal.dot(&centre),
            normal: (&rows * normal).data.into(),
            direction: (&whitened_columns * DVector::from(planar.direction)).data.into(),
        }
    };
    let bends = found.into_iter().map(lifted).collect();
    let [positions, gradients] = sample.map(|part| part.transpose());
    let within = Metric::new(&after.covariance_root);
    let within = within.refitted(positions.as_slice(), gradients.as_slice(), adaptation)?;
    let root = root + (whitened_columns * within.matrix() - columns) * curved.transpose();
    let warp = Warp::new(Vec::new(), bends, before.straightening_to(&after));
    Some(Preconditioner { warp, metric: Metric::new(&root) })
}

/// As columns, at most `most` of the principal axes of some rows: those with a variance above `least`.
fn principal_axes(mut rows: DMatrix<f64>, most: usize, least: f64) -> Option<DMatrix<f64>> {
    const POWER_STEPS: usize = 3;
    rows.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
    let covariance = rows.transpose() * &rows / rows.nrows() as f64;
    let mut span = rows.rows(0, most).transpose();
    for _ in 0..POWER_STEPS {
        span = (&covariance * span).qr().q();
    }
    let found = descending_eigen(span.transpose() * covariance * &span)?;
    let count = found.eigenvalues.iter().filter(|&&variance| variance > least).count();
    // A ridge runs along one axis, and bends toward another.
    (count > 0).then(|| span * found.eigenvectors.columns(0, count.max(2).min(most)))
}
