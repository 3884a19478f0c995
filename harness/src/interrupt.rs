//! Ctrl-C and SIGTERM: the first asks the work to wind up, the second ends the process.

use std::sync::atomic::{AtomicBool, Ordering};

static REQUESTED: AtomicBool = AtomicBool::new(false);

/// Catches the signals from now on. Only commands that poll [`requested`] call this.
pub(crate) fn catch() {
    // Without a handler the signal ends the process, which loses no saved file.
    let _ = ctrlc::set_handler(|| {
        if REQUESTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}

pub(crate) fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}
