//! MATLAB files of versions 5 to 7.
//!
//! An array holds all its real parts, then all its imaginary ones. To stream it in bounded memory,
//! each such run is read through a cursor of its own.

use super::bytes::Bytes;
use super::decoder::{MAX_CHANNELS, Recording};
use super::format::{Format, Scalar};
use super::select::choose;
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, Read};

const HEADER_BYTES: usize = 128;
const MAX_VARIABLES: usize = 10_000;
/// The most bytes in an array's flags, dimensions or name.
const MAX_FIELD_BYTES: u64 = 256;
/// Deflate cannot shrink anything further.
const MAX_DEFLATE_RATIO: u64 = 1032;
/// The most values that are read from each cursor at a time.
const STEP: usize = 1 << 14;

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The array classes from double to uint64.
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX_FLAG: u32 = 0x0800;

/// Names of variables, in lower case and without underscores. `XDelta` and `InputCenter` are
/// those of Keysight's analysers.
const RATE_NAMES: [&str; 6] = ["fs", "rate", "samplerate", "samplingrate", "samprate", "fsample"];
const PERIOD_NAMES: [&str; 1] = ["xdelta"];
const CENTRE_NAMES: [&str; 5] =
    ["fc", "centerfrequency", "centrefrequency", "centerfreq", "inputcenter"];

const DAMAGED: &str = "the MATLAB file is damaged or cut short";

/// A cursor among tagged elements.
struct Elements {
    bytes: Bytes,
    big_endian: bool,
}

struct Tag {
    kind: u32,
    size: u64,
    /// The size with its padding.
    padded: u64,
}

/// A numeric array, and the file from its tag on.
struct Array {
    name: String,
    dimensions: Vec<u64>,
    complex: bool,
    start: Elements,
}

pub fn open(mut bytes: Bytes, select: Option<&str>) -> Result<Recording> {
    let header = bytes.array::<HEADER_BYTES>()?.context(DAMAGED)?;
    let big_endian = match &header[HEADER_BYTES - 4..] {
        b"\0\x01IM" => false,
        b"\x01\0MI" => true,
        _ => bail!("MATLAB's version 7.3 (HDF5) is not read; save it again with `save -v7`"),
    };
    let (signals, others): (Vec<_>, Vec<_>) =
        (Elements { bytes, big_endian }.arrays()?.into_iter())
            .partition(|array| array.complex && array.len() > 1);
    ensure!(
        !signals.is_empty(),
        "it holds no complex array outside a struct or a cell; save one, as in \
         `iq = complex(I, Q); save capture.mat iq`"
    );
    let scalar = |names: &[&str]| {
        let named = |array: &&Array| names.contains(&&*array.name.to_lowercase().replace('_', ""));
        others.iter().filter(named).find_map(Array::positive_scalar)
    };
    let rate_hz = scalar(&RATE_NAMES).or(scalar(&PERIOD_NAMES).map(f64::recip));
    let recording = choose(&signals, |array| &array.name, select)?.samples()?;
    Ok(Recording { rate_hz, centre_hz: scalar(&CENTRE_NAMES), ..recording })
}

impl Elements {
    fn fork(&self) -> Result<Self> {
        let bytes = self.bytes.fork();
        let bytes = bytes.context("a MATLAB file cannot be read from a pipe or from .gz or .xz")?;
        Ok(Self { bytes, big_endian: self.big_endian })
    }

    fn word_of(&self, bytes: [u8; 4]) -> u32 {
        if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    fn word(&mut self) -> Result<u32> {
        let bytes = self.bytes.array().context(DAMAGED)?.context(DAMAGED)?;
        Ok(self.word_of(bytes))
    }

    fn tag(&mut self) -> Result<Tag> {
        let first = self.word()?;
        // An element of up to four bytes keeps its size in the top of its first word.
        if let size @ 1..=4 = first >> 16 {
            return Ok(Tag { kind: first & 0xFFFF, size: size.into(), padded: 4 });
        }
        let size = u64::from(self.word()?);
        ensure!(self.bytes.remaining().is_none_or(|left| size <= left), DAMAGED);
        let padded = if first == COMPRESSED { size } else { size.next_multiple_of(8) };
        Ok(Tag { kind: first, size, padded })
    }

    /// The contents of a short element.
    fn field(&mut self) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        ensure!(tag.size <= MAX_FIELD_BYTES, DAMAGED);
        let mut field = vec![0; tag.padded as usize];
        self.bytes.read_exact(&mut field).context(DAMAGED)?;
        field.truncate(tag.size as usize);
        Ok(field)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        Ok(self.field()?.as_chunks().0.iter().map(|&bytes| self.word_of(bytes)).collect())
    }

    /// One 64-bit integer, which is how SciPy saves a whole rate or frequency.
    fn wide_integer(mut self) -> Result<Run> {
        let [first, second] = [self.word()?, self.word()?].map(u64::from);
        let value = if self.big_endian { first << 32 | second } else { second << 32 | first };
        let bytes = Bytes::stream(io::Cursor::new((value as i64 as f64).to_le_bytes()));
        Ok(Run { bytes, format: Format::little(Scalar::F64) })
    }

