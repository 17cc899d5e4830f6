//! Straightens the curved ridges of a hierarchy's posterior.
//!
//! The data may fix only the sum of a rate and a drift's trend. The rate's coordinate is its log, so
//! that ridge is curved, and no metric can follow it. A shear moves the dependent coordinates by the
//! curve's departure from its tangent. It leaves volumes, and the target, alone.

use calibrant_core::numeric::add_scaled;
use calibrant_infer::Density;
use nalgebra::{DMatrix, DVector};

const NUDGE: f64 = 1e-5;
/// A ridge is measured this many standard deviations to either side of the peak.
const REACH: f64 = 1.5;
const NEWTON_STEPS: usize = 3;
/// Correlated unknowns share a ridge, so each shear is fitted with the others in place, in turns.
const SWEEPS: usize = 3;
/// A shear must raise the log density there by this much.
const LEAST_GAIN: f64 = 0.5;
/// Below this growth, a ridge is taken for a parabola.
const LEAST_GROWTH: f64 = 1e-3;

#[derive(Clone)]
struct Shear {
    /// The coordinate that the ridge runs along, and its value at the peak.
    along: usize,
    centre: f64,
    /// How fast the slope of its unknown grows with that coordinate, relative to itself.
    growth: f64,
    /// It is zero but for the dependent coordinates.
    direction: Vec<f64>,
}

impl Shear {
    /// The unknown's departure from its tangent at `position`.
    fn departure(&self, position: &[f64]) -> f64 {
        let distance = position[self.along] - self.centre;
        if self.growth.abs() < LEAST_GROWTH {
            return 0.5 * distance * distance;
        }
        (self.slope(position) - distance) / self.growth
    }

    /// The slope of that.
    fn slope(&self, position: &[f64]) -> f64 {
        let distance = position[self.along] - self.centre;
        if self.growth.abs() < LEAST_GROWTH {
            distance
        } else {
            (self.growth * distance).exp_m1() / self.growth
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Shears {
    all: Vec<Shear>,
}

impl Shears {
    /// Those of `density` about `peak`. It has none if that is no peak.
    pub fn measure(density: &mut dyn Density, peak: &[f64], is_dependent: &[bool]) -> Option<Self> {
        let (_, slope) = gradient(density, peak)?;
        let curvature = curvature(density, peak, &slope)?;
        let tops = (0..peak.len()).filter(|&axis| !is_dependent[axis]);
        let dependents = (0..peak.len()).filter(|&axis| is_dependent[axis]);
        let order: Vec<usize> = dependents.clone().chain(tops.clone()).collect();
        let root = curvature.select_rows(&order).select_columns(&order).cholesky()?.l();
        let mut ridges =
            Ridges { density, peak, slope, dependents: dependents.count(), order, root };
        let mut shears = Self::default();
        for along in std::iter::repeat_n(tops, SWEEPS).flatten() {
            shears.all.retain(|shear| shear.along != along);
            let found = ridges.shear(along, &shears);
            shears.all.extend(found);
        }
        Some(shears)
    }

    /// From the sampler's coordinates to the prior's.
    pub fn apply(&self, position: &mut [f64]) {
        for shear in &self.all {
            add_scaled(position, shear.departure(position), &shear.direction);
        }
    }

    /// From the prior's coordinates to the sampler's.
    pub fn undo(&self, position: &mut [f64]) {
        for shear in &self.all {
            add_scaled(position, -shear.departure(position), &shear.direction);
        }
    }

    /// Turns a gradient by the prior's coordinates into one by the sampler's.
    pub fn pull_back(&self, position: &[f64], gradient: &mut [f64]) {
        for shear in &self.all {
            let pull: f64 = gradient.iter().zip(&shear.direction).map(|(a, b)| a * b).sum();
            gradient[shear.along] += pull * shear.slope(position);
        }
    }
}

struct Ridges<'a> {
    density: &'a mut dyn Density,
    peak: &'a [f64],
    slope: DVector<f64>,
    /// The coordinates, of which this many at the front are the dependent ones.
    dependents: usize,
    order: Vec<usize>,
    /// The Cholesky factor of the curvature, in that order.
    root: DMatrix<f64>,
}

impl Ridges<'_> {
    /// Newton's step for `pull`, in which only the first `count` in the order move.
    fn step(&self, pull: &DVector<f64>, count: usize) -> Option<DVector<f64>> {
        let root = self.root.view((0, 0), (count, count));
        let half = root.solve_lower_triangular(&pull.select_rows(&self.order[..count]))?;
        let mut step = DVector::zeros(pull.len());
        for (&place, &value) in self.order.iter().zip(&root.tr_solve_lower_triangular(&half)?) {
            step[place] = value;
        }
        Some(step)
    }

    fn shear(&mut self, along: usize, others: &Shears) -> Option<Shear> {
        let size = self.peak.len();
        let covariances =
            self.step(&DVector::from_fn(size, |row, _| f64::from(row == along)), size)?;
        let tangent = &covariances * (REACH / covariances[along].sqrt());
        let ends = [1.0, -1.0].map(|sign| DVector::from_column_slice(self.peak) + &tangent * sign);
        let growth = self.growth(along);
        let mut shear =
            Shear { along, centre: self.peak[along], growth, direction: vec![0.0; size] };
        let departures = ends.each_ref().map(|end| shear.departure(end.as_slice()));
        let mut best = None;
        let mut to_beat = None;
        for _ in 0..=NEWTON_STEPS {
            let mut height = 0.0;
            let mut pull = &self.slope * -2.0;
            for (end, departure) in ends.iter().zip(departures) {
                let mut position = end.as_slice().to_vec();
                others.apply(&mut position);
                add_scaled(&mut position, departure, &shear.direction);
                let Some((log_density, slope)) = gradient(self.density, &position) else {
                    return best;
                };
                height += 0.5 * log_density;
                pull += slope;
            }
            // The first trial is the straight one.
            if height > *to_beat.get_or_insert(height + LEAST_GAIN) {
                to_beat = Some(height);
                best = Some(shear.clone());
            }
            let step = self.step(&pull, self.dependents)?;
            add_scaled(
                &mut shear.direction,
                (departures[0] + departures[1]).recip(),
                step.as_slice(),
            );
        }
        best
    }

    fn growth(&mut self, along: usize) -> f64 {
        const STEP: f64 = 1e-2;
        let [below, at, above] = [-STEP, 0.0, STEP].map(|offset| {
            let mut position = self.peak.to_vec();
            position[along] += offset;
            self.density.values(&position)[along]
        });
        let growth = ((above - at) / (at - below)).ln() / STEP;
        if growth.is_finite() { growth } else { 0.0 }
    }
}

fn gradient(density: &mut dyn Density, position: &[f64]) -> Option<(f64, DVector<f64>)> {
    let mut gradient = DVector::zeros(position.len());
    let log_density = density.log_density(position, Some(gradient.as_mut_slice())).ok()?;
    log_density.is_finite().then_some((log_density, gradient))
}

/// Minus the Hessian, by differences.
fn curvature(density: &mut dyn Density, at: &[f64], slope: &DVector<f64>) -> Option<DMatrix<f64>> {
    let mut matrix = DMatrix::zeros(at.len(), at.len());
    for column in 0..at.len() {
        let mut position = at.to_vec();
        position[column] += NUDGE;
        let (_, nudged) = gradient(density, &position)?;
        matrix.set_column(column, &((slope - nudged) / NUDGE));
    }
    Some((&matrix + matrix.transpose()) * 0.5)
}

#[cfg(test)]
mod tests {
    use calibrant_infer::Rejection;

