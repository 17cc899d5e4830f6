//! One multistart search of a study, and the second look that its best run gets.

use super::decades::{is_spread, spread};
use super::plateau::{MOST_ESCAPES, Scan, Scanner};
use super::{FitSettings, StudyProblem};
use crate::fit::{Exit, Limits, LocalRun, MultiStart, Problem, Start, minimise, multistart_by};
use crate::posterior::Likelihood;
use crate::random::stream;

/// Where work is limited, a run may do that of this many solves at the prior's centre,
const SOLVES_A_RUN: u64 = 1_000;
/// but within this range of steps.
const STEPS_A_RUN: (u64, u64) = (200_000, 1_000_000);
/// The best run may then go on for this many times as much.
const BEST_RUN_SHARES: u64 = 4;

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
    scanner: Scanner<'a>,
}

impl<'a> Search<'a> {
    pub fn new(
        likelihood: &'a Likelihood<'a>,
        settings: &'a FitSettings,
        bounds: &'a [(f64, f64)],
        estimated: &'a [bool],
        tightening: f64,
    ) -> Self {
        let max_work = settings.limits_work.then(|| {
            let mut problem =
                StudyProblem::new(likelihood, settings.objective).tightened(tightening);
            problem.score(&likelihood.study.prior().centre());
            (SOLVES_A_RUN * problem.work()).clamp(STEPS_A_RUN.0, STEPS_A_RUN.1)
        });
        let limits = Limits { max_work, stops_crawling: true, ..settings.search.limits.clone() };
        let scanner = Scanner::new(likelihood.study, bounds, max_work);
        Self { likelihood, settings, bounds, estimated, tightening, limits, scanner }
    }

    pub fn problem(&self) -> StudyProblem<'a> {
        StudyProblem::new(self.likelihood, self.settings.objective).tightened(self.tightening)
    }

    /// Runs from all the `points`. Also gives what lies around the best end, if it converged.
    pub fn run(
        &self,
        points: Vec<Vec<f64>>,
        observe: impl Fn(&Start) + Sync,
    ) -> (MultiStart, Scan) {
        let settings = self.settings;
        let takes_stairs = settings.is_free() && self.likelihood.study.model().jump().is_some();
        let run = |problem: &mut StudyProblem, number: usize, mut x0: Vec<f64>| {
            if settings.is_free() && is_spread(number) {
                let rng = &mut stream(settings.seed, "start decades", number);
                x0 = spread(problem, self.bounds, x0, rng);
            }
            let mut run = self.descend(problem, &x0, &self.limits);
            if takes_stairs {
                let go_on = |problem: &mut StudyProblem, run: &LocalRun, x: &[f64]| {
                    self.go_on(problem, run, x)
                };
                run = self.scanner.descend_stairs(problem, run, go_on);
                run = self.along_a_cliff(problem, run);
            }
            if self.scanner.is_on_plateau(problem, &run) {
                run.exit = Exit::Plateau;
            }
            let start = Start { number, x0, run };
            observe(&start);
            start
        };
        let mut found =
            multistart_by(|| self.problem(), self.bounds, points, &settings.search, run);
        let Some(mut best) = found.best().filter(|_| found.cut_short.is_none()).cloned() else {
            return (found, Scan::default());
        };
        let scan = self.finish(&mut best.run);
        found.revise(&settings.search, |start| {
            if start.number == best.number {
                start.run = best.run.clone();
            }
        });
        (found, scan)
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
        let holding = |unknown: usize| {
            let mut bounds = self.bounds.to_vec();
            bounds[unknown] = (run.x[unknown], run.x[unknown]);
            let held = minimise(problem, &bounds, &run.x, &self.limits);
            Some((
                held.objective.filter(|&reached| reached < lower && held.exit.converged())?,
                held,
            ))
        };
        match (0..run.x.len()).filter_map(holding).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, held)) => LocalRun {
                iterations: run.iterations + held.iterations,
                evaluations: run.evaluations + held.evaluations,
                ..held
            },
            None => run,
        }
    }

    /// Takes the best run to its very end and, if the search is free, on from any lower point.
    fn finish(&self, run: &mut LocalRun) -> Scan {
        let problem = &mut self.problem();
        if matches!(run.exit, Exit::SmallChange | Exit::OutOfWork) {
            let further = self.go_on(problem, run, &run.x);
            if further.exit.converged() || !run.exit.converged() {
                *run = further;
            }
        }
        let mut escapes = if self.settings.is_free() { MOST_ESCAPES } else { 0 };
        while run.exit.converged() || run.exit == Exit::Plateau {
            let scan = self.scanner.scan(problem, run);
            match &scan.lower {
                Some((_, lower)) if escapes > 0 => *run = self.go_on(problem, run, lower),
                _ => return scan,
            }
            escapes -= 1;
        }
        Scan::default()
    }

    /// `run`, continued from `x` within what is left of its limits.
    fn go_on(&self, problem: &mut StudyProblem, run: &LocalRun, x: &[f64]) -> LocalRun {
        let limits = Limits {
            max_iterations: self.limits.max_iterations.saturating_sub(run.iterations),
            max_evaluations: self
                .limits
                .max_evaluations
                .map(|most| most.saturating_sub(run.evaluations)),
            max_work: self.limits.max_work.map(|most| BEST_RUN_SHARES * most),
            stops_crawling: self.settings.limits_work,
            ..self.limits.clone()
        };
        let mut further = self.descend(problem, x, &limits);
        further.iterations += run.iterations;
        further.evaluations += run.evaluations;
        further.failed_evaluations += run.failed_evaluations;
        further
    }
}
