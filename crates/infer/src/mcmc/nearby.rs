//! Points near a peak at which another mode may lie.
//!
//! Under a vague prior, a second explanation of the data is far likelier to have values like the
//! first's, or the same ones in other roles, than to be reached from a draw of the prior.

use calibrant_core::Rng;
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::Target;

/// The spreads of the logs of the factors by which values are scattered.
const SPREADS: [f64; 3] = [0.5, 1.0, 2.0];
/// Pairs of pairs, such as two amounts with their rates, are exchanged among this many unknowns.
const MOST_FOR_TWO_EXCHANGES: usize = 8;
const MOST_FOR_ONE_EXCHANGE: usize = 40;
/// A value is divided by this factor again and again, through 14 decades in all.
const RUNG: f64 = 4.0;
const RUNGS: i32 = 24;

pub(super) struct Nearby<'a> {
    target: &'a dyn Target,
    position: &'a [f64],
    values: Vec<f64>,
}

impl<'a> Nearby<'a> {
    pub fn new(target: &'a dyn Target, position: &'a [f64]) -> Self {
        Self { target, position, values: target.density().values(position) }
    }

    /// With each value times a factor of its own.
    pub fn scattered(&self, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let scatter = |spread: &f64| {
            let moved = |x: &f64| x * (spread * rng.sample::<f64, _>(StandardNormal)).exp();
            self.place(&self.values.iter().map(moved).collect::<Vec<_>>())
        };
        SPREADS.iter().cycle().take(count).map(scatter).collect()
    }

    /// With the values of one or two pairs of unknowns exchanged.
    pub fn exchanged(&self) -> Vec<Vec<f64>> {
        let count = self.values.len().min(MOST_FOR_ONE_EXCHANGE);
        let pairs: Vec<[usize; 2]> = (0..count).flat_map(|i| (0..i).map(move |j| [i, j])).collect();
        let mut exchanges: Vec<Vec<[usize; 2]>> = pairs.iter().map(|&pair| vec![pair]).collect();
        for (rank, first) in pairs.iter().enumerate().filter(|_| count <= MOST_FOR_TWO_EXCHANGES) {
            let apart = pairs[..rank].iter().filter(|pair| !pair.iter().any(|i| first.contains(i)));
            exchanges.extend(apart.map(|&second| vec![*first, second]));
        }
        let exchange = |pairs: Vec<[usize; 2]>| {
            let mut values = self.values.clone();
            pairs.into_iter().for_each(|[i, j]| values.swap(i, j));
            self.place(&values)
        };
        exchanges.into_iter().map(exchange).filter(|position| position != self.position).collect()
    }

    /// The position itself, then with one value ever smaller, for as long as it is in its range.
    pub fn shrunk(&self, axis: usize) -> Vec<Vec<f64>> {
        let shrink = |rung: i32| {
            let mut values = self.values.clone();
            values[axis] /= RUNG.powi(rung);
            self.place(&values)
        };
        let rungs = (1..=RUNGS).map(shrink).take_while(|moved| moved[axis] != self.position[axis]);
        std::iter::once(self.position.to_vec()).chain(rungs).collect()
    }

    /// A value that is out of its range stays as it was.
    fn place(&self, values: &[f64]) -> Vec<f64> {
        let moved = self.target.position_of(values).into_iter().zip(self.position);
        moved.map(|(new, &old)| if new.is_finite() { new } else { old }).collect()
    }
}