    use super::*;

    /// Three normals, of which the second and third lie along parabolas in the first.
    struct Bananas;

    impl Density for Bananas {
        fn log_density(
            &mut self,
            x: &[f64],
            gradient: Option<&mut [f64]>,
        ) -> Result<f64, Rejection> {
            let second = (x[1] - x[0] - 0.5 * x[0] * x[0]) / 0.2;
            let third = (x[2] - x[0] * x[0]) / 0.1;
            if let Some(gradient) = gradient {
                gradient[0] = -x[0] + second * (1.0 + x[0]) / 0.2 + third * 2.0 * x[0] / 0.1;
                gradient[1] = -second / 0.2;
                gradient[2] = -third / 0.1;
            }
            Ok(-0.5 * (x[0] * x[0] + second * second + third * third))
        }
    }

    #[test]
    fn a_parabolic_ridge_is_straightened() {
        let shears = Shears::measure(&mut Bananas, &[0.0; 3], &[false, true, true]).unwrap();
        for along in [-2.0, -0.7, 1.0, 2.5] {
            let mut position = [along, along, 0.0];
            shears.apply(&mut position);
            let height = Bananas.log_density(&position, None).unwrap();
            assert!((height + 0.5 * along * along).abs() < 0.01, "{height} at {along}");
        }
    }

    #[test]
    fn shears_are_undone_and_differentiated() {
        let shear = |along, growth, direction: [f64; 3]| Shear {
            along,
            centre: 0.1,
            growth,
            direction: direction.to_vec(),
        };
        let shears =
            Shears { all: vec![shear(0, 1.0, [0.0, 0.0, -0.4]), shear(1, 0.0, [0.0, 0.0, 1.3])] };
        let sheared = |position: &[f64]| {
            let mut position = position.to_vec();
            shears.apply(&mut position);
            position
        };
        let position = [0.8, -0.5, 0.3];
        let mut back = sheared(&position);
        shears.undo(&mut back);
        let mut slopes = [0.0; 3];
        Bananas.log_density(&sheared(&position), Some(&mut slopes)).unwrap();
        shears.pull_back(&position, &mut slopes);
        for axis in 0..3 {
            let [above, below] = [1e-6, -1e-6].map(|nudge| {
                let mut moved = position;
                moved[axis] += nudge;
                Bananas.log_density(&sheared(&moved), None).unwrap()
            });
            assert!((back[axis] - position[axis]).abs() < 1e-14);
            assert!(((above - below) / 2e-6 - slopes[axis]).abs() < 1e-5);
        }
    }
}
