//! `calibrant identify`

use std::path::PathBuf;

use super::{Context, StudyArgs};
use crate::{IdentifyOptions, Result, Status};

/// Say which unknowns the data determine, and what to measure next
///
/// Takes a run's folder, or a study, which is then sampled first. Exit 3 means that the chains
/// fail their diagnostics.
#[derive(clap::Args)]
#[command(
    override_usage = "calibrant identify [OPTIONS] <RUN | STUDY>",
    after_help = "Example:\n  calibrant identify tennessee --target heroin_deaths --at 2023 --out tennessee-identify"
)]
pub(super) struct Args {
    /// The forecast that a new measurement should narrow [default: the least certain output]
    #[arg(long, value_name = "EXPR")]
    target: Option<String>,
    /// The time of that forecast [default: half the span of the data past their end]
    #[arg(long, value_name = "T", allow_negative_numbers = true, visible_alias = "to")]
    at: Option<String>,
    /// Profile only these unknowns, since profiles take most of the time [default: all]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', num_args = 0..=1)]
    profile: Option<Vec<String>>,
    /// A folder for the tables and figures [default: identify/ in a run's folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Chains to run, for a study [default: 4]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    chains: Option<usize>,
    /// Warm-up iterations of each chain [default: as in `sample`]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    warmup: Option<usize>,
    /// Draws kept from each chain [default: 1000, doubled up to 8000 while R-hat or ESS fails]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    draws: Option<usize>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let Self { target, at, profile, chains, warmup, draws, out, study } = self;
        let profile = profile.map(super::study_args::rejoined);
        let opened = study.open(context)?;
        let at = at.map(|at| opened.subject().study().time(&at)).transpose()?;
        let options =
            IdentifyOptions { seed: context.seed(), target, at, profile, chains, warmup, draws };
        let output = crate::identify(opened.subject(), &options, context)?;
        let status = context.show(&output)?;
        context.save(&output, out.as_deref(), opened.own_folder("identify").as_deref())?;
        Ok(status)
    }
}
