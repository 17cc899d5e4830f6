//! A point with everything that has been evaluated there, and the evaluator that counts the cost.

use super::dense::{add_rows, gram, norm};
use super::problem::{Problem, Shape};

/// The problem's values and constraints at `x`.
#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    pub objective: f64,
    /// Empty until [`Evaluator::differentiate`] fills it.
    pub jacobian: Vec<f64>,
    /// The problem's own estimate of its Hessian, if it has one.
    pub hessian: Option<Vec<f64>>,
    pub margins: Vec<f64>,
    pub normals: Vec<f64>,
}

/// A problem and its bounds.
pub(super) struct Evaluator<'a> {
    pub problem: &'a mut dyn Problem,
    pub shape: Shape,
    pub bounds: &'a [(f64, f64)],
    /// See [`Limits::unit_scales`](super::Limits).
    pub unit_scales: &'a [bool],
    pub evaluations: u64,
    pub failures: u64,
    work_before: u64,
}

fn all_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| number.is_finite())
}

/// The constraints' margins and Jacobian, where the margins are defined.
pub(super) fn constraints_at(problem: &mut dyn Problem, x: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
    let count = problem.constraint_count();
    let (mut margins, mut normals) = (vec![0.0; count], vec![0.0; count * x.len()]);
    let defined = count == 0 || problem.constraints(x, &mut margins, &mut normals);
    (defined && all_finite(&margins) && all_finite(&normals)).then_some((margins, normals))
}

/// What a constraint's margin is measured against: the size of its terms, but at most 1.
///
/// An absolute tolerance alone would let `a < b` fail outright when both are around 1e-7.
pub(super) fn margin_unit(normal: &[f64], x: &[f64]) -> f64 {
    normal.iter().zip(x).map(|(a, x)| (a * x).abs()).sum::<f64>().clamp(1e-9, 1.0)
}

/// The most by which any constraint is broken, each in its own unit.
pub(super) fn violation(x: &[f64], margins: &[f64], normals: &[f64]) -> f64 {
    let each = margins.iter().zip(normals.chunks_exact(x.len().max(1)));
    each.map(|(margin, normal)| -margin / margin_unit(normal, x)).fold(0.0, f64::max)
}

impl<'a> Evaluator<'a> {
    pub fn new(problem: &'a mut dyn Problem, bounds: &'a [(f64, f64)]) -> Self {
        let work_before = problem.work();
        Self {
            shape: problem.shape(),
            problem,
            bounds,
            unit_scales: &[],
            evaluations: 0,
            failures: 0,
            work_before,
        }
    }

    /// What this evaluator's calls have cost.
    pub fn work(&self) -> u64 {
        self.problem.work() - self.work_before
    }

    /// Whether an unknown's bounds leave it one value.
    pub fn is_pinned(&self, unknown: usize) -> bool {
        let (lower, upper) = self.bounds[unknown];
        lower == upper
    }

    pub fn evaluate(&mut self, x: Vec<f64>) -> Option<Point> {
        self.evaluations += 1;
        let mut values = vec![0.0; self.shape.count()];
        let point = constraints_at(self.problem, &x).and_then(|(margins, normals)| {
            let defined = all_finite(&x) && self.problem.values(&x, &mut values);
            let objective = self.shape.objective(&values);
            let point = Point {
                x,
                values,
                objective,
                jacobian: Vec::new(),
                hessian: None,
                margins,
                normals,
            };
            (defined && objective.is_finite()).then_some(point)
        });
        self.failures += u64::from(point.is_none());
        point
    }

    pub fn differentiate(&mut self, point: &mut Point) -> bool {
        point.jacobian.resize(point.values.len() * point.x.len(), 0.0);
        let defined = self.problem.derivatives(&point.x, &mut point.jacobian);
        // An unknown that is pinned by its bounds needs no derivative, and may have none.
        for i in (0..self.bounds.len()).filter(|&i| self.is_pinned(i)) {
            point.jacobian.iter_mut().skip(i).step_by(point.x.len()).for_each(|slope| *slope = 0.0);
        }
        let defined = defined && all_finite(&point.jacobian);
        self.failures += u64::from(!defined);
        let root = self.problem.root_curvature(&point.x);
        point.hessian = root.map(|rows| gram(&rows, point.x.len())).filter(|h| all_finite(h));
        defined
    }
}

impl Point {
    pub fn violation(&self) -> f64 {
        violation(&self.x, &self.margins, &self.normals)
    }

    /// The gradient of `weights·values - multipliers·margins`.
    pub fn lagrangian_gradient(&self, weights: &[f64], multipliers: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.x.len()];
        add_rows(&mut gradient, 1.0, &self.jacobian, weights);
        add_rows(&mut gradient, -1.0, &self.normals, multipliers);
        gradient
    }

    /// For each unknown, a change that counts as large.
    ///
    /// That is its own magnitude, or the change that would move the values by theirs (or a log
    /// density by about 1) if that is more, and never more than its range. Units then don't
    /// matter, and an unknown that has fallen to a tiny lower bound can leave it in one step.
    pub fn scales(&self, evaluator: &Evaluator) -> Vec<f64> {
        let scale = |(i, (x, (lower, upper))): (usize, (&f64, &(f64, f64)))| {
            if evaluator.unit_scales.get(i) == Some(&true) {
                return 1.0;
            }
            let width = upper - lower;
            let most =
                if width.is_finite() { width } else { x.abs().max(evaluator.problem.magnitude(i)) };
            let scale = x.abs().max(self.telling_change(i)).min(most);
            if scale > 0.0 { scale } else { most.max(f64::MIN_POSITIVE.sqrt()) }
        };
        self.x.iter().zip(evaluator.bounds).enumerate().map(scale).collect()
    }

    /// The change in an unknown that would move the values by their size, or a log density by 1.
    fn telling_change(&self, i: usize) -> f64 {
        let n = self.x.len();
        let column = self.jacobian.iter().skip(i).step_by(n);
        match &self.hessian {
            Some(hessian) => hessian[i * n + i].sqrt().recip(),
            None => norm(&self.values) / column.map(|slope| slope * slope).sum::<f64>().sqrt(),
        }
    }

    /// Whether changing an unknown by its `scale` would leave the fit as it is.
    pub fn is_flat(&self, i: usize, scale: f64) -> bool {
        const NEGLIGIBLE: f64 = 1e-4;
        // Under a log density, the misfit is about this many standard deviations at most.
        let misfit =
            if self.hessian.is_some() { self.objective.abs().sqrt().max(100.0) } else { 1.0 };
        let effect = scale / self.telling_change(i);
        effect <= NEGLIGIBLE * misfit || effect.is_nan()
    }
}
