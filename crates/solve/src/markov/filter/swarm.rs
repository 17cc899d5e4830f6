//! One group's particles: moved on, weighed by each observation, and resampled.

use calibrant_core::elementary::exp;
use calibrant_model::Noise;
use nalgebra::DVector;
use rayon::prelude::*;

use super::{Datum, FilterFailure, Share};
use crate::kernel::{Number, WIDTH, Wide};
use crate::markov::chain::Given;
use crate::markov::draws::greatest;
use crate::markov::keys::{Keys, derive, of_particle, uniform};
use crate::markov::plan::Answer;
use crate::markov::runner::{Course, Runner};
use crate::process::failure::SolveFailure;

/// The tiles that take each step together, and stay in the nearest cache.
const TILES_A_BATCH: usize = 8;
/// With fewer batches, handing them to other threads costs more than it gains.
const LEAST_BATCHES_TO_SHARE: usize = 8;
/// The particles whose predictions a [`Share`] keeps.
const MOST_PREDICTED: usize = 256;
/// Counts repeat from particle to particle, so this many scores are remembered.
const SCORES_KEPT: usize = 256;
/// What a segment's key is used for, besides its particles.
const RESAMPLING: u64 = u64::MAX - 1;
const CHOOSING: u64 = u64::MAX - 2;

