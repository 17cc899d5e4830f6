//! A local solve in the logarithms of the unknowns that span decades.
//!
//! Data often fix a product or a ratio of rates. That valley is curved in the rates, where a run
//! takes hundreds of short steps along it, and straight in their logarithms.

use super::limits::Limits;
use super::local::minimise;
use super::outcome::LocalRun;
use super::problem::{Problem, Shape};

/// As [`minimise`]. Each unknown that `is_logged` has finite bounds above zero.
///
/// A rate far too small to matter has no slope here, so the end may be no minimum.
pub fn minimise_in_logs(
    problem: &mut dyn Problem,
    bounds: &[(f64, f64)],
    is_logged: &[bool],
    start: &[f64],
    limits: &Limits,
) -> LocalRun {
    let inward = |i: usize, x: f64| {
        let (lower, upper) = bounds[i];
        if is_logged[i] { x.clamp(lower, upper).ln() } else { x }
    };
    let both_inward = |(i, &(lower, upper))| (inward(i, lower), inward(i, upper));
    let inner: Vec<(f64, f64)> = bounds.iter().enumerate().map(both_inward).collect();
    let start: Vec<f64> = start.iter().enumerate().map(|(i, &x)| inward(i, x)).collect();
    let limits = Limits { unit_scales: is_logged.to_vec(), ..limits.clone() };
    let mut logged = InLogs { problem, bounds, is_logged };
    let run = minimise(&mut logged, &inner, &start, &limits);
    LocalRun { x: logged.outward(&run.x), ..run }
}

struct InLogs<'a> {
    problem: &'a mut dyn Problem,
    bounds: &'a [(f64, f64)],
    is_logged: &'a [bool],
}

impl InLogs<'_> {
    fn outward(&self, logs: &[f64]) -> Vec<f64> {
        let value = |(i, &log): (usize, &f64)| match self.bounds[i] {
            _ if !self.is_logged[i] => log,
            (lower, _) if log <= lower.ln() => lower,
            (_, upper) if log >= upper.ln() => upper,
            (lower, upper) => log.exp().clamp(lower, upper),
        };
        logs.iter().enumerate().map(value).collect()
    }

    /// Turns rows of slopes by `x` into slopes by the logarithms.
    fn chain(&self, x: &[f64], rows: &mut [f64]) {
        let factors = x.iter().zip(self.is_logged).map(|(&x, &is)| if is { x } else { 1.0 });
        rows.iter_mut().zip(factors.cycle()).for_each(|(slope, factor)| *slope *= factor);
    }
}

impl Problem for InLogs<'_> {
    fn shape(&self) -> Shape {
        self.problem.shape()
    }

    fn values(&mut self, logs: &[f64], values: &mut [f64]) -> bool {
        let x = self.outward(logs);
        self.problem.values(&x, values)
    }

    fn derivatives(&mut self, logs: &[f64], jacobian: &mut [f64]) -> bool {
        let x = self.outward(logs);
        let is_defined = self.problem.derivatives(&x, jacobian);
        self.chain(&x, jacobian);
        is_defined
    }

    fn root_curvature(&mut self, logs: &[f64]) -> Option<Vec<f64>> {
        let x = self.outward(logs);
        let mut rows = self.problem.root_curvature(&x)?;
        self.chain(&x, &mut rows);
        Some(rows)
    }

    fn magnitude(&self, unknown: usize) -> f64 {
        self.problem.magnitude(unknown)
    }

    fn work(&self) -> u64 {
        self.problem.work()
    }

    fn should_stop(&self) -> bool {
        self.problem.should_stop()
    }

    fn constraint_count(&self) -> usize {
        self.problem.constraint_count()
    }

    fn constraints(&mut self, logs: &[f64], margins: &mut [f64], jacobian: &mut [f64]) -> bool {
        let x = self.outward(logs);
        let is_defined = self.problem.constraints(&x, margins, jacobian);
        self.chain(&x, jacobian);
        is_defined
    }
}
