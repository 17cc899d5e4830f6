//! The objectives of a study, as problems for the optimiser.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::data::Reading;
use crate::fit::{Problem, Shape};
use crate::ode::Tolerance;
use crate::posterior::{Likelihood, LikelihoodWorker};
use crate::study::Study;

/// Tight enough for the sixth digit of an objective.
pub(in crate::analysis) const TOLERANCE: Tolerance =
    Tolerance { relative: 1e-8, ..Tolerance::DEFAULT };

/// What a fit minimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// The sum over series of ‖model − data‖ / ‖data‖
    #[default]
    RelativeNorm,
    /// The sum of (model − data)² over all observations
    SumOfSquares,
    /// The negative log likelihood
    Likelihood,
    /// The negative log of likelihood times prior
    Posterior,
}

impl Objective {
    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::RelativeNorm => "relative-norm",
            Self::SumOfSquares => "sum-of-squares",
            Self::Likelihood => "likelihood",
            Self::Posterior => "posterior",
        }
    }

    pub(crate) fn is_least_squares(self) -> bool {
        matches!(self, Self::RelativeNorm | Self::SumOfSquares)
    }
}

/// The range of each unknown's prior.
pub(in crate::analysis) fn bounds(study: &Study) -> Vec<(f64, f64)> {
    study
        .prior
        .unknowns
        .iter()
        .map(|unknown| (unknown.marginal.low, unknown.marginal.high))
        .collect()
}

/// Model less data, which is zero wherever a censored reading is met.
pub(super) fn miss(model: f64, reading: Reading) -> f64 {
    match reading {
        Reading::Below(limit) | Reading::AtMost(limit) if model <= limit => 0.0,
        Reading::Above(limit) | Reading::AtLeast(limit) if model >= limit => 0.0,
        _ => model - reading.number(),
    }
}

/// What turns counts into shares. A row with nobody to count has no share, and so no weight.
pub(super) fn share_factor(per: f64) -> f64 {
    if per == 0.0 { 0.0 } else { per.recip() }
}

/// The ranges of a likelihood's terms that belong to one output.
pub(super) fn series_ranges(likelihood: &Likelihood) -> Vec<Range<usize>> {
    let output = |observation: usize| likelihood.study.observations[observation].output;
    let series = likelihood.terms.chunk_by(|a, b| output(a.observation) == output(b.observation));
    let range = |end: &mut usize, terms: &[_]| {
        *end += terms.len();
        Some(*end - terms.len()..*end)
    };
    series.scan(0, range).collect()
}

/// One of a study's objectives, with the memory to evaluate it on one thread.
pub(in crate::analysis) struct StudyProblem<'a> {
    likelihood: &'a Likelihood<'a>,
    worker: LikelihoodWorker<'a>,
    objective: Objective,
    series: Vec<Range<usize>>,
    constraint_count: usize,
}

impl<'a> StudyProblem<'a> {
    pub fn new(likelihood: &'a Likelihood<'a>, objective: Objective) -> Self {
        let (series, constraint_count) =
            (series_ranges(likelihood), likelihood.study.prior.constraints.len());
        Self { likelihood, worker: likelihood.worker(), objective, series, constraint_count }
    }

    pub fn without_constraints(self) -> Self {
        Self { constraint_count: 0, ..self }
    }

    /// Why the objective is undefined at `x`.
    pub fn failure_at(&mut self, x: &[f64]) -> String {
        match self.worker.log_likelihood(x, None) {
            Err(failure) => failure.to_string(),
            Ok(log) if !log.is_finite() => self.worker.impossibility(),
            Ok(_) => "the objective or its derivatives are not finite".to_owned(),
        }
    }
}

/// One observation on the scale of shares.
struct Share {
    probe: usize,
    factor: f64,
    data: f64,
    residual: f64,
    is_censored: bool,
}

