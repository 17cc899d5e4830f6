//! Sobol's low-discrepancy sequence, scrambled, with random access.

use rand::Rng;

const BITS: usize = 32;

/// The dimensions that `directions.txt` covers.
pub(super) const MOST_DIMENSIONS: usize = 512;

/// Points that fill the open unit cube more evenly than random ones.
pub(super) struct Sequence {
    /// For each dimension, what each bit of a point's index contributes to its coordinate.
    directions: Vec<[u32; BITS]>,
    shifts: Vec<u32>,
}

impl Sequence {
    /// Scrambles by a random triangular matrix and a digital shift (Matoušek, 1998), which makes
    /// every point uniform and keeps the set even.
    pub fn new(dimensions: usize, rng: &mut impl Rng) -> Self {
        let directions = plain_directions(dimensions).map(|plain| scramble(plain, rng)).collect();
        Self { directions, shifts: (0..dimensions).map(|_| rng.next_u32()).collect() }
    }

    /// Writes the point at `index`.
    pub fn point(&self, index: usize, point: &mut [f64]) {
        for ((value, directions), shift) in point.iter_mut().zip(&self.directions).zip(&self.shifts)
        {
            let digits = combine(directions, index as u32) ^ shift;
            *value = (f64::from(digits) + 0.5) / (1u64 << BITS) as f64;
        }
    }
}

/// The exclusive or of the `columns` that the bits of `selection` pick.
fn combine(columns: &[u32; BITS], mut selection: u32) -> u32 {
    let mut sum = 0;
    while selection != 0 {
        sum ^= columns[selection.trailing_zeros() as usize];
        selection &= selection - 1;
    }
    sum
}

fn scramble(directions: [u32; BITS], rng: &mut impl Rng) -> [u32; BITS] {
    // Each digit keeps itself and flips a random set of the less significant ones.
    let matrix = std::array::from_fn(|bit| (1 << bit) | (rng.next_u32() & ((1 << bit) - 1)));
    directions.map(|direction| combine(&matrix, direction))
}

fn plain_directions(dimensions: usize) -> impl Iterator<Item = [u32; BITS]> {
    assert!(dimensions <= MOST_DIMENSIONS, "the caller checks the number of inputs");
    let first = std::array::from_fn(|bit| 1 << (BITS - 1 - bit));
    let rows = include_str!("directions.txt").lines().filter(|line| !line.starts_with('#'));
    std::iter::once(first).chain(rows.map(extend)).take(dimensions)
}

/// All of a dimension's direction numbers, from its polynomial and the first few.
fn extend(row: &str) -> [u32; BITS] {
    let mut numbers = row.split(' ').map(|text| text.parse::<u32>().expect("an embedded integer"));
    let polynomial = numbers.next().expect("an embedded polynomial");
    let degree = polynomial.ilog2() as usize;
    let mut directions = [0; BITS];
    for (bit, number) in numbers.enumerate() {
        directions[bit] = number << (BITS - 1 - bit);
    }
    for bit in degree..BITS {
        directions[bit] = (1..=degree)
            .filter(|back| (polynomial >> (degree - back)) & 1 == 1)
            .fold(directions[bit - degree] >> degree, |sum, back| sum ^ directions[bit - back]);
    }
    directions
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn unscrambled_points_are_scipys() {
        // scipy.stats.qmc.Sobol(512, scramble=False, bits=32), point 100,000, times 2^32.
        // SciPy walks the sequence in Gray-code order.
        let directions: Vec<_> = plain_directions(MOST_DIMENSIONS).collect();
        let index = 100_000 ^ (100_000 >> 1);
        let found = [0, 1, 2, 7, 43, 511].map(|dimension| combine(&directions[dimension], index));
        assert_eq!(found, [262307840, 462061568, 4052647936, 153518080, 3428220928, 2016575488]);
    }

    #[test]
    fn scrambling_keeps_one_point_in_every_cell() {
        let sequence = Sequence::new(44, &mut calibrant_core::random::stream(1, "test", 0));
        let mut strips = vec![[0; 256]; 44];
        let mut squares = [[0; 16]; 16];
        let mut point = [0.0; 44];
        for index in 256..512 {
            sequence.point(index, &mut point);
            for (strips, value) in strips.iter_mut().zip(point) {
                strips[(value * 256.0) as usize] += 1;
            }
            squares[(point[0] * 16.0) as usize][(point[1] * 16.0) as usize] += 1;
        }
        assert_eq!(strips, vec![[1; 256]; 44]);
        assert_eq!(squares, [[1; 16]; 16]);
    }
}
