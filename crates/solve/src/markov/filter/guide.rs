//! Guides a filter towards the data that are still to come, where those are far from what the model
//! would do by itself.
//!
//! An extended Kalman smoother, in Bryson and Frazier's form, gives the slope of the log probability
//! of the later data by each column. Transitions are tilted along that slope, and particles are
//! resampled by it. Their weights make up for both, so a poor guide costs only precision.

use calibrant_core::Reading;
use calibrant_core::numeric::LogProduct;
use nalgebra::{DMatrix, DVector};

use super::Datum;
use crate::kernel::{Number, WIDTH, Wide};
use crate::markov::block::Block;
use crate::markov::plan::Answer;
use crate::markov::runner::{Course, Runner, Step};
use crate::markov::tilts::{Tilt, Tilts};
use crate::process::failure::SolveFailure;

/// With more columns and transitions, the smoother costs more than the particles that it saves.
const MOST_PERTURBATIONS: usize = 45;
/// The means of an exact chain are followed in this many steps from one observation to the next.
const STEPS_A_SEGMENT: f64 = 8.0;
/// A linear guide is no good for odds that it would change more than this many times.
const MOST_TILT: f64 = 4.0;

#[derive(Default)]
pub struct Guide {
    pub tilts: Tilts,
    /// For the end of each segment, the slope by each place of a tile.
    pub ahead: Vec<DVector<f64>>,
}

/// What the way back needs of the way forward.
enum Record {
    Step {
        end: f64,
        /// Of the places after the step: by each before it, and then by each transition's count.
        slopes: DMatrix<f64>,
    },
    Observation {
        /// Of its centre, by each place.
        slopes: DVector<f64>,
        gain: DVector<f64>,
        /// Over its variance.
        scaled_innovation: f64,
    },
    /// The end of a segment.
    Resampling,
}

impl Guide {
    /// Whether it is small enough, and has no conditions, which means would not set off as counts do.
    pub fn suits(block: &Block) -> bool {
        let perturbations = block.columns.len() + block.transitions.len();
        perturbations <= MOST_PERTURBATIONS
            && !block.transitions.is_empty()
            && block.watching.is_empty()
    }

    /// None unless it suits the block, and its means can be followed.
    pub fn new(course: Course, data: &[Datum]) -> Option<Self> {
        let Course { given, block, timeline, plan, .. } = course;
        let places = plan.weight();
        (Self::suits(block) && places <= MOST_PERTURBATIONS).then_some(())?;
        let mut kalman = Kalman::new(course)?;
        let mut records = Vec::new();
        for (segment, answers) in plan.answers.iter().enumerate() {
            if segment > 0 {
                let [from, to] = timeline.ends_of(segment).map(|stop| timeline.stops[stop].time);
                let length = given.chain.step.unwrap_or((to - from) / STEPS_A_SEGMENT);
                let step = |step: &_| kalman.predict(step).map(|record| records.push(record));
                course.for_each_step(segment, length, step).ok()?;
            }
            records.extend(answers.iter().filter_map(|own| kalman.update(own, &data[own.query])));
            records.push(Record::Resampling);
        }

        let mut guide = Self::default();
        let mut slope = DVector::zeros(places);
        for record in records.into_iter().rev() {
            match record {
                Record::Resampling => guide.ahead.push(slope.clone()),
                Record::Observation { slopes, gain, scaled_innovation } => {
                    slope.axpy(scaled_innovation - gain.dot(&slope), &slopes, 1.0);
                }
                Record::Step { end, slopes } => {
                    let all = slopes.tr_mul(&slope);
                    let tilt =
                        |rise: &f64| Tilt::by((1.0 + rise).clamp(1.0 / MOST_TILT, MOST_TILT));
                    guide.tilts.all.extend(all.as_slice()[places..].iter().rev().map(tilt));
                    guide.tilts.ends.push(end);
                    slope.copy_from_slice(&all.as_slice()[..places]);
                }
            }
        }
        guide.ahead.reverse();
        guide.tilts.ends.reverse();
        guide.tilts.all.reverse();
        slope.iter().all(|slope| slope.is_finite()).then_some(guide)
    }
}

/// The mean and covariance of a tile's places. Slopes are differences between lanes: the first of each
/// tile holds the mean, and each other one has one place or one transition perturbed.
struct Kalman<'a> {
    course: Course<'a>,
    runner: Runner<'a>,
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    tile: Vec<Wide>,
    perturbations: Vec<Wide>,
    variances: Vec<f64>,
    leaves: Vec<Wide>,
}

