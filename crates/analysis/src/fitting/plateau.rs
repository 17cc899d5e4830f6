//! Tells a plateau from a minimum.
//!
//! Derivatives vanish on both, and on each step of a staircase. Values of the objective far along
//! an unknown tell them apart.

use calibrant_infer::fit::{LocalRun, Problem};
use calibrant_study::study::Study;

use super::problem::{Scored, StudyProblem, lowest};

/// How often a run may go on from a lower point.
pub(super) const MOST_ESCAPES: usize = 8;

/// How closely the values of an unknown are tried.
#[derive(Clone, Copy, PartialEq)]
enum Mesh {
    /// Each power of ten.
    Decades,
    /// Also a few values spread evenly.
    Coarse,
    /// Closely enough to find the lowest step.
    Stairs,
    /// Closely enough to find a narrow valley in any decade.
    Fine,
}

/// What was seen along every unknown from one point.
#[derive(Default)]
pub(super) struct Scan {
    /// The lowest point, if it is lower than the one scanned from.
    pub lower: Option<Scored>,
    pub flats: Vec<Flat>,
}

/// An unknown in which the objective is flat.
pub(super) struct Flat {
    pub unknown: usize,
    /// The ends of the values around the point that fit as well, unless all values do.
    pub level: Option<(f64, f64)>,
    /// Whether those values go on as far as any that were tried, on either side.
    pub is_open: bool,
}

/// Tries points along the unknowns from the end of a run.
pub(crate) struct Scanner<'a> {
    bounds: &'a [(f64, f64)],
    /// The bounds or, where one is infinite, a far quantile of the prior.
    ranges: Vec<[f64; 2]>,
    /// The work after which a scan is given up.
    most_work: Option<u64>,
}

impl<'a> Scanner<'a> {
    pub fn new(study: &Study, bounds: &'a [(f64, f64)], most_work: Option<u64>) -> Self {
        let range = |i: usize| {
            let marginal = &study.prior().unknowns[i].marginal;
            let (lower, upper) = bounds[i];
            [(lower, 0.001), (upper, 0.999)].map(|(bound, level)| {
                if bound.is_finite() { bound } else { marginal.quantile(level) }
            })
        };
        Self { bounds, ranges: (0..bounds.len()).map(range).collect(), most_work }
    }

    /// Whether a quick look along a run's flat unknowns finds a lower point. A `rough` problem
    /// sifts the points first.
    pub fn is_on_plateau(
        &self,
        problem: &mut StudyProblem,
        rough: Option<&mut StudyProblem>,
        run: &LocalRun,
    ) -> bool {
        let Some(objective) = run.objective.filter(|_| !run.flat.is_empty()) else { return false };
        let lower = objective - problem.resolution(objective);
        let along = run.flat.iter().flat_map(|&i| self.along(&run.x, i, Mesh::Coarse));
        let mut points: Vec<Vec<f64>> = along.chain(self.together(run)).collect();
        if let Some(rough) = rough {
            let lower = rough.score(&run.x).map_or(lower, |own| own + lower - objective);
            let scored = self.scored(rough, points.into_iter());
            points = scored.filter(|point| point.objective < lower).map(|point| point.x).collect();
        }
        self.scored(problem, points.into_iter()).any(|point| point.objective < lower)
    }

    /// Takes `run` down a staircase: `go_on` continues it from the lowest step in sight, each time.
    pub fn descend_stairs(
        &self,
        problem: &mut StudyProblem,
        mut run: LocalRun,
        go_on: impl Fn(&mut StudyProblem, &LocalRun, &[f64]) -> LocalRun,
    ) -> LocalRun {
        for _ in 0..MOST_ESCAPES {
            let Some(objective) = run.objective else { break };
            let lower = objective - problem.resolution(objective);
            let along = run.flat.iter().flat_map(|&i| self.along(&run.x, i, Mesh::Stairs));
            let Some(step) =
                lowest(self.scored(problem, along)).filter(|step| step.objective < lower)
            else {
                break;
            };
            run = go_on(problem, &run, &step.x);
        }
        run
    }

