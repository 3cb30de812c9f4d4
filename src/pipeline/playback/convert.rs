//! A file's samples at a radio's rate and level.

use crate::control::Control;
use crate::stream::{Block, Source, StreamInfo, pump};
use anyhow::Result;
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

/// How large a stream's samples are.
#[derive(Clone, Copy, Debug)]
pub struct Levels {
    /// Of an I or a Q.
    pub peak: f64,
    /// The mean over the samples that are not zero.
    pub power: f64,
}

impl Levels {
    /// Reads all of `source`. If it is to be `rotated`, any sample may come to lie along I or Q.
    pub fn of(source: &mut dyn Source, rotated: bool, control: &Control) -> Result<Self> {
        let (mut peak_squared, mut energy, mut count) = (0.0, 0.0, 0);
        pump(source, control, |block| {
            for sample in &block.antennas[0] {
                let (i, q) = (f64::from(sample.re).powi(2), f64::from(sample.im).powi(2));
                peak_squared = f64::max(peak_squared, if rotated { i + q } else { i.max(q) });
                energy += i + q;
                count += u64::from(i + q > 0.0);
            }
            Ok(())
        })?;
        Ok(Self { peak: peak_squared.sqrt(), power: energy / count.max(1) as f64 })
    }
}
