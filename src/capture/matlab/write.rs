//! A file with the samples as `iq`, their rate as `Fs`, and their frequency as `Fc` if it is known.

use super::{COMPLEX_FLAG, MATRIX};
use crate::capture::sigmf::Description;

/// MATLAB reads no variable of more than 2 GiB from a file of this version.
pub const MAX_VALUES: u64 = 1 << 28;

/// The types of elements, and the classes of arrays.
const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const SINGLE: u32 = 7;
const DOUBLE: u32 = 9;
const DOUBLE_CLASS: u32 = 6;
const SINGLE_CLASS: u32 = 7;

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().copied().flat_map(u32::to_le_bytes).collect()
}

/// An array up to the tag of its values, which take `bytes` with their tags.
fn matrix(name: &[u8; 2], flags: u32, [rows, columns]: [u32; 2], bytes: u32) -> Vec<u8> {
    let head = [MATRIX, 40 + bytes, UINT32, 8, flags, 0, INT32, 8, rows, columns, 2 << 16 | INT8];
    [&words(&head), &name[..], &[0; 2]].concat()
}

/// All that goes before the real parts of so many `values`.
pub fn header(description: &Description, values: u64) -> Vec<u8> {
    let mut bytes = format!("{:116}", "MATLAB 5.0 MAT-file, written by wcdma").into_bytes();
    bytes.extend(b"\0\0\0\0\0\0\0\0\0\x01IM");
    for (name, value) in [(b"Fs", Some(description.rate_hz)), (b"Fc", description.centre_hz)] {
        let head = [matrix(name, DOUBLE_CLASS, [1, 1], 16), words(&[DOUBLE, 8])].concat();
        bytes
            .extend(value.into_iter().flat_map(|value| [&head[..], &value.to_le_bytes()].concat()));
    }
    let (antennas, size) = (description.antennas as u32, 4 * values as u32);
    let shape =
        if antennas == 1 { [values as u32, 1] } else { [antennas, values as u32 / antennas] };
    bytes.extend(matrix(
        b"iq",
        SINGLE_CLASS | COMPLEX_FLAG,
        shape,
        2 * (8 + size.next_multiple_of(8)),
    ));
    bytes.extend(words(&[SINGLE, size]));
    bytes
}

/// What ends the real parts, and again the imaginary ones.
pub fn padding(values: u64) -> &'static [u8] {
    &[0; 4][..4 * (values % 2) as usize]
}

/// What goes before the imaginary parts.
pub fn imaginary_tag(values: u64) -> Vec<u8> {
    words(&[SINGLE, 4 * values as u32])
}
