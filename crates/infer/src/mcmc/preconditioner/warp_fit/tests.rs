use nalgebra::DMatrix;

use super::objective::{Objective, Placed};
use super::*;
use crate::mcmc::fill_normal;
use crate::mcmc::options::{FitOptions, MarginOptions};
use crate::mcmc::preconditioner::Planar;
use crate::mcmc::tests::assert_gradient;

fn normal(rows: usize, columns: usize, index: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, columns);
    fill_normal(matrix.as_mut_slice(), &mut calibrant_core::random::stream(1, "test", index));
    matrix
}

#[test]
fn the_gradient_by_the_transforms_matches_finite_differences() {
    let positions = normal(40, 3, 0) * normal(3, 3, 1);
    let gradients = normal(40, 3, 2) - &positions;
    let idle = |(first, axes): (usize, usize)| {
        let planar = Planar { normal: vec![0.5; axes], offset: 0.0, direction: vec![0.0; axes] };
        Placed { first, planar }
    };
    let initial = [(1, 1), (0, 3), (1, 2)].map(idle).into();
    let sample = &[positions, gradients];
    let changes = 0.5 * normal(15, 1, 3);
    let mut objective = Objective { sample, initial, options: FitOptions::default() };
    assert_gradient(&mut objective, changes.as_slice());
}

#[test]
fn a_normal_is_left_alone() {
    let positions = normal(3, 100, 0);
    let gradients = -&positions;
    let options = &MarginOptions::default();
    assert!(margins(positions.as_slice(), gradients.as_slice(), 3, 10.0, options).is_none());
}

/// The logs of exponential draws are as skewed as a rate that the data bound on one side only.
#[test]
fn a_warp_takes_out_skew() {
    let [first, second] = [0, 1].map(|index| normal(2, 296, index));
    let positions = first.zip_map(&second, |a, b| (0.5 * (a * a + b * b)).ln());
    let mut gradients = positions.map(|position| 1.0 - position.exp());
    let mut warped = positions.clone();
    let options = &MarginOptions::default();
    let warp = margins(positions.as_slice(), gradients.as_slice(), 2, 10.0, options).unwrap().warp;
    warp.push_all_forward(warped.as_mut_slice(), gradients.as_mut_slice(), 2);
    for row in warped.row_iter() {
        let skewness = row.add_scalar(-row.mean()).map(|offset| offset.powi(3)).mean();
        let skewness = skewness / row.variance().powf(1.5);
        // It was -1.14, and a normal sample's has a standard error of 0.14.
        assert!(skewness.abs() < 0.45, "{skewness}");
    }
}
