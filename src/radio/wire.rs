//! Carries samples from one thread to another, in a fixed number of buffers.

use super::driver::{POLL, saturate};
use crate::control::Control;
use crate::stream::{Block, Sink, Source, StreamInfo};
use anyhow::{Result, anyhow};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// Samples that are copied and then checked while they are in the first cache.
const PIECE: usize = 1024;

pub struct WireSink {
    /// None once finished.
    filled: Option<Sender<Block>>,
    spent: Receiver<Block>,
    clipped: u64,
}

/// It ends with its sink, or at Ctrl-C even if the sink's thread is stuck.
pub struct WireSource {
    info: StreamInfo,
    filled: Receiver<Block>,
    spent: Sender<Block>,
    control: Control,
}

/// Up to `depth` blocks can be on their way.
pub fn wire(
    rate: SampleRate,
    antennas: usize,
    depth: usize,
    control: &Control,
) -> (WireSink, WireSource) {
    let ((deliver, filled), (give_back, spent)) = (bounded(depth), bounded(depth));
    for _ in 0..depth {
        give_back.send(Block::default()).expect("there is room, and a receiver");
    }
    let sink = WireSink { filled: Some(deliver), spent, clipped: 0 };
    let info = StreamInfo { rate, centre_hz: None, antennas, first_sample: 0, length: None };
    (sink, WireSource { info, filled, spent: give_back, control: control.clone() })
}

impl Sink for WireSink {
    fn write(&mut self, block: &Block) -> Result<()> {
        let closed = || anyhow!("nothing reads the wire any more");
        let mut copy = self.spent.recv().map_err(|_| closed())?;
        copy.antennas.resize_with(block.antennas.len(), Vec::new);
        copy.gap = block.gap;
        for (to, from) in copy.antennas.iter_mut().zip(&block.antennas) {
            to.resize(from.len(), Complex32::ZERO);
            for (to, from) in to.chunks_mut(PIECE).zip(from.chunks(PIECE)) {
                to.copy_from_slice(from);
                self.clipped += saturate(to, 1.0);
            }
        }
        self.filled.as_ref().ok_or_else(closed)?.send(copy).map_err(|_| closed())
    }

    fn finish(&mut self) -> Result<()> {
        self.filled = None;
        Ok(())
    }

    fn clipped(&self) -> u64 {
        self.clipped
    }
}

impl Source for WireSource {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        while !self.control.is_cancelled() {
            match self.filled.recv_timeout(POLL) {
                Ok(next) => {
                    // A sink that is gone needs no more buffers.
                    let _ = self.spent.send(std::mem::replace(block, next));
                    return Ok(true);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(value: f32) -> Block {
        Block { antennas: vec![vec![Complex32::new(value, 0.5); 1500]], gap: None }
    }

    #[test]
    fn blocks_arrive_in_order_and_saturated() {
        let (mut sink, mut source) = wire(SampleRate::TWO_PER_CHIP, 1, 4, &Control::default());
        let sender = std::thread::spawn(move || {
            (0..20).for_each(|n| sink.write(&block(n as f32 / 16.0)).unwrap());
            sink.finish().unwrap();
            sink
        });
        let (mut read, mut count) = (Block::default(), 0);
        while source.read(&mut read).unwrap() {
            assert_eq!(read.antennas, block((count as f32 / 16.0).min(1.0)).antennas);
            count += 1;
        }
        assert_eq!((count, sender.join().unwrap().clipped()), (20, 3 * 1500));
    }

    #[test]
    fn a_sink_does_not_wait_for_a_source_that_is_gone() {
        let (mut sink, _) = wire(SampleRate::TWO_PER_CHIP, 1, 4, &Control::default());
        assert!(sink.write(&block(0.0)).is_err());
    }
}