    /// Looks closely along a run's flat unknowns, and at each power of ten of the others.
    pub(super) fn scan(&self, problem: &mut StudyProblem, run: &LocalRun) -> Scan {
        let Some(objective) = run.objective else { return Scan::default() };
        // The resolution is that of the last point solved.
        problem.score(&run.x);
        let resolution = problem.resolution(objective);
        let mut points: Vec<Scored> = self.scored(problem, self.together(run)).collect();
        let mut flats = Vec::new();
        for (i, &x) in run.x.iter().enumerate() {
            if problem.should_stop() {
                return Scan::default();
            }
            let is_flat = run.flat.contains(&i);
            let mesh = if is_flat { Mesh::Fine } else { Mesh::Decades };
            let mut tried = vec![(x, true)];
            for point in self.scored(problem, self.along(&run.x, i, mesh)) {
                tried.push((point.x[i], (point.objective - objective).abs() <= resolution));
                points.push(point);
            }
            let is_level = |value: f64| {
                let point = [&run.x[..i], &[value], &run.x[i + 1..]].concat();
                problem.score(&point).is_some_and(|score| (score - objective).abs() <= resolution)
            };
            if is_flat {
                let values = || tried.iter().map(|&(value, _)| value);
                let least = values().fold(x, f64::min);
                let most = values().fold(x, f64::max);
                let level = level(tried, x, is_level);
                let is_open = level.is_none_or(|(low, high)| low == least || high == most);
                flats.push(Flat { unknown: i, level, is_open });
            }
        }
        let lower =
            lowest(points.into_iter()).filter(|point| point.objective < objective - resolution);
        Scan { lower, flats }
    }

    /// Each of the `points` that has an objective, for as long as the work allows.
    fn scored(
        &self,
        problem: &mut StudyProblem,
        points: impl Iterator<Item = Vec<f64>>,
    ) -> impl Iterator<Item = Scored> {
        let end = self.most_work.map_or(u64::MAX, |most| problem.work() + most);
        points.map_while(move |x| (problem.work() < end).then(|| problem.scored(x))).flatten()
    }

    /// Points that differ from `x` in unknown `i` alone.
    fn along(&self, x: &[f64], i: usize, mesh: Mesh) -> impl Iterator<Item = Vec<f64>> {
        let [low, high] = self.ranges[i];
        let (slices, parts) = match mesh {
            Mesh::Decades => (0, 1),
            Mesh::Coarse => (6, 1),
            Mesh::Stairs => (128, 0),
            Mesh::Fine => (128, 3),
        };
        let middle = |k| low + (high - low) * (f64::from(k) + 0.5) / f64::from(slices);
        let mut values: Vec<f64> = (0..slices).map(middle).collect();
        let ends = [(low < 0.0).then_some(low), (high > 0.0).then_some(high)];
        for end in ends.into_iter().flatten() {
            values.extend(shrinkages(parts).map(|factor| end * factor));
            if mesh == Mesh::Fine {
                values.extend((1..=6).map(|power| end * 10_f64.powi(power)));
            }
        }
        if matches!(mesh, Mesh::Stairs | Mesh::Fine) {
            let offsets = (8..14).map(|halvings| (high - low) / 2_f64.powi(halvings));
            values.extend(offsets.flat_map(|offset| [x[i] - offset, x[i] + offset]));
        }
        let (lower, upper) = self.bounds[i];
        values.retain(|&value| lower < value && value < upper);
        values.into_iter().map(move |value| [&x[..i], &[value], &x[i + 1..]].concat())
    }

    /// Points with all flat unknowns made smaller at once: of two rates, each can hide the other.
    fn together(&self, run: &LocalRun) -> impl Iterator<Item = Vec<f64>> {
        shrinkages(1).filter(|_| run.flat.len() > 1).map(move |factor| {
            let mut x = run.x.clone();
            for &i in &run.flat {
                let (lower, upper) = self.bounds[i];
                x[i] = (x[i] * factor).clamp(lower, upper);
            }
            x
        })
    }
}

/// Factors below 1, with this many `parts` to each of the first powers of ten, and then fewer.
fn shrinkages(parts: i32) -> impl Iterator<Item = f64> {
    let near = (1..=12 * parts).map(f64::from);
    let far = (1..=6 * parts).map(move |k| f64::from(12 * parts + 3 * k));
    near.chain(far).map(move |depth| 10_f64.powf(-depth / f64::from(parts)))
}

/// The ends of the stretch around `x` of values that fit as well, unless all that were tried do.
fn level(
    mut tried: Vec<(f64, bool)>,
    x: f64,
    mut is_level: impl FnMut(f64) -> bool,
) -> Option<(f64, f64)> {
    const BISECTIONS: usize = 12;
    tried.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let own = tried.iter().position(|&point| point == (x, true))?;
    let mut end = |outwards: Vec<&(f64, bool)>| {
        let count = outwards.iter().take_while(|(_, is_level)| *is_level).count();
        let &(mut inner, _) = outwards[count - 1];
        let Some(&&(mut outer, _)) = outwards.get(count) else { return inner };
        for _ in 0..BISECTIONS {
            let middle = inner.midpoint(outer);
            if is_level(middle) { inner = middle } else { outer = middle }
        }
        inner
    };
    let ends = (end(tried[..=own].iter().rev().collect()), end(tried[own..].iter().collect()));
    tried.iter().any(|(_, is_level)| !is_level).then_some(ends)
}
