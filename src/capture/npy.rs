//! NumPy's `.npy`: one array, with no rate.

use super::bytes::Bytes;
use super::decoder::{MAX_CHANNELS, Recording};
use super::format::{Format, Scalar};
use super::planes::{Run, interleave};
use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy writes 128 bytes for any array of numbers.
const MAX_HEADER_BYTES: usize = 1024;
const DAMAGED: &str = "the .npy header is damaged, or describes no plain array of numbers";

/// The header's dictionary.
#[derive(Deserialize)]
struct Header {
    /// A string, or for records a list.
    descr: serde_json::Value,
    fortran_order: bool,
    shape: Vec<u64>,
}

impl Header {
    /// The dictionary is a Python literal, which a few substitutions turn into JSON.
    fn parse(text: &[u8]) -> Option<Self> {
        const JSON: [(&str, &str); 8] = [
            ("'", "\""),
            ("(", "["),
            (")", "]"),
            ("True", "true"),
            ("False", "false"),
            ("L", ""),
            (",]", "]"),
            (",}", "}"),
        ];
        let compact: String = str::from_utf8(text).ok()?.split_whitespace().collect();
        serde_json::from_str(&JSON.iter().fold(compact, |text, (from, to)| text.replace(from, to)))
            .ok()
    }
}

/// Reads the header. Returns the type of a value, with the sides longer than 1, the slowest first.
fn layout(bytes: &mut Bytes) -> Result<(Format, Vec<u64>)> {
    let (start, length) = match *bytes.peek(12)? {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, _, _, _, _, 2 | 3, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => bail!(DAMAGED),
    };
    ensure!(length <= MAX_HEADER_BYTES, DAMAGED);
    let head = bytes.peek(start + length)?;
    let text = head.get(start..start + length).filter(|_| head.starts_with(MAGIC));
    let Header { descr, fortran_order, shape } = text.and_then(Header::parse).context(DAMAGED)?;
    bytes.skip((start + length) as u64)?;
    shape.iter().try_fold(1u64, |values, &side| values.checked_mul(side)).context(DAMAGED)?;
    let descr = descr.as_str().context("it holds records; save a plain array, as in i + 1j * q")?;
    let kind = descr.trim_start_matches(['<', '>', '|']);
    let scalar = match kind {
        "c8" | "f4" => Scalar::F32,
        "c16" | "f8" => Scalar::F64,
        "i1" => Scalar::I8,
        "i2" => Scalar::I16,
        "i4" => Scalar::I32,
        "i8" | "u8" => Scalar::I64,
        "u1" | "b1" => Scalar::U8,
        "u2" => Scalar::U16,
        "u4" => Scalar::U32,
        _ => bail!(
            "its type is {descr}, but must be complex64, complex128, or plain floats or integers"
        ),
    };
    let format = Format::new(scalar, descr.starts_with('>'));
    let mut sides: Vec<_> = shape.into_iter().filter(|&side| side != 1).collect();
    if fortran_order {
        sides.reverse();
    }
    Ok((if kind.starts_with('c') { format } else { format.real() }, sides))
}

/// Time runs along the longer side. The other holds a complex array's channels, or a real one's I
/// and Q.
pub fn open(mut bytes: Bytes) -> Result<Recording> {
    let (format, sides) = layout(&mut bytes)?;
    let max = if format.is_real() { 2 } else { MAX_CHANNELS as u64 };
    let (length, width, apart) = match sides[..] {
        [] => (1, 1, false),
        [length] => (length, 1, false),
        [length, width] if (1..=max.min(length)).contains(&width) => (length, width, false),
        [width, length] if (1..=max).contains(&width) => (length, width, true),
        _ => bail!(
            "its sides are {sides:?}, but it must be a vector, complex in up to {MAX_CHANNELS} \
             channels, or I and Q side by side"
        ),
    };
    let size = length.saturating_mul(format.sample_bytes() as u64);
    if !format.is_real() && !apart {
        let typed = Recording::typed(bytes.limited(size.saturating_mul(width)), format);
        return Ok(Recording { channels: width as usize, stated_samples: length, ..typed });
    }
    let pairs = if width == 1 { Format::CF32.real() } else { Format::CF32 };
    if !apart {
        return Ok(interleave(vec![Run { bytes, format }], length * width, pairs, 1));
    }
    let row = |row: u64| -> Result<Run> {
        let mut bytes = bytes.fork().context(
            "an array with time along its rows cannot be read from a pipe or from .gz or .xz",
        )?;
        bytes.skip(row.saturating_mul(size))?;
        Ok(Run { bytes, format })
    };
    let runs = (0..width).map(row).collect::<Result<_>>()?;
    Ok(interleave(runs, length, pairs, if format.is_real() { 1 } else { width as usize }))
}

/// The values of a real array as they stand, without the scale of samples.
pub fn numbers(file: &[u8]) -> Result<Vec<f32>> {
    let mut bytes = Bytes::stream(std::io::Cursor::new(file.to_vec()));
    let (format, sides) = layout(&mut bytes)?;
    ensure!(format.is_real(), "it holds complex values, but bits are integers or floats");
    let count = sides.iter().product::<u64>().min(file.len() as u64) as usize;
    let size = count * format.part_bytes();
    let values = bytes.peek(size)?.get(..size).context("it is cut short")?;
    Ok(values.chunks(format.part_bytes()).map(|value| format.number(value) as f32).collect())
}

/// The header of an array of NumPy's type `descr`, always 128 bytes long. Its first side changes
/// fastest if it is `transposed`.
pub fn header(descr: &str, sides: &[u64], transposed: bool) -> Vec<u8> {
    let shape: String = sides.iter().map(|side| format!("{side},")).collect();
    let order = if transposed { "True" } else { "False" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    [MAGIC, &[1, 0, 118, 0], format!("{text:117}\n").as_bytes()].concat()
}
