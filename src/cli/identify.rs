//! `calibrant identify`

use std::path::{Path, PathBuf};

use super::context::json_text;
use super::study_args::finite;
use super::validate::fitted;
use super::{Context, Exit, StudyArgs};
use crate::analysis::sampling::{Sample, sample, usual_settings};
use crate::analysis::validation::Fitted;
use crate::analysis::{Identification, IdentifySettings, identify};
use crate::mcmc::{self, Draws};
use crate::report::{identify as tables, identify_figures as figures};
use crate::run::replace;
use crate::study::Study;
use crate::{Error, Result};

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
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true, visible_alias = "to")]
    at: Option<f64>,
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
    pub fn run(self, context: &Context) -> Result<Exit> {
        let settings = IdentifySettings {
            target: self.target.clone(),
            time: self.at,
            profiled: self.profile.clone(),
            seed: context.seed(),
        };
        let Some(run) = self.study.run(context)? else {
            let study = self.study.load(context)?;
            settings.check(&study)?;
            let Sample { study, draws, .. } = self.sample(&study, context.seed())?;
            return self.identify(context, &study, &draws, &settings, None);
        };
        if self.chains.or(self.warmup).or(self.draws).is_some() {
            return Err(Error::bad_input(format!(
                "{} is a run, which is not sampled again",
                run.path().display()
            ))
            .with_help("add draws to it with `calibrant sample --resume`"));
        }
        let Fitted { study, draws, .. } = fitted(context, &run)?;
        self.identify(context, study, draws, &settings, Some(&run.path().join("identify")))
    }

    fn sample(&self, study: &Study, seed: u64) -> Result<Sample> {
        let usual = usual_settings(study, seed);
        let settings = mcmc::Settings {
            chains: self.chains.unwrap_or(usual.chains),
            warmup: self.warmup.unwrap_or(usual.warmup),
            draws: self.draws.unwrap_or(usual.draws),
            ..usual
        };
        sample(study, settings, self.draws.is_none())
    }

    fn identify(
        &self,
        context: &Context,
        study: &Study,
        draws: &Draws,
        settings: &IdentifySettings,
        own_folder: Option<&Path>,
    ) -> Result<Exit> {
        let mut found = identify(study, draws.values.view(), settings)?;
        let verdict = draws.diagnose().verdict;
        if let Some(problem) = verdict.problems.iter().find(|problem| problem.fails) {
            let finding = problem.finding.trim_end_matches('.');
            found.warnings.push(format!(
                "the chains fail their diagnostics, so the verdicts may be wrong: {finding}"
            ));
        }
        context.result(&found, || tables::terminal(&found))?;
        found.warnings.iter().for_each(|warning| context.warn(warning));
        match self.out.as_deref().or(own_folder).map(|folder| (save(&found, study, folder), folder))
        {
            None => context.note("--out DIR saves the tables and draws the figures"),
            Some((Ok(()), folder)) => {
                context.note(&format!("the tables and figures are in {}", folder.display()))
            }
            Some((Err(error), _)) if self.out.is_some() => return Err(error),
            Some((Err(error), _)) => {
                context.warn(&format!("nothing was saved, so name a folder with --out: {error}"))
            }
        }
        Ok(if verdict.passed { Exit::Done } else { Exit::Untrusted })
    }
}

fn save(found: &Identification, study: &Study, out: &Path) -> Result<()> {
    let contractions: Vec<_> =
        found.unknowns.iter().map(|unknown| unknown.contraction.clone()).collect();
    let mut files = vec![
        ("identify.json", json_text(found)?),
        ("verdicts.csv", tables::verdicts(found).csv()),
        ("figures/prior-posterior.svg", figures::prior_against_posterior(&contractions).svg()),
        ("figures/profiles.svg", figures::profiles(found).svg()),
    ];
    if let Some(next) = &found.next {
        files.push(("next.csv", tables::candidates(next, usize::MAX, usize::MAX).csv()));
        files.push(("figures/next.svg", figures::next_measurement(next, &study.model.clock).svg()));
    }
    files.into_iter().try_for_each(|(name, content)| replace(&out.join(name), content))
}
