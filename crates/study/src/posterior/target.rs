//! The posterior in the sampler's coordinates.

use std::sync::Arc;

use calibrant_core::{Result, Rng};
use calibrant_infer::{Density, Rejection, Target};
use calibrant_solve::Simulator;
use calibrant_solve::kernel::MapState;

use super::bends::Bends;
use super::{Likelihood, LikelihoodWorker};
use crate::prior::{Coordinates, Prior};
use crate::study::Study;

/// The distribution of a study's unknowns, ready for a sampler.
#[derive(Clone)]
pub struct Posterior<'a> {
    pub(super) prior: &'a Prior,
    pub(super) coordinates: Arc<Coordinates>,
    /// `None` leaves the prior alone.
    #[doc(hidden)]
    pub likelihood: Option<Likelihood<'a>>,
    /// The peak that the coordinates are tuned to, if they are.
    pub(super) tuned_at: Option<Vec<f64>>,
    pub(super) bends: Bends,
    /// The likelihood's simulator, made quicker near the peak.
    pub(super) specialised: Option<Simulator>,
}

impl<'a> Posterior<'a> {
    /// The prior times the likelihood of the study's fitted observations.
    pub fn new(study: &'a Study) -> Result<Self> {
        let (posterior, likelihood) =
            rayon::join(|| Self::prior_only(study), || Likelihood::new(study, study.tolerance()));
        Ok(posterior?.with(likelihood?))
    }

    /// The prior, which needs no data.
    pub fn prior_only(study: &'a Study) -> Result<Self> {
        study.require_unknowns()?;
        Self::of_prior(study.prior())
    }

    #[doc(hidden)]
    pub fn of_prior(prior: &'a Prior) -> Result<Self> {
        let coordinates = Arc::new(prior.coordinates(None)?);
        Ok(Self {
            prior,
            coordinates,
            likelihood: None,
            tuned_at: None,
            bends: Bends::default(),
            specialised: None,
        })
    }

    /// The same prior with another likelihood. Only a hierarchy's coordinates are compiled again.
    #[doc(hidden)]
    pub fn with(&self, likelihood: Likelihood<'a>) -> Self {
        let plain = Self { likelihood: Some(likelihood), specialised: None, ..self.clone() };
        if self.prior.is_hierarchical() { plain.tuned() } else { plain }
    }

    /// Evaluates the likelihood as the sampler does.
    #[doc(hidden)]
    pub fn worker(&self) -> Option<LikelihoodWorker<'_>> {
        let likelihood = self.likelihood.as_ref()?;
        Some(likelihood.worker_on(self.specialised.as_ref().unwrap_or(&likelihood.simulator)))
    }

    /// As [`Prior::describe`].
    #[doc(hidden)]
    pub fn describe(&self, x: &[f64]) -> String {
        self.prior.describe(x)
    }

    /// As [`Target::position_of`], drawn in a hair from any bound, which lies at infinity.
    #[doc(hidden)]
    pub fn position_near(&self, x: &[f64]) -> Option<Vec<f64>> {
        let centre = self.prior.centre();
        let drawn_in = |share: f64| {
            let near: Vec<f64> = x.iter().zip(&centre).map(|(x, c)| x + share * (c - x)).collect();
            self.position_of(&near)
        };
        let mut positions = [0.0, 1e-12, 1e-9, 1e-6, 1e-3].into_iter().map(drawn_in);
        positions.find(|position| position.iter().all(|coordinate| coordinate.is_finite()))
    }
}

impl Target for Posterior<'_> {
    fn names(&self) -> Vec<String> {
        self.prior.names()
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(Evaluator {
            posterior: self,
            bent: Vec::new(),
            placed: self.coordinates.forward.state(),
            likelihood: self.worker(),
            weights: vec![0.0; self.prior.unknowns.len() + 1],
        })
    }

    fn initial_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.near_the_data(self.position_of(&self.prior.draw(rng)), rng)
    }

    fn known_peak(&self) -> Option<Vec<f64>> {
        self.tuned_at.clone()
    }

    fn remote_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.near_the_data(self.position_of(&self.prior.remote_draw(rng)), rng)
    }

    fn position_of(&self, values: &[f64]) -> Vec<f64> {
        let mut position = vec![0.0; values.len()];
        self.coordinates.inverse.call([values], [&mut position]);
        self.bends.undo(&mut position);
        position
    }
}

struct Evaluator<'a> {
    posterior: &'a Posterior<'a>,
    bent: Vec<f64>,
    placed: MapState,
    likelihood: Option<LikelihoodWorker<'a>>,
    /// The likelihood's gradient by the unknowns, then 1 for the prior.
    weights: Vec<f64>,
}

impl Evaluator<'_> {
    fn place(&mut self, position: &[f64]) {
        position.clone_into(&mut self.bent);
        self.posterior.bends.apply(&mut self.bent);
        self.posterior.coordinates.forward.apply(&self.bent, &mut self.placed);
    }
}

impl Density for Evaluator<'_> {
    fn log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        self.rough_log_density(position, gradient, 1.0)
    }

    fn rough_log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
        roughness: f64,
    ) -> Result<f64, Rejection> {
        self.place(position);
        let (x, rest) = self.placed.outputs.split_at(position.len());
        let mut log_density = rest[0];
        if !log_density.is_finite() {
            // A coordinate so far out that it overflows: a step too long, not a wall.
            return Ok(f64::NEG_INFINITY);
        }
        if !self.posterior.prior.admits(x, &rest[1..]) {
            return Err(Rejection::Outside);
        }
        if let Some(likelihood) = &mut self.likelihood {
            likelihood.solver.loosen(roughness);
            let by_unknowns = gradient.is_some().then(|| &mut self.weights[..x.len()]);
            log_density += likelihood
                .log_likelihood(x, by_unknowns)
                .map_err(|failure| Rejection::Failed(failure.to_string()))?;
            if !log_density.is_finite() {
                return Err(Rejection::Failed(likelihood.impossibility()));
            }
        }
        if self.likelihood.is_none() {
            self.weights.fill(0.0);
        }
        let by_unknowns = gradient.is_some().then(|| &mut self.weights[..x.len()]);
        log_density += self.posterior.prior.log_remainder(x, by_unknowns);
        if log_density.is_nan() {
            return Ok(f64::NEG_INFINITY);
        }
        if let Some(gradient) = gradient {
            self.weights[x.len()] = 1.0;
            self.posterior.coordinates.forward.pull_back(&self.placed, &self.weights, gradient);
            self.posterior.bends.pull_back(position, gradient);
        }
        Ok(log_density)
    }

    fn values(&mut self, position: &[f64]) -> Vec<f64> {
        self.place(position);
        self.placed.outputs[..position.len()].to_vec()
    }

    fn was_stiff(&self) -> bool {
        self.likelihood.as_ref().is_some_and(|likelihood| likelihood.solver.was_stiff())
    }
}
