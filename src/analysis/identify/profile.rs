//! Profile likelihoods: the best fit that is possible at each value of one unknown.

use rayon::prelude::*;
use serde::Serialize;

use super::Contraction;
use crate::analysis::fitting::{Objective, StudyProblem, bounds};
use crate::diagnostics::quantiles;
use crate::fit::{Limits, LocalRun, Settings, minimise, multistart};
use crate::posterior::Likelihood;

/// Half the 95% point of chi-squared with one degree of freedom.
pub(crate) const PROFILE_THRESHOLD: f64 = 1.920_729_410_347_06;
/// A profile is followed until it has risen this far.
const HIGHEST_RISE: f64 = 2.5 * PROFILE_THRESHOLD;
/// A rise below this is no preference at all.
const FLAT: f64 = 0.02;
const MOST_STEPS: usize = 60;
/// The factor by which other unknowns' bounds are widened, to see whether they cause a rise.
const WIDENING: f64 = 1e6;

/// How the likelihood's maximum falls as one unknown is moved away from its best value.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// Each value, in order, with the log likelihood lost there.
    pub points: Vec<(f64, f64)>,
    /// What happens towards lower values.
    pub lower: ProfileEnd,
    /// What happens towards higher values.
    pub upper: ProfileEnd,
    /// Whether the middle half of the posterior's values all fit equally well.
    pub is_flat: bool,
    /// If so, the unknowns that most closely follow this one in the posterior.
    pub offset_by: Vec<String>,
}

/// One side of a [`Profile`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum ProfileEnd {
    /// The data rule out values beyond a limit, at 95%.
    Closed {
        /// The limit.
        at: f64,
    },
    /// The profile passes the threshold, but not once the other unknowns' bounds are lifted.
    Borrowed {
        /// Where it passes.
        at: f64,
        /// The unknowns that rest on a bound there, and the constraints that are active.
        from: Vec<String>,
    },
    /// The profile stays under the threshold to the end of the unknown's range.
    Open,
    /// The model could not be solved far enough to tell.
    Unknown,
}

/// The best fit with one unknown held at `place`, on its scale.
#[derive(Clone)]
struct Stop {
    place: f64,
    loss: f64,
    run: LocalRun,
}

/// Walks along one unknown.
struct Walker<'a> {
    problem: StudyProblem<'a>,
    bounds: Vec<(f64, f64)>,
    index: usize,
    unknown: &'a Contraction,
    /// Posterior draws, which are fresh starts for a walk that may be stuck in a poor minimum.
    draws: &'a [Vec<f64>],
}

fn limits() -> Limits {
    Limits { optimality_tolerance: 1e-5, max_iterations: 400, ..Limits::default() }
}

impl Walker<'_> {
    fn stop(&mut self, place: f64, start: &[f64]) -> Option<Stop> {
        let (lower, upper) = self.bounds[self.index];
        let value = self.unknown.scale.back(place).clamp(lower, upper);
        let mut held = self.bounds.clone();
        held[self.index] = (value, value);
        let run = minimise(&mut self.problem, &held, start, &limits());
        Some(Stop { place, loss: run.objective.filter(|_| run.feasible)?, run })
    }

    /// The stop at `place`, tried from other starts too if it would be the first above `doubtful`.
    fn careful_stop(&mut self, place: f64, from: &Stop, doubtful: f64) -> Option<Stop> {
        let found = self.stop(place, &from.run.x);
        if found.as_ref().is_some_and(|stop| stop.loss <= doubtful || from.loss > doubtful) {
            return found;
        }
        let distance = |draw: &[f64]| (self.unknown.scale.forward(draw[self.index]) - place).abs();
        let mut nearest: Vec<&Vec<f64>> = self.draws.iter().collect();
        nearest.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let others = nearest.into_iter().take(3).filter_map(|draw| self.stop(place, draw));
        found.into_iter().chain(others).min_by(|a, b| a.loss.total_cmp(&b.loss))
    }

    /// Steps from `first` towards `end` until the loss is `rise` above the least, which starts as
    /// `least`. Also says whether the model could be solved all the way.
    fn walk(&mut self, first: &Stop, end: f64, mut least: f64, rise: f64) -> (Vec<Stop>, bool) {
        let [low, _, high] = self.unknown.posterior.map(|x| self.unknown.scale.forward(x));
        let (span, shortest) = ((end - first.place).abs(), (high - low) / 400.0);
        let (mut stops, mut step) = (vec![first.clone()], ((high - low) / 12.0).max(1e-9 * span));
        for _ in 0..MOST_STEPS {
            let last = &stops[stops.len() - 1];
            if last.place == end || last.loss - least > rise {
                return (stops, true);
            }
            let way = end - last.place;
            let place = if way.abs() <= 1.2 * step { end } else { last.place + step.copysign(way) };
            let next = self.careful_stop(place, last, least + PROFILE_THRESHOLD);
            let climb = next.as_ref().map_or(f64::INFINITY, |next| (next.loss - last.loss).abs());
            if next.as_ref().is_none_or(|next| next.loss - last.loss > 1.5) && step > shortest {
                step /= 3.0;
                continue;
            }
            let Some(next) = next else {
                // Where the constraints can't be met, the unknown's range has simply ended.
                return (stops.clone(), self.is_past_constraints(place, &last.run.x));
            };
            step = (step * (0.4 / climb).clamp(0.7, 2.0)).min((span / 6.0).max(step));
            least = least.min(next.loss);
            stops.push(next);
        }
        (stops, false)
    }

    fn is_past_constraints(&mut self, place: f64, start: &[f64]) -> bool {
        let mut held = self.bounds.clone();
        held[self.index] = (self.unknown.scale.back(place), self.unknown.scale.back(place));
        !minimise(&mut self.problem, &held, start, &Limits { max_iterations: 0, ..limits() })
            .feasible
    }
}

