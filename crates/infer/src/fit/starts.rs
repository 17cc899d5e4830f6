//! Start points spread over the bounds.

use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

/// MATLAB's default `ArtificialBound`.
pub const ARTIFICIAL_BOUND: f64 = 1000.0;

/// The bounds, with each infinite side replaced so that points can be drawn between them.
pub struct StartBox(Vec<(f64, f64)>);

impl StartBox {
    pub fn new(bounds: &[(f64, f64)], artificial: f64) -> Self {
        let close = |&(lower, upper): &(f64, f64)| match (lower.is_finite(), upper.is_finite()) {
            (true, true) => (lower, upper),
            (true, false) => (lower, lower + 2.0 * artificial),
            (false, true) => (upper - 2.0 * artificial, upper),
            (false, false) => (-artificial, artificial),
        };
        Self(bounds.iter().map(close).collect())
    }

    /// The point that lies `fraction(i)` of the way along each side.
    fn at(&self, mut fraction: impl FnMut(usize) -> f64) -> Vec<f64> {
        let along = |(i, &(lower, upper)): (usize, &(f64, f64))| {
            let fraction = fraction(i);
            (lower * (1.0 - fraction) + upper * fraction).clamp(lower, upper)
        };
        self.0.iter().enumerate().map(along).collect()
    }

    pub fn middle(&self) -> Vec<f64> {
        self.at(|_| 0.5)
    }

    pub fn uniform(&self, count: usize, rng: &mut impl Rng) -> Vec<Vec<f64>> {
        (0..count).map(|_| self.at(|_| rng.random())).collect()
    }

    /// Points of which exactly one falls in each of `count` equal slices of every side.
    pub fn latin_hypercube(&self, count: usize, rng: &mut impl Rng) -> Vec<Vec<f64>> {
        let mut slices = vec![(0..count).collect::<Vec<_>>(); self.0.len()];
        slices.iter_mut().for_each(|order| order.shuffle(rng));
        let point =
            |k: usize| self.at(|i| (slices[i][k] as f64 + rng.random::<f64>()) / count as f64);
        (0..count).map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn infinite_sides_follow_the_artificial_bound() {
        let inf = f64::INFINITY;
        let bounds = [(-inf, inf), (3.0, inf), (-inf, 3.0), (1.0, 2.0)];
        let closed = StartBox::new(&bounds, ARTIFICIAL_BOUND);
        assert_eq!(closed.0, [(-1000.0, 1000.0), (3.0, 2003.0), (-1997.0, 3.0), (1.0, 2.0)]);
        assert_eq!(closed.middle(), [0.0, 1003.0, -997.0, 1.5]);
    }

    #[test]
    fn a_latin_hypercube_fills_every_slice_once() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let points = StartBox::new(&[(0.0, 20.0); 3], 1.0).latin_hypercube(20, &mut rng);
        for side in 0..3 {
            let mut slices: Vec<usize> = points.iter().map(|x| x[side] as usize).collect();
            slices.sort_unstable();
            assert_eq!(slices, (0..20).collect::<Vec<_>>());
        }
    }
}
