//! Prepares for tempering with a short chain in each mode, which finds the mode's shape, its rough
//! weight and the moves that suit it.
//!
//! A pilot must travel its whole mode, however long the trajectories. What it misses, the reference
//! misses for all the chains alike, and R-hat cannot tell.

use std::cmp::max_by;
use std::collections::BTreeSet;

use calibrant_core::Rng;
use calibrant_core::numeric::eigen;
use calibrant_core::random::stream;
use nalgebra::DMatrix;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::chain::Chain;
use super::evaluation::{Evaluator, Tally};
use super::metric::Metric;
use super::mixture::{Component, Mixture, Part};
use super::mode::Mode;
use super::point::Point;
use super::tempering::{Ladder, Rung, Tuning};
use super::{Sampler, Settings, Tempering};
use crate::Target;
use crate::diagnostics::{log_sum_exp, mean};

const WARMUP: usize = 300;
const LEAST_DRAWS: usize = 200;
const MOST_RUNGS: usize = 8;
/// Two components are one mode if either claims this share of the other's draws. Equal normals
/// overlap so much when they are four standard deviations apart.
const OVERLAP: f64 = 0.03;
/// A component with a larger mismatch is split in two, while there are few.
const GOOD_MISMATCH: f64 = 0.9;
const MOST_TO_SPLIT: usize = 8;
/// A pilot has strayed if the log of the mass that it found is so far below that under its guess.
const STRAYED: f64 = 1.5;
const MOST_ATTEMPTS: u64 = 4;

/// What differs between the samplers. A random walk tunes itself and leaves a tail slowly, so it
/// needs longer pilots and more rungs.
struct Effort {
    draws_a_dimension: usize,
    /// Less than a whole warm-up, for halves that start with the shape of their draws.
    split_warmup: Option<usize>,
    /// For each round of splits, the mismatch that is worth its cost.
    before_a_split: [f64; 3],
    /// A split stands if it leaves this share of the mismatch. With NUTS any does, since the
    /// mismatch rises just where a half has found an arm that the whole had missed.
    after_a_split: f64,
    /// One rung is enough if it accepts one draw from the reference in the exponential of this.
    mismatch_a_rung: f64,
    most_sweeps: usize,
}

impl Effort {
    fn of(sampler: Sampler) -> Self {
        match sampler {
            Sampler::Nuts => Self {
                draws_a_dimension: 20,
                split_warmup: Some(100),
                before_a_split: [GOOD_MISMATCH, 1.4, 1.8],
                after_a_split: f64::INFINITY,
                mismatch_a_rung: 3.0,
                most_sweeps: 16,
            },
            Sampler::Metropolis => Self {
                draws_a_dimension: 30,
                split_warmup: None,
                before_a_split: [GOOD_MISMATCH; 3],
                after_a_split: 0.9,
                mismatch_a_rung: 2.2,
                most_sweeps: 4,
            },
        }
    }
}

/// Where a pilot chain starts, and a guess at what it will find.
#[derive(Clone)]
struct Guess {
    position: Vec<f64>,
    component: Component,
    log_mass: f64,
    /// A label for the mode that the component belongs to.
    mode: usize,
}

struct Pilot {
    /// Each draw's position, and the target's log density there.
    draws: Vec<Rung>,
    tuning: Tuning,
    found: Guess,
    /// Minus the log of the chance that a draw from the component is accepted in the mode.
    mismatch: f64,
}

pub(super) struct Pilots {
    all: Vec<Pilot>,
    effort: Effort,
}

impl Pilots {
    /// `None` if tempering is not possible, or would cost much and not be needed.
    pub fn run(target: &dyn Target, modes: &[Mode], settings: &Settings) -> Option<Self> {
        let guess = |(index, mode): (usize, &Mode)| {
            let position = mode.peak.position.clone();
            let component = Component::new(&position, &mode.root)?;
            Some(Guess { position, component, log_mass: mode.log_mass, mode: index })
        };
        let guesses: Vec<Guess> = modes.iter().enumerate().map(guess).collect::<Option<_>>()?;
        let with_warmup = |warmup| Settings { warmup, ..settings.clone() };
        let first = with_warmup(settings.warmup.max(WARMUP));
        let mut pilots = Self::from_guesses(target, &guesses, &first)?;
        let is_needless = settings.tempering == Tempering::Auto && pilots.mode_count() == 1;
        if is_needless && pilots.rungs() > 2 {
            return None;
        }
        let later = pilots.effort.split_warmup.map_or(first, with_warmup);
        for worthwhile in pilots.effort.before_a_split {
            let mismatch = pilots.mismatch();
            if mismatch < worthwhile || pilots.all.len() > MOST_TO_SPLIT {
                break;
            }
            let halves: Vec<Guess> = pilots.all.iter().flat_map(Pilot::split).collect();
            match Self::from_guesses(target, &halves, &later) {
                Some(finer) if finer.mismatch() < pilots.effort.after_a_split * mismatch => {
                    pilots = finer
                }
                _ => break,
            }
        }
        Some(pilots)
    }

