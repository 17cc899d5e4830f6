//! `calibrant identify`

use std::path::{Path, PathBuf};

use super::context::json_text;
use super::study_args::finite;
use super::{Context, Exit, StudyArgs};
use crate::analysis::{Identification, IdentifySettings, identify};
use crate::diagnostics::{SamplerStatistics, diagnose};
use crate::mcmc::{self, Draws};
use crate::report::{identify as tables, identify_figures as figures};
use crate::study::Study;
use crate::{Posterior, Result};

fn replace(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, content).unwrap();
    Ok(())
}

/// Say which unknowns the data determine, and what to measure next
///
/// Takes a run's folder, or a study, which is then sampled first.
#[derive(clap::Args)]
#[command(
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
    /// Draws kept from each chain [default: 1000]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    draws: Option<usize>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    fn sample(&self, study: &Study, seed: u64) -> Result<Draws> {
        let usual = mcmc::Settings::default();
        let settings = mcmc::Settings {
            chains: self.chains.unwrap_or(usual.chains),
            warmup: self.warmup.unwrap_or(usual.warmup),
            draws: self.draws.unwrap_or(usual.draws),
            seed,
            ..usual
        };
        mcmc::sample(&Posterior::new(study)?, &settings)
    }

    pub fn run(self, context: &Context) -> Result<Exit> {
        let settings = IdentifySettings {
            target: self.target.clone(),
            time: self.at,
            profiled: self.profile.clone(),
            seed: context.seed(),
        };
        let study = self.study.load(context)?;
        settings.check(&study)?;
        let draws = self.sample(&study, context.seed())?;
        let out = self.out.clone();
        let mut found = identify(&study, draws.values.view(), &settings)?;
        context.result(&found, || tables::terminal(&found))?;
        found.warnings.iter().for_each(|warning| context.warn(warning));
        if let Some(out) = out {
            save(&found, &study, &out)?;
            context.note(&format!("tables and figures are in {}", out.display()));
        }
        Ok(Exit::Done)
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
