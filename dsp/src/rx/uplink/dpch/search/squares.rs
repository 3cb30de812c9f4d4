//! The carrier of a signal whose pilots are too weak to show it.
//!
//! Squaring a DPDCH's symbols takes their bits off, and leaves a tone at twice the carrier offset.

use super::symbols::{Grid, SYMBOLS};
use crate::Complex32;
use crate::kernel::filter::rotate;
use crate::kernel::rake::{SYMBOL_CHIPS, add_powers};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::{Descrambling, Transform, read_chips, surprise, turns};
use crate::time::CHIP_RATE;
use std::ops::Range;

const BINS: usize = 1024;
/// The carrier offset for each bin of the squares' spectrum.
const BIN_HZ: f64 = CHIP_RATE / (2 * SYMBOL_CHIPS * BINS) as f64;
/// The squares are summed over a control symbol, which loses 0.8 dB at half of this.
const STEP_HZ: f64 = 3500.0;
/// The DPCCH's share of the power above which its pilots always say more.
const MAX_CONTROL_SHARE: f32 = 0.15;

#[derive(Clone, Debug)]
pub(super) struct SquaringDetector {
    /// The chips of a data symbol.
    data_code: Vec<f32>,
    transform: Transform,
}

impl SquaringDetector {
    /// None unless `format` has a weak DPCCH and one DPDCH: the squares of two cancel.
    pub fn new(format: FrameFormat) -> Option<Self> {
        let is_weak = format.amplitudes().0.powi(2) < MAX_CONTROL_SHARE * format.power();
        (is_weak && format.data_channels == 1).then(|| Self {
            data_code: format.data_code.chips().collect(),
            transform: Transform::new(BINS),
        })
    }

    /// The likeliest carrier within `range_hz` for these control `symbols` of `grid`, after its
    /// metric: noise reaches `x` at one frequency about once in `exp(x)` tries.
    pub fn detect(
        &mut self,
        (history, code): (&History, &Descrambling),
        (grid, symbols): (Grid, Range<i64>),
        range_hz: f64,
    ) -> (f32, f64) {
        let mut best = (0.0, 0.0);
        let steps = (range_hz / STEP_HZ).round() as i32;
        for coarse_hz in (-steps..=steps).map(|step| f64::from(step) * STEP_HZ) {
            let within: Vec<_> = turns(coarse_hz, 0.0, 1.0).take(SYMBOL_CHIPS).collect();
            let mut powers = [0.0; BINS];
            for antenna in 0..history.antennas() {
                let (mut bins, mut chips) =
                    ([Complex32::ZERO; BINS], [Complex32::ZERO; SYMBOL_CHIPS]);
                let starts = symbols.clone().zip(turns(coarse_hz, 0.0, SYMBOL_CHIPS as f64));
                for (bin, (n, turn)) in bins.iter_mut().zip(starts) {
                    let first_chip = grid.position(n);
                    if read_chips(history, antenna, first_chip, &mut chips) {
                        let place = n.rem_euclid(SYMBOLS as i64) as usize;
                        rotate(&mut chips, turn, &code.chips()[place * SYMBOL_CHIPS..]);
                        rotate(&mut chips, Complex32::ONE, &within);
                        *bin = self.squares(&chips);
                    }
                }
                // Over their own energy, no few symbols can pass for a tone.
                let largest = bins.iter().map(Complex32::l1_norm).fold(0.0, f32::max);
                if largest.is_normal() {
                    bins.iter_mut().for_each(|bin| *bin /= largest);
                    let energy: f32 = bins.iter().map(Complex32::norm_sqr).sum();
                    self.transform.forward(&mut bins);
                    add_powers(&bins, energy.recip(), &mut powers);
                }
            }
            let bin = crate::rx::peak::highest(&powers);
            let metric = surprise(powers[bin], history.antennas() as f32);
            if metric > best.0 {
                let bins = ((bin + BINS / 2) % BINS) as f64 - (BINS / 2) as f64;
                best = (metric, coarse_hz + bins * BIN_HZ);
            }
        }
        best
    }

    fn squares(&self, chips: &[Complex32]) -> Complex32 {
        let symbol = |chips: &[Complex32]| -> Complex32 {
            chips.iter().zip(&self.data_code).map(|(chip, sign)| chip * sign).sum()
        };
        chips.chunks_exact(self.data_code.len()).map(symbol).map(|symbol| symbol * symbol).sum()
    }
}
