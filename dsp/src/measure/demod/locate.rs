//! Finds the frame timing and the frequency of a window of a signal, with no known symbol.

use super::stream::{Lock, Stream, dot};
use super::track::WINDOW_CHIPS;
use crate::Complex32;
use crate::codes::Ovsf;
use crate::order::Order;
use crate::signal::{
    CircularCorrelator, FrameSpectrum, cyclic_delay_products, delay_products, mix, parabolic_peak,
    phasor_at,
};
use crate::time::{CHIP_RATE, FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

/// The farthest from its nominal place that a carrier is looked for.
pub(super) const MAX_OFFSET_HZ: f64 = 60e3;
/// The score from which a match is fitted. Noise reaches it at one of 76,800 lags once in 10⁸
/// windows.
const MIN_SCORE: f32 = 30.0;

/// A frame of a scrambling code, with chips of magnitude 1.
#[derive(Clone)]
pub(super) struct ScramblingFrame(Arc<[Complex32]>);

impl ScramblingFrame {
    pub fn new(chips: Vec<Complex32>) -> Self {
        Self(chips.into_iter().map(|chip| chip * FRAC_1_SQRT_2).collect())
    }

    pub fn slot(&self, number: usize) -> &[Complex32] {
        &self.0[number * SLOT_CHIPS..][..SLOT_CHIPS]
    }

    /// The `count` chips around the middle of slot `number`.
    pub fn around(&self, number: usize, count: usize) -> Vec<Complex32> {
        let first = (number * SLOT_CHIPS + SLOT_CHIPS / 2 + FRAME_CHIPS - count / 2) % FRAME_CHIPS;
        self.0.iter().cycle().skip(first).take(count).copied().collect()
    }

    /// Matches the code times `pattern` of each chip's number, at a known frequency.
    pub fn coherent(&self, pattern: impl Fn(usize) -> f32) -> SearchTemplate {
        SearchTemplate::new(
            0,
            self.0.iter().enumerate().map(|(k, chip)| chip * pattern(k)).collect(),
        )
    }

    /// For a differential search, with products only within groups of twice the `delay`. Those lie
    /// in one symbol, so the data drop out.
    pub fn differential(&self, delay: usize) -> SearchTemplate {
        let mut template = cyclic_delay_products(&self.0, delay);
        template.chunks_mut(2 * delay).for_each(|group| group[delay..].fill(Complex32::ZERO));
        SearchTemplate::new(delay, template)
    }
}

/// A sequence that is known for each chip of a signal's frame, for finding the frame timing.
pub(super) struct SearchTemplate {
    delay: usize,
    template: Vec<Complex32>,
    spectrum: FrameSpectrum,
}

/// The slot nearest to the middle of a window.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub lock: Lock,
    pub number: usize,
    pub score: f32,
}

impl SearchTemplate {
    fn new(delay: usize, template: Vec<Complex32>) -> Self {
        Self { delay, spectrum: FrameSpectrum::of(template.clone()), template }
    }

    /// The best match in the window at `lock`.
    pub fn locate(&self, stream: &Stream, lock: Lock) -> Option<Found> {
        let mut correlator = CircularCorrelator::default();
        let seen = |lock| delay_products(&stream.sample(lock, WINDOW_CHIPS), self.delay);
        let matches = [lock, lock.after(0.5)].map(|lock| {
            let spectrum = FrameSpectrum::of(seen(lock));
            Some((lock, correlator.best(&spectrum, &self.spectrum, MIN_SCORE, |_| true)?))
        });
        let (lock, best) =
            matches.into_iter().flatten().max_by(|a, b| a.1.score.total_cmp(&b.1.score))?;
        let first = FRAME_CHIPS - best.chip;
        let expected: Vec<_> =
            self.template.iter().cycle().skip(first).take(WINDOW_CHIPS).copied().collect();
        let lock = refine_timing(lock, |lock| dot(&seen(lock), &expected).norm());
        let middle = first + WINDOW_CHIPS / 2;
        let ahead = (SLOT_CHIPS / 2) as f64 - (middle % SLOT_CHIPS) as f64;
        Some(Found {
            lock: lock.after(ahead),
            number: middle / SLOT_CHIPS % FRAME_SLOTS,
            score: best.score,
        })
    }
}

