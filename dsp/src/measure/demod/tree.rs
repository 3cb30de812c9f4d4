//! Despreads every channelisation code at once, by a Walsh-Hadamard transform (TS 25.213 4.3.1.1).
//!
//! The transform keeps energy: a channel's symbols have the energy of its chips, and white noise
//! has the same power in each symbol at every spreading factor.

use crate::Complex32;
use crate::codes::{Ovsf, SpreadingFactor};
use std::f32::consts::FRAC_1_SQRT_2;

/// Descrambled chips, despread at each spreading factor up to 256.
pub(super) struct Tree([Vec<Complex32>; 9]);

impl Tree {
    /// Takes whole symbols of 256 chips.
    pub fn new(mut chips: Vec<Complex32>) -> Self {
        Self(std::array::from_fn(|depth| {
            if depth > 0 {
                butterflies(&mut chips, 1 << depth);
            }
            chips.clone()
        }))
    }

    pub fn symbols(&self, code: Ovsf) -> impl ExactSizeIterator<Item = Complex32> + Clone {
        let factor = code.factor().chips();
        self.0[factor.ilog2() as usize][row(code)..].iter().step_by(factor).copied()
    }

    /// The symbols of all codes of `factor` in order of time, each time by [`row`].
    pub fn rows(&self, factor: usize) -> &[Complex32] {
        &self.0[factor.ilog2() as usize]
    }

    /// The mean power of the symbols of each code of `factor`, leaving out the first `skip`.
    pub fn powers(&self, factor: SpreadingFactor, skip: usize) -> Vec<f32> {
        let power = |code| {
            let symbols = self.symbols(code).skip(skip);
            symbols.clone().map(|symbol| symbol.norm_sqr()).sum::<f32>() / symbols.len() as f32
        };
        Ovsf::all(factor).map(power).collect()
    }
}

/// The mean of those `powers` that are noise alone, a sixteenth of them at least. `scatter` is their
/// standard deviation over their mean. It leaves them in another order.
pub(super) fn idle_power(powers: &mut [f32], scatter: f32) -> f32 {
    let low = *powers.select_nth_unstable_by(powers.len() / 32, f32::total_cmp).1;
    (0..3).fold(low * (1.0 + 3.0 * scatter), |idle, _| {
        let below = powers.iter().filter(|&&power| power <= (1.0 + 2.4 * scatter) * idle);
        let (sum, count) = below.fold((0.0, 0.0), |sums, power| (sums.0 + power, sums.1 + 1.0));
        sum / f32::max(count, 1.0)
    })
}

/// The sum of `channels` as `length` chips: the inverse of a [`Tree`].
pub(super) fn spread(channels: &[(Ovsf, Vec<Complex32>)], length: usize) -> Vec<Complex32> {
    let mut chips = vec![Complex32::ZERO; length];
    for factor in (1..=8).rev().map(|depth| 1 << depth) {
        for (code, symbols) in channels.iter().filter(|(code, _)| code.factor().chips() == factor) {
            let places = chips[row(*code)..].iter_mut().step_by(factor);
            places.zip(symbols).for_each(|(place, symbol)| *place += symbol);
        }
        butterflies(&mut chips, factor);
    }
    chips
}

/// The row of the Hadamard matrix that is `code`.
pub(super) fn row(code: Ovsf) -> usize {
    (code.number() as u8).reverse_bits() as usize * code.factor().chips() / 256
}

/// From the symbols of half of `factor` to those of `factor`, and back again.
fn butterflies(values: &mut [Complex32], factor: usize) {
    for block in values.chunks_exact_mut(factor) {
        let (early, late) = block.split_at_mut(factor / 2);
        for (a, b) in early.iter_mut().zip(late) {
            (*a, *b) = ((*a + *b) * FRAC_1_SQRT_2, (*a - *b) * FRAC_1_SQRT_2);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk};

    #[test]
    fn it_despreads_and_spreads_as_the_codes_do() {
        for (factor, number) in [(4, 1), (32, 13), (256, 223)] {
            let code = Ovsf::of(SpreadingFactor::of(factor), number);
            let symbols = qpsk(1, 512 / usize::from(factor));
            let scale = f32::from(factor).sqrt().recip();
            let chips = symbols.iter().flat_map(|s| code.chips().map(move |c| s * c * scale));
            assert_close(&symbols, Tree::new(chips.clone().collect()).symbols(code), -120.0);
            assert_close(&spread(&[(code, symbols.clone())], 512), chips, -120.0);
        }
    }
}
