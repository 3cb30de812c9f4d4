//! Rohde & Schwarz's `.iq.tar`, from its analysers: the samples in volts, and XML that describes them.

use super::bytes::Bytes;
use super::decoder::{ABSURD, MAX_CHANNELS, Provenance, Recording};
use super::format::{Format, Scalar};
use super::sigmf::Description;
use anyhow::{Context, Result, bail, ensure};
use std::io::Read;
use wcdma_dsp::InvalidValue;

/// The XML holds a preview of the samples, which takes some tens of kB for each channel.
const MAX_XML_BYTES: u64 = 4 << 20;
/// The parser recurses, so this bounds its stack as well as its memory. Instruments nest 9 deep.
const MAX_DEPTH: i32 = 64;
const DATA_NAME: &str = "samples.complex.1ch.float32";
/// The format requires a time. This one stands for none, and keeps the output repeatable.
const NO_TIME: &str = "1970-01-01T00:00:00";
const TAR_BLOCK: u64 = 512;

/// An upper bound on how deeply the elements of `text` nest.
fn depth(text: &str) -> i32 {
    let step = |tag: &str| match tag.split_once('>') {
        _ if tag.starts_with('/') => -1,
        _ if tag.starts_with(['?', '!']) => 0,
        Some((inside, _)) if inside.ends_with('/') => 0,
        _ => 1,
    };
    let levels = text.split('<').skip(1).scan(0, |level, tag| {
        *level = (*level + step(tag)).max(0);
        Some(*level)
    });
    levels.max().unwrap_or(0)
}

/// Reads the description `xml`. `member` opens the file of a name in the same archive.
pub fn open(xml: Bytes, member: impl FnOnce(&str) -> Result<Bytes>) -> Result<Recording> {
    let mut stored = Vec::new();
    xml.take(MAX_XML_BYTES + 1).read_to_end(&mut stored)?;
    ensure!(
        stored.len() as u64 <= MAX_XML_BYTES,
        "its XML passes the limit of {} MiB",
        MAX_XML_BYTES >> 20
    );
    let (text, ..) = encoding_rs::UTF_8.decode(&stored);
    ensure!(depth(&text) <= MAX_DEPTH, "its XML passes the limit of {MAX_DEPTH} levels");
    let document = roxmltree::Document::parse(&text).context("its XML is damaged")?;
    let field = |name: &str| {
        Some(document.descendants().find(|node| node.has_tag_name(name))?.text()?.trim())
    };
    let required =
        |name| field(name).with_context(|| format!("its XML has no {name}, so it is no .iq.tar"));
    let number = |name| {
        let parse = |text: &str| {
            let number = text.parse().ok().filter(|n: &f64| n.is_finite());
            number.with_context(|| format!("its {name} is {text:.40}, but must be a number"))
        };
        field(name).map(parse).transpose()
    };
    let format = Format::little(match required("DataType")? {
        "int8" => Scalar::I8,
        "int16" => Scalar::I16,
        "int32" => Scalar::I32,
        "float32" => Scalar::F32,
        "float64" => Scalar::F64,
        other => {
            bail!("its DataType is {other:.40}, but must be int8, int16, int32, float32 or float64")
        }
    });
    let format = match required("Format")? {
        "complex" => format,
        "real" => format.real(),
        other => {
            bail!("its Format is {other:.40}, but must be complex or real; export it as I and Q")
        }
    };
    let channels = number("NumberOfChannels")?.unwrap_or(1.0);
    InvalidValue::check("its NumberOfChannels", channels, 1.0..=MAX_CHANNELS as f64)?;
    let volts = number("ScalingFactor")?.unwrap_or(1.0);
    InvalidValue::check("its ScalingFactor", volts, 1e-30..=ABSURD.into())?;
    let time = field("DateTime").filter(|&time| time != NO_TIME).map(String::from);
    Ok(Recording {
        channels: channels as usize,
        rate_hz: number("Clock")?,
        centre_hz: number("CenterFrequency")?.filter(|&hz| hz > 0.0),
        stated_samples: number("Samples")?.unwrap_or(0.0) as u64,
        scale: (volts * format.zero_and_scale().1) as f32,
        provenance: Provenance { time, position: None },
        ..Recording::typed(member(required("DataFilename")?)?, format)
    })
}

fn tar_header(name: &str, size: u64) -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_size(size);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_entry_type(tar::EntryType::Regular);
    header.set_cksum();
    header.as_bytes().into()
}

/// What goes before so many samples of cf32.
pub fn header(samples: u64) -> Vec<u8> {
    tar_header(DATA_NAME, samples * Format::CF32.sample_bytes() as u64)
}

/// What goes after them: the XML, and the end of the archive.
pub fn trailer(description: &Description, samples: u64) -> Vec<u8> {
    let centre = description.centre_hz.map(|hz| {
        format!(
            "<UserData><RohdeSchwarz><SpectrumAnalyzer><CenterFrequency unit=\"Hz\">{hz}\
             </CenterFrequency></SpectrumAnalyzer></RohdeSchwarz></UserData>\n"
        )
    });
    let xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<RS_IQ_TAR_FileFormat fileFormatVersion=\"2\">\n\
         <Name>wcdma</Name>\n<DateTime>{NO_TIME}</DateTime>\n<Samples>{samples}</Samples>\n\
         <Clock unit=\"Hz\">{}</Clock>\n<Format>complex</Format>\n<DataType>float32</DataType>\n\
         <ScalingFactor unit=\"V\">1</ScalingFactor>\n<NumberOfChannels>1</NumberOfChannels>\n\
         <DataFilename>{DATA_NAME}</DataFilename>\n{}</RS_IQ_TAR_FileFormat>\n",
        description.rate_hz,
        centre.unwrap_or_default()
    );
    let padding = |size: u64| vec![0; (size.next_multiple_of(TAR_BLOCK) - size) as usize];
    let (data_bytes, size) = (samples * Format::CF32.sample_bytes() as u64, xml.len() as u64);
    let end = vec![0; 2 * TAR_BLOCK as usize];
    [padding(data_bytes), tar_header("samples.xml", size), xml.into(), padding(size), end].concat()
}
