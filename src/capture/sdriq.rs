//! SDRangel's `.sdriq`: a header of 32 bytes, then integers.

use super::bytes::Bytes;
use super::decoder::{Provenance, Recording};
use super::format::{Format, Scalar};
use anyhow::{Context, Result, bail, ensure};
use std::time::{Duration, UNIX_EPOCH};

/// The years 2001 to 2286, in milliseconds. Older versions count in seconds.
const MILLISECONDS: std::ops::Range<u64> = 1_000_000_000_000..10_000_000_000_000;

pub fn open(mut bytes: Bytes) -> Result<Recording> {
    let header = bytes.array::<32>()?.context("the .sdriq header is cut short")?;
    let field = |at: usize, size| {
        header[at..at + size].iter().rfold(0, |n, &byte| n << 8 | u64::from(byte))
    };
    let mut checksum = flate2::Crc::new();
    checksum.update(&header[..28]);
    ensure!(
        field(28, 4) == u64::from(checksum.sum()),
        "the .sdriq header fails its CRC; SDRangel's rescuesdriq mends one"
    );
    let (scalar, scale) = match field(20, 4) {
        16 => (Scalar::I16, 1.0),
        24 => (Scalar::I32, 256.0),
        bits => {
            bail!("the .sdriq header gives samples of {bits} bits, but they must have 16 or 24")
        }
    };
    let ms = [field(12, 8), field(12, 8).saturating_mul(1000)]
        .into_iter()
        .find(|ms| MILLISECONDS.contains(ms));
    let time = ms.map(|ms| {
        humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(ms)).to_string()
    });
    let [rate_hz, centre_hz] = [field(0, 4), field(4, 8)].map(|hz| (hz > 0).then_some(hz as f64));
    let (provenance, typed) =
        (Provenance { time, position: None }, Recording::typed(bytes, Format::little(scalar)));
    Ok(Recording { rate_hz, centre_hz, scale, provenance, ..typed })
}
