//! The streaming filter under the shaper, the resampler and the matched filter.

use super::pulse::LowPass;
use super::vector::append;
use crate::kernel::filter;
use crate::kernel::filter::{BLOCK, Bank, Clock, Folded, Period};
use crate::{Complex32, InvalidValue};

/// A ratio with no small fraction is kept to this many bits: far finer than an `f64` gives it.
const PHASE_BITS: u32 = 62;
/// A bank of more taps than this no longer fits the cache, and blending a small one is faster.
const MAX_EXACT_TAPS: f64 = 16_384.0;
/// Rows for each cycle of the highest frequency. Blending then errs by (π/256)²/2, or -82 dB.
const ROWS_PER_CYCLE: f64 = 256.0;
/// Outputs that are computed at once, few enough to stay in the cache.
const PIECE: usize = 2048;

/// The taps, laid out for the fastest kernel that suits the ratio.
#[derive(Clone, Debug)]
enum Taps {
    SameRate(Vec<[f32; 1]>),
    Twice(Vec<[f32; 2]>),
    FourTimes(Folded),
    Rational(Period),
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
        match small_ratio(step, filter.reach) {
            Some(ratio) => Self::sampling(|t| filter.at(t), filter.reach, ratio, start),
            None => Self::blended(filter, step, start),
        }
    }

    /// `y[n] = Σ x[k] · taps[lead + n · down - k · up]`.
    fn rational(taps: &[f32], up: usize, down: usize, lead: i64) -> Self {
        // Zeros before the taps make output 0 use row 0, as `filter::fir` needs.
        let is_multiple = down == 1 && [2, 4].contains(&up);
        let zeros = if is_multiple { (-lead).rem_euclid(up as i64) as usize } else { 0 };
        let (lead, width) = (lead + zeros as i64, (zeros + taps.len()).div_ceil(up));
        // An odd width leaves a pulse that ends on a zero symmetric.
        let width = width | usize::from((up, down) == (4, 1));
        let tap = |at: usize| at.checked_sub(zeros).and_then(|at| taps.get(at)).map_or(0.0, |&t| t);
        let row = |phase| (0..width).rev().map(|age| tap(phase + age * up)).collect();
        let rows: Vec<Vec<f32>> = (0..up).map(row).collect();
        let clock = Clock::new(lead.rem_euclid(up as i64) as u64, down as u128, up as u64);
        let taps = match (up, down) {
            (1, 1) => Taps::SameRate(side_by_side(&rows)),
            (2, 1) => Taps::Twice(side_by_side(&rows)),
            (4, 1) if let Some(folded) = Folded::new(&rows) => Taps::FourTimes(folded),
            _ => Taps::Rational(Period::new(&rows, clock)),
        };
        Self::starting(taps, width, clock, lead.div_euclid(up as i64), down as f64 / up as f64)
    }

    fn blended(filter: LowPass, step: f64, start: f64) -> Self {
        let rows = ((ROWS_PER_CYCLE * filter.pass).ceil() as usize).next_power_of_two();
        let width = 2 * filter.reach as usize;
        let row = |row: usize| {
            let time = |age: usize| row as f64 / rows as f64 + age as f64 - filter.reach;
            (0..width).rev().map(|age| filter.at(time(age)) as f32).collect()
        };
        let bank = Bank::new(&(0..=rows).map(row).collect::<Vec<_>>(), PHASE_BITS - rows.ilog2());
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
    pub fn process(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        self.consumed += input.len() as u64;
        // The most input that an output and the surplus ones after it may read.
        let reach = self.width + (self.taps.surplus() as f64 * self.step) as usize + 2;
        if input.len() > 4 * reach {
            // Only the two ends of the input are copied; the kernel reads the rest where it lies.
            let mut history = std::mem::take(&mut self.history);
            let old = history.len();
            append(&mut history, &input[..2 * reach]);
            let count = self.taps.rounded_up(self.produced, self.clock.ticks_before(old).max(1));
            self.emit(&history, count, output);
            self.clock.index -= old;
            let batch = self.taps.batch();
            let mut left = self.clock.ticks_before(input.len() - reach) / batch * batch;
            while left > 0 {
                let count = left.min(PIECE.next_multiple_of(batch));
                self.emit(input, count, output);
                left -= count;
            }
            let spent = self.clock.index.min(input.len());
            (input, self.clock.index) = (&input[spent..], self.clock.index - spent);
            history.clear();
            self.history = history;
        }
        append(&mut self.history, input);
        self.run(output);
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
        self.history.resize(
            self.clock.after(self.taps.lane(self.produced) + missing).index + self.width,
            Complex32::ZERO,
        );
        self.run(output);
        output.truncate(length);
    }

    /// Appends the outputs that the history completes.
    fn run(&mut self, output: &mut Vec<Complex32>) {
        let filled = self.history.len();
        let count = self.clock.ticks_before((filled + 1).saturating_sub(self.width));
        if count <= self.taps.lane(self.produced) {
            return;
        }
        let mut history = std::mem::take(&mut self.history);
        let end = self.clock.after(count + self.taps.surplus()).index + self.width + 1;
        history.resize(end, Complex32::ZERO);
        self.emit(&history, count, output);
        let spent = self.clock.index.min(filled);
        self.clock.index -= spent;
        history.truncate(filled);
        history.drain(..spent);
        self.history = history;
    }

    /// Appends `count` outputs from the clock on, but for those that have been given before.
    fn emit(&mut self, samples: &[Complex32], count: usize, output: &mut Vec<Complex32>) {
        let (old, repeated) = (output.len(), self.taps.lane(self.produced));
        let (input, steps) =
            (&samples[self.clock.index..], |up| count.div_ceil(up * BLOCK) * BLOCK);
        match &self.taps {
            Taps::SameRate(taps) if taps[..] == [[1.0]] => append(output, &input[..count]),
            Taps::SameRate(taps) => filter::fir(input, taps, steps(1), output),
            Taps::Twice(taps) => filter::fir(input, taps, steps(2), output),
            Taps::FourTimes(folded) => folded.filter(input, steps(4), output),
            Taps::Rational(period) => {
                output.resize(old + count + Period::SURPLUS, Complex32::ZERO);
                period.filter(input, self.produced - repeated as u64, count, &mut output[old..]);
            }
            Taps::AnyRatio(bank) => {
                output.resize(old + count.next_multiple_of(Bank::MULTIPLE), Complex32::ZERO);
                filter::resample(samples, bank, self.clock, &mut output[old..]);
            }
        }
        output.truncate(old + count);
        output.drain(old..old + repeated);
        self.produced += (count - repeated) as u64;
        self.clock = self.clock.after(count - self.taps.lane(self.produced));
    }
}

