//! One local solve: reach the feasible region, then descend within it.

use argmin::core::{Executor, State as _};

use super::limits::Limits;
use super::outcome::{Exit, LocalRun};
use super::point::{Evaluator, constraints_at, margin_unit, violation};
use super::problem::Problem;
use super::sqp::{Sqp, State};
use super::subproblem::shortfall;

/// Finds a local minimum from `start`, which may break the bounds and the constraints.
///
/// `bounds` holds a lower and an upper limit for each unknown. They may be infinite, or equal.
///
/// # Panics
/// If `bounds` and `start` differ in length, or a lower bound is above its upper bound.
pub fn minimise(
    problem: &mut dyn Problem,
    bounds: &[(f64, f64)],
    start: &[f64],
    limits: &Limits,
) -> LocalRun {
    assert_eq!(bounds.len(), start.len(), "each unknown needs one pair of bounds");
    let clamped = |(x, &(lower, upper)): (&f64, &(f64, f64))| x.clamp(lower, upper);
    let mut x: Vec<f64> = start.iter().zip(bounds).map(clamped).collect();
    if let Err(exit) = restore(problem, bounds, &mut x, limits) {
        return ending(problem, x, exit, limits);
    }
    descend(problem, bounds, x, limits)
}

/// Moves `x` to where the constraints hold.
///
/// The objective is left alone meanwhile, since a model often can't be solved outside them.
fn restore(
    problem: &mut dyn Problem,
    bounds: &[(f64, f64)],
    x: &mut Vec<f64>,
    limits: &Limits,
) -> Result<(), Exit> {
    let (margins, normals) = constraints_at(problem, x).ok_or(Exit::Failed)?;
    if margins.iter().all(|&margin| margin >= 0.0) {
        return Ok(());
    }
    let unit = |(k, margin): (usize, &f64)| {
        let terms = x.iter().zip(&normals[k * x.len()..]).map(|(x, a)| (a * x).abs());
        Some(terms.sum::<f64>().max(margin.abs())).filter(|&unit| unit > 0.0).unwrap_or(1.0)
    };
    let units: Vec<f64> = margins.iter().enumerate().map(unit).collect();
    let excess = shortfall(&margins, &units);
    let bounds = [bounds, &[(0.0, 2.0 * excess)]].concat();
    let start = [x.as_slice(), &[excess]].concat();
    let effort = Limits { deadline: limits.deadline, stop: limits.stop, ..Limits::default() };
    let run = descend(&mut Relaxed { problem, units }, &bounds, start, &effort);
    *x = run.x;
    let reached = x.pop() == Some(0.0) && run.feasible;
    match run.exit {
        _ if reached || is_feasible(problem, x, limits.constraint_tolerance) => Ok(()),
        Exit::Stopped | Exit::OutOfTime => Err(run.exit),
        _ => Err(Exit::Infeasible),
    }
}

pub(super) fn is_feasible(problem: &mut dyn Problem, x: &[f64], tolerance: f64) -> bool {
    constraints_at(problem, x)
        .is_some_and(|(margins, normals)| violation(x, &margins, &normals) <= tolerance)
}

/// A run that ends at `x`, before its objective and its cost are filled in.
fn ending(problem: &mut dyn Problem, x: Vec<f64>, exit: Exit, limits: &Limits) -> LocalRun {
    let (margins, normals) = constraints_at(problem, &x).unwrap_or_default();
    let is_active = |&k: &usize| {
        let unit = margin_unit(&normals[k * x.len()..], &x);
        margins[k] <= limits.constraint_tolerance * unit
    };
    LocalRun {
        active_constraints: (0..margins.len()).filter(is_active).collect(),
        feasible: is_feasible(problem, &x, limits.constraint_tolerance),
        x,
        objective: None,
        exit,
        optimality: None,
        iterations: 0,
        evaluations: 0,
        failed_evaluations: 0,
        is_rough: false,
        work: 0,
        scales: Vec::new(),
        flat: Vec::new(),
    }
}

fn descend(
    problem: &mut dyn Problem,
    bounds: &[(f64, f64)],
    x: Vec<f64>,
    limits: &Limits,
) -> LocalRun {
    let mut evaluator = Evaluator::new(problem, bounds);
    evaluator.unit_scales = &limits.unit_scales;
    let (mut exit, mut optimality, mut iterations) = (Exit::Failed, None, 0);
    let mut end = evaluator.evaluate(x.clone());
    if x.is_empty() && end.is_some() {
        (exit, optimality) = (Exit::Optimal, Some(0.0));
    } else if let Some(start) = end.as_mut()
        && evaluator.differentiate(start)
    {
        let solver = Sqp::new(&evaluator, start.clone(), limits);
        let executor = Executor::new(&mut evaluator, solver).ctrlc(false);
        if let Ok(done) = executor.configure(|s: State| s.max_iters(limits.max_iterations)).run() {
            let Sqp { point, best_feasible, .. } = done.solver;
            exit = done.solver.exit.unwrap_or(Exit::Limit);
            (optimality, iterations) = (done.solver.optimality, done.state.get_iter());
            end = match best_feasible {
                Some(earlier) if point.violation() > limits.constraint_tolerance => {
                    optimality = None;
                    Some(earlier)
                }
                _ => Some(point),
            };
        }
    }
    let mut run = LocalRun {
        objective: end.as_ref().map(|end| end.objective),
        optimality: optimality.filter(|optimality: &f64| optimality.is_finite()),
        iterations,
        evaluations: evaluator.evaluations,
        failed_evaluations: evaluator.failures,
        work: evaluator.work(),
        ..ending(evaluator.problem, end.as_ref().map_or(x, |end| end.x.clone()), exit, limits)
    };
    if let Some(end) = end.filter(|_| exit.converged()) {
        run.scales = end.scales(&evaluator);
        let is_flat = |&i: &usize| !evaluator.is_pinned(i) && end.is_flat(i, run.scales[i]);
        run.flat = (0..bounds.len()).filter(is_flat).collect();
    }
    run
}

/// Minimises one more unknown, which is the amount by which every constraint is eased.
struct Relaxed<'a> {
    problem: &'a mut dyn Problem,
    units: Vec<f64>,
}

impl Problem for Relaxed<'_> {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        values[0] = x[x.len() - 1];
        true
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient.fill(0.0);
        gradient[x.len() - 1] = 1.0;
        true
    }

    fn magnitude(&self, unknown: usize) -> f64 {
        self.problem.magnitude(unknown)
    }

    fn should_stop(&self) -> bool {
        self.problem.should_stop()
    }

    fn constraint_count(&self) -> usize {
        self.units.len()
    }

    fn constraints(&mut self, x: &[f64], eased: &mut [f64], jacobian: &mut [f64]) -> bool {
        let n = x.len() - 1;
        let Some((margins, normals)) = constraints_at(self.problem, &x[..n]) else { return false };
        for (k, row) in jacobian.chunks_exact_mut(n + 1).enumerate() {
            eased[k] = margins[k] / self.units[k] + x[n];
            row.iter_mut().zip(&normals[k * n..]).for_each(|(entry, a)| *entry = a / self.units[k]);
            row[n] = 1.0;
        }
        true
    }
}
