//! The flags that every command takes, and the only door to standard output and standard error.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};
use miette::{GraphicalReportHandler, GraphicalTheme};
use serde::Serialize;

use crate::report::text::paragraph;
use crate::{Error, Result};

const DEFAULT_SEED: u64 = 1;
/// Reading a model recurses as deep as its definitions nest.
const STACK_BYTES: usize = 32 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Shared options")]
pub(super) struct SharedArgs {
    /// Seed of all random numbers; the same seed gives the same result [default: 1]
    #[arg(long, global = true, value_name = "N")]
    seed: Option<u64>,
    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Print no progress and no notes; warnings and errors are still shown
    #[arg(long, short, global = true)]
    quiet: bool,
}

pub(super) struct Context {
    shared: SharedArgs,
}

impl Context {
    pub fn new(shared: SharedArgs) -> Self {
        Self { shared }
    }

    pub fn seed(&self) -> u64 {
        self.shared.seed.unwrap_or(DEFAULT_SEED)
    }

    /// The seed, if the user gave one.
    pub fn given_seed(&self) -> Option<u64> {
        self.shared.seed
    }

    pub fn wants_json(&self) -> bool {
        self.shared.json
    }

    pub fn is_quiet(&self) -> bool {
        self.shared.quiet
    }

    /// Runs `work` in a pool of `--threads` threads.
    pub fn on_threads<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let threads = self.shared.threads.map_or(0, usize::from);
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
        pool.map_err(|cause| Error::failed(format!("cannot start threads: {cause}")))?.install(work)
    }

    /// Writes to standard output. A reader that has gone away is not an error.
    pub fn print(&self, text: &str) -> Result<()> {
        let mut output = io::stdout().lock();
        match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::failed(format!("cannot write the result: {cause}")))
            }
            _ => Ok(()),
        }
    }

    pub fn print_json(&self, value: &impl Serialize) -> Result<()> {
        self.print(&json_text(value)?)
    }

    /// Prints `value` under `--json`, and otherwise `text`.
    pub fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if self.wants_json() { self.print_json(value) } else { self.print(&text()) }
    }

    /// Something that bears on whether to trust the result.
    pub fn warn(&self, text: &str) {
        self.aside(&paragraph("warning: ", text));
    }

    /// Something that the user may like to know.
    pub fn note(&self, text: &str) {
        if !self.is_quiet() {
            self.aside(&paragraph("note: ", text));
        }
    }

    /// Writes to standard error, where a failure has nowhere left to be reported.
    pub fn aside(&self, text: &str) {
        let _ = writeln!(io::stderr(), "{}", text.trim_end());
    }

    /// A bar on standard error, which is hidden unless that is a terminal.
    pub fn progress(&self, label: &str, total: usize) -> ProgressBar {
        if self.is_quiet() || !io::stderr().is_terminal() {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len} {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        ProgressBar::new(total as u64).with_style(style).with_prefix(label.to_owned())
    }

    pub fn report(&self, error: &Error) {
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
        self.aside(text.trim_start());
    }
}

/// `value` as the whole text of a JSON file.
pub(super) fn json_text(value: &impl Serialize) -> Result<String> {
    let text = serde_json::to_string_pretty(value).map(|text| text + "\n");
    text.map_err(|cause| Error::failed(format!("cannot write JSON: {cause}")))
}
