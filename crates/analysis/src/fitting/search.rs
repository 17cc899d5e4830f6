//! One multistart search of a study, and the second look that its best run gets.

use calibrant_core::random::stream;
use calibrant_infer::Watcher;
use calibrant_infer::fit::{
    Exit, Limits, LocalRun, MultiStart, Problem, Start, minimise, minimise_in_logs, multistart_by,
};
use calibrant_solve::{Ability, lack};
use calibrant_study::posterior::Likelihood;

use super::decades::{descend_in_logs, is_spread, spans_decades, spread};
use super::plateau::{MOST_ESCAPES, Scan, Scanner};
use super::ridge::along_ridges;
use super::{FitSettings, StudyProblem};

/// Where work is limited, a run may do that of this many solves at the prior's centre,
const SOLVES_A_RUN: u64 = 1_000;
/// but within this range of steps.
const FEWEST_STEPS: u64 = 200_000;
const MOST_STEPS: u64 = 1_000_000;
/// The best run may then go on for this many times as much.
const BEST_RUN_SHARES: u64 = 4;
/// A refit that only steps back onto a ridge takes few.
const REFIT_ITERATIONS: u64 = 60;
/// Among decades a run has two stages. Most of it is spent far from any minimum, where the model is
/// often stiff and a rough solve shows the way as well as an accurate one.
const COARSE: Stage = Stage { loosening: 1e4, least_gain: 1e-5 };
const FINE: Stage = Stage { loosening: 1e2, least_gain: 1e-6 };

struct Stage {
    /// The factor on the fit's tolerance.
    loosening: f64,
    /// The share of the objective that a step must gain.
    least_gain: f64,
}

/// A search with one tolerance of the ODE solver.
pub(super) struct Search<'a> {
    likelihood: &'a Likelihood<'a>,
    settings: &'a FitSettings,
    bounds: &'a [(f64, f64)],
    /// Whether the objective depends on each unknown.
    estimated: &'a [bool],
    /// The factor on the likelihood's tolerance.
    tightening: f64,
    limits: Limits,
    /// Which unknowns are searched in their logarithms, if any are.
    is_logged: Option<Vec<bool>>,
    scanner: Scanner<'a>,
    watcher: &'a dyn Watcher,
}

impl<'a> Search<'a> {
    pub fn new(
        likelihood: &'a Likelihood<'a>,
        settings: &'a FitSettings,
        bounds: &'a [(f64, f64)],
        estimated: &'a [bool],
        tightening: f64,
        watcher: &'a dyn Watcher,
    ) -> Self {
        let max_work = settings.limits_work.then(|| {
            let mut problem =
                StudyProblem::new(likelihood, settings.objective).tightened(tightening);
            problem.score(&likelihood.study.prior().centre());
            (SOLVES_A_RUN * problem.work()).clamp(FEWEST_STEPS, MOST_STEPS)
        });
        let mut limits = settings.search.limits.clone();
        limits.max_work = max_work;
        limits.stops_crawling = true;
        let scanner = Scanner::new(likelihood.study, bounds, max_work);
        let is_logged = Some(spans_decades(likelihood.study, bounds))
            .filter(|each| settings.is_free() && each.contains(&true));
        Self {
            likelihood,
            settings,
            bounds,
            estimated,
            tightening,
            limits,
            is_logged,
            scanner,
            watcher,
        }
    }