    fn from_guesses(target: &dyn Target, guesses: &[Guess], settings: &Settings) -> Option<Self> {
        let mixture = &mixture(guesses.iter());
        let one = |(component, guess)| {
            let part = Part { target: &mut *target.density(), mixture, component, power: 1.0 };
            Pilot::run(part, guess, settings)
        };
        let all = guesses.par_iter().enumerate().map(one).collect::<Option<_>>()?;
        let mut pilots = Self { all, effort: Effort::of(settings.sampler) };
        pilots.merge_overlapping();
        Some(pilots)
    }

    fn guesses(&self) -> impl Iterator<Item = &Guess> + Clone {
        self.all.iter().map(|pilot| &pilot.found)
    }

    /// The root mean square over the modes, each counted alike, since each must be entered and left.
    fn mismatch(&self) -> f64 {
        mean(&self.all.iter().map(|pilot| pilot.mismatch.powi(2)).collect::<Vec<_>>()).sqrt()
    }

    fn rungs(&self) -> usize {
        ((self.mismatch() / self.effort.mismatch_a_rung).ceil() as usize).clamp(1, MOST_RUNGS)
    }

    pub fn mode_count(&self) -> usize {
        self.guesses().map(|guess| guess.mode).collect::<BTreeSet<_>>().len()
    }

    fn merge_overlapping(&mut self) {
        let count = self.all.len();
        let components = self.guesses().map(|guess| guess.component.clone());
        let even = Mixture::new(components.collect(), &vec![0.0; count]);
        for own in 0..count {
            let draws = &self.all[own].draws;
            let mut claims = vec![0.0; count];
            for draw in draws {
                let terms = even.terms(&draw.position);
                let total = log_sum_exp(&terms);
                for (claim, term) in claims.iter_mut().zip(terms) {
                    *claim += (term - total).exp() / draws.len() as f64;
                }
            }
            for other in (0..count).filter(|&other| claims[other] > OVERLAP) {
                let [kept, merged] = [own, other].map(|index| self.all[index].found.mode);
                let labels = self.all.iter_mut().map(|pilot| &mut pilot.found.mode);
                labels.filter(|label| **label == merged).for_each(|label| *label = kept);
            }
        }
    }

    /// The ladder for a chain. Chains take the modes in turn, to start in.
    pub fn ladder(&self, chain: usize, rng: &mut Rng) -> Ladder {
        let mut firsts: Vec<&Pilot> = self.all.iter().collect();
        firsts.dedup_by_key(|pilot| pilot.found.mode);
        // Enough for about two draws an iteration to be accepted.
        let sweeps = (2.0 * (self.mismatch() / self.rungs() as f64).exp()) as usize;
        Ladder::new(
            mixture(self.guesses()),
            self.all.iter().map(|pilot| pilot.tuning.clone()).collect(),
            self.guesses().map(|guess| guess.mode).collect(),
            firsts[chain % firsts.len()].draws.sample(rng, self.rungs()).cloned().collect(),
            sweeps.min(self.effort.most_sweeps),
        )
    }
}

fn mixture<'a>(guesses: impl Iterator<Item = &'a Guess> + Clone) -> Mixture {
    let log_masses: Vec<f64> = guesses.clone().map(|guess| guess.log_mass).collect();
    Mixture::new(guesses.map(|guess| guess.component.clone()).collect(), &log_masses)
}

impl Pilot {
    /// A chain can stick in a thin tail, and the reference would then lack the whole mode.
    /// Importance sampling from the guess shows that, since it seldom finds too much mass.
    fn run(mut part: Part, guess: &Guess, settings: &Settings) -> Option<Self> {
        let rng = &mut stream(settings.seed, "pilot's guess", part.component);
        let least = log_mean(&proposal_ratios(&mut part, &guess.component, rng), 1.0) - STRAYED;
        let mut best = Self::attempt(&mut part, guess, settings)?;
        for attempt in 1..MOST_ATTEMPTS {
            if best.found.log_mass >= least {
                break;
            }
            let seed = settings.seed.wrapping_add(attempt);
            let again = Self::attempt(&mut part, guess, &Settings { seed, ..settings.clone() })?;
            best = max_by(best, again, |a, b| a.found.log_mass.total_cmp(&b.found.log_mass));
        }
        Some(best)
    }

