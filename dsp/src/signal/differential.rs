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
