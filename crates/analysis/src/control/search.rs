//! The schedule that is best on average over some draws.

use calibrant_core::numeric::add_scaled;
use calibrant_core::random::stream;
use calibrant_core::{Code, Error, Result};
use calibrant_infer::Watcher;
use calibrant_infer::fit::{self, MultiStart, multistart};
use rand::RngExt as _;
use rayon::prelude::*;

use super::measures::{Failure, Limit, Measures, MeasuresWorker};
use super::problem::{Objective, Plan};
use super::results::Search;
use crate::ensemble::Ensemble;

/// Starts are compared on this many draws, and the best is then refined on them all.
const DRAWS_FOR_STARTS: usize = 12;
/// Draws are summed in this many groups, whatever the number of threads, so sums round alike.
const GROUPS: usize = 16;
/// Nearly all of a population's benefit is the same under every schedule, and the optimiser's
/// tolerances are relative. So it sees only this share of that level, which leaves them above rounding.
const LEVEL_KEPT: f64 = 1e-3;

/// The mean objective and the limits' margins, as the optimiser sees them.
struct Expected<'a> {
    workers: Vec<MeasuresWorker<'a>>,
    draws: &'a [&'a [f64]],
    sign: f64,
    /// What is taken from the objective before the optimiser sees it.
    offset: f64,
    /// The objective's row and then the margins'.
    rows: Vec<usize>,
    /// For each of them, whether its worst draw counts and not its mean.
    takes_worst: Vec<bool>,
    /// The last schedule, and what it gave.
    last_schedule: Vec<f64>,
    last_sums: Option<Sums>,
    watcher: &'a dyn Watcher,
}

/// A value and a gradient for each row.
struct Sums {
    values: Vec<f64>,
    gradients: Vec<f64>,
}

impl<'a> Expected<'a> {
    fn new(
        plan: &Plan,
        measures: &'a Measures,
        limits: &[Limit],
        draws: &'a [&'a [f64]],
        watcher: &'a dyn Watcher,
    ) -> Self {
        let margins = limits
            .iter()
            .zip(&measures.margins)
            .flat_map(|(limit, rows)| rows.clone().map(|row| (row, limit.is_for_every_draw())));
        let (rows, takes_worst) = [(0, false)].into_iter().chain(margins).unzip();
        Self {
            workers: (0..GROUPS.min(draws.len())).map(|_| measures.worker()).collect(),
            draws,
            sign: if plan.maximise { -1.0 } else { 1.0 },
            offset: 0.0,
            rows,
            takes_worst,
            last_schedule: Vec::new(),
            last_sums: None,
            watcher,
        }
    }

    /// Nothing if any draw fails: leaving it out would reward schedules that break the bad draws.
    fn at(&mut self, schedule: &[f64]) -> Option<&Sums> {
        if self.last_schedule != schedule {
            self.last_sums = self.evaluate(schedule).ok();
            self.last_schedule = schedule.to_vec();
        }
        self.last_sums.as_ref()
    }

    /// How many of the schedule's values change nothing, at either of their bounds.
    fn arbitrary_values(&mut self, schedule: &[f64], bounds: &[(f64, f64)]) -> usize {
        let Ok(here) = self.evaluate(schedule) else { return 0 };
        let is_flat = |at: &usize| {
            here.gradients.iter().skip(*at).step_by(schedule.len()).all(|&slope| slope == 0.0)
        };
        let changes_nothing = |&at: &usize| {
            !self.watcher.should_stop()
                && <[f64; 2]>::from(bounds[at]).into_iter().all(|bound| {
                    let mut moved = schedule.to_vec();
                    moved[at] = bound;
                    let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-8 * a.abs();
                    self.evaluate(&moved)
                        .is_ok_and(|there| here.values.iter().zip(&there.values).all(is_same))
                })
        };
        (0..schedule.len()).filter(is_flat).filter(changes_nothing).count()
    }

    fn evaluate(&mut self, schedule: &[f64]) -> Result<Sums, Failure> {
        let Self { rows, takes_worst, .. } = self;
        let width = schedule.len();
        let share = 1.0 / self.draws.len() as f64;
        let nothing = || Sums {
            values: takes_worst
                .iter()
                .map(|&worst| if worst { f64::INFINITY } else { 0.0 })
                .collect(),
            gradients: vec![0.0; rows.len() * width],
        };
        let add = |sums: &mut Sums, part: &Sums, weight: f64| {
            for (at, &is_worst) in takes_worst.iter().enumerate() {
                let span = at * width..(at + 1) * width;
                let (sum, gradient) = (&mut sums.gradients[span.clone()], &part.gradients[span]);
                if !is_worst {
                    sums.values[at] += weight * part.values[at];
                    add_scaled(sum, weight, gradient);
                } else if part.values[at] < sums.values[at] {
                    sums.values[at] = part.values[at];
                    sum.copy_from_slice(gradient);
                }
            }
        };
        let group = |(worker, draws): (&mut MeasuresWorker, &[&[f64]])| {
            let mut sums = nothing();
            for draw in draws {
                let varied = [draw, schedule].concat();
                let all = worker.rows(&varied)?;
                let values = rows.iter().map(|&row| all[row]).collect();
                let gradients = worker.gradients(rows, varied.len(), width)?;
                add(&mut sums, &Sums { values, gradients }, share);
            }
            Ok(sums)
        };
        let draws = self.draws.par_chunks(self.draws.len().div_ceil(self.workers.len()));
        let groups: Vec<Result<Sums, Failure>> =
            self.workers.par_iter_mut().zip(draws).map(group).collect();
        let mut sums = nothing();
        for group in groups {
            add(&mut sums, &group?, 1.0);
        }
        Ok(sums)
    }
}

