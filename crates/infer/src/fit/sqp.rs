//! One iteration of the local solver: damped sequential quadratic programming.
//!
//! A step minimises the model of [`Subproblem`] plus a Levenberg–Marquardt term, and is kept if
//! it lowers an exact penalty function. argmin's executor owns the loop.

use argmin::core::{IterState, KV, Solver, TerminationReason, TerminationStatus};
use calibrant_core::numeric::{add_scaled, largest_magnitude};

use super::crawl::Crawl;
use super::curvature::Curvature;
use super::dense::{add_product, dot, norm};
use super::limits::Limits;
use super::outcome::Exit;
use super::point::{Evaluator, Point};
use super::problem::Shape;
use super::subproblem::{Prices, Step, Subproblem, shortfall};

pub(super) type State = IterState<(), (), (), (), (), f64>;

/// The solver's memory between iterations.
pub(super) struct Sqp<'a> {
    limits: &'a Limits,
    pub point: Point,
    /// The lowest feasible point passed through, for a run that is cut short outside the region.
    pub best_feasible: Option<Point>,
    pub optimality: Option<f64>,
    pub exit: Option<Exit>,
    step: Step,
    curvature: Curvature,
    prices: Prices,
    /// The length of each constraint's scaled gradient at the start.
    units: Vec<f64>,
    /// The size below which the objective counts as zero.
    floor: f64,
    iterations: u64,
    /// Steps considered from points that were already optimal.
    polished: u64,
    /// Steps in a row that gained next to nothing.
    idle_steps: usize,
    /// The objective when the curvature was last forgotten.
    restarted_at: f64,
    crawl: Crawl,
}

impl<'a> Sqp<'a> {
    /// Starts from a point whose derivatives are known.
    pub fn new(evaluator: &Evaluator, point: Point, limits: &'a Limits) -> Self {
        let n = point.x.len();
        let scales = point.scales(evaluator);
        let scaled = |row: &[f64]| row.iter().zip(&scales).map(|(a, s)| a * s).collect::<Vec<_>>();
        let units = point.normals.chunks_exact(n).zip(&point.margins).map(|(normal, margin)| {
            Some(norm(&scaled(normal)).max(margin.abs())).filter(|&unit| unit > 0.0).unwrap_or(1.0)
        });
        let weights = exact_weights(&evaluator.shape, &point.values);
        let slope = largest_magnitude(&scaled(&point.lagrangian_gradient(&weights, &[])));
        let slope = if slope > 0.0 { slope } else { 1.0 };
        let multipliers = vec![0.0; point.margins.len()];
        Self {
            limits,
            units: units.collect(),
            step: Step { change: vec![0.0; n], weights, multipliers, slack: 0.0, objective: 0.0 },
            curvature: Curvature::new(n),
            prices: Prices { damping: 2.0 * slope, penalty: slope },
            floor: if evaluator.shape == Shape::Smooth { slope.min(1.0) } else { 1e-100 },
            best_feasible: None,
            optimality: None,
            exit: None,
            iterations: 0,
            polished: 0,
            idle_steps: 0,
            restarted_at: f64::INFINITY,
            crawl: Crawl::START,
            point,
        }
    }

    fn size(&self) -> f64 {
        self.point.objective.abs().max(self.floor)
    }

    fn is_feasible(&self) -> bool {
        self.point.violation() <= self.limits.constraint_tolerance
    }

    /// Takes one step, or says why there is none to take.
    fn iterate(&mut self, evaluator: &mut Evaluator) -> Result<(), Exit> {
        let (shape, bounds, units) =
            (evaluator.shape.clone(), evaluator.bounds, self.units.clone());
        if self.limits.stops_crawling
            && self.crawl.review(self.iterations, self.point.objective, evaluator)
            && self.is_feasible()
        {
            return Err(Exit::SmallChange);
        }
        let scales = self.point.scales(evaluator);
        let curvature = self.curvature.scaled(self.point.hessian.as_deref(), &scales);
        let mut model = Subproblem::new(&shape, &self.point, bounds, &scales, &units, curvature);
        let violation = shortfall(&self.point.margins, &units);
        let (mut growth, mut failed) = (2.0, false);
        self.optimality = None;
        loop {
            self.propose(&mut model, violation);
            let optimality = self.first_order_optimality(evaluator, &scales);
            self.optimality =
                Some(self.optimality.map_or(optimality, |least| least.min(optimality)));
            let length = largest_magnitude(&self.step.change);
            if optimality <= self.limits.optimality_tolerance && self.is_feasible() {
                let was_refused = growth > 2.0;
                if was_refused || !self.polishes(length, evaluator) {
                    return Err(Exit::Optimal);
                }
            }
            self.limits.reached(evaluator.problem, evaluator.evaluations).map_or(Ok(()), Err)?;
            if self.limits.max_work.is_some_and(|most| evaluator.work() >= most) {
                return Err(Exit::OutOfWork);
            }
            if length <= self.limits.step_tolerance || !self.prices.damping.is_finite() {
                // Steps that shrank because the objective is undefined nearby show no minimum.
                let exit = if failed { Exit::Failed } else { Exit::SmallStep };
                return self.stall(exit, evaluator);
            }
            let merit = self.prices.merit(self.point.objective, violation);
            let promised = merit - self.prices.merit(self.step.objective, self.step.slack);
            let is_futile = growth > 2.0 && self.least_gain().is_some_and(|least| promised < least);
            if is_futile && !failed && self.is_feasible() {
                return Err(Exit::SmallChange);
            }
            failed = false;
            if promised > 0.0 {
                match self.try_step(evaluator, &mut model, &scales, merit - 0.75 * promised) {
                    Some((mut trial, reached)) if merit - reached > 1e-4 * promised => {
                        if evaluator.differentiate(&mut trial) {
                            self.accept(trial, &shape, &scales, (merit - reached) / promised);
                            return self.note_gain(merit - reached, evaluator);
                        }
                        failed = true;
                    }
                    trial => failed = trial.is_none(),
                }
            }
            // Damping far below the model's own curvature would leave the step as it was.
            let felt = promised.abs() / dot(&self.step.change, &self.step.change);
            self.prices.damping = (self.prices.damping * growth).max(0.1 * felt);
            growth *= 2.0;
        }
    }

