//! Test data.

use crate::InvalidValue;
use std::sync::Arc;

/// Bits that repeat for ever.
#[derive(Clone, PartialEq, Eq)]
pub struct Pattern(Arc<[u8]>);

impl Pattern {
    /// x^9 + x^5 + 1, from nine ones.
    pub fn pn9() -> Self {
        Self::pn9_from([1; 9])
    }

    /// The PN9 sequence that begins with `seed`.
    pub(crate) fn pn9_from(seed: [u8; 9]) -> Self {
        Self::maximal(&seed, 5)
    }

    /// x^15 + x^14 + 1, from fifteen ones.
    pub fn pn15() -> Self {
        Self::maximal(&[1; 15], 14)
    }

    /// All zeros.
    pub fn zeros() -> Self {
        Self(Arc::new([0]))
    }

    /// All ones.
    pub fn ones() -> Self {
        Self(Arc::new([1]))
    }

    /// 1, 0, 1, 0, ...
    pub(crate) fn alternating() -> Self {
        Self(Arc::new([1, 0]))
    }

    /// The given bits, of which there must be at least one. Any value but 0 counts as 1.
    pub fn repeat(bits: &[u8]) -> Result<Self, InvalidValue> {
        if bits.is_empty() {
            return Err(InvalidValue::new("the pattern", "empty", "at least one bit"));
        }
        Ok(Self(bits.iter().map(|&bit| u8::from(bit != 0)).collect()))
    }

    fn maximal(seed: &[u8], tap: usize) -> Self {
        let mut bits = seed.to_vec();
        for i in seed.len()..(1 << seed.len()) - 1 {
            bits.push(bits[i - tap] ^ bits[i - seed.len()]);
        }
        Self(bits.into())
    }

    /// The bits after which it repeats.
    pub fn period(&self) -> usize {
        self.0.len()
    }

    /// The bits from the first on.
    pub fn stream(&self) -> PatternStream {
        PatternStream { bits: Arc::clone(&self.0), position: 0 }
    }

    /// The bits from number `first` on, which may lie before the start.
    pub(crate) fn stream_from(&self, first: i64) -> PatternStream {
        PatternStream { position: first.rem_euclid(self.0.len() as i64) as usize, ..self.stream() }
    }

    /// One period.
    pub(crate) fn bits(&self) -> &[u8] {
        &self.0
    }

    /// The bits from `position` of the first period on, without end.
    pub(crate) fn cycle(&self, position: usize) -> impl Iterator<Item = u8> {
        self.0[position..].iter().chain(self.0.iter().cycle()).copied()
    }
}

impl std::fmt::Debug for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "Pattern({} bits: {})",
            self.0.len(),
            crate::bits::to_hex(&self.0[..self.0.len().min(32)])
        )
    }
}

/// A place in a [`Pattern`].
#[derive(Clone, Debug)]
pub struct PatternStream {
    bits: Arc<[u8]>,
    position: usize,
}

impl PatternStream {
    /// Overwrites `bits` with the next ones.
    pub fn fill(&mut self, mut bits: &mut [u8]) {
        while !bits.is_empty() {
            let run = &self.bits[self.position..];
            let (now, later) = bits.split_at_mut(run.len().min(bits.len()));
            now.copy_from_slice(&run[..now.len()]);
            self.position = (self.position + now.len()) % self.bits.len();
            bits = later;
        }
    }

    /// The next bit.
    pub fn bit(&mut self) -> u8 {
        let bit = self.bits[self.position];
        self.position = if self.position + 1 == self.bits.len() { 0 } else { self.position + 1 };
        bit
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::to_hex;
    use crate::testing::{bits, vectors};

    #[test]
    fn pn_sequences_start_as_published() {
        assert_eq!(to_hex(&Pattern::pn15().bits()[..48]), "fffe00040018");
        assert_eq!(Pattern::pn9().bits(), bits(&vectors("transport_blocks")["pn9_period"]));
    }
}
