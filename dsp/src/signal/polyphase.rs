//! The streaming filter under the shaper, the resampler and the matched filter.

use super::pulse::LowPass;
use super::vector::append;
use crate::kernel::filter;
use crate::kernel::filter::{BLOCK, Bank, Clock};
use crate::{Complex32, InvalidValue};

/// A ratio with no small fraction is kept to this many bits: far finer than an `f64` gives it.
const PHASE_BITS: u32 = 62;
/// A bank of more taps than this no longer fits the cache, and blending a small one is faster.
const MAX_EXACT_TAPS: f64 = 16_384.0;
/// Rows for each cycle of the highest frequency. Blending then errs by (π/256)²/2, or -82 dB.
const ROWS_PER_CYCLE: f64 = 256.0;
/// Samples that pass through all of a block's stages at once, few enough to stay in the cache.
pub(super) const PIECE: usize = 1024;

/// The taps, laid out for the fastest kernel that suits the ratio.
#[derive(Clone, Debug)]
enum Taps {
    SameRate(Vec<f32>),
    EvenMultiple(Vec<Vec<[f32; 2]>>),
    AnyRatio(Bank),
}

/// A filter with any real taps that also changes the rate.
#[derive(Clone, Debug)]
pub struct Polyphase {
    taps: Taps,
    /// Input samples under the taps.
    width: usize,
    clock: Clock,
    history: Vec<Complex32>,
    /// Input samples for each output.
    step: f64,
    /// The time of output 0, in input samples.
    start: f64,
    consumed: u64,
    produced: u64,
}

impl Polyphase {
    /// `y[n] = Σ x[k] · taps[n · down - k · up]`. Alone in this module, it has its taps' delay.
    pub fn new(taps: &[f32], up: usize, down: usize) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of taps", taps.len(), 1..=1 << 20)?;
        InvalidValue::check("up", up, 1..=1 << 16)?;
        InvalidValue::check("down", down, 1..=1 << 16)?;
        Ok(Self::rational(taps, up, down, 0))
    }

    /// `y[n] = Σ x[k] · response(start + n · down / up - k)`, where `response` is zero from
    /// `±reach` outwards and `start` is at most 0.
    pub(crate) fn sampling(
        response: impl Fn(f64) -> f64,
        reach: f64,
        (up, down): (usize, usize),
        start: f64,
    ) -> Self {
        let lead = ((start + reach) * up as f64).ceil() as i64 - 1;
        let times = (-lead..).map(|tap| start + tap as f64 / up as f64);
        let taps: Vec<_> = times.take_while(|&t| t < reach).map(|t| response(t) as f32).collect();
        Self { start, ..Self::rational(&taps, up, down, lead) }
    }

    /// Output `n` is the filtered input at time `start + n · step`, where `start` is at most 0.
    pub(super) fn resampling(filter: LowPass, step: f64, start: f64) -> Self {
        let whole = |up: usize| (up as f64 * step).round();
        let fits = |&up: &usize| (whole(up) / up as f64 / step - 1.0).abs() < 4.0 * f64::EPSILON;
        match (1..=(MAX_EXACT_TAPS / 2.0 / filter.reach) as usize).find(fits) {
            Some(up) => {
                Self::sampling(|t| filter.at(t), filter.reach, (up, whole(up) as usize), start)
            }
            None => Self::blended(filter, step, start),
        }
    }

    /// `y[n] = Σ x[k] · taps[lead + n · down - k · up]`.
    fn rational(taps: &[f32], up: usize, down: usize, lead: i64) -> Self {
        // Zeros before the taps make output 0 use row 0, as `filter::interpolate` needs.
        let even_multiple = down == 1 && up.is_multiple_of(2);
        let zeros = if even_multiple { (-lead).rem_euclid(up as i64) as usize } else { 0 };
        let lead = lead + zeros as i64;
        let multiple = if even_multiple || (up, down) == (1, 1) { 1 } else { Bank::MULTIPLE };
        let width = (zeros + taps.len()).div_ceil(up).next_multiple_of(multiple);
        let tap = |at: usize| at.checked_sub(zeros).and_then(|at| taps.get(at)).map_or(0.0, |&t| t);
        let row = |phase| (0..width).rev().map(move |age| tap(phase + age * up));
        let taps = if (up, down) == (1, 1) {
            Taps::SameRate(row(0).collect())
        } else if even_multiple {
            let pair = |phase| row(phase).zip(row(phase + 1)).map(Into::into).collect();
            Taps::EvenMultiple((0..up).step_by(2).map(pair).collect())
        } else {
            let rows: Vec<_> = (0..up).map(|phase| row(phase).collect()).collect();
            Taps::AnyRatio(Bank::exact(&rows))
        };
        let clock = Clock::new(lead.rem_euclid(up as i64) as u64, down as u128, up as u64);
        Self::starting(taps, width, clock, lead.div_euclid(up as i64), down as f64 / up as f64)
    }

    fn blended(filter: LowPass, step: f64, start: f64) -> Self {
        let rows = ((ROWS_PER_CYCLE * filter.pass).ceil() as usize).next_power_of_two();
        let width = 2 * filter.reach as usize;
        let row = |row: usize| {
            let time = |age: usize| row as f64 / rows as f64 + age as f64 - filter.reach;
            (0..width).rev().map(|age| filter.at(time(age)) as f32).collect()
        };
        let bank =
            Bank::blended(&(0..=rows).map(row).collect::<Vec<_>>(), PHASE_BITS - rows.ilog2());
        let phases = 1 << PHASE_BITS;
        let in_phases = |samples: f64| (samples * phases as f64) as i128;
        let lead = in_phases(start + filter.reach);
        let clock =
            Clock::new(lead.rem_euclid(phases) as u64, in_phases(step) as u128, phases as u64);
        let newest = lead.div_euclid(phases) as i64;
        Self { start, ..Self::starting(Taps::AnyRatio(bank), width, clock, newest, step) }
    }

    /// Output 0 needs the input up to sample `newest`.
    fn starting(taps: Taps, width: usize, clock: Clock, newest: i64, step: f64) -> Self {
        let history = vec![Complex32::ZERO; (width as i64 - 1 - newest) as usize];
        Self { taps, width, clock, history, step, start: 0.0, consumed: 0, produced: 0 }
    }

    /// The same filter for an input that starts so many samples before time 0.
    pub(super) fn fed_early(mut self, samples: usize) -> Self {
        let silence = self.history.len();
        self.history.truncate(silence.saturating_sub(samples));
        self.clock.index += samples.saturating_sub(silence);
        self
    }

    /// Appends the outputs that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.consumed += input.len() as u64;
        // A long filter takes long pieces, or moving its history would cost more than filtering.
        for piece in input.chunks(PIECE.max(16 * self.width)) {
            append(&mut self.history, piece);
            self.run(output);
        }
    }

    /// Ends the stream: appends the remaining outputs whose times lie before the end of the input.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        // The allowance keeps a rounding error from adding an output at the very end.
        let total = ((self.consumed as f64 - self.start) / self.step - 1e-6).ceil() as u64;
        self.finish_with(&[], total, output);
    }

    /// Ends the stream with `tail` and then silence, so that it has given `total` outputs.
    pub(super) fn finish_with(
        &mut self,
        tail: &[Complex32],
        total: u64,
        output: &mut Vec<Complex32>,
    ) {
        append(&mut self.history, tail);
        let missing = total.saturating_sub(self.produced) as usize;
        let length = output.len() + missing;
        self.history.resize(self.clock.after(missing).index + self.width, Complex32::ZERO);
        self.run(output);
        output.truncate(length);
    }

    fn run(&mut self, output: &mut Vec<Complex32>) {
        let (filled, old) = (self.history.len(), output.len());
        let count = self.clock.ticks_before((filled + 1).saturating_sub(self.width));
        if count == 0 {
            return;
        }
        let padded = count.next_multiple_of(match &self.taps {
            Taps::SameRate(_) => BLOCK,
            Taps::EvenMultiple(pairs) => BLOCK * 2 * pairs.len(),
            Taps::AnyRatio(_) => Bank::MULTIPLE,
        });
        self.history.resize(self.clock.after(padded).index + self.width, Complex32::ZERO);
        output.resize(old + padded, Complex32::ZERO);
        let (input, fresh) = (&self.history[self.clock.index..], &mut output[old..]);
        match &self.taps {
            Taps::SameRate(taps) if taps[..] == [1.0] => fresh.copy_from_slice(&input[..padded]),
            Taps::SameRate(taps) => filter::fir(input, taps, fresh),
            Taps::EvenMultiple(pairs) => filter::interpolate(input, pairs, fresh),
            Taps::AnyRatio(bank) => filter::resample(&self.history, bank, self.clock, fresh),
        }
        output.truncate(old + count);
        self.produced += count as u64;
        self.clock = self.clock.after(count);
        let spent = self.clock.index.min(filled);
        self.clock.index -= spent;
        self.history.truncate(filled);
        self.history.drain(..spent);
    }
}