impl Taps {
    /// The outputs that the kernel computes fastest, or a multiple of them.
    fn batch(&self) -> usize {
        match self {
            Self::SameRate(_) => BLOCK,
            Self::Twice(_) => 2 * BLOCK,
            Self::FourTimes(_) => 4 * BLOCK,
            Self::Rational(period) => period.batch(),
            Self::AnyRatio(_) => Bank::MULTIPLE,
        }
    }

    /// How many outputs more than it is asked for the kernel may compute.
    fn surplus(&self) -> usize {
        if let Self::Rational(_) = self { Period::SURPLUS } else { self.batch() }
    }

    /// The kernel starts with a whole vector, so the clock stands so many outputs before the next.
    fn lane(&self, produced: u64) -> usize {
        if let Self::Rational(period) = self { period.lane(produced) } else { 0 }
    }

    /// At least `count` outputs from the clock on, such that none is computed twice.
    fn rounded_up(&self, produced: u64, mut count: usize) -> usize {
        let Self::Rational(period) = self else { return count.next_multiple_of(self.batch()) };
        while period.lane(produced - period.lane(produced) as u64 + count as u64) > 0 {
            count += 1;
        }
        count
    }
}

/// `up` and `down` for outputs `step` inputs apart, unless a filter of this `reach` would then have too
/// many taps.
pub(super) fn small_ratio(step: f64, reach: f64) -> Option<(usize, usize)> {
    let whole = |up: usize| (up as f64 * step).round();
    let fits = |&up: &usize| (whole(up) / up as f64 / step - 1.0).abs() < 4.0 * f64::EPSILON;
    (1..=(MAX_EXACT_TAPS / 2.0 / reach) as usize).find(fits).map(|up| (up, whole(up) as usize))
}

fn side_by_side<const N: usize>(rows: &[Vec<f32>]) -> Vec<[f32; N]> {
    (0..rows[0].len()).map(|k| std::array::from_fn(|row| rows[row][k])).collect()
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
            taps in prop::collection::vec(0.1f32..1.0, 1..200),
            up in prop_oneof![1usize..9, 60usize..70],
            down in prop_oneof![Just(1usize), 1usize..90],
            cut in prop_oneof![1usize..400, 400usize..3000],
        ) {
            let (input, filter) = (qpsk(1, 3000), Polyphase::new(&taps, up, down).unwrap());
            let direct = (0..(input.len() * up).div_ceil(down)).map(|n| {
                let row = taps.iter().skip(n * down % up).step_by(up);
                input[..=n * down / up].iter().rev().zip(row).map(|(x, tap)| x * tap).sum()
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
