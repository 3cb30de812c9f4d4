//! The channel's impulse response at every half chip of delay, from a few slots of the control
//! part.

use super::dpcch::{DespreadDpcch, SLOT_BLOCKS};
use super::layout::BLOCK_CHIPS;
use super::sync::Synchronisation;
use crate::Complex32;
use crate::kernel::filter::{multiply, rotate};
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::physical::uplink::control::SLOT_BITS;
use crate::signal::{Fft, History, energy, oscillator};
use crate::time::SLOT_CHIPS;

/// Chips to each side of the middle: 25 µs.
pub(super) const REACH: usize = 96;
pub(super) const LAGS: usize = 4 * REACH;
/// The chips that a slot's lags cover, and the transform that holds them.
const SPAN: usize = SLOT_CHIPS + 2 * REACH;
const SIZE: usize = 3072;

/// One antenna's correlation at each lag, scaled so that noise has unit variance.
pub(super) type ImpulseResponse = [Complex32; LAGS];

#[derive(Clone, Debug)]
pub(super) struct SlotCorrelator {
    fft: Fft,
    /// The conjugate spectrum of a slot's control part.
    template: Vec<Complex32>,
    bins: Vec<Complex32>,
    /// The spectra of the correlations, by antenna and by half chip.
    sums: Vec<Complex32>,
}

impl Default for SlotCorrelator {
    fn default() -> Self {
        let [template, bins] = [(); 2].map(|()| vec![Complex32::ZERO; SIZE]);
        Self { fft: Fft::new(SIZE), template, bins, sums: Vec::new() }
    }
}

impl SlotCorrelator {
    /// Adds up `slots` of `frame` at the delays from `first` on, for each antenna that is not silent.
    pub fn responses(
        &mut self,
        history: &History,
        sync: &Synchronisation,
        (frame, slots): (&DespreadDpcch, &[usize]),
        first: f64,
    ) -> Vec<ImpulseResponse> {
        let mut noises = [0.0; 2];
        self.sums.clear();
        self.sums.resize(2 * history.antennas() * SIZE, Complex32::ZERO);
        for &slot in slots {
            let sent = self.tune(sync, frame, slot);
            let first_chip =
                first + sync.first_chip(frame.frame, (slot * SLOT_BLOCKS) as i64, SLOT_CHIPS);
            for (index, sums) in self.sums.chunks_exact_mut(SIZE).enumerate() {
                let (chips, rest) = self.bins.split_at_mut(SPAN);
                if history.read_chips(index / 2, first_chip + (index % 2) as f64 / 2.0, chips) {
                    noises[index / 2] += sent * energy(chips) / (2 * SPAN) as f32;
                    rest.fill(Complex32::ZERO);
                    self.fft.forward(&mut self.bins);
                    rotate(&mut self.bins, Complex32::from(1.0 / SIZE as f32), &self.template);
                    sums.iter_mut().zip(&self.bins).for_each(|(sum, bin)| *sum += bin);
                }
            }
        }
        self.fft.inverse(&mut self.sums);
        let response = |(sums, noise): (&[Complex32], f32)| {
            let mut response = [Complex32::ZERO; LAGS];
            for ((lag, sum), phasor) in
                response.iter_mut().enumerate().zip(oscillator(-sync.carrier.hz(), 0.0, 0.5))
            {
                *sum = sums[lag % 2 * SIZE + lag / 2] * phasor / noise.sqrt();
            }
            response
        };
        let antennas = self.sums.chunks_exact(2 * SIZE).zip(noises);
        antennas.filter(|(_, noise)| noise.is_normal()).map(response).collect()
    }

    /// Makes `template` that of the control part of `slot` as far as it is known, and returns its
    /// energy.
    fn tune(&mut self, sync: &Synchronisation, frame: &DespreadDpcch, slot: usize) -> f32 {
        let means = &frame.means[slot * SLOT_BITS..][..SLOT_BITS];
        let (code, rest) = self.template.split_at_mut(SLOT_CHIPS);
        rest.fill(Complex32::ZERO);
        let mut symbols = means.iter();
        for (block, code) in (slot * SLOT_BLOCKS..).zip(code.chunks_exact_mut(BLOCK_CHIPS)) {
            multiply(sync.code.block(block), &sync.carrier.control, code);
            let start = sync.carrier.start(frame.frame, block as i64);
            for (code, mean) in code.chunks_exact_mut(SYMBOL_CHIPS).zip(&mut symbols) {
                code.iter_mut().for_each(|chip| *chip *= start * mean);
            }
        }
        // The conjugate of a spectrum is the inverse transform of the conjugate.
        self.fft.inverse(&mut self.template);
        SYMBOL_CHIPS as f32 * means.iter().map(|mean| mean * mean).sum::<f32>()
    }
}
