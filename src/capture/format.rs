//! How samples are stored as bytes.

use std::fmt;
use std::str::FromStr;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::{quantize_i8, quantize_i16};

/// The type of an I or a Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    U8,
    I8,
    U16,
    I16,
    I24,
    U32,
    I32,
    I64,
    F32,
    F64,
}

/// Each type under our name and under SigMF's, then the others that tools give it.
const NAMES: [(Scalar, &[&str]); 10] = [
    (Scalar::U8, &["cu8", "cu8", "uc8"]),
    (Scalar::I8, &["cs8", "ci8", "sc8", "c8"]),
    (Scalar::U16, &["cu16", "cu16"]),
    (Scalar::I16, &["cs16", "ci16", "sc16", "c16"]),
    (Scalar::I24, &["cs24", "ci24"]),
    (Scalar::U32, &["cu32", "cu32"]),
    (Scalar::I32, &["cs32", "ci32", "sc32", "c32"]),
    (Scalar::I64, &["cs64", "ci64"]),
    (Scalar::F32, &["cf32", "cf32", "fc32", "cfile"]),
    (Scalar::F64, &["cf64", "cf64", "fc64"]),
];

/// A sample type: I, then Q, or one real value. Integers span -1 to 1, and an unsigned one has its
/// zero at half its range. It is parsed from a name such as `cs16`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    scalar: Scalar,
    big_endian: bool,
    real: bool,
}

impl Format {
    pub(crate) const CF32: Self = Self::little(Scalar::F32);

    /// A `Complex32` as it lies in memory.
    pub(crate) const NATIVE: Self = Self::new(Scalar::F32, cfg!(target_endian = "big"));

    pub(crate) const fn new(scalar: Scalar, big_endian: bool) -> Self {
        Self {
            scalar,
            big_endian: big_endian && !matches!(scalar, Scalar::U8 | Scalar::I8),
            real: false,
        }
    }

    pub(crate) const fn little(scalar: Scalar) -> Self {
        Self::new(scalar, false)
    }

    /// The same with one value in a sample, and no Q.
    pub(crate) const fn real(self) -> Self {
        Self { real: true, ..self }
    }

    pub(crate) fn is_real(self) -> bool {
        self.real
    }

    /// Whether every sample of `other` is one of this type too.
    pub(crate) fn holds(self, other: Self) -> bool {
        let bits = |format: Self| match format.scalar {
            Scalar::F32 => 25,
            _ => 8 * format.part_bytes(),
        };
        !other.real && (self.is_float() || !other.is_float()) && bits(self) >= bits(other)
    }

    /// The smallest common type for an I or a Q of so many bits.
    pub(crate) fn holding(bits: usize) -> Self {
        Self::little(match bits {
            ..=8 => Scalar::I8,
            9..=16 => Scalar::I16,
            _ => Scalar::F32,
        })
    }

    /// Bytes in an I or a Q.
    pub(crate) fn part_bytes(self) -> usize {
        match self.scalar {
            Scalar::U8 | Scalar::I8 => 1,
            Scalar::U16 | Scalar::I16 => 2,
            Scalar::I24 => 3,
            Scalar::U32 | Scalar::I32 | Scalar::F32 => 4,
            Scalar::I64 | Scalar::F64 => 8,
        }
    }

