//! The stage that filters a stream for the receivers, and starts afresh after each gap.

use super::Options;
use crate::control::Control;
use crate::stream::{Block, Source};
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::FrontEnd;

/// Turns a receiver's chips into positions in the stream.
#[derive(Clone, Copy, Debug, Default)]
pub struct Axis {
    origin: f64,
    samples_per_chip: f64,
    rate_hz: f64,
    /// The sample after the last so far.
    end: f64,
}

impl Axis {
    /// The sample on which `chip` peaks, to a hundredth.
    pub fn sample(self, chip: f64) -> f64 {
        crate::quantity::round(self.origin + chip * self.samples_per_chip, 2)
    }

    /// The same as a time from the start of the file, as in `24.07 ms`.
    pub fn time(self, chip: f64) -> String {
        let ms = crate::quantity::round(1e3 * self.sample(chip) / self.rate_hz, 1);
        format!("{ms} ms")
    }

    /// The chip at which the samples so far end.
    pub fn end_chip(self) -> f64 {
        (self.end - self.origin) / self.samples_per_chip
    }
}

#[derive(Debug, Default)]
pub struct Filtered {
    pub antennas: Vec<Vec<Complex32>>,
    pub axis: Axis,
    /// Whether a gap, or the end of the stream, follows.
    pub ends: bool,
    /// Of the stream so far.
    pub samples: u64,
    pub gaps: u64,
}

pub struct Front {
    source: Box<dyn Source>,
    control: Control,
    fresh: FrontEnd,
    antennas: Vec<FrontEnd>,
    block: Block,
    /// Whether `block` follows a gap, and is still to be filtered.
    held: bool,
    ended: bool,
    axis: Axis,
    samples: u64,
    gaps: u64,
}

impl Front {
    pub fn new(source: Box<dyn Source>, options: Options, control: &Control) -> Result<Self> {
        let info = source.info();
        let fresh = FrontEnd::tuned(info.rate, options.shift_hz, options.clock_ppm)?;
        let samples_per_chip = fresh.samples_per_chip();
        Ok(Self {
            source,
            control: control.clone(),
            antennas: vec![fresh.clone(); info.antennas],
            fresh,
            block: Block::default(),
            held: false,
            ended: false,
            axis: Axis {
                origin: info.first_sample as f64,
                samples_per_chip,
                rate_hz: info.rate.hz(),
                end: info.first_sample as f64,
            },
            samples: 0,
            gaps: 0,
        })
    }

    /// False once the end has been handed on.
    pub fn fill(&mut self, filtered: &mut Filtered) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        filtered.antennas.resize_with(self.antennas.len(), Vec::new);
        filtered.antennas.iter_mut().for_each(Vec::clear);
        if !std::mem::take(&mut self.held) {
            self.ended = self.control.is_cancelled() || !self.source.read(&mut self.block)?;
            self.held = !self.ended && self.block.gap.is_some();
        }
        (filtered.axis, filtered.ends) = (self.axis, self.ended || self.held);
        let stages = self.antennas.iter_mut().zip(&mut filtered.antennas);
        if filtered.ends {
            stages.for_each(|(front, output)| {
                std::mem::replace(front, self.fresh.clone()).finish(output)
            });
            self.axis.origin = self.axis.end;
            self.gaps += u64::from(self.held);
        } else {
            stages
                .zip(&self.block.antennas)
                .for_each(|((front, output), input)| front.process(input, output));
            self.samples += self.block.len() as u64;
            self.axis.end += self.block.len() as f64;
        }
        (filtered.samples, filtered.gaps) = (self.samples, self.gaps);
        Ok(true)
    }
}
