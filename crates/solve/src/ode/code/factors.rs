//! The linear systems of an implicit step, by sparse LU factors of `I - scale * J`.
//!
//! Pivots are taken down the diagonal, which for compartments is dominant in some choice of units.
//! Pivoting by size would depend on the user's units, and mix the rounding errors of large states
//! into small ones. So the factors have one pattern, which is worked out once.

use calibrant_core::lanes::{LANES, Lanes};

/// Where one row's entries are: those of L from `first`, and those of U from `pivot` to `end`.
#[derive(Clone, Copy, Default)]
struct Row {
    state: usize,
    first: usize,
    pivot: usize,
    end: usize,
}

pub struct Pattern {
    /// In the order of elimination.
    rows: Vec<Row>,
    /// The place of each state's row in that order.
    ranks: Vec<usize>,
    /// The state of each entry's column.
    columns: Vec<usize>,
    /// The index of each of the Jacobian's entries among the states, and its place in the factors.
    places: Vec<(usize, usize)>,
}

impl Pattern {
    /// For the first `size` rows and columns of a sparse Jacobian.
    pub fn new(size: usize, positions: &[(usize, usize)]) -> Self {
        let mut given = vec![Vec::new(); size];
        let mut readers = vec![0; size];
        for (index, &(row, column)) in positions.iter().enumerate() {
            if row < size && column < size {
                given[row].push((column, index));
                readers[column] += 1;
            }
        }
        // States with few neighbours go first, since they fill in least.
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|&state| given[state].len() * readers[state]);
        let mut ranks = vec![0; size];
        order.iter().enumerate().for_each(|(rank, &state)| ranks[state] = rank);
        let mut pattern = Self { rows: Vec::new(), ranks, columns: Vec::new(), places: Vec::new() };
        let mut is_filled = vec![false; size];
        let mut place_of = vec![0; size];
        for (rank, &state) in order.iter().enumerate() {
            is_filled[rank] = true;
            given[state].iter().for_each(|&(column, _)| is_filled[pattern.ranks[column]] = true);
            let first = pattern.columns.len();
            for other in 0..size {
                if !std::mem::take(&mut is_filled[other]) {
                    continue;
                }
                if let Some(above) = pattern.rows.get(other) {
                    let brought = &pattern.columns[above.pivot + 1..above.end];
                    brought.iter().for_each(|&column| is_filled[pattern.ranks[column]] = true);
                }
                place_of[order[other]] = pattern.columns.len();
                pattern.columns.push(order[other]);
            }
            pattern.rows.push(Row {
                state,
                first,
                pivot: place_of[state],
                end: pattern.columns.len(),
            });
            pattern
                .places
                .extend(given[state].iter().map(|&(column, index)| (index, place_of[column])));
        }
        pattern
    }
}

#[derive(Default)]
pub struct Factors {
    /// L has a unit diagonal, and the pivots are kept as reciprocals.
    entries: Vec<f64>,
    /// The row in hand, by state.
    row: Vec<f64>,
}

impl Factors {
    /// If the matrix is singular, what is solved for is not finite.
    pub fn set(&mut self, pattern: &Pattern, scale: f64, jacobian: &[f64]) {
        let Pattern { rows, ranks, columns, places } = pattern;
        let Self { entries, row } = self;
        entries.clear();
        entries.resize(columns.len(), 0.0);
        row.resize(rows.len(), 0.0);
        places.iter().for_each(|&(index, place)| entries[place] -= scale * jacobian[index]);
        for &Row { first, pivot, end, .. } in rows {
            entries[pivot] += 1.0;
            if first < pivot {
                let (above, own) = entries.split_at_mut(first);
                let own_columns = &columns[first..end];
                own_columns.iter().zip(&*own).for_each(|(&column, &entry)| row[column] = entry);
                for &column in &columns[first..pivot] {
                    let Row { pivot, end, .. } = rows[ranks[column]];
                    let multiple = row[column] * above[pivot];
                    row[column] = multiple;
                    for (&other, entry) in
                        columns[pivot + 1..end].iter().zip(&above[pivot + 1..end])
                    {
                        row[other] -= multiple * entry;
                    }
                }
                own_columns.iter().zip(own).for_each(|(&column, entry)| *entry = row[column]);
            }
            entries[pivot] = entries[pivot].recip();
        }
    }

