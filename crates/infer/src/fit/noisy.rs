//! Climbs a log density that can only be estimated, by regression on points around the current one.
//!
//! No single estimate is believed. Each step fits a quadratic to a normal cloud of points, moves
//! toward its peak, and reshapes the cloud until the density falls by a like amount along every axis.

use calibrant_core::Rng;
use calibrant_core::numeric::eigen;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::diagnostics::{quantiles, variance};

/// The longest move along an axis, in the cloud's standard deviations. A fit holds no further.
const REACH: f64 = 2.0;
/// The least and the most by which one step multiplies an axis.
const SHRINK: f64 = 0.3;
const GROW: f64 = 2.0;
/// A slope or a curvature is believed beyond this many of its standard errors.
const SIGNIFICANT: f64 = 2.0;
/// A smaller curvature along the widest axis allowed is none.
const FLAT: f64 = 0.05;
/// How many points may be tried for each one that is admitted.
const TRIES: usize = 20;
/// The moves that are tried along a constraint.
const MOVES: usize = 3_000;
/// The estimates at the centre that tell noise from a quadratic's lack of fit.
const REPEATS: usize = 8;
/// A slope that is less sure than this may hide a climb of any height.
const LARGEST_SLOPE_ERROR: f64 = 0.75;

/// What is climbed.
pub trait NoisySurface {
    /// Whether the constraints hold at a position.
    fn admits(&self, position: &[f64]) -> bool;

    /// An independent estimate of the log density at each position. Minus infinity if it fails.
    fn estimates(&self, positions: &[Vec<f64>]) -> Vec<f64>;
}

/// How closely a step looks.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The points in the cloud are so many for each term of the quadratic, and so many more.
    points_a_term: usize,
    more_points: usize,
    /// The curvature that the cloud aims at. A narrower cloud sees less of a skew, and more noise.
    curvature: f64,
    /// A gain in the log density that is not worth another step.
    tolerance: f64,
    /// Whether to fit the skew too, which would pull the peak toward the gentler side.
    has_skew: bool,
}

impl Effort {
    /// For finding a hill.
    pub const ROUGH: Self =
        Self { points_a_term: 2, more_points: 10, curvature: 1.5, tolerance: 0.5, has_skew: false };
    /// For its peak.
    pub const FINE: Self =
        Self { points_a_term: 4, more_points: 52, curvature: 0.5, tolerance: 0.03, has_skew: true };
}

/// A climb, between two steps.
#[derive(Clone)]
pub struct NoisyClimb {
    centre: DVector<f64>,
    /// Each column is one standard deviation of the cloud.
    axes: DMatrix<f64>,
    /// No axis grows longer than this along any coordinate.
    widest: DVector<f64>,
    /// Along each axis, by the last step.
    curvatures: Vec<f64>,
    /// Independent Monte Carlo errors of the centre.
    errors: Vec<DVector<f64>>,
    /// The coordinates that change much along a flat axis.
    flat: Vec<usize>,
    /// The position that the constraints kept the last step from.
    pub barred: Option<Vec<f64>>,
    /// The estimates made so far, and those that failed.
    pub evaluations: u64,
    pub failures: u64,
}

/// A least-squares fit to a cloud.
struct Quadratic {
    /// Its principal directions, as columns, and its section along each.
    directions: DMatrix<f64>,
    sections: Vec<Section>,
    /// The standard deviation of the heights about it.
    residual: f64,
}

/// A quadratic along one of its principal directions.
struct Section {
    slope: f64,
    slope_error: f64,
    /// Positive on a hill.
    curvature: f64,
    curvature_error: f64,
}

impl NoisyClimb {
    /// `spreads` are the sizes of each coordinate's plausible range.
    pub fn new(start: &[f64], spreads: &[f64]) -> Self {
        let spreads = DVector::from_column_slice(spreads);
        Self {
            centre: DVector::from_column_slice(start),
            axes: DMatrix::from_diagonal(&(0.3 * &spreads)),
            widest: spreads.map(|spread| spread.max(1.0)),
            curvatures: Vec::new(),
            errors: Vec::new(),
            flat: Vec::new(),
            barred: None,
            evaluations: 0,
            failures: 0,
        }
    }

    pub fn position(&self) -> &[f64] {
        self.centre.as_slice()
    }

