//! A short chain in one mode, which finds the mode's shape, its rough weight and the moves that suit it.
//!
//! A pilot must travel its whole mode, however long the trajectories. What it misses, tempering's
//! reference misses for all the chains alike, and R-hat cannot tell.

use std::cmp::max_by;

use calibrant_core::Rng;
use calibrant_core::numeric::eigen;
use calibrant_core::random::stream;
use nalgebra::DMatrix;

use crate::Watcher;
use crate::diagnostics::{log_sum_exp, mean};
use crate::mcmc::Settings;
use crate::mcmc::chain::{Component, Iteration, Plain, TemperedPart, Tuning};
use crate::mcmc::evaluation::{Evaluator, Tally};
use crate::mcmc::options::PilotOptions;
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::{Metric, Preconditioner};

/// Where a pilot chain starts, and a guess at what it will find.
#[derive(Clone)]
pub(super) struct Guess {
    pub position: Vec<f64>,
    pub component: Component,
    pub log_mass: f64,
    /// A label for the mode that the component belongs to.
    pub mode: usize,
}

pub(super) struct Pilot {
    /// Each with the target's log density.
    pub draws: Vec<Point>,
    pub tuning: Tuning,
    pub found: Guess,
    /// Minus the log of the chance that a draw from the component is accepted in the mode.
    pub mismatch: f64,
}

impl Pilot {
    /// A chain can stick in a thin tail, and the reference would then lack the whole mode.
    /// Importance sampling from the guess shows that, since it seldom finds too much mass.
    pub fn run(
        mut part: TemperedPart,
        guess: &Guess,
        settings: &Settings,
        options: &PilotOptions,
        watcher: &dyn Watcher,
    ) -> Option<Self> {
        let rng = &mut stream(settings.seed, "pilot's guess", part.component);
        let ratios = proposal_ratios(&mut part, &guess.component, options.proposals, rng);
        let least = log_mean(&ratios, 1.0) - options.max_log_mass_lost;
        let mut best = Self::attempt(&mut part, guess, settings, options, watcher)?;
        for attempt in 1..options.max_attempts {
            if best.found.log_mass >= least {
                break;
            }
            let reseeded = Settings { seed: settings.seed.wrapping_add(attempt), ..*settings };
            let again = Self::attempt(&mut part, guess, &reseeded, options, watcher)?;
            best = max_by(best, again, |a, b| a.found.log_mass.total_cmp(&b.found.log_mass));
        }
        Some(best)
    }

    fn attempt(
        part: &mut TemperedPart,
        guess: &Guess,
        &Settings { sampler, warmup, seed, .. }: &Settings,
        options: &PilotOptions,
        watcher: &dyn Watcher,
    ) -> Option<Self> {
        let tally = &mut Tally::default();
        let start = Evaluator::accurate(part, tally)
            .point(guess.position.clone(), sampler.needs_gradients())?;
        let warp = guess.component.warp.clone();
        let metric = Metric::new(&guess.component.root());
        let mut chain = Plain::new(sampler, start, Preconditioner { warp, metric });
        let rng = &mut stream(seed, "pilot", part.component);
        let length = options.min_draws + options.draws_per_dimension * guess.position.len();
        let mut draws = Vec::new();
        for number in 1..=warmup + length {
            if number.is_multiple_of(16) && watcher.should_stop() {
                return None;
            }
            let options = &options.chain;
            chain.advance(part, Iteration { sampler, options, number, warmup, rng, tally });
            draws.extend((number > warmup).then(|| chain.target_point()));
        }

        let tuning = chain.into_tuning();
        let fitted = Component::fitted(&positions(&draws), &tuning.preconditioner.warp);
        let component = fitted.unwrap_or(guess.component.clone());
        let log_ratio = |draw: &Point| draw.log_density - component.log_density(&draw.position);
        let of_draws: Vec<f64> = draws.iter().map(log_ratio).collect();
        let rng = &mut stream(seed, "pilot proposals", guess.mode);
        let of_proposals = proposal_ratios(part, &component, options.proposals, rng);
        let log_mass = bridge(&of_draws, &of_proposals);
        let mismatch = -acceptance(&of_draws, &of_proposals).max(1e-9).ln();
        // So far their densities are the part's, which holds the component's share of the mixture.
        draws.iter_mut().for_each(|draw| draw.log_density -= part.blend(&draw.position, 0.0, None));
        Some(Self {
            draws,
            tuning,
            found: Guess { component, log_mass, ..guess.clone() },
            mismatch,
        })
    }

    /// Its own guess if that is good, or else one for each half of its draws. Several components
    /// follow a curved ridge or a skewed mode far better than one.
    pub fn split(&self, options: &PilotOptions) -> Vec<Guess> {
        let halves = (self.mismatch >= options.good_mismatch).then(|| self.halves()).flatten();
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
            let draws: Vec<Point> = sided.map(|(draw, _)| draw.clone()).collect();
            Some(Guess {
                position: draws.last()?.position.clone(),
                component: Component::fitted(&positions(&draws), &self.tuning.preconditioner.warp)?,
                log_mass: self.found.log_mass + (draws.len() as f64 / along.len() as f64).ln(),
                mode: self.found.mode,
            })
        };
        [true, false].into_iter().map(half).collect()
    }
}

/// The log ratios of `part` to `component`, at draws from the component.
fn proposal_ratios(
    part: &mut TemperedPart,
    component: &Component,
    count: usize,
    rng: &mut Rng,
) -> Vec<f64> {
    let tally = &mut Tally::default();
    let evaluator = &mut Evaluator::accurate(part, tally);
    let proposals = (0..count).map(|_| component.draw(rng));
    proposals.map(|at| evaluator.log_density(&at) - component.log_density(&at)).collect()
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
fn positions(draws: &[Point]) -> DMatrix<f64> {
    let values = draws.iter().flat_map(|draw| &draw.position).copied();
    DMatrix::from_iterator(draws[0].position.len(), draws.len(), values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::Sampler;
    use crate::mcmc::chain::Mixture;
    use crate::mcmc::tests::Written;

    /// A standard normal, and at 60 a copy with `exp(-12)` of its mass. They cross at 30.2.
    const TRAP: Written = Written(1, |x, _| {
        Ok(log_sum_exp(&[-0.5 * x[0] * x[0], -12.0 - 0.5 * (x[0] - 60.0).powi(2)]))
    });

    /// From the crossing, an attempt falls into the trap half of the time, and all four 1 time in 16.
    #[test]
    fn a_pilot_that_strays_from_its_mode_is_run_again() {
        let component = Component::new(&[0.0], &DMatrix::identity(1, 1)).unwrap();
        let mixture = &Mixture::new(vec![component.clone()], &[0.0], 0.1);
        let guess = Guess { position: vec![30.2], component, log_mass: 0.0, mode: 0 };
        let strays = |options: PilotOptions| {
            let has_strayed = |run: &u64| {
                let settings =
                    Settings { seed: 10 * run, sampler: Sampler::Metropolis, ..Default::default() };
                let part =
                    TemperedPart { target: &mut { TRAP }, mixture, component: 0, power: 1.0 };
                Pilot::run(part, &guess, &settings, &options, &()).unwrap().draws[0].position[0]
                    > 30.0
            };
            (0..200).filter(has_strayed).count()
        };
        let options = PilotOptions::of(Sampler::Metropolis);
        // Four binomial standard errors.
        let once = strays(PilotOptions { max_attempts: 1, ..options });
        assert!(once.abs_diff(100) <= 28, "{once}");
        assert!(strays(options) <= 26);
    }
}
