//! Profile likelihoods: the best fit that is possible at each value of one unknown.

use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::quantiles;
use calibrant_infer::fit::{Limits, LocalRun, Settings, minimise, multistart};
use calibrant_solve::{Ability, lack};
use calibrant_study::posterior::Likelihood;
use ndarray::Array1;
use rayon::prelude::*;
use serde::Serialize;

use super::Contraction;
use super::walk::{FLAT, HIGHEST_RISE, PROFILE_THRESHOLD, Reach, Stop, Walk, Walker};
use crate::fitting::{FitSettings, Objective, StudyProblem, bounds};

/// The factor by which other unknowns' bounds are widened, to see whether they cause a rise.
const WIDENING: f64 = 1e3;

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
    /// How many separate stretches of values fit within the threshold. The ends are the outermost.
    pub stretches: usize,
    /// Whether the middle half of the posterior's values all fit equally well.
    pub is_flat: bool,
    /// The unknowns that it rises and falls with, so that their priors carry over to it.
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
    /// The profile stays under the threshold as far as it was followed.
    Open,
    /// The model could not be solved far enough to tell.
    Unknown,
}

/// The same bounds, far wider, but keeping the sign of an unknown that has only one.
fn widened((lower, upper): (f64, f64)) -> (f64, f64) {
    match (lower, upper) {
        (0.0.., _) => (lower / WIDENING, upper * WIDENING),
        (_, ..=0.0) => (lower * WIDENING, upper / WIDENING),
        _ => (lower * WIDENING, upper * WIDENING),
    }
}

/// The two `walks` as from their lowest stop, and its loss, if that is clearly below `least`.
///
/// The best fit keeps to the bounds, and the data may prefer a value past one.
fn recentred(walks: &[Walk; 2], least: f64) -> ([Walk; 2], f64) {
    let stops: Vec<&Stop> = walks[0].stops.iter().rev().chain(&walks[1].stops[1..]).collect();
    let lowest = (0..stops.len()).min_by(|&a, &b| stops[a].loss.total_cmp(&stops[b].loss));
    let (centre, least) = match lowest {
        Some(k) if stops[k].loss < least - 1e-3 => (k, stops[k].loss),
        _ => (walks[0].stops.len() - 1, least),
    };
    let lower = stops[..=centre].iter().rev().map(|&stop| stop.clone()).collect();
    let upper = stops[centre..].iter().map(|&stop| stop.clone()).collect();
    let walk = |stops, side: usize| Walk { stops, is_complete: walks[side].is_complete };
    ([walk(lower, 0), walk(upper, 1)], least)
}

/// The profiles of one study.
struct Profiler<'a> {
    likelihood: &'a Likelihood<'a>,
    unknowns: &'a [Contraction],
    draws: &'a [Vec<f64>],
    /// Start points from all over the prior, and from the posterior.
    scattered: &'a [Vec<f64>],
    /// The draws and the minima that were found, each after its loss, the lowest first.
    known: Vec<(f64, &'a [f64])>,
    bounds: Vec<(f64, f64)>,
    watcher: &'a dyn Watcher,
}

