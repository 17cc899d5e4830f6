//! `calibrant --relay FOLDER COMMAND …`: the command line for the R package.
//!
//! Standard output gets a line of JSON for each event, and the last is the `result` or an `error`.
//! Messages keep their marks. The result's files go in `FOLDER/out`, and a file in `FOLDER/in`
//! stands for text or a frame that the caller was given.

use std::ffi::OsString;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use calibrant_infer::mcmc::Settings;
use calibrant_study::study::file::name_barely_in;
use clap::{Command, CommandFactory, FromArgMatches};
use serde_json::{Value, json};

use super::declarations::declarations;
use super::{Cli, SharedArgs, signals};
use crate::commands::{COMMANDS, Printed, QUERIES, error_json, misuse};
use crate::{Code, Message, Reply, Result, Status, Watcher};

pub(super) const FLAG: &str = "--relay";
/// In place of a command, it asks for those of them all.
const DECLARATIONS: &str = "declarations";
/// The least time between two reports on one task.
const GAP: Duration = Duration::from_millis(100);

#[derive(Default)]
struct Relay {
    /// Whether the caller has gone, so that nobody wants the result.
    is_pipe_closed: AtomicBool,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    reported_at: Option<Instant>,
    starts: usize,
    /// Each chain's iterations so far.
    iterations: Vec<usize>,
    warmup: usize,
    length: usize,
}

pub(super) fn run(folder: &Path, arguments: &[OsString]) -> Status {
    crate::keep_marks();
    name_barely_in(folder.join("in"));
    signals::catch();
    let relay = Relay::default();
    if arguments == [DECLARATIONS] {
        relay.send(&json!({"event": "result", "json": declarations(program())}));
        return Status::Done;
    }
    let outcome = relay.call(arguments).and_then(|reply| relay.show(&reply, &folder.join("out")));
    outcome.unwrap_or_else(|error| {
        let mut event = error_json(&error);
        event["event"] = json!("error");
        event["status"] = json!(Status::of(&error));
        event["excerpt"] = json!(error.excerpt());
        relay.send(&event);
        Status::of(&error)
    })
}

fn program() -> Command {
    let commands = COMMANDS.iter().map(|entry| (entry.declare)(Command::new(entry.name)));
    let queries = QUERIES.iter().map(|entry| (entry.declare)(Command::new(entry.name)).hide(true));
    let program = Cli::command().no_binary_name(true).disable_help_subcommand(true);
    program.subcommands(commands).subcommands(queries)
}

impl Relay {
    fn call(&self, arguments: &[OsString]) -> Result<Reply> {
        let matches = program().try_get_matches_from(arguments).map_err(|fault| misuse(&fault))?;
        let shared = SharedArgs::from_arg_matches(&matches).map_err(|fault| misuse(&fault))?;
        let (name, flags) = matches.subcommand().expect("a command is required");
        let entry = COMMANDS.iter().chain(QUERIES).find(|entry| entry.name == name);
        let call = entry.expect("clap knows no other command").with_flags;
        crate::with_threads(shared.threads.map(usize::from), || call(flags, self, Printed::Both))
    }

    fn show(&self, reply: &Reply, folder: &Path) -> Result<Status> {
        let Reply { status, json, text, notes, messages, error, .. } = reply;
        notes.iter().for_each(|note| self.note(note));
        let warnings = Message::coded(&reply.warnings_for_a_caller(), messages);
        warnings.iter().for_each(|warning| self.warning(warning));
        if let Some(error) = error {
            return Err(error.clone());
        }
        reply.save(folder)?;
        let files = Vec::from_iter(reply.files());
        self.send(&json!({
            "event": "result", "status": status, "json": json, "text": text, "files": files,
        }));
        Ok(*status)
    }

    fn send(&self, event: &Value) {
        if io::stdout().write_all(format!("{event}\n").as_bytes()).is_err() {
            self.is_pipe_closed.store(true, Ordering::Relaxed);
        }
    }

    fn state(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn report(&self, progress: &mut Progress, task: &str, done: usize, total: usize) {
        if progress.reported_at.is_none_or(|time| time.elapsed() >= GAP) {
            progress.reported_at = Some(Instant::now());
            self.send(&json!({"event": "progress", "task": task, "done": done, "total": total}));
        }
    }
}

impl Watcher for Relay {
    fn should_stop(&self) -> bool {
        signals::is_interrupted() || self.is_pipe_closed.load(Ordering::Relaxed)
    }

    fn progress(&self, task: &str, done: usize, total: usize) {
        self.report(&mut self.state(), task, done, total);
    }

    fn log(&self, line: &str) {
        self.note(line.trim_end());
    }

    fn note(&self, text: &str) {
        self.send(&json!({"event": "note", "text": text}));
    }

    fn warn(&self, text: &str) {
        self.warning(&Code::Other.warning(text));
    }

    fn warning(&self, message: &Message) {
        self.send(&json!({"event": "warning", "code": message.code, "text": message.text}));
    }

    fn fitted_one(&self, starts: usize) {
        let progress = &mut *self.state();
        progress.starts += 1;
        self.report(progress, "starts", progress.starts, starts);
    }

    fn started(&self, settings: &Settings) {
        *self.state() = Progress {
            iterations: vec![0; settings.chains],
            warmup: settings.warmup,
            length: settings.warmup + settings.draws,
            ..Progress::default()
        };
    }

    fn advanced(&self, chain: usize, iterations: usize) -> ControlFlow<()> {
        let progress = &mut *self.state();
        if let Some(own) = progress.iterations.get_mut(chain) {
            *own = iterations;
            let is_warming = progress.iterations.iter().all(|&made| made < progress.warmup);
            let task = if is_warming { "warming up" } else { "sampling" };
            let done = progress.iterations.iter().sum();
            self.report(progress, task, done, progress.length * progress.iterations.len());
        }
        ControlFlow::Continue(())
    }

    fn stopped(&self) {
        *self.state() = Progress::default();
    }
}
