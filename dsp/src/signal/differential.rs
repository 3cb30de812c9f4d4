//! Differential detection: a search for frame timing that needs no carrier frequency.
//!
//! Multiplying each chip by the conjugate of an earlier one turns a carrier offset into a constant
//! phase, and removes the data where both chips lie in one symbol. The products of the signal are
//! then correlated with those of the scrambling code, in a `CircularCorrelator`. The noise is
//! multiplied too, so this is less sensitive than a coherent search.

use crate::Complex32;
use crate::kernel::search::multiply_conjugate;

/// `chips[k + delay] · conj(chips[k])` for each `k` that has both; with no delay, the chips.
pub(crate) fn delay_products(chips: &[Complex32], delay: usize) -> Vec<Complex32> {
    let mut products = chips[delay..].to_vec();
    if delay > 0 {
        multiply_conjugate(&chips[delay..], chips, &mut products);
    }
    products
}

/// The same for a `frame` that repeats, so that every chip has a product.
pub(crate) fn cyclic_delay_products(frame: &[Complex32], delay: usize) -> Vec<Complex32> {
    let mut products = vec![Complex32::ZERO; frame.len()];
    let (head, tail) = products.split_at_mut(frame.len() - delay);
    multiply_conjugate(&frame[delay..], frame, head);
    multiply_conjugate(frame, &frame[head.len()..], tail);
    products
}

/// The same for chips of ±1 ±j, where bit 0 of a byte negates I and bit 1 negates Q. The products are
/// turned by 45°, to be such chips too.
pub(crate) fn cyclic_delay_signs(frame: &[u8], delay: usize) -> Vec<u8> {
    // The signs are the Gray code of the quadrant.
    let gray = |two: u8| two ^ two >> 1;
    let mut products = [&frame[delay..], &frame[..delay]].concat();
    for (later, &chip) in products.iter_mut().zip(frame) {
        *later = gray(gray(*later).wrapping_sub(gray(chip)) % 4);
    }
    products
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::decide;
    use crate::signal::testing::qpsk;

    #[test]
    fn the_signs_are_those_of_the_turned_products() {
        let signs = |chip: Complex32| decide(chip.re) | decide(chip.im) << 1;
        let (chips, turn) = (qpsk(1, 100), Complex32::new(1.0, 1.0));
        let products = cyclic_delay_products(&chips, 7).into_iter().map(|z| signs(z * turn));
        let frame: Vec<_> = chips.into_iter().map(signs).collect();
        assert!(products.eq(cyclic_delay_signs(&frame, 7)));
    }
}
