//! Steps along one unknown, fitting all the others at each stop.

use calibrant_infer::fit::{Limits, LocalRun, Problem, minimise};
use calibrant_study::study::Study;

use super::Contraction;
use crate::fitting::{Scanner, StudyProblem};

/// Half the 95% point of chi-squared with one degree of freedom.
pub const PROFILE_THRESHOLD: f64 = 1.920_729_410_347_06;
const MOST_STEPS: usize = 100;
/// A profile is followed until it has risen this far.
pub(super) const HIGHEST_RISE: f64 = 2.5 * PROFILE_THRESHOLD;
/// Losses that differ by less than this are not told apart.
pub(super) const FLAT: f64 = 0.05;

/// The best fit with one unknown held at `place`, on its scale.
#[derive(Clone)]
pub(super) struct Stop {
    pub place: f64,
    /// The negative log likelihood.
    pub loss: f64,
    pub run: LocalRun,
}

/// The stops from the best fit outwards.
pub(super) struct Walk {
    pub stops: Vec<Stop>,
    /// Whether the model could be solved for as far as was wanted.
    pub is_complete: bool,
}

/// How far one side of a profile is followed, on the unknown's scale.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// Its bound, or else well past its prior and posterior. The profile is drawn this far.
    pub near: f64,
    /// Where the search for a limit ends: a prior may be far narrower than the likelihood.
    pub far: f64,
}

impl Reach {
    /// How far `place` lies past the near end. `outwards` is -1 on the lower side, and else 1.
    pub fn excess(self, place: f64, outwards: f64) -> f64 {
        outwards * (place - self.near)
    }
}

/// Walks along one unknown.
pub(super) struct Walker<'a> {
    pub problem: StudyProblem<'a>,
    pub bounds: Vec<(f64, f64)>,
    pub index: usize,
    pub unknown: &'a Contraction,
    /// Fresh starts, for a walk that may be following a minimum that is no longer the best.
    pub scattered: &'a [Vec<f64>],
    /// The study, if its likelihood is a staircase.
    pub stairs: Option<&'a Study>,
}

