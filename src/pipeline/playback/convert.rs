//! A file's samples at a radio's rate and level.

use crate::stream::{Block, Source, StreamInfo};
use wcdma_dsp::signal::Resampler;
use wcdma_dsp::units::SampleRate;

/// Resamples and scales the first antenna. It passes over gaps.
pub struct Converted {
    source: Box<dyn Source>,
    rate: SampleRate,
    /// None once it has given its last samples.
    resampler: Option<Resampler>,
    gain: f32,
    input: Block,
}

impl Converted {
    pub fn new(source: Box<dyn Source>, rate: SampleRate, gain: f32) -> Self {
        let resampler = Some(Resampler::new(source.info().rate, rate));
        Self { source, rate, resampler, gain, input: Block::default() }
    }
}

impl Source for Converted {
    fn info(&self) -> StreamInfo {
        let info = self.source.info();
        let stretch = |length| (length as f64 * self.rate.hz() / info.rate.hz()).round() as u64;
        StreamInfo { rate: self.rate, antennas: 1, length: info.length.map(stretch), ..info }
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        block.reset(1);
        let samples = &mut block.antennas[0];
        while let Some(resampler) = self.resampler.as_mut().filter(|_| samples.is_empty()) {
            if self.source.read(&mut self.input)? {
                resampler.process(&self.input.antennas[0], samples);
            } else {
                resampler.finish(samples);
                self.resampler = None;
            }
        }
        samples.iter_mut().for_each(|sample| *sample *= self.gain);
        Ok(!samples.is_empty())
    }
}
