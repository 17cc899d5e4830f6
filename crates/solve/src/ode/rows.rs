//! A table of numbers, kept row after row.

use std::ops::{Index, IndexMut, Range};

use calibrant_core::numeric::add_scaled;

/// It is indexed by a row, or by a range of rows as one slice.
#[derive(Clone)]
pub struct Rows {
    pub all: Vec<f64>,
    pub width: usize,
}

impl Rows {
    /// With no rows yet.
    pub fn new(width: usize) -> Self {
        Self { all: Vec::new(), width }
    }

    /// Rows that it had keep their numbers.
    #[inline]
    pub fn resize(&mut self, rows: usize) {
        self.all.resize(rows * self.width, 0.0);
    }

    #[inline]
    pub fn set_zeros(&mut self, rows: usize) {
        self.all.clear();
        self.resize(rows);
    }

    /// Gives the new row's index.
    pub fn push(&mut self, row: &[f64]) -> usize {
        let index = self.all.len() / self.width.max(1);
        self.all.extend(row);
        index
    }

    /// `sum += length * Σ weights[i] * self[i]`, for as many columns as `sum` has.
    #[inline(always)]
    pub fn add_weighted(&self, sum: &mut [f64], length: f64, weights: &[f64]) {
        for (row, weight) in weights.iter().enumerate() {
            add_scaled(sum, length * weight, &self[row]);
        }
    }
}

impl Index<usize> for Rows {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: usize) -> &[f64] {
        &self.all[row * self.width..][..self.width]
    }
}

impl IndexMut<usize> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.all[row * self.width..][..self.width]
    }
}

impl Index<Range<usize>> for Rows {
    type Output = [f64];

    fn index(&self, rows: Range<usize>) -> &[f64] {
        &self.all[rows.start * self.width..rows.end * self.width]
    }
}

impl IndexMut<Range<usize>> for Rows {
    fn index_mut(&mut self, rows: Range<usize>) -> &mut [f64] {
        &mut self.all[rows.start * self.width..rows.end * self.width]
    }
}
