//! Random-walk Metropolis, with proposals shaped by the metric.

use calibrant_core::Rng;
use rand::RngExt;

use crate::mcmc::evaluation::Evaluator;
use crate::mcmc::options::MetropolisOptions;
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::Whitening;
use crate::mcmc::{Draw, fill_normal};

pub(crate) struct Metropolis {
    pub whitening: Whitening,
    pub options: MetropolisOptions,
}

impl Metropolis {
    /// Moves `point`, fills in the statistics of `draw`, and gives the acceptance above its target.
    pub fn advance(
        &self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        point: &mut Point,
        draw: &mut Draw,
    ) -> f64 {
        let proposals = self.options.proposals_per_dimension * point.position.len();
        let mut proposal = point.position.clone();
        let mut step = point.position.clone();
        for _ in 0..proposals {
            fill_normal(&mut step, rng);
            proposal.copy_from_slice(&point.position);
            self.whitening.advance(&mut proposal, draw.step_size, &step);
            let Ok(log_density) = evaluator.at(&proposal, None) else { continue };
            let chance = (log_density - point.log_density).exp().min(1.0);
            draw.accept_stat += chance / proposals as f64;
            if rng.random::<f64>() < chance {
                std::mem::swap(&mut point.position, &mut proposal);
                point.log_density = log_density;
            }
        }
        draw.energy = f64::NAN;
        draw.accept_stat - self.options.target_acceptance
    }
}