/// How many times faster than nominal a clock runs. The limit is ten times a poor reference's error.
pub(super) fn clock_ratio(field: &str, ppm: f64) -> Result<f64, InvalidValue> {
    Ok(1.0 + 1e-6 * InvalidValue::check(field, ppm, -1000.0..=1000.0)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk, run};
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn any_taps_and_ratio_give_the_direct_form_however_the_input_is_cut(
            taps in prop::collection::vec(0.1f32..1.0, 1..70),
            up in 1usize..9,
            down in prop_oneof![Just(1usize), 1usize..20],
            cut in 1usize..400,
        ) {
            let (input, filter) = (qpsk(1, 300), Polyphase::new(&taps, up, down).unwrap());
            let direct = (0..(input.len() * up).div_ceil(down)).map(|n| {
                let tap = |k: usize| taps.get((n * down).checked_sub(k * up)?);
                input.iter().enumerate().filter_map(|(k, x)| Some(x * tap(k)?)).sum()
            });
            let whole = run!(filter.clone(), &input);
            assert_close(&whole, direct, -120.0);
            prop_assert_eq!(run!(filter, &input, cut), whole);
        }
    }

    #[test]
    fn the_clock_is_right_after_ten_hours() {
        let (step, outputs) = (7.692_307_6 / 7.68, 10 * 3600 * 7_680_000);
        let filter = Polyphase::resampling(LowPass::new(0.3, 0.7, 80.0), step, 0.0);
        assert_eq!(filter.clock.after(outputs + 1).index, 10 * 3600 * 76_923_076 / 10 + 1);
    }
}
