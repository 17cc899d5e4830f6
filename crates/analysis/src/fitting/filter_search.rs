//! The search for a stochastic model's best fit, whose likelihood only a particle filter can estimate.
//!
//! Each start climbs roughly, with few particles. The best end climbs on with more, and new filters
//! then score it: the highest of many noisy values would be too high.

use std::sync::OnceLock;
use std::time::Instant;

use calibrant_core::random::stream;
use calibrant_core::{Code, Message, Result};
use calibrant_infer::diagnostics::{quantiles, variance};
use calibrant_infer::fit::{Effort, Exit, NoisyClimb, NoisySurface};
use calibrant_infer::{Target, Watcher};
use calibrant_solve::Particles;
use calibrant_study::Posterior;
use calibrant_study::posterior::ParticleLikelihood;
use calibrant_study::study::Study;
use rayon::prelude::*;

use super::result::{RunCounts, StartResult, Values};
use super::{FitSettings, Objective, StartPoints, equation_fit};
use crate::filtering::{FILTERS, Filters, log_mean_exp};

/// A quadratic in more unknowns has too many terms to estimate.
const MOST_UNKNOWNS: usize = 30;
/// The starts of the fit to the model's equations, whose minima are hints for the climbs.
const STARTS_FOR_HINTS: usize = 20;
const FEWEST_PARTICLES: usize = 64;
/// The particles of a filter times its rows, at the most.
const MOST_WORK: usize = 1 << 21;
/// The filters that score the end of a rough climb.
const ROUGH_FILTERS: usize = 4;
/// Two hills have a valley between them, which is sought at so many points and must be this deep in
/// the log likelihood. Rough scores differ by about half as much through noise alone.
const VALLEY_POINTS: u32 = 5;
const LEAST_VALLEY: f64 = 2.0;
/// The draws that show how widely the prior spreads each coordinate.
const PRIOR_DRAWS: usize = 200;

/// One part of a climb.
#[derive(Clone, Copy)]
struct Stage {
    effort: Effort,
    most_steps: u64,
    /// The steps after the peak is reached, whose mean is taken.
    steps_averaged: usize,
    /// Particles are added until the log likelihood has this sd, or there are so many.
    noise: f64,
    most_particles: usize,
}

const ROUGH: Stage = Stage {
    effort: Effort::ROUGH,
    most_steps: 40,
    steps_averaged: 0,
    noise: 1.5,
    most_particles: 1024,
};
const FINE: Stage = Stage {
    effort: Effort::FINE,
    most_steps: 12,
    steps_averaged: 4,
    noise: 0.5,
    most_particles: 8192,
};
/// Where work is limited.
const BRISK: Stage =
    Stage { noise: 1.0, most_particles: 1024, most_steps: 6, steps_averaged: 2, ..FINE };

/// A start, and where its climb has got to.
pub(super) struct Climbed {
    pub number: usize,
    pub x0: Vec<f64>,
    pub climb: NoisyClimb,
    pub steps: u64,
    pub exit: Exit,
    /// The unknowns at its end, and the objective there.
    pub x: Vec<f64>,
    pub objective: Option<f64>,
}

/// A study's objective as a surface over the sampler's coordinates, which keep the bounds.
pub(super) struct FilterSearch<'a> {
    pub likelihood: ParticleLikelihood<'a>,
    pub settings: &'a FitSettings,
    coordinates: Posterior<'a>,
    /// The unknowns that are searched, and a position that gives the others.
    pub free: Vec<usize>,
    held: Vec<f64>,
    /// Whether its filters have a guide, once that has been tried.
    is_guided: OnceLock<bool>,
    watcher: &'a dyn Watcher,
}

/// The search with filters of one size.
struct Surface<'a>(&'a FilterSearch<'a>, usize);

impl NoisySurface for Surface<'_> {
    fn admits(&self, position: &[f64]) -> bool {
        let Self(search, _) = self;
        let x = search.values(position);
        x.iter().all(|value| value.is_finite()) && search.study().prior().satisfied(&x)
    }

    fn estimates(&self, positions: &[Vec<f64>]) -> Vec<f64> {
        let &Self(search, count) = self;
        let Filters { seed, is_guided, .. } = search.filters(count, 1);
        let particles = Particles { count, seed, is_guided };
        let worker = || search.likelihood.worker();
        let estimates = positions.par_iter().map_init(worker, |worker, position| {
            let x = search.values(position);
            let log = search.interruption().is_none().then(|| worker.log_likelihood(&x, particles));
            log.and_then(Result::ok).map_or(f64::NEG_INFINITY, |log| log + search.log_prior(&x))
        });
        estimates.collect()
    }
}

