//! Where chains start, and with what metric.
//!
//! Modes are sought from many initial points. Every mode with a fair share of the mass gets a
//! chain, and chains are scattered at twice the density's width, so R-hat can still find fault.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::chain::{Chain, Point};
use super::evaluation::{Evaluator, Tally};
use super::metric::Metric;
use super::{Sampler, Settings, fill_normal, mode};
use crate::random::stream;
use crate::{Error, Result, Target};

const CANDIDATES: usize = 200;
/// How many rounds of candidates are tried before the density is given up as undefined.
const MOST_ROUNDS: usize = 10;
const CLIMBS: usize = 16;
/// A mode gets a chain if its mass is within this factor of the largest, on the log scale.
const RIVAL: f64 = 5.0;
const SCATTER: f64 = 2.0;

struct Mode {
    point: Point,
    /// A square root of its covariance.
    root: DMatrix<f64>,
    /// Laplace's estimate of its mass, on the log scale.
    log_mass: f64,
}

/// Chains that are ready for their warm-up.
pub fn start(target: &dyn Target, settings: &Settings) -> Result<Vec<Chain>> {
    let dimension = target.names().len();
    settings.check(dimension)?;
    if dimension == 0 {
        return Err(Error::bad_input("there is nothing to sample: the target has no unknowns"));
    }
    let (candidates, scales) = candidates(target, settings.seed)?;
    let modes = modes(target, candidates, &scales, settings)?;
    let chain = |index: usize| {
        let mode = &modes[index % modes.len()];
        let mut rng = stream(settings.seed, "chain", index);
        let point = with_evaluator(target, |evaluator| {
            scatter(evaluator, mode, settings.sampler, &mut rng)
        });
        Chain::new(settings, rng, point, Metric::new(&mode.root))
    };
    Ok((0..settings.chains).map(chain).collect())
}

fn with_evaluator<R>(target: &dyn Target, work: impl FnOnce(&mut Evaluator) -> R) -> R {
    work(&mut Evaluator {
        density: &mut *target.density(),
        tally: &mut Tally::default(),
        roughness: 1.0,
    })
}

/// Initial points at which the density is defined, and the spread of each coordinate.
fn candidates(target: &dyn Target, seed: u64) -> Result<(Vec<Point>, Vec<f64>)> {
    let (mut tried, mut defined, mut tally) = (Vec::new(), Vec::new(), Tally::default());
    while defined.len() < CLIMBS && tried.len() < MOST_ROUNDS * CANDIDATES {
        let attempt = |index| {
            let position = target.initial_point(&mut stream(seed, "initial point", index));
            with_evaluator(target, |evaluator| {
                (evaluator.at(&position, None).ok(), evaluator.tally.clone(), position)
            })
        };
        let round: Vec<_> =
            (tried.len()..tried.len() + CANDIDATES).into_par_iter().map(attempt).collect();
        for (log_density, one, position) in round {
            defined.extend(log_density.map(|log_density| Point {
                position: position.clone(),
                log_density,
                gradient: Vec::new(),
            }));
            tally.absorb(&one);
            tried.push(position);
        }
    }
    if defined.is_empty() {
        return Err(undefined(
            target,
            &format!("the density is undefined at all {} starting points tried", tried.len()),
            &tally,
        ));
    }
    let spread = |index: usize| {
        let mut values: Vec<f64> = tried.iter().map(|position| position[index]).collect();
        values.sort_by(f64::total_cmp);
        Some((values[values.len() * 3 / 4] - values[values.len() / 4]) / 1.35)
            .filter(|spread| spread.is_normal())
            .unwrap_or(1.0)
    };
    Ok((defined, (0..tried[0].len()).map(spread).collect()))
}

fn undefined(target: &dyn Target, what: &str, tally: &Tally) -> Error {
    let Some(example) = &tally.example else { return Error::failed(what) };
    let values: Vec<String> = target
        .names()
        .iter()
        .zip(&example.values)
        .take(30)
        .map(|(name, value)| format!("{name} = {value:.4e}"))
        .collect();
    Error::failed(format!("{what}: {}", example.cause))
        .with_help(format!("that was at {}", values.join(", ")))
}

