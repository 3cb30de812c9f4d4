//! Reads metadata, as programs write it and as people type it.

use super::{DATA, other_half};
use crate::capture::bytes::Bytes;
use crate::capture::decoder::{MAX_CHANNELS, Provenance, Recording, Segment};
use crate::capture::format::Format;
use crate::quantity;
use crate::stream::Gap;
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::value::RawValue;
use std::io::Read;
use std::path::{Path, PathBuf};
use wcdma_dsp::InvalidValue;

/// The largest metadata: some 300,000 annotations.
const MAX_BYTES: u64 = 64 << 20;
/// The largest list of captures: some 20,000 segments.
const MAX_CAPTURES_BYTES: usize = 3 << 20;
/// Characters of a value that a message quotes.
const QUOTED: usize = 40;

/// A value left as its text, since people put numbers in quotes.
type Field<'a> = Option<&'a RawValue>;

#[derive(Deserialize)]
#[serde(expecting = "a JSON object with `global` and `captures`")]
struct Document<'a> {
    #[serde(borrow)]
    global: Global<'a>,
    captures: Field<'a>,
    annotations: Field<'a>,
}

#[derive(Deserialize)]
#[serde(expecting = "a JSON object of `core:` keys")]
struct Global<'a> {
    #[serde(rename = "core:datatype")]
    datatype: Option<String>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:sample_rate", borrow)]
    sample_rate: Field<'a>,
    #[serde(rename = "core:num_channels")]
    num_channels: Field<'a>,
    #[serde(rename = "core:offset")]
    offset: Field<'a>,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Field<'a>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Field<'a>,
    #[serde(rename = "core:sha512")]
    sha512: Field<'a>,
    #[serde(rename = "wcdma:sample_count")]
    sample_count: Field<'a>,
    #[serde(rename = "core:geolocation")]
    geolocation: Field<'a>,
}

#[derive(Deserialize)]
struct Annotation<'a> {
    #[serde(rename = "core:sample_start", borrow)]
    sample_start: Field<'a>,
    #[serde(rename = "core:sample_count")]
    sample_count: Field<'a>,
}

#[derive(Deserialize)]
#[serde(expecting = "a JSON object of `core:` keys")]
struct Capture<'a> {
    #[serde(rename = "core:sample_start", borrow)]
    sample_start: Field<'a>,
    #[serde(rename = "core:global_index")]
    global_index: Field<'a>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Field<'a>,
    #[serde(rename = "core:frequency")]
    frequency: Field<'a>,
    #[serde(rename = "wcdma:samples_lost")]
    samples_lost: Field<'a>,
    #[serde(rename = "core:datetime")]
    datetime: Field<'a>,
    #[serde(rename = "core:geolocation")]
    geolocation: Field<'a>,
}

#[derive(Clone)]
pub struct Metadata {
    /// The name of the data file, if it is not the usual one.
    pub dataset: Option<String>,
    format: Option<Format>,
    rate_hz: Option<f64>,
    channels: usize,
    trailing_bytes: u64,
    segments: Vec<Segment>,
    stated_samples: u64,
    sha512: Option<String>,
    provenance: Provenance,
}

impl Metadata {
    /// Opens the recording, given the path of this metadata.
    pub fn open(self, own: &Path) -> Result<Recording> {
        let data = self.data_path(own);
        let context = || format!("its samples should be in {}", data.display());
        self.describe(Bytes::open(&data).with_context(context)?)
    }

    pub fn data_path(&self, own: &Path) -> PathBuf {
        self.dataset.as_ref().map_or_else(|| other_half(own, DATA), |name| own.with_file_name(name))
    }