    /// Whether to take a step of this `length` from a point that is already optimal.
    fn polishes(&mut self, length: f64, evaluator: &Evaluator) -> bool {
        let limits = self.limits;
        (self.polished, self.idle_steps) = (self.polished + 1, 0);
        self.polished <= limits.polishing_steps
            && length > limits.step_tolerance.max(0.01 * limits.optimality_tolerance)
            && self.iterations + 1 < limits.max_iterations
            && limits.reached(evaluator.problem, evaluator.evaluations).is_none()
    }

    /// Solves the model, raising the penalty until the step makes headway on the constraints.
    fn propose(&mut self, model: &mut Subproblem, violation: f64) {
        for _ in 0..12 {
            self.step.change.fill(0.0);
            model.solve(&self.point.values, &self.point.margins, self.prices, &mut self.step);
            if self.step.slack <= 0.5 * violation + 1e-15
                || self.prices.penalty > 1e12 * self.size()
            {
                break;
            }
            self.prices.penalty *= 10.0;
        }
        // A penalty far above the multipliers would forbid any step along a curved constraint.
        let needed: f64 = self.step.multipliers.iter().sum();
        let relaxed = (0.5 * self.prices.penalty).max(1e-6 * self.size());
        self.prices.penalty = relaxed.max(2.0 * needed);
    }

    /// The end of the step and its merit, corrected for curvature unless it reaches `target`.
    fn try_step(
        &mut self,
        evaluator: &mut Evaluator,
        model: &mut Subproblem,
        scales: &[f64],
        target: f64,
    ) -> Option<(Point, f64)> {
        const MOST_CORRECTIONS: usize = 3;
        let is_smooth = evaluator.shape == Shape::Smooth;
        let mut visit = |model: &Subproblem, step: &Step| {
            let end = model.end_of(step, &self.point.x, scales, evaluator.bounds);
            let point = evaluator.evaluate(end)?;
            let merit = self.prices.merit(point.objective, shortfall(&point.margins, &self.units));
            Some((point, merit))
        };
        let (mut best, mut least) = visit(model, &self.step)?;
        let mut step = self.step.clone();
        for _ in 0..MOST_CORRECTIONS {
            if least <= target || (is_smooth && shortfall(&best.margins, &self.units) == 0.0) {
                break;
            }
            let (values, margins) = model.corrected(&step, &best);
            model.solve(&values, &margins, self.prices, &mut step);
            match visit(model, &step) {
                Some((corrected, merit)) if merit < least => (best, least) = (corrected, merit),
                _ => break,
            }
        }
        Some((best, least))
    }

    fn multipliers(&self) -> Vec<f64> {
        self.step.multipliers.iter().zip(&self.units).map(|(m, unit)| m / unit).collect()
    }

    /// Moves to `trial`, where the gain was `agreement` times what the model promised.
    fn accept(&mut self, trial: Point, shape: &Shape, scales: &[f64], agreement: f64) {
        let multipliers = self.multipliers();
        let mut change = trial.lagrangian_gradient(&self.step.weights, &multipliers);
        let before = self.point.lagrangian_gradient(&self.step.weights, &multipliers);
        let step: Vec<f64> = trial.x.iter().zip(&self.point.x).map(|(a, b)| a - b).collect();
        add_scaled(&mut change, -1.0, &before);
        if let Some(hessian) = &trial.hessian {
            add_product(&mut change, -1.0, hessian, &step);
        }
        // What happens to the slope of an unknown that rests on its bound is beside the point.
        change.iter_mut().zip(&step).filter(|(_, s)| **s == 0.0).for_each(|(y, _)| *y = 0.0);
        self.curvature.update(
            *shape == Shape::Smooth && trial.hessian.is_none(),
            &step,
            change,
            scales,
        );
        let lowest = self.best_feasible.as_ref().map_or(f64::INFINITY, |best| best.objective);
        let keep = self.point.objective < lowest && self.is_feasible();
        let left = std::mem::replace(&mut self.point, trial);
        if keep {
            self.best_feasible = Some(left);
        }
        // Nielsen's rule.
        self.prices.damping *= (1.0 - (2.0 * agreement - 1.0).powi(3)).max(0.2);
        self.prices.damping = self.prices.damping.max(1e-14 * self.size());
    }

