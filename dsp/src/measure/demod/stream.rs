//! The signal behind the measuring filter, and its chips at any timing.

use crate::measure::target::Target;
use crate::rx::cell::Acquisition;
use crate::signal::pulse::{Pulse, kaiser, sinc};
use crate::signal::{Mixer, Polyphase, Resampler, mix, phasor_at};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use std::ops::Range;
use std::sync::LazyLock;

/// Chips in a step of the power envelope.
pub(in crate::measure) const BLOCK_CHIPS: usize = 256;
const TAPS: usize = 16;
/// Tabulated delays in a sample. Taking the nearest adds 0.03 % of EVM.
const DELAYS: usize = 2048;

static INTERPOLATOR: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let half = (TAPS / 2) as f64;
    let tap = |t: f64| (sinc(t) * kaiser(t / half, 9.7)) as f32;
    let row = |delay: f64| std::array::from_fn(|k| tap(k as f64 + 1.0 - half - delay));
    (0..DELAYS).map(|delay| row(delay as f64 / DELAYS as f64)).collect()
});

/// The timing and the carrier of a run of chips in a [`Stream`].
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::measure) struct Lock {
    /// The time of its middle, in chips of the stream.
    pub centre: f64,
    /// By how much its chips come faster than the stream's.
    pub clock: f64,
    /// Its carrier's frequency in the stream, after any inversion is undone.
    pub freq_hz: f64,
    pub inverted: bool,
}

impl Lock {
    /// The frequency, the clock and the polarity of `cell`.
    pub fn of(cell: &Acquisition) -> Self {
        let freq_hz = if cell.inverted { -cell.freq_offset_hz } else { cell.freq_offset_hz };
        Self { centre: 0.0, clock: 1e-6 * cell.clock_error_ppm, freq_hz, inverted: cell.inverted }
    }

    /// The lock of the run whose middle comes so many of its own chips later.
    pub fn after(self, chips: f64) -> Self {
        Self { centre: self.centre + chips / (1.0 + self.clock), ..self }
    }
}

/// A capture, tuned and filtered, at 2 samples a chip.
pub(in crate::measure) struct Stream {
    samples: Vec<Complex32>,
    /// The mean power of each block.
    pub envelope: Vec<f32>,
    /// Where in the capture its 0 Hz lies.
    pub tuned_hz: f64,
    /// The chips that no slot may hold, in order.
    pub skipped: Vec<Range<f64>>,
}

impl Stream {
    /// Multiplies `capture` by `gain`, takes off `dc`, and filters the carrier at `tuned_hz`.
    pub fn new(
        capture: &[Complex32],
        Request { rate, skipped, .. }: Request,
        tuned_hz: f64,
        (gain, dc): (f32, Complex32),
    ) -> Result<Self, InvalidValue> {
        let pulse = Pulse::MEASURE;
        let mut mixer = Mixer::new(rate, -tuned_hz)?;
        let mut resampler = Resampler::new(rate, SampleRate::TWO_PER_CHIP);
        let mut matched =
            Polyphase::sampling(|t| pulse.at(t / 2.0) / 2.0, 2.0 * pulse.reach, (1, 1), 0.0);
        let mut samples =
            Vec::with_capacity((2.0 * capture.len() as f64 / rate.per_chip()) as usize + 64);
        let (mut mixed, mut resampled) = (Vec::new(), Vec::new());
        for piece in capture.chunks(1 << 13) {
            mixed.clear();
            mixed.extend(piece.iter().map(|sample| sample * gain - dc));
            mixer.apply(&mut mixed);
            resampler.process(&mixed, &mut resampled);
            matched.process(&resampled, &mut samples);
            resampled.clear();
        }
        resampler.finish(&mut resampled);
        matched.process(&resampled, &mut samples);
        matched.finish(&mut samples);
        Ok(Self::of_samples(samples, tuned_hz, skipped))
    }

    /// Of `samples` that are tuned and filtered already.
    pub fn of_samples(samples: Vec<Complex32>, tuned_hz: f64, skipped: &[Range<f64>]) -> Self {
        let envelope = samples.chunks(2 * BLOCK_CHIPS).map(power).collect();
        Self { samples, envelope, tuned_hz, skipped: skipped.to_vec() }
    }