    /// The numeric arrays among a file's variables.
    fn arrays(mut self) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        for _ in 0..=MAX_VARIABLES {
            if self.bytes.remaining() == Some(0) {
                return Ok(arrays);
            }
            arrays.extend(self.enter()?.map(|(array, _)| array));
            let tag = self.tag()?;
            self.bytes.skip(tag.padded)?;
        }
        bail!("it passes the limit of {MAX_VARIABLES} variables")
    }

    /// The numeric array that starts here, if one does, and a cursor at its real parts.
    fn enter(&self) -> Result<Option<(Array, Self)>> {
        let mut inside = self.fork()?;
        let mut tag = inside.tag()?;
        if tag.kind == COMPRESSED {
            let inflated = inside.bytes.limited(tag.size).decoded(flate2::read::ZlibDecoder::new);
            inside.bytes = inflated.limited(tag.size * MAX_DEFLATE_RATIO);
            tag = inside.tag()?;
        }
        if tag.kind != MATRIX || tag.size == 0 {
            return Ok(None);
        }
        inside.bytes = inside.bytes.limited(tag.size);
        let flags = *inside.words()?.first().context(DAMAGED)?;
        if !NUMERIC.contains(&(flags & 0xFF)) {
            return Ok(None);
        }
        let dimensions = inside.words()?.into_iter().map(u64::from).collect();
        let name = String::from_utf8_lossy(&inside.field()?).into();
        let complex = flags & COMPLEX_FLAG != 0;
        Ok(Some((Array { name, dimensions, complex, start: self.fork()? }, inside)))
    }
}

/// A cursor among the real or the imaginary parts. MATLAB stores them in the narrowest type that
/// holds them, whatever the array's class.
struct Run {
    bytes: Bytes,
    format: Format,
}

impl Array {
    fn len(&self) -> u64 {
        self.dimensions.iter().fold(1, |product, &size| product.saturating_mul(size))
    }

    /// The real or the imaginary parts, from value `first` on.
    fn run(&self, imaginary: bool, first: u64) -> Result<Run> {
        let (_, mut inside) = self.start.enter()?.context(DAMAGED)?;
        let mut tag = inside.tag()?;
        if imaginary {
            inside.bytes.skip(tag.padded).context(DAMAGED)?;
            tag = inside.tag()?;
        }
        let scalar = match tag.kind {
            1 => Scalar::I8,
            2 => Scalar::U8,
            3 => Scalar::I16,
            4 => Scalar::U16,
            5 => Scalar::I32,
            6 => Scalar::U32,
            7 => Scalar::F32,
            9 => Scalar::F64,
            12 | 13 if self.len() == 1 => return inside.wide_integer(),
            _ => bail!("{} is of a type that is not read; save it as single or double", self.name),
        };
        let format = Format::new(scalar, inside.big_endian);
        let part_bytes = format.part_bytes() as u64;
        ensure!(self.len().checked_mul(part_bytes) == Some(tag.size), DAMAGED);
        inside.bytes.skip(first * part_bytes).context(DAMAGED)?;
        Ok(Run { bytes: inside.bytes, format })
    }

    fn positive_scalar(&self) -> Option<f64> {
        let Run { mut bytes, format } = (self.len() == 1).then(|| self.run(false, 0))?.ok()?;
        let value = format.number(bytes.peek(8).ok()?.get(..format.part_bytes())?);
        (value > 0.0 && value.is_finite()).then_some(value)
    }

    /// A vector is one channel. In a matrix, time runs along the longer side.
    fn samples(&self) -> Result<Recording> {
        let sides: Vec<_> = self.dimensions.iter().copied().filter(|&size| size > 1).collect();
        let (channels, columns) = match sides[..] {
            [_] => (1, 1),
            [rows, columns] if rows.min(columns) <= MAX_CHANNELS as u64 => {
                (rows.min(columns), if rows >= columns { columns } else { 1 })
            }
            _ => bail!(
                "{} is {:?}, but must be a vector, or a matrix of up to {MAX_CHANNELS} channels",
                self.name,
                self.dimensions
            ),
        };
        let values = self.len() / columns;
        let runs = (0..2 * columns).map(|run| self.run(run % 2 == 1, run / 2 * values));
        let interleaved = Interleaver {
            runs: runs.collect::<Result<_>>()?,
            left: values,
            ready: io::Cursor::default(),
        };
        let bytes =
            Bytes::stream(interleaved).limited(self.len() * Format::CF32.sample_bytes() as u64);
        let format = Some(Format::CF32);
        let (channels, is_self_describing) = (channels as usize, true);
        Ok(Recording { format, channels, is_self_describing, ..Recording::raw(bytes) })
    }
}

/// Takes a value from each run in turn, which gives interleaved cf32.
struct Interleaver {
    runs: Vec<Run>,
    /// Values left in each run.
    left: u64,
    ready: io::Cursor<Vec<u8>>,
}

impl Interleaver {
    fn refill(&mut self) -> io::Result<()> {
        let (count, stride) = (self.left.min(STEP as u64) as usize, self.runs.len());
        self.ready.set_position(0);
        self.ready.get_mut().resize(count * stride * size_of::<f32>(), 0);
        let interleaved = self.ready.get_mut().as_chunks_mut().0;
        let mut stored = Vec::new();
        for (index, Run { bytes, format }) in self.runs.iter_mut().enumerate() {
            stored.resize(count * format.part_bytes(), 0);
            bytes.read_exact(&mut stored).map_err(|_| io::Error::other(DAMAGED))?;
            let slots = interleaved.iter_mut().skip(index).step_by(stride);
            for (slot, part) in slots.zip(stored.chunks_exact(format.part_bytes())) {
                *slot = (format.number(part) as f32).to_le_bytes();
            }
        }
        self.left -= count as u64;
        Ok(())
    }
}

impl Read for Interleaver {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}
