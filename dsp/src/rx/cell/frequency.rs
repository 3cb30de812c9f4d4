//! Tells a cell's carrier frequency from the other tones that descrambling leaves.
//!
//! Descrambled, the P-CPICH is a tone at the carrier. But an S-CPICH, or any channel whose bits
//! repeat, makes tones too, and they may be stronger. Only at the true carrier does each channel
//! stay on its own channelisation code; any offset mixes the codes and evens out their powers. So
//! the carrier is the tone at which the code domain power is least flat.

use super::aligned::AlignedFrame;
use super::pilot::{MAX_OFFSET_HZ, PilotSpectrum, threshold};
use super::timing::{PAIRS, SYMBOL, nearest_frames};
use crate::Complex32;
use crate::kernel::search::{LANES, SymbolBatch, code_powers, multiply_conjugate};
use crate::signal::TimeBase;

/// How far from the candidate the carrier may lie: the lowest tones of spreading factor 4.
const SPAN_HZ: f64 = 960e3;
/// The most tones that are tried: one for each multiple of the symbol rate within the span.
const MAX_TONES: usize = 128;
/// The tones that are tried as the mirror image of the strongest.
const MIRROR_TONES: usize = 3;
/// The margin by which a weaker tone must win: 4²/2, or four standard deviations of one code's
/// power.
const MIN_LOG_LIKELIHOOD_RATIO: f32 = 8.0;

/// The frequency of the carrier of the cell with `code`, which shows some tone at `timing`.
pub(super) fn carrier_hz(samples: &[Complex32], timing: TimeBase, code: &[Complex32]) -> f64 {
    let (mut spectrum, mut frames) = (PilotSpectrum::new(SPAN_HZ), Vec::new());
    for frame in nearest_frames(samples, timing) {
        let mut aligned = AlignedFrame::new();
        aligned.load_chips(samples, frame);
        spectrum.add(&aligned, code);
        frames.push(aligned);
    }
    let mut tones = spectrum.tones(threshold(MAX_OFFSET_HZ, 1));
    tones.truncate(MAX_TONES);
    let offset_hz =
        match tones[..] {
            [] => 0.0,
            [only] => only,
            [strongest, ..] => {
                // Constant bits make tones in pairs around the carrier, even if no pilot shows there.
                let middles = tones[1..].iter().take(MIRROR_TONES).map(|hz| (hz + strongest) / 2.0);
                let symbols = Symbols::of(&frames, code);
                let scored =
                    tones.iter().copied().chain(middles).map(|hz| (symbols.unevenness(hz), hz));
                let best = scored.reduce(|best, next| {
                    if next.0 > best.0 + MIN_LOG_LIKELIHOOD_RATIO { next } else { best }
                });
                best.map_or(strongest, |(_, hz)| hz)
            }
        };
    timing.freq_hz + offset_hz
}

/// Descrambled symbols of 256 chips, but for those under the SCH, which is orthogonal to no code.
struct Symbols {
    batches: Vec<SymbolBatch>,
    count: usize,
}

impl Symbols {
    fn of(frames: &[AlignedFrame], code: &[Complex32]) -> Self {
        let (mut batches, mut count) = (Vec::<SymbolBatch>::new(), 0);
        let mut chips = [Complex32::ZERO; SYMBOL];
        for frame in frames {
            let symbols = 2 * frame.pairs.start..2 * frame.pairs.end;
            for first in symbols.filter(|symbol| symbol % 10 > 0).map(|symbol| symbol * SYMBOL) {
                multiply_conjugate(&frame.chips(0, 0..PAIRS)[first..], &code[first..], &mut chips);
                batches.resize(count / LANES + 1, [[Complex32::ZERO; LANES]; SYMBOL]);
                let rows = batches[count / LANES].iter_mut();
                rows.zip(chips).for_each(|(row, chip)| row[count % LANES] = chip);
                count += 1;
            }
        }
        Self { batches, count }
    }

    /// The log-likelihood that each code has a power of its own, rather than all the same, if the
    /// carrier lies at `freq_hz`. Codes that differ from the mean only by chance add nothing.
    fn unevenness(&self, freq_hz: f64) -> f32 {
        let timing = TimeBase { freq_hz, ..TimeBase::default() };
        let phasors = std::array::from_fn(|chip| timing.carrier(chip as f64).conj());
        let powers = code_powers(&self.batches, &phasors);
        let mean = powers.iter().map(|power| power / SYMBOL as f32).sum::<f32>();
        let likelihood = |ratio: f32| self.count as f32 * (ratio - 1.0 - ratio.max(1e-6).ln());
        powers
            .iter()
            .map(|power| (likelihood(power / mean) - MIN_LOG_LIKELIHOOD_RATIO / 2.0).max(0.0))
            .sum()
    }
}