    pub fn problem(&self) -> StudyProblem<'a> {
        self.loosened(1.0)
    }

    fn loosened(&self, factor: f64) -> StudyProblem<'a> {
        StudyProblem::new(self.likelihood, self.settings.objective)
            .tightened(factor * self.tightening)
            .watched_by(self.watcher)
    }

    /// Runs from all the `points`. Also gives what lies around the best end, if it converged.
    pub fn run(
        &self,
        points: Vec<Vec<f64>>,
        observe: impl Fn(&Start) + Sync,
    ) -> (MultiStart, Scan) {
        let settings = self.settings;
        let takes_stairs = settings.is_free()
            && lack(self.likelihood.study.model(), Ability::Smoothness).is_some();
        let run = |problem: &mut StudyProblem<'a>, number: usize, x0: &mut Vec<f64>| {
            let mut rough = self.is_logged.as_ref().map(|_| self.loosened(COARSE.loosening));
            if settings.is_free() && is_spread(number) {
                let rng = &mut stream(settings.seed, "start decades", number);
                *x0 = spread(rough.as_mut().unwrap_or(problem), self.bounds, x0, rng);
            }
            let mut run = self.first_descent(problem, rough.as_mut(), x0);
            if takes_stairs {
                let go_on = |problem: &mut StudyProblem, run: &LocalRun, x: &[f64]| {
                    self.go_on(problem, run, x)
                };
                run = self.scanner.descend_stairs(problem, run, go_on);
                run = self.along_a_cliff(problem, run);
            }
            if self.scanner.is_on_plateau(problem, rough.as_mut(), &run) {
                run.exit = Exit::Plateau;
            }
            run
        };
        let mut found =
            multistart_by(|| self.problem(), self.bounds, points, &settings.search, run, observe);
        let Some(mut best) = found.best().filter(|_| found.cut_short.is_none()).cloned() else {
            return (found, Scan::default());
        };
        let scan = self.finish(&mut best.run);
        found.cut_short = self.watcher.should_stop().then_some(Exit::Stopped);
        found.revise(&settings.search, |start| {
            if start.number == best.number {
                start.run = best.run.clone();
            }
        });
        (found, scan)
    }

    /// Among decades, a run stops short of the last digits: only the best one needs them.
    fn first_descent(
        &self,
        problem: &mut StudyProblem,
        rough: Option<&mut StudyProblem>,
        x0: &[f64],
    ) -> LocalRun {
        let Some((is_logged, rough)) = self.is_logged.as_ref().zip(rough) else {
            return self.descend(problem, x0, &self.limits);
        };
        let mut limits = self.limits.clone();
        limits.least_gain = Some(COARSE.least_gain);
        let coarse = descend_in_logs(rough, self.bounds, is_logged, x0, &limits);
        let mut limits = self.limits.after(&coarse);
        limits.least_gain = Some(FINE.least_gain);
        let mut run = self.descend(&mut self.loosened(FINE.loosening), &coarse.x, &limits);
        run.objective = problem.score(&run.x).or(run.objective);
        run.is_rough = true;
        run.following(&coarse)
    }

    fn descend(&self, problem: &mut StudyProblem, x0: &[f64], limits: &Limits) -> LocalRun {
        let mut run = minimise(problem, self.bounds, x0, limits);
        run.flat.retain(|&unknown| self.estimated[unknown]);
        run
    }

    /// Goes on from a run that ended against a jump in one unknown, by holding that unknown there.
    fn along_a_cliff(&self, problem: &mut StudyProblem, run: LocalRun) -> LocalRun {
        let is_stuck = matches!(run.exit, Exit::Failed | Exit::SmallStep | Exit::SmallChange);
        let Some(objective) = run.objective.filter(|_| is_stuck) else { return run };
        let lower = objective - problem.resolution(objective);
        let mut limits = self.limits.after(&run);
        limits.max_work = self.limits.max_work;
        let holding = |unknown: usize| {
            let mut bounds = self.bounds.to_vec();
            bounds[unknown] = (run.x[unknown], run.x[unknown]);
            let held = minimise(problem, &bounds, &run.x, &limits);
            let reached =
                held.objective.filter(|&reached| reached < lower && held.exit.converged());
            Some((reached?, held))
        };
        match (0..run.x.len()).filter_map(holding).min_by(|(a, _), (b, _)| a.total_cmp(b)) {
            Some((_, held)) => held.following(&run),
            None => run,
        }
    }

    /// Takes the best run to its very end and, if the search is free, on from any lower point.
    fn finish(&self, run: &mut LocalRun) -> Scan {
        let problem = &mut self.problem();
        let is_rough = run.is_rough && run.exit.converged();
        if is_rough || matches!(run.exit, Exit::SmallChange | Exit::OutOfWork) {
            let further = self.go_on(problem, run, &run.x);
            let is_lower = further
                .objective
                .zip(run.objective)
                .is_none_or(|(after, before)| after < before - problem.resolution(before));
            if further.exit.converged() || !run.exit.converged() || (is_rough && is_lower) {
                *run = further;
            }
        }
        let mut escapes = if self.settings.is_free() { MOST_ESCAPES } else { 0 };
        while run.exit.converged() || run.exit == Exit::Plateau {
            let scan = self.scanner.scan(problem, run);
            match &scan.lower {
                Some(lower) if escapes > 0 => *run = self.go_on(problem, run, &lower.x),
                _ => return scan,
            }
            escapes -= 1;
        }
        Scan::default()
    }

    /// The unknowns, in order, that the data leave unbounded at the end of `run`.
    pub fn unbounded(&self, run: &LocalRun, scan: &Scan) -> Vec<usize> {
        let study = self.likelihood.study;
        let mut found: Vec<usize> =
            scan.flats.iter().filter(|flat| flat.is_open).map(|flat| flat.unknown).collect();
        let has_descended = run.iterations > 0 || run.exit.converged();
        if has_descended && lack(study.model(), Ability::Smoothness).is_none() {
            let is_free = |unknown: &usize| self.estimated[*unknown] && !run.flat.contains(unknown);
            let free = (0..run.x.len()).filter(is_free).collect();
            let mut limits = self.limits.clone();
            limits.max_iterations = REFIT_ITERATIONS;
            limits.polishing_steps = 0;
            let refit = |problem: &mut StudyProblem, held: &[(f64, f64)], x: &[f64]| {
                minimise(problem, held, x, &limits)
            };
            found.extend(along_ridges(study, &mut self.problem(), self.bounds, run, free, refit));
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// `run`, continued from `x` within what is left of its limits.
    fn go_on(&self, problem: &mut StudyProblem, run: &LocalRun, x: &[f64]) -> LocalRun {
        let mut limits = self.limits.after(run);
        limits.max_work = self.limits.max_work.map(|most| BEST_RUN_SHARES * most);
        limits.stops_crawling = self.settings.limits_work;
        let Some(is_logged) = &self.is_logged else {
            return self.descend(problem, x, &limits).following(run);
        };
        let nearer = minimise_in_logs(problem, self.bounds, is_logged, x, &limits);
        self.descend(problem, &nearer.x, &limits.after(&nearer)).following(&nearer).following(run)
    }
}