    fn attempt(part: &mut Part, guess: &Guess, settings: &Settings) -> Option<Self> {
        let position = guess.position.clone();
        let dimension = position.len();
        let mut gradient = vec![0.0; if settings.sampler == Sampler::Nuts { dimension } else { 0 }];
        let wanted = (!gradient.is_empty()).then_some(&mut gradient[..]);
        let tally = &mut Tally::default();
        let log_density =
            Evaluator { density: part, tally, roughness: 1.0 }.at(&position, wanted).ok()?;
        let mut chain = Chain::new(
            settings,
            stream(settings.seed, "pilot", part.component),
            Point { position, log_density, gradient },
            Metric::new(&guess.component.root()),
        );
        chain.change_warp(guess.component.warp.clone());
        let mut draws = Vec::new();
        let mut log_densities = Vec::new();
        let length = LEAST_DRAWS + Effort::of(settings.sampler).draws_a_dimension * dimension;
        while chain.draws() < length {
            let draw = chain.advance(part);
            if !draw.warmup {
                let position = chain.position();
                let log_share = part.blend(&position, 0.0, None);
                draws.push(Rung { position, log_density: draw.lp - log_share });
                log_densities.push(draw.lp);
            }
        }

        let tuning = chain.tuning();
        let fitted = Component::fitted(&positions(&draws), &tuning.warp);
        let component = fitted.unwrap_or(guess.component.clone());
        let mut unused = vec![0.0; dimension];
        let log_ratio =
            |(draw, at): (&Rung, f64)| at - component.log_density(&draw.position, &mut unused);
        let of_draws: Vec<f64> = draws.iter().zip(log_densities).map(log_ratio).collect();
        let rng = &mut stream(settings.seed, "pilot proposals", guess.mode);
        let of_proposals = proposal_ratios(part, &component, rng);
        let log_mass = bridge(&of_draws, &of_proposals);
        Some(Self {
            draws,
            tuning,
            found: Guess { component, log_mass, ..guess.clone() },
            mismatch: -acceptance(&of_draws, &of_proposals).max(1e-9).ln(),
        })
    }

    /// Its own guess if that is good, or else one for each half of its draws. Several components
    /// follow a curved ridge or a skewed mode far better than one.
    fn split(&self) -> Vec<Guess> {
        let halves = (self.mismatch >= GOOD_MISMATCH).then(|| self.halves()).flatten();
        halves.unwrap_or_else(|| vec![self.found.clone()])
    }

    /// Cut across the first principal axis of the standardised draws.
    fn halves(&self) -> Option<Vec<Guess>> {
        let mut standard = positions(&self.draws);
        for mut row in standard.row_iter_mut() {
            row.add_scalar_mut(-row.mean());
            row.unscale_mut(row.norm());
        }
        let axes = eigen(&standard * standard.transpose())?;
        let along = standard.tr_mul(&axes.eigenvectors.column(axes.eigenvalues.imax()));
        let half = |is_positive: bool| {
            let sided = self.draws.iter().zip(&along).filter(|(_, at)| (**at > 0.0) == is_positive);
            let draws: Vec<Rung> = sided.map(|(draw, _)| draw.clone()).collect();
            Some(Guess {
                position: draws.last()?.position.clone(),
                component: Component::fitted(&positions(&draws), &self.tuning.warp)?,
                log_mass: self.found.log_mass + (draws.len() as f64 / along.len() as f64).ln(),
                mode: self.found.mode,
            })
        };
        [true, false].into_iter().map(half).collect()
    }
}

/// The log ratios of `part` to `component`, at draws from the component.
fn proposal_ratios(part: &mut Part, component: &Component, rng: &mut Rng) -> Vec<f64> {
    let evaluator = &mut Evaluator { density: part, tally: &mut Tally::default(), roughness: 1.0 };
    let log_ratio = |_| {
        let position = component.draw(rng);
        let log_density = evaluator.at(&position, None).unwrap_or(f64::NEG_INFINITY);
        log_density - component.log_density(&position, &mut vec![0.0; position.len()])
    };
    (0..LEAST_DRAWS).map(log_ratio).collect()
}

/// The log of the mean of a power of the ratios.
fn log_mean(log_ratios: &[f64], power: f64) -> f64 {
    let powers: Vec<f64> = log_ratios.iter().map(|log_ratio| power * log_ratio).collect();
    log_sum_exp(&powers) - (powers.len() as f64).ln()
}

/// The log of a density's mass, by Meng and Wong's geometric bridge. The arguments are the log
/// ratios of it to a component, at its own draws and at the component's.
fn bridge(of_draws: &[f64], of_proposals: &[f64]) -> f64 {
    let log_mass = log_mean(of_proposals, 0.5) - log_mean(of_draws, -0.5);
    if log_mass.is_finite() { log_mass } else { mean(of_draws) }
}

/// The mean chance that Metropolis and Hastings's rule takes a proposal in place of a draw.
fn acceptance(of_draws: &[f64], of_proposals: &[f64]) -> f64 {
    let chances = |&draw: &f64| {
        of_proposals.iter().map(move |proposal: &f64| (proposal - draw).min(0.0_f64).exp())
    };
    of_draws.iter().flat_map(chances).sum::<f64>() / (of_draws.len() * of_proposals.len()) as f64
}

/// One in each column.
fn positions(draws: &[Rung]) -> DMatrix<f64> {
    let values = draws.iter().flat_map(|draw| &draw.position).copied();
    DMatrix::from_iterator(draws[0].position.len(), draws.len(), values)
}
