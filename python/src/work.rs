//! Does the library's work off Python's thread, which stays free to see Ctrl-C and messages.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use calibrant::{Code, Error, ErrorKind, Message, Watcher};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

const POLL: Duration = Duration::from_millis(20);
/// How long work that is interrupted gets to save its state. After that it winds down unwatched.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// The Python side of one call.
#[derive(FromPyObject)]
pub struct Caller<'py> {
    threads: Option<usize>,
    /// Is given each message's text, and the code of one that is a warning.
    say: Bound<'py, PyAny>,
}

enum Event<T> {
    Said(String, Option<Code>),
    Ended(calibrant::Result<T>),
}

struct Relay<T> {
    events: Sender<Event<T>>,
    stop: Arc<AtomicBool>,
}

impl<T: Send> Watcher for Relay<T> {
    fn should_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn note(&self, text: &str) {
        let _ = self.events.send(Event::Said(text.to_owned(), None));
    }

    fn log(&self, line: &str) {
        self.note(line);
    }

    fn warn(&self, text: &str) {
        self.warning(&Code::Other.warning(text));
    }

    fn warning(&self, message: &Message) {
        let _ = self.events.send(Event::Said(message.text.clone(), Some(message.code)));
    }
}

impl Caller<'_> {
    pub fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Watcher) -> calibrant::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let py = self.say.py();
        let (events, mut inbox) = channel();
        let stop = Arc::new(AtomicBool::new(false));
        let relay = Relay { events, stop: Arc::clone(&stop) };
        let threads = self.threads;
        std::thread::Builder::new().spawn(move || {
            let outcome = calibrant::with_threads(threads, || work(&relay));
            let _ = relay.events.send(Event::Ended(outcome));
        })?;
        let inbox = &mut inbox;
        let interruption = loop {
            let waiting = &mut *inbox;
            let heard = match py.detach(move || waiting.recv_timeout(POLL)) {
                Ok(Event::Ended(outcome)) => return outcome.map_err(|error| raised(py, &error)),
                Ok(Event::Said(text, code)) => {
                    self.say.call1((text, code.map(Code::as_str))).map(drop)
                }
                Err(RecvTimeoutError::Timeout) => py.check_signals(),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("Calibrant met a fault of its own"));
                }
            };
            if let Err(interruption) = heard {
                break interruption;
            }
        };
        stop.store(true, Ordering::Relaxed);
        let end = Instant::now() + GRACE_PERIOD;
        let left = move || end.saturating_duration_since(Instant::now());
        py.detach(move || while let Ok(Event::Said(..)) = inbox.recv_timeout(left()) {});
        Err(interruption)
    }
}

/// The package's exception for an error.
pub fn raised(py: Python, error: &Error) -> PyErr {
    let is_bad_input = error.kind() == ErrorKind::BadInput;
    let parts =
        (is_bad_input, error.code().as_str(), error.to_string(), error.excerpt(), error.advice());
    let made =
        py.import("calibrant._messages").and_then(|module| module.call_method1("exception", parts));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