    pub fn read(bytes: Bytes) -> Result<Self> {
        let too_large = || anyhow!("the metadata passes the limit of {} MiB", MAX_BYTES >> 20);
        ensure!(bytes.remaining().is_none_or(|size| size <= MAX_BYTES), too_large());
        let mut stored = Vec::new();
        ensure!(
            bytes.take(MAX_BYTES + 1).read_to_end(&mut stored)? as u64 <= MAX_BYTES,
            too_large()
        );
        let (text, ..) = encoding_rs::UTF_8.decode(&stored);
        ensure!(!text.trim().is_empty(), "the metadata is empty");
        Self::parse(serde_json::from_str(&text).context("the metadata is not valid SigMF JSON")?)
    }

    fn parse(Document { global, captures, annotations }: Document) -> Result<Self> {
        ensure!(!is_true(global.metadata_only), "core:metadata_only says that it has no samples");
        if let Some(name) = &global.dataset {
            let bare = !name.is_empty() && !name.contains(['/', '\\']);
            ensure!(bare, "core:dataset is {name:.QUOTED$}, but must be a name with no folder");
        }
        let channels = count("core:num_channels", global.num_channels)?.unwrap_or(1);
        InvalidValue::check("core:num_channels", channels, 1..=MAX_CHANNELS as u64)?;
        let offset = count("core:offset", global.offset)?.unwrap_or(0);
        let written = count("wcdma:sample_count", global.sample_count)?;
        let (segments, mut provenance) = segments(captures, offset)?;
        provenance.position = provenance.position.or(position(global.geolocation));
        // Some writers count an annotation's samples as the radio does, lost ones included.
        let lost = segments.iter().filter_map(|segment| segment.gap?.samples);
        let uncounted = lost.fold(offset, u64::saturating_add);
        let annotated = || annotated_end(annotations).saturating_sub(uncounted);
        Ok(Self {
            format: global.datatype.as_deref().map(datatype).transpose()?,
            rate_hz: number("core:sample_rate", global.sample_rate)?,
            channels: channels as usize,
            trailing_bytes: count("core:trailing_bytes", global.trailing_bytes)?.unwrap_or(0),
            stated_samples: written.unwrap_or_else(annotated),
            segments,
            sha512: unquoted(global.sha512).map(str::to_lowercase),
            provenance,
            dataset: global.dataset,
        })
    }

    /// The recording whose data file is `data`.
    pub fn describe(self, data: Bytes) -> Result<Recording> {
        let fits = data.remaining().is_none_or(|size| self.trailing_bytes <= size);
        ensure!(fits, "core:trailing_bytes exceeds the data file");
        Ok(Recording {
            format: self.format,
            channels: self.channels,
            rate_hz: self.rate_hz,
            centre_hz: self.segments.iter().find_map(|segment| segment.centre_hz),
            segments: self.segments,
            trailing_bytes: self.trailing_bytes,
            stated_samples: self.stated_samples,
            sha512: self.sha512,
            provenance: self.provenance,
            ..Recording::raw(data)
        })
    }
}

fn datatype(name: &str) -> Result<Format> {
    name.parse().map_err(|_| {
        anyhow!(
            "core:datatype {name:.QUOTED$} is unknown; expected one like cf32_le, ci16_le or ci8"
        )
    })
}

/// The sample after the last that an annotation covers. Annotations are not needed to read the
/// samples, so any that cannot be understood are passed over.
fn annotated_end(annotations: Field) -> u64 {
    let list = annotations.and_then(|list| serde_json::from_str(list.get()).ok());
    let end = |Annotation { sample_start, sample_count }| {
        let [start, samples] = [sample_start, sample_count].map(|field| count("", field).ok()?);
        Some(start?.saturating_add(samples.unwrap_or(0)))
    };
    list.into_iter().flat_map(|list: Vec<_>| list).filter_map(end).max().unwrap_or(0)
}

/// The latitude and the longitude of a GeoJSON point. One that is malformed is passed over.
fn position(point: Field) -> Option<[f64; 2]> {
    /// Far more than three numbers take. A longer text is not parsed, so it costs no memory.
    const MAX_POINT_BYTES: usize = 4096;
    let text = point.map(RawValue::get).filter(|text| text.len() <= MAX_POINT_BYTES)?;
    let point: serde_json::Value = serde_json::from_str(text).ok()?;
    let (longitude, latitude) =
        (point["coordinates"][0].as_f64()?, point["coordinates"][1].as_f64()?);
    (latitude.abs() <= 90.0 && longitude.abs() <= 180.0).then_some([latitude, longitude])
}

