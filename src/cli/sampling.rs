//! What `sample` and `calibrate` share: their flags, their progress bars and their ending.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{PoisonError, RwLock};

use indicatif::{MultiProgress, ProgressBar};
use serde_json::{Value, json};

use super::study_args::positive;
use super::{Context, Exit, signals};
use crate::analysis::sampling::usual_settings;
use crate::mcmc::{Sampler, Settings, Tempering};
use crate::run::{Plan, Run, Watcher};
use crate::study::Study;

/// Chains keep pace with each other, so any beyond this many need no bar.
const MOST_BARS: usize = 8;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Sampling")]
pub(super) struct SamplingArgs {
    /// Number of chains [default: 4]
    #[arg(long, value_name = "N")]
    pub chains: Option<usize>,
    /// Tuning iterations a chain, which are not kept [default: 400]
    #[arg(long, value_name = "N")]
    pub warmup: Option<usize>,
    /// Draws a chain [default: 1000, doubled up to 16 times as many while R-hat or ESS fails]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
    /// Add draws until every unknown has this bulk and tail ESS, up to 100000 a chain
    #[arg(long, value_name = "N", value_parser = positive)]
    pub target_ess: Option<f64>,
    /// Another cap on the draws a chain to which a run extends itself
    #[arg(long, value_name = "N")]
    pub max_draws: Option<usize>,
    /// The algorithm [default: nuts, or metropolis where the likelihood has jumps]
    #[arg(long, value_name = "NAME")]
    pub sampler: Option<Sampler>,
    /// When to use parallel tempering, which weighs separate modes [default: auto]
    #[arg(long, value_name = "WHEN", num_args = 0..=1, default_missing_value = "on")]
    pub tempering: Option<Tempering>,
    /// The run's folder, new or empty [default: chains/<study>, then -2, -3, …]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

impl SamplingArgs {
    pub fn plan(&self, context: &Context, study: &Study) -> Plan {
        let usual = usual_settings(study, context.seed());
        let first_draws = usual.draws.min(self.max_draws.unwrap_or(usize::MAX));
        Plan {
            settings: Settings {
                chains: self.chains.unwrap_or(usual.chains),
                warmup: self.warmup.unwrap_or(usual.warmup),
                draws: self.draws.unwrap_or(first_draws),
                seed: usual.seed,
                sampler: self.sampler.unwrap_or(usual.sampler),
                tempering: self.tempering.unwrap_or(usual.tempering),
            },
            prior_only: false,
            until_converged: self.draws.is_none(),
            target_ess: self.target_ess,
            most_draws: self.max_draws,
        }
    }
}

/// Shows a bar for each chain on a terminal, and stops the run on Ctrl-C.
pub(super) struct Console<'a> {
    context: &'a Context,
    /// The bars, and the length of the warm-up.
    bars: RwLock<(Vec<ProgressBar>, usize)>,
}

impl<'a> Console<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, bars: RwLock::default() }
    }
}

impl Watcher for Console<'_> {
    fn fitted_one(&self, starts: usize) {
        let (bars, _) = &mut *self.bars.write().unwrap_or_else(PoisonError::into_inner);
        if bars.is_empty() {
            bars.push(self.context.progress("starts", starts));
        }
        bars[0].inc(1);
    }

    fn started(&self, settings: &Settings) {
        signals::catch();
        if !self.context.is_quiet() && std::io::stderr().is_terminal() {
            let together = MultiProgress::new();
            let bar = |chain| {
                together.add(
                    self.context
                        .progress(&format!("chain {chain}"), settings.warmup + settings.draws),
                )
            };
            let bars = (1..=settings.chains.min(MOST_BARS)).map(bar).collect();
            *self.bars.write().unwrap_or_else(PoisonError::into_inner) = (bars, settings.warmup);
        }
    }

    fn advanced(&self, chain: usize, iterations: usize) -> ControlFlow<()> {
        let (bars, warmup) = &*self.bars.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(bar) = bars.get(chain) {
            bar.set_position(iterations as u64);
            bar.set_message(if iterations < *warmup { "warming up" } else { "sampling" });
        }
        if signals::is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn stopped(&self) {
        signals::release();
        let (bars, _) = &mut *self.bars.write().unwrap_or_else(PoisonError::into_inner);
        bars.drain(..).for_each(|bar| bar.finish_and_clear());
    }

    fn note(&self, text: &str) {
        self.context.note(text);
    }
}

/// Shows what a run has to say about how it was made, and gives the exit code that it has earned.
pub(super) fn conclude(context: &Context, run: &Run) -> Exit {
    run.notes().iter().for_each(|note| context.note(note));
    run.warnings().iter().chain(&run.stale_forecast()).for_each(|warning| context.warn(warning));
    if run.diagnosis().verdict.passed {
        return Exit::Done;
    }
    context
        .warn("the chains fail their diagnostics; `calibrant diagnose` says why and what to try");
    Exit::Untrusted
}

/// What `--json` says of any run: its folder, its settings, and all that `diagnose` would.
pub(super) fn to_json(run: &Run) -> Value {
    let mut json = json!({
        "run": run.path().to_string_lossy(),
        "study": run.study().name(),
        "settings": run.plan(),
        "failed_solves": run.outcome().warmup.failures + run.outcome().sampling.failures,
        "warnings": run.warnings(),
        "notes": run.notes(),
    });
    if let (Value::Object(json), Value::Object(diagnosis)) = (&mut json, json!(run.diagnosis())) {
        json.extend(diagnosis);
    }
    json
}
