//! WAV and RF64, with I on the left and Q on the right. One channel alone holds real samples.

use super::bytes::Bytes;
use super::decoder::{MAX_CHANNELS, Provenance, Recording};
use super::format::{Format, Scalar};
use super::sigmf::Description;
use anyhow::{Context, Result, bail, ensure};

/// The most chunks before the samples, and after them.
const MAX_CHUNKS: usize = 1000;
/// How much of a chunk other than the samples is looked at.
const CHUNK_HEAD_BYTES: usize = 1 << 14;
/// Writers that cannot seek declare a size of about 2 or 4 GiB, or none.
const PLACEHOLDER_SIZES: std::ops::RangeInclusive<u64> = 0x7FFF_0000..=0xFFFF_FFFF;

const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xFFFE;

/// What the chunks other than the samples say.
#[derive(Default)]
struct Header {
    format: Option<Format>,
    channels: usize,
    rate_hz: Option<f64>,
    centre_hz: Option<f64>,
    time: Option<String>,
    /// The size of the samples, from RF64's `ds64`.
    data_bytes: Option<u64>,
}

pub fn open(mut bytes: Bytes) -> Result<Recording> {
    let riff = bytes.array::<12>()?.context("the WAV header is cut short")?;
    ensure!(!riff.starts_with(b"RIFX"), "big-endian WAV is not read; convert it with sox");
    let mut header = Header::default();
    let size = header.read_until_data(&mut bytes)?.context("the WAV file has no `data` chunk")?;
    ensure!(header.format.is_some(), "the WAV file has no `fmt ` chunk before its samples");
    let declared = header.data_bytes.filter(|_| size == u64::from(u32::MAX)).unwrap_or(size);
    let is_stated = declared > 0 && !PLACEHOLDER_SIZES.contains(&declared);
    let size = match (bytes.fork(), bytes.remaining()) {
        (Some(rest), Some(left)) => Some(header.true_size(rest, declared, left)?),
        _ => is_stated.then_some(declared),
    };
    let Header { format, channels, rate_hz, centre_hz, time, .. } = header;
    let bytes = if let Some(size) = size { bytes.limited(size) } else { bytes };
    let frame_bytes = format.filter(|_| is_stated).map(|f| (f.sample_bytes() * channels) as u64);
    let stated_samples = frame_bytes.map_or(0, |frame_bytes| declared / frame_bytes);
    Ok(Recording {
        format,
        channels,
        rate_hz,
        centre_hz,
        stated_samples,
        is_self_describing: true,
        provenance: Provenance { time, position: None },
        ..Recording::raw(bytes)
    })
}

/// A little-endian field.
fn field(chunk: &[u8], at: usize, size: usize) -> Option<u64> {
    Some(chunk.get(at..at + size)?.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}

impl Header {
    /// Walks the chunks, and returns the declared size of `data` on reaching it.
    fn read_until_data(&mut self, bytes: &mut Bytes) -> Result<Option<u64>> {
        for _ in 0..MAX_CHUNKS {
            let Some([id @ .., a, b, c, d]) = bytes.array::<8>()? else { return Ok(None) };
            let size = u64::from(u32::from_le_bytes([a, b, c, d]));
            if &id == b"data" {
                return Ok(Some(size));
            }
            let chunk = bytes.peek(CHUNK_HEAD_BYTES.min(size as usize))?;
            match &id {
                b"fmt " if self.format.is_none() => self.read_format(chunk)?,
                b"ds64" => self.data_bytes = field(chunk, 8, 8),
                b"auxi" => {
                    (self.centre_hz, self.time) =
                        (centre_hz(chunk).filter(|&hz| hz > 0.0), start_time(chunk))
                }
                _ => {}
            }
            bytes.skip(size + size % 2)?;
        }
        bail!("the WAV file passes the limit of {MAX_CHUNKS} chunks")
    }

    fn read_format(&mut self, chunk: &[u8]) -> Result<()> {
        let get = |at, size| field(chunk, at, size).context("the `fmt ` chunk is cut short");
        let tag = if get(0, 2)? == EXTENSIBLE { get(24, 2)? } else { get(0, 2)? };
        let (tracks, bits) = (get(2, 2)? as usize, get(14, 2)?);
        let scalar = match (tag, bits.div_ceil(8)) {
            (PCM, 1) => Scalar::U8,
            (PCM, 2) => Scalar::I16,
            (PCM, 3) => Scalar::I24,
            (PCM, 4) => Scalar::I32,
            (FLOAT, 4) => Scalar::F32,
            (FLOAT, 8) => Scalar::F64,
            _ => bail!("WAV format {tag} of {bits} bits is neither plain integers nor floats"),
        };
        ensure!(
            tracks == 1 || (tracks % 2 == 0 && (1..=MAX_CHANNELS).contains(&(tracks / 2))),
            "the WAV file has {tracks} channel(s), but needs two for each antenna: I and Q"
        );
        let format = Format::little(scalar);
        self.format = Some(if tracks == 1 { format.real() } else { format });
        self.channels = tracks.div_ceil(2);
        self.rate_hz = Some(get(4, 4)? as f64).filter(|&hz| hz > 0.0);
        Ok(())
    }

    /// The declared size if the file ends there or another chunk follows; otherwise all that is
    /// `left`, since a crash, a pipe or passing 4 GiB leaves the size wrong.
    fn true_size(&mut self, mut rest: Bytes, declared: u64, left: u64) -> Result<u64> {
        if declared <= left {
            rest.skip(declared + declared % 2)?;
            let after = rest.remaining().unwrap_or(0);
            let next = rest.peek(8)?;
            let is_chunk = field(next, 4, 4).is_some_and(|size| size + 8 <= after)
                && next[..4].iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b' ');
            if is_chunk || after == 0 {
                self.read_until_data(&mut rest)?;
                return Ok(declared);
            }
        }
        tracing::warn!(
            "the WAV header declares {declared} bytes of samples; reading the {left} there"
        );
        Ok(left)
    }
}