/// The same bounds, far wider, but keeping the sign of an unknown that has only one.
fn widened((lower, upper): (f64, f64)) -> (f64, f64) {
    match (lower, upper) {
        (0.0.., _) => (lower / WIDENING, upper * WIDENING),
        (_, ..=0.0) => (lower * WIDENING, upper / WIDENING),
        _ => (lower * WIDENING, upper * WIDENING),
    }
}

/// The profiles of one study.
struct Profiler<'a> {
    likelihood: &'a Likelihood<'a>,
    unknowns: &'a [Contraction],
    draws: &'a [Vec<f64>],
    bounds: Vec<(f64, f64)>,
}

/// The stops from the best fit outwards, and whether they reached their end.
type Walk = (Vec<Stop>, bool);

impl Profiler<'_> {
    fn walker(&self, index: usize) -> Walker<'_> {
        let problem = StudyProblem::new(self.likelihood, Objective::Likelihood);
        Walker {
            problem,
            bounds: self.bounds.clone(),
            index,
            unknown: &self.unknowns[index],
            draws: self.draws,
        }
    }

    /// How far an unknown is followed: to its bounds, or else well past prior and posterior.
    fn ends(&self, index: usize) -> [f64; 2] {
        let (Contraction { prior, posterior, scale, .. }, bounds) =
            (&self.unknowns[index], self.bounds[index]);
        let [low, high] = [posterior[0], posterior[2]].map(|x| scale.forward(x));
        let beyond = scale.prior_sd.max(2.0 * (high - low));
        let lowest = scale.forward(prior[0]).min(low) - beyond;
        let highest = scale.forward(prior[2]).max(high) + beyond;
        [(bounds.0, lowest), (bounds.1, highest)].map(|(bound, otherwise)| {
            Some(scale.forward(bound)).filter(|end| end.is_finite()).unwrap_or(otherwise)
        })
    }

    fn walks(&self, index: usize, best: &LocalRun) -> Option<[Walk; 2]> {
        let (mut walker, ends) = (self.walker(index), self.ends(index));
        let place = self.unknowns[index].scale.forward(best.x[index]).clamp(ends[0], ends[1]);
        let first = walker.stop(place, &best.x)?;
        Some(ends.map(|end| {
            walker.walk(&first, end, best.objective.unwrap_or(first.loss), HIGHEST_RISE)
        }))
    }

    /// What holds the other unknowns back at a stop. A bound of zero is part of the model.
    fn restraints(&self, index: usize, run: &LocalRun) -> Vec<String> {
        let rests = |&i: &usize| {
            let is_near = |bound: f64| {
                bound != 0.0 && bound.is_finite() && (run.x[i] - bound).abs() <= 1e-3 * bound.abs()
            };
            i != index && (is_near(self.bounds[i].0) || is_near(self.bounds[i].1))
        };
        let constraints = run
            .active_constraints
            .iter()
            .map(|&k| &self.likelihood.study.prior.constraints[k].text);
        let resting = (0..run.x.len()).filter(rests).map(|i| &self.unknowns[i].name);
        resting.chain(constraints).cloned().collect()
    }

    fn judge(&self, index: usize, (stops, complete): &Walk, end: f64, least: f64) -> ProfileEnd {
        let rise = |stop: &Stop| stop.loss - least;
        let Some(inside) = stops.iter().rposition(|stop| rise(stop) <= PROFILE_THRESHOLD) else {
            return ProfileEnd::Unknown;
        };
        let (inner, Some(outer)) = (&stops[inside], stops.get(inside + 1)) else {
            return if *complete { ProfileEnd::Open } else { ProfileEnd::Unknown };
        };
        // The root of the rise is nearly linear in the unknown.
        let [below, level, above] =
            [rise(inner), PROFILE_THRESHOLD, rise(outer)].map(|rise| rise.max(0.0).sqrt());
        let place = inner.place + (outer.place - inner.place) * (level - below) / (above - below);
        let (at, from) =
            (self.unknowns[index].scale.back(place), self.restraints(index, &outer.run));
        if from.is_empty() || self.rises_unrestrained(index, &stops[0], outer, end) {
            ProfileEnd::Closed { at }
        } else {
            ProfileEnd::Borrowed { at, from }
        }
    }

    /// Whether the profile still passes the threshold with the others' bounds and constraints gone.
    fn rises_unrestrained(&self, index: usize, first: &Stop, outer: &Stop, end: f64) -> bool {
        let mut walker = self.walker(index);
        walker.problem = walker.problem.without_constraints();
        for (_, bounds) in walker.bounds.iter_mut().enumerate().filter(|(i, _)| *i != index) {
            *bounds = widened(*bounds);
        }
        let [Some(first), Some(outer)] =
            [first, outer].map(|stop| walker.stop(stop.place, &stop.run.x))
        else {
            return false;
        };
        let (stops, _) = walker.walk(&outer, end, first.loss.min(outer.loss), PROFILE_THRESHOLD);
        let least = stops.iter().map(|stop| stop.loss).fold(first.loss, f64::min);
        stops.last().is_some_and(|last| last.loss - least > PROFILE_THRESHOLD)
    }

    fn profile(&self, index: usize, walks: &[Walk; 2], least: f64) -> Profile {
        let (scale, ends) = (self.unknowns[index].scale, self.ends(index));
        let stops: Vec<&Stop> = walks[0].0.iter().rev().chain(&walks[1].0[1..]).collect();
        let mut column: Vec<f64> =
            self.draws.iter().map(|draw| scale.forward(draw[index])).collect();
        let mut walker = self.walker(index);
        let middle: Vec<Stop> = (quantiles(&mut column, &[0.25, 0.5, 0.75]).into_iter())
            .filter_map(|place| {
                let nearest = stops
                    .iter()
                    .min_by(|a, b| (a.place - place).abs().total_cmp(&(b.place - place).abs()))?;
                walker.stop(place, &nearest.run.x)
            })
            .collect();
        let is_flat = middle.len() == 3 && middle.iter().all(|stop| stop.loss - least < FLAT);
        Profile {
            points: stops
                .iter()
                .map(|stop| (scale.back(stop.place), (stop.loss - least).max(0.0)))
                .collect(),
            lower: self.judge(index, &walks[0], ends[0], least),
            upper: self.judge(index, &walks[1], ends[1], least),
            is_flat,
            offset_by: if is_flat { self.partners(index) } else { Vec::new() },
        }
    }

    /// The unknowns whose draws follow this one's most closely.
    fn partners(&self, index: usize) -> Vec<String> {
        let centred = |i: usize| {
            let column: Vec<f64> =
                self.draws.iter().map(|draw| self.unknowns[i].scale.forward(draw[i])).collect();
            let column = ndarray::Array1::from(column);
            (&column - column.mean().unwrap_or_default()) / column.std(0.0)
        };
        let own = centred(index);
        let others = (0..self.unknowns.len()).filter(|&i| i != index);
        let mut links: Vec<(f64, usize)> =
            others.map(|i| (own.dot(&centred(i)).abs() / own.len() as f64, i)).collect();
        links.retain(|link| link.0 > 0.4);
        links.sort_by(|a, b| b.0.total_cmp(&a.0));
        links.iter().take(3).map(|link| self.unknowns[link.1].name.clone()).collect()
    }
}

