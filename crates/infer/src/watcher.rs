//! How long work reports its progress, and is cancelled.

use std::ops::ControlFlow;

use calibrant_core::{Error, Message, Result};

use crate::mcmc::Settings;

/// Is told how work is going, and may stop it. It is called from any thread. `()` ignores it all.
pub trait Watcher: Sync {
    /// Whether to stop. The call then fails with [`ErrorKind::Interrupted`](calibrant_core::ErrorKind), but
    /// for a fit, which gives what it has found. A run in a folder can be resumed.
    fn should_stop(&self) -> bool {
        false
    }

    /// `done` of the `total` steps of a task are done.
    fn progress(&self, _task: &str, _done: usize, _total: usize) {}

    /// A line of a log, for work that was asked to keep one.
    fn log(&self, _line: &str) {}

    /// Something worth saying at once.
    fn note(&self, _text: &str) {}

    /// Something that bears on whether to trust the result, and cannot wait for it.
    fn warn(&self, _text: &str) {}

    /// The same with its code. By default it passes the words to [`Watcher::warn`].
    fn warning(&self, message: &Message) {
        self.warn(&message.text);
    }

    /// One part of the work has failed, and the others go on.
    fn failed(&self, error: &Error) {
        self.warning(&error.message());
    }

    /// One more of a calibration's `starts` local searches has ended.
    fn fitted_one(&self, _starts: usize) {}

    /// The chains set out for `settings.draws` draws each.
    fn started(&self, _settings: &Settings) {}

    /// A chain has made this many iterations, warm-up included. Breaking stops the run.
    fn advanced(&self, _chain: usize, _iterations: usize) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// A task or the chains have stopped, at their end or before it.
    fn stopped(&self) {}
}

impl Watcher for () {}

impl dyn Watcher + '_ {
    /// Fails if the work should stop.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if self.should_stop() {
            Err(Error::interrupted("the work was interrupted"))
        } else {
            Ok(())
        }
    }

    /// Reports progress, and fails if the work should stop.
    #[doc(hidden)]
    pub fn step(&self, task: &str, done: usize, total: usize) -> Result<()> {
        self.progress(task, done, total);
        self.check()
    }
}
