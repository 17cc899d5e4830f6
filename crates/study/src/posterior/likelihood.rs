//! The probability of a study's observations, given values of its unknowns.

use calibrant_core::Result;
use calibrant_core::numeric::{LogProduct, add_scaled};
use calibrant_model::{Batch, Noise};
use calibrant_solve::{Ability, Simulator, SolveFailure, Tolerance, Worker};
use nalgebra::DMatrix;

use super::term::Term;
use crate::study::Study;

/// A clone shares the compiled model, so `terms` can be given other readings cheaply.
#[derive(Clone)]
pub struct Likelihood<'a> {
    pub study: &'a Study,
    pub terms: Vec<Term>,
    pub simulator: Simulator,
}

impl<'a> Likelihood<'a> {
    /// Of the fitted observations. Fails if there are none.
    pub fn new(study: &'a Study, tolerance: Tolerance) -> Result<Self> {
        study.require_fitted()?;
        Self::of(study, study.fitted(), tolerance)
    }

    /// Of any of the study's observations, by index.
    pub fn of(
        study: &'a Study,
        observations: impl IntoIterator<Item = usize>,
        tolerance: Tolerance,
    ) -> Result<Self> {
        Self::compile(study, observations, tolerance, true)
    }

    /// As [`Likelihood::of`]. Unless it is `for_gradients`, their code waits until it is needed.
    pub fn compile(
        study: &'a Study,
        observations: impl IntoIterator<Item = usize>,
        tolerance: Tolerance,
        for_gradients: bool,
    ) -> Result<Self> {
        let mut terms = Vec::new();
        let mut probes = Vec::new();
        for observation in observations {
            terms.push(Term::new(study, observation, probes.len()));
            probes.extend(study.observations()[observation].probes());
        }
        let model = study.model();
        // With randomness, one path would not give the probability of the data.
        calibrant_solve::require(model, "the likelihood", &[Ability::Determinism])?;
        let simulator = Simulator::compile(
            model,
            study.inputs(),
            &model.unknowns(),
            &probes,
            tolerance,
            for_gradients,
        )?;
        Ok(Self { study, terms, simulator })
    }

    /// A likeness with slopes throughout, by which to judge how much the data say.
    #[doc(hidden)]
    pub fn eased(mut self) -> Self {
        self.terms.iter_mut().for_each(|term| term.ease_trials(self.study));
        self
    }

    pub fn detach(self) -> CompiledLikelihood {
        CompiledLikelihood { terms: self.terms, simulator: self.simulator }
    }

    /// The memory for evaluations on one thread.
    pub fn worker(&self) -> LikelihoodWorker<'_> {
        self.worker_on(&self.simulator)
    }

    /// `simulator` is its own, or one that was specialised from it.
    pub(super) fn worker_on<'b>(&'b self, simulator: &'b Simulator) -> LikelihoodWorker<'b> {
        let mut batch = Batch::default();
        let singles = self.terms.iter().filter(|term| !term.join(&mut batch)).collect();
        let solver = simulator.worker();
        LikelihoodWorker { likelihood: self, solver, weights: Vec::new(), batch, singles }
    }
}

/// A likelihood without its hold on the study, so that one handle can own both.
pub struct CompiledLikelihood {
    terms: Vec<Term>,
    simulator: Simulator,
}

impl CompiledLikelihood {
    /// `study` is the one that it was made from.
    pub fn attach<'a>(&self, study: &'a Study) -> Likelihood<'a> {
        Likelihood { study, terms: self.terms.clone(), simulator: self.simulator.clone() }
    }
}

pub struct LikelihoodWorker<'a> {
    likelihood: &'a Likelihood<'a>,
    /// Its probes are laid out as [`Term::first_probe`] says.
    pub solver: Worker<'a>,
    weights: Vec<f64>,
    batch: Batch,
    /// The terms that are not in the batch.
    singles: Vec<&'a Term>,
}

