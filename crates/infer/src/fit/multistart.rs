//! Many local solves in parallel, and the distinct minima among them.

use serde::{Deserialize, Serialize};

use super::dense::norm;
use super::limits::Limits;
use super::local::{is_feasible, minimise};
use super::outcome::{Exit, LocalRun};
use super::problem::Problem;
use crate::from_each_start;

/// Which start points are worth a local solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StartsToRun {
    /// Every one.
    #[default]
    All,
    /// Those within the bounds.
    Bounds,
    /// Those within the bounds that meet the constraints.
    #[value(name = "bounds-ineqs")]
    BoundsAndInequalities,
}

impl StartsToRun {
    /// Whether the start `x` is run.
    #[doc(hidden)]
    pub fn admits(
        self,
        x: &[f64],
        bounds: &[(f64, f64)],
        is_feasible: impl FnOnce() -> bool,
    ) -> bool {
        let is_inside =
            x.iter().zip(bounds).all(|(x, (lower, upper))| (lower..=upper).contains(&x));
        match self {
            Self::All => true,
            Self::Bounds => is_inside,
            Self::BoundsAndInequalities => is_inside && is_feasible(),
        }
    }
}

/// How [`multistart`] filters its starts and groups its results.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// Which start points are run.
    pub starts_to_run: StartsToRun,
    /// The relative difference in objective within which two solutions may be one.
    pub function_tolerance: f64,
    /// The relative distance within which two solutions may be one.
    pub x_tolerance: f64,
    /// When each local solve stops. Its deadline and its stop flag end the whole search.
    pub limits: Limits,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            starts_to_run: StartsToRun::All,
            function_tolerance: 1e-6,
            x_tolerance: 1e-6,
            limits: Limits { polishing_steps: 12, ..Limits::default() },
        }
    }
}

/// A start point that was run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Start {
    /// Its place among all the start points, from 1.
    pub number: usize,
    /// The start point.
    pub x0: Vec<f64>,
    /// Where it led.
    pub run: LocalRun,
}

/// A distinct local minimum.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The runs that converged to it, as indices into [`MultiStart::starts`], best first.
    pub starts: Vec<usize>,
}

/// The result of [`multistart`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MultiStart {
    /// Every start that was run, in order.
    pub starts: Vec<Start>,
    /// The distinct minima, best first.
    pub solutions: Vec<Solution>,
    /// How many start points the filter left out.
    pub filtered: usize,
    /// Whether the user or the time limit cut the search short.
    pub cut_short: Option<Exit>,
}

/// Runs a local solve from each of `points`, on problems that `make` builds for each thread.
///
/// `observe` sees each run as it ends. The result doesn't depend on the number of threads.
pub fn multistart<P: Problem>(
    make: impl Fn() -> P + Sync,
    bounds: &[(f64, f64)],
    points: Vec<Vec<f64>>,
    settings: &Settings,
    observe: impl Fn(&Start) + Sync,
) -> MultiStart {
    let solve =
        |problem: &mut P, _, x0: &mut Vec<f64>| minimise(problem, bounds, x0, &settings.limits);
    multistart_by(make, bounds, points, settings, solve, observe)
}

/// As [`multistart`], where `solve` makes the run from a numbered start point, which it may move.
pub fn multistart_by<P: Problem>(
    make: impl Fn() -> P + Sync,
    bounds: &[(f64, f64)],
    points: Vec<Vec<f64>>,
    settings: &Settings,
    solve: impl Fn(&mut P, usize, &mut Vec<f64>) -> LocalRun + Sync,
    observe: impl Fn(&Start) + Sync,
) -> MultiStart {
    let offered = points.len();
    let mut judge = make();
    let mut is_wanted =
        |x: &[f64]| settings.starts_to_run.admits(x, bounds, || is_feasible(&mut judge, x, 0.0));
    let wanted: Vec<_> = (1..).zip(points).filter(|(_, x0)| is_wanted(x0)).collect();
    let filtered = offered - wanted.len();
    let is_over = |problem: &P| settings.limits.interruption(problem).is_some();
    let starts = from_each_start(wanted, make, is_over, |problem, (number, mut x0)| {
        let start = Start { run: solve(problem, number, &mut x0), number, x0 };
        observe(&start);
        start
    });
    let mut exits = starts.iter().map(|start| start.run.exit);
    let cut_short = if filtered + starts.len() < offered {
        settings.limits.interruption(&judge).or(Some(Exit::Stopped))
    } else {
        exits.find(|exit| matches!(exit, Exit::Stopped | Exit::OutOfTime))
    };
    MultiStart { solutions: group(&starts, settings), starts, filtered, cut_short }
}

fn objective(start: &Start) -> f64 {
    start.run.objective.unwrap_or(f64::INFINITY)
}

/// MATLAB's rule, which alone would overlook any difference in an unknown with small units.
fn are_near(best: &LocalRun, other: &LocalRun, tolerance: f64) -> bool {
    const LEEWAY: f64 = 1e3;
    let gaps: Vec<f64> = best.x.iter().zip(&other.x).map(|(a, b)| (a - b).abs()).collect();
    norm(&gaps) <= tolerance * norm(&best.x).max(1.0)
        && gaps.iter().zip(&best.scales).all(|(gap, scale)| *gap <= LEEWAY * tolerance * scale)
}

