//! `calibrant sample`

use std::path::{Path, PathBuf};

use super::sampling::{Console, SamplingArgs, conclude, to_json};
use super::{Context, Exit, StudyArgs};
use crate::mcmc::Tempering;
use crate::run::{self, Destination, Extension, Plan, Run};
use crate::{Error, Result, report};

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
    pub fn run(self, context: &Context) -> Result<Exit> {
        let run = match &self.resume {
            Some(path) => self.resume(context, path)?,
            None => {
                let study = self.study.load(context)?;
                let plan =
                    Plan { prior_only: self.prior_only, ..self.sampling.plan(context, &study) };
                let destination = Destination::new(self.sampling.out.as_deref(), study.name());
                run::sample(&study, &plan, &destination, &Console::new(context))?
            }
        };
        if run.manifest.is_calibration() {
            return super::calibrate::present(context, &run);
        }
        // A page of the draws before they were extended would mislead.
        if run.path().join(report::PAGE).exists() {
            report::Report::of(&run).write(run.path())?;
        }
        context.result(&to_json(&run), || report::sampled(&run))?;
        Ok(conclude(context, &run))
    }

    fn resume(&self, context: &Context, path: &Path) -> Result<Run> {
        let SamplingArgs {
            chains,
            warmup,
            draws,
            target_ess,
            max_draws,
            sampler,
            tempering,
            ref out,
        } = self.sampling;
        let plan = run::plan_of(path)?;
        let differs = |given: Option<usize>, stored| given.is_some_and(|given| given != stored);
        let changes = [
            ("the study", self.study != StudyArgs::default()),
            ("--chains", differs(chains, plan.settings.chains)),
            ("--warmup", differs(warmup, plan.settings.warmup)),
            ("--seed", context.given_seed().is_some_and(|seed| seed != plan.settings.seed)),
            ("--sampler", sampler.is_some_and(|sampler| sampler != plan.settings.sampler)),
            // A run may have gone from `auto` to `on` by itself.
            (
                "--tempering",
                tempering.is_some_and(|when| {
                    ![plan.settings.tempering, Tempering::Auto].contains(&when)
                }),
            ),
            ("--prior-only", self.prior_only && !plan.prior_only),
            ("--out", out.as_deref().is_some_and(|out| out != path)),
        ];
        if let Some((what, _)) = changes.iter().find(|change| change.1) {
            return Err(Error::bad_input(format!("--resume takes {what} from the run, and cannot change it"))
                .with_help("only --draws, --target-ess and --max-draws can change; for anything else, make a new run"));
        }
        run::resume(
            path,
            &Extension { draws, target_ess, most_draws: max_draws },
            &Console::new(context),
        )
    }
}
