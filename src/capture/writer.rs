//! A file, or memory, as a [`Sink`]. A file appears under its name only when it is whole.

use super::destination::Destination;
use super::format::Format;
use super::framing::Framed;
use super::sigmf::{Annotation, Description, Journal};
use crate::output::OutputFile;
use crate::stream::{Block, Sink};
use anyhow::{Result, ensure};
use wcdma_dsp::Complex32;

/// The most samples that are returned in memory: 4 GiB, or 70 s at 7.68 Msps.
const MAX_KEPT: u64 = 1 << 29;

fn fitting_memory(values: u64) -> Result<usize> {
    ensure!(
        values <= MAX_KEPT,
        "{values} samples pass the limit of {MAX_KEPT} in memory; shorten --duration, or name a file"
    );
    Ok(values as usize)
}

/// Turns blocks into bytes, with the antennas interleaved.
pub(super) struct Encoder {
    pub format: Format,
    pub clipped: u64,
    /// Where floats saturate.
    limit: f32,
    interleaved: Vec<Complex32>,
    bytes: Vec<u8>,
}

impl Encoder {
    pub fn new(format: Format) -> Self {
        Self { format, clipped: 0, limit: 1.0, interleaved: Vec::new(), bytes: Vec::new() }
    }

    pub fn encode(&mut self, block: &Block) -> &[u8] {
        let samples = if let [only] = &block.antennas[..] {
            only
        } else {
            self.interleaved.resize(block.len() * block.antennas.len(), Complex32::ZERO);
            for (channel, samples) in block.antennas.iter().enumerate() {
                let frames = self.interleaved.chunks_exact_mut(block.antennas.len());
                frames.zip(samples).for_each(|(frame, &sample)| frame[channel] = sample);
            }
            &self.interleaved
        };
        self.clipped += self.format.encode(self.limit, samples, &mut self.bytes);
        &self.bytes
    }
}

pub struct Writer {
    encoder: Encoder,
    /// None if the samples stay in memory.
    data: Option<Framed>,
    kept: Vec<Complex32>,
    metadata: Option<(OutputFile, Journal)>,
    samples: u64,
}

impl Writer {
    /// `format` is one that [`Destination::format`] has given, and `samples` their number if known.
    pub fn create(
        to: Destination,
        format: Format,
        description: Description,
        samples: Option<u64>,
    ) -> Result<Self> {
        let metadata = match to.metadata {
            Some(target) => {
                Some((OutputFile::create(target)?, Journal::new(description.clone(), format)?))
            }
            None => None,
        };
        let values = samples.unwrap_or(0).saturating_mul(description.antennas as u64);
        let data = Framed::create(to.kind, to.data, format, description)?;
        data.check_room(values)?;
        Ok(Self {
            encoder: Encoder::new(format),
            data: Some(data),
            kept: Vec::new(),
            metadata,
            samples: 0,
        })
    }

    /// Lets floats pass full scale.
    pub fn unbounded(mut self) -> Self {
        self.encoder.limit = f32::MAX;
        self
    }

    /// One that keeps its samples for [`Writer::into_samples`]. `values` is their number, if known.
    pub fn in_memory(values: Option<u64>) -> Result<Self> {
        let kept = Vec::with_capacity(fitting_memory(values.unwrap_or(0))?);
        let encoder = Encoder::new(Format::NATIVE);
        Ok(Self { encoder, data: None, kept, metadata: None, samples: 0 })
    }

    /// The samples that were kept in memory, with the antennas interleaved.
    pub fn into_samples(self) -> Vec<Complex32> {
        self.kept
    }

    pub fn format(&self) -> Format {
        self.encoder.format
    }

    pub fn takes_annotations(&self) -> bool {
        self.metadata.is_some()
    }

    /// Labels a stretch of a SigMF file, at any time before [`Sink::finish`] and in any order.
    pub fn annotate(&mut self, annotation: Annotation) {
        if let Some((_, journal)) = &mut self.metadata {
            journal.annotate(annotation);
        }
    }
}

impl Sink for Writer {
    fn write(&mut self, block: &Block) -> Result<()> {
        if let (Some((_, journal)), Some(gap)) = (&mut self.metadata, block.gap) {
            journal.gap(self.samples, gap);
        }
        self.samples += block.len() as u64;
        let bytes = self.encoder.encode(block);
        if let Some(file) = &mut self.data {
            return file.write(bytes);
        }
        fitting_memory(self.samples * block.antennas.len() as u64)?;
        let values = bytes.chunks_exact(size_of::<Complex32>());
        self.kept.extend(values.map(bytemuck::pod_read_unaligned::<Complex32>));
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        // Neither file takes its name until both are written.
        if let Some((file, journal)) = &mut self.metadata {
            file.write(journal.text(self.samples).as_bytes())?;
        }
        self.data.iter_mut().try_for_each(Framed::finish)?;
        self.metadata.take().map_or(Ok(()), |(mut file, _)| file.commit())
    }

    fn clipped(&self) -> u64 {
        self.encoder.clipped
    }
}