    /// Takes a step, and says whether the peak has been reached.
    pub fn step(&mut self, surface: &impl NoisySurface, effort: Effort, rng: &mut Rng) -> bool {
        let size = self.centre.len();
        let wanted = effort.points_a_term * (size + 1) * (size + 2) / 2 + effort.more_points;
        let cloud = self.cloud(surface, wanted, rng);
        let positions: Vec<Vec<f64>> = cloud.iter().map(|offset| self.at(offset)).collect();
        let heights = surface.estimates(&positions);
        let failures = heights.iter().filter(|height| !height.is_finite()).count();
        self.evaluations += heights.len() as u64;
        self.failures += failures as u64;
        self.curvatures.clear();
        self.errors.clear();
        self.flat.clear();
        self.barred = None;
        let is_enough = cloud.len() >= wanted && 2 * failures <= wanted;
        let fitted =
            is_enough.then(|| regress(&cloud, &floored(&heights), effort.has_skew)).flatten();
        let Some(Quadratic { directions, sections, residual }) = fitted else {
            let finite = positions.iter().zip(&heights).filter(|(_, height)| height.is_finite());
            if let Some((highest, _)) = finite.max_by(|(_, a), (_, b)| a.total_cmp(b)) {
                self.centre.copy_from_slice(highest);
            }
            self.axes *= 0.5;
            return size == 0;
        };

        // In a cloud that spans a bend, no slope seems sure, and to widen it would make that worse.
        let noise = self.noise(surface, rng);
        let most_growth = match residual - noise {
            excess if excess > noise + 0.5 * effort.curvature => 0.55,
            excess if excess > 0.5 * noise + 0.2 * effort.curvature => 1.0,
            _ => GROW,
        };
        self.axes *= &directions;
        let gain = |offset: &DVector<f64>| -> f64 {
            sections.iter().zip(offset).map(|(section, &along)| section.gain(along)).sum()
        };
        let mut offset = DVector::from_iterator(size, sections.iter().map(Section::step));
        if !surface.admits(&self.at(&offset)) {
            self.barred = Some(self.at(&offset));
            offset = self.best_admitted(surface, gain, rng);
        }
        self.centre += &self.axes * &offset;
        let by_chance: f64 = sections.iter().map(Section::gain_by_chance).sum();
        let is_shaped = self.reshape(&sections, effort, most_growth);
        let is_sure = sections.iter().all(|section| section.slope_error <= LARGEST_SLOPE_ERROR);
        is_shaped && is_sure && gain(&offset) <= effort.tolerance + by_chance
    }

    /// The offset within reach and within the constraints that gains most, by ever shorter random
    /// moves. These cost no estimate.
    fn best_admitted(
        &self,
        surface: &impl NoisySurface,
        gain: impl Fn(&DVector<f64>) -> f64,
        rng: &mut Rng,
    ) -> DVector<f64> {
        let mut best = DVector::zeros(self.centre.len());
        for tried in 0..MOVES {
            let length = 1e-3_f64.powf(tried as f64 / MOVES as f64);
            let moved = best.map(|own: f64| {
                (own + length * rng.sample::<f64, _>(StandardNormal)).clamp(-REACH, REACH)
            });
            if gain(&moved) > gain(&best) && surface.admits(&self.at(&moved)) {
                best = moved;
            }
        }
        best
    }

    /// The standard deviation of an estimate at the centre.
    fn noise(&mut self, surface: &impl NoisySurface, rng: &mut Rng) -> f64 {
        // Each is a hair apart, since an estimate may be a function of its position.
        let near = |_| self.at(&self.centre.map(|_| 1e-6 * rng.random::<f64>()));
        let mut heights = surface.estimates(&Vec::from_iter((0..REPEATS).map(near)));
        self.evaluations += REPEATS as u64;
        heights.retain(|height| height.is_finite());
        if heights.len() > 1 { variance(&heights).sqrt() } else { f64::INFINITY }
    }

    /// Offsets in opposite pairs, so that a slope is measured apart from any curvature.
    fn cloud(
        &self,
        surface: &impl NoisySurface,
        wanted: usize,
        rng: &mut Rng,
    ) -> Vec<DVector<f64>> {
        let pair = |_| {
            let offset = self.centre.map(|_| rng.sample::<f64, _>(StandardNormal));
            [-&offset, offset]
        };
        let tried = (0..TRIES * wanted / 2).flat_map(pair);
        tried.filter(|offset| surface.admits(&self.at(offset))).take(wanted).collect()
    }

    fn at(&self, offset: &DVector<f64>) -> Vec<f64> {
        (&self.centre + &self.axes * offset).data.into()
    }

