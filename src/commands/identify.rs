//! `identify`

use calibrant_analysis as analysis;
use calibrant_analysis::IdentifySettings;
use calibrant_analysis::validation::Fitted;
use serde::Deserialize;

use super::output::Content;
use super::{Output, SampleOptions, Status, Subject, seed};
use crate::report::figures::identify as figures;
use crate::report::terminal::identify as tables;
use crate::{Error, Result, Watcher};

/// What to ask of [`identify`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IdentifyOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// The forecast that a new measurement should narrow. By default, the least certain output.
    pub target: Option<String>,
    /// The time of that forecast. By default, half the span of the data past their end.
    pub at: Option<f64>,
    /// The unknowns to profile. By default, all.
    pub profile: Option<Vec<String>>,
    /// For a study, as in [`SampleOptions`].
    pub chains: Option<usize>,
    /// Likewise.
    pub warmup: Option<usize>,
    /// Likewise.
    pub draws: Option<usize>,
}

/// Says which unknowns the data determine, and what to measure next. A study is sampled first.
pub fn identify<'a>(
    subject: impl Into<Subject<'a>>,
    options: &IdentifyOptions,
    watcher: &dyn Watcher,
) -> Result<Output> {
    let subject = subject.into();
    let IdentifyOptions { chains, warmup, draws, .. } = *options;
    let mut settings = IdentifySettings::default();
    settings.target = options.target.clone();
    settings.time = options.at;
    settings.profiled = options.profile.clone();
    settings.seed = seed(options.seed);
    match subject {
        Subject::Study(study) => settings.check(study)?,
        Subject::Run(run) if chains.or(warmup).or(draws).is_some() => {
            let message = format!("{} is a run, which is not sampled again", run.name());
            return Err(
                Error::bad_input(message).with_help(say!("add draws to it with `⟨resume()⟩`"))
            );
        }
        Subject::Run(_) => {}
    }
    let sampling =
        SampleOptions { seed: options.seed, chains, warmup, draws, ..Default::default() };
    subject.with_posterior(&sampling, watcher, |fitted| output(fitted, &settings, watcher))
}

fn output(
    Fitted { study, draws, .. }: &Fitted,
    settings: &IdentifySettings,
    watcher: &dyn Watcher,
) -> Result<Output> {
    let mut found = calibrant_analysis::identify::identify_watched(
        study,
        draws.values.view(),
        settings,
        watcher,
    )?;
    let verdict = draws.diagnose().verdict;
    if let Some(problem) = verdict.problems.iter().find(|problem| problem.fails) {
        let finding = problem.finding.trim_end_matches('.');
        found.warnings.push(format!(
            "the chains fail their diagnostics, so the verdicts may be wrong: {finding}"
        ));
    }
    let mut output = Output::new(&found, tables::terminal(&found, study.calendar()));
    output.status = Status::trusted_if(verdict.passed);
    output.warnings.clone_from(&found.warnings);
    let contractions: Vec<_> = found.unknowns.iter().map(|it| it.contraction.clone()).collect();
    let learning = figures::prior_against_posterior(&contractions);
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
    Ok(output.stating(study))
}
