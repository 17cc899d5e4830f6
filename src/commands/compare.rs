//! `compare`

use std::sync::Arc;

use calibrant_analysis::validation::Comparison;
use calibrant_core::time::same_time;
use calibrant_study::predict::{Alignment, Forecast, Request};
use serde::Deserialize;

use super::call::{Call, Command, Reply};
use super::operands::Runs;
use super::output::{Output, Status};
use super::subject::fitted;
use super::validate::MAX_REFITS_HELP;
use super::weights::{names, ranked};
use crate::run::Changes;
use crate::run::changes::is_update;
use crate::{Code, Result, Run, Watcher, report};

/// Rank runs on the same observations by how well they predict each one left out
///
/// Given one model's run and then its run on more data, it shows what changed in the estimates and the
/// forecast instead.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant sample tennessee
  calibrant sample spahr-trend
  calibrant compare chains/tennessee chains/spahr-trend")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareOptions {
    /// By default each run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// As in [`ValidateOptions`](crate::ValidateOptions).
    #[arg(long, value_name = "N", help = MAX_REFITS_HELP)]
    pub max_refits: Option<usize>,
    /// For one model on more data: the start of the forecast's last period [default: the later run's latest forecast's, or four periods on]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub to: Option<String>,
}

impl Command for CompareOptions {
    type Operands = Runs;

    fn call(self, call: Call) -> Result<Reply> {
        let runs = call.runs()?;
        self.either(&Vec::from_iter(runs.iter().map(Arc::as_ref)), call.watcher).map(Output::reply)
    }
}

/// Without a horizon, forecasts are compared for as many periods as hubs ask for.
const PERIODS_AHEAD: f64 = 4.0;

impl CompareOptions {
    /// [`Self::changes`] for one model on more data, and otherwise [`Self::run`].
    pub(super) fn either(&self, runs: &[&Run], watcher: &dyn Watcher) -> Result<Output> {
        match *runs {
            [old, new] if is_update(old, new) => {
                self.changes(old, new, watcher).map(Output::untyped)
            }
            [new, old] if is_update(old, new) => {
                self.run(runs, watcher).map(Output::untyped).map_err(|error| {
                    error.with_help("to see what more data changed, name the earlier run first")
                })
            }
            _ => self.run(runs, watcher).map(Output::untyped),
        }
    }

    /// What changed in the estimates and the forecast, from one model's `old` run to its `new` one.
    pub fn changes(&self, old: &Run, new: &Run, watcher: &dyn Watcher) -> Result<Output<Changes>> {
        let runs = [old, new];
        runs.iter().try_for_each(|run| fitted(run, None).map(drop))?;
        let names = names(&runs);
        let study = new.study();
        let alignment = Alignment::new(study, old.study(), [&names[1], &names[0]])?;
        let rows = study.observations().iter().map(|seen| &seen.row);
        let last = rows.max_by(|a, b| a.time.total_cmp(&b.time));
        let ahead = last.map_or(study.clock().start, |row| row.time + PERIODS_AHEAD * row.period);
        let to = self.to.as_ref().map(|to| study.time(to)).transpose()?;
        let to = to.or_else(|| Some(new.forecast()?.to)).unwrap_or(ahead);
        let forecast = |run: &Run, to: f64| {
            // A stored one may have been given the future of the inputs.
            let is_asked = |stored: &Forecast| self.seed.is_none() && same_time(stored.to, to);
            let mut request = Request::new(to);
            request.seed = self.seed.unwrap_or(run.seed());
            run.forecast().filter(is_asked).map_or_else(|| run.projected(&request, watcher), Ok)
        };
        let forecasts = [forecast(old, alignment.time(to))?, forecast(new, to)?];
        let found = Changes::between([&names[0], &names[1]], runs, &alignment, &forecasts);

        let mut warnings = Vec::new();
        for (name, forecast) in names.iter().zip(&forecasts) {
            warnings.extend(forecast.scenarios[0].bands.messages.iter().map(|own| own.about(name)));
        }
        let priors = |run: &Run| {
            Vec::from_iter(run.study().files().all_priors().map(|file| file.bytes.clone()))
        };
        let sets = |run: &Run| run.study().files().settings.set.clone();
        let doubts = [
            (
                priors(old) != priors(new) || sets(old) != sets(new),
                "the priors or the values set differ too, so not every change is the data's doing",
            ),
            (
                !alignment.is_same(study.clock().start, old.study().clock().start),
                "the runs start at different times, so an unknown that describes the start is another quantity in each",
            ),
            (
                !study.files().has_vintages().unwrap_or(false)
                    && found.revised > found.added
                    && 2 * found.revised > old.study().observations().len(),
                "most of the earlier values differ, so the runs may not be of the same series",
            ),
        ];
        let doubts = doubts.into_iter().filter(|&(holds, _)| holds);
        warnings.extend(doubts.map(|(_, text)| Code::NotComparable.warning(text)));
        let mut output = Output::new(&found, report::changes::document(&found, study.calendar()));
        output.status = Status::trusted_if(runs.iter().all(|run| run.outcome().passed));
        Ok(output.with_warnings(warnings).stating(study).holding(found))
    }

    /// Ranks two runs or more.
    pub fn run(&self, runs: &[&Run], watcher: &dyn Watcher) -> Result<Output<Comparison>> {
        if runs.len() < 2 {
            return Err(Code::BadOption.bad_input("a comparison needs two runs or more"));
        }
        if self.to.is_some() {
            return Err(Code::BadOption.bad_input(say!(
                "⟨to⟩ is for one model's earlier run and its later one, whose forecasts are compared"
            )));
        }
        let found = ranked(runs, self.seed, self.max_refits, watcher)?;
        let mut output = Output::new(&found, report::comparison::document(&found));
        output.status = Status::trusted_if(found.runs.iter().all(|run| run.chains_passed));
        let output = output.with_warnings(report::comparison::warnings(&found));
        Ok(runs.iter().fold(output, |output, run| output.stating(run.study())).holding(found))
    }
}