    /// Scales each axis, and says whether all were about right already. `most_growth` is for those
    /// that have no peak to reach for.
    fn reshape(&mut self, sections: &[Section], effort: Effort, most_growth: f64) -> bool {
        let mut is_shaped = true;
        let mut flat_axes = Vec::new();
        for (mut axis, section) in self.axes.column_iter_mut().zip(sections) {
            let room = axis.component_div(&self.widest).amax().recip();
            let mut factor = section.scaling(effort.curvature).min(room);
            if self.barred.is_some() {
                // The peak is out of reach however wide the cloud.
                factor = factor.min(most_growth).min(1.0);
            } else if !section.is_sloped() || section.distance().abs() < REACH {
                factor = factor.min(most_growth);
            }
            if self.barred.is_none() && (!section.is_curved() || section.curvature < FLAT) {
                flat_axes.push(axis.component_div(&self.widest).abs());
            }
            self.errors.push(&axis * section.error().min(1.0));
            axis *= factor;
            is_shaped &= (0.6..1.5).contains(&factor);
            self.curvatures.push(section.curvature.max(0.0) * factor * factor);
        }
        let is_flat = |&place: &usize| flat_axes.iter().any(|axis| axis[place] > 0.5 * axis.max());
        self.flat = (0..self.centre.len()).filter(is_flat).collect();
        is_shaped
    }

    /// Moves to the mean of where some `steps` ended, if there are several and it is admitted.
    ///
    /// On a bent or skewed hill one quadratic errs by more than its residuals show, so the scatter of
    /// the steps counts towards the error too.
    pub fn average(&mut self, steps: &[Self], surface: &impl NoisySurface) {
        if steps.len() < 2 {
            return;
        }
        let count = steps.len() as f64;
        let mean = steps.iter().map(|step| &step.centre).sum::<DVector<f64>>() / count;
        if !surface.admits(mean.as_slice()) {
            return;
        }
        let own = steps.iter().flat_map(|step| &step.errors).map(|error| error / count);
        let scatter =
            steps.iter().map(|step| (&step.centre - &mean) / (count * (count - 1.0)).sqrt());
        self.errors = own.chain(scatter).collect();
        let is_mostly_flat = |place: &usize| {
            2 * steps.iter().filter(|step| step.flat.contains(place)).count() > steps.len()
        };
        self.flat = (0..mean.len()).filter(is_mostly_flat).collect();
        self.centre = mean;
    }

    /// How far below the peak the last quadratic puts `position`.
    pub fn drop_to(&self, position: &[f64]) -> f64 {
        let offset = DVector::from_column_slice(position) - &self.centre;
        let Some(offset) = self.axes.clone().lu().solve(&offset) else { return f64::INFINITY };
        self.curvatures
            .iter()
            .zip(&offset)
            .map(|(curvature, along)| 0.5 * curvature * along * along)
            .sum()
    }

    /// The position one standard error away, for each independent Monte Carlo error.
    pub fn errors(&self) -> impl Iterator<Item = Vec<f64>> {
        self.errors.iter().map(|error| (&self.centre + error).data.into())
    }

    /// The coordinates in which it has found no peak.
    pub fn flat(&self) -> Vec<usize> {
        self.flat.clone()
    }
}

impl Section {
    fn is_curved(&self) -> bool {
        self.curvature > SIGNIFICANT * self.curvature_error
    }

    fn is_sloped(&self) -> bool {
        self.slope.abs() > SIGNIFICANT * self.slope_error
    }

    fn is_level(&self) -> bool {
        !self.is_curved() && !self.is_sloped()
    }

    /// A curvature that is safe to divide by.
    fn stiffness(&self) -> f64 {
        self.curvature.max(self.curvature_error).max(f64::EPSILON)
    }

    /// How far off the peak seems to be.
    fn distance(&self) -> f64 {
        if self.is_level() { 0.0 } else { self.slope / self.stiffness() }
    }

    fn step(&self) -> f64 {
        self.distance().clamp(-REACH, REACH)
    }

    fn error(&self) -> f64 {
        self.slope_error / self.stiffness()
    }

    fn gain(&self, along: f64) -> f64 {
        along * (self.slope - 0.5 * self.stiffness() * along)
    }

    /// Twice the gain that noise alone would promise at the peak.
    fn gain_by_chance(&self) -> f64 {
        self.slope_error * self.error().min(1.0)
    }

