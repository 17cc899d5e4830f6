//! `validate` and `compare`.

use calibrant_analysis::validation;
use calibrant_analysis::validation::{Check, ValidationSettings};
use serde::Deserialize;
use serde_json::json;

use super::output::Content;
use super::subject::fitted;
use super::{Output, SampleOptions, Status, Subject, count_within, positive};
use crate::run::Run;
use crate::{Error, Result, Study, Watcher, report};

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
    /// By default, all but simulation-based calibration and groups left out.
    pub check: Vec<Check>,
    /// Adds simulation-based calibration, with this many fits.
    pub sbc: Option<usize>,
    /// How many backtests, going back from the end of the data. By default 3.
    pub backtests: Option<usize>,
    /// How far ahead each predicts. By default, the longest period in the data.
    pub horizon: Option<f64>,
    /// Adds fits without a whole group: each level of `INDEX`, or the one of `INDEX=LEVEL`.
    pub leave_out: Vec<String>,
    /// The most fits without one observation, which are made where Pareto k is high, or without one
    /// group. By default 100, and fewer for a hierarchy of many unknowns.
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
    checks.extend(options.leave_out.first().map(|_| Check::Groups));
    let subject = subject.into();
    let settings = ValidationSettings {
        checks,
        leave_out: options.leave_out.clone(),
        most_refits: most_refits(options, subject.study()),
        backtests: count_within("backtests", options.backtests.unwrap_or(BACKTESTS), 1..=1000)?,
        horizon: options.horizon.map(|horizon| positive("horizon", horizon)).transpose()?,
        sbc_fits: count_within("sbc", options.sbc.unwrap_or(SBC_FITS), 10..=10_000)?,
    };
    let sampling = SampleOptions { seed: options.seed, ..Default::default() };
    let draws = if let Subject::Run(run) = subject { Some(run.draws_sha256()) } else { None };
    subject.with_posterior(&sampling, watcher, |fitted| {
        let found = validation::validate(fitted, &settings, watcher);
        watcher.stopped();
        let found = found?;
        let sections = report::terminal::validation::sections(&found);
        let mut output = Output::new(&found, report::terminal::validation::terminal(&sections));
        // A run's report shows these for as long as its draws are the same.
        output.json["sections"] = json!(sections);
        output.json["draws_sha256"] = json!(draws);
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

fn most_refits(options: &ValidateOptions, study: &Study) -> usize {
    /// The unknowns of a hierarchy times its refits.
    const BUDGET: usize = 1_000;
    let prior = study.prior();
    let affordable =
        if prior.is_hierarchical() { BUDGET / prior.unknowns.len() } else { usize::MAX };
    options.max_refits.unwrap_or(affordable.min(MOST_REFITS))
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
    let found = validation::compare(&fits, most_refits(options, runs[0].study()), watcher);
    watcher.stopped();
    let found = found?;
    let mut output = Output::new(&found, report::terminal::comparison::terminal(&found));
    output.status = Status::trusted_if(found.runs.iter().all(|run| run.chains_passed));
    let output = output.with_warnings(report::terminal::comparison::warnings(&found));
    Ok(runs.iter().fold(output, |output, run| output.stating(run.study())))
}