impl fit::Problem for Expected<'_> {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        let Self { sign, offset, .. } = *self;
        self.at(x).map(|sums| values[0] = sign * (sums.values[0] - offset)).is_some()
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        let sign = self.sign;
        let Some(sums) = self.at(x) else { return false };
        gradient.iter_mut().zip(&sums.gradients).for_each(|(out, slope)| *out = sign * slope);
        true
    }

    fn should_stop(&self) -> bool {
        self.watcher.should_stop()
    }

    fn constraint_count(&self) -> usize {
        self.rows.len() - 1
    }

    fn constraints(&mut self, x: &[f64], margins: &mut [f64], jacobian: &mut [f64]) -> bool {
        let Some(sums) = self.at(x) else { return false };
        margins.copy_from_slice(&sums.values[1..]);
        jacobian.copy_from_slice(&sums.gradients[x.len()..]);
        true
    }
}

/// The middle of the bounds, each end, and then random schedules that change slowly.
fn start(plan: &Plan, seed: u64, index: usize) -> Vec<f64> {
    let (rng, mut schedule) = (&mut stream(seed, "control starts", index), Vec::new());
    for control in &plan.controls {
        let (low, high) = control.bounds;
        let ends = match [0.5, 0.0, 1.0].get(index) {
            Some(&level) => [level; 2],
            None => [rng.random(), rng.random()],
        };
        let level = |at: usize| ends[0] + (ends[1] - ends[0]) * at as f64 / plan.intervals() as f64;
        schedule.extend((0..plan.intervals()).map(|at| low + (high - low) * level(at)));
    }
    schedule
}

pub(super) fn best_schedule(
    plan: &Plan,
    measures: &Measures,
    limits: &[Limit],
    ensemble: &Ensemble,
    settings: &super::Settings,
    watcher: &dyn Watcher,
) -> Result<(Vec<f64>, Search)> {
    let bounds = plan.bounds();
    let mut effort = fit::Settings::default();
    // The gain can be a small part of the objective, and an interval's a small part of the gain.
    effort.limits.optimality_tolerance = 1e-8;
    effort.limits.polishing_steps = 0;
    let search_from = |points: Vec<Vec<f64>>, draws: &[&[f64]]| {
        let whole = || Expected::new(plan, measures, limits, draws, watcher);
        let is_valued = matches!(plan.objective, Objective::Valued(_));
        let middle = is_valued.then(|| whole().evaluate(&start(plan, settings.seed, 0)).ok());
        let offset = middle.flatten().map_or(0.0, |sums| (1.0 - LEVEL_KEPT) * sums.values[0]);
        let problem = || Expected { offset, ..whole() };
        let found = multistart(problem, &bounds, points, &effort, |_| {});
        watcher.check()?;
        if found.best().is_some() {
            Ok(found)
        } else {
            Err(refusal(&found, problem(), limits, measures))
        }
    };
    let draws = ensemble.thinned(settings.draws);
    let few = ensemble.thinned(DRAWS_FOR_STARTS.min(draws.len()));
    let starts = (0..settings.starts).map(|index| start(plan, settings.seed, index));
    let tried = search_from(starts.collect(), &few)?;
    let ranked = tried.ranked();
    let (lowest, first) = ranked[0];
    let agrees = |score: f64| score - lowest <= 1e-5 * lowest.abs().max(1e-9);
    let converged = |is_agreeing: bool| {
        let mut ends = ranked.iter().filter(|(score, _)| agrees(*score) == is_agreeing);
        ends.find_map(|&(_, start)| start.run.exit.converged().then_some(start))
    };
    let best = if few.len() < draws.len() {
        // On more draws another optimum may be the better one, or the first may not be solvable.
        let rivals = [first].into_iter().chain(converged(false));
        let refined = search_from(rivals.map(|start| start.run.x.clone()).collect(), &draws)?;
        let (_, best) = refined.ranked()[0];
        best.run.clone()
    } else {
        converged(true).unwrap_or(first).run.clone()
    };
    let search = Search {
        converged: best.exit.converged(),
        exit: best.exit.meaning(),
        iterations: best.iterations,
        starts: settings.starts,
        starts_agreeing: ranked.iter().filter(|(score, _)| agrees(*score)).count(),
        arbitrary_values: Expected::new(plan, measures, limits, &few, watcher)
            .arbitrary_values(&best.x, &bounds),
        draws: draws.len(),
    };
    watcher.check().map(|()| (best.x, search))
}

fn refusal(
    tried: &MultiStart,
    mut problem: Expected,
    limits: &[Limit],
    measures: &Measures,
) -> Error {
    let first_row = measures.margins.first().map_or(0, |rows| rows.start);
    let runs = || tried.starts.iter().map(|start| &start.run);
    if let Some(run) = runs().find(|run| !run.feasible && !run.active_constraints.is_empty()) {
        let is_broken = |rows: &std::ops::Range<usize>| {
            run.active_constraints.iter().any(|at| rows.contains(&(first_row + at)))
        };
        let broken = limits.iter().zip(&measures.margins).filter(|(_, rows)| is_broken(rows));
        let broken: Vec<String> = broken.map(|(limit, _)| format!("`{}`", limit.text)).collect();
        return Code::BrokenConstraint
            .failed(format!("no schedule was found that keeps {}", broken.join(" and ")))
            .with_help("widen the controls' bounds, or loosen the constraint");
    }
    let cause = runs().find_map(|run| problem.evaluate(&run.x).err()).unwrap_or(Failure::Undefined);
    Code::CannotSolve
        .failed(format!("no schedule that was tried could be evaluated: {cause}"))
        .with_help("narrow the controls' bounds to where the model and the objective are defined")
}
