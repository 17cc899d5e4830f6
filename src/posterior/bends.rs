//! Straightens the curved ridges of a hierarchy's posterior.
//!
//! The data may fix only the sum of a rate and a drift's trend. The rate's coordinate is its log, so
//! that ridge is curved, and no metric can follow it. A bend moves the dependent coordinates by the
//! curve's departure from its tangent. It is a shear, so it leaves volumes, and the target, alone.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use crate::Density;
use crate::numeric::add_scaled;

const NUDGE: f64 = 1e-5;
/// A ridge is measured this many standard deviations to either side of the peak.
const REACH: f64 = 1.5;
const NEWTON_STEPS: usize = 3;
/// A bend must raise the log density there by this much.
const LEAST_GAIN: f64 = 0.5;

#[derive(Clone)]
struct Bend {
    /// The coordinate that the ridge runs along, and its value at the peak.
    along: usize,
    centre: f64,
    /// How fast the slope of its unknown grows with that coordinate, relative to itself.
    growth: f64,
    /// It is zero but for the dependent coordinates.
    direction: Vec<f64>,
}

impl Bend {
    /// The unknown's departure from its tangent at `position`, and the slope of that.
    fn departure(&self, position: &[f64]) -> (f64, f64) {
        let distance = position[self.along] - self.centre;
        if self.growth.abs() < 1e-3 {
            return (0.5 * distance * distance, distance);
        }
        let slope = (self.growth * distance).exp_m1() / self.growth;
        ((slope - distance) / self.growth, slope)
    }
}

#[derive(Clone, Default)]
pub(super) struct Bends(Vec<Bend>);

impl Bends {
    /// Those of `density` about `peak`. It has none if that is no peak.
    pub fn measure(density: &mut dyn Density, peak: &[f64], is_dependent: &[bool]) -> Option<Self> {
        let slope = gradient(density, peak)?.1;
        let curvature = curvature(density, peak, &slope)?;
        let dependents: Vec<usize> = (0..peak.len()).filter(|&it| is_dependent[it]).collect();
        let across = curvature.select_rows(&dependents).select_columns(&dependents).cholesky()?;
        let whole = curvature.cholesky()?;
        let mut ridges = Ridges { density, peak, slope, dependents, across, whole };
        let tops = (0..peak.len()).filter(|&it| !is_dependent[it]);
        Some(Self(tops.filter_map(|along| ridges.bend(along)).collect()))
    }

    /// From the sampler's coordinates to the prior's, or back with a negative `sign`.
    pub fn apply(&self, sign: f64, position: &mut [f64]) {
        for bend in &self.0 {
            add_scaled(position, sign * bend.departure(position).0, &bend.direction);
        }
    }

    /// Turns a gradient by the prior's coordinates into one by the sampler's.
    pub fn pull_back(&self, position: &[f64], gradient: &mut [f64]) {
        for bend in &self.0 {
            let pull: f64 = gradient.iter().zip(&bend.direction).map(|(a, b)| a * b).sum();
            gradient[bend.along] += pull * bend.departure(position).1;
        }
    }
}

struct Ridges<'a> {
    density: &'a mut dyn Density,
    peak: &'a [f64],
    slope: DVector<f64>,
    dependents: Vec<usize>,
    /// The curvature among the dependent coordinates, and among all.
    across: Cholesky<f64, Dyn>,
    whole: Cholesky<f64, Dyn>,
}

impl Ridges<'_> {
    fn bend(&mut self, along: usize) -> Option<Bend> {
        let size = self.peak.len();
        let covariances =
            self.whole.solve(&DVector::from_fn(size, |row, _| f64::from(row == along)));
        let tangent = &covariances * (REACH / covariances[along].sqrt());
        let ends = [1.0, -1.0].map(|sign| DVector::from_column_slice(self.peak) + &tangent * sign);
        let growth = self.growth(along);
        let mut bend = Bend { along, centre: self.peak[along], growth, direction: vec![0.0; size] };
        let departures = ends.each_ref().map(|end| bend.departure(end.as_slice()).0);
        let mut best: Option<(f64, Bend)> = None;
        let mut straight = None;
        for _ in 0..=NEWTON_STEPS {
            let mut height = 0.0;
            let mut pull = &self.slope * -2.0;
            for (end, departure) in ends.iter().zip(departures) {
                let mut position = end.as_slice().to_vec();
                add_scaled(&mut position, departure, &bend.direction);
                let Some((log_density, slope)) = gradient(self.density, &position) else {
                    return Some(best?.1);
                };
                height += 0.5 * log_density;
                pull += slope;
            }
            let floor = *straight.get_or_insert(height) + LEAST_GAIN;
            if height > best.as_ref().map_or(floor, |best| best.0) {
                best = Some((height, bend.clone()));
            }
            let step = self.across.solve(&pull.select_rows(&self.dependents));
            for (&place, step) in self.dependents.iter().zip(&step) {
                bend.direction[place] += step / (departures[0] + departures[1]);
            }
        }
        Some(best?.1)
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
        matrix.set_column(column, &((slope - gradient(density, &position)?.1) / NUDGE));
    }
    Some((&matrix + matrix.transpose()) * 0.5)
}