impl LikelihoodWorker<'_> {
    /// Each term's distribution at `x`.
    pub fn noises(&mut self, x: &[f64]) -> Result<Vec<Noise>, SolveFailure> {
        let values = self.solver.values(x)?;
        Ok(self.likelihood.terms.iter().map(|term| term.noise(values)).collect())
    }

    /// The log likelihood at `x`. Where it is finite, its gradient is written to `gradient`.
    pub fn log_likelihood(
        &mut self,
        x: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, SolveFailure> {
        let values = self.solver.values(x)?;
        self.weights.resize(values.len() + 2, 0.0);
        let mut total = 0.0;
        let mut divisors = LogProduct::ONE;
        for term in &self.singles {
            let Some(reading) = term.reading else {
                self.weights[term.first_probe..][..4].fill(0.0);
                continue;
            };
            let mut scored = term.noise(values).score_over(reading, &mut divisors);
            if let Some(place) = term.replaced() {
                scored.slopes[place] = 0.0;
            }
            // Slopes past this term's own probes are overwritten by the next term's.
            self.weights[term.first_probe..][..4].copy_from_slice(&scored.slopes);
            total += scored.log;
        }
        total += self.batch.score(values, &mut self.weights) - divisors.log();
        if let Some(gradient) = gradient.filter(|_| total.is_finite()) {
            self.solver.pull_back(&self.weights, gradient)?;
        }
        Ok(total)
    }

    /// Rows, with a column for each unknown, whose Gram matrix is the Fisher information at `x`.
    pub fn root_information(&mut self, x: &[f64]) -> Result<Vec<f64>, SolveFailure> {
        self.solver.values(x)?;
        self.last_root_information(x.len())
    }

    /// The same for the last point that was solved, which has `count` unknowns.
    pub fn last_root_information(&mut self, count: usize) -> Result<Vec<f64>, SolveFailure> {
        let mut root = Vec::new();
        self.each_information_row(count, |row| root.extend(row))?;
        Ok(root)
    }

    /// The gradient of the last log likelihood, from the sensitivities that its information needs too.
    pub fn last_gradient(&mut self, gradient: &mut [f64]) -> Result<(), SolveFailure> {
        gradient.fill(0.0);
        for term in &self.likelihood.terms {
            let rows = self.solver.last_slopes(term.probes())?.chunks(gradient.len().max(1));
            for (row, &weight) in
                rows.zip(&self.weights[term.first_probe..]).filter(|&(_, &weight)| weight != 0.0)
            {
                add_scaled(gradient, weight, row);
            }
        }
        if gradient.iter().all(|slope| slope.is_finite()) {
            Ok(())
        } else {
            self.solver.pull_back(&self.weights, gradient)
        }
    }

    /// The Fisher information at `x`.
    pub fn information(&mut self, x: &[f64]) -> Result<DMatrix<f64>, SolveFailure> {
        let mut information = DMatrix::zeros(x.len(), x.len());
        self.solver.values(x)?;
        self.each_information_row(x.len(), |row| {
            let entries: Vec<_> =
                row.iter().enumerate().filter(|&(_, &entry)| entry != 0.0).collect();
            for &(column, one) in &entries {
                entries.iter().for_each(|&(row, other)| information[(row, column)] += one * other);
            }
        })?;
        Ok(information)
    }

    fn each_information_row(
        &mut self,
        count: usize,
        mut take: impl FnMut(&[f64]),
    ) -> Result<(), SolveFailure> {
        let values = self.solver.last_values().to_vec();
        let mut row = vec![0.0; count];
        for term in &self.likelihood.terms {
            let slopes = self.solver.last_slopes(term.probes())?;
            term.each_information_row(&values, slopes, &mut row, &mut take);
        }
        Ok(())
    }

    /// Which observation the last evaluation could not have produced, and why.
    pub fn impossibility(&self) -> String {
        let explain = |term: &Term| {
            let noise = term.noise(self.solver.last_values());
            let reading = term.reading?;
            (!noise.log_density(reading).is_finite()).then_some(())?;
            let seen = &self.likelihood.study.observations()[term.observation];
            let cause = noise.why_impossible(reading);
            Some(format!(
                "for `{}` at {}, {cause}",
                self.likelihood.study.model().outputs[seen.output].name,
                seen.row.when
            ))
        };
        self.likelihood
            .terms
            .iter()
            .find_map(explain)
            .unwrap_or_else(|| "the likelihood is not finite".into())
    }
}
