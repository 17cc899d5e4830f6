//! Fits tempering's reference to the modes, from a pilot chain in each, and gives chains their ladders.

use std::collections::BTreeSet;

use calibrant_core::Rng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::mode::Mode;
use super::pilot::{Guess, Pilot};
use crate::diagnostics::{log_sum_exp, mean};
use crate::mcmc::chain::{Component, Ladder, Mixture, TemperedPart};
use crate::mcmc::options::PilotOptions;
use crate::mcmc::{Settings, Tempering};
use crate::{Target, Watcher};

pub(super) struct Pilots {
    all: Vec<Pilot>,
    pub options: PilotOptions,
}

impl Pilots {
    /// `None` if tempering is not possible, or would cost much and not be needed. The caller checks
    /// the watcher, since being stopped cuts this short.
    pub fn run(
        target: &dyn Target,
        modes: &[Mode],
        settings: &Settings,
        watcher: &dyn Watcher,
    ) -> Option<Self> {
        let options = PilotOptions::of(settings.sampler);
        let guess = |(index, mode): (usize, &Mode)| {
            let position = mode.peak.position.clone();
            let component = Component::new(&position, &mode.root)?;
            Some(Guess { position, component, log_mass: mode.log_mass, mode: index })
        };
        let from_guesses = |guesses: Vec<Guess>, warmup: usize| {
            let settings = &Settings { warmup, ..settings.clone() };
            let mixture = &mixture(guesses.iter(), &options);
            let pilot = |(component, guess)| {
                let target = &mut *target.density();
                let part = TemperedPart { target, mixture, component, power: 1.0 };
                Pilot::run(part, guess, settings, &options, watcher)
            };
            let all = guesses.par_iter().enumerate().map(pilot).collect::<Option<_>>()?;
            Some(Self { all, options }.with_overlaps_merged())
        };
        let guesses = modes.iter().take(options.max_modes).enumerate().map(guess);
        let warmup = settings.warmup.max(options.min_warmup);
        let mut pilots = from_guesses(guesses.collect::<Option<_>>()?, warmup)?;
        let is_needless = settings.tempering == Tempering::Auto && pilots.mode_count() == 1;
        if is_needless && pilots.rungs() > 2 {
            return None;
        }
        for worthwhile in options.mismatch_to_split {
            let mismatch = pilots.mismatch();
            if mismatch < worthwhile || pilots.all.len() > options.max_to_split {
                break;
            }
            let halves = pilots.all.iter().flat_map(|pilot| pilot.split(&options)).collect();
            let limit = options.max_mismatch_left.unwrap_or(f64::INFINITY) * mismatch;
            match from_guesses(halves, options.split_warmup.unwrap_or(warmup)) {
                Some(finer) if finer.mismatch() < limit => pilots = finer,
                _ => break,
            }
        }
        Some(pilots)
    }

    fn guesses(&self) -> impl Iterator<Item = &Guess> {
        self.all.iter().map(|pilot| &pilot.found)
    }

    /// The root mean square over the modes, each counted alike, since each must be entered and left.
    fn mismatch(&self) -> f64 {
        mean(&self.all.iter().map(|pilot| pilot.mismatch.powi(2)).collect::<Vec<_>>()).sqrt()
    }

    fn rungs(&self) -> usize {
        let rungs = (self.mismatch() / self.options.mismatch_per_rung).ceil() as usize;
        rungs.clamp(1, self.options.max_rungs)
    }

    pub fn mode_count(&self) -> usize {
        self.guesses().map(|guess| guess.mode).collect::<BTreeSet<_>>().len()
    }

    fn with_overlaps_merged(mut self) -> Self {
        let count = self.all.len();
        let components = self.guesses().map(|guess| guess.component.clone()).collect();
        let even = Mixture::new(components, &vec![0.0; count], self.options.even_share);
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
            for other in (0..count).filter(|&other| claims[other] > self.options.max_overlap) {
                let [kept, merged] = [own, other].map(|index| self.all[index].found.mode);
                let labels = self.all.iter_mut().map(|pilot| &mut pilot.found.mode);
                labels.filter(|label| **label == merged).for_each(|label| *label = kept);
            }
        }
        self
    }

    /// The ladder for a chain. Chains take the modes in turn, to start in.
    pub fn ladder(&self, chain: usize, rng: &mut Rng) -> Ladder {
        let mut firsts: Vec<&Pilot> = self.all.iter().collect();
        firsts.dedup_by_key(|pilot| pilot.found.mode);
        // Enough for about two draws an iteration to be accepted.
        let sweeps = (2.0 * (self.mismatch() / self.rungs() as f64).exp()) as usize;
        Ladder {
            reference: mixture(self.guesses(), &self.options),
            tunings: self.all.iter().map(|pilot| pilot.tuning.clone()).collect(),
            modes: self.guesses().map(|guess| guess.mode).collect(),
            rungs: firsts[chain % firsts.len()].draws.sample(rng, self.rungs()).cloned().collect(),
            sweeps: sweeps.min(self.options.max_sweeps),
            transitions: Vec::new(),
        }
    }
}

fn mixture<'a>(guesses: impl Iterator<Item = &'a Guess>, options: &PilotOptions) -> Mixture {
    let (components, log_masses): (_, Vec<f64>) =
        guesses.map(|guess| (guess.component.clone(), guess.log_mass)).unzip();
    Mixture::new(components, &log_masses, options.even_share)
}
