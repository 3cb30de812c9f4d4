//! Why a job could not give its result.

use std::io;

/// The result of every public function.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a job could not give its result. It displays as the command line's message.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An option, a profile or the contents of a file are wrong.
    #[error("{0}")]
    Invalid(String),
    /// The system would not open or read a file.
    #[error("{message}")]
    Unreadable {
        /// It names the file and the cause.
        message: String,
        /// The system's error.
        cause: io::Error,
    },
    /// The radio or the disk failed.
    #[error("{0}")]
    Fault(String),
    /// The job was cancelled.
    #[error("interrupted")]
    Interrupted,
    /// The reader of an output went away, as `head` does.
    #[error("the reader of the output went away")]
    ClosedPipe,
}

impl Error {
    /// The status with which the command line exits.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Invalid(_) | Self::Unreadable { .. } => 2,
            Self::Fault(_) => 3,
            Self::Interrupted => 130,
        }
    }

    /// Treats a closed pipe as success, so that a command keeps the status of its verdict.
    pub fn unless_closed_pipe(self) -> Result<()> {
        if matches!(self, Self::ClosedPipe) { Ok(()) } else { Err(self) }
    }
}

/// Inside the crate, errors gather their context in `anyhow`. An [`Error`] at the root of that chain,
/// or given as a context, decides the kind.
impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        let message = format!("{error:#}");
        let system = error.chain().find_map(|cause| cause.downcast_ref::<io::Error>());
        let wrapped = system.and_then(|system| system.get_ref()?.downcast_ref());
        let root = error.root_cause().downcast_ref().or(wrapped);
        let unreadable = |cause: &io::Error| match cause.raw_os_error() {
            Some(code) => {
                let cause = io::Error::from_raw_os_error(code);
                Self::Unreadable { message: message.clone(), cause }
            }
            None => Self::Invalid(message.clone()),
        };
        match (root, error.downcast_ref(), system) {
            (_, _, Some(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            (Some(Self::ClosedPipe), ..) => Self::ClosedPipe,
            (Some(Self::Interrupted), ..) => Self::Interrupted,
            (Some(Self::Fault(_)), ..) | (_, Some(Self::Fault(_)), _) => Self::Fault(message),
            (Some(Self::Unreadable { cause, .. }), ..) | (_, _, Some(cause)) => unreadable(cause),
            _ => Self::Invalid(message),
        }
    }
}

impl From<wcdma_dsp::InvalidValue> for Error {
    fn from(error: wcdma_dsp::InvalidValue) -> Self {
        Self::Invalid(error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kind_survives_any_context() {
        let missing = || anyhow::Error::from(io::Error::from_raw_os_error(2));
        let fault = || Error::Fault("disk".into());
        for (error, status, is_unreadable) in [
            (anyhow::anyhow!("typo"), 2, false),
            (io::Error::other("bad header").into(), 2, false),
            (missing(), 2, true),
            (missing().context(fault()), 3, false),
            (anyhow::Error::from(Error::Interrupted).context(fault()), 130, false),
            (io::Error::other(Error::Interrupted).into(), 130, false),
            (anyhow::Error::from(io::Error::from_raw_os_error(32)).context(fault()), 0, false),
        ] {
            let inner = Error::from(error.context("inner"));
            let outer = Error::from(anyhow::Error::from(inner).context("outer"));
            assert_eq!(outer.exit_status(), status, "{outer}");
            assert_eq!(matches!(outer, Error::Unreadable { .. }), is_unreadable, "{outer}");
            assert!(matches!(status, 0 | 130) || outer.to_string().starts_with("outer: inner: "));
        }
    }
}
