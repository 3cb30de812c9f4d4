//! Step 3 of the cell search: detects the P-CPICH, which is a tone at the carrier once descrambled.

use super::aligned::AlignedFrame;
use super::timing::{PAIR, SYMBOL, Scrambling, diversity_sign};
use crate::Complex32;
use crate::kernel::filter::add_powers;
use crate::kernel::search::{LANES, multiply_conjugate};
use crate::kernel::spread::expand_signs;
use crate::order::Order;
use crate::signal::{Fft, TimeBase, argmax, around, median, parabolic_peak};
use crate::time::{CHIP_RATE, FRAME_CHIPS};

/// No other channel leaves a tone this near to the pilot's: every other code has a null there.
const TONE_SPACING_HZ: f64 = 2e3;
/// A tone's power over the median around it. In the spectrum of random data, the sum of two
/// antennas' exponential bins reaches it once in 50,000.
const MIN_TONE_RATIO: f32 = 8.0;

/// The width of the Doppler spectrum at 250 km/h and 2.2 GHz.
const DOPPLER_SPREAD_HZ: f64 = 1020.0;
/// A bin's power over the median, from which it is part of a Doppler spectrum. Noise reaches it
/// once in 500.
const MIN_DOPPLER_RATIO: f32 = 5.0;
/// A pilot that does not fade has 90 % of its power this near to its peak.
const STEADY_WIDTH_HZ: f64 = 100.0;
/// With this share there, it is taken not to fade.
const MIN_STEADY_SHARE: f32 = 0.8;
/// The chance that one search lists a cell that is not there.
pub const FALSE_ALARM_RATE: f64 = 1e-5;
/// The largest carrier offset that is searched.
pub(super) const MAX_OFFSET_HZ: f64 = 200e3;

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
    frames: &[TimeBase],
    candidates: &[Scrambling],
    span_hz: f64,
) -> Vec<Pilot> {
    let mut spectra = vec![PilotSpectrum::new(span_hz); candidates.len()];
    let signs: Vec<_> = candidates.iter().map(|candidate| candidate.signs()).collect();
    let (mut aligned, mut code) = (AlignedFrame::new(), vec![Complex32::ZERO; FRAME_CHIPS]);
    for &frame in frames {
        aligned.load_chips(samples, frame);
        let energy = aligned.energy(0);
        for (spectrum, signs) in spectra.iter_mut().zip(&signs) {
            expand_signs(signs, &mut code);
            spectrum.add_with_energy(&aligned, &code, energy);
        }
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
    fft: Fft,
    powers: [Vec<f32>; 2],
    /// The noise in a bin, estimated from the power of the chips.
    chip_noise: f32,
    /// The same, estimated from the variance of the symbols. It is the greater of the two when a
    /// data channel of the same cell lies at this frequency.
    symbol_noise: f32,
    /// What a bin would hold if the pilot were all of the signal.
    full_scale: f32,
}

impl PilotSpectrum {
    pub fn new(span_hz: f64) -> Self {
        // The sums lose 1 dB at the ends of a narrow span, and up to 4 dB at those of a wide one.
        let chips = |cycles: f64| (cycles * CHIP_RATE / span_hz) as usize;
        let step = 1 << chips(0.25).max(chips(0.5).min(LANES)).clamp(1, SYMBOL).ilog2();
        // The widest spans only tell tones apart, which needs no fine bins.
        let padding = if step < LANES { 1 } else { 2 };
        let size = (padding * FRAME_CHIPS / step).next_power_of_two();
        let (fft, powers) = (Fft::new(size), [0, 1].map(|_| vec![0.0; size]));
        Self { span_hz, step, fft, powers, chip_noise: 0.0, symbol_noise: 0.0, full_scale: 0.0 }
    }

    pub fn add(&mut self, frame: &AlignedFrame, code: &[Complex32]) {
        self.add_with_energy(frame, code, frame.energy(0));
    }

    fn add_with_energy(&mut self, frame: &AlignedFrame, code: &[Complex32], energy: f32) {
        let sums = self.sums(frame, code);
        let per_symbol = SYMBOL / self.step;
        for (antenna, powers) in self.powers.iter_mut().enumerate() {
            let mut bins = vec![Complex32::ZERO; powers.len()];
            bins[..sums.len()].copy_from_slice(&sums);
            let symbols = bins[..sums.len()].chunks_mut(per_symbol).zip(2 * frame.pairs.start..);
            for (bins, _) in
                symbols.filter(|(_, symbol)| antenna == 1 && diversity_sign(*symbol) < 0.0)
            {
                bins.iter_mut().for_each(|bin| *bin = -*bin);
            }
            self.fft.forward(&mut bins);
            add_powers(&bins, 1.0, powers);
        }
        // A chip of the code has a power of 2. Both pilots repeat every four symbols.
        let noise = 2.0 * energy;
        self.chip_noise += noise;
        self.full_scale += noise * (frame.pairs.len() * PAIR) as f32;
        if per_symbol == 1 {
            self.symbol_noise +=
                sums.windows(5).map(|z| (z[4] - z[0]).norm_sqr() / 2.0).sum::<f32>();
        }
    }

    /// The descrambled chips, summed over each step.
    fn sums(&self, frame: &AlignedFrame, code: &[Complex32]) -> Vec<Complex32> {
        if self.step >= LANES {
            return frame.despread(&[0], code, self.step);
        }
        let chips = frame.chips(0, frame.pairs.clone());
        let mut products = vec![Complex32::ZERO; chips.len()];
        multiply_conjugate(chips, &code[frame.pairs.start * PAIR..], &mut products);
        products.chunks_exact(self.step).map(|run| run.iter().sum()).collect()
    }

    fn bin_hz(&self) -> f64 {
        CHIP_RATE / (self.step * self.powers[0].len()) as f64
    }

    /// The power of both antennas, with 0 Hz in the middle.
    fn centred(&self) -> Vec<f32> {
        let [first, second] = &self.powers;
        let mut both: Vec<_> = first.iter().zip(second).map(|(a, b)| a + b).collect();
        both.rotate_left(first.len() / 2);
        both
    }

    /// The carrier of the pilot that peaks at `peak_hz`. Fading spreads a pilot to both sides of
    /// its carrier, with a peak at either edge.
    pub fn carrier_hz(&self, peak_hz: f64) -> f64 {
        let both = self.centred();
        let (middle, floor) = ((both.len() / 2) as f64, median(both.iter().copied()));
        let (mut total, mut near, mut moment) = (0.0, 0.0, 0.0);
        for (&power, bin) in both.iter().zip(0..) {
            let apart = (f64::from(bin) - middle) * self.bin_hz() - peak_hz;
            if apart.abs() < DOPPLER_SPREAD_HZ && power > MIN_DOPPLER_RATIO * floor {
                total += power;
                near += if apart.abs() < STEADY_WIDTH_HZ { power } else { 0.0 };
                moment += f64::from(power) * apart;
            }
        }
        if near >= MIN_STEADY_SHARE * total { peak_hz } else { peak_hz + moment / f64::from(total) }
    }

    /// The frequencies of all tones that score `min_score`, the strongest first.
    pub fn tones(&self, min_score: f32) -> Vec<f64> {
        let both = self.centred();
        let (middle, reach) = (both.len() / 2, (TONE_SPACING_HZ / self.bin_hz()) as usize);
        let tone = |(near, bin): (&[f32], usize)| {
            let is_tone = near[reach] > min_score * self.chip_noise
                && near.iter().all(|&power| power <= near[reach])
                && near[reach] > MIN_TONE_RATIO * median(near.iter().copied());
            is_tone.then(|| {
                let (fraction, height) = parabolic_peak(around(near, reach));
                (height, (bin as f64 - middle as f64 + fraction) * self.bin_hz())
            })
        };
        let mut tones: Vec<_> = both.windows(2 * reach + 1).zip(reach..).filter_map(tone).collect();
        tones.order_by(|a, b| b.0.total_cmp(&a.0));
        tones.into_iter().map(|(_, hz)| hz).collect()
    }

    /// The strongest pilot, for frames that were aligned at `centre_hz`.
    pub fn strongest(&self, centre_hz: f64) -> Pilot {
        let (size, bin_hz) = (self.powers[0].len(), self.bin_hz());
        let reach = ((self.span_hz / bin_hz) as usize).min(size / 2 - 1);
        // Either antenna alone shows a false tone 3.75 kHz away, but with half its power at most.
        let bins = (size - reach..size).chain(0..=reach);
        let both: Vec<_> = bins.map(|bin| self.powers[0][bin] + self.powers[1][bin]).collect();
        let best = argmax(&both);
        let heights = [0, 1].map(|a| around(&self.powers[a], (size - reach + best) % size));
        let (fraction, total) = parabolic_peak([0, 1, 2].map(|at| heights[0][at] + heights[1][at]));
        let stronger = parabolic_peak(heights[0]).1.max(parabolic_peak(heights[1]).1);
        let score = stronger / self.chip_noise.max(self.symbol_noise);
        if !score.is_finite() {
            return Pilot::default();
        }
        let freq_hz = centre_hz + (best as f64 - reach as f64 + fraction) * bin_hz;
        Pilot { freq_hz, score, ecio: total / self.full_scale }
    }
}

/// The score that noise reaches in one search with a chance of [`FALSE_ALARM_RATE`].
///
/// The search tries all codes at every half chip, and every 50 Hz within `span_hz` to each side.
pub(super) fn threshold(span_hz: f64, polarities: usize) -> f32 {
    let frequencies = (2.0 * span_hz / 50.0).max(1.0);
    let hypotheses = (512 * 2 * FRAME_CHIPS * polarities) as f64 * frequencies;
    (hypotheses / FALSE_ALARM_RATE).ln() as f32
}
