//! Checks a solve against a far tighter one.

use std::collections::{HashMap, HashSet};

use calibrant_model::Node;
use calibrant_solve::{Probe, Simulator, Worker};
use rayon::prelude::*;

use crate::posterior::LikelihoodWorker;

/// A check has this tolerance, unless that is not [`TIGHTENING`] times the one which it checks.
pub(super) const TIGHT: f64 = 1e-10;
const TIGHTENING: f64 = 1e-3;
/// Doubles allow no tighter tolerance.
pub(super) const TIGHTEST: f64 = 1e-13;
/// A simulator is tightened no further than this, which leaves room to check it.
const TIGHTEST_SETTLED: f64 = 1e-11;
/// A value may move by this share of itself, and by its square of the largest of its series.
const ALLOWED: f64 = 1e-3;

/// The draws of a posterior at which its solver is settled.
pub const DRAWS_SETTLED: usize = 6;

/// What [`settle`] could not cure, as the end of a sentence about one quantity.
pub const UNSETTLED: &str = "changes with the solver's tolerance however tight that is, as \
    in a chaotic model or a small difference of large numbers";

/// What two solves give at one point.
pub struct Compared<T> {
    pub usual: T,
    pub tight: T,
}

/// The factor by which [`solve_twice`] tightens a relative `tolerance`.
pub fn tightening(tolerance: f64) -> f64 {
    TIGHTENING.min(TIGHT / tolerance).max(TIGHTEST / tolerance)
}

/// What `read` gives at each point at the relative `tolerance`, and at a far tighter one; none
/// where either fails. `solver` makes one whose tolerance is that one times a factor.
pub fn solve_twice<S, T: Send>(
    points: &[impl AsRef<[f64]> + Sync],
    tolerance: f64,
    solver: impl Fn(f64) -> S + Sync,
    read: impl Fn(&mut S, &[f64]) -> Option<T> + Sync,
) -> Vec<Option<Compared<T>>> {
    let factor = tightening(tolerance);
    let compare = |[usual, tight]: &mut [S; 2], point: &[f64]| {
        // A stiff system may run out of steps, and still be solved halfway there.
        let halfway = || read(&mut solver(factor.sqrt()), point);
        Some(Compared { usual: read(usual, point)?, tight: read(tight, point).or_else(halfway)? })
    };
    let solvers = || [1.0, factor].map(&solver);
    points.par_iter().map_init(solvers, |solvers, point| compare(solvers, point.as_ref())).collect()
}

/// How much a far tighter solve adds to the log likelihood at each point, for workers whose
/// relative tolerance is `tolerance`.
pub fn likelihood_errors<'a>(
    points: &[Vec<f64>],
    tolerance: f64,
    worker: impl Fn() -> LikelihoodWorker<'a> + Sync,
) -> Vec<Option<f64>> {
    let solver = |factor| {
        let mut worker = worker();
        worker.solver.loosen(factor);
        worker
    };
    let read = |worker: &mut LikelihoodWorker, x: &[f64]| worker.log_likelihood(x, None).ok();
    let compared = solve_twice(points, tolerance, solver, read);
    compared.into_iter().map(|logs| logs.map(|logs| logs.tight - logs.usual)).collect()
}

/// Tightens the simulator of `probes` until a tighter solve no longer moves them at `points`.
/// Gives those that still move, by index.
pub fn settle(
    simulator: &mut Simulator,
    probes: &[Probe],
    points: &[impl AsRef<[f64]> + Sync],
) -> Vec<usize> {
    // One that is tighter than settling could make it is itself a check.
    if simulator.tolerance().relative < 0.5 * TIGHTEST_SETTLED {
        return Vec::new();
    }
    let mut moved = moved_probes(simulator, probes, points);
    if moved.is_empty() {
        return moved;
    }
    let tightened = |simulator: &Simulator, factor| {
        simulator.with_tolerance(simulator.tolerance().tightened(factor))
    };
    // Tightening for a series that nothing settles would only cost time.
    let tightest =
        tightened(simulator, (TIGHTEST_SETTLED / simulator.tolerance().relative).min(1.0));
    let hopeless = moved_probes(&tightest, probes, points);
    let hopeless: HashSet<Node> = hopeless.into_iter().map(|probe| probes[probe].node).collect();
    while moved.iter().any(|&probe| !hopeless.contains(&probes[probe].node))
        && simulator.tolerance().relative > 2.0 * TIGHTEST_SETTLED
    {
        // Any looser, and a pulse that these points happen to find could be missed at others.
        *simulator = tightened(simulator, (TIGHT / simulator.tolerance().relative).min(0.1));
        moved = moved_probes(simulator, probes, points);
    }
    moved
}

fn moved_probes(
    simulator: &Simulator,
    probes: &[Probe],
    points: &[impl AsRef<[f64]> + Sync],
) -> Vec<usize> {
    let solver = |factor| {
        let mut worker = simulator.worker();
        worker.loosen(factor);
        worker
    };
    let read = |worker: &mut Worker, point: &[f64]| {
        let mut values = worker.values(point).ok()?.to_vec();
        // These have a warning of their own.
        worker.vanished_ratios().into_iter().for_each(|probe| values[probe] = f64::NAN);
        Some(values)
    };
    let compared = solve_twice(points, simulator.tolerance().relative, solver, read);
    let compared = || compared.iter().flatten();
    let mut largest: HashMap<Node, f64> = HashMap::new();
    for (index, probe) in probes.iter().enumerate() {
        let size = largest.entry(probe.node).or_default();
        *size = compared().map(|values| values.tight[index].abs()).fold(*size, f64::max);
    }
    let has_moved = |&index: &usize| {
        let floor = ALLOWED * largest[&probes[index].node];
        compared().any(|Compared { usual, tight }| {
            (usual[index] - tight[index]).abs() > ALLOWED * (tight[index].abs() + floor)
        })
    };
    (0..probes.len()).filter(has_moved).collect()
}