fn shares<'a>(
    likelihood: &'a Likelihood,
    series: &Range<usize>,
    probes: &'a [f64],
) -> impl Iterator<Item = Share> + 'a {
    likelihood.terms[series.clone()].iter().map(move |term| {
        let reading = likelihood.study.observations[term.observation].row.reading;
        let (probe, factor) = (term.first_probe, share_factor(probes[term.first_probe + 1]));
        let (data, residual) = (factor * reading.number(), factor * miss(probes[probe], reading));
        Share { probe, factor, data, residual, is_censored: !matches!(reading, Reading::Exact(_)) }
    })
}

/// The norm that a series' residuals are divided by, if they are.
fn divisor(objective: Objective, shares: impl Iterator<Item = Share>) -> Option<f64> {
    let norm = shares.map(|share| share.data * share.data).sum::<f64>().sqrt();
    (objective == Objective::RelativeNorm && norm != 0.0).then_some(norm)
}

impl Problem for StudyProblem<'_> {
    fn shape(&self) -> Shape {
        match self.objective {
            Objective::RelativeNorm => {
                Shape::SumOfNorms(self.series.iter().map(Range::len).collect())
            }
            Objective::SumOfSquares => Shape::SumOfSquares(self.likelihood.terms.len()),
            Objective::Likelihood | Objective::Posterior => Shape::Smooth,
        }
    }

    fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        if !self.objective.is_least_squares() {
            let Ok(log_likelihood) = self.worker.log_likelihood(x, None) else { return false };
            values[0] = -log_likelihood;
            if self.objective == Objective::Posterior {
                values[0] -= self.likelihood.study.prior.log_density(x);
            }
            return true;
        }
        let Ok(probes) = self.worker.solver.values(x) else { return false };
        for series in &self.series {
            let shares = || shares(self.likelihood, series, probes);
            let norm = divisor(self.objective, shares()).unwrap_or(1.0);
            for (value, share) in values[series.clone()].iter_mut().zip(shares()) {
                *value = share.residual / norm;
            }
        }
        true
    }

    fn derivatives(&mut self, x: &[f64], jacobian: &mut [f64]) -> bool {
        let n = x.len();
        if !self.objective.is_least_squares() {
            let log_likelihood = self.worker.log_likelihood(x, Some(jacobian));
            let mut prior = vec![0.0; n];
            if self.objective == Objective::Posterior {
                self.likelihood.study.prior.log_density_gradient(x, &mut prior);
            }
            jacobian.iter_mut().zip(prior).for_each(|(slope, prior)| *slope = -*slope - prior);
            return log_likelihood.is_ok_and(f64::is_finite);
        }
        let Ok((probes, slopes)) = self.worker.solver.jacobian(x) else { return false };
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
        true
    }

    fn root_curvature(&mut self, x: &[f64]) -> Option<Vec<f64>> {
        if self.objective.is_least_squares() {
            return None;
        }
        let mut rows = self.worker.root_information(x).ok()?;
        if self.objective == Objective::Posterior {
            // The marginals are independent, so one difference gives all their curvatures, and a
            // rough figure will do: it shapes the steps but not the optimum.
            let (prior, n) = (&self.likelihood.study.prior, x.len());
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

    fn constraint_count(&self) -> usize {
        self.constraint_count
    }

    fn constraints(&mut self, x: &[f64], margins: &mut [f64], jacobian: &mut [f64]) -> bool {
        /// Keeps an optimum on `a < b` just inside, where the prior admits it too.
        const CLEARANCE: f64 = 1e-12;
        let prior = &self.likelihood.study.prior;
        prior.slack_jacobian(x, jacobian);
        let rows = prior.slacks(x).into_iter().zip(jacobian.chunks_exact(x.len()));
        for (margin, (slack, normal)) in margins.iter_mut().zip(rows) {
            *margin =
                slack - CLEARANCE * normal.iter().zip(x).map(|(a, x)| (a * x).abs()).sum::<f64>();
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::{File, StudyFiles};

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
        for &objective in <Objective as clap::ValueEnum>::value_variants() {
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
