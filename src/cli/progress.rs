//! Shows progress on a terminal, and stops the work on Ctrl-C.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::sync::{MutexGuard, PoisonError};

use calibrant_core::wording::as_flags;
use calibrant_infer::mcmc::Settings;
use calibrant_present::text::paragraph;
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use super::{Context, signals};
use crate::{Error, Watcher};

/// Chains keep pace with each other, so any beyond this many need no bar.
const MOST_BARS: usize = 8;

impl Context {
    fn bars(&self) -> MutexGuard<'_, (Vec<ProgressBar>, usize)> {
        self.bars.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn shows_bars(&self) -> bool {
        !self.is_quiet() && io::stderr().is_terminal()
    }

    /// Changes the one bar of a task.
    fn update(&self, task: &str, total: usize, change: impl FnOnce(&ProgressBar)) {
        let (bars, _) = &mut *self.bars();
        if bars.is_empty() {
            bars.push(if self.shows_bars() { bar(task, total) } else { ProgressBar::hidden() });
        }
        bars[0].set_prefix(task.to_owned());
        bars[0].set_length(total as u64);
        change(&bars[0]);
    }
}

fn bar(label: &str, total: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len} {msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    ProgressBar::new(total as u64).with_style(style).with_prefix(label.to_owned())
}

impl Watcher for Context {
    fn should_stop(&self) -> bool {
        signals::is_interrupted()
    }

    fn progress(&self, task: &str, done: usize, total: usize) {
        self.update(task, total, |bar| bar.set_position(done as u64));
    }

    fn log(&self, line: &str) {
        self.aside(line);
    }

    fn note(&self, text: &str) {
        if !self.is_quiet() {
            self.aside(&paragraph("note: ", &as_flags(text)));
        }
    }

    fn warn(&self, text: &str) {
        self.aside(&paragraph("warning: ", &as_flags(text)));
    }

    fn failed(&self, error: &Error) {
        self.report(error);
    }

    fn fitted_one(&self, starts: usize) {
        self.update("starts", starts, |bar| bar.inc(1));
    }

    fn started(&self, settings: &Settings) {
        signals::catch();
        if self.shows_bars() {
            let together = MultiProgress::new();
            let length = settings.warmup + settings.draws;
            let of_chain = |chain| together.add(bar(&format!("chain {chain}"), length));
            let bars = (1..=settings.chains.min(MOST_BARS)).map(of_chain).collect();
            *self.bars() = (bars, settings.warmup);
        }
    }

    fn advanced(&self, chain: usize, iterations: usize) -> ControlFlow<()> {
        let (bars, warmup) = &*self.bars();
        if let Some(bar) = bars.get(chain) {
            bar.set_position(iterations as u64);
            bar.set_message(if iterations < *warmup { "warming up" } else { "sampling" });
        }
        ControlFlow::Continue(())
    }

    fn stopped(&self) {
        signals::release();
        self.bars().0.drain(..).for_each(|bar| bar.finish_and_clear());
    }
}