/// The segments, and the time and the place of the first.
fn segments(captures: Field, offset: u64) -> Result<(Vec<Segment>, Provenance)> {
    let list = captures.map_or("[]", RawValue::get);
    let limit = MAX_CAPTURES_BYTES >> 20;
    ensure!(list.len() <= MAX_CAPTURES_BYTES, "`captures` passes the limit of {limit} MiB");
    let captures: Vec<&RawValue> =
        serde_json::from_str(list).ok().context("`captures` must be a list")?;
    let mut segments: Vec<Segment> = Vec::new();
    // How far the radio's own count of samples is ahead of the file's.
    let (mut lead, mut provenance) = (0, Provenance::default());
    for (index, capture) in captures.iter().enumerate() {
        let context = || format!("captures[{index}]");
        let capture: Capture = serde_json::from_str(capture.get()).with_context(context)?;
        let mut segment = capture.segment(&mut lead).with_context(context)?;
        match segments.last() {
            None => {
                let time = capture.datetime.and_then(|time| serde_json::from_str(time.get()).ok());
                (segment.gap, provenance) =
                    (None, Provenance { time, position: position(capture.geolocation) });
            }
            Some(last) if last.start <= segment.start => {}
            Some(_) => bail!("{}: core:sample_start must not fall", context()),
        }
        segments.push(segment);
    }
    // Indices count from core:offset, though some writers count from 0 all the same.
    if segments.first().is_some_and(|first| first.start >= offset) {
        segments.iter_mut().for_each(|segment| segment.start -= offset);
    }
    Ok((segments, provenance))
}

impl Capture<'_> {
    fn segment(&self, lead: &mut i128) -> Result<Segment> {
        let start = count("core:sample_start", self.sample_start)?.unwrap_or(0);
        let index = count("core:global_index", self.global_index)?;
        let before = *lead;
        *lead = index.map_or(before, |index| i128::from(index) - i128::from(start));
        let lost = *lead != before || is_true(self.samples_lost);
        let samples = u64::try_from(*lead - before).ok().filter(|&samples| samples > 0);
        Ok(Segment {
            start,
            header_bytes: count("core:header_bytes", self.header_bytes)?.unwrap_or(0),
            gap: lost.then_some(Gap { samples }),
            centre_hz: number("core:frequency", self.frequency)?.filter(|&hz| hz > 0.0),
        })
    }
}

/// A value without its quotes; None if it is missing or blank.
fn unquoted(field: Field<'_>) -> Option<&str> {
    Some(field?.get().trim_matches('"').trim()).filter(|text| !text.is_empty())
}

fn is_true(field: Field) -> bool {
    unquoted(field).is_some_and(|text| text.eq_ignore_ascii_case("true"))
}

/// A number, perhaps with a unit, as in `"7.68 Msps"`.
fn number(key: &str, field: Field) -> Result<Option<f64>> {
    let parse = |text: &str| {
        let number = quantity::hertz(text.strip_suffix("sps").unwrap_or(text));
        number.map_err(|_| anyhow!("{key} is {text:.QUOTED$}, but must be a number like 7680000"))
    };
    unquoted(field).map(parse).transpose()
}

fn count(key: &str, field: Field) -> Result<Option<u64>> {
    let parse = |text: &str| {
        let float =
            text.parse::<f64>().ok().filter(|n| n.fract() == 0.0 && (0.0..1e18).contains(n));
        let whole = text.parse().ok().or(float.map(|n| n as u64));
        whole.ok_or_else(|| anyhow!("{key} is {text:.QUOTED$}, but must be a whole number from 0"))
    };
    unquoted(field).map(parse).transpose()
}
