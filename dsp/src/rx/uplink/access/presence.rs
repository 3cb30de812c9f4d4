//! Tests whether a message follows a preamble, from the pilots of its control part.

use super::confirm::MARGIN;
use super::threshold;
use crate::Complex32;
use crate::bits::level;
use crate::codes::UplinkScrambling;
use crate::kernel::search::correlate;
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::{History, energy, interpolate_chips, mix};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use std::ops::Range;

/// Chips searched to each side of the preamble's strongest path, which may have faded since.
const SIDE: usize = 3;
const LAGS: usize = 2 * SIDE + 1;
/// The chance of taking noise for a message.
const FALSE_ALARM: f64 = 1e-7;
/// The first slots are left out, since another preamble on the message's code could lie in them.
const SKIPPED_SLOTS: usize = 2;
const SYMBOL_CHIPS: usize = 256;

/// Measures the pilots of a control part, slot by slot.
#[derive(Clone, Debug)]
pub(super) struct MessageDetector {
    scrambling: Vec<Complex32>,
    template: Vec<Complex32>,
    chips: Vec<Complex32>,
    sums: Vec<Complex32>,
}

impl MessageDetector {
    pub fn new(scrambling: UplinkScrambling) -> Self {
        let scrambling = scrambling.frame();
        Self { scrambling, template: Vec::new(), chips: Vec::new(), sums: Vec::new() }
    }

    /// The power of the pilots over that of noise, if it shows that a message starts at
    /// `start_chip`. `slots` count from there, and begin below 0 with a power control preamble.
    pub fn measure(
        &mut self,
        history: &History,
        format: FrameFormat,
        (start_chip, hz): (f64, f64),
        slots: Range<i64>,
    ) -> Option<f32> {
        let (mut powers, mut terms) = ([0.0; LAGS], 0);
        for slot in slots.filter(|slot| !(0..SKIPPED_SLOTS as i64).contains(slot)) {
            self.tune(format, slot.rem_euclid(FRAME_SLOTS as i64) as usize, hz);
            let first_chip = start_chip + (slot * SLOT_CHIPS as i64) as f64 - SIDE as f64;
            let position = (2.0 * first_chip) as i64 - MARGIN;
            for samples in history.from(position) {
                self.chips.resize(self.template.len() + 2 * SIDE, Complex32::ZERO);
                interpolate_chips(samples, first_chip - position as f64 / 2.0, &mut self.chips);
                self.add_powers(&mut powers);
                terms += 1;
            }
        }
        let best = powers.into_iter().fold(0.0, f32::max);
        (best > threshold::of_sum(terms, FALSE_ALARM / LAGS as f64)).then(|| best / terms as f32)
    }

    /// Makes the template the pilot field of `slot`.
    fn tune(&mut self, format: FrameFormat, slot: usize, hz: f64) {
        let symbols = self.scrambling[slot * SLOT_CHIPS..].chunks(SYMBOL_CHIPS);
        let mut code = [0.0; SYMBOL_CHIPS];
        code.iter_mut().zip(format.control_code.chips()).for_each(|(chip, sign)| *chip = sign);
        self.template.clear();
        for (scrambling, bit) in symbols.zip(format.fields.pilot_bits(slot)) {
            self.template.extend(scrambling.iter().zip(code).map(|(s, c)| s * (c * level(bit))));
        }
        mix(&mut self.template, Complex32::ONE, hz);
    }

    fn add_powers(&mut self, powers: &mut [f32; LAGS]) {
        // A scrambling chip has a power of 2.
        let noise = 2.0 * energy(&self.chips);
        if noise.is_normal() {
            let lags: [_; LAGS] = std::array::from_fn(|lag| lag);
            self.sums.clear();
            correlate(&self.chips, &lags, &self.template, self.template.len(), &mut self.sums);
            powers.iter_mut().zip(&self.sums).for_each(|(p, sum)| *p += sum.norm_sqr() / noise);
        }
    }
}