    fn note_gain(&mut self, gain: f64, evaluator: &Evaluator) -> Result<(), Exit> {
        const NEGLIGIBLE: f64 = 1e-11;
        const PATIENCE: usize = 5;
        let least = self.least_gain().unwrap_or(NEGLIGIBLE * self.size());
        self.idle_steps = if gain < least { self.idle_steps + 1 } else { 0 };
        if self.idle_steps < PATIENCE { Ok(()) } else { self.stall(Exit::SmallChange, evaluator) }
    }

    fn least_gain(&self) -> Option<f64> {
        self.limits.least_gain.map(|share| share * self.size())
    }

    /// Ends the run, unless stale curvature may be what holds it back.
    fn stall(&mut self, exit: Exit, evaluator: &Evaluator) -> Result<(), Exit> {
        let progress = self.restarted_at - self.point.objective;
        if self.curvature.is_empty()
            || progress <= 1e-8 * self.size()
            || self.least_gain().is_some()
        {
            return Err(if self.is_feasible() { exit } else { Exit::Infeasible });
        }
        let fresh = Self::new(evaluator, self.point.clone(), self.limits);
        (self.curvature, self.prices, self.units) = (fresh.curvature, fresh.prices, fresh.units);
        (self.restarted_at, self.idle_steps) = (self.point.objective, 0);
        Ok(())
    }

    /// The largest relative gain that first derivatives promise from a large change in one
    /// unknown, within its bounds, or from closing a constraint's margin.
    fn first_order_optimality(&self, evaluator: &Evaluator, scales: &[f64]) -> f64 {
        let Point { x, values, margins, objective, .. } = &self.point;
        let mut weights = exact_weights(&evaluator.shape, values);
        let multipliers = self.multipliers();
        let mut gain = dot(&multipliers, margins).abs();
        if let Shape::SumOfNorms(_) = evaluator.shape {
            // At a kink any slope up to 1 will do, and the model has found the one that balances.
            for group in evaluator.shape.groups() {
                let distance = norm(&values[group.clone()]);
                if distance <= 1e-8 * objective {
                    weights[group.clone()].copy_from_slice(&self.step.weights[group]);
                    gain += distance;
                }
            }
        }
        let gradient = self.point.lagrangian_gradient(&weights, &multipliers);
        for (i, (slope, (lower, upper))) in gradient.iter().zip(evaluator.bounds).enumerate() {
            let room = if *slope > 0.0 { x[i] - lower } else { upper - x[i] };
            gain = gain.max(slope.abs() * room.min(scales[i]));
        }
        if evaluator.shape == Shape::Smooth {
            return gain / self.size();
        }
        // Residuals can't do better than vanish, so a perfect fit is judged by how near it is.
        let reach = |row: &[f64]| row.iter().zip(x).map(|(j, x)| (j * x).abs()).sum::<f64>();
        let rows = self.point.jacobian.chunks_exact(x.len()).zip(values);
        let misfit = rows.map(|(row, r)| r.abs() / reach(row)).fold(0.0, f64::max);
        (gain / self.size()).min(1e5 * misfit)
    }
}

/// The slope of the objective in each value.
fn exact_weights(shape: &Shape, values: &[f64]) -> Vec<f64> {
    match shape {
        Shape::Smooth => vec![1.0],
        Shape::SumOfSquares(_) => values.iter().map(|r| 2.0 * r).collect(),
        Shape::SumOfNorms(_) => {
            let direction = |group: std::ops::Range<usize>| {
                let length = norm(&values[group.clone()]).max(f64::MIN_POSITIVE);
                values[group].iter().map(move |r| r / length)
            };
            shape.groups().flat_map(direction).collect()
        }
    }
}

impl<'a> Solver<&mut Evaluator<'a>, State> for Sqp<'_> {
    fn name(&self) -> &str {
        "damped SQP"
    }

    fn next_iter(
        &mut self,
        problem: &mut argmin::core::Problem<&mut Evaluator<'a>>,
        state: State,
    ) -> Result<(State, Option<KV>), argmin::core::Error> {
        self.iterations = state.iter;
        self.exit = match problem.problem.as_mut() {
            Some(evaluator) => self.iterate(evaluator).err(),
            None => Some(Exit::Failed),
        };
        Ok((state.cost(self.point.objective), None))
    }

    fn terminate(&mut self, _state: &State) -> TerminationStatus {
        self.exit.map_or(TerminationStatus::NotTerminated, |exit| {
            TerminationStatus::Terminated(TerminationReason::SolverExit(exit.meaning().to_owned()))
        })
    }
}
