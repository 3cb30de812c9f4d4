//! Threads, joined by bounded channels.

mod chips;
pub mod convert;
mod generator;
mod level;
mod looped;
pub mod playback;
mod read_ahead;
pub mod stage;
pub mod traces;

pub use chips::sum_of;
pub use generator::{Generator, Impairments, Length, Settings};
pub use read_ahead::ReadAhead;
