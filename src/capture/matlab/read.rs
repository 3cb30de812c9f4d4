//! Finds the samples among a file's variables.

use super::{COMPLEX_FLAG, MATRIX};
use crate::capture::bytes::Bytes;
use crate::capture::decoder::{MAX_CHANNELS, Recording};
use crate::capture::format::{Format, Scalar};
use crate::capture::label::Label;
use crate::capture::planes::{Run, interleave};
use crate::capture::select::choose;
use anyhow::{Context, Result, bail, ensure};
use std::io::Read;

const HEADER_BYTES: usize = 128;
const MAX_VARIABLES: usize = 10_000;
/// The most bytes in an array's flags, dimensions or name.
const MAX_FIELD_BYTES: u64 = 256;
/// The most bytes in the names of a struct's fields: a thousand of the longest.
const MAX_NAMES_BYTES: u64 = 64 << 10;
/// Structs within structs are searched to this depth.
const MAX_DEPTH: usize = 8;
/// Deflate cannot shrink anything further.
const MAX_DEFLATE_RATIO: u64 = 1032;

const COMPRESSED: u32 = 15;
/// The array classes from double to uint64.
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const STRUCT: u32 = 2;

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

/// A numeric array.
struct Array {
    /// As in `iq` or `capture.iq`.
    name: String,
    dimensions: Vec<u64>,
    complex: bool,
    /// The file from the tag of its variable on.
    variable: Elements,
    /// The bytes from the start of the variable's contents to the tag of its real parts.
    offset: u64,
}

/// The array with the samples, or with their I beside one with their Q.
type Signal<'a> = (&'a Array, Option<&'a Array>);

pub fn open(mut bytes: Bytes, select: Option<&str>) -> Result<Recording> {
    let header = bytes.array::<HEADER_BYTES>()?.context(DAMAGED)?;
    let big_endian = match &header[HEADER_BYTES - 4..] {
        b"\0\x01IM" => false,
        b"\x01\0MI" => true,
        _ => bail!("MATLAB's version 7.3 (HDF5) is not read; save it again with `save -v7`"),
    };
    let arrays = Elements { bytes, big_endian }.arrays()?;
    let signals = signals(&arrays, select.is_some());
    ensure!(
        !signals.is_empty(),
        "it holds no numeric array outside a cell; save one, as in `iq = complex(I, Q); save \
         capture.mat iq`"
    );
    let &(array, quadrature) = choose(&signals, |signal| &signal.0.name, select)?;
    // A value in the signal's own struct comes before one elsewhere.
    let scalar = |label: Label| {
        let named = || arrays.iter().filter(move |other| other.label() == Some(label));
        let beside = named().filter(|other| other.parent() == array.parent());
        beside.chain(named()).find_map(Array::positive_scalar)
    };
    let rate_hz = scalar(Label::Rate).or(scalar(Label::Period).map(f64::recip));
    Ok(Recording { rate_hz, centre_hz: scalar(Label::Centre), ..array.samples(quadrature)? })
}

/// The complex arrays and the pairs of I and Q. Other real arrays count only if there are none of
/// those, or if the user chooses by name.
fn signals<'a>(arrays: &'a [Array], by_name: bool) -> Vec<Signal<'a>> {
    let long = || arrays.iter().filter(|array| array.len() > 1);
    let quadratures: Vec<_> =
        long().filter(|q| !q.complex && q.label() == Some(Label::Q)).collect();
    let pair = |array: &'a Array| {
        let is_i = !array.complex && array.label() == Some(Label::I);
        (array, quadratures.iter().copied().find(|q| is_i && q.parent() == array.parent()))
    };
    let (mut signals, real): (Vec<_>, Vec<_>) =
        long().map(pair).partition(|(array, q)| array.complex || q.is_some());
    if signals.is_empty() || by_name {
        signals.extend(real);
    }
    signals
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
    fn field(&mut self, max_bytes: u64) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        ensure!(tag.size <= max_bytes, DAMAGED);
        let mut field = vec![0; tag.padded as usize];
        self.bytes.read_exact(&mut field).context(DAMAGED)?;
        field.truncate(tag.size as usize);
        Ok(field)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        Ok(self
            .field(MAX_FIELD_BYTES)?
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| self.word_of(bytes))
            .collect())
    }

    /// The bytes that are left, which every cursor here knows.
    fn left(&self) -> u64 {
        self.bytes.remaining().unwrap_or(0)
    }

    /// The numeric arrays among a file's variables, and within their structs.
    fn arrays(mut self) -> Result<Vec<Array>> {
        let mut search = Search::default();
        while self.bytes.remaining() != Some(0) {
            search.count()?;
            if let Some(mut inside) = self.enter()? {
                let size = inside.left();
                search.matrix(&mut inside, (&self, size), None)?;
            }
            let tag = self.tag()?;
            self.bytes.skip(tag.padded)?;
        }
        Ok(search.arrays)
    }

    /// A cursor at the contents of the variable that starts here, unless it is empty.
    fn enter(&self) -> Result<Option<Self>> {
        let mut inside = self.fork()?;
        let mut tag = inside.tag()?;
        if tag.kind == COMPRESSED {
            let inflated = inside.bytes.limited(tag.size).decoded(flate2::read::ZlibDecoder::new);
            inside.bytes = inflated.limited(tag.size * MAX_DEFLATE_RATIO);
            tag = inside.tag()?;
        }
        inside.bytes = inside.bytes.limited(tag.size);
        Ok((tag.kind == MATRIX && tag.size > 0).then_some(inside))
    }
}

