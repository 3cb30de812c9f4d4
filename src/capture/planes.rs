//! Arrays of plain numbers whose I and Q, or whose channels, lie apart.
//!
//! To stream one in bounded memory, each run of values is read through a cursor of its own.

use super::bytes::Bytes;
use super::decoder::Recording;
use super::format::Format;
use std::io::{self, Read};

/// The most values that are read from each cursor at a time.
const STEP: usize = 1 << 14;

/// A cursor among numbers of one type.
pub struct Run {
    pub bytes: Bytes,
    pub format: Format,
}

/// Takes a real or complex value from each run in turn, `values` times, without scaling it.
/// `format` is that of the result: cf32, or its real form.
pub fn interleave(runs: Vec<Run>, values: u64, format: Format, channels: usize) -> Recording {
    let parts = runs.first().map_or(1, |run| run.format.sample_bytes() / run.format.part_bytes());
    let size = values.saturating_mul((runs.len() * parts * size_of::<f32>()) as u64);
    let bytes =
        Bytes::stream(Interleaver { runs, parts, left: values, ready: io::Cursor::default() });
    Recording { channels, ..Recording::typed(bytes.limited(size), format) }
}

struct Interleaver {
    runs: Vec<Run>,
    /// The numbers in a value: 1, or 2 if the runs are complex.
    parts: usize,
    /// Values left in each run.
    left: u64,
    ready: io::Cursor<Vec<u8>>,
}

impl Interleaver {
    fn refill(&mut self) -> io::Result<()> {
        let (count, stride) = (self.left.min(STEP as u64) as usize, self.runs.len() * self.parts);
        self.ready.set_position(0);
        self.ready.get_mut().resize(count * stride * size_of::<f32>(), 0);
        let interleaved = self.ready.get_mut().as_chunks_mut().0;
        let mut stored = Vec::new();
        for (index, Run { bytes, format }) in self.runs.iter_mut().enumerate() {
            stored.resize(count * format.sample_bytes(), 0);
            bytes
                .read_exact(&mut stored)
                .map_err(|_| io::Error::other("the file is damaged or cut short"))?;
            let slots = interleaved
                .chunks_mut(stride)
                .flat_map(|all| &mut all[index * self.parts..][..self.parts]);
            for (slot, part) in slots.zip(stored.chunks_exact(format.part_bytes())) {
                *slot = (format.number(part) as f32).to_le_bytes();
            }
        }
        self.left -= count as u64;
        Ok(())
    }
}

impl Read for Interleaver {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}
