//! How to sample, and the choices that are made for a caller.

use calibrant_analysis::{FitSettings, Objective};
use calibrant_infer::mcmc::{Sampler, Settings, Tempering};
use calibrant_study::study::Study;
use serde::Deserialize;

use super::limits::seed;
use crate::run::{Destination, Plan};

/// Fewer than `fit` takes: here the fit stands beside the sampler's own search for modes.
const STARTS: usize = 30;

/// How to sample. What is left out is chosen to suit the study.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SampleOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// By default 4.
    pub chains: Option<usize>,
    /// Tuning iterations a chain, which are not kept. By default 400.
    pub warmup: Option<usize>,
    /// Draws a chain. By default 1,000, doubled up to 16 times as many while R-hat or ESS fails.
    pub draws: Option<usize>,
    /// Adds draws until every unknown has this bulk and tail ESS.
    pub target_ess: Option<f64>,
    /// Another cap on the draws a chain to which a run extends itself.
    pub max_draws: Option<usize>,
    /// By default NUTS, or Metropolis where the likelihood has jumps.
    pub sampler: Option<Sampler>,
    /// When to use parallel tempering.
    pub tempering: Option<Tempering>,
    /// Leaves the data out.
    pub prior_only: bool,
    /// The start points of a calibration's multistart fit. By default 30.
    pub starts: Option<usize>,
    /// What that fit minimises. By default the relative norm, or a PEtab problem's likelihood.
    pub objective: Option<Objective>,
    /// The run's folder. Without one, the run is kept in memory.
    pub out: Option<Destination>,
    /// For regions: moves aside a run that was made otherwise, rather than fail.
    pub redo: bool,
}

impl SampleOptions {
    pub(super) fn plan(&self, study: &Study) -> Plan {
        let mut plan = Plan::default();
        let usual = Settings::default();
        let first_draws = usual.draws.min(self.max_draws.unwrap_or(usize::MAX));
        let suited =
            if study.model().jump().is_some() { Sampler::Metropolis } else { Sampler::Nuts };
        plan.settings.chains = self.chains.unwrap_or(usual.chains);
        plan.settings.warmup = self.warmup.unwrap_or(usual.warmup);
        plan.settings.draws = self.draws.unwrap_or(first_draws);
        plan.settings.seed = seed(self.seed);
        plan.settings.sampler = self.sampler.unwrap_or(suited);
        plan.settings.tempering = self.tempering.unwrap_or(usual.tempering);
        plan.prior_only = self.prior_only;
        plan.until_converged = self.draws.is_none();
        plan.target_ess = self.target_ess;
        plan.most_draws = self.max_draws;
        plan
    }

    pub(super) fn fit(&self, study: &Study) -> FitSettings {
        {
            let mut fit_settings = FitSettings::default();
            fit_settings.seed = seed(self.seed);
            fit_settings.starts = self.starts.unwrap_or(STARTS);
            fit_settings.objective = self.objective.unwrap_or(Objective::usual_for(study));
            fit_settings.limits_work = true;
            fit_settings
        }
    }
}
