//! Prior and posterior predictive checks: the data beside replicates of them.

use calibrant_core::Result;
use calibrant_core::random::stream;
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::mean;
use calibrant_infer::mcmc::Settings;
use calibrant_study::posterior::{Noise, Posterior, Share};
use calibrant_study::predict::{Cell, Column, Outcomes, Quantiles, Scored, Side, pooled};
use calibrant_study::study::Study;
use calibrant_tables::Reading;
use ndarray::{Array3, ArrayView3};
use rand::RngExt;
use rayon::prelude::*;
use serde::Serialize;

use super::evaluate::Datum;
use super::{Fitted, sequential, without};
use crate::filtering::{every_row, log_mean_exp};
use crate::sampling::refit;

const PRIOR_DRAWS: usize = 4000;
/// With fewer observations, no pattern of residuals is rare.
const FEWEST_FOR_PATTERN: usize = 6;
/// What a value scores that no particle could have given.
const LEAST_LOG_DENSITY: f64 = -50.0;

/// Every observation against its replicates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PredictiveCheck {
    /// The draws that were used.
    pub draws: usize,
    /// Draws for which some observation could not be replicated. Bands are of the rest.
    pub failed_draws: usize,
    /// The observations outside their 95% interval.
    pub outside: usize,
    /// Whether each was predicted from a hidden state that had seen only those before it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_sequential: bool,
    /// A summary of each series.
    pub series: Vec<SeriesCheck>,
    /// Each with its prediction.
    pub observations: Vec<Predicted>,
}

/// One series as a whole. The p-values are for the posterior only.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SeriesCheck {
    /// Its name.
    pub series: String,
    /// Whether the fit saw it.
    pub fitted: bool,
    /// How many it has.
    pub observations: usize,
    /// Those outside their 95% interval.
    pub outside: usize,
    /// How often replicates lie as far from the model as the data do.
    pub p_misfit: Option<f64>,
    /// How often replicates cross the model's curve as seldom as the data do.
    pub p_pattern: Option<f64>,
}

/// An observation and its predictive distribution.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Predicted {
    /// The observation.
    #[serde(flatten)]
    pub datum: Datum,
    /// The 2.5% quantile of its replicates.
    pub q025: f64,
    /// The 25% quantile.
    pub q25: f64,
    /// The median.
    pub median: f64,
    /// The 75% quantile.
    pub q75: f64,
    /// The 97.5% quantile.
    pub q975: f64,
    /// The side of the 95% interval on which it lies, if it is not inside.
    pub outside: Option<Side>,
    /// The share of replicates below it, with ties counted half. None if it is censored.
    pub pit: Option<f64>,
    /// The weighted interval score. None if it is censored.
    pub wis: Option<f64>,
    #[serde(skip)]
    band: Quantiles,
}

pub(super) fn of_prior(fitted: &Fitted, watcher: &dyn Watcher) -> Result<PredictiveCheck> {
    let (prior, seed) = (fitted.study.prior(), fitted.sampling.seed);
    let draw = |index| prior.draw(&mut stream(seed, "prior check", index));
    let values: Vec<f64> = (0..PRIOR_DRAWS).into_par_iter().flat_map_iter(draw).collect();
    let draws = Array3::from_shape_vec((1, PRIOR_DRAWS, prior.unknowns.len()), values)
        .expect("a value for each unknown");
    let all: Vec<usize> = (0..fitted.study.observations().len()).collect();
    // A hidden path would have seen the data.
    let mut found = check(&fitted.study.with_particles(None), &all, draws.view(), seed, watcher)?;
    // These compare the data with each single draw, which a prior has no reason to put near them.
    found.series.iter_mut().for_each(|series| (series.p_misfit, series.p_pattern) = (None, None));
    Ok(found)
}

pub(super) fn of_posterior(fitted: &Fitted, watcher: &dyn Watcher) -> Result<PredictiveCheck> {
    let all: Vec<usize> = (0..fitted.study.observations().len()).collect();
    let draws = fitted.draws.values.view();
    match fitted.study.is_stochastic() {
        true => check_in_sequence(fitted.study, &all, &[], draws, fitted.sampling.seed, watcher),
        false => check(fitted.study, &all, draws, fitted.sampling.seed, watcher),
    }
}