/// What to keep of a run, besides its estimate.
pub enum Wanted<'a> {
    Estimate,
    /// By observation.
    Shares(&'a mut [Share]),
    /// The particle that one path follows in each segment.
    Line(&'a mut Vec<u32>),
}

#[derive(Default)]
pub struct Swarm {
    count: usize,
    width: usize,
    tiles: Vec<Wide>,
    spare: Vec<Wide>,
    keys: Vec<Keys>,
    /// The largest is near 1. Lanes past the count have none.
    weights: Vec<Wide>,
    total: f64,
    logs: Vec<Wide>,
    leaves: Vec<Wide>,
    scores: Vec<([f64; 4], f64)>,
    parents: Vec<u32>,
}

impl Swarm {
    pub fn filter(
        &mut self,
        course: Course,
        ahead: &[DVector<f64>],
        data: &[Datum],
        count: usize,
        key: u64,
        mut wanted: Wanted,
    ) -> Result<f64, FilterFailure> {
        self.count = count;
        self.width = course.plan.width;
        let tiles = count.div_ceil(WIDTH);
        self.tiles.resize(tiles * self.width, Wide::default());
        self.keys.resize(tiles, Keys::default());
        self.logs.resize(tiles, Wide::default());
        self.reset_weights();
        let mut runner = Runner::new(course);
        let mut history = Vec::new();
        let mut estimate = 0.0;
        for (segment, answers) in course.plan.answers.iter().enumerate() {
            self.advance(course, &mut runner, key, segment)?;
            let key = derive(key, segment as u64);
            let mut is_weighed = false;
            let slope = ahead
                .get(segment)
                .filter(|_| answers.iter().any(|own| data[own.query].reading.is_some()));
            estimate += slope.map_or(0.0, |slope| self.look_ahead(slope));
            for answer in answers {
                let datum = &data[answer.query];
                let predict = |swarm: &mut Self| swarm.predicted(course.given, answer, datum);
                let predicted = matches!(wanted, Wanted::Shares(_)).then(|| predict(self));
                let Some(log) = self.weigh(course.given, answer, datum) else {
                    let predicted = predict(self);
                    return Err(FilterFailure::Lost {
                        term: answer.query,
                        particles: count,
                        predicted,
                    });
                };
                estimate += log;
                is_weighed |= datum.reading.is_some();
                if let (Wanted::Shares(shares), Some(predicted)) = (&mut wanted, predicted) {
                    shares[answer.query] = self.share(log, predicted);
                }
            }
            if is_weighed {
                self.resample(uniform(derive(key, RESAMPLING)));
            }
            if let Wanted::Line(_) = wanted {
                history.push(is_weighed.then(|| self.parents.clone()));
            }
        }
        if let Wanted::Line(line) = wanted {
            let mut particle = (uniform(derive(key, CHOOSING)) * count as f64) as u32;
            for parents in history.iter().rev() {
                particle = parents.as_ref().map_or(particle, |own| own[particle as usize]);
                line.push(particle);
            }
            line.reverse();
        }
        Ok(estimate)
    }

    /// Gives every particle the same weight.
    fn reset_weights(&mut self) {
        self.weights.clear();
        self.weights.resize(self.keys.len(), Wide::splat(1.0));
        let in_last = self.count - (self.keys.len() - 1) * WIDTH;
        self.weights[self.keys.len() - 1][in_last..].fill(0.0);
        self.total = self.count as f64;
    }

    fn advance(
        &mut self,
        course: Course,
        runner: &mut Runner,
        key: u64,
        segment: usize,
    ) -> Result<(), SolveFailure> {
        in_lanes!({
            for (tile, Keys(keys)) in self.keys.iter_mut().enumerate() {
                for (lane, own) in keys.iter_mut().enumerate() {
                    *own = of_particle(key, segment, tile * WIDTH + lane);
                }
            }
        });
        let length = TILES_A_BATCH * self.width;
        if self.keys.len() < LEAST_BATCHES_TO_SHARE * TILES_A_BATCH {
            let mut batches = self.tiles.chunks_mut(length).zip(self.keys.chunks(TILES_A_BATCH));
            return batches.try_for_each(|(tiles, keys)| runner.advance(tiles, keys, segment));
        }
        let batches = self.tiles.par_chunks_mut(length).zip(self.keys.par_chunks(TILES_A_BATCH));
        let advance = |runner: &mut Runner, (tiles, keys)| runner.advance(tiles, keys, segment);
        let results: Vec<_> = batches.map_init(|| Runner::new(course), advance).collect();
        results.into_iter().collect()
    }

    /// The values that an observation's distribution is read from, for one tile.
    fn read(&mut self, given: &Given, answer: &Answer, tile: usize) -> [Wide; 4] {
        let mut values = [Wide::default(); 4];
        answer.read(given, &self.tiles[tile * self.width..], &mut self.leaves, &mut values);
        values
    }

    /// The log of the observation's probability. If no particle can give it, nothing changes.
    fn weigh(&mut self, given: &Given, answer: &Answer, datum: &Datum) -> Option<f64> {
        let Some(reading) = datum.reading else { return Some(0.0) };
        self.scores.clear();
        self.scores.resize(SCORES_KEPT, ([f64::NAN; 4], 0.0));
        for tile in 0..self.keys.len() {
            let all = self.read(given, answer, tile);
            for (lane, log) in self.logs[tile].iter_mut().enumerate() {
                let values = [all[0][lane], all[1][lane], all[2][lane], all[3][lane]];
                let bits = values[0].to_bits() ^ values[1].to_bits().rotate_right(17);
                let (known, score) = &mut self.scores[derive(bits, 0) as usize % SCORES_KEPT];
                if *known != values {
                    *known = values;
                    *score = datum.noise(&values).log_density(reading);
                }
                *log = *score;
            }
        }
        self.multiply()
    }

    /// Weighs the particles by what makes up for a guide's tilts, and by how well they stand for the
    /// later data. They owe that back at the next resampling. Gives the log of their mean.
    fn look_ahead(&mut self, slope: &DVector<f64>) -> f64 {
        in_lanes!({
            for (tile, logs) in self.tiles.chunks_mut(self.width).zip(&mut self.logs) {
                let mut outlook = Wide::default();
                for (place, &slope) in tile.iter().zip(slope.as_slice()) {
                    outlook = each!(|lane| place[lane].mul_add(slope, outlook[lane]));
                }
                let weight = &mut tile[self.width - 1];
                *logs = each!(|lane| weight[lane] + outlook[lane]);
                *weight = each!(|lane| -outlook[lane]);
            }
        });
        self.multiply().unwrap_or(f64::NEG_INFINITY)
    }

    /// Multiplies the weights by the exponentials of `logs`, unless that leaves none. Gives the log of
    /// those factors' mean.
    fn multiply(&mut self) -> Option<f64> {
        in_lanes!({
            let mut highest = Wide::splat(f64::NEG_INFINITY);
            for (logs, weights) in self.logs.iter_mut().zip(&self.weights) {
                let counts = |lane: usize| (weights[lane] > 0.0) & !logs[lane].is_nan();
                *logs = each!(|lane| if counts(lane) { logs[lane] } else { f64::NEG_INFINITY });
                highest = each!(|lane| greatest(logs[lane], highest[lane]));
            }
            let highest = highest.iter().copied().fold(f64::NEG_INFINITY, greatest);
            if !highest.is_finite() {
                return None;
            }
            let mut sums = Wide::default();
            let scale = self.total.recip();
            for (weights, logs) in self.weights.iter_mut().zip(&self.logs) {
                *weights = each!(|lane| {
                    let log = logs[lane] - highest;
                    let factor = scale * exp(greatest(log, -690.0));
                    if log > -690.0 { factor * weights[lane] } else { 0.0 }
                });
                sums = each!(|lane| sums[lane] + weights[lane]);
            }
            self.total = sums.iter().sum();
            Some(highest + self.total.ln())
        })
    }

    /// Sets `parents` to `count` particles, each in proportion to its weight, at even spacing.
    fn choose(&mut self, count: usize, offset: f64) {
        let Self { weights, parents, total, .. } = self;
        let scale = count as f64 / *total;
        // Each particle marks the place where its children start, and the marks are then spread.
        parents.clear();
        parents.resize(count + 1, 0);
        let mut sum = 0.0;
        let mut place = 0;
        for (particle, &weight) in (0..).zip(weights.iter().flat_map(|tile| tile.iter())) {
            parents[place] = if weight > 0.0 { particle } else { parents[place] };
            sum += weight;
            place = ((sum * scale + offset) as usize).min(count);
        }
        parents.pop();
        let mut last = 0;
        for parent in parents {
            last = last.max(*parent);
            *parent = last;
        }
    }

    /// Systematic resampling. `offset` is uniform.
    fn resample(&mut self, offset: f64) {
        self.choose(self.count, offset);
        let Self { tiles, spare, parents, width, .. } = self;
        parents.resize(self.keys.len() * WIDTH, parents[0]);
        spare.resize(tiles.len(), Wide::default());
        for (tile, parents) in spare.chunks_mut(*width).zip(parents.chunks(WIDTH)) {
            for (lane, &parent) in parents.iter().enumerate() {
                let source = &tiles[parent as usize / WIDTH * *width..];
                for (to, from) in tile.iter_mut().zip(source) {
                    to[lane] = from[parent as usize % WIDTH];
                }
            }
        }
        std::mem::swap(tiles, spare);
        self.reset_weights();
    }

    fn predicted(&mut self, given: &Given, answer: &Answer, datum: &Datum) -> Vec<Noise> {
        self.choose(self.count.min(MOST_PREDICTED), 0.5);
        let mut noises = Vec::new();
        for own in self.parents.clone().chunk_by(|a, b| *a as usize / WIDTH == *b as usize / WIDTH)
        {
            let all = self.read(given, answer, own[0] as usize / WIDTH);
            let noise =
                |&particle: &u32| datum.noise(&all.map(|value| value[particle as usize % WIDTH]));
            noises.extend(own.iter().map(noise));
        }
        noises
    }

    fn share(&self, log: f64, predicted: Vec<Noise>) -> Share {
        let weights = || self.weights.iter().flat_map(|tile| tile.iter());
        let squares: f64 = weights().map(|weight| (weight / self.total).powi(2)).sum();
        let survivors = weights().filter(|&&weight| weight > 0.0).count();
        Share { log, survivors, effective: squares.recip(), predicted }
    }
}