/// The centre frequency of an `auxi` chunk: in SDR Console's XML, or after two times of 16 bytes.
fn centre_hz(chunk: &[u8]) -> Option<f64> {
    // The XML is UTF-16, but all that matters in it is ASCII.
    let text: String =
        chunk.iter().filter(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect();
    if !text.contains("<?xml") && !text.contains("RadioCenterFreq") {
        return field(chunk, 32, 4).map(|hz| hz as f64);
    }
    crate::quantity::hertz(text.split_once("RadioCenterFreq=\"")?.1.split_once('"')?.0).ok()
}

/// The first time of a binary `auxi` chunk, which is Windows's `SYSTEMTIME`.
fn start_time(chunk: &[u8]) -> Option<String> {
    let [year, month, _, day, hour, minute, second] =
        std::array::from_fn(|n| field(chunk, 2 * n, 2).unwrap_or(0));
    ((1990..2200).contains(&year) && (1..=12).contains(&month))
        .then(|| format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"))
}

/// All that goes before `data_bytes` of samples. Its length does not depend on their number: past
/// 4 GiB, a `JUNK` chunk becomes the `ds64` of RF64.
pub fn header(description: &Description, format: Format, data_bytes: u64) -> Vec<u8> {
    let chunk = |id: &[u8], body: &[u8]| [id, &(body.len() as u32).to_le_bytes(), body].concat();
    let (rate, frame_bytes) =
        (description.rate_hz.round() as u32, format.sample_bytes() * description.antennas);
    let halves = |values: [usize; 2]| values.map(|value| (value as u16).to_le_bytes()).concat();
    let tag = if format.is_float() { FLOAT } else { PCM };
    let rates = [rate, rate.saturating_mul(frame_bytes as u32)].map(u32::to_le_bytes).concat();
    let body = [
        halves([tag as usize, 2 * description.antennas]),
        rates,
        halves([frame_bytes, 8 * format.part_bytes()]),
    ];
    let mut chunks = chunk(b"fmt ", &body.concat());
    if let Some(hz) = description.centre_hz.and_then(|hz| u32::try_from(hz.round() as i64).ok()) {
        chunks.extend(chunk(b"auxi", &[&[0; 32], &hz.to_le_bytes()[..], &[0; 32]].concat()));
    }
    let riff_bytes = 4 + 36 + chunks.len() as u64 + 8 + data_bytes;
    let sizes = [riff_bytes, data_bytes, data_bytes / frame_bytes as u64].map(u64::to_le_bytes);
    let sizes = [sizes.as_flattened(), &[0; 4]].concat();
    let is_large = riff_bytes >= *PLACEHOLDER_SIZES.end();
    let size = |bytes: u64| if is_large { u32::MAX } else { bytes as u32 }.to_le_bytes();
    let (id, first) = if is_large {
        (b"RF64", chunk(b"ds64", &sizes))
    } else {
        (b"RIFF", chunk(b"JUNK", &[0; 28]))
    };
    [id, &size(riff_bytes)[..], b"WAVE", &first, &chunks, b"data", &size(data_bytes)].concat()
}
