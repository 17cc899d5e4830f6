//! Row-major arithmetic on slices, for systems so small that allocation would dominate.

use calibrant_core::numeric::add_scaled;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// `sum += factor * matrix * x`
pub(super) fn add_product(sum: &mut [f64], factor: f64, matrix: &[f64], x: &[f64]) {
    for (sum, row) in sum.iter_mut().zip(matrix.chunks_exact(x.len())) {
        *sum += factor * dot(row, x);
    }
}

/// `sum += factor * transpose(matrix) * weights`
pub(super) fn add_rows(sum: &mut [f64], factor: f64, matrix: &[f64], weights: &[f64]) {
    for (row, weight) in matrix.chunks_exact(sum.len()).zip(weights) {
        add_scaled(sum, factor * weight, row);
    }
}

/// `matrix += factor * a * transpose(a)`
pub(super) fn add_outer(matrix: &mut [f64], factor: f64, a: &[f64]) {
    for (row, first) in matrix.chunks_exact_mut(a.len()).zip(a) {
        add_scaled(row, factor * first, a);
    }
}

/// `transpose(rows) * rows`, for rows of this length.
pub(super) fn gram(rows: &[f64], length: usize) -> Vec<f64> {
    let mut gram = vec![0.0; length * length];
    rows.chunks_exact(length).for_each(|row| add_outer(&mut gram, 1.0, row));
    gram
}

/// The factor L of a positive semidefinite matrix L Lᵀ, in storage that is used again.
#[derive(Default)]
pub(super) struct Cholesky {
    size: usize,
    lower: Vec<f64>,
}

impl Cholesky {
    /// Factors the matrix with these entries, raising pivots that are lost in rounding.
    pub fn factor(&mut self, size: usize, entry: impl Fn(usize, usize) -> f64) {
        const SMALLEST_PIVOT: f64 = 1e-14;
        self.size = size;
        self.lower.resize(size * size, 0.0);
        for i in 0..size {
            let (above, row) = self.lower.split_at_mut(i * size);
            for (j, earlier) in above.chunks_exact(size).enumerate() {
                row[j] = (entry(i, j) - dot(&row[..j], earlier)) / earlier[j];
            }
            let diagonal = entry(i, i);
            let pivot = diagonal - dot(&row[..i], &row[..i]);
            row[i] = pivot.max(SMALLEST_PIVOT * diagonal).max(1e-150).sqrt();
        }
    }

    /// Replaces `b` by L⁻¹ b.
    pub fn forward(&self, b: &mut [f64]) {
        for i in 0..self.size {
            let row = &self.lower[i * self.size..];
            b[i] = (b[i] - dot(&b[..i], row)) / row[i];
        }
    }

    /// Replaces `b` by L⁻ᵀ b.
    pub fn backward(&self, b: &mut [f64]) {
        for i in (0..self.size).rev() {
            let row = &self.lower[i * self.size..];
            b[i] /= row[i];
            let solved = b[i];
            add_scaled(&mut b[..i], -solved, row);
        }
    }
}
