//! Shifts, resamples and impairs a capture's samples.

use super::generator::Impairments;
use crate::capture::Reader;
use crate::stream::Block;
use anyhow::{Context, Result, ensure};
use wcdma_dsp::propagation::{Conditions, Propagation};
use wcdma_dsp::signal::{Mixer, Resampler};
use wcdma_dsp::units::{SampleRate, db_to_power};
use wcdma_dsp::{Complex32, InvalidValue};

/// The most samples that one step makes, so that a higher rate costs no memory.
const MAX_STEP_SAMPLES: f64 = 65_536.0;

/// The share of the band in which the paths' delays are exact, since a carrier may lie anywhere.
const EXACT_SHARE: f64 = 0.8;

/// What is done to the samples, in this order. By default, nothing.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// The frequency that is brought to 0 Hz.
    pub shift_hz: f64,
    pub rate_hz: Option<f64>,
    pub impairments: Impairments,
    /// The power that the SNR is against.
    pub signal_power: f64,
}

pub struct Conversion {
    reader: Reader,
    /// One of each for each antenna, or none.
    mixers: Vec<Mixer>,
    resamplers: Vec<Resampler>,
    propagation: Option<Propagation>,
    /// The input samples of a step.
    step: usize,
    input: Block,
    used: usize,
    resampled: Vec<Complex32>,
    ended: bool,
}

impl Conversion {
    pub fn new(reader: Reader, changes: &Changes) -> Result<Self> {
        let Impairments { snr_db, delay_samples, clock_error_ppm, seed, .. } = changes.impairments;
        let (antennas, mut conditions) =
            (reader.contents().antennas, changes.impairments.conditions.clone());
        let carrier_rate = |hz, what: &str| {
            SampleRate::new(hz).with_context(|| format!("{what} needs a rate that holds a carrier"))
        };
        let (mut mixers, mut resamplers, mut ratio) = (Vec::new(), Vec::new(), 1.0);
        if changes.shift_hz != 0.0 {
            let rate = carrier_rate(reader.rate_hz()?, "--shift")?;
            InvalidValue::check("--shift", changes.shift_hz, -rate.hz() / 2.0..=rate.hz() / 2.0)?;
            mixers = vec![Mixer::new(rate, -changes.shift_hz)?; antennas];
        }
        let out_hz = || changes.rate_hz.map_or_else(|| reader.rate_hz(), Ok);
        let is_retimed = delay_samples != 0.0 || clock_error_ppm != 0.0;
        if is_retimed || changes.rate_hz.is_some_and(|hz| Some(hz) != reader.contents().rate_hz) {
            let (from, to) = (reader.rate_hz()?, out_hz()?);
            resamplers =
                vec![Resampler::impaired(from, to, delay_samples, clock_error_ppm)?; antennas];
            ratio = to / from;
        }
        conditions.noise_power = snr_db.map_or(0.0, |db| changes.signal_power / db_to_power(db));
        let mut propagation = None;
        if conditions != Conditions::default() {
            ensure!(
                antennas == 1,
                "impairments start from one antenna; choose it with --file-channel"
            );
            conditions.bandwidth_hz = EXACT_SHARE * out_hz()?;
            propagation = Some(Propagation::new(
                &conditions,
                carrier_rate(out_hz()?, "an impairment")?,
                seed,
            )?);
        }
        let (step, input) = ((MAX_STEP_SAMPLES / ratio).ceil() as usize, Block::default());
        Ok(Self {
            reader,
            mixers,
            resamplers,
            propagation,
            step,
            input,
            used: 0,
            resampled: Vec::new(),
            ended: false,
        })
    }

    /// Whether the samples come out just as they went in.
    pub fn changes_nothing(&self) -> bool {
        self.mixers.is_empty() && self.resamplers.is_empty() && self.propagation.is_none()
    }

    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// Replaces `block` with the next samples of so many `antennas`. False at the end.
    pub fn read(&mut self, block: &mut Block, antennas: usize) -> Result<bool> {
        block.reset(antennas);
        while block.is_empty() && !self.ended {
            if self.used == self.input.len() {
                (self.ended, self.used) = (!self.reader.read(&mut self.input)?, 0);
                if self.ended {
                    self.input.reset(self.reader.contents().antennas);
                }
                block.gap = block.gap.or(self.input.gap);
            }
            let range = self.used..self.input.len().min(self.used.saturating_add(self.step));
            self.used = range.end;
            for (antenna, samples) in self.input.antennas.iter_mut().enumerate() {
                let mut samples = &mut samples[range.clone()];
                self.mixers.get_mut(antenna).into_iter().for_each(|mixer| mixer.apply(samples));
                if let Some(resampler) = self.resamplers.get_mut(antenna) {
                    self.resampled.clear();
                    resampler.process(samples, &mut self.resampled);
                    if self.ended {
                        resampler.finish(&mut self.resampled);
                    }
                    samples = &mut self.resampled;
                }
                match &mut self.propagation {
                    Some(propagation) => propagation.process(samples, &mut block.antennas),
                    None => block.antennas[antenna].extend_from_slice(samples),
                }
            }
            if let Some(propagation) = self.propagation.as_mut().filter(|_| self.ended) {
                propagation.finish(&mut block.antennas);
            }
        }
        Ok(!block.is_empty())
    }
}
