//! The signal behind the measuring filter, and its chips at any timing.

use crate::executor::{Executor, Serial, for_each};
use crate::kernel::filter::{BLOCK, Bank, Clock, fir, resample};
pub(in crate::measure) use crate::kernel::search::dot;
use crate::kernel::search::multiply_conjugate;
use crate::measure::target::Target;
use crate::rx::cell::Acquisition;
use crate::signal::pulse::{Pulse, kaiser, sinc};
use crate::signal::{Mixer, Resampler, conjugate, energy, mix, phasor_at};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use std::ops::Range;
use std::sync::LazyLock;

/// Chips in a step of the power envelope.
pub(in crate::measure) const BLOCK_CHIPS: usize = 256;
const TAPS: usize = 16;
/// The bits of a delay within a sample, and the high ones that choose a row of taps. Blending 128 rows
/// errs by -90 dB.
const DELAY_BITS: (u32, u32) = (48, 7);
/// Samples that one job filters, and the jobs that are run at once.
const JOB_SAMPLES: usize = 1 << 15;
const JOBS: usize = 16;

static INTERPOLATOR: LazyLock<Bank> = LazyLock::new(|| {
    let (half, rows) = ((TAPS / 2) as f64, 1 << DELAY_BITS.1);
    let tap = |t: f64| (sinc(t) * kaiser(t / half, 9.7)) as f32;
    let row = |delay: f64| (0..TAPS).map(|k| tap(k as f64 + 1.0 - half - delay)).collect();
    let rows: Vec<_> = (0..=rows).map(|delay| row(f64::from(delay) / f64::from(rows))).collect();
    Bank::new(&rows, DELAY_BITS.0 - DELAY_BITS.1)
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
    /// What it is searched and measured on.
    pub executor: &'static dyn Executor,
}

impl Stream {
    /// Multiplies `capture` by `gain`, takes off `dc`, and filters the carrier at `tuned_hz`.
    pub fn new(
        capture: &[Complex32],
        Request { rate, skipped, executor, .. }: Request,
        tuned_hz: f64,
        (gain, dc): (f32, Complex32),
    ) -> Result<Self, InvalidValue> {
        let (pulse, mut mixer) = (Pulse::MEASURE, Mixer::new(rate, -tuned_hz)?);
        let reach = 2 * pulse.reach as usize - 1;
        let tap = |k: usize| [(pulse.at((k as f64 - reach as f64) / 2.0) / 2.0) as f32];
        let taps: Vec<_> = (0..=2 * reach).map(tap).collect();
        let mut resampler = Resampler::new(rate, SampleRate::TWO_PER_CHIP);
        let most = (2.0 * capture.len() as f64 / rate.per_chip()) as usize + 2 * BLOCK;
        let mut samples: Vec<Complex32> = bytemuck::zeroed_vec(most);
        // Filters the first so many samples of `pending` into `samples`.
        let mut length = 0;
        let mut filter = |pending: &mut Vec<Complex32>, count: usize| {
            let outputs = samples[length..][..count].chunks_mut(JOB_SAMPLES).enumerate();
            for_each(executor, outputs, |(job, output)| {
                let mut filtered = Vec::with_capacity(JOB_SAMPLES);
                let steps = output.len().next_multiple_of(BLOCK);
                fir(&pending[job * JOB_SAMPLES..], &taps, steps, &mut filtered);
                output.copy_from_slice(&filtered[..output.len()]);
            });
            pending.drain(..count);
            length += count;
        };
        let (mut mixed, mut pending) = (Vec::new(), vec![Complex32::ZERO; reach]);
        for piece in capture.chunks(1 << 11) {
            mixed.clear();
            mixed.extend(piece.iter().map(|sample| sample * gain - dc));
            mixer.apply(&mut mixed);
            resampler.process(&mixed, &mut pending);
            if pending.len() >= JOBS * JOB_SAMPLES + 2 * reach {
                filter(&mut pending, JOBS * JOB_SAMPLES);
            }
        }
        resampler.finish(&mut pending);
        let count = pending.len() - reach;
        pending.resize(count + 2 * reach + BLOCK, Complex32::ZERO);
        filter(&mut pending, count);
        samples.truncate(length);
        Ok(Self { executor, ..Self::of_samples(samples, tuned_hz, skipped) })
    }

    /// Of `samples` that are tuned and filtered already.
    pub fn of_samples(samples: Vec<Complex32>, tuned_hz: f64, skipped: &[Range<f64>]) -> Self {
        let envelope = samples.chunks(2 * BLOCK_CHIPS).map(power).collect();
        Self { samples, envelope, tuned_hz, skipped: skipped.to_vec(), executor: &Serial }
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
        // Where the taps of the first chip start, and the chips whose taps lie within the stream.
        let start = 2.0 * first + 1.0 - (TAPS / 2) as f64;
        let index = |sample: usize| (((sample as f64 - start) / step).ceil() as usize).min(count);
        let (from, to) = (index(0), index(self.samples.len().saturating_sub(TAPS)));
        let in_phases = |samples: f64| (samples * (1u64 << DELAY_BITS.0) as f64) as u64;
        let start = (start + from as f64 * step).max(0.0);
        let clock = Clock::new(in_phases(start.fract()), in_phases(step).into(), 1 << DELAY_BITS.0);
        let mut chips = vec![Complex32::ZERO; count];
        let inside = &mut chips[from..from + (to - from) / Bank::MULTIPLE * Bank::MULTIPLE];
        resample(self.samples.get(start as usize..).unwrap_or(&[]), &INTERPOLATOR, clock, inside);
        if lock.inverted {
            conjugate(&mut chips);
        }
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

/// The mean power; zero if there are no chips.
pub(in crate::measure) fn power(chips: &[Complex32]) -> f32 {
    energy(chips) / chips.len().max(1) as f32
}

/// `a · conj(b)`, chip by chip.
pub(super) fn descramble(a: &[Complex32], b: &[Complex32]) -> Vec<Complex32> {
    let mut products = vec![Complex32::ZERO; a.len().min(b.len())];
    multiply_conjugate(a, b, &mut products);
    products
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
    pub executor: &'static dyn Executor,
}

impl<'a> Request<'a> {
    /// For `target` of either polarity, in all the chips, on the calling thread.
    pub fn new(rate: SampleRate, shift_hz: f64, target: &'a Target) -> Self {
        Self {
            rate,
            shift_hz,
            target,
            or_inverted: true,
            sch_only: false,
            skipped: &[],
            executor: &Serial,
        }
    }
}
