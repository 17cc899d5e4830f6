use super::*;
use crate::mcmc::fill_normal;
use crate::mcmc::tests::assert_gradient;

fn normal(rows: usize, columns: usize, index: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, columns);
    fill_normal(matrix.as_mut_slice(), &mut crate::random::stream(1, "test", index));
    matrix
}

#[test]
fn the_gradient_by_the_hinges_matches_finite_differences() {
    let positions = normal(40, 3, 0) * normal(3, 3, 1);
    let gradients = normal(40, 3, 2) - &positions;
    let numbers = 0.5 * normal(18, 1, 3);
    assert_gradient(&mut hinges::Objective::new(&[positions, gradients]), numbers.as_slice());
}

#[test]
fn a_normal_is_left_alone() {
    let positions = normal(3, 100, 0);
    let gradients = -&positions;
    assert_eq!(fit(positions.as_slice(), gradients.as_slice(), 3), None);
}

/// A standard normal is bent by a known hyperbola and turned, so one shear can undo all of it.
#[test]
fn a_shear_straightens_a_banana() {
    let turn = normal(4, 4, 0).qr().q();
    let mut positions = normal(296, 4, 1);
    let mut gradients = -&positions;
    for (mut position, mut gradient) in positions.row_iter_mut().zip(gradients.row_iter_mut()) {
        let radius = position[0].hypot(1.5);
        gradient[0] -= 3.0 * position[0] / radius * gradient[1];
        position[1] += 3.0 * radius;
    }
    let mut sample = [positions * &turn, gradients * &turn];
    let before = Normal::nearest(&sample).unwrap();
    shears::apply(&shears::fit(&before).unwrap(), &mut sample);
    let after = Normal::nearest(&sample).unwrap().divergence;
    assert!(after < 0.05 * before.divergence, "{after} from {}", before.divergence);
}