/// Fits again without the rows `unseen`, and checks those. Also says whether the chains pass.
pub(super) fn of_refit<'a>(
    prior: &Posterior<'a>,
    study: &'a Study,
    unseen: &[usize],
    sampling: &Settings,
    watcher: &dyn Watcher,
) -> Result<(PredictiveCheck, bool)> {
    let posterior = without(prior, study, |row| unseen.binary_search(&row).is_ok(), watcher)?;
    let sample = refit(study, &posterior, sampling, None, watcher)?;
    let draws = sample.draws.values.view();
    let checked = match study.is_stochastic() {
        true => check_in_sequence(&sample.study, unseen, unseen, draws, sampling.seed, watcher)?,
        false => check(&sample.study, unseen, draws, sampling.seed, watcher)?,
    };
    Ok((checked, sample.diagnosis.verdict.passed))
}

/// Checks some of the study's observations, by index and in order, against `draws`.
pub(super) fn check(
    study: &Study,
    rows: &[usize],
    draws: ArrayView3<f64>,
    seed: u64,
    watcher: &dyn Watcher,
) -> Result<PredictiveCheck> {
    let outcomes = Outcomes::of(study, draws, seed, watcher)?;
    let mut checker = Checker::new(outcomes.draw_count());
    let compare = |column: &Column| {
        let row = rows[column.index];
        let reading = study.observations()[row].row.reading;
        let replicates = column.replicates();
        let scores = column.noises().zip(&replicates);
        let scores = scores.map(|(noise, &replicate)| scores_of(&[noise], reading, replicate));
        let scores: Vec<_> = scores.collect();
        (predicted(Datum::of(study, row), reading, replicates), scores)
    };
    outcomes.for_each_pass(&Cell::of_rows(study, rows), |columns| {
        for (predicted, scores) in columns.par_iter().map(compare).collect::<Vec<_>>() {
            checker.add(predicted, &scores);
        }
    })?;
    Ok(checker.finish())
}

/// The same for a stochastic model, whose hidden state is filtered through the fitted rows before
/// each, but for any that are `unseen`.
fn check_in_sequence(
    study: &Study,
    rows: &[usize],
    unseen: &[usize],
    draws: ArrayView3<f64>,
    seed: u64,
    watcher: &dyn Watcher,
) -> Result<PredictiveCheck> {
    // A row that is only checked may lie past a drift's last knot.
    let study = &*study.with_future(seed);
    let all = study.observations();
    let likelihood = every_row(study, |row| unseen.binary_search(&row).is_err())?;
    let replicate = |draw: usize, mut shares: Vec<Share>| {
        let rng = &mut stream(seed, "replicates in sequence", draw);
        let of_row = |&row: &usize| {
            let noises = &mut shares[row].predicted;
            // Its own particle would make a replicate seem likelier than the data.
            let replicate = noises.swap_remove(rng.random_range(0..noises.len())).draw(rng);
            (replicate, scores_of(noises, all[row].row.reading, replicate))
        };
        Vec::from_iter(rows.iter().map(of_row))
    };
    let draws = pooled(draws, sequential::MOST_DRAWS);
    let found = sequential::at_draws(
        &likelihood,
        &draws,
        seed,
        sequential::MOST_PARTICLES,
        watcher,
        replicate,
    )?;
    let mut checker = Checker::new(draws.len());
    for (place, &row) in rows.iter().enumerate() {
        let own = found.iter().map(|draw| draw.as_ref().map_or((f64::NAN, None), |own| own[place]));
        let (replicates, scores): (Vec<f64>, Vec<_>) = own.unzip();
        checker.add(predicted(Datum::of(study, row), all[row].row.reading, replicates), &scores);
    }
    Ok(PredictiveCheck { is_sequential: true, ..checker.finish() })
}

/// A reading and its replicate, against an equal mixture of `noises`.
fn scores_of(noises: &[Noise], reading: Reading, replicate: f64) -> Option<[Score; 2]> {
    let centre = noises.iter().map(|noise| noise.centre).sum::<f64>() / noises.len() as f64;
    let score = |value: f64| {
        let log = |noise: &Noise| noise.log_density(Reading::Exact(value));
        let log_density = match noises {
            [only] => log(only),
            // A sample of particles can't tell a rare value from an impossible one.
            _ => log_mean_exp(&Vec::from_iter(noises.iter().map(log))).max(LEAST_LOG_DENSITY),
        };
        Score { log_density, is_above: value > centre }
    };
    (!replicate.is_nan()).then(|| [reading.number(), replicate].map(score))
}

/// Gathers the observations of one series after another.
struct Checker {
    draws: usize,
    tallies: Vec<Tally>,
    observations: Vec<Predicted>,
}

impl Checker {
    fn new(draws: usize) -> Self {
        Self { draws, tallies: Vec::new(), observations: Vec::new() }
    }

