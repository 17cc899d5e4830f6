//! The flags that `sample` and `calibrate` share.

use std::path::PathBuf;

use calibrant_infer::mcmc::{Sampler, Tempering};

use super::Context;
use super::study_args::positive;
use crate::{Destination, SampleOptions};

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Sampling")]
pub(super) struct SamplingArgs {
    /// Number of chains [default: 4]
    #[arg(long, value_name = "N")]
    chains: Option<usize>,
    /// Tuning iterations a chain, which are not kept [default: 400]
    #[arg(long, value_name = "N")]
    warmup: Option<usize>,
    /// Draws a chain [default: 1000, doubled up to 16 times as many while R-hat or ESS fails]
    #[arg(long, value_name = "N")]
    draws: Option<usize>,
    /// Add draws until every unknown has this bulk and tail ESS, up to 100000 a chain
    #[arg(long, value_name = "N", value_parser = positive)]
    target_ess: Option<f64>,
    /// Another cap on the draws a chain to which a run extends itself
    #[arg(long, value_name = "N")]
    max_draws: Option<usize>,
    /// The algorithm [default: nuts, or metropolis where the likelihood has jumps]
    #[arg(long, value_name = "NAME")]
    sampler: Option<Sampler>,
    /// When to use parallel tempering, which weighs separate modes [default: auto]
    #[arg(long, value_name = "WHEN", num_args = 0..=1, default_missing_value = "on")]
    tempering: Option<Tempering>,
    /// The run's folder, new or empty [default: chains/<study>, then -2, -3, …]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl SamplingArgs {
    pub fn options(&self, context: &Context) -> SampleOptions {
        SampleOptions {
            seed: context.seed(),
            chains: self.chains,
            warmup: self.warmup,
            draws: self.draws,
            target_ess: self.target_ess,
            max_draws: self.max_draws,
            sampler: self.sampler,
            tempering: self.tempering,
            out: self.out.clone().map(Destination::Exactly),
            ..SampleOptions::default()
        }
    }
}