    /// The factor on its axis that brings the curvature to `wanted`, or the peak within reach.
    fn scaling(&self, wanted: f64) -> f64 {
        let doubt = SIGNIFICANT * self.curvature_error;
        let plausible = wanted.clamp(self.curvature - doubt, self.curvature + doubt);
        let for_curvature = match self.is_level() {
            true => GROW,
            false => (wanted / plausible.max(f64::EPSILON)).sqrt(),
        };
        for_curvature.max(self.distance().abs() / REACH - 1.0).clamp(SHRINK, GROW)
    }
}

/// A failure counts as the lowest height, and no height as so low that it alone would set the fit.
fn floored(heights: &[f64]) -> Vec<f64> {
    /// In logs: a density may fall this far within any cloud.
    const ORDINARY_FALL: f64 = 8.0;
    let mut finite: Vec<f64> =
        heights.iter().copied().filter(|height| height.is_finite()).collect();
    let levels = quantiles(&mut finite, &[0.0, 0.5, 1.0]);
    let floor = levels[0].max(levels[1] - 4.0 * (levels[2] - levels[1]) - ORDINARY_FALL);
    heights.iter().map(|height| height.max(floor)).collect()
}

fn regress(cloud: &[DVector<f64>], heights: &[f64], has_skew: bool) -> Option<Quadratic> {
    let size = cloud.first()?.len();
    let pairs: Vec<(usize, usize)> =
        (0..size).flat_map(|one| (0..=one).map(move |other| (one, other))).collect();
    let row = |offset: &DVector<f64>| {
        let products = pairs.iter().map(|&(a, b)| offset[a] * offset[b]);
        // In a round cloud, no other cubic term can pass for a slope.
        let cubes = offset.iter().map(|own| own * offset.norm_squared()).filter(|_| has_skew);
        Vec::from_iter(offset.iter().copied().chain(products).chain(cubes).chain([1.0]))
    };
    let rows: Vec<Vec<f64>> = cloud.iter().map(row).collect();
    let terms = rows[0].len();
    let design = DMatrix::from_fn(rows.len(), terms, |point, term| rows[point][term]);
    let heights = DVector::from_column_slice(heights).add_scalar(-heights[0]);
    let inverse = design.tr_mul(&design).cholesky()?.inverse();
    let coefficients = &inverse * design.tr_mul(&heights);
    let noise = (&heights - &design * &coefficients).norm_squared() / (cloud.len() - terms) as f64;
    let mut curvatures = DMatrix::zeros(size, size);
    for (&(a, b), coefficient) in pairs.iter().zip(coefficients.iter().skip(size)) {
        curvatures[(a, b)] -= coefficient;
        curvatures[(b, a)] -= coefficient;
    }
    let directions = eigen(curvatures)?.eigenvectors;
    let estimate = |weights: DVector<f64>| {
        (weights.dot(&coefficients), (noise * weights.dot(&(&inverse * &weights))).max(0.0).sqrt())
    };
    let sections = directions.column_iter().map(|direction| {
        let of_slope =
            DVector::from_fn(terms, |term, _| direction.get(term).copied().unwrap_or(0.0));
        let of_curvature = DVector::from_fn(terms, |term, _| {
            let pair = term.checked_sub(size).and_then(|pair| pairs.get(pair));
            pair.map_or(0.0, |&(a, b)| -2.0 * direction[a] * direction[b])
        });
        let (slope, slope_error) = estimate(of_slope);
        let (curvature, curvature_error) = estimate(of_curvature);
        Section { slope, slope_error, curvature, curvature_error }
    });
    let sections: Vec<Section> = sections.collect();
    let is_finite = |section: &Section| (section.curvature + section.curvature_error).is_finite();
    sections.iter().all(is_finite).then_some(Quadratic {
        directions,
        sections,
        residual: noise.sqrt(),
    })
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use calibrant_core::random::stream;

    use super::*;

    /// A log density with normal noise of sd 0.5, within a constraint.
    struct Noisy(fn(&[f64]) -> f64, fn(&[f64]) -> bool, RefCell<Rng>);

    impl NoisySurface for Noisy {
        fn admits(&self, position: &[f64]) -> bool {
            let Self(_, admits, _) = self;
            admits(position)
        }

        fn estimates(&self, positions: &[Vec<f64>]) -> Vec<f64> {
            let Self(height, _, rng) = self;
            let noise = || 0.5 * rng.borrow_mut().sample::<f64, _>(StandardNormal);
            positions.iter().map(|position| height(position) + noise()).collect()
        }
    }

    fn climbed(height: fn(&[f64]) -> f64, admits: fn(&[f64]) -> bool, seed: u64) -> NoisyClimb {
        let surface = Noisy(height, admits, stream(seed, "noise", 0).into());
        let rng = &mut stream(seed, "cloud", 0);
        let mut climb = NoisyClimb::new(&[-2.0, 3.0], &[1.0, 1.0]);
        for effort in [Effort::ROUGH, Effort::FINE] {
            assert!((0..40).any(|_| climb.step(&surface, effort, rng)), "seed {seed}");
        }
        climb
    }

    fn ridge(x: &[f64]) -> f64 {
        -0.5 * (((x[0] - x[1]) / 0.01).powi(2) + ((x[0] + x[1] - 2.0) / 0.5).powi(2))
    }

    #[test]
    fn the_peak_of_a_narrow_ridge_is_found_to_within_the_error_that_is_stated() {
        let misses = (0..40).map(|seed| {
            let climb = climbed(ridge, |_| true, seed);
            assert!(ridge(climb.position()) > -0.3 && climb.flat().is_empty(), "seed {seed}");
            let drop = climb.drop_to(&[2.0, 2.0]);
            assert!((3.0..20.0).contains(&drop), "it is 8, not {drop}");
            let first = climb.position()[0];
            let variance: f64 = climb.errors().map(|moved| (moved[0] - first).powi(2)).sum();
            (first - 1.0).powi(2) / variance
        });
        // The mean of 40 squared standard normals has sd 0.22.
        let mean = misses.sum::<f64>() / 40.0;
        assert!((0.4..1.9).contains(&mean), "{mean}");
    }

    #[test]
    fn a_skew_does_not_pull_the_peak_aside() {
        // A quadratic alone would put it at -0.125.
        let skewed = |x: &[f64]| x.iter().map(|x| 2.0 * (x - x.exp())).sum();
        let ends = (0..40).map(|seed| climbed(skewed, |_| true, seed).position()[0]);
        let mean = ends.sum::<f64>() / 40.0;
        assert!(mean.abs() < 0.05, "{mean}");
    }

    fn bent(x: &[f64]) -> f64 {
        -2.0 * (x[0] - 1.0).powi(2) - 12.0 * (x[1] - 0.5 * x[0] * x[0]).powi(2)
    }

    #[test]
    fn a_ridge_is_followed_round_its_bend() {
        let ends = (0..20).map(|seed| bent(climbed(bent, |_| true, seed).position()));
        let lowest = ends.fold(0.0, f64::min);
        assert!(lowest > -0.5, "{lowest}");
    }

    #[test]
    fn the_mean_of_further_steps_on_a_bent_ridge_is_within_the_error_that_is_stated() {
        let misses = (0..200).map(|seed| {
            let mut climb = climbed(bent, |_| true, seed);
            let surface = Noisy(bent, |_| true, stream(seed, "noise", 1).into());
            let rng = &mut stream(seed, "cloud", 1);
            let steps = [(); 4].map(|()| {
                climb.step(&surface, Effort::FINE, rng);
                climb.clone()
            });
            climb.average(&steps, &surface);
            let first = climb.position()[0];
            let variance: f64 = climb.errors().map(|moved| (moved[0] - first).powi(2)).sum();
            [(first - 1.0).powi(2), variance]
        });
        let [squares, variances] =
            misses.fold([0.0; 2], |[a, b], [square, variance]| [a + square, b + variance]);
        // The root of the mean of 200 squared standard normals has sd 0.05. Of one step, it is 1.8.
        let ratio = (squares / variances).sqrt();
        assert!((0.7..1.3).contains(&ratio), "{ratio}");
    }

    #[test]
    fn a_coordinate_without_effect_is_flat() {
        let found = (0..20).map(|seed| climbed(|x| -50.0 * x[0] * x[0], |_| true, seed).flat());
        assert!(found.filter(|flat| *flat == [1]).count() >= 18);
    }

    #[test]
    fn a_peak_beyond_a_constraint_is_approached_along_it() {
        let height = |x: &[f64]| -10.0 * ((x[0] - 1.0).powi(2) + x[1].powi(2));
        for seed in 0..20 {
            let climb = climbed(height, |x| x[0] < x[1], seed);
            let x = climb.position();
            assert!(x[0] < x[1] && height(x) > -5.5, "the best is -5, not that at {x:?}");
        }
    }
}
