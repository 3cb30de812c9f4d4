//! Reception of the DPCH, PRACH and PCPCH.
//!
//! Every receiver takes the output of a [`FrontEnd`](crate::signal::FrontEnd), at any scale, one
//! slice for each antenna. Positions count chips from the start of the stream.
//!
//! A constant marked *empirical* has no derivation. The tests in `access/tests` and `dpch/tests`
//! exercise it, and `wcdma simulate --requirements` measures the error rates that result.

mod access;
mod dpch;
mod hspa;

mod rake;
mod tfci;

pub use access::{AccessOptions, AccessReceiver, Message, Preamble, ReceivedAccess, SearchWindows};
pub(crate) use access::{Detector, threshold};
pub use dpch::{DpchEvent, DpchFrame, DpchOptions, DpchReceiver, FrameTiming};
pub use hspa::HspaEvent;
pub(crate) use hspa::UplinkHspaReceiver;
pub(crate) use rake::CombinedChips;
pub use rake::Path;