impl Profiler<'_> {
    fn walker(&self, index: usize) -> Walker<'_> {
        let study = self.likelihood.study;
        Walker {
            problem: StudyProblem::new(self.likelihood, Objective::Likelihood)
                .watched_by(self.watcher),
            bounds: self.bounds.clone(),
            index,
            unknown: &self.unknowns[index],
            scattered: self.scattered,
            stairs: lack(study.model(), Ability::Smoothness).map(|_| study),
        }
    }

    /// How far an unknown is followed on each side.
    fn reaches(&self, index: usize) -> [Reach; 2] {
        let Contraction { prior, posterior, scale, .. } = &self.unknowns[index];
        let (lower, upper) = self.bounds[index];
        let [low, high] = [posterior[0], posterior[2]].map(|x| scale.forward(x));
        let beyond = scale.prior_sd.max(2.0 * (high - low));
        let lowest = scale.forward(prior[0]).min(low) - beyond;
        let highest = scale.forward(prior[2]).max(high) + beyond;
        let further = match scale.is_log {
            true => WIDENING.ln(),
            false => WIDENING * (highest - lowest) + lowest.abs().max(highest.abs()),
        };
        let is_share = lower >= 0.0 && upper == 1.0;
        [(lower, lowest, -1.0), (upper, highest, 1.0)].map(|(bound, otherwise, outwards)| {
            let end = Some(scale.forward(bound)).filter(|end| end.is_finite());
            let near = end.unwrap_or(otherwise);
            // A bound is part of the prior, unless it is that of a sign or of a share. It hides a
            // limit if it cuts off a posterior that is narrow.
            let is_natural = bound == 0.0 || (is_share && bound == 1.0);
            let gap = if outwards < 0.0 { low - near } else { near - high };
            let hides = gap < 0.1 * (high - low) && (!scale.is_log || high - low < 10_f64.ln());
            let goes_on = end.is_none() || (hides && !is_natural);
            Reach { near, far: if goes_on { near + outwards * further } else { near } }
        })
    }

    fn walks(&self, index: usize, best: &LocalRun) -> Option<[Walk; 2]> {
        let (mut walker, reaches) = (self.walker(index), self.reaches(index));
        let place = self.unknowns[index].scale.forward(best.x[index]);
        let first = walker.stop(place.clamp(reaches[0].far, reaches[1].far), &best.x)?;
        let least = best.objective.unwrap_or(first.loss);
        Some(reaches.map(|reach| {
            let mut walk = walker.walk(&first, reach, least, HIGHEST_RISE);
            walker.extend(&mut walk, reach, least, &self.known);
            walk
        }))
    }

    /// What holds the other unknowns back at a stop. A bound of zero is part of the model.
    fn restraints(&self, index: usize, run: &LocalRun) -> Vec<String> {
        let rests = |&i: &usize| {
            let is_near = |bound: f64| {
                bound != 0.0 && bound.is_finite() && (run.x[i] - bound).abs() <= 1e-3 * bound.abs()
            };
            let (lower, upper) = self.bounds[i];
            i != index && (is_near(lower) || is_near(upper))
        };
        let constraints = run
            .active_constraints
            .iter()
            .map(|&k| &self.likelihood.study.prior().constraints[k].text);
        let resting = (0..run.x.len()).filter(rests).map(|i| &self.unknowns[i].name);
        resting.chain(constraints).cloned().collect()
    }

    fn judge(
        &self,
        index: usize,
        Walk { stops, is_complete }: &Walk,
        end: f64,
        least: f64,
    ) -> ProfileEnd {
        let rise = |stop: &Stop| stop.loss - least;
        let Some(inside) = stops.iter().rposition(|stop| rise(stop) <= PROFILE_THRESHOLD) else {
            return ProfileEnd::Unknown;
        };
        let (inner, Some(outer)) = (&stops[inside], stops.get(inside + 1)) else {
            return if *is_complete { ProfileEnd::Open } else { ProfileEnd::Unknown };
        };
        // Another unknown may make up for every value but the bound itself.
        if outer.place == end && self.walker(index).nears(inner, end, least + PROFILE_THRESHOLD) {
            return ProfileEnd::Open;
        }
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
        // Lifting bounds widens any interval a little, so the test is made well past the limit.
        let most = if walker.unknown.scale.is_log { WIDENING.ln() / 2.0 } else { f64::INFINITY };
        let further = (2.0 * (outer.place - first.place)).clamp(-most, most);
        let far =
            if further.abs() < (end - outer.place).abs() { outer.place + further } else { end };
        let (mut least, mut last) = (first.loss, first.clone());
        for place in [first.place, outer.place, 0.5 * (outer.place + far), far] {
            let Some(stop) = walker.stop(place, &last.run.x) else { return false };
            (least, last) = (least.min(stop.loss), stop);
        }
        let needed = least + PROFILE_THRESHOLD;
        last.loss > needed
            && walker.stop(far, &outer.run.x).is_none_or(|stop| stop.loss > needed)
            && walker.better_stop(far, needed).is_none()
    }

    fn profile(&self, index: usize, walks: &[Walk; 2], least: f64) -> Profile {
        let (scale, reaches) = (self.unknowns[index].scale, self.reaches(index));
        let (walks, least) = recentred(walks, least);
        let stops: Vec<&Stop> = walks[0].stops.iter().rev().chain(&walks[1].stops[1..]).collect();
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
        // Past the near end, a stretch that stays level would only squeeze the rest of the figure.
        let is_idle = |stop: &Stop, side: usize, last: &Stop| {
            let outwards = [-1.0, 1.0][side];
            reaches[side].excess(stop.place, outwards) > 0.0
                && (stop.loss - last.loss).abs() < FLAT
                && last.loss - least <= PROFILE_THRESHOLD
        };
        let mut drawn = stops.clone();
        drawn.retain(|stop| {
            !is_idle(stop, 0, stops[0]) && !is_idle(stop, 1, stops[stops.len() - 1])
        });
        Profile {
            points: drawn
                .iter()
                .map(|stop| (scale.back(stop.place), (stop.loss - least).max(0.0)))
                .collect(),
            lower: self.judge(index, &walks[0], reaches[0].far, least),
            upper: self.judge(index, &walks[1], reaches[1].far, least),
            stretches: (stops.split(|stop| stop.loss - least > PROFILE_THRESHOLD))
                .filter(|stretch| !stretch.is_empty())
                .count(),
            is_flat,
            offset_by: self.partners(index, is_flat),
        }
    }

    /// The unknowns whose draws this one follows most closely. Unless its profile `is_flat`, only
    /// those count that move it by at least half of their own relative change.
    fn partners(&self, index: usize, is_flat: bool) -> Vec<String> {
        let standardised = |i: usize| {
            let scale = self.unknowns[i].scale;
            let column: Array1<f64> =
                self.draws.iter().map(|draw| scale.forward(draw[i])).collect();
            let (mean, sd) = (column.mean().unwrap_or_default(), column.std(0.0));
            ((column - mean) / sd, if scale.is_log { sd } else { sd / mean.abs() })
        };
        let (own, own_spread) = standardised(index);
        let link = |i: usize| {
            let (other, spread) = standardised(i);
            let correlation = own.dot(&other).abs() / own.len() as f64;
            let is_carried = correlation > 0.7 && correlation * own_spread >= 0.5 * spread;
            (is_carried || (is_flat && correlation > 0.4)).then_some((correlation, i))
        };
        let mut links: Vec<_> =
            (0..self.unknowns.len()).filter(|&i| i != index).filter_map(link).collect();
        links.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        links.iter().take(3).map(|&(_, partner)| self.unknowns[partner].name.clone()).collect()
    }
}