/// Moves `lock`, which is within half a chip of it, to the peak of `height`.
pub(super) fn refine_timing(lock: Lock, height: impl Fn(Lock) -> f32) -> Lock {
    [0.3, 0.2, 0.2].into_iter().fold(lock, |lock, step| {
        lock.after(
            step * parabolic_peak([-step, 0.0, step].map(|chips| height(lock.after(chips)))).0,
        )
    })
}

/// A channel that gives the carrier, when its symbols are raised to a power that removes the data.
#[derive(Clone, Copy, Debug)]
pub(super) struct CarrierReference {
    pub code: Ovsf,
    /// 2 for symbols on one branch, 4 for QPSK.
    pub order: i32,
    /// One of its symbols.
    pub symbol: Complex32,
}

impl CarrierReference {
    pub fn symbols(self, descrambled: &[Complex32]) -> Vec<Complex32> {
        let code: Vec<Complex32> = self.code.chips().map(Into::into).collect();
        descrambled.chunks_exact(code.len()).map(|chips| dot(chips, &code)).collect()
    }

    /// The carrier's phasor in `descrambled`, but for a multiple of 2π / `order`.
    pub fn carrier(self, descrambled: &[Complex32]) -> Complex32 {
        let sum: Complex32 = self.raised(descrambled).iter().sum();
        Complex32::cis(sum.arg() / self.order as f32) * self.symbol.conj()
    }

    /// The symbols with their phases multiplied and their magnitudes squared.
    fn raised(self, descrambled: &[Complex32]) -> Vec<Complex32> {
        let square = |s: Complex32| s * s;
        let raise = |s| match self.order {
            2 => square(s),
            _ => square(square(s) / s.norm().max(f32::MIN_POSITIVE)),
        };
        self.symbols(descrambled).into_iter().map(raise).collect()
    }

    /// The carrier frequency in `descrambled`, and the height of its tone.
    pub fn tune(self, descrambled: &[Complex32]) -> (f64, f32) {
        self.tones(descrambled)[0]
    }

    /// The same for each coarse step in frequency, the strongest first. A channel on a neighbouring
    /// code shows on this one a few kilohertz away, and may be the stronger.
    pub fn tones(self, descrambled: &[Complex32]) -> Vec<(f64, f32)> {
        let factor = self.code.factor().chips();
        let symbol_hz = CHIP_RATE / factor as f64;
        // The tone is so slow that short symbols can be summed before it is searched for.
        let summed = (8 / factor).max(1);
        // Each coarse step must lose little over a symbol, and hold no alias of the tone.
        let coarse = (symbol_hz / 4.0).min(2.0 * MAX_OFFSET_HZ);
        let fine = CHIP_RATE / descrambled.len() as f64 / f64::from(4 * self.order);
        let grid = |step: f64, reach: f64| {
            let count = (reach / step - 0.5).ceil() as i32;
            (-count..=count).map(move |index| f64::from(index) * step)
        };
        let strongest = |hz: f64| {
            let mut chips = descrambled.to_vec();
            mix(&mut chips, Complex32::ONE, -hz);
            let raised: Vec<Complex32> =
                self.raised(&chips).chunks(summed).map(|values| values.iter().sum()).collect();
            let tone = |offset: f64| {
                let step = phasor_at(offset * f64::from(self.order), (summed * factor) as f64);
                let sum = raised.iter().fold(Complex32::ZERO, |sum, value| sum * step + value);
                (hz + offset, sum.norm())
            };
            grid(fine, coarse / 2.0).map(tone).fold((hz, 0.0), |a, b| if b.1 > a.1 { b } else { a })
        };
        let mut tones: Vec<_> = grid(coarse, MAX_OFFSET_HZ).map(strongest).collect();
        tones.order_by(|a, b| b.1.total_cmp(&a.1));
        tones
    }
}
