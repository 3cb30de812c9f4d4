//! The pilot search: correlates the pilots of single slots, at every lag and in steps of frequency.
//!
//! The powers are summed over slots and windows, so a signal that is too weak for one slot is found
//! within a few frames.

use super::candidate::{Candidate, Strength, inverse_power, peaks};
use crate::Complex32;
use crate::bits::level;
use crate::kernel::filter::{add_powers, multiply};
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::order::Order;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::rake::Descrambling;
use crate::signal::{Fft, History};
use crate::time::{CHIP_RATE, FRAME_CHIPS, SLOT_CHIPS};

const SIZE: usize = 8192;
/// The lags that one transform tries, which leaves room for seven pilots.
const STRIDE: usize = FRAME_CHIPS / 6;
/// Bins of the transform from one frequency to the next: 1406 Hz.
const STEP: usize = 3;
/// Frequencies that are searched together: ±5 kHz.
const BAND: usize = 7;
/// The weight of the earlier powers after each window: a time constant of five.
const FORGETTING: f32 = 0.8;
const CANDIDATES: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct PilotSearch {
    code: Descrambling,
    format: FrameFormat,
    /// The frequencies in steps from the centre, the nearest first.
    steps: Vec<i64>,
    /// The window's blocks: by antenna, by half chip, then in order of time.
    spectra: Vec<Complex32>,
    /// The band that `powers` is of.
    band: usize,
    /// By frequency, by half chip, then by lag.
    powers: Vec<f32>,
    /// Slots searched so far.
    slots: usize,
    /// A slot's conjugate spectrum, twice over so that it can be read from any bin.
    response: Vec<Complex32>,
    bins: Vec<Complex32>,
    fft: Fft,
    heights: Vec<f32>,
}

impl PilotSearch {
    pub fn new(code: &Descrambling, format: FrameFormat, range_hz: f64) -> Self {
        let max = (range_hz / (STEP as f64 * CHIP_RATE / SIZE as f64) - 0.6).ceil() as i64;
        let mut steps: Vec<_> = (-max..=max).collect();
        steps.order_by_key(|step| step.abs());
        Self {
            code: code.clone(),
            format,
            steps,
            spectra: Vec::new(),
            band: 0,
            powers: Vec::new(),
            slots: 0,
            response: Vec::new(),
            bins: vec![Complex32::ZERO; SIZE],
            fft: Fft::new(SIZE),
            heights: Vec::new(),
        }
    }

    /// The parts of the frequency range, which are searched one at a time.
    pub fn bands(&self) -> usize {
        self.steps.len().div_ceil(BAND)
    }

    /// Forgets the windows so far.
    pub fn clear(&mut self) {
        self.powers.clear();
    }

    /// Moves on to the window from sample `window`.
    pub fn take(&mut self, history: &History, window: i64) {
        self.spectra.clear();
        for (samples, half) in history.from(window).flat_map(|samples| [(samples, 0), (samples, 1)])
        {
            for first in (0..FRAME_CHIPS).step_by(STRIDE) {
                let samples = samples.get(2 * first + half..).unwrap_or(&[]);
                let (start, gain) =
                    (self.spectra.len(), (inverse_power(samples, SIZE) / SIZE as f32).sqrt());
                let chips = samples.as_chunks::<2>().0.iter().take(SIZE);
                self.spectra.extend(chips.map(|chip| chip[0] * gain));
                self.spectra.resize(start + SIZE, Complex32::ZERO);
            }
        }
        self.fft.forward(&mut self.spectra);
        self.powers.iter_mut().for_each(|power| *power *= FORGETTING);
    }

    /// Adds so many more `slots` of the window in one `band`, and returns the best lags so far.
    pub fn search(&mut self, band: usize, slots: usize, period: usize) -> Vec<Candidate> {
        if std::mem::replace(&mut self.band, band) != band {
            self.clear();
        }
        self.powers.resize(BAND * 2 * FRAME_CHIPS, 0.0);
        for _ in 0..slots {
            let slot =
                self.format.gap.sent().cycle().nth(self.slots % self.format.gap.sent_count());
            self.add(slot.unwrap_or(0));
            self.slots += 1;
        }
        self.heights.clear();
        self.heights.resize(2 * FRAME_CHIPS, 0.0);
        for powers in self.powers.chunks_exact(2 * FRAME_CHIPS) {
            let (whole, half) = powers.split_at(FRAME_CHIPS);
            for (height, (&whole, &half)) in
                self.heights.as_chunks_mut::<2>().0.iter_mut().zip(whole.iter().zip(half))
            {
                *height = [
                    if whole > height[0] { whole } else { height[0] },
                    if half > height[1] { half } else { height[1] },
                ];
            }
        }
        let peaks = peaks(&self.heights, period, CANDIDATES, 0.0);
        let candidate =
            |(lag, _)| Candidate { lag, drift: 0.0, deviations: 0.0, strength: Strength::Weak };
        peaks.into_iter().map(candidate).collect()
    }

    fn add(&mut self, slot: usize) {
        self.tune(slot);
        let steps = self.steps.iter().skip(self.band * BAND);
        for (step, powers) in steps.zip(self.powers.chunks_exact_mut(2 * FRAME_CHIPS)) {
            let response = &self.response[(-step * STEP as i64).rem_euclid(SIZE as i64) as usize..];
            for (block, spectrum) in self.spectra.chunks_exact(SIZE).enumerate() {
                multiply(spectrum, response, &mut self.bins);
                self.fft.inverse(&mut self.bins);
                let (half, first) =
                    (block * STRIDE / FRAME_CHIPS % 2, block * STRIDE % FRAME_CHIPS);
                let powers = &mut powers[half * FRAME_CHIPS..][..FRAME_CHIPS];
                let lag = (first + FRAME_CHIPS - slot * SLOT_CHIPS) % FRAME_CHIPS;
                let (early, wrapped) = self.bins[..STRIDE].split_at(STRIDE.min(FRAME_CHIPS - lag));
                add_powers(early, 1.0, &mut powers[lag..]);
                add_powers(wrapped, 1.0, powers);
            }
        }
    }

    /// Makes `response` that of the pilots of `slot`.
    fn tune(&mut self, slot: usize) {
        let symbols = self.code.chips()[slot * SLOT_CHIPS..].chunks(SYMBOL_CHIPS);
        let bits = self.format.fields.pilot_bits(slot).take((SIZE - STRIDE) / SYMBOL_CHIPS);
        self.response.clear();
        for (chips, bit) in symbols.zip(bits) {
            self.response.extend(chips.iter().map(|chip| chip * (level(bit) / SIZE as f32)));
        }
        self.response.resize(SIZE, Complex32::ZERO);
        // The conjugate of a spectrum is the inverse transform of the conjugate.
        self.fft.inverse(&mut self.response);
        self.response.extend_from_within(..);
    }
}