    #[inline]
    pub fn solve(&self, pattern: &Pattern, side: &mut [f64]) {
        let (sides, _) = side.as_chunks_mut::<1>();
        self.substitute(pattern, sides, 1);
    }

    /// For `width` right-hand sides, a multiple of [`LANES`], given row by row.
    pub fn solve_rows(&self, pattern: &Pattern, lanes: Lanes, sides: &mut [f64], width: usize) {
        let (sides, _) = sides.as_chunks_mut::<LANES>();
        let stride = width / LANES;
        lanes.run(
            #[inline(always)]
            || {
                for first in 0..stride.min(sides.len()) {
                    self.substitute(pattern, &mut sides[first..], stride);
                }
            },
        );
    }

    #[inline(always)]
    fn substitute<const N: usize>(&self, pattern: &Pattern, sides: &mut [[f64; N]], stride: usize) {
        for row in &pattern.rows {
            sides[row.state * stride] =
                self.reduced(pattern, row.state, row.first..row.pivot, sides, stride);
        }
        for row in pattern.rows.iter().rev() {
            let reduced = self.reduced(pattern, row.state, row.pivot + 1..row.end, sides, stride);
            sides[row.state * stride] = reduced.map(|value| value * self.entries[row.pivot]);
        }
    }

    /// A state's side, less these entries times the sides of their columns.
    #[inline(always)]
    fn reduced<const N: usize>(
        &self,
        pattern: &Pattern,
        state: usize,
        entries: std::ops::Range<usize>,
        sides: &[[f64; N]],
        stride: usize,
    ) -> [f64; N] {
        let mut rest = sides[state * stride];
        for (&column, entry) in pattern.columns[entries.clone()].iter().zip(&self.entries[entries])
        {
            let known = &sides[column * stride];
            for lane in 0..N {
                rest[lane] -= entry * known[lane];
            }
        }
        rest
    }

    /// Solves the transposed system.
    pub fn solve_back(&self, pattern: &Pattern, side: &mut [f64]) {
        let spread = |side: &mut [f64], value: f64, entries: std::ops::Range<usize>| {
            let own = pattern.columns[entries.clone()].iter().zip(&self.entries[entries]);
            own.for_each(|(&column, entry)| side[column] -= entry * value);
        };
        for row in &pattern.rows {
            side[row.state] *= self.entries[row.pivot];
            spread(side, side[row.state], row.pivot + 1..row.end);
        }
        for row in pattern.rows.iter().rev() {
            spread(side, side[row.state], row.first..row.pivot);
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use rand::RngExt;

    use super::*;

    #[test]
    fn sparse_factors_solve_as_dense_ones_do() {
        let rng = &mut calibrant_core::random::stream(1, "test", 0);
        for size in 1..30 {
            let cells =
                (0..size + 1).flat_map(|row| (0..size + 2).map(move |column| (row, column)));
            let positions: Vec<(usize, usize)> = cells.filter(|_| rng.random_bool(0.15)).collect();
            let entries: Vec<f64> = positions.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
            let mut dense = DMatrix::<f64>::identity(size + 1, size + 2);
            positions.iter().zip(&entries).for_each(|(&at, entry)| dense[at] -= 0.2 * entry);
            let dense = dense.view((0, 0), (size, size));
            let pattern = Pattern::new(size, &positions);
            let mut factors = Factors::default();
            factors.set(&pattern, 0.2, &entries);
            let side = DVector::from_fn(size, |_, _| rng.random::<f64>());
            let [mut plain, mut back] = [side.clone(), side.clone()];
            factors.solve(&pattern, plain.as_mut_slice());
            factors.solve_back(&pattern, back.as_mut_slice());
            assert!((dense * plain - &side).norm() + (dense.tr_mul(&back) - &side).norm() < 1e-12);
        }
    }
}