impl<'a> FilterSearch<'a> {
    /// `is_free` says which unknowns to search.
    pub fn new(
        study: &'a Study,
        settings: &'a FitSettings,
        is_free: impl Fn(usize) -> bool,
        watcher: &'a dyn Watcher,
    ) -> Result<Self> {
        if settings.objective.is_least_squares() {
            return Err(Code::Unsupported
                .bad_input(format!(
                    "a stochastic model has no one curve whose {} could be minimised",
                    settings.objective.name()
                ))
                .with_help(say!(
                    "use ⟨objective=likelihood⟩, or fit its equations with ⟨deterministic⟩"
                )));
        }
        let free: Vec<usize> =
            (0..study.prior().unknowns.len()).filter(|&at| is_free(at)).collect();
        if free.len() > MOST_UNKNOWNS {
            return Err(Code::OverLimit
                .bad_input(format!(
                    "a fit of a stochastic model takes at most {MOST_UNKNOWNS} unknowns, not {}",
                    free.len()
                ))
                .with_help(say!(
                    "`⟨sample()⟩` has no such limit, and ⟨deterministic⟩ fits the equations"
                )));
        }
        let coordinates = Posterior::prior_only(study)?;
        let held = coordinates.position_of(&study.prior().centre());
        let likelihood = ParticleLikelihood::new(study)?;
        Ok(Self {
            likelihood,
            settings,
            coordinates,
            free,
            held,
            is_guided: OnceLock::new(),
            watcher,
        })
    }