/// The profile of each unknown that is `wanted`, where the likelihood can be maximised.
pub(super) fn profiles(
    likelihood: &Likelihood,
    unknowns: &[Contraction],
    draws: &[Vec<f64>],
    wanted: &[bool],
) -> Vec<Option<Profile>> {
    const STARTS: usize = 16;
    let profiler = Profiler { likelihood, unknowns, draws, bounds: bounds(likelihood.study) };
    let count = if wanted.contains(&true) { STARTS } else { 0 };
    let starts = draws.iter().step_by((draws.len() / STARTS).max(1)).take(count).cloned().collect();
    let problem = || StudyProblem::new(likelihood, Objective::Likelihood);
    let found = multistart(problem, &profiler.bounds, starts, &Settings::default(), |_| {});
    let Some(mut best) = found.best().map(|start| start.run.clone()) else {
        return vec![None; unknowns.len()];
    };
    let mut walks: Vec<Option<[Walk; 2]>> = Vec::new();
    // A walk may come upon a better fit than the search found, and all must then start from it.
    for _ in 0..3 {
        walks = (0..unknowns.len())
            .into_par_iter()
            .map(|i| wanted[i].then(|| profiler.walks(i, &best)).flatten())
            .collect();
        let stops = walks.iter().flatten().flatten().flat_map(|walk| &walk.0);
        let gain = |stop: &Stop| best.objective.unwrap_or(stop.loss) - stop.loss;
        let Some(lowest) =
            stops.filter(|stop| gain(stop) > 0.0).max_by(|a, b| gain(a).total_cmp(&gain(b)))
        else {
            break;
        };
        let is_minor = gain(lowest) < 0.1;
        best = minimise(&mut problem(), &profiler.bounds, &lowest.run.x, &limits());
        if is_minor {
            break;
        }
    }
    let least = best.objective.unwrap_or(f64::NAN);
    walks
        .par_iter()
        .enumerate()
        .map(|(i, walks)| Some(profiler.profile(i, walks.as_ref()?, least)))
        .collect()
}
