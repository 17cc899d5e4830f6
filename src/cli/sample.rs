//! `calibrant sample`

use std::path::PathBuf;

use super::sampling::SamplingArgs;
use super::{Context, StudyArgs};
use crate::commands::fixed_by_the_run;
use crate::{Destination, Result, SampleOptions, Status};

/// Draw from the posterior by MCMC, into a run folder
///
/// Draws reach the disk as they are made. A run that is stopped, for whatever cause, is finished by
/// --resume with the very same draws; with --draws or --target-ess, --resume extends a complete one.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calibrant sample tennessee --out first
  calibrant sample --resume first --draws 2000")]
pub(super) struct Args {
    /// Leave the data out, and draw from the prior
    #[arg(long)]
    prior_only: bool,
    /// Finish or extend the run in this folder
    #[arg(long, value_name = "RUN")]
    resume: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
    #[command(flatten)]
    sampling: SamplingArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let mut options =
            SampleOptions { prior_only: self.prior_only, ..self.sampling.options(context) };
        let sampled = match &self.resume {
            Some(_) if self.study != StudyArgs::default() => {
                return Err(fixed_by_the_run("the study"));
            }
            Some(folder) => crate::resume(folder, &options, context)?,
            None => {
                let study = self.study.load(context)?;
                options.out.get_or_insert(Destination::new(None, study.name()));
                crate::sample(&study, &options, context)?
            }
        };
        context.show(&sampled.output)
    }
}
