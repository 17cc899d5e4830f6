//! Samples a study so that its draws can be trusted, or finds why they cannot.

mod absurdity;
mod attempt;
mod audit;
mod modes;

pub(crate) use attempt::Attempt;
pub(crate) use audit::audit;

use crate::mcmc::{self, Draws, Sampler, Settings};
use crate::study::Study;
use crate::{Posterior, Result};

/// Without a folder to resume from, a sample grows at most eightfold.
pub(crate) const DOUBLINGS: usize = 3;

/// The default settings, with the sampler that suits the study.
pub(crate) fn usual_settings(study: &Study, seed: u64) -> Settings {
    let sampler = if study.model.jump().is_some() { Sampler::Metropolis } else { Sampler::Nuts };
    Settings { seed, sampler, ..Settings::default() }
}

/// Draws that are kept in memory, with the study and the settings that in the end made them.
pub(crate) struct Sample {
    pub study: Study,
    pub settings: Settings,
    pub draws: Draws,
}

/// Samples as a run does, but into memory.
pub(crate) fn sample(
    study: &Study,
    mut settings: Settings,
    until_converged: bool,
) -> Result<Sample> {
    let doublings = if until_converged { DOUBLINGS } else { 0 };
    let mut attempt = Attempt::default();
    loop {
        let study = attempt.applied_to(study);
        let posterior = Posterior::new(&study)?;
        let mut chains = attempt.start(&posterior, &settings)?;
        let draws =
            mcmc::draw_doubling(&posterior, &mut chains, &settings, doublings, |draws, chain| {
                draws.audit = audit(&posterior, chain, draws);
                draws.diagnose().verdict.needs_more_draws()
            });
        if !attempt.revise(&mut settings, &draws, &draws.diagnose(), until_converged) {
            return Ok(Sample { study, settings, draws });
        }
    }
}
