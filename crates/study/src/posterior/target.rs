//! The posterior in the sampler's coordinates.

use calibrant_core::{Result, Rng};
use calibrant_infer::{Density, Estimated, Filter, Rejection, Target, Watcher};
use calibrant_solve::{FilterFailure, FilterWorker, Particles, Simulator};

use super::shears::Shears;
use super::{Likelihood, LikelihoodWorker, ParticleLikelihood, particles_for};
use crate::prior::{Prior, PriorDensity, PriorTarget};
use crate::study::Study;

/// The distribution of a study's unknowns, ready for a sampler.
#[derive(Clone)]
pub struct Posterior<'a> {
    /// The prior, in the coordinates that the shears lead to.
    pub(super) base: PriorTarget<'a>,
    /// With neither this nor `filter`, it is the prior alone.
    #[doc(hidden)]
    pub likelihood: Option<Likelihood<'a>>,
    /// What a stochastic study has in place of `likelihood`.
    #[doc(hidden)]
    pub filter: Option<ParticleLikelihood<'a>>,
    /// The peak that the coordinates are tuned to, if they are.
    pub(super) tuned_at: Option<Vec<f64>>,
    pub(super) shears: Shears,
    /// The likelihood's simulator, made quicker near the peak.
    pub(super) specialised: Option<Simulator>,
}

impl<'a> Posterior<'a> {
    /// The prior times the likelihood of the study's fitted observations.
    pub fn new(study: &'a Study) -> Result<Self> {
        Self::watched(study, &())
    }

    /// As [`Posterior::new`], unless `watcher` stops the tuning of a hierarchy.
    #[doc(hidden)]
    pub fn watched(study: &'a Study, watcher: &dyn Watcher) -> Result<Self> {
        if study.is_stochastic() {
            return Self::prior_only(study)?.with_filter(ParticleLikelihood::new(study)?, watcher);
        }
        let (posterior, likelihood) =
            rayon::join(|| Self::prior_only(study), || Likelihood::new(study, study.tolerance()));
        posterior?.with(likelihood?, watcher)
    }

    /// The prior, which needs no data.
    pub fn prior_only(study: &'a Study) -> Result<Self> {
        study.require_unknowns()?;
        Ok(Self {
            base: PriorTarget::new(study.prior())?,
            likelihood: None,
            filter: None,
            tuned_at: None,
            shears: Shears::default(),
            specialised: None,
        })
    }

    pub(super) fn prior(&self) -> &'a Prior {
        self.base.prior
    }

    /// The same prior with another likelihood. Only a hierarchy's coordinates are compiled again.
    #[doc(hidden)]
    pub fn with(&self, likelihood: Likelihood<'a>, watcher: &dyn Watcher) -> Result<Self> {
        let plain = Self { likelihood: Some(likelihood), specialised: None, ..self.clone() };
        if self.prior().is_hierarchical() { plain.tuned(watcher) } else { Ok(plain) }
    }

    /// The same prior with a stochastic study's likelihood.
    #[doc(hidden)]
    pub fn with_filter(
        &self,
        filter: ParticleLikelihood<'a>,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let mut posterior = self.clone();
        if self.prior().is_hierarchical() {
            let tuned = self.coordinates_for(&filter, watcher);
            watcher.check()?;
            if let Some(coordinates) = tuned {
                posterior.base.coordinates = coordinates;
            }
        }
        Ok(Self { filter: Some(filter), ..posterior })
    }

    /// Whether it has no likelihood.
    #[doc(hidden)]
    pub fn is_prior(&self) -> bool {
        self.likelihood.is_none() && self.filter.is_none()
    }

    /// Whether its coordinates were tuned to a peak of its own.
    #[doc(hidden)]
    pub fn is_tuned(&self) -> bool {
        self.tuned_at.is_some()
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
        self.prior().describe(x)
    }

    /// As [`Target::position_of`], drawn in a hair from any bound, which lies at infinity.
    #[doc(hidden)]
    pub fn position_near(&self, x: &[f64]) -> Option<Vec<f64>> {
        let centre = self.prior().centre();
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
        self.prior().names()
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(Evaluator {
            shears: &self.shears,
            sheared: Vec::new(),
            prior: self.base.evaluator(),
            likelihood: self.worker(),
            filter: self.filter.as_ref().map(ParticleLikelihood::worker),
            particles: None,
        })
    }

    fn initial_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.near_the_data(self.position_of(&self.prior().draw(rng)), rng)
    }

    fn known_peak(&self) -> Option<Vec<f64>> {
        self.tuned_at.clone()
    }

    fn remote_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.near_the_data(self.position_of(&self.prior().remote_draw(rng)), rng)
    }

    fn position_of(&self, values: &[f64]) -> Vec<f64> {
        let mut position = self.base.position_of(values);
        self.shears.undo(&mut position);
        position
    }

    fn estimated(&self) -> Option<&dyn Estimated> {
        self.filter.as_ref().map(|_| self as &dyn Estimated)
    }
}

struct Evaluator<'a> {
    shears: &'a Shears,
    sheared: Vec<f64>,
    prior: PriorDensity<'a>,
    likelihood: Option<LikelihoodWorker<'a>>,
    filter: Option<FilterWorker<'a>>,
    particles: Option<Particles>,
}

impl Evaluator<'_> {
    fn place(&mut self, position: &[f64]) {
        position.clone_into(&mut self.sheared);
        self.shears.apply(&mut self.sheared);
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
        mut gradient: Option<&mut [f64]>,
        roughness: f64,
    ) -> Result<f64, Rejection> {
        self.place(position);
        let log_density =
            self.prior.times(&self.sheared, gradient.as_deref_mut(), |x, by_unknowns| {
                if let Some(filter) = &mut self.filter {
                    return estimate(filter, x, self.particles.filter(|_| by_unknowns.is_none()));
                }
                let Some(likelihood) = &mut self.likelihood else { return Ok(0.0) };
                likelihood.solver.loosen(roughness);
                match likelihood.log_likelihood(x, by_unknowns) {
                    Ok(log) if log.is_finite() => Ok(log),
                    Ok(_) => Err(Rejection::Failed(likelihood.impossibility())),
                    Err(failure) => Err(Rejection::Failed(failure.to_string())),
                }
            })?;
        if let Some(gradient) = gradient.filter(|_| log_density > f64::NEG_INFINITY) {
            self.shears.pull_back(position, gradient);
        }
        Ok(log_density)
    }

    fn values(&mut self, position: &[f64]) -> Vec<f64> {
        self.place(position);
        self.prior.values(&self.sheared)
    }

    fn was_stiff(&self) -> bool {
        self.likelihood.as_ref().is_some_and(|likelihood| likelihood.solver.was_stiff())
    }

    fn use_filter(&mut self, filter: Filter) {
        self.particles = Some(particles_for(filter));
    }
}

/// An estimate of 0 is an ordinary one, and no failure.
fn estimate(
    filter: &mut FilterWorker,
    x: &[f64],
    particles: Option<Particles>,
) -> Result<f64, Rejection> {
    let refusal = "a stochastic model's likelihood can only be estimated, and has no gradient";
    let particles = particles.ok_or_else(|| Rejection::Failed(refusal.into()))?;
    match filter.log_likelihood(x, particles) {
        Ok(log) => Ok(log),
        Err(FilterFailure::Lost { .. }) => Ok(f64::NEG_INFINITY),
        Err(FilterFailure::Solve(failure)) => Err(Rejection::Failed(failure.to_string())),
    }
}
