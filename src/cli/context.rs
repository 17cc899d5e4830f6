//! The flags that every command takes, and the only door to standard output and standard error.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Mutex;

use calibrant_core::wording::{as_flags, json_with_flags};
use indicatif::ProgressBar;
use miette::{GraphicalReportHandler, GraphicalTheme};

use crate::{Error, Output, Result, Status, Watcher};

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
    /// The bars that are on the screen, and the length of the chains' warm-up.
    pub bars: Mutex<(Vec<ProgressBar>, usize)>,
}

impl Context {
    pub fn new(shared: SharedArgs) -> Self {
        Self { shared, bars: Mutex::default() }
    }

    pub fn seed(&self) -> Option<u64> {
        self.shared.seed
    }

    pub fn threads(&self) -> Option<usize> {
        self.shared.threads.map(usize::from)
    }

    pub fn wants_json(&self) -> bool {
        self.shared.json
    }

    pub fn is_quiet(&self) -> bool {
        self.shared.quiet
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

    /// Prints a result, as JSON under `--json`, and then its notes and warnings.
    pub fn show(&self, output: &Output) -> Result<Status> {
        self.print(&match self.wants_json() {
            true => format!("{:#}\n", json_with_flags(&output.json)),
            false => as_flags(&output.text),
        })?;
        output.notes.iter().for_each(|note| self.note(note));
        output.warnings.iter().for_each(|warning| self.warn(warning));
        output.error.clone().map_or(Ok(output.status), Err)
    }

    /// Saves a result's files in `out` or, failing that, in a run's `own` folder for them.
    pub fn save(&self, output: &Output, out: Option<&Path>, own: Option<&Path>) -> Result<()> {
        let Some(folder) = out.or(own) else {
            if !self.wants_json() {
                self.note("--out DIR saves the tables and draws the figures");
            }
            return Ok(());
        };
        match output.save(folder) {
            Ok(()) => self.note(&format!("the tables and figures are in {}", folder.display())),
            // A run that is read-only can still be examined.
            Err(error) if out.is_none() => {
                self.warn(&format!("nothing was saved, so name a folder with --out: {error}"));
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Writes to standard error, where a failure has nowhere left to be reported.
    pub fn aside(&self, text: &str) {
        let _ = writeln!(io::stderr(), "{}", text.trim_end());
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
        self.aside(&as_flags(text.trim_start()));
    }
}
