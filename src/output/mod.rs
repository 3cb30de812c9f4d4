//! Everything that a command writes: where it may go, and how it gets there whole.

mod file;
mod guard;
mod target;

pub use file::{OutputFile, ReportFile};
pub use guard::Guard;
pub use target::Target;
