//! Suits a hierarchy's coordinates to the data, by climbing to a peak and measuring their pull there.
//!
//! It depends on the study alone, so a run that is resumed finds the same coordinates.

use std::sync::Arc;

use calibrant_core::{Result, Rng};
use calibrant_infer::mcmc::highest_peak;
use calibrant_infer::{Target, Watcher};
use calibrant_solve::{Purpose, Simulator};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Posterior;
use super::shears::Shears;

const ROUNDS: usize = 3;
const OTHER_CLIMBS: usize = 3;

impl Posterior<'_> {
    pub(super) fn tuned(mut self, watcher: &dyn Watcher) -> Result<Self> {
        let mut x = self.prior().centre();
        (self.shears, self.tuned_at, self.specialised) = Default::default();
        for round in 0..ROUNDS {
            let start = self.position_near(&x);
            // Only the first round looks further afield.
            let Some(peak) =
                highest_peak(&self, start, if round == 0 { OTHER_CLIMBS } else { 0 }, watcher)?
            else {
                break;
            };
            x = self.density().values(&peak);
            let Some(coordinates) = self.coordinates_at(&x) else { break };
            self.base.coordinates = coordinates;
            self.tuned_at = self.position_near(&x);
        }
        let (shears, specialised) =
            rayon::join(|| self.measure_shears(), || self.specialised_at(&x));
        self.shears = shears.unwrap_or_default();
        self.specialised = specialised;
        Ok(self)
    }

    /// With a specialised simulator, which repays its compilation over a whole run. Tuning has made its own.
    #[doc(hidden)]
    pub fn for_a_run(mut self, watcher: &dyn Watcher) -> Result<Self> {
        let centre = self.prior().centre();
        if self.tuned_at.is_none()
            && self.likelihood.as_ref().is_some_and(|own| own.simulator.can_specialise(&centre))
            && let Some(peak) =
                highest_peak(&self, self.position_near(&centre), OTHER_CLIMBS, watcher)?
        {
            let x = self.density().values(&peak);
            self.specialised = self.specialised_at(&x);
        }
        Ok(self)
    }

    fn specialised_at(&self, x: &[f64]) -> Option<Simulator> {
        Some(self.likelihood.as_ref()?.simulator.specialised(x, Purpose::Sampling))
    }

    fn measure_shears(&self) -> Option<Shears> {
        let is_dependent: Vec<bool> =
            self.prior().unknowns.iter().map(|unknown| unknown.is_dependent).collect();
        Shears::measure(&mut *self.density(), self.tuned_at.as_ref()?, &is_dependent)
    }

    fn coordinates_at(&self, x: &[f64]) -> Option<Arc<crate::prior::Coordinates>> {
        let mut worker = self.likelihood.as_ref()?.worker();
        let mut gradient = vec![0.0; x.len()];
        worker.log_likelihood(x, Some(&mut gradient)).ok()?;
        let pulls = self.prior().pulls(x, &gradient, &worker.information(x).ok()?);
        self.prior().coordinates(Some(&pulls)).ok().map(Arc::new)
    }

    /// `position`, with the tuned coordinates drawn from about their posterior. A draw from their
    /// prior can be thousands of standard deviations from it.
    pub(super) fn near_the_data(&self, mut position: Vec<f64>, rng: &mut Rng) -> Vec<f64> {
        let own = position.iter_mut().zip(&self.prior().unknowns);
        for (coordinate, _) in
            own.filter(|(_, unknown)| unknown.is_dependent && self.tuned_at.is_some())
        {
            *coordinate = rng.sample(StandardNormal);
        }
        position
    }
}
