//! How a command ends, and the exit status that says so.

use std::fmt;

/// The end of a command that ran to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Status 0.
    Success,
    /// Status 1: nothing was found, or a verification failed.
    Negative,
}

impl Outcome {
    pub fn of(success: bool) -> Self {
        if success { Self::Success } else { Self::Negative }
    }
}

/// The radio or the disk failed: status 3, whether it is the error or a context on one. Any other
/// error is bad input, status 2.
#[derive(Debug)]
pub struct Fault(pub String);

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Fault {}

/// Ctrl-C or SIGTERM cut the work short: status 130.
#[derive(Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

/// Whether the reader of our output went away, as `head` does. That is no failure.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    causes.any(|cause| cause.kind() == std::io::ErrorKind::BrokenPipe)
}

/// Lets a command keep its own exit status though the reader of its results went away.
pub fn unless_closed_pipe(written: anyhow::Result<()>) -> anyhow::Result<()> {
    written.or_else(|error| if is_closed_pipe(&error) { Ok(()) } else { Err(error) })
}

pub fn exit_status(result: &anyhow::Result<Outcome>) -> u8 {
    match result {
        Ok(Outcome::Success) => 0,
        Ok(Outcome::Negative) => 1,
        Err(error) if is_closed_pipe(error) => 0,
        Err(error) if error.is::<Interrupted>() => 130,
        Err(error) if error.is::<Fault>() => 3,
        Err(_) => 2,
    }
}
