//! The objectives of a study, as problems for the optimiser.

use std::ops::Range;

use calibrant_infer::Watcher;
use calibrant_infer::fit::{Problem, Shape};
use calibrant_solve::Tolerance;
use calibrant_study::posterior::{Likelihood, LikelihoodWorker};
use calibrant_study::prior::Steps;
use calibrant_study::study::Study;

use super::residuals::{Share, series_ranges, shares};
use super::{Objective, penalty};

/// Tight enough for the sixth digit of an objective.
pub(crate) const TOLERANCE: Tolerance = Tolerance { relative: 1e-8, ..Tolerance::DEFAULT };

/// The range of each unknown's prior.
pub fn bounds(study: &Study) -> Vec<(f64, f64)> {
    study
        .prior()
        .unknowns
        .iter()
        .map(|unknown| (unknown.marginal.low, unknown.marginal.high))
        .collect()
}

/// One of a study's objectives, with the memory to evaluate it on one thread.
pub(crate) struct StudyProblem<'a> {
    likelihood: &'a Likelihood<'a>,
    worker: LikelihoodWorker<'a>,
    objective: Objective,
    series: Vec<Range<usize>>,
    /// Each unknown's usual size under its prior.
    magnitudes: Vec<f64>,
    /// The usual size of each constraint's terms, which its margin is measured in.
    constraint_units: Vec<f64>,
    /// In least squares, the knots' steps and their weight as further residuals.
    penalty: Option<(&'a Steps, f64)>,
    /// The point whose solution the solver holds.
    solved_at: Option<Vec<f64>>,
    work: u64,
    watcher: &'a dyn Watcher,
}

/// A point, and the objective there.
pub(crate) struct Scored {
    pub objective: f64,
    pub x: Vec<f64>,
}

/// The first of the lowest.
pub(super) fn lowest(points: impl Iterator<Item = Scored>) -> Option<Scored> {
    points.min_by(|a, b| a.objective.total_cmp(&b.objective))
}

impl<'a> StudyProblem<'a> {
    pub fn new(likelihood: &'a Likelihood<'a>, objective: Objective) -> Self {
        let prior = likelihood.study.prior();
        let at = |level| prior.unknowns.iter().map(move |unknown| unknown.marginal.quantile(level));
        let magnitudes: Vec<f64> =
            at(0.1).zip(at(0.9)).map(|(low, high)| low.abs().max(high.abs())).collect();
        let mut normals = vec![0.0; prior.constraints.len() * magnitudes.len()];
        prior.slack_jacobian(&at(0.5).collect::<Vec<_>>(), &mut normals);
        let unit = |k: usize| {
            let terms = magnitudes.iter().zip(&normals[k * magnitudes.len()..]);
            Some(terms.map(|(x, a)| (a * x).abs()).sum::<f64>()).filter(|unit| unit.is_normal())
        };
        let steps = prior.steps.as_ref().filter(|_| objective.is_least_squares());
        Self {
            penalty: steps
                .map(|steps| (steps, penalty::weight(likelihood, objective, steps.count()))),
            likelihood,
            worker: likelihood.worker(),
            objective,
            series: series_ranges(likelihood),
            constraint_units: (0..prior.constraints.len())
                .map(|k| unit(k).unwrap_or(1.0))
                .collect(),
            magnitudes,
            solved_at: None,
            work: 0,
            watcher: &(),
        }
    }

