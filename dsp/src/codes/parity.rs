//! What the shift registers and the Hadamard matrices share.

/// The parity of the bits that are set.
pub(super) fn parity(word: u32) -> u8 {
    (word.count_ones() & 1) as u8
}
