//! The control symbols at one lag, before their frequency is known.

use crate::Complex32;
use crate::kernel::filter::multiply;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::rx::uplink::rake::{Descrambling, FRAME};
use crate::signal::{History, oscillator};
use crate::time::FRAME_CHIPS;
use std::ops::Range;

pub(super) const SYMBOLS: usize = FRAME_CHIPS / SYMBOL_CHIPS;
const PARTS: usize = 8;
const PART_CHIPS: usize = SYMBOL_CHIPS / PARTS;
/// The widest offset that is looked for.
const MAX_OFFSET_HZ: f64 = 55e3;
/// Standard deviations from which a frequency is worth testing. It is low, since a test follows.
const MIN_DEVIATIONS: f32 = 1.5;
/// The same, by which a frequency outside the range must beat the best within it.
const ALIAS_DEVIATIONS: f32 = 4.0;

/// The assumed timing of the control symbols.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    /// Where symbol 0 of a frame starts, but for the drift.
    pub start: f64,
    /// Chips of delay for each frame after the chip `pivot`.
    pub drift: f64,
    pub pivot: f64,
}

impl Grid {
    /// The numbers of the symbols within `span`, for two frames at most.
    pub fn within(self, span: &Range<f64>) -> Range<i64> {
        let [first, end] =
            [span.start, span.end].map(|chip| (chip - self.start) / SYMBOL_CHIPS as f64);
        let first = first.ceil() as i64;
        first..(end.floor() as i64).clamp(first, first + 2 * SYMBOLS as i64)
    }

    /// Where a symbol starts.
    pub fn position(self, symbol: i64) -> f64 {
        self.chip(symbol) + self.drift * (self.chip(symbol) - self.pivot) / FRAME
    }

    /// Where a symbol starts, but for the drift.
    pub fn chip(self, symbol: i64) -> f64 {
        self.start + (symbol * SYMBOL_CHIPS as i64) as f64
    }
}

/// Each antenna's symbols, with the variance of their noise.
pub(super) type Symbols = Vec<Vec<(Complex32, f32)>>;

/// Each antenna's symbols in parts, which are short enough for any carrier offset.
pub(super) struct Parts(Vec<Vec<[Complex32; PARTS]>>);

impl Parts {
    pub fn new(history: &History, code: &Descrambling, grid: Grid, symbols: Range<i64>) -> Self {
        let [mut chips, mut plain] = [[Complex32::ZERO; SYMBOL_CHIPS]; 2];
        let mut symbol = |antenna: usize, n: i64| {
            if !history.read_chips(antenna, grid.position(n), &mut chips) {
                return [Complex32::ZERO; PARTS];
            }
            let place = n.rem_euclid(SYMBOLS as i64) as usize;
            multiply(&chips, &code.chips()[place * SYMBOL_CHIPS..], &mut plain);
            std::array::from_fn(|part| sum(&plain.as_chunks().0[part]))
        };
        let antenna = |antenna| symbols.clone().map(|n| symbol(antenna, n)).collect();
        Self((0..history.antennas()).map(antenna).collect())
    }

    /// The frequency at which the parts of each symbol add up best, if they add up at all.
    pub fn coarse_hz(&self, range_hz: f64) -> Option<f64> {
        let mut lags = [Complex32::ZERO; PARTS];
        for symbols in &self.0 {
            let product = |lag: usize| -> Complex32 {
                symbols
                    .iter()
                    .flat_map(|parts| parts[lag..].iter().zip(parts))
                    .map(|(a, b)| a * b.conj())
                    .sum()
            };
            let products: [Complex32; PARTS] = std::array::from_fn(product);
            let scale =
                (4.0 * (PARTS * symbols.len()) as f32 / ((PARTS - 1) * self.0.len()) as f32).sqrt();
            if products[0].re.is_normal() {
                lags.iter_mut()
                    .zip(products)
                    .for_each(|(lag, product)| *lag += product / products[0].re * scale);
            }
        }
        // In deviations of noise.
        let height = |hz: f64| -> f32 {
            lags.iter()
                .zip(oscillator(-hz, 0.0, PART_CHIPS as f64))
                .skip(1)
                .map(|(lag, phasor)| (lag * phasor).re)
                .sum()
        };
        let best = |range: f64| {
            let steps = (range / 1e3) as i32;
            let frequencies = (-steps..=steps).map(|step| 1e3 * f64::from(step));
            frequencies.map(|hz| (hz, height(hz))).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        // A strong signal beyond the range must not be taken for its alias within it.
        let near = best(range_hz + 1e3)?;
        let far = best(MAX_OFFSET_HZ).filter(|far| far.1 > near.1 + ALIAS_DEVIATIONS);
        far.or(Some(near)).filter(|best| best.1 > MIN_DEVIATIONS).map(|best| best.0)
    }

    /// Adds up the parts of each symbol, for a carrier of `hz`.
    pub fn symbols(&self, hz: f64) -> Symbols {
        let antenna = |symbols: &Vec<[Complex32; PARTS]>| {
            let mut phasors = oscillator(-hz, 0.0, PART_CHIPS as f64);
            let symbol = |parts: &[Complex32; PARTS]| {
                let value: Complex32 =
                    parts.iter().zip(&mut phasors).map(|(part, phasor)| part * phasor).sum();
                let power: f32 = parts.iter().map(Complex32::norm_sqr).sum();
                (
                    value,
                    ((PARTS as f32 * power - value.norm_sqr()) / (PARTS - 1) as f32)
                        .max(1e-5 * power),
                )
            };
            symbols.iter().map(symbol).collect()
        };
        self.0.iter().map(antenna).collect()
    }
}

fn sum(chips: &[Complex32; PART_CHIPS]) -> Complex32 {
    let (low, high) = chips.split_at(PART_CHIPS / 2);
    let eight: [Complex32; 8] =
        std::array::from_fn(|i| (low[i] + low[i + 8]) + (high[i] + high[i + 8]));
    let two: [Complex32; 2] =
        std::array::from_fn(|i| (eight[i] + eight[i + 2]) + (eight[i + 4] + eight[i + 6]));
    two[0] + two[1]
}
