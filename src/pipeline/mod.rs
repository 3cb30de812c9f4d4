//! Threads, joined by bounded channels.

mod chips;
mod generator;
mod level;
mod looped;
pub mod playback;
pub mod stage;

pub use generator::{Generator, Impairments, Length, Settings};
