//! NumPy's `.npy`: one array, with no rate.

use super::bytes::Bytes;
use super::decoder::{MAX_CHANNELS, Recording};
use super::format::{Format, Scalar};
use super::planes::{Run, interleave};
use anyhow::{Context, Result, bail, ensure};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy writes 128 bytes for any array of numbers.
const MAX_HEADER_BYTES: usize = 1024;
/// The dictionary and the shape take two. The parser's time doubles with each level of brackets.
const MAX_BRACKETS: usize = 6;
/// The digits of all the sides together, which keeps their product within 64 bits.
const MAX_DIGITS: usize = 18;

/// Reads the header. Returns the type of a value, with the sides longer than 1, the slowest first.
fn layout(bytes: &mut Bytes) -> Result<(Format, Vec<u64>)> {
    const DAMAGED: &str = "the .npy header is damaged, or describes no plain array of numbers";
    let (start, length) = match *bytes.peek(12)? {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [.., a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => bail!(DAMAGED),
    };
    ensure!(length <= MAX_HEADER_BYTES, DAMAGED);
    let text = bytes.peek(start + length)?.get(start..).context(DAMAGED)?;
    let count = |wanted: fn(&u8) -> bool| text.iter().filter(|byte| wanted(byte)).count();
    let brackets = count(|byte| b"([{".contains(byte));
    ensure!(
        brackets <= MAX_BRACKETS
            && count(u8::is_ascii_digit) <= MAX_DIGITS
            && count(|b| b"x\\".contains(b)) == 0,
        DAMAGED
    );
    let header = NpyHeader::from_reader(&mut *bytes).ok().context(DAMAGED)?;
    let DType::Plain(kind) = header.dtype() else {
        bail!("it holds records; save a plain array, as in i + 1j * q")
    };
    let scalar = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Complex, 8) | (TypeChar::Float, 4) => Scalar::F32,
        (TypeChar::Complex, 16) | (TypeChar::Float, 8) => Scalar::F64,
        (TypeChar::Int, 1) => Scalar::I8,
        (TypeChar::Int, 2) => Scalar::I16,
        (TypeChar::Int, 4) => Scalar::I32,
        (TypeChar::Int | TypeChar::Uint, 8) => Scalar::I64,
        (TypeChar::Uint | TypeChar::Bool, 1) => Scalar::U8,
        (TypeChar::Uint, 2) => Scalar::U16,
        (TypeChar::Uint, 4) => Scalar::U32,
        _ => bail!(
            "its type is {kind}, but must be complex64, complex128, or plain floats or integers"
        ),
    };
    let format = Format::new(scalar, kind.endianness() == Endianness::Big);
    let mut sides: Vec<_> = header.shape().iter().copied().filter(|&side| side != 1).collect();
    if header.order() == Order::Fortran {
        sides.reverse();
    }
    Ok((if kind.type_char() == TypeChar::Complex { format } else { format.real() }, sides))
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
    fn read<T: npyz::Deserialize>(file: &[u8], number: fn(T) -> f32) -> Option<Vec<f32>> {
        let values = npyz::NpyFile::new(file).ok()?.data().ok()?;
        values.take(file.len()).map(|value| value.ok().map(number)).collect()
    }
    layout(&mut Bytes::stream(std::io::Cursor::new(
        file[..file.len().min(2 * MAX_HEADER_BYTES)].to_vec(),
    )))?;
    read::<u8>(file, f32::from)
        .or_else(|| read::<i8>(file, f32::from))
        .or_else(|| read::<bool>(file, f32::from))
        .or_else(|| read::<i16>(file, f32::from))
        .or_else(|| read::<i32>(file, |value| value as f32))
        .or_else(|| read::<i64>(file, |value| value as f32))
        .or_else(|| read::<f32>(file, |value| value))
        .or_else(|| read::<f64>(file, |value| value as f32))
        .context("it is cut short, or holds no bits: uint8, bool, signed integers or floats")
}

/// The header of an array of NumPy's type `descr`, always 128 bytes long. Its first side changes
/// fastest if it is `transposed`.
pub fn header(descr: &str, sides: &[u64], transposed: bool) -> Vec<u8> {
    let shape: String = sides.iter().map(|side| format!("{side},")).collect();
    let order = if transposed { "True" } else { "False" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    [MAGIC, &[1, 0, 118, 0], format!("{text:117}\n").as_bytes()].concat()
}