    pub(crate) fn sample_bytes(self) -> usize {
        if self.real { self.part_bytes() } else { 2 * self.part_bytes() }
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self.scalar, Scalar::F32 | Scalar::F64)
    }

    fn names(self) -> &'static [&'static str] {
        NAMES[self.scalar as usize].1
    }

    /// The `core:datatype` of SigMF, which has no integers of 24 or 64 bits.
    pub(super) fn sigmf_name(self) -> Option<String> {
        let order = match (self.part_bytes(), self.big_endian) {
            (1, _) => "",
            (3, _) => return None,
            (8, _) if !self.is_float() => return None,
            (_, false) => "_le",
            (_, true) => "_be",
        };
        Some(format!("{}{order}", self.names()[1]))
    }

    /// The number that one part's bytes hold, unscaled.
    pub(super) fn number(self, part: &[u8]) -> f64 {
        let gather = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        let word = match self.big_endian {
            true => part.iter().fold(0, gather),
            false => part.iter().rev().fold(0, gather),
        };
        let spare = 64 - 8 * self.part_bytes();
        match self.scalar {
            Scalar::U8 | Scalar::U16 | Scalar::U32 => word as f64,
            Scalar::F32 => f32::from_bits(word as u32).into(),
            Scalar::F64 => f64::from_bits(word),
            _ => ((word << spare) as i64 >> spare) as f64,
        }
    }

    /// The numbers that stand for 0 and for the distance from there to full scale.
    pub(super) fn zero_and_scale(self) -> (f64, f64) {
        let half = 2f64.powi(8 * self.part_bytes() as i32 - 1);
        match self.scalar {
            Scalar::F32 | Scalar::F64 => (0.0, 1.0),
            Scalar::U8 | Scalar::U16 | Scalar::U32 => (half, half),
            _ => (0.0, half),
        }
    }

    /// Appends the samples that `bytes` hold, which must be whole.
    pub(crate) fn decode(self, bytes: &[u8], samples: &mut Vec<Complex32>) {
        let start = samples.len();
        samples.resize(start + bytes.len() / self.sample_bytes(), Complex32::ZERO);
        let parts: &mut [f32] = bytemuck::cast_slice_mut(&mut samples[start..]);
        // The common types have loops of their own, which the compiler vectorises.
        match (self.scalar, self.big_endian) {
            _ if self.real => self.decode_slowly(bytes, parts.iter_mut().step_by(2)),
            (Scalar::U8, _) => convert(bytes, parts, |[b]| f32::from(b) / 128.0 - 1.0),
            (Scalar::I8, _) => convert(bytes, parts, |[b]| f32::from(b as i8) / 128.0),
            (Scalar::I16, false) => {
                convert(bytes, parts, |b| f32::from(i16::from_le_bytes(b)) / 32768.0);
            }
            (Scalar::I16, true) => {
                convert(bytes, parts, |b| f32::from(i16::from_be_bytes(b)) / 32768.0);
            }
            (Scalar::F32, false) => convert(bytes, parts, f32::from_le_bytes),
            _ => self.decode_slowly(bytes, parts.iter_mut()),
        }
    }

    fn decode_slowly<'a>(self, bytes: &[u8], parts: impl Iterator<Item = &'a mut f32>) {
        let (zero, scale) = self.zero_and_scale();
        for (part, bytes) in parts.zip(bytes.chunks_exact(self.part_bytes())) {
            *part = ((self.number(bytes) - zero) / scale) as f32;
        }
    }

    /// Replaces `bytes` with the samples, rounded and saturated: floats at `limit`, and integers at
    /// full scale. Returns how many were saturated.
    pub(super) fn encode(self, limit: f32, samples: &[Complex32], bytes: &mut Vec<u8>) -> u64 {
        let limit = if self.is_float() { limit } else { 1.0 };
        bytes.resize(samples.len() * self.sample_bytes(), 0);
        match self.scalar {
            Scalar::I8 | Scalar::U8 => {
                let clipped = quantize_i8(samples, 128.0, bytemuck::cast_slice_mut(bytes));
                if self.scalar == Scalar::U8 {
                    bytes.iter_mut().for_each(|byte| *byte ^= 0x80);
                }
                clipped as u64
            }
            Scalar::I16 if let Ok(words) = bytemuck::try_cast_slice_mut(bytes) => {
                let clipped = quantize_i16(samples, 32768.0, words);
                if self.big_endian != cfg!(target_endian = "big") {
                    words.as_flattened_mut().iter_mut().for_each(|word| *word = word.swap_bytes());
                }
                clipped as u64
            }
            Scalar::F32 if !self.big_endian => {
                saturate(limit, samples, bytes.as_chunks_mut().0, f32::to_le_bytes)
            }
            _ => self.encode_slowly(limit, samples, bytes),
        }
    }

    fn encode_slowly(self, limit: f32, samples: &[Complex32], bytes: &mut [u8]) -> u64 {
        let (zero, scale) = self.zero_and_scale();
        let mut words = vec![0; 2 * samples.len()];
        let clipped = saturate(limit, samples, &mut words, |part| match self.scalar {
            Scalar::F32 => u64::from(part.to_bits()),
            Scalar::F64 => f64::from(part).to_bits(),
            _ => {
                ((f64::from(part) * scale).round_ties_even().min(scale - 1.0) + zero) as i64 as u64
            }
        });
        for (part, word) in bytes.chunks_exact_mut(self.part_bytes()).zip(words) {
            part.copy_from_slice(&word.to_le_bytes()[..part.len()]);
            if self.big_endian {
                part.reverse();
            }
        }
        clipped
    }
}

fn convert<const N: usize>(bytes: &[u8], parts: &mut [f32], read: impl Fn([u8; N]) -> f32) {
    for (part, &bytes) in parts.iter_mut().zip(bytes.as_chunks().0) {
        *part = read(bytes);
    }
}