impl Walker<'_> {
    fn solve(&mut self, place: f64, start: &[f64], max_iterations: u64) -> LocalRun {
        let mut value = self.unknown.scale.back(place);
        // Going to the scale and back may round a bound to just outside itself.
        let (lower, upper) = self.bounds[self.index];
        if (value - value.clamp(lower, upper)).abs() <= 1e-12 * value.abs() {
            value = value.clamp(lower, upper);
        }
        let mut held = self.bounds.clone();
        held[self.index] = (value, value);
        let mut limits = Limits::default();
        limits.max_iterations = max_iterations;
        let run = minimise(&mut self.problem, &held, start, &limits);
        let Some(study) = self.stairs else { return run };
        let go_on = |problem: &mut StudyProblem, _: &LocalRun, x: &[f64]| {
            minimise(problem, &held, x, &limits)
        };
        Scanner::new(study, &held, None).descend_stairs(&mut self.problem, run, go_on)
    }

    pub fn stop(&mut self, place: f64, start: &[f64]) -> Option<Stop> {
        if self.problem.should_stop() {
            return None;
        }
        let run = self.solve(place, start, 200);
        Some(Stop { place, loss: run.objective.filter(|_| run.feasible)?, run })
    }

    /// The first fit from a fresh start that is clearly better than `loss`.
    pub fn better_stop(&mut self, place: f64, loss: f64) -> Option<Stop> {
        self.scattered
            .iter()
            .find_map(|start| self.stop(place, start).filter(|stop| stop.loss < loss - FLAT))
    }

    /// Replaces the last stop by one in a better valley, and follows that valley back.
    fn switch_valley(&mut self, stops: &mut [Stop], mut better: Stop) {
        for k in (0..stops.len()).rev() {
            stops[k] = better;
            let Some(earlier) = k.checked_sub(1).map(|k| &stops[k]) else { return };
            match self.stop(earlier.place, &stops[k].run.x) {
                Some(stop) if stop.loss < earlier.loss => better = stop,
                _ => return,
            }
        }
    }

    /// Carries a walk on through each further stretch that fits within the threshold of `least`.
    ///
    /// Those are found from `known` points, which have their losses before them, the lowest first.
    pub fn extend(&mut self, walk: &mut Walk, reach: Reach, least: f64, known: &[(f64, &[f64])]) {
        const MOST_STRETCHES: usize = 8;
        let outwards = (reach.far - walk.stops[0].place).signum();
        let (scale, index) = (self.unknown.scale, self.index);
        let out = |x: &[f64]| outwards * scale.forward(x[index]);
        let is_inside = |stop: &Stop| stop.loss - least <= PROFILE_THRESHOLD;
        for _ in 0..MOST_STRETCHES {
            let inside = walk.stops.iter().rposition(is_inside).unwrap_or(0);
            let Some(outer) = walk.stops.get(inside + 1) else { return };
            let further = outwards * outer.place..outwards * reach.far;
            let last = outwards * walk.stops[walk.stops.len() - 1].place;
            // Where the walk has been, only a point that fits well as it stands can prove it wrong.
            let is_promising = |&&(loss, x): &&(f64, &[f64])| {
                further.contains(&out(x)) && (out(x) > last || loss - least <= PROFILE_THRESHOLD)
            };
            let Some(&(_, x)) = known.iter().find(is_promising) else { return };
            let Some(found) = self.stop(outwards * out(x), x).filter(is_inside) else { return };
            let gap = Reach { near: outer.place, far: outer.place };
            let back = self.walk(&found, gap, least, HIGHEST_RISE).stops;
            let onwards = self.walk(&found, reach, least, HIGHEST_RISE);
            let joint = outwards * back[back.len() - 1].place;
            walk.stops.retain(|stop| outwards * stop.place < joint);
            walk.stops.extend(back.into_iter().skip(1).rev().chain(onwards.stops));
            walk.is_complete = onwards.is_complete;
        }
    }

    /// Whether the loss stays under `most` all the way from `stop` to just short of `end`.
    pub fn nears(&mut self, stop: &Stop, end: f64, most: f64) -> bool {
        let nearer = |from: Stop, _| {
            let place = end + 0.1 * (from.place - end);
            self.stop(place, &from.run.x).filter(|stop| stop.loss <= most)
        };
        (0..5).try_fold(stop.clone(), nearer).is_some()
    }

    /// Steps outwards from `first`, until the loss is `rise` above the least seen or `least`.
    pub fn walk(&mut self, first: &Stop, reach: Reach, mut least: f64, rise: f64) -> Walk {
        let outwards = (reach.far - first.place).signum();
        let [low, _, high] = self.unknown.posterior.map(|x| self.unknown.scale.forward(x));
        let (span, shortest) = ((reach.near - first.place).abs(), (high - low) / 400.0);
        let (mut stops, mut step) = (vec![first.clone()], ((high - low) / 12.0).max(1e-9 * span));
        let mut was_inside = true;
        for _ in 0..MOST_STEPS {
            // A rise may only mean that the walk has kept to a valley that is no longer the lowest.
            let (place, loss) = (stops[stops.len() - 1].place, stops[stops.len() - 1].loss);
            let excess = reach.excess(place, outwards);
            let end = if excess < 0.0 { reach.near } else { reach.far };
            let is_at_end = place == reach.near || place == reach.far;
            let matters = if is_at_end { PROFILE_THRESHOLD / 4.0 } else { PROFILE_THRESHOLD };
            if was_inside
                && loss - least > matters
                && let Some(better) = self.better_stop(place, loss)
            {
                self.switch_valley(&mut stops, better);
                continue;
            }
            least = stops.iter().map(|stop| stop.loss).fold(least, f64::min);
            was_inside = loss - least <= PROFILE_THRESHOLD;
            if place == reach.far || loss - least > rise {
                return Walk { stops, is_complete: true };
            }
            let from = stops[stops.len() - 1].run.x.clone();
            let (ahead, next) = loop {
                let way = end - place;
                let ahead = if way.abs() <= 1.2 * step { end } else { place + step.copysign(way) };
                let next = self.stop(ahead, &from);
                if step <= shortest.max(1e-12 * span)
                    || next.as_ref().is_some_and(|next| next.loss - loss < 1.5)
                {
                    break (ahead, next);
                }
                step /= 3.0;
            };
            let Some(next) = next.or_else(|| self.better_stop(ahead, f64::INFINITY)) else {
                let run = self.solve(ahead, &from, 0);
                if run.feasible && self.problem.rules_out(&run.x) {
                    stops.push(Stop { place: ahead, loss: least + rise, run });
                    return Walk { stops, is_complete: true };
                }
                // Where the constraints can't be met, the unknown's range has simply ended.
                let is_complete = excess >= 0.0 || !run.feasible;
                return Walk { stops, is_complete };
            };
            let growth = (0.4 / (next.loss - loss).abs()).clamp(0.7, 2.0);
            step = (step * growth).min((span / 6.0).max(step).max(excess));
            stops.push(next);
        }
        let is_complete = reach.excess(stops[stops.len() - 1].place, outwards) >= 0.0;
        Walk { stops, is_complete }
    }
}
