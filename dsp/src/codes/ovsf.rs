//! Channelisation codes (TS 25.213 4.3.1.1, 5.2.1).

use super::parity::parity;
use crate::bits::level;
use crate::tap::{Taps, Values};
use crate::time::FRAME_CHIPS;
use crate::{Complex32, InvalidValue};
use std::fmt;

/// Chips a symbol. A channel may allow fewer values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SpreadingFactor(u16);

impl SpreadingFactor {
    /// The lowest that a Release 99 channel uses.
    pub const SF4: Self = Self(4);
    /// That of every control and pilot channel.
    pub const SF256: Self = Self(256);

    /// Accepts a power of two up to 512.
    pub fn new(chips: u16) -> Result<Self, InvalidValue> {
        Self::try_from(i64::from(chips))
    }

    /// For the standard's own tables.
    pub(crate) const fn of(chips: u16) -> Self {
        assert!(chips.is_power_of_two() && chips <= 512);
        Self(chips)
    }

    /// Accepts a power of two from `least` to `most`, which is what some channel allows.
    pub fn within(chips: i64, least: u16, most: u16) -> Result<Self, InvalidValue> {
        let allowed = |&c: &u16| c.is_power_of_two() && (least..=most.min(512)).contains(&c);
        u16::try_from(chips).ok().filter(allowed).map(Self).ok_or_else(|| {
            let allowed = format_args!("a power of two from {least} to {most}");
            InvalidValue::new("spreading_factor", chips, allowed)
        })
    }

    /// The number of chips.
    pub const fn chips(self) -> usize {
        self.0 as usize
    }

    /// Symbols in a radio frame.
    pub const fn frame_symbols(self) -> usize {
        FRAME_CHIPS / self.chips()
    }

    /// Half of it, as in a compressed frame; 1 stays 1.
    #[must_use]
    pub(crate) fn halved(self) -> Self {
        Self(self.0.div_ceil(2))
    }
}

impl TryFrom<i64> for SpreadingFactor {
    type Error = InvalidValue;

    fn try_from(chips: i64) -> Result<Self, InvalidValue> {
        Self::within(chips, 1, 512)
    }
}

impl fmt::Display for SpreadingFactor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The code C(SF, k): a node of the code tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ovsf {
    factor: SpreadingFactor,
    number: u16,
}

impl Ovsf {
    /// Shows its chips as the bits of the trace `ovsf_SF_NUMBER`.
    pub(crate) fn tap(self, taps: &Taps, clause: &'static str) {
        let bits = || Values::Bits(self.chips().map(|chip| u8::from(chip < 0.0)).collect());
        taps.code(format_args!("ovsf_{}_{}", self.factor(), self.number()), clause, bits);
    }

    /// Accepts a `number` below the spreading factor.
    pub fn new(factor: SpreadingFactor, number: usize) -> Result<Self, InvalidValue> {
        if number < factor.chips() {
            return Ok(Self::of(factor, number));
        }
        let allowed = format_args!("from 0 to {} at spreading factor {factor}", factor.0 - 1);
        Err(InvalidValue::new("code", number, allowed))
    }

    /// For numbers that come from the standard's own formulas.
    pub(crate) const fn of(factor: SpreadingFactor, number: usize) -> Self {
        assert!(number < factor.chips());
        Self { factor, number: number as u16 }
    }

    /// Every code of one spreading factor, in order.
    pub fn all(factor: SpreadingFactor) -> impl DoubleEndedIterator<Item = Self> {
        (0..factor.chips()).map(move |number| Self::of(factor, number))
    }

    /// Its spreading factor.
    pub const fn factor(self) -> SpreadingFactor {
        self.factor
    }

    /// Its number, k.
    pub const fn number(self) -> usize {
        self.number as usize
    }

    /// The chips of one symbol, as ±1.
    pub fn chips(self) -> impl ExactSizeIterator<Item = f32> + Clone {
        // The code is the Hadamard row whose number is k with its bits reversed.
        let row = u32::from(self.number.reverse_bits()) >> (16 - self.factor.0.ilog2());
        (0..u32::from(self.factor.0)).map(move |chip| level(parity(chip & row)))
    }

    /// The chips of `symbols` on this code.
    pub fn spread(self, symbols: &[Complex32]) -> Vec<Complex32> {
        symbols.iter().flat_map(|symbol| self.chips().map(move |chip| symbol * chip)).collect()
    }

    /// The whole symbols that `chips` hold on this code, at the scale of [`Self::spread`].
    pub fn despread(self, chips: &[Complex32]) -> Vec<Complex32> {
        let symbol = |run: &[Complex32]| {
            run.iter().zip(self.chips()).map(|(chip, sign)| chip * sign).sum::<Complex32>()
                / run.len() as f32
        };
        chips.chunks_exact(self.factor().chips()).map(symbol).collect()
    }

    /// Whether `other` is this code or lies below it in the tree.
    pub fn contains(self, other: Self) -> bool {
        self.factor <= other.factor
            && other.number / (other.factor.0 / self.factor.0) == self.number
    }

    /// Whether the two lie on one branch, and so are not orthogonal.
    pub fn clashes_with(self, other: Self) -> bool {
        self.contains(other) || other.contains(self)
    }

    /// The code above it in the tree; the root is its own parent.
    #[must_use]
    pub fn parent(self) -> Self {
        Self { factor: self.factor.halved(), number: self.number / 2 }
    }
}

impl fmt::Display for Ovsf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "C({},{})", self.factor, self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex32;
    use crate::testing::{chips_sha256, int, levels, list, vectors};

    #[test]
    fn codes_match_the_vectors() {
        let known = vectors("ovsf");
        for case in list(&known["codes"]) {
            let code = Ovsf::new(int(&case["sf"]), int(&case["k"])).unwrap();
            assert_eq!(code.chips().collect::<Vec<_>>(), levels(&case["chips"]), "{code}");
        }
        for tree in list(&known["trees"]) {
            let chips = Ovsf::all(int(&tree["sf"])).flat_map(Ovsf::chips).map(Complex32::from);
            assert_eq!(chips_sha256(chips), tree["sha256"]);
        }
    }

    #[test]
    fn codes_clash_just_when_they_are_not_orthogonal() {
        let tree =
            || [1, 2, 4, 8, 16].into_iter().flat_map(|sf| Ovsf::all(SpreadingFactor::of(sf)));
        for (a, b) in tree().flat_map(|a| tree().map(move |b| (a, b))) {
            let product: f32 = a.chips().zip(b.chips()).map(|(x, y)| x * y).sum();
            assert_eq!(a.clashes_with(b), product != 0.0, "{a} {b}");
        }
    }

    #[test]
    fn a_bad_factor_is_named_with_what_is_allowed() {
        let error = SpreadingFactor::within(96, 4, 256).unwrap_err().to_string();
        assert_eq!(error, "spreading_factor is 96, but must be a power of two from 4 to 256");
        assert!(Ovsf::new(SpreadingFactor::SF4, 4).is_err());
    }
}
