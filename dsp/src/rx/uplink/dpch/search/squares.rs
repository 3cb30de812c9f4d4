//! Finds the carrier by squaring, where the pilots are too weak to show it.
//!
//! Squaring a DPDCH's symbols removes their bits, and leaves a tone at twice the carrier offset.

use super::symbols::{Grid, SYMBOLS};
use crate::Complex32;
use crate::kernel::filter::{add_powers, rotate};
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::rake::Descrambling;
use crate::signal::{Fft, History, argmax, detection_statistic, oscillator};
use crate::time::CHIP_RATE;
use std::ops::Range;

const BINS: usize = 1024;
/// The carrier offset for each bin of the squares' spectrum.
const BIN_HZ: f64 = CHIP_RATE / (2 * SYMBOL_CHIPS * BINS) as f64;
/// The squares are summed over a control symbol, which loses 0.8 dB at half of this.
const STEP_HZ: f64 = 3500.0;
/// The DPCCH's share of the power above which its pilots are always more sensitive (empirical).
const MAX_CONTROL_SHARE: f32 = 0.15;

#[derive(Clone, Debug)]
pub(super) struct SquaringDetector {
    /// The chips of a data symbol.
    data_code: Vec<f32>,
    fft: Fft,
}

impl SquaringDetector {
    /// None unless `format` has a weak DPCCH and one DPDCH: the squares of two cancel.
    pub fn new(format: FrameFormat) -> Option<Self> {
        let is_weak = format.amplitudes().0.powi(2) < MAX_CONTROL_SHARE * format.power();
        (is_weak && format.data_channels == 1)
            .then(|| Self { data_code: format.data_code.chips().collect(), fft: Fft::new(BINS) })
    }

    /// The detection statistic and the frequency of the likeliest carrier within `range_hz`, for
    /// these control `symbols` of `grid`. Noise reaches `x` at one frequency about once in eˣ
    /// tries.
    pub fn detect(
        &mut self,
        (history, code): (&History, &Descrambling),
        (grid, symbols): (Grid, Range<i64>),
        range_hz: f64,
    ) -> (f32, f64) {
        let mut best = (0.0, 0.0);
        let steps = (range_hz / STEP_HZ).round() as i32;
        for coarse_hz in (-steps..=steps).map(|step| f64::from(step) * STEP_HZ) {
            let within: Vec<_> = oscillator(-coarse_hz, 0.0, 1.0).take(SYMBOL_CHIPS).collect();
            let mut powers = [0.0; BINS];
            for antenna in 0..history.antennas() {
                let (mut bins, mut chips) =
                    ([Complex32::ZERO; BINS], [Complex32::ZERO; SYMBOL_CHIPS]);
                let starts = symbols.clone().zip(oscillator(-coarse_hz, 0.0, SYMBOL_CHIPS as f64));
                for (bin, (n, phasor)) in bins.iter_mut().zip(starts) {
                    let first_chip = grid.position(n);
                    if history.read_chips(antenna, first_chip, &mut chips) {
                        let place = n.rem_euclid(SYMBOLS as i64) as usize;
                        rotate(&mut chips, phasor, &code.chips()[place * SYMBOL_CHIPS..]);
                        rotate(&mut chips, Complex32::ONE, &within);
                        *bin = self.squares(&chips);
                    }
                }
                // Normalised by their own energy, a few strong symbols cannot be taken for a tone.
                let largest = bins.iter().map(Complex32::l1_norm).fold(0.0, f32::max);
                if largest.is_normal() {
                    bins.iter_mut().for_each(|bin| *bin /= largest);
                    let energy: f32 = bins.iter().map(Complex32::norm_sqr).sum();
                    self.fft.forward(&mut bins);
                    add_powers(&bins, energy.recip(), &mut powers);
                }
            }
            let bin = argmax(&powers);
            let metric = detection_statistic(powers[bin], history.antennas() as f32);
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
