//! `validate` and `compare`.

use serde::Deserialize;

use super::output::Content;
use super::subject::fitted;
use super::{Output, SampleOptions, Status, Subject, count_within, positive};
use crate::analysis::validation::{self, Check, ValidationSettings};
use crate::run::Run;
use crate::{Error, Result, Watcher, report};

const USUAL_CHECKS: [Check; 5] =
    [Check::Prior, Check::Posterior, Check::Loo, Check::Backtest, Check::Tolerance];
const BACKTESTS: usize = 3;
const MOST_REFITS: usize = 100;
pub(crate) const SBC_FITS: usize = 200;

/// What to check, and how hard. [`compare`] reads `seed` and `max_refits`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ValidateOptions {
    /// By default the run's, or 1.
    pub seed: Option<u64>,
    /// By default, all but simulation-based calibration.
    pub check: Vec<Check>,
    /// Adds simulation-based calibration, with this many fits.
    pub sbc: Option<usize>,
    /// How many backtests, going back from the end of the data. By default 3.
    pub backtests: Option<usize>,
    /// How far ahead each predicts. By default, the longest period in the data.
    pub horizon: Option<f64>,
    /// The most fits without one observation, which are made where Pareto k is high. By default 100.
    pub max_refits: Option<usize>,
}

/// Checks a fit against its data, against data left out, and for faults in the computation. A study
/// is sampled first.
pub fn validate<'a>(
    subject: impl Into<Subject<'a>>,
    options: &ValidateOptions,
    watcher: &dyn Watcher,
) -> Result<Output> {
    let mut checks =
        if options.check.is_empty() { USUAL_CHECKS.to_vec() } else { options.check.clone() };
    checks.extend(options.sbc.map(|_| Check::Sbc));
    let settings = ValidationSettings {
        checks,
        most_refits: options.max_refits.unwrap_or(MOST_REFITS),
        backtests: count_within("backtests", options.backtests.unwrap_or(BACKTESTS), 1..=1000)?,
        horizon: options.horizon.map(|horizon| positive("horizon", horizon)).transpose()?,
        sbc_fits: count_within("sbc", options.sbc.unwrap_or(SBC_FITS), 10..=10_000)?,
    };
    let sampling = SampleOptions { seed: options.seed, ..Default::default() };
    subject.into().with_posterior(&sampling, watcher, |fitted| {
        let found = validation::validate(fitted, &settings, watcher);
        watcher.stopped();
        let found = found?;
        let mut output = Output::new(&found, report::terminal::validation::terminal(&found));
        output.status = Status::trusted_if(found.passed);
        for (stem, table) in report::terminal::validation::tables(&found) {
            let table = table.dated(fitted.study.calendar(), "time", "date");
            output.add(format!("{stem}.csv"), Content::Csv(table));
        }
        let clock = &fitted.study.model().clock;
        for (stem, figure) in report::figures::validation::figures(&found, clock) {
            output.add(format!("{stem}.svg"), Content::Svg(figure));
        }
        output.add("validation.json", Content::Json);
        Ok(output.stating(fitted.study))
    })
}

/// Ranks runs on the same observations by how well they predict each one left out.
pub fn compare(runs: &[&Run], options: &ValidateOptions, watcher: &dyn Watcher) -> Result<Output> {
    if runs.len() < 2 {
        return Err(Error::bad_input("a comparison needs two runs or more"));
    }
    let mut fits = Vec::new();
    for (number, run) in (1..).zip(runs) {
        let name = match run.folder() {
            Some(folder) => folder.display().to_string(),
            None => format!("{number}: {}", run.study().name()),
        };
        fits.push((name, fitted(run, options.seed)?));
    }
    let found = validation::compare(&fits, options.max_refits.unwrap_or(MOST_REFITS), watcher);
    watcher.stopped();
    let found = found?;
    let mut output = Output::new(&found, report::terminal::comparison::terminal(&found));
    output.status = Status::trusted_if(found.runs.iter().all(|run| run.chains_passed));
    let output = output.with_warnings(report::terminal::comparison::warnings(&found));
    Ok(runs.iter().fold(output, |output, run| output.stating(run.study())))
}