#[derive(Default)]
struct Search {
    arrays: Vec<Array>,
    /// The variables and fields so far.
    seen: usize,
}

impl Search {
    fn count(&mut self) -> Result<()> {
        self.seen += 1;
        ensure!(self.seen <= MAX_VARIABLES, "it passes the limit of {MAX_VARIABLES} variables");
        Ok(())
    }

    /// Notes the array that `inside` is at, or those of its fields. `variable` holds it, with the
    /// size of its contents, and `path` is its name and its depth if it is a field.
    fn matrix(
        &mut self,
        inside: &mut Elements,
        variable: (&Elements, u64),
        path: Option<(String, usize)>,
    ) -> Result<()> {
        let flags = *inside.words()?.first().context(DAMAGED)?;
        let class = flags & 0xFF;
        if class != STRUCT && !NUMERIC.contains(&class) {
            return Ok(());
        }
        let dimensions: Vec<_> = inside.words()?.into_iter().map(u64::from).collect();
        let own = String::from_utf8_lossy(&inside.field(MAX_FIELD_BYTES)?).into();
        let (name, depth) = path.unwrap_or((own, 0));
        if class != STRUCT {
            let (complex, offset) = (flags & COMPLEX_FLAG != 0, variable.1 - inside.left());
            self.arrays.push(Array {
                name,
                dimensions,
                complex,
                variable: variable.0.fork()?,
                offset,
            });
            return Ok(());
        }
        if depth == MAX_DEPTH || dimensions.iter().any(|&size| size != 1) {
            return Ok(());
        }
        let width = *inside.words()?.first().context(DAMAGED)? as usize;
        for field in inside.field(MAX_NAMES_BYTES)?.chunks(width.clamp(1, MAX_FIELD_BYTES as usize))
        {
            self.count()?;
            let (tag, field) = (inside.tag()?, String::from_utf8_lossy(field));
            let end = inside.left().checked_sub(tag.padded).context(DAMAGED)?;
            if tag.kind == MATRIX && tag.size > 0 {
                let path = format!("{name}.{}", field.trim_end_matches('\0'));
                self.matrix(inside, variable, Some((path, depth + 1)))?;
            }
            inside.bytes.skip(inside.left().checked_sub(end).context(DAMAGED)?)?;
        }
        Ok(())
    }
}

impl Array {
    fn len(&self) -> u64 {
        self.dimensions.iter().fold(1, |product, &size| product.saturating_mul(size))
    }

    /// The struct that holds it, if one does.
    fn parent(&self) -> Option<&str> {
        Some(self.name.rsplit_once('.')?.0)
    }

    fn label(&self) -> Option<Label> {
        Label::of(self.name.rsplit('.').next()?)
    }

    /// The real or the imaginary parts, from value `first` on. MATLAB stores them in the narrowest
    /// type that holds them, whatever the array's class.
    fn run(&self, imaginary: bool, first: u64) -> Result<Run> {
        let mut inside = self.variable.enter()?.context(DAMAGED)?;
        inside.bytes.skip(self.offset).context(DAMAGED)?;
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
            12 | 13 => Scalar::I64,
            _ => bail!("{} is of a type that is not read; save it as single or double", self.name),
        };
        let format = Format::new(scalar, inside.big_endian).real();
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

    /// A vector is one channel. In a matrix, time runs along the longer side; if a real one has two
    /// columns or rows, they are I and Q.
    fn samples(&self, quadrature: Option<&Self>) -> Result<Recording> {
        let Self { name, dimensions, .. } = self;
        let sides: Vec<_> = dimensions.iter().copied().filter(|&size| size > 1).collect();
        let is_real = !self.complex && quadrature.is_none();
        let max = if is_real { 2 } else { MAX_CHANNELS as u64 };
        let (channels, columns) = match sides[..] {
            [_] => (1, 1),
            [rows, columns] if rows.min(columns) <= max => {
                (rows.min(columns), if rows >= columns { columns } else { 1 })
            }
            _ if is_real => bail!(
                "{name} is real and {dimensions:?}, but must be a vector, or I and Q side by side"
            ),
            _ => bail!(
                "{name} is {dimensions:?}, but must be a vector, or a matrix of up to {MAX_CHANNELS} channels"
            ),
        };
        if let Some(other) = quadrature.filter(|other| other.len() != self.len()) {
            bail!("{name} has {} values, but {} has {}", self.len(), other.name, other.len());
        }
        let (values, mut runs) = (self.len() / columns, Vec::new());
        for first in (0..columns).map(|column| column * values) {
            runs.push(self.run(false, first)?);
            if !is_real {
                runs.push(quadrature.unwrap_or(self).run(self.complex, first)?);
            }
        }
        let format = if is_real && channels == 1 { Format::CF32.real() } else { Format::CF32 };
        Ok(interleave(runs, values, format, if is_real { 1 } else { channels as usize }))
    }
}
