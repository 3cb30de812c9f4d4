//! Threads, joined by bounded channels.

mod chips;
mod generator;
mod level;
mod looped;
pub mod playback;
pub mod stage;

pub use generator::{Generator, Impairments, Length, Settings};

use crate::stream::{Block, Sink, Source};
use anyhow::Result;

/// Moves every block of `source` into `sink`, unless Ctrl-C comes first, and finishes the sink.
/// `moved` is told the length of each.
pub fn pump(
    source: &mut dyn Source,
    sink: &mut dyn Sink,
    mut moved: impl FnMut(u64),
) -> Result<()> {
    let mut block = Block::default();
    while source.read(&mut block)? {
        crate::stop::check()?;
        sink.write(&block)?;
        moved(block.len() as u64);
    }
    sink.finish()
}
