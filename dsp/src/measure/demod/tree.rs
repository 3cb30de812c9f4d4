//! Despreads every channelisation code at once, by a Walsh-Hadamard transform (TS 25.213 4.3.1.1).
//!
//! The transform keeps energy: a channel's symbols have the energy of its chips, and white noise
//! has the same power in each symbol at every spreading factor.

use crate::Complex32;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::kernel::search::{despread_pairs, spread_pairs};
use std::ops::Range;

/// Descrambled chips, despread at each spreading factor up to 256. The symbols of a code lie together,
/// and the codes in the order of their [`row`]s.
pub(super) struct Tree([Vec<Complex32>; 9]);

impl Tree {
    /// Takes whole symbols of 256 chips.
    pub fn new(chips: Vec<Complex32>) -> Self {
        let mut levels: [_; 9] = Default::default();
        levels[0] = chips;
        for depth in 1..levels.len() {
            levels[depth] = despread_pairs(&levels[depth - 1]);
        }
        Self(levels)
    }

    pub fn symbols(&self, code: Ovsf) -> impl ExactSizeIterator<Item = Complex32> + Clone {
        self.of(code).iter().copied()
    }

    /// The symbols of `code`.
    pub fn of(&self, code: Ovsf) -> &[Complex32] {
        let all = &self.0[code.factor().chips().ilog2() as usize];
        &all[places(code, all.len())]
    }

    /// The symbols of each code of `factor`, by [`row`].
    pub fn rows(&self, factor: usize) -> std::slice::ChunksExact<'_, Complex32> {
        let all = &self.0[factor.ilog2() as usize];
        all.chunks_exact(all.len() / factor)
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
            let places = &mut chips[places(*code, length)];
            places.iter_mut().zip(symbols).for_each(|(place, symbol)| *place += symbol);
        }
        chips = spread_pairs(&chips);
    }
    chips
}

/// Where the symbols of `code` lie among those of all its factor's codes.
fn places(code: Ovsf, length: usize) -> Range<usize> {
    let symbols = length >> code.factor().chips().ilog2();
    row(code) * symbols..(row(code) + 1) * symbols
}

/// The row of the Hadamard matrix that is `code`.
pub(super) fn row(code: Ovsf) -> usize {
    (code.number() as u8).reverse_bits() as usize * code.factor().chips() / 256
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