    /// Whether the chips within `reach` of `centre` lie in the stream, and none is skipped.
    pub fn holds(&self, centre: f64, reach: f64) -> bool {
        centre >= reach
            && centre + reach <= self.chips()
            && !self.skips(centre - reach..centre + reach)
    }

    pub fn skips(&self, chips: Range<f64>) -> bool {
        let next = self.skipped.partition_point(|skipped| skipped.end < chips.start);
        self.skipped.get(next).is_some_and(|skipped| skipped.start <= chips.end)
    }

    /// The chips of the longest run of blocks that are `wanted`, by their number and power.
    pub fn longest_part(&self, wanted: impl Fn(usize, f32) -> bool) -> Option<Range<usize>> {
        let blocks = self.envelope.iter().enumerate().filter(|block| wanted(block.0, *block.1));
        let blocks: Vec<_> = blocks.map(|block| block.0).collect();
        let longest = blocks.chunk_by(|a, b| a + 1 == *b).max_by_key(|run| run.len())?;
        Some(longest[0] * BLOCK_CHIPS..(longest[0] + longest.len()) * BLOCK_CHIPS)
    }

    pub fn samples(&self) -> &[Complex32] {
        &self.samples
    }

    pub fn chips(&self) -> f64 {
        self.samples.len() as f64 / 2.0
    }

    /// The blocks whose middles lie in `chips`.
    pub fn blocks(&self, chips: Range<f64>) -> Range<usize> {
        let block =
            |chip: f64| ((chip / BLOCK_CHIPS as f64).round() as usize).min(self.envelope.len());
        block(chips.start)..block(chips.end)
    }

    /// The `count` chips around the centre of `lock`, with its frequency taken off. What lies
    /// outside the stream is zero.
    pub fn sample(&self, lock: Lock, count: usize) -> Vec<Complex32> {
        let (step, first) = (2.0 / (1.0 + lock.clock), lock.after(-((count / 2) as f64)).centre);
        let table = INTERPOLATOR.as_slice();
        let chip = |index: usize| {
            let place = ((2.0 * first + index as f64 * step) * DELAYS as f64 + 0.5) as i64;
            let start = usize::try_from(place / DELAYS as i64 + 1 - (TAPS / 2) as i64).ok()?;
            let window = self.samples.get(start..start + TAPS)?;
            let (mut sums, taps) = ([Complex32::ZERO; 4], &table[place as usize % DELAYS]);
            (0..TAPS).for_each(|k| sums[k % 4] += window[k] * taps[k]);
            let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
            Some(if lock.inverted { sum.conj() } else { sum })
        };
        let mut chips: Vec<_> = (0..count).map(|index| chip(index).unwrap_or_default()).collect();
        mix(&mut chips, Complex32::ONE, -lock.freq_hz);
        chips
    }

    /// What a constant of 1 in the capture adds to [`Self::sample`], but for the filter's loss. For
    /// an inverted lock, that constant is conjugated too.
    pub fn capture_dc(&self, lock: Lock, count: usize) -> Vec<Complex32> {
        let hz = if lock.inverted { self.tuned_hz } else { -self.tuned_hz };
        let mut chips = vec![Complex32::ONE; count];
        mix(&mut chips, phasor_at(hz, lock.centre), hz / (1.0 + lock.clock) - lock.freq_hz);
        chips
    }
}

/// `Σ a · conj(b)`.
pub(in crate::measure) fn dot(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>());
    let mut sums = [Complex32::ZERO; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|k| sums[k] += a[k] * b[k].conj());
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a * b.conj()).chain(sums).sum()
}

/// The mean power; zero if there are no chips.
pub(in crate::measure) fn power(chips: &[Complex32]) -> f32 {
    dot(chips, chips).re / chips.len().max(1) as f32
}

/// `a · conj(b)`, chip by chip.
pub(super) fn descramble(a: &[Complex32], b: &[Complex32]) -> Vec<Complex32> {
    a.iter().zip(b).map(|(a, b)| a * b.conj()).collect()
}

/// What to look for in a capture.
#[derive(Clone, Copy)]
pub(in crate::measure) struct Request<'a> {
    pub rate: SampleRate,
    pub shift_hz: f64,
    pub target: &'a Target,
    /// Whether an inverted spectrum is looked for too.
    pub or_inverted: bool,
    /// Whether any cell is looked for only by its SCH, which is quick to fail.
    pub sch_only: bool,
    /// The chips that no slot may hold, in order.
    pub skipped: &'a [Range<f64>],
}
