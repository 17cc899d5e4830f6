//! Lets a first Ctrl-C or SIGTERM ask the work to stop, and a second end the process.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::Status;

/// Work that has not looked for a signal by then is not waited for. It may be reading a pipe.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
static IS_NOTICED: AtomicBool = AtomicBool::new(false);

/// Whether the user has asked the process to stop. Whoever learns so is trusted to.
pub(super) fn is_interrupted() -> bool {
    let is_interrupted = IS_INTERRUPTED.load(Ordering::Relaxed);
    if is_interrupted {
        IS_NOTICED.store(true, Ordering::Relaxed);
    }
    is_interrupted
}

pub(super) fn catch() {
    static CAUGHT: Once = Once::new();
    CAUGHT.call_once(|| {
        // This declines if any signal is ignored, as SIGHUP is under `nohup`, and that should stand.
        if ctrlc::try_set_handler(interrupt).is_err() {
            catch_termination();
        }
    });
}

fn interrupt() {
    let exit = || std::process::exit(Status::Interrupted.exit_code().into());
    if IS_INTERRUPTED.swap(true, Ordering::Relaxed) {
        exit();
    }
    std::thread::spawn(move || {
        std::thread::sleep(GRACE_PERIOD);
        if !IS_NOTICED.load(Ordering::Relaxed) {
            exit();
        }
    });
}

fn catch_termination() {
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([signal_hook::consts::SIGTERM]) {
        std::thread::spawn(move || signals.forever().for_each(|_| interrupt()));
    }
}
