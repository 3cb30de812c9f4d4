//! Samples as text, one on each line, as programs and spreadsheets write them.

mod layout;

use super::bytes::Bytes;
use super::decoder::Recording;
use super::format::Format;
use anyhow::{Context, Result, ensure};
use layout::{Layout, cells};
use std::fmt::Write;
use std::io::{self, Read};
use wcdma_dsp::Complex32;

/// The text from which the layout is worked out. Titles and headers must end within it.
const HEAD_BYTES: usize = 256 << 10;
/// The longest row, with the blank lines before it.
const MAX_ROW_BYTES: u64 = 1 << 20;
/// The rows that are parsed at a time.
const STEP: usize = 4096;

pub fn open(bytes: Bytes) -> Result<Recording> {
    let mut text = bytes.decoded(encoding_rs_io::DecodeReaderBytes::new);
    let head = text.peek(HEAD_BYTES)?;
    let layout = Layout::of(head, head.len() < HEAD_BYTES)?;
    let format = if layout.is_real() { Format::CF32.real() } else { Format::CF32 };
    let (rate_hz, centre_hz) = (layout.rate_hz, layout.centre_hz);
    let bytes = text.decoded(|text| Rows {
        reader: layout::reader(layout.delimiter, text.take(MAX_ROW_BYTES)),
        layout,
        record: csv::ByteRecord::new(),
        row: 0,
        ready: io::Cursor::default(),
    });
    Ok(Recording { rate_hz, centre_hz, ..Recording::typed(bytes, format) })
}

/// The rows' values, as little-endian floats.
struct Rows {
    reader: csv::Reader<io::Take<Bytes>>,
    layout: Layout,
    record: csv::ByteRecord,
    /// Those read so far.
    row: usize,
    ready: io::Cursor<Vec<u8>>,
}

impl Rows {
    fn refill(&mut self) -> Result<()> {
        self.ready.set_position(0);
        self.ready.get_mut().clear();
        while self.ready.get_ref().len() < STEP * size_of::<Complex32>() {
            self.reader.get_mut().set_limit(MAX_ROW_BYTES);
            let more = self.reader.read_byte_record(&mut self.record)?;
            let line =
                || format!("line {}", self.reader.position().line().max(self.row as u64 + 2) - 1);
            let is_whole = self.reader.get_ref().limit() > 0;
            ensure!(is_whole, "{} passes the limit of {} MiB", line(), MAX_ROW_BYTES >> 20);
            if !more {
                break;
            }
            if self.row >= self.layout.first_row && cells(&self.record).next().is_some() {
                let sample = self.layout.sample(&self.record).with_context(line)?;
                let parts = [sample.re, sample.im].map(f32::to_le_bytes);
                let count = if self.layout.is_real() { 1 } else { 2 };
                self.ready.get_mut().extend(parts[..count].as_flattened());
            }
            self.row += 1;
        }
        Ok(())
    }
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            self.refill().map_err(|error| io::Error::other(crate::Error::from(error)))?;
        }
        self.ready.read(buffer)
    }
}

/// Appends a line of `I,Q` for each sample, with the digits that give the same floats back.
pub fn write(samples: impl Iterator<Item = Complex32>, text: &mut String) {
    for Complex32 { re, im } in samples {
        // Writing to a string cannot fail.
        let _ = writeln!(text, "{re},{im}");
    }
}
