//! What a person sees on standard output and standard error: results, messages and progress.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use calibrant_core::wording::{as_flags, json_with_flags};
use calibrant_infer::mcmc::Settings;
use calibrant_present::text::paragraph;
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use miette::{GraphicalReportHandler, GraphicalTheme};
use serde_json::json;

use super::signals;
use crate::commands::{Printed, error_json};
use crate::{Code, Error, Reply, Result, Status, Watcher};

/// Chains keep pace with each other, so any beyond this many need no bar.
const MOST_BARS: usize = 8;

pub(super) struct Terminal {
    printed: Printed,
    is_quiet: bool,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// Those that are on the screen.
    bars: Vec<ProgressBar>,
    warmup: usize,
}

impl Terminal {
    pub fn new(printed: Printed, is_quiet: bool) -> Self {
        Self { printed, is_quiet, progress: Mutex::default() }
    }

    /// Writes to standard output. A reader that has gone away is not an error.
    pub fn print(&self, text: &str) -> Result<()> {
        let mut output = io::stdout().lock();
        match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(Code::CannotWrite.failed(format!("cannot write the result: {cause}")))
            }
            _ => Ok(()),
        }
    }

    /// Prints a result, and then its notes, its warnings and any error that came after it.
    pub fn show(&self, reply: Reply) -> Result<Status> {
        self.stopped();
        self.print(&match self.printed {
            Printed::Json => format!("{:#}\n", json_with_flags(&reply.json)),
            Printed::Text | Printed::Both => as_flags(&reply.text),
        })?;
        reply.notes.iter().for_each(|note| self.note(note));
        reply.warnings.iter().for_each(|warning| self.warn(warning));
        reply.error.iter().for_each(|error| self.failed(error));
        Ok(reply.error.as_ref().map_or(reply.status, Status::of))
    }

    /// Prints the error of a command that has no result.
    pub fn fail(&self, error: &Error) -> Status {
        self.stopped();
        self.print_as_json(error);
        self.failed(error);
        Status::of(error)
    }

    /// Standard error gets it in any case, so a failure to print it here is passed over.
    pub fn print_as_json(&self, error: &Error) {
        if self.printed == Printed::Json {
            let json = json_with_flags(&json!({"error": error_json(error)}));
            let _ = self.print(&format!("{json:#}\n"));
        }
    }

    fn bars(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn shows_bars(&self) -> bool {
        !self.is_quiet && io::stderr().is_terminal()
    }

    /// Changes the one bar of a task.
    fn update(&self, task: &str, total: usize, change: impl FnOnce(&ProgressBar)) {
        let bars = &mut self.bars().bars;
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

impl Watcher for Terminal {
    fn should_stop(&self) -> bool {
        signals::is_interrupted()
    }

    fn progress(&self, task: &str, done: usize, total: usize) {
        self.update(task, total, |bar| bar.set_position(done as u64));
    }

    /// A failure to write to standard error has nowhere left to be reported.
    fn log(&self, line: &str) {
        let _ = writeln!(io::stderr(), "{}", line.trim_end());
    }

    fn note(&self, text: &str) {
        if !self.is_quiet {
            self.log(&paragraph("note: ", &as_flags(text)));
        }
    }

    fn warn(&self, text: &str) {
        self.log(&paragraph("warning: ", &as_flags(text)));
    }

    fn failed(&self, error: &Error) {
        let coloured = io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let mut theme =
            if coloured { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        theme.characters.error = "error:".into();
        let mut text = String::new();
        let handler =
            GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).with_context_lines(1);
        if handler.render_report(&mut text, error).is_err() {
            text = format!("error: {error}");
        }
        self.log(&as_flags(text.trim_start()));
    }

    fn fitted_one(&self, starts: usize) {
        self.update("starts", starts, |bar| bar.inc(1));
    }

    fn started(&self, settings: &Settings) {
        if self.shows_bars() {
            let together = MultiProgress::new();
            let length = settings.warmup + settings.draws;
            let of_chain = |chain| together.add(bar(&format!("chain {chain}"), length));
            let bars = (1..=settings.chains.min(MOST_BARS)).map(of_chain).collect();
            *self.bars() = Progress { bars, warmup: settings.warmup };
        }
    }

    fn advanced(&self, chain: usize, iterations: usize) -> ControlFlow<()> {
        let Progress { bars, warmup } = &*self.bars();
        if let Some(bar) = bars.get(chain) {
            bar.set_position(iterations as u64);
            bar.set_message(if iterations < *warmup { "warming up" } else { "sampling" });
        }
        ControlFlow::Continue(())
    }

    fn stopped(&self) {
        self.bars().bars.drain(..).for_each(|bar| bar.finish_and_clear());
    }
}
