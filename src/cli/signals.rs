//! Lets a first Ctrl-C or SIGTERM end the work with what it has.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Status;

static CAN_STOP: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether the user has asked the process to stop.
pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// From now on a first signal only asks the work to stop.
pub(super) fn catch() {
    static CAUGHT: Once = Once::new();
    CAN_STOP.store(true, Ordering::Relaxed);
    CAUGHT.call_once(|| {
        // This declines if any signal is ignored, as SIGHUP is under `nohup`, and that should stand.
        if ctrlc::try_set_handler(interrupt).is_err() {
            catch_termination();
        }
    });
}

/// From now on a signal ends the process, which a run folder survives as well.
pub(super) fn release() {
    CAN_STOP.store(false, Ordering::Relaxed);
}

fn interrupt() {
    if INTERRUPTED.swap(true, Ordering::Relaxed) || !CAN_STOP.load(Ordering::Relaxed) {
        std::process::exit(super::exit_code(Status::Interrupted).into());
    }
}

fn catch_termination() {
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([signal_hook::consts::SIGTERM]) {
        std::thread::spawn(move || signals.forever().for_each(|_| interrupt()));
    }
}
