//! The downlink's modulation mapper, and its soft inverse (TS 25.213 5.1.1).

use crate::bits::level;
use crate::{Complex32, InvalidValue};
use std::fmt;
use std::str::FromStr;

/// The modulation of an HS-PDSCH. Each has the mean power of the symbols ±1 ±j.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Modulation {
    /// Two bits a symbol; `qpsk` as text.
    #[default]
    Qpsk,
    /// Four bits a symbol; `16qam` as text.
    Qam16,
    /// Six bits a symbol; `64qam` as text.
    Qam64,
}

impl Modulation {
    /// Bits in a symbol.
    pub const fn bits(self) -> usize {
        match self {
            Self::Qpsk => 2,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
        }
    }

    /// The innermost level. The others are its odd multiples.
    pub fn unit(self) -> f32 {
        match self {
            Self::Qpsk => 1.0,
            Self::Qam16 => 5f32.sqrt().recip(),
            Self::Qam64 => 21f32.sqrt().recip(),
        }
    }

    /// The outermost level.
    pub fn peak(self) -> f32 {
        self.unit() * ((1 << (self.bits() / 2)) - 1) as f32
    }

    /// The real values of `bits`: I, then Q, of each symbol.
    pub fn values(self, bits: &[u8]) -> impl Iterator<Item = f32> {
        let unit = self.unit();
        bits.chunks_exact(self.bits()).flat_map(move |symbol| {
            [0, 1].map(|branch| {
                let bit = |pair: usize| level(symbol[2 * pair + branch]);
                let size = match self {
                    Self::Qpsk => 1.0,
                    Self::Qam16 => 2.0 - bit(1),
                    Self::Qam64 => 4.0 - bit(1) * (2.0 - bit(2)),
                };
                unit * size * bit(0)
            })
        })
    }

    /// Appends the max-log soft bits of one symbol, which is `gain` times the one sent plus noise.
    /// They are log-likelihood ratios if `symbol` is scaled so that the variance of its noise, on
    /// each of I and Q, is twice `gain`.
    #[inline]
    pub fn demap(self, symbol: Complex32, gain: f32, soft: &mut Vec<f32>) {
        let unit = self.unit();
        let (i, q, step) = (symbol.re * unit, symbol.im * unit, 2.0 * gain * unit * unit);
        // A sign is surer by one more step for each boundary between levels that lies behind it.
        let past = |y: f32, boundary: f32| (y.abs() - boundary).max(0.0).copysign(y);
        match self {
            Self::Qpsk => soft.extend([i, q]),
            Self::Qam16 => {
                let sign = |y: f32| y + past(y, step);
                soft.extend([sign(i), sign(q), step - i.abs(), step - q.abs()]);
            }
            Self::Qam64 => {
                let sign = |y: f32| y + past(y, step) + past(y, 2.0 * step) + past(y, 3.0 * step);
                let (inner_i, inner_q) = (2.0 * step - i.abs(), 2.0 * step - q.abs());
                let half = |y: f32| y + past(y, step);
                let (middle_i, middle_q) = (step - inner_i.abs(), step - inner_q.abs());
                soft.extend([sign(i), sign(q), half(inner_i), half(inner_q), middle_i, middle_q]);
            }
        }
    }
}

impl FromStr for Modulation {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match text.to_ascii_lowercase().as_str() {
            "qpsk" => Ok(Self::Qpsk),
            "16qam" => Ok(Self::Qam16),
            "64qam" => Ok(Self::Qam64),
            _ => {
                let allowed = r#""qpsk", "16qam" or "64qam""#;
                Err(InvalidValue::new("the modulation", format_args!("{text:?}"), allowed))
            }
        }
    }
}

impl fmt::Display for Modulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Qpsk => "QPSK",
            Self::Qam16 => "16QAM",
            Self::Qam64 => "64QAM",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Modulation::*;
    use super::*;

    /// Every symbol's bits, and its I and Q.
    fn points(modulation: Modulation) -> Vec<(Vec<u8>, Vec<f32>)> {
        let bits = |n: usize| (0..modulation.bits()).map(move |k| (n >> k & 1) as u8);
        let point = |bits: Vec<u8>| (bits.clone(), modulation.values(&bits).collect());
        (0..1 << modulation.bits()).map(|n| point(bits(n).collect())).collect()
    }

    #[test]
    fn levels_are_those_of_the_standards_tables() {
        let cases: [(_, &[u8], _); 4] = [
            (Qam16, &[0, 1, 0, 1], [0.4472, -1.3416]),
            (Qam64, &[0, 0, 0, 0, 0, 1], [0.6547, 0.2182]),
            (Qam64, &[1, 0, 1, 1, 0, 1], [-1.0911, 1.5275]),
            (Qpsk, &[1, 0], [-1.0, 1.0]),
        ];
        for (modulation, bits, expected) in cases {
            assert!(modulation.values(bits).zip(expected).all(|(a, b)| (a - b).abs() < 1e-4));
        }
    }

    #[test]
    fn soft_bits_are_those_of_a_search_over_every_point() {
        let gain = 1.7;
        for modulation in [Qpsk, Qam16, Qam64] {
            for step in -30..30 {
                let symbol = Complex32::new(0.1 * step as f32, 0.37 - 0.07 * step as f32);
                let mut soft = Vec::new();
                modulation.demap(symbol, gain, &mut soft);
                let nearest = |place: usize, bit| {
                    let points = points(modulation).into_iter().filter(|p| p.0[place] == bit);
                    let sent = points.map(|(_, iq)| Complex32::new(iq[0], iq[1]) * gain);
                    sent.map(|sent| (symbol - sent).norm_sqr()).fold(f32::MAX, f32::min)
                };
                for (place, soft) in soft.iter().enumerate() {
                    let expected = (nearest(place, 1) - nearest(place, 0)) / (4.0 * gain);
                    assert!((soft - expected).abs() < 1e-4, "{modulation} {symbol} {place}");
                }
            }
        }
    }
}