/// The profile of each unknown that is `wanted`, where the likelihood can be maximised.
pub(super) fn profiles(
    likelihood: &Likelihood,
    unknowns: &[Contraction],
    draws: &[Vec<f64>],
    log_likelihoods: &[f64],
    wanted: &[bool],
    seed: u64,
    watcher: &dyn Watcher,
) -> Vec<Option<Profile>> {
    /// How many starts of each kind find the maximum, and how many are tried again along the way.
    const STARTS: usize = 12;
    const RETRIES: usize = 3;
    if !wanted.contains(&true) {
        return vec![None; unknowns.len()];
    }
    let wide =
        FitSettings { starts: STARTS, seed, ..FitSettings::default() }.drawn(likelihood.study);
    let likely = draws.iter().step_by((draws.len() / STARTS).max(1)).cloned();
    let starts: Vec<Vec<f64>> = wide.into_iter().zip(likely).flat_map(<[_; 2]>::from).collect();
    let scattered = &starts[..2 * RETRIES];
    let bounds = bounds(likelihood.study);
    let problem = || StudyProblem::new(likelihood, Objective::Likelihood).watched_by(watcher);
    let mut known: Vec<(f64, &[f64])> =
        log_likelihoods.iter().zip(draws).map(|(log, x)| (-log, &x[..])).collect();
    known.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let (_, likeliest) = known[0];
    let points = [&starts[..], &[likeliest.to_vec()]].concat();
    let found = multistart(problem, &bounds, points, &Settings::default(), |_| {});
    known.extend(found.ranked().into_iter().map(|(loss, start)| (loss, &start.run.x[..])));
    known.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let profiler = Profiler { likelihood, unknowns, draws, scattered, known, bounds, watcher };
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
        let stops = walks.iter().flatten().flatten().flat_map(|walk| &walk.stops);
        let stops = stops.filter(|stop| {
            stop.run
                .x
                .iter()
                .zip(&profiler.bounds)
                .all(|(x, (lower, upper))| (lower..=upper).contains(&x))
        });
        let gain = |stop: &Stop| best.objective.unwrap_or(stop.loss) - stop.loss;
        let Some(lowest) =
            stops.filter(|stop| gain(stop) > 0.0).max_by(|a, b| gain(a).total_cmp(&gain(b)))
        else {
            break;
        };
        let is_minor = gain(lowest) < 0.1;
        best = minimise(&mut problem(), &profiler.bounds, &lowest.run.x, &Limits::default());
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
