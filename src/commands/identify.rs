//! `identify`

use std::path::PathBuf;

use calibrant_analysis::identify::identify_watched;
use calibrant_analysis::validation::Fitted;
use calibrant_analysis::{Identification, IdentifySettings};
use serde::Deserialize;

use super::call::{Call, Command, Reply};
use super::limits::{seed, time};
use super::operands::StudyArgs;
use super::output::{Content, Output, Status};
use super::sample_options::SampleOptions;
use super::subject::Subject;
use crate::names::rejoined;
use crate::report::figures::identify as figures;
use crate::report::identify as tables;
use crate::{Code, Message, Result, Watcher};

/// Say which unknowns the data determine, and what to measure next
///
/// Takes a run's folder, or a study, which is then sampled first. Exit 3 means that the chains
/// fail their diagnostics.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(
    override_usage = "calibrant identify [OPTIONS] <RUN | STUDY>",
    after_help = "Example:\n  calibrant identify tennessee --target heroin_deaths --at 2023 --out tennessee-identify"
)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IdentifyOptions {
    /// By default 1.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// The forecast that a new measurement should narrow [default: the least certain output]
    #[arg(long, value_name = "EXPR")]
    pub target: Option<String>,
    /// `at_date`, as a number.
    #[arg(skip)]
    pub at: Option<f64>,
    /// The time of that forecast [default: half the span of the data past their end]
    #[arg(long = "at", value_name = "T", allow_negative_numbers = true, visible_alias = "to")]
    pub at_date: Option<String>,
    /// Profile only these unknowns, since profiles take most of the time [default: all]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', num_args = 0..=1)]
    pub profile: Option<Vec<String>>,
    /// A folder for the tables and figures [default: identify/ in a run's folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Chains to run, for a study [default: 4]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    pub chains: Option<usize>,
    /// Warm-up iterations of each chain [default: as in `sample`]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    pub warmup: Option<usize>,
    /// Draws kept from each chain [default: 1000, doubled up to 8000 while R-hat or ESS fails]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    pub draws: Option<usize>,
}

impl Command for IdentifyOptions {
    type Operands = StudyArgs;
    const LEADS_HELP: bool = true;

    fn call(self, call: Call) -> Result<Reply> {
        let opened = call.subject()?;
        let output = self.run(opened.subject(), call.watcher)?;
        call.reply(output, self.out.as_deref(), opened.own_folder("identify").as_deref())
    }
}

impl IdentifyOptions {
    /// Examines a run's draws. A study is sampled first.
    pub fn run<'a>(
        &self,
        subject: impl Into<Subject<'a>>,
        watcher: &dyn Watcher,
    ) -> Result<Output<Identification>> {
        let subject = subject.into();
        let Self { chains, warmup, draws, .. } = *self;
        let mut settings = IdentifySettings::default();
        settings.target = self.target.clone();
        settings.time = time(subject.study(), self.at_date.as_deref(), self.at)?;
        settings.profiled = self.profile.as_deref().map(rejoined);
        settings.seed = seed(self.seed);
        match subject {
            Subject::Study(study) => settings.check(study)?,
            Subject::Run(run) if chains.or(warmup).or(draws).is_some() => {
                let message = format!("{} is a run, which is not sampled again", run.name());
                return Err(Code::FixedByRun
                    .bad_input(message)
                    .with_help(say!("add draws to it with `⟨resume()⟩`")));
            }
            Subject::Run(_) => {}
        }
        let sampling =
            SampleOptions { seed: self.seed, chains, warmup, draws, ..Default::default() };
        subject.with_posterior(&sampling, watcher, |fitted| examine(fitted, &settings, watcher))
    }
}

fn examine(
    Fitted { study, draws, .. }: &Fitted,
    settings: &IdentifySettings,
    watcher: &dyn Watcher,
) -> Result<Output<Identification>> {
    let mut found = identify_watched(study, draws.values.view(), settings, watcher)?;
    let mut warnings = found.messages.clone();
    let verdict = draws.diagnose().verdict;
    if let Some(problem) = verdict.problems.iter().find(|problem| problem.fails) {
        let finding = problem.finding.trim_end_matches('.');
        warnings.push(Code::ChainsFail.warning(format!(
            "the chains fail their diagnostics, so the verdicts may be wrong: {finding}"
        )));
        found.warnings = Message::texts(&warnings);
        found.messages.clone_from(&warnings);
    }
    let mut output = Output::new(&found, tables::document(&found, study.calendar()));
    output.status = Status::trusted_if(verdict.passed);
    output.warn(warnings);
    let contractions: Vec<_> =
        found.unknowns.iter().map(|unknown| unknown.contraction.clone()).collect();
    let learning = figures::prior_against_posterior(&contractions, &Default::default());
    output.add("identify.json", Content::Json);
    output.add("verdicts.csv", Content::Csv(tables::verdicts(&found)));
    output.add("figures/prior-posterior.svg", Content::Svg(learning));
    output.add("figures/profiles.svg", Content::Svg(figures::profiles(&found)));
    if let Some(next) = &found.next {
        output.add(
            "next.csv",
            Content::Csv(tables::candidates(next, usize::MAX, usize::MAX, study.calendar())),
        );
        let figure = figures::next_measurement(next, &study.model().clock, study.calendar());
        output.add("figures/next.svg", Content::Svg(figure));
    }
    Ok(output.stating(study).holding(found))
}
