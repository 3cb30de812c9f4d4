//! Ctrl-C and SIGTERM.

use std::time::Duration;
use wcdma::{Control, Error};

/// How long a job gets to wind up, and stop its radio, before the process is ended for it. A read
/// from a silent pipe never returns to see that the job was cancelled.
const GRACE: Duration = Duration::from_secs(4);

/// From here on, either signal cancels `control`.
pub fn install(control: Control) {
    // A limit on file sizes is to fail a write, as a full disk does, and not to kill the program.
    #[allow(unsafe_code, reason = "a foreign interface")]
    // SAFETY: a signal that is ignored runs no handler.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN)
    };
    let installed = ctrlc::set_handler(move || {
        control.cancel();
        std::thread::sleep(GRACE);
        std::process::exit(Error::Interrupted.exit_status().into());
    });
    if let Err(error) = installed {
        tracing::warn!("Ctrl-C will not stop the program cleanly: {error}");
    }
}
