//! The physical layer's procedures (TS 25.214), as state machines that see no samples.
//!
//! Each is told what was heard, and says what to send next. A [`station`](crate::station) joins them
//! to receivers and modulators.

mod access;
mod cpch;
pub mod harq;
mod power;
mod slots;

pub use access::{AccessRules, AccessStep, PlannedPreamble, RandomAccessProcedure};
pub use cpch::{CpchArbiter, CpchCommand, CpchFailure, CpchProcedure, CpchRules, CpchStep};
pub use power::{Algorithm, InnerLoop, OuterLoop, initial_command};
pub use slots::AccessSlotNumber;
