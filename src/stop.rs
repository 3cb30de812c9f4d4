//! Ctrl-C and SIGTERM, as a flag that every long loop looks at.

use crate::failure::Interrupted;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

static SIGNALS: AtomicU32 = AtomicU32::new(0);

/// How long a command gets to wind up, and stop its radio, before the process is ended for it. A
/// read from a silent pipe never returns to look at the flag.
const GRACE: Duration = Duration::from_secs(4);

/// Catches the signals from here on.
pub fn install() {
    // A limit on file sizes is to fail a write, as a full disk does, and not to kill the program.
    #[allow(unsafe_code, reason = "a foreign interface")]
    // SAFETY: a signal that is ignored runs no handler.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN)
    };
    let installed = ctrlc::set_handler(|| {
        if SIGNALS.fetch_add(1, Ordering::Relaxed) == 0 {
            std::thread::spawn(|| {
                std::thread::sleep(GRACE);
                std::process::exit(130);
            });
        }
    });
    if let Err(error) = installed {
        tracing::warn!("Ctrl-C will not stop the program cleanly: {error}");
    }
}

pub fn requested() -> bool {
    SIGNALS.load(Ordering::Relaxed) > 0
}

/// For work that is worthless unless it is finished.
pub fn check() -> Result<(), Interrupted> {
    if requested() { Err(Interrupted) } else { Ok(()) }
}
