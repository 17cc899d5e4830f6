//! Small arithmetic that several layers share.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

/// `sum += factor * values`. Always inlined, to take on its caller's vector instructions.
#[inline(always)]
pub fn add_scaled(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// `N` sums, a power of two, break the chain of additions, so that they can be vectorised.
#[inline(always)]
pub fn dot_in<const N: usize>(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<N>(), b.as_chunks::<N>());
    let mut sums = [0.0; N];
    for (a, b) in a.iter().zip(b) {
        (0..N).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    for level in (0..N.ilog2()).rev() {
        (0..1 << level).for_each(|lane| sums[lane] = sums[2 * lane] + sums[2 * lane + 1]);
    }
    a_rest.iter().zip(b_rest).fold(sums[0], |sum, (a, b)| sum + a * b)
}

/// The largest absolute value, or 0 if there is none. NaN is passed over.
#[inline]
pub fn largest_magnitude<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// The log of a product of positive factors, by one logarithm for as many as cannot overflow.
pub struct LogProduct {
    log: f64,
    pending: f64,
}

impl LogProduct {
    pub const ONE: Self = Self { log: 0.0, pending: 1.0 };

    #[inline]
    pub fn multiply(&mut self, factor: f64) {
        let product = self.pending * factor;
        if (1e-300..1e300).contains(&product) {
            self.pending = product;
        } else {
            *self = Self { log: self.log(), pending: factor };
        }
    }

    pub fn log(&self) -> f64 {
        self.log + self.pending.ln()
    }
}

/// The eigenvalues and eigenvectors of a symmetric matrix, if they can be found.
pub fn eigen(matrix: DMatrix<f64>) -> Option<SymmetricEigen<f64, Dyn>> {
    matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
    let limit = 1_000 + 100 * matrix.nrows();
    matrix.try_symmetric_eigen(f64::EPSILON, limit)
}

/// `value` to this many significant digits.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
