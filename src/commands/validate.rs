//! `validate`

use std::path::PathBuf;

use calibrant_analysis::validation::{self, Check, Validation, ValidationSettings};
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Reply};
use super::flags::above_zero;
use super::limits::{count_within, positive};
use super::operands::StudyArgs;
use super::output::{Content, Output, Status};
use super::sample_options::SampleOptions;
use super::subject::Subject;
use crate::report::figures::validation::figures;
use crate::report::validation_files::{STEMS, tables};
use crate::report::{update_page, validation as report};
use crate::{Code, Message, Result, Study, Watcher};

const USUAL_CHECKS: [Check; 5] =
    [Check::Prior, Check::Posterior, Check::Loo, Check::Backtest, Check::Tolerance];
const BACKTESTS: usize = 3;
const MOST_REFITS: usize = 100;
const SBC_FITS: usize = 200;
pub(super) const MAX_REFITS_HELP: &str = "The most fits without one observation, which are made where Pareto k is high, or without one group [default: 100, and fewer for a large hierarchy]";

/// Check a fit: against its data, against data left out, and for faults in the computation
///
/// In place of STUDY, give a run's folder to check its draws; a study is sampled first. Exit 3
/// means that the chains, the solver's tolerance or the calibration fail. A model that predicts
/// badly is reported, with exit 0.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(
    override_usage = "calibrant validate [OPTIONS] <RUN | STUDY>",
    after_help = "Examples:
  calibrant calibrate tennessee
  calibrant validate chains/tennessee
  calibrant validate tennessee --check sbc --sbc 200"
)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ValidateOptions {
    /// By default the run's, or 1.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// The checks to make, separated by commas [default: all but sbc and groups]
    #[arg(long, value_name = "CHECKS", value_delimiter = ',')]
    pub check: Vec<Check>,
    /// Add simulation-based calibration, with this many fits [default: 200]
    #[arg(long, value_name = "FITS", num_args = 0..=1, default_missing_value = "200")]
    pub sbc: Option<usize>,
    /// How many backtests, going back from the end of the data [default: 3]
    #[arg(long, value_name = "N")]
    pub backtests: Option<usize>,
    /// How far ahead each backtest predicts [default: the longest period in the data]
    #[arg(long, value_name = "DT", value_parser = above_zero)]
    pub horizon: Option<f64>,
    /// Add fits without a whole group: each level of INDEX, or one; may be repeated
    #[arg(long, value_name = "INDEX[=LEVEL]")]
    pub leave_out: Vec<String>,
    /// The most fits without one observation or group. By default 100, and fewer for a large hierarchy.
    #[arg(long, value_name = "N", help = MAX_REFITS_HELP)]
    pub max_refits: Option<usize>,
    /// A folder for the tables and figures [default: RUN/validation; for a study, none are saved]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Command for ValidateOptions {
    type Operands = StudyArgs;

    fn call(self, call: Call) -> Result<Reply> {
        let opened = call.subject()?;
        let output = self.run(opened.subject(), call.watcher)?;
        let out = self.out.as_deref();
        let own = opened.own_folder("validation");
        let folder = out.or(call.usual(own.as_deref())).filter(|&to| Some(to) == own.as_deref());
        // What an earlier validation left may be of other draws.
        for stem in folder.iter().flat_map(|folder| STEMS.map(|stem| folder.join(stem))) {
            for extension in ["csv", "svg"] {
                let _ = std::fs::remove_file(stem.with_extension(extension));
            }
        }
        let mut reply = call.reply(output, out, own.as_deref())?;
        if let Subject::Run(run) = opened.subject()
            && folder.is_some()
            && let Err(error) = update_page(run, call.watcher)
        {
            reply.fail(error);
        }
        Ok(reply)
    }
}

impl ValidateOptions {
    /// Checks a run's draws. A study is sampled first.
    pub fn run<'a>(
        &self,
        subject: impl Into<Subject<'a>>,
        watcher: &dyn Watcher,
    ) -> Result<Output<Validation>> {
        let mut checks =
            if self.check.is_empty() { USUAL_CHECKS.to_vec() } else { self.check.clone() };
        checks.extend(self.sbc.map(|_| Check::Sbc));
        checks.extend(self.leave_out.first().map(|_| Check::Groups));
        let subject = subject.into();
        // A chain is simulated exactly as it is written, with no tolerance.
        let has_solver = !subject.study().is_stochastic();
        checks.retain(|check| *check != Check::Tolerance || has_solver || !self.check.is_empty());
        let settings = ValidationSettings {
            checks,
            leave_out: self.leave_out.clone(),
            most_refits: most_refits(self.max_refits, subject.study()),
            backtests: count_within("backtests", self.backtests.unwrap_or(BACKTESTS), 1..=1000)?,
            horizon: self.horizon.map(|horizon| positive("horizon", horizon)).transpose()?,
            sbc_fits: count_within("sbc", self.sbc.unwrap_or(SBC_FITS), 10..=10_000)?,
        };
        let sampling = SampleOptions { seed: self.seed, ..Default::default() };
        let draws = if let Subject::Run(run) = subject { Some(run.draws_sha256()) } else { None };
        subject.with_posterior(&sampling, watcher, |fitted| {
            let found = validation::validate(fitted, &settings, watcher);
            watcher.stopped();
            watcher.check()?;
            let found = found?;
            let sections = report::sections(&found);
            let mut output = Output::new(&found, report::document(&sections));
            // A run's report shows these for as long as its draws are the same.
            output.json["sections"] = json!(sections);
            output.json["draws_sha256"] = json!(draws);
            output.status = Status::trusted_if(found.passed);
            output.list(failures(&found));
            let audits = found.sbc.as_ref().and_then(report::failed_audits);
            output.warn(audits.map(|text| Code::ChainsFail.warning(text)));
            for (stem, table) in tables(&found) {
                let table = table.dated(fitted.study.calendar(), "time", "date");
                output.add(format!("{stem}.csv"), Content::Csv(table));
            }
            for (stem, figure) in figures(&found, &fitted.study.model().clock) {
                output.add(format!("{stem}.svg"), Content::Svg(figure));
            }
            output.add("validation.json", Content::Json);
            Ok(output.stating(fitted.study).holding(found))
        })
    }
}

/// The checks of the computation that have failed.
fn failures(found: &Validation) -> impl Iterator<Item = Message> {
    let is_inaccurate = found.tolerance.as_ref().is_some_and(|check| !check.passed);
    let is_miscalibrated = found.sbc.as_ref().is_some_and(|check| !check.passed);
    let failures = [
        (!found.chains.passed, Code::ChainsFail, "the chains fail their diagnostics"),
        (is_inaccurate, Code::SolverAccuracy, "a tighter solver would move the posterior"),
        (is_miscalibrated, Code::MethodLimit, "simulation-based calibration fails"),
    ];
    failures.into_iter().filter(|&(fails, ..)| fails).map(|(_, code, text)| code.warning(text))
}

pub(super) fn most_refits(given: Option<usize>, study: &Study) -> usize {
    /// The unknowns of a hierarchy times its refits.
    const BUDGET: usize = 1_000;
    let prior = study.prior();
    let affordable =
        if prior.is_hierarchical() { BUDGET / prior.unknowns.len() } else { usize::MAX };
    given.unwrap_or(affordable.min(MOST_REFITS))
}
