//! Helpers for the unit tests: known-answer vectors, recordings and seeded randomness.

pub mod cells;
pub mod formats;
mod shared;

use crate::Complex32;
use rand::SeedableRng;
use serde_json::Value;
use sha2::{Digest, Sha256};
pub use shared::{seeded, shared, shared_json};

/// One file of known answers in `tests/vectors`, by its stem.
pub fn vectors(name: &str) -> Value {
    let path = format!("{}/tests/vectors/{name}.json", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// The entries of a JSON list, which must not be empty.
pub fn list(value: &Value) -> &[Value] {
    let entries = value.as_array().unwrap();
    assert!(!entries.is_empty());
    entries
}

/// A JSON integer, as any type that accepts it.
pub fn int<T: TryFrom<i64, Error: std::fmt::Debug>>(value: &Value) -> T {
    T::try_from(value.as_i64().unwrap()).unwrap()
}

/// A JSON string of `0` and `1`, or of `+` and `-`, as bits.
pub fn bits(value: &Value) -> Vec<u8> {
    value.as_str().unwrap().bytes().map(|c| u8::from(c == b'1' || c == b'-')).collect()
}

/// A JSON string of `+` and `-`, as ±1.
pub fn levels(value: &Value) -> Vec<f32> {
    bits(value).into_iter().map(crate::bits::level).collect()
}

/// Checks a complex code against the length, the first chips and the hash that `known` gives.
#[track_caller]
pub fn assert_code(chips: &[Complex32], known: &Value) {
    assert_eq!(chips.len(), known["count"]);
    let first = levels(&known["first_i"]).into_iter().zip(levels(&known["first_q"]));
    assert!(first.zip(chips).all(|((i, q), chip)| (chip - Complex32::new(i, q)).norm() < 1e-6));
    assert_eq!(chips_sha256(chips.iter().copied()), known["sha256"]);
}

/// SHA-256 in lower-case hex.
pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

/// The hash that the vectors give for chips, which must be whole numbers.
pub fn chips_sha256(chips: impl IntoIterator<Item = Complex32>) -> String {
    let parts = chips.into_iter().flat_map(|chip| [chip.re, chip.im]);
    let whole = parts.inspect(|part| assert!((part - part.round()).abs() < 1e-2, "{part}"));
    sha256(whole.flat_map(|part| (part.round() as i16).to_le_bytes()).collect::<Vec<_>>())
}

/// A recording of 16-bit samples: big-endian if it is a `.wfm`.
pub fn recording(name: &str) -> Option<Vec<Complex32>> {
    let bytes = std::fs::read(shared(&format!("captures/{name}"))?).unwrap();
    let read = if name.ends_with(".wfm") { i16::from_be_bytes } else { i16::from_le_bytes };
    let part = |a: u8, b: u8| f32::from(read([a, b])) / 32768.0;
    Some(
        bytes.chunks_exact(4).map(|b| Complex32::new(part(b[0], b[1]), part(b[2], b[3]))).collect(),
    )
}

/// A generator that gives the same numbers in every release.
pub fn rng(seed: u64) -> rand_xoshiro::Xoshiro256PlusPlus {
    SeedableRng::seed_from_u64(seed)
}
