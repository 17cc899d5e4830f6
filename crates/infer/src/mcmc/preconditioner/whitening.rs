//! A metric's root `L`, laid out for the two products that each leapfrog step takes.

use std::array::from_fn;

use calibrant_core::lanes::Lanes;
use calibrant_core::numeric::{add_scaled, dot_in};
use nalgebra::DMatrix;

/// A larger root is turned into a triangle, which takes a quarter of the cache.
const LARGEST_SQUARE: usize = 120;
const BAND: usize = 16;

pub(crate) struct Whitening {
    dimension: usize,
    layout: Layout,
    lanes: Lanes,
}

enum Layout {
    /// The root and its transpose.
    Bands([Vec<Band>; 2]),
    /// The columns of a lower triangle, each from the diagonal down.
    Triangle(Vec<f64>),
}

/// One column's part of a band of rows.
type Band = [f64; BAND];

impl Whitening {
    pub fn new(root: DMatrix<f64>) -> Self {
        let dimension = root.nrows();
        let transpose = root.transpose();
        let layout = if dimension <= LARGEST_SQUARE {
            Layout::Bands([&root, &transpose].map(bands))
        } else {
            let upper = transpose.qr().unpack_r();
            let cells =
                (0..dimension).flat_map(|row| (row..dimension).map(move |column| (row, column)));
            Layout::Triangle(cells.map(|at| upper[at]).collect())
        };
        Self { dimension, layout, lanes: Lanes::detect() }
    }

    /// `position += factor * L * step`
    pub fn advance(&self, position: &mut [f64], factor: f64, step: &[f64]) {
        match &self.layout {
            Layout::Bands([root, _]) => self.accumulate(position, root, factor, step),
            Layout::Triangle(entries) => self.lanes.run(
                #[inline(always)]
                || {
                    for (index, column) in self.columns(entries) {
                        add_scaled(&mut position[index..], factor * step[index], column);
                    }
                },
            ),
        }
    }

    /// `whitened = Lᵀ * gradient`
    pub fn whiten(&self, gradient: &[f64], whitened: &mut [f64]) {
        match &self.layout {
            Layout::Bands([_, transpose]) => {
                whitened.fill(0.0);
                self.accumulate(whitened, transpose, 1.0, gradient);
            }
            Layout::Triangle(entries) => self.lanes.run(
                #[inline(always)]
                || {
                    for (index, column) in self.columns(entries) {
                        whitened[index] = dot_in::<16>(column, &gradient[index..]);
                    }
                },
            ),
        }
    }

    #[inline(always)]
    fn columns<'a>(&self, mut triangle: &'a [f64]) -> impl Iterator<Item = (usize, &'a [f64])> {
        let dimension = self.dimension;
        (0..dimension)
            .map_while(move |index| Some((index, triangle.split_off(..dimension - index)?)))
    }

    /// Takes a band of the rows at a time, so that its sums stay in registers.
    fn accumulate(&self, sum: &mut [f64], bands: &[Band], factor: f64, weights: &[f64]) {
        self.lanes.run(
            #[inline(always)]
            || {
                for (sum, band) in sum.chunks_mut(BAND).zip(bands.chunks_exact(self.dimension)) {
                    let mut products = [0.0; BAND];
                    for (column, &weight) in band.iter().zip(weights) {
                        add_scaled(&mut products, weight, column);
                    }
                    add_scaled(sum, factor, &products);
                }
            },
        );
    }
}

/// Each band of a square matrix's rows, by columns. The last is filled with zeros.
fn bands(matrix: &DMatrix<f64>) -> Vec<Band> {
    let size = matrix.nrows();
    let entry = |row: usize, column: usize| matrix.get((row, column)).copied().unwrap_or(0.0);
    let band =
        |first: usize| (0..size).map(move |column| from_fn(|row| entry(first + row, column)));
    (0..size).step_by(BAND).flat_map(band).collect()
}