    pub fn study(&self) -> &'a Study {
        self.likelihood.study
    }

    pub fn values(&self, position: &[f64]) -> Vec<f64> {
        let mut whole = self.held.clone();
        self.free.iter().zip(position).for_each(|(&place, &own)| whole[place] = own);
        self.coordinates.density().values(&whole)
    }

    fn position(&self, x: &[f64]) -> Option<Vec<f64>> {
        let whole = self.coordinates.position_near(x)?;
        Some(self.free.iter().map(|&place| whole[place]).collect())
    }

    /// What the objective adds to the log likelihood.
    pub fn log_prior(&self, x: &[f64]) -> f64 {
        match self.settings.objective {
            Objective::Posterior => self.study().prior().log_density(x),
            _ => 0.0,
        }
    }

    pub fn interruption(&self) -> Option<Exit> {
        let deadline = self.settings.search.limits.deadline;
        let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
        self.watcher.should_stop().then_some(Exit::Stopped).or(is_late.then_some(Exit::OutOfTime))
    }

    fn filters(&self, particles: usize, count: usize) -> Filters {
        let is_guided = self.is_guided.get() == Some(&true);
        Filters { particles, count, seed: self.settings.seed, is_guided }
    }

    /// Whether guided filters are worth their cost at `x`, which is about twice that of plain ones.
    fn needs_guide(&self, x: &[f64]) -> bool {
        let noise = |is_guided| {
            let filters = Filters { is_guided, ..self.filters(ROUGH.most_particles / 4, FILTERS) };
            variance(&filters.logs(&self.likelihood, x)).min(f64::MAX)
        };
        self.likelihood.can_guide() && noise(true) < 0.25 * noise(false)
    }

    fn rough_score(&self, x: &[f64], particles: usize) -> Option<f64> {
        self.score(x, self.filters(particles, ROUGH_FILTERS))
    }

    /// The objective at `x`. None where the constraints fail, or every filter does.
    pub fn score(&self, x: &[f64], filters: Filters) -> Option<f64> {
        self.study().prior().satisfied(x).then_some(())?;
        let logs = filters.logs(&self.likelihood, x);
        Some(-log_mean_exp(&logs) - self.log_prior(x)).filter(|score| score.is_finite())
    }

    /// The particles that `stage` needs at `x`, from `count` up.
    fn particles(&self, x: &[f64], mut count: usize, stage: Stage) -> usize {
        let affordable = (MOST_WORK / self.likelihood.terms.len()).next_power_of_two();
        let most = stage.most_particles.min(affordable);
        while count < most && self.interruption().is_none() {
            let noise = variance(&self.filters(count, FILTERS).logs(&self.likelihood, x)).sqrt();
            if noise <= stage.noise {
                break;
            }
            count *= if noise < 2.0 * stage.noise { 2 } else { 4 };
            count = count.min(most);
        }
        count
    }

    /// The minima of the model's equations, best first, or else the prior's centre.
    fn hints(&self) -> Result<Vec<Vec<f64>>> {
        let mut settings =
            FitSettings { starts: STARTS_FOR_HINTS, limits_work: true, ..FitSettings::default() };
        settings.objective = self.settings.objective;
        settings.seed = self.settings.seed;
        settings.search.limits.deadline = self.settings.search.limits.deadline;
        let equations = self.study().deterministic()?;
        let points = settings.drawn(&equations);
        let fit =
            equation_fit::fit(&equations, &settings, points, Vec::new(), self.watcher, &|_| {});
        let mut hints = Vec::new();
        if let Ok(fit) = fit {
            hints.extend(fit.best.iter().map(|best| best.values.to_vec()));
            hints.extend(fit.solutions.iter().skip(1).map(|minimum| minimum.values.to_vec()));
        }
        hints.push(self.study().prior().centre());
        Ok(hints)
    }

    /// Half the range of the middle two thirds of each coordinate's prior.
    fn spreads(&self) -> Vec<f64> {
        let draws = self.study().prior().draws("spreads", PRIOR_DRAWS);
        let positions: Vec<Vec<f64>> = draws.iter().filter_map(|x| self.position(x)).collect();
        let spread = |place: usize| {
            let mut own: Vec<f64> = positions.iter().map(|position| position[place]).collect();
            let ends = quantiles(&mut own, &[0.16, 0.84]);
            Some(0.5 * (ends[1] - ends[0])).filter(|spread| spread.is_normal()).unwrap_or(1.0)
        };
        (0..self.free.len()).map(spread).collect()
    }

    /// Climbs from each of the `points` that is wanted. Gives the ends, and the particles it took.
    pub fn run(
        &self,
        points: Vec<Vec<f64>>,
        observe: &(dyn Fn(&StartResult) + Sync),
    ) -> Result<(Vec<Climbed>, usize)> {
        let hints = self.hints()?;
        let scored =
            |x: &&Vec<f64>| self.rough_score(x, ROUGH.most_particles / 4).unwrap_or(f64::MAX);
        let [first, last] = [&hints[0], &hints[hints.len() - 1]];
        let anchor = if scored(&last) < scored(&first) { last } else { first };
        let _ = self.is_guided.set(self.needs_guide(anchor));
        let needed = || self.particles(anchor, FEWEST_PARTICLES, ROUGH);
        let particles = self.settings.particles.unwrap_or_else(needed);
        let spreads = self.spreads();
        let takes_hints = self.settings.start_points == StartPoints::Auto
            && self.settings.start_table.is_none()
            && self.settings.search.limits.max_iterations > 0;
        let bounds = super::bounds(self.study());
        let is_wanted = |x: &[f64]| {
            self.settings
                .search
                .starts_to_run
                .admits(x, &bounds, || self.study().prior().satisfied(x))
        };
        let wanted: Vec<_> = (1..).zip(points).filter(|(_, x0)| is_wanted(x0)).collect();
        let ends = wanted.into_par_iter().filter(|_| self.interruption().is_none()).map(
            |(number, x0): (usize, _)| {
                // Every other start may give way to a hint, unless the user has placed it.
                let is_placed = number == 1 && !self.settings.x0.is_empty();
                let hint =
                    hints.get(number / 2).filter(|_| takes_hints && number % 2 == 1 && !is_placed);
                let start = self.start(&x0, hint, anchor, particles);
                let mut climbed = Climbed {
                    number,
                    climb: NoisyClimb::new(start.as_deref().unwrap_or(&spreads), &spreads),
                    steps: 0,
                    exit: Exit::Failed,
                    x: x0.clone(),
                    x0,
                    objective: None,
                };
                if start.is_some() {
                    self.climb(&mut climbed, ROUGH, particles);
                }
                observe(&climbed.result(self.study()));
                climbed
            },
        );
        Ok((ends.collect(), particles))
    }

    /// The position of `x0`, or of a `hint` that is better. Where the filter fails, it is drawn
    /// toward the `anchor`, since a climb needs a slope.
    fn start(
        &self,
        x0: &[f64],
        hint: Option<&Vec<f64>>,
        anchor: &[f64],
        particles: usize,
    ) -> Option<Vec<f64>> {
        let pulls: &[f64] = if self.settings.search.limits.max_iterations == 0 {
            &[0.0]
        } else {
            &[0.0, 0.5, 0.75, 0.9, 1.0]
        };
        let toward = |pull: &f64| -> Vec<f64> {
            x0.iter().zip(anchor).map(|(own, anchor)| own + pull * (anchor - own)).collect()
        };
        let scored = |x: &[f64]| {
            let position = self.position(x)?;
            Some((self.rough_score(&self.values(&position), particles)?, position))
        };
        let own = pulls.iter().map(toward).find_map(|x| scored(&x));
        let both = own.into_iter().chain(hint.and_then(|hint| scored(hint)));
        both.min_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, position)| position)
    }

    /// Takes a step, and says whether the peak has been reached; or else why it can't be taken.
    fn step(&self, climbed: &mut Climbed, effort: Effort, particles: usize) -> Result<bool, Exit> {
        let limits = &self.settings.search.limits;
        let is_spent = limits.max_evaluations.is_some_and(|most| climbed.climb.evaluations >= most);
        if is_spent || climbed.steps >= limits.max_iterations {
            return Err(Exit::Limit);
        }
        let purpose = format!("climb {}", climbed.number);
        let rng = &mut stream(self.settings.seed, &purpose, climbed.steps as usize);
        let mut next = climbed.climb.clone();
        let is_settled = next.step(&Surface(self, particles), effort, rng);
        // A step that was cut short has seen only part of its points.
        self.interruption().map_or(Ok(()), Err)?;
        climbed.climb = next;
        climbed.steps += 1;
        Ok(is_settled)
    }

    fn climb(&self, climbed: &mut Climbed, stage: Stage, particles: usize) {
        let ending = |_| match self.step(climbed, stage.effort, particles) {
            Ok(is_settled) => is_settled.then_some(Exit::SmallChange),
            Err(exit) => Some(exit),
        };
        climbed.exit = (0..stage.most_steps).find_map(ending).unwrap_or(Exit::Limit);
        if climbed.exit.converged() {
            let further = |_| {
                self.step(climbed, stage.effort, particles).ok()?;
                Some(climbed.climb.clone())
            };
            let steps: Vec<NoisyClimb> = (0..stage.steps_averaged).map_while(further).collect();
            climbed.climb.average(&steps, &Surface(self, particles));
        }
        climbed.x = self.values(climbed.climb.position());
        climbed.objective = self.rough_score(&climbed.x, particles);
        if climbed.objective.is_none() {
            climbed.exit = Exit::Failed;
        }
    }

    /// Takes a rough climb to its peak. Gives the filters that are to score it.
    pub fn finish(&self, best: &mut Climbed, particles: usize) -> Filters {
        let stage = if self.settings.limits_work { BRISK } else { FINE };
        let needed = || self.particles(&best.x, particles, stage);
        let particles = self.settings.particles.unwrap_or_else(needed);
        if self.interruption().is_none() {
            self.climb(best, stage, particles);
        }
        // Another seed, since the filters that chose the point would favour it.
        Filters { seed: !self.settings.seed, ..self.filters(particles, FILTERS) }
    }

    /// Whether the end of a rough climb lies on the hill of a `better` one.
    pub fn is_on_hill(&self, end: &Climbed, better: &Climbed, particles: usize) -> bool {
        let position = end.climb.position();
        // A rough climb ends somewhere in the bulk of its hill, or on a shoulder that seems level.
        if better.climb.drop_to(position) <= 3.0 + position.len() as f64 {
            return true;
        }
        let is_no_valley = |point: u32| {
            let share = f64::from(point) / f64::from(VALLEY_POINTS + 1);
            let pairs = position.iter().zip(better.climb.position());
            let between: Vec<f64> = pairs.map(|(own, other)| own + share * (other - own)).collect();
            let score = self.rough_score(&self.values(&between), particles);
            score.zip(end.objective).is_some_and(|(score, own)| score < own + LEAST_VALLEY)
        };
        (1..=VALLEY_POINTS).all(is_no_valley)
    }

    /// Why the objective could not be estimated at `x`.
    pub fn failure_at(&self, x: &[f64], particles: usize) -> Option<Message> {
        let failure = self.filters(particles, 1).run(&self.likelihood, x).err()?;
        Some(self.likelihood.explain(&failure).advised_message())
    }
}

impl Climbed {
    pub fn counts(&self) -> RunCounts {
        RunCounts {
            iterations: self.steps,
            func_count: self.climb.evaluations,
            first_order_optimality: None,
            message: self.exit.meaning().to_owned(),
        }
    }

    pub fn result(&self, study: &Study) -> StartResult {
        let names = study.prior().names();
        StartResult {
            start: self.number,
            objective: self.objective,
            exit_flag: self.exit.flag(),
            feasible: study.prior().satisfied(&self.x),
            output: self.counts(),
            x0: Values::new(&names, &self.x0),
            values: Values::new(&names, &self.x),
        }
    }
}
