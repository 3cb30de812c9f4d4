//! The stage that filters a stream for the receivers, and starts afresh after each gap.

use super::listener::{Filtered, Options};
use crate::control::Control;
use crate::stream::{Block, Source};
use anyhow::Result;
use wcdma_dsp::signal::FrontEnd;
use wcdma_dsp::verify::Axis;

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
            axis: Axis::new(info.first_sample, samples_per_chip, info.rate),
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
            self.axis.restart();
            self.gaps += u64::from(self.held);
        } else {
            stages
                .zip(&self.block.antennas)
                .for_each(|((front, output), input)| front.process(input, output));
            self.samples += self.block.len() as u64;
            self.axis.extend(self.block.len());
        }
        (filtered.samples, filtered.gaps) = (self.samples, self.gaps);
        Ok(true)
    }
}
