//! The linear systems of an implicit step.

use crate::numeric::add_scaled;

/// The LU factors of `I - scale * J`.
///
/// Pivots are taken down the diagonal, which for compartments is dominant in some choice of units.
/// Pivoting by size would depend on the user's units, and mix the rounding errors of large states
/// into small ones.
#[derive(Default)]
pub(super) struct Factors {
    size: usize,
    /// Row by row; L, without its unit diagonal, lies below U.
    entries: Vec<f64>,
}

impl Factors {
    /// From the first `size` rows and columns of a sparse Jacobian.
    pub fn set(&mut self, size: usize, scale: f64, positions: &[(usize, usize)], entries: &[f64]) {
        self.size = size;
        self.entries.clear();
        self.entries.resize(size * size, 0.0);
        self.entries.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
        for (&(row, column), entry) in positions.iter().zip(entries) {
            if row < size && column < size {
                self.entries[row * size + column] -= scale * entry;
            }
        }
        for pivot in 0..size {
            let (above, below) = self.entries.split_at_mut((pivot + 1) * size);
            let pivot_row = &above[pivot * size + pivot..];
            for row in below.chunks_mut(size).filter(|row| row[pivot] != 0.0) {
                let multiple = row[pivot] / pivot_row[0];
                row[pivot] = multiple;
                add_scaled(&mut row[pivot + 1..], -multiple, &pivot_row[1..]);
            }
        }
    }

    /// Solves in place for `width` right-hand sides, given row by row. If the matrix is singular,
    /// the result is not finite.
    #[inline]
    pub fn solve(&self, sides: &mut [f64], width: usize) {
        let size = self.size;
        for row in 0..size {
            let (solved, rest) = sides.split_at_mut(row * width);
            for (entry, known) in self.entries[row * size..].iter().zip(solved.chunks(width)) {
                add_scaled(&mut rest[..width], -entry, known);
            }
        }
        for row in (0..size).rev() {
            let (rest, solved) = sides[..size * width].split_at_mut((row + 1) * width);
            let unknown = &mut rest[row * width..];
            let entries = &self.entries[row * size + row..];
            for (entry, known) in entries[1..].iter().zip(solved.chunks(width)) {
                add_scaled(unknown, -entry, known);
            }
            unknown.iter_mut().for_each(|value| *value /= entries[0]);
        }
    }
}
