//! Tells a signal's peaks from outliers, such as the junk that a receiver leaves as it starts.

use crate::control::Control;
use crate::stream::{Block, Source, StreamInfo, pump};
use anyhow::Result;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// A window is the longest symbol of the uplink, so it holds any peak that recurs with the symbols.
const WINDOW_CHIPS: f64 = 256.0;
/// A power is sustained if so many windows in a row reach it. A slot, the shortest burst, has 10.
const RUN: usize = 8;
/// Outliers are at least 6 dB above all other peaks. In Gaussian noise a peak stands out so far
/// from those of 8 windows less than once in 10⁶.
const MIN_STEP: f32 = 4.0;
/// A signal's peak is at most 12 dB above its sustained power: 10¹⁰ Gaussian samples reach 6 dB.
const MAX_CREST: f32 = 16.0;
/// More samples than this share are signal. The SCH, which may stand far above a cell, has 10 %.
const MAX_SHARE: f64 = 0.01;
/// A power's exponent and the first two bits of its mantissa number its bin, of about 0.75 dB.
const BIN_SHIFT: u32 = 21;

/// The distribution of a stream's peaks, in fixed memory.
pub struct Peaks {
    window: usize,
    filled: usize,
    /// The highest power of this window, then of those before it.
    recent: [f32; RUN],
    sustained: f32,
    /// For each bin, its samples that are not zero, and the highest of the windows' peaks in it.
    bins: Vec<(u64, f32)>,
}

fn power(sample: Complex32) -> f32 {
    sample.norm_sqr().min(f32::MAX)
}

fn bin(power: f32) -> usize {
    (power.to_bits() >> BIN_SHIFT) as usize
}

impl Peaks {
    pub fn new(rate: SampleRate) -> Self {
        let (window, bins) = ((WINDOW_CHIPS * rate.per_chip()) as usize, bin(f32::MAX) + 1);
        Self { window, filled: 0, recent: [0.0; RUN], sustained: 0.0, bins: vec![(0, 0.0); bins] }
    }

    /// Reads all of `source`.
    pub fn of(source: &mut dyn Source, control: &Control) -> Result<Self> {
        let mut peaks = Self::new(source.info().rate);
        pump(source, control, |block| {
            peaks.add(&block.antennas[0]);
            Ok(())
        })?;
        peaks.end_window();
        Ok(peaks)
    }

    pub fn add(&mut self, samples: &[Complex32]) {
        for power in samples.iter().copied().map(power) {
            self.bins[bin(power)].0 += u64::from(power > 0.0);
            self.recent[0] = self.recent[0].max(power);
            self.filled += 1;
            if self.filled == self.window {
                self.end_window();
            }
        }
    }

    fn end_window(&mut self) {
        let highest = &mut self.bins[bin(self.recent[0])].1;
        *highest = highest.max(self.recent[0]);
        self.sustained = self.sustained.max(self.recent.into_iter().fold(f32::MAX, f32::min));
        self.recent.rotate_right(1);
        (self.recent[0], self.filled) = (0.0, 0);
    }

    /// The largest magnitude that is not an outlier.
    pub fn signal_peak(&self) -> f32 {
        let peaks = || self.bins.iter().map(|&(_, peak)| peak);
        let climb = |top: f32, peak: f32| {
            let near = peak <= MIN_STEP * top && peak <= MAX_CREST * self.sustained;
            if near { top.max(peak) } else { top }
        };
        let top = peaks().fold(self.sustained, climb);
        let count = |bins: &[(u64, f32)]| bins.iter().map(|&(count, _)| count).sum::<u64>() as f64;
        let few = count(&self.bins[bin(top) + 1..]) <= MAX_SHARE * count(&self.bins);
        if few { top } else { peaks().fold(self.recent[0], f32::max) }.sqrt()
    }
}

/// Clips the first antenna's outliers, before a resampler can spread them.
pub struct Limited {
    pub source: Box<dyn Source>,
    /// The largest magnitude to let through.
    pub limit: f32,
    pub clipped: Arc<AtomicU64>,
}

impl Source for Limited {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        if !self.source.read(block)? {
            return Ok(false);
        }
        // The margin keeps rounding from clipping the peak that set the limit.
        let max_power = 1.001 * self.limit * self.limit;
        let outliers = block.antennas[0].iter_mut().filter(|sample| power(**sample) > max_power);
        let count = outliers.map(|sample| *sample *= self.limit / sample.norm()).count();
        self.clipped.fetch_add(count as u64, Ordering::Relaxed);
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    fn noise(seed: u64, length: usize) -> Vec<Complex32> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let sample =
            |_| Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal));
        (0..length).map(sample).collect()
    }

    fn signal_peak(samples: &[Complex32], cut: usize) -> f32 {
        let mut peaks = Peaks::new(SampleRate::TWO_PER_CHIP);
        samples.chunks(cut).for_each(|piece| peaks.add(piece));
        peaks.end_window();
        peaks.signal_peak()
    }

    fn peak(samples: &[Complex32]) -> f32 {
        samples.iter().map(|sample| sample.norm_sqr()).fold(0.0, f32::max).sqrt()
    }

    #[test]
    fn outliers_of_any_size_number_and_place_do_not_set_the_peak() {
        for seed in 0..60 {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut samples = noise(seed, 60_000);
            let clean = peak(&samples);
            for _ in 0..random.random_range(1..6) {
                let (at, run) = (random.random_range(0..59_900), random.random_range(1..100));
                let size = clean * 10f32.powf(random.random_range(0.31..20.0));
                samples[at..at + run].fill(Complex32::new(size, 0.0));
            }
            let found = signal_peak(&samples, random.random_range(1..5000));
            assert!((0.8 * clean..=clean).contains(&found), "{seed}: {found} for {clean}");
        }
    }

    #[test]
    fn no_part_of_a_signal_is_an_outlier() {
        let louder = |on: fn(usize) -> bool| -> Vec<_> {
            let samples = noise(1, 1_000_000).into_iter().enumerate();
            samples.map(|(n, sample)| if on(n) { 100.0 * sample } else { sample }).collect()
        };
        // One slot in a long silence, an SCH alone, and a peak in every symbol.
        let shaped = [|n| (7000..12_120).contains(&n), |n| n % 5120 < 512, |n| n % 512 == 9];
        let plain = (0..40).map(|seed| noise(seed, 1 + 300 * seed as usize));
        for (n, samples) in shaped.map(louder).into_iter().chain(plain).enumerate() {
            assert_eq!(signal_peak(&samples, 999), peak(&samples), "{n}");
        }
    }
}