    /// Its solves end once `watcher` says to stop.
    pub fn watched_by(self, watcher: &'a dyn Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Solves the model within `factor` times the likelihood's tolerance.
    pub fn tightened(mut self, factor: f64) -> Self {
        self.worker.solver.loosen(factor);
        Self { solved_at: None, ..self }
    }

    pub fn without_constraints(self) -> Self {
        Self { constraint_units: Vec::new(), ..self }
    }

    /// The objective at `x`, where it is defined and the constraints hold.
    pub fn score(&mut self, x: &[f64]) -> Option<f64> {
        let shape = self.shape();
        let mut values = vec![0.0; shape.count()];
        let slacks = self.likelihood.study.prior().slacks(x);
        let is_defined = slacks.iter().all(|&slack| slack >= 0.0) && self.values(x, &mut values);
        Some(shape.objective(&values)).filter(|score| is_defined && score.is_finite())
    }

    pub fn scored(&mut self, x: Vec<f64>) -> Option<Scored> {
        Some(Scored { objective: self.score(&x)?, x })
    }

    /// The least change that matters in an objective of this `size`, near the last point solved.
    pub fn resolution(&self, size: f64) -> f64 {
        let probes = self.worker.solver.last_values();
        let all = self.series.iter().flat_map(|series| shares(self.likelihood, series, probes));
        match self.objective {
            // The second terms are the solver's error, which is all that a perfect fit leaves.
            Objective::RelativeNorm => 1e-4 * size + 1e-6,
            Objective::SumOfSquares => {
                1e-4 * size + 1e-12 * all.map(|share| share.data * share.data).sum::<f64>()
            }
            Objective::Likelihood | Objective::Posterior => 1e-3 + 1e-7 * size.abs(),
        }
    }

    /// Each observation's residual at `x` or, under a likelihood, its log density.
    pub fn contributions(&mut self, x: &[f64]) -> Option<Vec<f64>> {
        let terms = &self.likelihood.terms;
        if self.objective.is_least_squares() {
            let mut residuals = vec![0.0; self.shape().count()];
            return self.values(x, &mut residuals).then_some(residuals);
        }
        self.solved_at = None;
        let noises = self.worker.noises(x).ok()?;
        terms
            .iter()
            .zip(noises)
            .map(|(term, noise)| Some(noise.log_density(term.reading?)))
            .collect()
    }

    /// Solves for the likelihood at `x` unless that was the last point. Tells whether it is finite.
    fn holds(&mut self, x: &[f64]) -> bool {
        self.solved_at.as_deref() == Some(x)
            || (self.values(x, &mut [0.0]) && self.solved_at.is_some())
    }

    /// Adds the steps of the last solve to the work done.
    fn charge(&mut self) {
        /// About how many explicit steps take as long as an implicit one.
        const IMPLICIT: u64 = 10;
        let solver = &self.worker.solver;
        self.work += 1 + solver.steps() as u64 * if solver.was_stiff() { IMPLICIT } else { 1 };
    }

    /// Whether the model can be solved at `x`, and gives the data no chance at all.
    pub fn rules_out(&mut self, x: &[f64]) -> bool {
        self.solved_at = None;
        self.worker.log_likelihood(x, None) == Ok(f64::NEG_INFINITY)
    }

    /// Why the objective is undefined at `x`.
    pub fn failure_at(&mut self, x: &[f64]) -> String {
        self.solved_at = None;
        match self.worker.log_likelihood(x, None) {
            Err(failure) => failure.to_string(),
            Ok(log) if !log.is_finite() => self.worker.impossibility(),
            Ok(_) => "the objective or its derivatives are not finite".to_owned(),
        }
    }
}

/// The norm that a series' residuals are divided by, if they are.
fn divisor(objective: Objective, shares: impl Iterator<Item = Share>) -> Option<f64> {
    let norm = shares.map(|share| share.data * share.data).sum::<f64>().sqrt();
    (objective == Objective::RelativeNorm && norm != 0.0).then_some(norm)
}

impl Problem for StudyProblem<'_> {
    fn shape(&self) -> Shape {
        let knots = self.penalty.map(|(steps, _)| steps.count());
        let lengths = self.series.iter().map(Range::len).chain(knots);
        match self.objective {
            Objective::RelativeNorm => Shape::SumOfNorms(lengths.collect()),
            Objective::SumOfSquares => Shape::SumOfSquares(lengths.sum()),
            Objective::Likelihood | Objective::Posterior => Shape::Smooth,
        }
    }

    fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        if !self.objective.is_least_squares() {
            let log_likelihood = self.worker.log_likelihood(x, None);
            self.charge();
            self.solved_at = log_likelihood.is_ok_and(f64::is_finite).then(|| x.to_vec());
            let Ok(log_likelihood) = log_likelihood else { return false };
            values[0] = -log_likelihood;
            if self.objective == Objective::Posterior {
                values[0] -= self.likelihood.study.prior().log_density(x);
            }
            return true;
        }
        self.solved_at = self.worker.solver.values(x).is_ok().then(|| x.to_vec());
        self.charge();
        if self.solved_at.is_none() {
            return false;
        }
        let probes = self.worker.solver.last_values();
        for series in &self.series {
            let shares = || shares(self.likelihood, series, probes);
            let norm = divisor(self.objective, shares()).unwrap_or(1.0);
            for (value, share) in values[series.clone()].iter_mut().zip(shares()) {
                *value = share.residual / norm;
            }
        }
        if let Some((steps, weight)) = self.penalty {
            steps.values(x, weight, &mut values[self.likelihood.terms.len()..]);
        }
        true
    }

    fn derivatives(&mut self, x: &[f64], jacobian: &mut [f64]) -> bool {
        let n = x.len();
        if !self.objective.is_least_squares() {
            if !self.holds(x) || self.worker.last_gradient(jacobian).is_err() {
                return false;
            }
            self.charge();
            let mut prior = vec![0.0; n];
            if self.objective == Objective::Posterior {
                self.likelihood.study.prior().log_density_gradient(x, &mut prior);
            }
            jacobian.iter_mut().zip(prior).for_each(|(slope, prior)| *slope = -*slope - prior);
            return true;
        }
        if self.solved_at.as_deref() != Some(x) && self.contributions(x).is_none() {
            return false;
        }
        self.charge();
        let probes = &self.worker.solver.last_values().to_vec();
        let Ok(slopes) = self.worker.solver.last_jacobian() else { return false };
        for series in &self.series {
            let shares = || shares(self.likelihood, series, probes);
            let log_per =
                |share: &Share, i: usize| share.factor * slopes[(share.probe + 1) * n + i];
            // Where `per` depends on the unknowns, so do the data's shares and their norm.
            let (norm, mut log_norm) = (divisor(self.objective, shares()), vec![0.0; n]);
            for (share, norm) in shares().filter_map(|share| Some((share, norm?))) {
                for (i, slope) in log_norm.iter_mut().enumerate() {
                    *slope -= (share.data / norm).powi(2) * log_per(&share, i);
                }
            }
            for (row, share) in jacobian[series.start * n..].chunks_exact_mut(n).zip(shares()) {
                let is_met = share.is_censored && share.residual == 0.0;
                for (i, slope) in row.iter_mut().enumerate() {
                    let direct =
                        if is_met { 0.0 } else { share.factor * slopes[share.probe * n + i] };
                    let through_per = share.residual * (log_per(&share, i) + log_norm[i]);
                    *slope = (direct - through_per) / norm.unwrap_or(1.0);
                }
            }
        }
        if let Some((steps, weight)) = self.penalty {
            steps.slopes(x, weight, &mut jacobian[self.likelihood.terms.len() * n..]);
        }
        true
    }

    fn root_curvature(&mut self, x: &[f64]) -> Option<Vec<f64>> {
        if self.objective.is_least_squares() || !self.holds(x) {
            return None;
        }
        let mut rows = self.worker.last_root_information(x.len()).ok()?;
        if self.objective == Objective::Posterior {
            // One difference gives the curvatures of all independent marginals, and a rough figure
            // will do for the others: it shapes the steps but not the optimum.
            let (prior, n) = (self.likelihood.study.prior(), x.len());
            let near: Vec<f64> = x.iter().map(|x| x * (1.0 - 1e-6) + 1e-100).collect();
            let [here, there] = [x, &near].map(|x| {
                let mut gradient = vec![0.0; n];
                prior.log_density_gradient(x, &mut gradient);
                gradient
            });
            for i in 0..n {
                let root = ((here[i] - there[i]) / (near[i] - x[i])).max(0.0).sqrt();
                rows.extend((0..n).map(|j| if j == i { root } else { 0.0 }));
            }
        }
        Some(rows)
    }

    fn magnitude(&self, unknown: usize) -> f64 {
        self.magnitudes.get(unknown).copied().unwrap_or(1.0)
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn should_stop(&self) -> bool {
        self.watcher.should_stop()
    }

    fn constraint_count(&self) -> usize {
        self.constraint_units.len()
    }

    fn constraints(&mut self, x: &[f64], margins: &mut [f64], jacobian: &mut [f64]) -> bool {
        /// Keeps an optimum on `a < b` just inside, where the prior admits it too.
        const CLEARANCE: f64 = 1e-12;
        let prior = self.likelihood.study.prior();
        prior.slack_jacobian(x, jacobian);
        let rows = prior.slacks(x).into_iter().zip(&self.constraint_units);
        for (k, (slack, unit)) in rows.enumerate() {
            let normal = &mut jacobian[k * x.len()..][..x.len()];
            let terms: f64 = normal.iter().zip(x).map(|(a, x)| (a * x).abs()).sum();
            margins[k] = (slack - CLEARANCE * terms) / unit;
            normal.iter_mut().for_each(|a| *a /= unit);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use calibrant_study::study::{File, StudyFiles};

    use super::*;

    #[test]
    fn derivatives_equal_finite_differences() {
        let model = "time day from 0
            compartment X = start
            compartment N = 100
            flow X -> : k * X
            flow N -> : 0.1 * k * N
            output x = X / 50 per N
            output lost = total(k * X)
            observe x ~ normal(sd = noise)
            observe lost ~ lognormal(sd = 0.2)
            parameter k
            parameter start
            parameter noise
            k ~ lognormal(median = 0.3, sd = 1)
            start ~ normal(mean = 40, sd = 10)
            noise ~ exponential(rate = 1)";
        let data = "time,x,lost\n0,81,9\n1,60,<5\n2,41,<50\n3,>40,4\n";
        let files = StudyFiles::new(
            "decay",
            File::new("m.cal", model),
            None,
            Some(File::new("d.csv", data)),
        );
        let study = Study::load(files).unwrap();
        let likelihood = Likelihood::new(&study, Tolerance::TIGHT).unwrap();
        for objective in [
            Objective::RelativeNorm,
            Objective::SumOfSquares,
            Objective::Likelihood,
            Objective::Posterior,
        ] {
            let mut problem = StudyProblem::new(&likelihood, objective);
            let (x, count) = ([0.35, 37.0, 4.0], problem.shape().count());
            let mut jacobian = vec![0.0; 3 * count];
            assert!(problem.derivatives(&x, &mut jacobian));
            for i in 0..3 {
                let [above, below] = [1.0 + 1e-5, 1.0 - 1e-5].map(|factor| {
                    let (mut moved, mut values) = (x, vec![0.0; count]);
                    moved[i] *= factor;
                    assert!(problem.values(&moved, &mut values));
                    values
                });
                for row in 0..count {
                    let difference = (above[row] - below[row]) / (2e-5 * x[i]);
                    let error = (difference - jacobian[3 * row + i]).abs();
                    assert!(
                        error < 1e-6 * (difference.abs() + 1e-2),
                        "{objective:?}, row {row}, unknown {i}"
                    );
                }
            }
        }
    }
}