/// The modes that deserve chains, the heaviest first.
fn modes(
    target: &dyn Target,
    mut candidates: Vec<Point>,
    scales: &[f64],
    settings: &Settings,
) -> Result<Vec<Mode>> {
    // Half of the climbs start from the best points, and half from anywhere.
    let anywhere = (CLIMBS / 2).min(candidates.len());
    candidates[anywhere..].sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
    candidates.truncate(CLIMBS);
    let climb = |mut point: Point| {
        with_evaluator(target, |evaluator| {
            let mut gradient = vec![0.0; scales.len()];
            if evaluator.at(&point.position, Some(&mut gradient)).is_ok() {
                point = mode::climb(evaluator, Point { gradient, ..point }, scales);
            }
            (point, evaluator.tally.clone())
        })
    };
    let (mut summits, tallies): (Vec<Point>, Vec<Tally>) =
        candidates.into_par_iter().map(climb).unzip();
    summits.retain(|summit| settings.sampler == Sampler::Metropolis || !summit.gradient.is_empty());
    summits.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
    let Some(highest) = summits.first().map(|summit| summit.log_density) else {
        return Err(undefined(
            target,
            "the gradient is undefined at every starting point tried; the Metropolis sampler needs none",
            &tallies[0],
        ));
    };

    let mut modes: Vec<Mode> = Vec::new();
    for point in summits.into_iter().filter(|summit| summit.log_density > highest - 4.0 * RIVAL) {
        if modes.len() < 2 * settings.chains && !modes.iter().any(|mode| mode.contains(&point)) {
            let shape = (!point.gradient.is_empty()).then(|| {
                with_evaluator(target, |evaluator| mode::shape(evaluator, &point, scales))
            });
            let root = shape.flatten().unwrap_or_else(|| {
                DMatrix::from_diagonal(&DVector::from_column_slice(scales)) * 0.3
            });
            let log_volume: f64 =
                root.clone().lu().u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum();
            modes.push(Mode { log_mass: point.log_density + log_volume, point, root });
        }
    }
    modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let heaviest = modes[0].log_mass;
    modes.truncate(modes.iter().filter(|mode| mode.log_mass > heaviest - RIVAL).count().max(1));
    Ok(modes)
}

impl Mode {
    fn contains(&self, point: &Point) -> bool {
        let offset = DVector::from_column_slice(&point.position)
            - DVector::from_column_slice(&self.point.position);
        self.root
            .clone()
            .lu()
            .solve(&offset)
            .is_some_and(|whitened| whitened.norm_squared() < 4.0 + offset.len() as f64)
    }
}

/// A point well away from the mode, drawn in only as far as the density demands.
fn scatter(
    evaluator: &mut Evaluator,
    mode: &Mode,
    sampler: Sampler,
    rng: &mut crate::Rng,
) -> Point {
    let dimension = mode.point.position.len();
    let mut gradient = vec![0.0; if sampler == Sampler::Nuts { dimension } else { 0 }];
    let lowest = mode.point.log_density - 10.0 - 2.0 * SCATTER * SCATTER * dimension as f64;
    let mut offset = DVector::zeros(dimension);
    for width in std::iter::successors(Some(SCATTER), |width| Some(0.85 * width)).take(100) {
        fill_normal(offset.as_mut_slice(), rng);
        let position = (DVector::from_column_slice(&mode.point.position)
            + &mode.root * &offset * width)
            .as_slice()
            .to_vec();
        match evaluator.at(&position, (sampler == Sampler::Nuts).then_some(&mut gradient)) {
            Ok(log_density) if log_density > lowest => {
                return Point { position, log_density, gradient };
            }
            _ => {}
        }
    }
    Point { gradient: mode.point.gradient[..gradient.len()].to_vec(), ..mode.point.clone() }
}
