//! The prior as a density over the sampler's coordinates.

use std::sync::Arc;

use calibrant_core::{Code, Result, Rng};
use calibrant_infer::{Density, Rejection, Target, mcmc};
use calibrant_model::Model;
use calibrant_solve::kernel::MapState;

use super::joint::Prior;
use super::transform::Coordinates;

/// A prior, with coordinates for it.
#[derive(Clone)]
pub(crate) struct PriorTarget<'a> {
    pub prior: &'a Prior,
    pub coordinates: Arc<Coordinates>,
}

/// Evaluates a [`PriorTarget`] on one thread.
pub(crate) struct PriorDensity<'a> {
    target: &'a PriorTarget<'a>,
    placed: MapState,
    /// The gradient by the unknowns of all that the coordinates leave out, then 1 for what they hold.
    weights: Vec<f64>,
}

impl Prior {
    /// The prior, with a pool of draws if its soft priors call for one.
    pub fn of(model: &Model) -> Result<Self> {
        let mut prior = Self::new(model)?;
        if prior.needs_pool() {
            let mut settings = mcmc::Settings::default();
            settings.draws = 2_500;
            let draws = mcmc::sample(&PriorTarget::new(&prior)?, &settings).map_err(|_| {
                let message = "this prior is zero wherever the other priors lead";
                model.soft_priors[0]
                    .law
                    .place
                    .error(message)
                    .with_code(Code::InvalidPrior)
                    .with_help("check its sign and its range")
            })?;
            prior.adopt_pool(draws.values.rows().into_iter().map(|draw| draw.to_vec()).collect());
        }
        Ok(prior)
    }
}

impl<'a> PriorTarget<'a> {
    pub fn new(prior: &'a Prior) -> Result<Self> {
        Ok(Self { prior, coordinates: Arc::new(prior.coordinates(None)?) })
    }

    pub fn evaluator(&self) -> PriorDensity<'_> {
        let weights = vec![0.0; self.prior.unknowns.len() + 1];
        PriorDensity { target: self, placed: self.coordinates.forward.state(), weights }
    }
}

impl Target for PriorTarget<'_> {
    fn names(&self) -> Vec<String> {
        self.prior.names()
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(self.evaluator())
    }

    fn initial_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.position_of(&self.prior.draw(rng))
    }

    fn remote_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.position_of(&self.prior.remote_draw(rng))
    }

    fn position_of(&self, values: &[f64]) -> Vec<f64> {
        let mut position = vec![0.0; values.len()];
        self.coordinates.inverse.call([values], [&mut position]);
        position
    }
}

impl PriorDensity<'_> {
    /// The log of the prior times a `factor`, which takes the unknowns and writes its gradient by them.
    pub fn times(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
        factor: impl FnOnce(&[f64], Option<&mut [f64]>) -> Result<f64, Rejection>,
    ) -> Result<f64, Rejection> {
        let PriorTarget { prior, coordinates } = self.target;
        coordinates.forward.apply(position, &mut self.placed);
        let (x, rest) = self.placed.outputs.split_at(position.len());
        let mut log_density = rest[0];
        if !log_density.is_finite() {
            // A coordinate so far out that it overflows: a step too long, not a wall.
            return Ok(f64::NEG_INFINITY);
        }
        if !prior.admits(x, &rest[1..]) {
            return Err(Rejection::Outside);
        }
        self.weights.fill(0.0);
        let mut by_unknowns = gradient.is_some().then(|| &mut self.weights[..x.len()]);
        log_density += factor(x, by_unknowns.as_deref_mut())?;
        log_density += prior.log_remainder(x, by_unknowns);
        if log_density.is_nan() {
            return Ok(f64::NEG_INFINITY);
        }
        if let Some(gradient) = gradient {
            self.weights[x.len()] = 1.0;
            coordinates.forward.pull_back(&self.placed, &self.weights, gradient);
        }
        Ok(log_density)
    }
}

impl Density for PriorDensity<'_> {
    fn log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        self.times(position, gradient, |_, _| Ok(0.0))
    }

    fn values(&mut self, position: &[f64]) -> Vec<f64> {
        self.target.coordinates.forward.apply(position, &mut self.placed);
        self.placed.outputs[..position.len()].to_vec()
    }
}