/// Stores each I and Q, held within `limit`. Returns how many samples lay outside.
fn saturate<T>(
    limit: f32,
    samples: &[Complex32],
    parts: &mut [T],
    store: impl Fn(f32) -> T,
) -> u64 {
    let mut any = false;
    for (stored, &part) in parts.iter_mut().zip(bytemuck::cast_slice::<_, f32>(samples)) {
        any |= part.abs() > limit;
        *stored = store(part.clamp(-limit, limit));
    }
    let outside = |sample: &&Complex32| sample.re.abs() > limit || sample.im.abs() > limit;
    if any { samples.iter().filter(outside).count() as u64 } else { 0 }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.real { 'r' } else { 'c' };
        write!(f, "{kind}{}{}", &self.names()[0][1..], if self.big_endian { "be" } else { "" })
    }
}

impl FromStr for Format {
    type Err = String;

    /// Takes our names, SigMF's and those of other tools, in any case.
    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim().to_ascii_lowercase().replace(['_', '-'], "");
        let (real, name) =
            name.strip_prefix('r').map_or((false, name.clone()), |rest| (true, format!("c{rest}")));
        let big_endian = name.ends_with("be");
        let stem = name.strip_suffix("be").or(name.strip_suffix("le"));
        let known = |names: &[&str]| names.contains(&&*name) || names.contains(&stem.unwrap_or(""));
        let (scalar, _) = NAMES.iter().find(|(_, names)| known(names)).ok_or(
            "expected a complex type: cf32, cs16, cs8, cu8, cs16be, or cf64, cs32, cs24, cu16 or \
             cu32, with `be` for big-endian; or a real one, as in rs16 or rf32",
        )?;
        Ok(Self { real, ..Self::new(*scalar, big_endian) })
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub(crate) fn every_format() -> Vec<Format> {
        NAMES
            .iter()
            .flat_map(|&(scalar, _)| [false, true].map(|b| Format::new(scalar, b)))
            .collect()
    }

    #[test]
    fn each_type_has_its_known_bytes() {
        let known: [(&str, &[u8]); 11] = [
            ("cu8", &[0xC0, 0x40]),
            ("cs8", &[0x40, 0xC0]),
            ("cs16", &[0, 0x40, 0, 0xC0]),
            ("CS16BE", &[0x40, 0, 0xC0, 0]),
            ("cu16_le", &[0, 0xC0, 0, 0x40]),
            ("cs24", &[0, 0, 0x40, 0, 0, 0xC0]),
            ("ci32_be", &[0x40, 0, 0, 0, 0xC0, 0, 0, 0]),
            ("cu32_le", &[0, 0, 0, 0xC0, 0, 0, 0, 0x40]),
            ("cfile", &[0, 0, 0, 0x3F, 0, 0, 0, 0xBF]),
            ("cf32_be", &[0x3F, 0, 0, 0, 0xBF, 0, 0, 0]),
            ("cf64", &[0, 0, 0, 0, 0, 0, 0xE0, 0x3F, 0, 0, 0, 0, 0, 0, 0xE0, 0xBF]),
        ];
        let sample = [Complex32::new(0.5, -0.5)];
        for (name, expected) in known {
            let format: Format = name.parse().unwrap();
            let (mut bytes, mut samples) = (Vec::new(), Vec::new());
            assert_eq!(format.encode(1.0, &sample, &mut bytes), 0, "{name}");
            format.decode(expected, &mut samples);
            assert_eq!((&*bytes, &*samples), (expected, &sample[..]), "{name}");
        }
    }

    #[test]
    fn writing_rounds_saturates_and_counts() {
        let parts = [(0.4, -0.6), (1.6, 127.4), (129.0, -500.0), (0.0, 1e30)];
        let samples = parts.map(|(i, q)| Complex32::new(i, q) / 128.0);
        let mut bytes = Vec::new();
        assert_eq!(Format::little(Scalar::I8).encode(1.0, &samples, &mut bytes), 2);
        assert_eq!(bytemuck::cast_slice::<_, i8>(&bytes), [0, -1, 2, 127, 127, -127, 0, 127]);
        for format in every_format() {
            let mut back = Vec::new();
            assert_eq!(format.encode(1.0, &samples, &mut bytes), 2, "{format}");
            format.decode(&bytes, &mut back);
            assert!((back[2] - Complex32::new(1.0, -1.0)).norm() < 0.02, "{format}");
            assert_eq!(format.to_string().parse(), Ok(format));
        }
    }
}
