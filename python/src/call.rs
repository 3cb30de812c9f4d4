//! Runs the library's work without the GIL, and turns its errors and warnings into Python's.

use pyo3::exceptions::{
    PyBrokenPipeError, PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, Once, PoisonError};
use std::time::Duration;
use tracing_subscriber::filter::LevelFilter;
use wcdma::{Control, Error};

/// How often Python is asked whether Ctrl-C has come.
const POLL: Duration = Duration::from_millis(50);
/// That of the command line's main thread.
const STACK_BYTES: usize = 8 << 20;

/// The library's warnings that have yet to be handed over, a line each.
static WARNINGS: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct WarningWriter;

impl std::io::Write for WarningWriter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Takes the warnings so far.
pub fn warnings() -> Vec<String> {
    let bytes = std::mem::take(&mut *WARNINGS.lock().unwrap_or_else(PoisonError::into_inner));
    String::from_utf8_lossy(&bytes).lines().map(|line| line.trim().into()).collect()
}

/// Runs `work` on a thread of its own, and cancels it if a signal handler raises an exception.
pub fn call<T: Send>(
    py: Python,
    work: impl FnOnce(&Control) -> wcdma::Result<T> + Send,
) -> PyResult<T> {
    static LOGGING: Once = Once::new();
    LOGGING.call_once(|| {
        let lines = tracing_subscriber::fmt().without_time().with_level(false).with_target(false);
        let _ = lines
            .with_ansi(false)
            .with_max_level(LevelFilter::WARN)
            .with_writer(|| WarningWriter)
            .try_init();
    });
    let control = &Control::default();
    py.detach(|| {
        std::thread::scope(|scope| {
            // The channel closes when the work ends, even by a panic.
            let (alive, ended) = channel::<()>();
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(
                scope,
                move || {
                    let _alive = alive;
                    work(control)
                },
            )?;
            let mut signals = Ok(());
            while signals.is_ok() && ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                signals = Python::attach(|py| py.check_signals()).inspect_err(|_| control.cancel());
            }
            let result = thread.join();
            signals?;
            result
                .map_err(|_| PyRuntimeError::new_err("wcdma panicked, which is a bug"))?
                .map_err(exception)
        })
    })
}

fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Invalid(_) => PyValueError::new_err(message),
        // The number chooses the subclass, such as FileNotFoundError.
        Error::Unreadable { cause, .. } => PyOSError::new_err((cause.raw_os_error(), message)),
        Error::Fault(_) => PyOSError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        Error::ClosedPipe => PyBrokenPipeError::new_err(message),
    }
}