    fn add(&mut self, predicted: Predicted, scores: &[Option<[Score; 2]>]) {
        if self.tallies.last().is_none_or(|tally| tally.check.series != predicted.datum.series) {
            self.tallies.push(Tally::new(&predicted.datum, self.draws));
        }
        self.tallies.last_mut().expect("one was just added").add(&predicted, scores);
        self.observations.push(predicted);
    }

    fn finish(self) -> PredictiveCheck {
        let Self { draws, tallies, observations } = self;
        let has_failed = |&draw: &usize| tallies.iter().any(|tally| tally.draws[draw].is_none());
        PredictiveCheck {
            draws,
            failed_draws: (0..draws).filter(has_failed).count(),
            outside: tallies.iter().map(|tally| tally.check.outside).sum(),
            is_sequential: false,
            series: tallies.into_iter().map(Tally::finish).collect(),
            observations,
        }
    }
}

/// One value against one draw's distribution for it.
#[derive(Clone, Copy)]
struct Score {
    log_density: f64,
    is_above: bool,
}

/// The test statistics of a series' values so far, against one draw.
#[derive(Clone, Copy, Default)]
struct Statistics {
    log_density: f64,
    /// Of the model's curve.
    crossings: f64,
    was_above: bool,
}

/// A series' observations so far.
struct Tally {
    check: SeriesCheck,
    exact: usize,
    /// Of the data and of their replicates. None if some observation could not be replicated.
    draws: Vec<Option<[Statistics; 2]>>,
}

impl Tally {
    fn new(first: &Datum, draws: usize) -> Self {
        let check = SeriesCheck {
            series: first.series.clone(),
            fitted: first.fitted,
            observations: 0,
            outside: 0,
            p_misfit: None,
            p_pattern: None,
        };
        Self { check, exact: 0, draws: vec![Some(Default::default()); draws] }
    }

    fn add(&mut self, predicted: &Predicted, scores: &[Option<[Score; 2]>]) {
        let is_exact = predicted.datum.censored.is_none();
        for (draw, scores) in self.draws.iter_mut().zip(scores) {
            let (Some(sums), Some(scores)) = (draw.as_mut(), scores) else {
                *draw = None;
                continue;
            };
            for (sum, score) in sums.iter_mut().zip(scores).filter(|_| is_exact) {
                sum.log_density += score.log_density;
                sum.crossings += f64::from(self.exact > 0 && sum.was_above != score.is_above);
                sum.was_above = score.is_above;
            }
        }
        self.exact += usize::from(is_exact);
        self.check.observations += 1;
        self.check.outside += usize::from(predicted.outside.is_some());
    }

    fn finish(self) -> SeriesCheck {
        let share_lower = |statistic: fn(&Statistics) -> f64, fewest: usize| {
            let pairs = self.draws.iter().flatten();
            let lower =
                pairs.map(|[data, replicates]| is_less(statistic(replicates), statistic(data)));
            let lower: Vec<f64> = lower.collect();
            (self.exact >= fewest && !lower.is_empty()).then(|| mean(&lower))
        };
        SeriesCheck {
            p_misfit: share_lower(|sums| sums.log_density, 1),
            p_pattern: share_lower(|sums| sums.crossings, FEWEST_FOR_PATTERN),
            ..self.check
        }
    }
}

/// A tie is a half.
fn is_less(left: f64, right: f64) -> f64 {
    f64::midpoint(f64::from(left < right), f64::from(left <= right))
}

fn predicted(datum: Datum, reading: Reading, mut replicates: Vec<f64>) -> Predicted {
    replicates.retain(|value| !value.is_nan());
    let band = Quantiles::of(replicates.clone());
    let observed = datum.observed;
    let (low, high) = band.interval();
    let is_scored = datum.censored.is_none() && !replicates.is_empty();
    let below: f64 = replicates.iter().map(|&value| is_less(value, observed)).sum();
    Predicted {
        datum,
        q025: low,
        q25: band.at(0.25),
        median: band.median(),
        q75: band.at(0.75),
        q975: high,
        outside: band.side_of(reading),
        pit: is_scored.then(|| below / replicates.len() as f64),
        wis: is_scored.then(|| band.weighted_interval_score(observed)),
        band,
    }
}

impl Predicted {
    /// How it did, if it is exact and was predicted.
    pub(super) fn outcome(&self) -> Option<Scored<'_>> {
        let Datum { ref series, observed, .. } = self.datum;
        self.wis.map(|_| Scored { series, observed, band: self.band, baseline: None, flat: None })
    }
}