impl<'a> Kalman<'a> {
    fn new(course: Course<'a>) -> Option<Self> {
        let places = course.plan.weight();
        let transitions = course.block.transitions.len();
        let mut runner = Runner::new(course);
        let mut tile = vec![Wide::default(); course.plan.width];
        runner.advance(&mut tile, &[], 0).ok()?;
        Some(Self {
            course,
            runner,
            mean: DVector::from_fn(places, |place, _| tile[place][0]),
            covariance: DMatrix::zeros(places, places),
            tile,
            perturbations: vec![Wide::default(); transitions],
            variances: vec![0.0; transitions],
            leaves: Vec::new(),
        })
    }

    /// One individual, or a small share of what is continuous.
    fn perturbation(&self, index: usize) -> f64 {
        let is_continuous = self.course.block.sloping.contains(&index);
        if is_continuous { 1e-3 * self.mean[index].abs() + 1e-9 } else { 1.0 }
    }

    /// Sets the tile to the mean, with a lane for each perturbation from `first` up to `end`. Gives those.
    fn spread(&mut self, first: usize, end: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let places = self.mean.len();
        let lanes = (1..WIDTH).zip(first..end);
        self.tile.iter_mut().zip(&self.mean).for_each(|(place, &mean)| *place = Wide::splat(mean));
        self.perturbations.fill(Wide::default());
        for (lane, index) in lanes.clone() {
            match index.checked_sub(places) {
                Some(transition) => self.perturbations[transition][lane] = 1.0,
                None => self.tile[index][lane] += self.perturbation(index),
            }
        }
        lanes
    }

    fn predict(&mut self, step: &Step) -> Result<Record, SolveFailure> {
        let places = self.mean.len();
        let all = places + self.perturbations.len();
        let mut slopes = DMatrix::zeros(places, all);
        for first in (0..all).step_by(WIDTH - 1) {
            let lanes = self.spread(first, all);
            self.runner.expect(&mut self.tile, step, &self.perturbations, &mut self.variances)?;
            for (lane, index) in lanes {
                let scale = self.perturbation(index).recip();
                for (slope, place) in slopes.column_mut(index).iter_mut().zip(&self.tile) {
                    *slope = scale * (place[lane] - place[0]);
                }
            }
        }
        self.mean.iter_mut().zip(&self.tile).for_each(|(mean, place)| *mean = place[0]);
        let by_places = slopes.columns(0, places);
        self.covariance = by_places * (by_places * &self.covariance).transpose();
        for (by_count, &variance) in slopes.column_iter().skip(places).zip(&self.variances) {
            self.covariance.ger(variance, &by_count, &by_count, 1.0);
        }
        Ok(Record::Step { end: step.to, slopes })
    }

    /// Takes in an observation, as a normal one with the same score and information.
    fn update(&mut self, answer: &Answer, datum: &Datum) -> Option<Record> {
        let reading = datum.reading?;
        let places = self.mean.len();
        let mut slopes = DVector::zeros(places);
        let mut values = [Wide::default(); 4];
        for first in (0..places).step_by(WIDTH - 1) {
            let lanes = self.spread(first, places);
            answer.read(self.course.given, &self.tile, &mut self.leaves, &mut values);
            lanes.for_each(|(lane, index)| {
                slopes[index] = (values[0][lane] - values[0][0]) / self.perturbation(index)
            });
        }
        let noise = datum.noise(&values.map(|value| value[0]));
        let information: f64 =
            noise.root_information(reading).iter().map(|row| row[0] * row[0]).sum();
        let scored = noise.score_over(reading, &mut { LogProduct::ONE });
        // A count's score comes to the same, but is of no use where its trials are the mean of some.
        let is_count = datum.family.counts() && matches!(reading, Reading::Exact(_));
        let innovation = match scored.log.is_finite() && !is_count {
            true => scored.slopes[0] / information,
            false => reading.number() - noise.centre,
        };
        let moved = &self.covariance * &slopes;
        let variance = slopes.dot(&moved) + information.recip();
        let scaled_innovation = Some(innovation / variance)
            .filter(|scaled_innovation| scaled_innovation.is_finite())?;
        self.mean.axpy(scaled_innovation, &moved, 1.0);
        let Course { given, block, .. } = self.course;
        for (mean, &column) in self.mean.iter_mut().zip(&block.columns) {
            *mean = if given.chain.columns[column].is_count { mean.max(0.0) } else { *mean };
        }
        let gain = &moved / variance;
        self.covariance.ger(-1.0, &gain, &moved, 1.0);
        Some(Record::Observation { slopes, gain, scaled_innovation })
    }
}
