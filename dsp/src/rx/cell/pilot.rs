//! The test for a pilot. Descrambled, the P-CPICH is a tone at the carrier's remaining offset.

use super::aligned::Aligned;
use super::peak::{around, highest, vertex};
use super::timing::{PAIR, SYMBOL, Scrambling, Timing, diversity_sign};
use crate::Complex32;
use crate::kernel::search::{LANES, add_powers};
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use rustfft::{Fft, FftPlanner};
use std::sync::{Arc, OnceLock};

/// The transform for each power of two of chips that are summed before it.
static PLANS: [OnceLock<Arc<dyn Fft<f32>>>; 9] = [const { OnceLock::new() }; 9];

/// The strongest pilot within a span of frequencies.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pilot {
    pub freq_hz: f64,
    /// The stronger antenna's correlation power over a frame, in units of that of noise.
    ///
    /// It is a mean over the frames, not a sum. Where there is no such pilot it is exponential
    /// with mean 1 at worst, even if the input repeats from frame to frame and nothing averages out.
    pub score: f32,
    /// The share of the power that the pilots of this path have.
    pub ecio: f32,
}

/// Looks for each of `candidates` in `frames`, within `span_hz` of the frames' frequency.
pub(super) fn find(
    samples: &[Complex32],
    frames: &[Timing],
    candidates: &[Scrambling],
    span_hz: f64,
) -> Vec<Pilot> {
    let codes: Vec<_> = candidates.iter().map(|candidate| candidate.chips()).collect();
    let mut spectra = vec![PilotSpectrum::new(span_hz); codes.len()];
    let mut aligned = Aligned::new();
    for &frame in frames {
        aligned.load(samples, frame);
        spectra.iter_mut().zip(&codes).for_each(|(spectrum, code)| spectrum.add(&aligned, code));
    }
    let centre_hz = frames.first().map_or(0.0, |frame| frame.freq_hz);
    spectra.iter().map(|spectrum| spectrum.strongest(centre_hz)).collect()
}

/// The power spectrum of the descrambled chips, for each antenna's pattern, summed over frames.
#[derive(Clone)]
pub(super) struct PilotSpectrum {
    span_hz: f64,
    /// Chips that are summed before the transform.
    step: usize,
    fft: Arc<dyn Fft<f32>>,
    powers: [Vec<f32>; 2],
    /// What a bin would hold of noise, judged by the power of the chips.
    chip_noise: f32,
    /// The same, judged by the scatter of the symbols. It is the greater of the two when a data
    /// channel of the same cell lies at this frequency.
    symbol_noise: f32,
    /// What a bin would hold if the pilot were all of the signal.
    full_scale: f32,
}

impl PilotSpectrum {
    pub fn new(span_hz: f64) -> Self {
        let longest = ((CHIP_RATE / 4.0 / span_hz) as usize).clamp(LANES, SYMBOL);
        let step = 1 << longest.ilog2();
        let size = (2 * FRAME_CHIPS / step).next_power_of_two();
        let plan = || FftPlanner::new().plan_fft_forward(size);
        let fft = Arc::clone(PLANS[step.ilog2() as usize].get_or_init(plan));
        let powers = [0, 1].map(|_| vec![0.0; size]);
        Self { span_hz, step, fft, powers, chip_noise: 0.0, symbol_noise: 0.0, full_scale: 0.0 }
    }

    pub fn add(&mut self, frame: &Aligned, code: &[Complex32]) {
        let sums = frame.despread(&[0], code, self.step);
        let per_symbol = SYMBOL / self.step;
        for (antenna, powers) in self.powers.iter_mut().enumerate() {
            let mut bins = vec![Complex32::ZERO; powers.len()];
            for (index, (bin, sum)) in bins.iter_mut().zip(&sums).enumerate() {
                let sign = diversity_sign(2 * frame.pairs.start + index / per_symbol);
                *bin = if antenna == 0 { *sum } else { sum * sign };
            }
            self.fft.process(&mut bins);
            add_powers(&bins, powers);
        }
        // A chip of the code has a power of 2. Both pilots repeat every four symbols.
        let noise = 2.0 * frame.energy(0);
        self.chip_noise += noise;
        self.full_scale += noise * (frame.pairs.len() * PAIR) as f32;
        if per_symbol == 1 {
            self.symbol_noise +=
                sums.windows(5).map(|z| (z[4] - z[0]).norm_sqr() / 2.0).sum::<f32>();
        }
    }

    /// The strongest pilot, for frames that were aligned at `centre_hz`.
    pub fn strongest(&self, centre_hz: f64) -> Pilot {
        let size = self.powers[0].len();
        let bin_hz = CHIP_RATE / (self.step * size) as f64;
        let reach = ((self.span_hz / bin_hz) as usize).min(size / 2 - 1);
        // Either antenna alone shows a false tone 3.75 kHz away, but with half its power at most.
        let bins = || (size - reach..=size + reach).map(|bin| bin % size);
        let both: Vec<_> = bins().map(|bin| self.powers[0][bin] + self.powers[1][bin]).collect();
        let best = highest(&both);
        let heights = [0, 1].map(|a| around(&self.powers[a], (size - reach + best) % size));
        let (fraction, total) = vertex([0, 1, 2].map(|at| heights[0][at] + heights[1][at]));
        let stronger = vertex(heights[0]).1.max(vertex(heights[1]).1);
        let score = stronger / self.chip_noise.max(self.symbol_noise);
        if !score.is_finite() {
            return Pilot::default();
        }
        let freq_hz = centre_hz + (best as f64 - reach as f64 + fraction) * bin_hz;
        Pilot { freq_hz, score, ecio: total / self.full_scale }
    }
}
