//! How to sample, and the choices that are made for a caller.

use calibrant_analysis::{FitSettings, Objective};
use calibrant_infer::mcmc::{Sampler, Settings, Tempering};
use calibrant_solve::{Ability, lack};
use clap::builder::{PathBufValueParser, TypedValueParser};
use serde::Deserialize;

use super::flags::above_zero;
use super::limits::seed;
use crate::Study;
use crate::run::{Destination, Plan};

/// Fewer than `fit` takes: here the fit stands beside the sampler's own search for modes.
const STARTS: usize = 30;

/// How to sample. What is left out is chosen to suit the study.
#[derive(Clone, Debug, Default, PartialEq, clap::Args, Deserialize)]
#[command(next_help_heading = "Sampling")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SampleOptions {
    /// By default 1.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// Number of chains [default: 4]
    #[arg(long, value_name = "N")]
    pub chains: Option<usize>,
    /// Tuning iterations a chain, which are not kept [default: 400; for pmcmc, 10]
    #[arg(long, value_name = "N")]
    pub warmup: Option<usize>,
    /// Draws a chain [default: 1000, or 300 for pmcmc, doubled up to 16 times as many while R-hat or ESS fails]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
    /// Add draws until every unknown has this bulk and tail ESS, up to 100000 a chain
    #[arg(long, value_name = "N", value_parser = above_zero)]
    pub target_ess: Option<f64>,
    /// Another cap on the draws a chain to which a run extends itself
    #[arg(long, value_name = "N")]
    pub max_draws: Option<usize>,
    /// The algorithm [default: nuts, metropolis where the likelihood has jumps, or pmcmc for a stochastic model]
    #[arg(long, value_name = "NAME")]
    pub sampler: Option<Sampler>,
    /// When to use parallel tempering, which weighs separate modes [default: auto]
    #[arg(long, value_name = "WHEN", num_args = 0..=1, default_missing_value = "on")]
    pub tempering: Option<Tempering>,
    /// The particles of a stochastic model's filter [default: chosen from its noise]
    #[arg(long, value_name = "N")]
    pub particles: Option<usize>,
    /// Leaves the data out.
    #[arg(skip)]
    pub prior_only: bool,
    /// The start points of a calibration's multistart fit. By default 30.
    #[arg(skip)]
    pub starts: Option<usize>,
    /// What that fit minimises. By default the relative norm, or a PEtab problem's likelihood.
    #[arg(skip)]
    pub objective: Option<Objective>,
    /// The run's folder. Without one, the run is kept in memory.
    #[arg(long, value_name = "DIR", value_parser = PathBufValueParser::new().map(Destination::Exactly))]
    #[arg(help = "The run's folder, new or empty [default: chains/<study>, then -2, -3, …]")]
    pub out: Option<Destination>,
    /// For regions: moves aside a run that was made otherwise, rather than fail.
    #[arg(skip)]
    pub redo: bool,
}

impl SampleOptions {
    pub(super) fn plan(&self, study: &Study) -> Plan {
        let mut plan = Plan::default();
        let suited = match study.is_stochastic() {
            true if self.prior_only => Sampler::Nuts,
            true => Sampler::Pmcmc,
            false if lack(study.model(), Ability::Smoothness).is_some() => Sampler::Metropolis,
            false => Sampler::Nuts,
        };
        let usual = Settings::of(suited);
        let first_draws = usual.draws.min(self.max_draws.unwrap_or(usize::MAX));
        plan.settings.chains = self.chains.unwrap_or(usual.chains);
        plan.settings.warmup = self.warmup.unwrap_or(usual.warmup);
        plan.settings.draws = self.draws.unwrap_or(first_draws);
        plan.settings.seed = seed(self.seed);
        plan.settings.sampler = self.sampler.unwrap_or(suited);
        plan.settings.tempering = self.tempering.unwrap_or(usual.tempering);
        plan.settings.particles = self.particles;
        plan.prior_only = self.prior_only;
        plan.until_converged = self.draws.is_none();
        plan.target_ess = self.target_ess;
        plan.most_draws = self.max_draws;
        plan
    }

    pub(super) fn fit(&self, study: &Study) -> FitSettings {
        let mut settings = FitSettings::default();
        settings.seed = seed(self.seed);
        settings.starts = self.starts.unwrap_or(if study.is_stochastic() { 1 } else { STARTS });
        settings.objective = self.objective.unwrap_or(Objective::usual_for(study));
        settings.limits_work = true;
        settings
    }
}