/// The factor on both tolerances for a run that stopped short of the last digits.
const ROUGH_EASING: f64 = 100.0;

/// Takes the best converged run that is left and lets it absorb those like it, until none is left.
fn group(starts: &[Start], settings: &Settings) -> Vec<Solution> {
    let mut order: Vec<usize> =
        (0..starts.len()).filter(|&k| starts[k].run.exit.converged()).collect();
    order.sort_by(|&a, &b| objective(&starts[a]).total_cmp(&objective(&starts[b])));
    let mut solutions: Vec<Solution> = Vec::new();
    // Runs come best first, so a solution whose objective is too low for one is too low for all.
    let mut first_near = 0;
    for k in order {
        let easing = if starts[k].run.is_rough { ROUGH_EASING } else { 1.0 };
        let is_far_below = |solution: &Solution| {
            let best = objective(&starts[solution.starts[0]]);
            objective(&starts[k]) - best
                > easing * settings.function_tolerance * best.abs().max(1.0)
        };
        first_near += solutions[first_near..].iter().take_while(|s| is_far_below(s)).count();
        let absorbs = |solution: &&mut Solution| {
            let best = &starts[solution.starts[0]].run;
            !is_far_below(solution) && are_near(best, &starts[k].run, easing * settings.x_tolerance)
        };
        match solutions[first_near..].iter_mut().find(absorbs) {
            Some(solution) => solution.starts.push(k),
            None => solutions.push(Solution { starts: vec![k] }),
        }
    }
    solutions
}

impl MultiStart {
    /// Changes the runs that `change` chooses to, and groups them all again.
    #[doc(hidden)]
    pub fn revise(&mut self, settings: &Settings, change: impl FnMut(&mut Start)) {
        self.starts.iter_mut().for_each(change);
        self.solutions = group(&self.starts, settings);
    }

    /// The runs that ended on a feasible point, each after its objective, the lowest first.
    #[doc(hidden)]
    pub fn ranked(&self) -> Vec<(f64, &Start)> {
        let feasible = self.starts.iter().filter(|start| start.run.feasible);
        let mut ranked: Vec<_> =
            feasible.filter_map(|start| Some((start.run.objective?, start))).collect();
        ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        ranked
    }

    /// The run that ended on the lowest feasible point, whether or not it converged.
    ///
    /// A converged run is preferred when only rounding separates the two.
    pub fn best(&self) -> Option<&Start> {
        let &(least, lowest) = self.ranked().first()?;
        let converged = self.solutions.first().map(|solution| &self.starts[solution.starts[0]]);
        converged.filter(|start| objective(start) - least <= 1e-9 * least.abs()).or(Some(lowest))
    }

    /// How many runs ended with a flag of this sign: 1 converged, 0 hit a limit, -1 found nothing.
    pub fn count_with_sign(&self, sign: i32) -> usize {
        self.starts.iter().filter(|start| start.run.exit.flag().signum() == sign).count()
    }

    /// Evaluations of the objective over all runs.
    pub fn evaluations(&self) -> u64 {
        self.starts.iter().map(|start| start.run.evaluations).sum()
    }

    /// MATLAB's exit flag for the whole search.
    pub fn exit_flag(&self) -> i32 {
        let (flag, _) = self.verdict();
        flag
    }

    /// What the exit flag means.
    pub fn message(&self) -> &'static str {
        let (_, message) = self.verdict();
        message
    }

    fn verdict(&self) -> (i32, &'static str) {
        let best = self.best().map(|start| start.run.exit);
        verdict(self.cut_short, best, self.starts.iter().map(|start| start.run.exit))
    }
}

/// MATLAB's exit flag for a search whose runs ended so, and what it means.
pub fn verdict(
    cut_short: Option<Exit>,
    best: Option<Exit>,
    exits: impl Iterator<Item = Exit>,
) -> (i32, &'static str) {
    let exits: Vec<Exit> = exits.collect();
    match (cut_short, exits.iter().filter(|exit| exit.converged()).count()) {
        (Some(Exit::Stopped), _) => (-1, "stopped by the user"),
        (Some(_), _) => (-5, "the time limit passed"),
        _ if best == Some(Exit::Plateau) => {
            (-4, "no minimum found; the best run ended on a plateau")
        }
        _ if best == Some(Exit::Inaccurate) => (-10, Exit::Inaccurate.meaning()),
        (None, 0) if exits.iter().any(|exit| exit.flag() == 0) => {
            (0, "no minimum found; some runs hit a limit")
        }
        (None, 0) if exits.is_empty() => (-2, "no start point passed the filter"),
        (None, 0) if exits.contains(&Exit::Failed) => (-10, "the objective failed"),
        (None, 0) => (-2, "no feasible minimum found"),
        (None, all) if all == exits.len() => (1, "a minimum found; every run converged"),
        (None, _) => (2, "a minimum found; some runs didn't converge"),
    }
}
