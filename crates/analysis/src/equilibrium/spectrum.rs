//! Eigenvalues and eigenvectors of real matrices.

use calibrant_core::random::stream;
use nalgebra::linalg::Schur;
use nalgebra::linalg::balancing::balance_parlett_reinsch;
use nalgebra::{Complex, DMatrix, DVector};
use rand::RngExt as _;

pub(super) type Eigenvalue = Complex<f64>;

/// All the eigenvalues, or `None` if the matrix is not finite.
pub(super) fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Eigenvalue>> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let mut values = Vec::new();
    for block in blocks(matrix) {
        match block[..] {
            [only] => values.push(matrix[(only, only)].into()),
            _ => values.extend(irreducible(part(matrix, &block))?),
        }
    }
    Some(values)
}

/// The rows and columns with these indices.
pub(super) fn part(matrix: &DMatrix<f64>, indices: &[usize]) -> DMatrix<f64> {
    matrix.select_rows(indices).select_columns(indices)
}

/// Groups of indices that all reach each other. Taking them apart keeps the repeated eigenvalues
/// of a chain of like stages exact.
fn blocks(matrix: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let size = matrix.nrows();
    let mut reaches = DMatrix::from_fn(size, size, |a, b| a == b || matrix[(a, b)] != 0.0);
    for via in 0..size {
        for to in 0..size {
            if reaches[(via, to)] {
                (0..size).for_each(|from| reaches[(from, to)] |= reaches[(from, via)]);
            }
        }
    }
    let block = |a: usize| (0..size).filter(|&b| reaches[(a, b)] && reaches[(b, a)]).collect();

    (0..size)
        .filter_map(|first| Some(block(first)).filter(|block: &Vec<_>| block[0] == first))
        .collect()
}

fn irreducible(mut matrix: DMatrix<f64>) -> Option<Vec<Eigenvalue>> {
    let unit = matrix.amax();
    matrix /= unit;
    balance_parlett_reinsch(&mut matrix);
    let size = matrix.nrows();
    for attempt in 0..8 {
        let accuracy = f64::EPSILON * f64::from(1 << attempt);
        if let Some(schur) = Schur::try_new(matrix.clone(), accuracy, 100 * size) {
            let values: Vec<_> = schur.complex_eigenvalues().iter().map(|v| v * unit).collect();
            if values.iter().all(|value| value.re.is_finite() && value.im.is_finite()) {
                return Some(values);
            }
        }
        // QR iteration can stall on a cyclic matrix. A rotation keeps the eigenvalues and ends that.
        let rng = &mut stream(0, "rotation", attempt);
        let rotation = DMatrix::from_fn(size, size, |_, _| rng.random_range(-1.0..1.0)).qr().q();
        matrix = rotation.transpose() * matrix * rotation;
    }
    None
}

pub(super) fn modulus(value: Eigenvalue) -> f64 {
    value.re.hypot(value.im)
}

/// The rate of growth along a mode of the Jacobian: the log of its factor in one unit of time.
pub(super) fn growth(value: Eigenvalue, discrete: bool) -> f64 {
    if discrete { modulus(value + 1.0).ln() } else { value.re }
}

/// The eigenvector of a simple real eigenvalue, scaled to sum to 1, by inverse iteration.
pub(super) fn eigenvector(matrix: &DMatrix<f64>, value: f64) -> Option<DVector<f64>> {
    let size = matrix.nrows();
    let shift = value + 1e-11 * matrix.diagonal().amax().max(value.abs()).max(1e-3);
    let factors = (DMatrix::identity(size, size) * shift - matrix).lu();
    let mut vector = DVector::repeat(size, 1.0);
    for _ in 0..6 {
        vector = factors.solve(&vector)?;
        vector /= vector.sum();
    }
    let cleaned = vector.map(|entry| if entry.abs() < 1e-40 { 0.0 } else { entry });
    cleaned.iter().all(|entry| entry.is_finite()).then_some(cleaned)
}
