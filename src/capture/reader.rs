//! Reads a capture of any kind.

use super::bytes::Bytes;
use super::container::Located;
use super::damage::Damage;
use super::decoder::{Decoder, Provenance, Recording, Segment};
use super::format::Format;
use super::memory::Capture;
use super::preview::{self, Preview};
use crate::control::Control;
use crate::stream::{Block, Source, StreamInfo};
use anyhow::{Context, Result, anyhow, bail, ensure};
use sha2::{Digest, Sha512};
use std::collections::VecDeque;
use std::fmt::Display;
use std::io;
use wcdma_dsp::signal::Downconverter;
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::{Complex32, InvalidValue};

/// The largest data file whose checksum is verified, which takes some seconds.
const MAX_VERIFIED_BYTES: u64 = 2 << 30;

const NOTHING_GIVES: &str = "nothing in the file or its name gives";

/// What the user says of a capture. It outranks the file, with a warning if the two differ.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The sample type.
    pub format: Option<Format>,
    /// The sample rate.
    pub rate_hz: Option<f64>,
    /// Of real samples, the intermediate frequency that is brought to 0 Hz.
    pub if_hz: Option<f64>,
    /// Without one, whether to give real samples as they are, with a Q of 0, or to refuse them.
    pub keep_real: bool,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
    /// Seconds to pass over.
    pub start: f64,
    /// Seconds to read.
    pub duration: Option<f64>,
    /// One of an archive's recordings, or of a MATLAB file's variables.
    pub select: Option<String>,
    /// The only channel to read, from 0.
    pub channel: Option<usize>,
    /// Whether to verify a checksum, which takes a pass of its own over the file.
    pub verify: bool,
    /// Cancels that pass, and a long skip to the start.
    pub control: Control,
}

/// What a [`Reader`] will give.
#[derive(Clone, Debug)]
pub struct Contents {
    /// A type that holds the samples exactly.
    pub format: Format,
    /// Whether they have no Q.
    pub is_real: bool,
    /// Samples a second, unless nothing says.
    pub rate_hz: Option<f64>,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
    /// The runs in each block.
    pub antennas: usize,
    /// The position in the file of the first sample.
    pub first_sample: u64,
    /// The samples that will come, if that is known.
    pub length: Option<u64>,
    /// When and where they were recorded.
    pub provenance: Provenance,
}

/// The samples of a capture, a block at a time.
pub struct Reader {
    name: String,
    decoder: Decoder,
    contents: Contents,
    channel: Option<usize>,
    /// For real samples, one for each antenna.
    downconverters: Vec<Downconverter>,
    scratch: Vec<Complex32>,
    /// The number of the sample after the last one wanted.
    end: u64,
    /// Blocks that were read for the preview.
    early: VecDeque<Block>,
    preview: Preview,
    damage: Damage,
    ended: bool,
}

impl Reader {
    /// Opens `capture`, which must have at least one sample.
    pub fn open(capture: &Capture, options: &ReadOptions) -> crate::Result<Self> {
        Ok(Self::of(&Located::new(capture)?, options)?)
    }

    pub(crate) fn of(located: &Located, options: &ReadOptions) -> Result<Self> {
        let name = located.capture.to_string();
        Self::new(located, &name, options).context(name)
    }

    fn new(located: &Located, name: &str, options: &ReadOptions) -> Result<Self> {
        let open = || located.open(options.select.as_deref(), &options.control);
        let (mut recording, mut damage) = (open()?, Damage::default());
        if let Some(stated) = recording.sha512.take().filter(|_| options.verify) {
            if recording.bytes.remaining().is_none_or(|size| size > MAX_VERIFIED_BYTES) {
                let limit = MAX_VERIFIED_BYTES >> 30;
                damage.unverified = Some(format!("core:sha512, of a pipe or over {limit} GiB"));
            } else {
                let bytes = match recording.bytes.fork() {
                    Some(bytes) => bytes,
                    // Only one decompressor may live at a time, so the packed file is opened anew.
                    None => std::mem::replace(&mut recording.bytes, Bytes::stream(io::empty())),
                };
                if checksum(bytes, &options.control)? != stated {
                    let wrong =
                        "the samples do not match their core:sha512, so the recording is damaged";
                    damage.losses.push(wrong.into());
                }
                if recording.bytes.fork().is_none() {
                    recording = open()?;
                }
            }
        }
        let format = overrule(name, "--format", options.format, recording.format);
        let rate_hz = overrule(name, "--rate", options.rate_hz, recording.rate_hz);
        let is_timed = options.start > 0.0 || options.duration.is_some() || options.if_hz.is_some();
        let Some(format) = format.filter(|_| rate_hz.is_some() || !is_timed) else {
            return Err(ask(&mut recording, format, rate_hz.is_some())?);
        };
        rate_hz.map(|hz| InvalidValue::check("the sample rate", hz, 1e-3..=1e12)).transpose()?;
        let channels = recording.channels;
        if let Some(channel) = options.channel {
            InvalidValue::check("--file-channel", channel, 0..=channels - 1)?;
        }
        let antennas = if options.channel.is_some() { 1 } else { channels };
        let downconverters = match (format.is_real(), options.if_hz.zip(rate_hz)) {
            (true, Some((if_hz, rate_hz))) => {
                vec![Downconverter::new(SampleRate::new(rate_hz)?, if_hz)?; antennas]
            }
            (true, None) if !options.keep_real => bail!(
                "its samples are real, with no Q. If they hold a carrier at an intermediate \
                 frequency, give that as --if-freq"
            ),
            (false, Some(_)) => bail!(
                "--if-freq is for real samples, but these are complex; use --shift, or a --format such as rs16"
            ),
            _ => Vec::new(),
        };
        let per_second = rate_hz.unwrap_or(0.0);
        let samples = |seconds: f64| (seconds * per_second).round() as u64;
        let first_sample = samples(options.start);
        let wanted =
            options.duration.map_or(u64::MAX, |d| first_sample.saturating_add(samples(d).max(1)));
        let (centre_hz, end) = tuned_part(&recording, first_sample..wanted);

        let (stated_end, provenance) = (recording.stated_samples, recording.provenance.clone());
        let may_be_misread = !recording.is_self_describing || options.format.is_some();
        let is_exact = recording.scale == 1.0 && !format.is_real();
        let mut decoder = Decoder::new(recording, format);
        decoder.seek(first_sample)?;
        if end < decoder.end().map_or(wanted, |last| last.min(wanted)) {
            let at = end as f64 / per_second;
            let loss = format!(
                "the recording is read only to its retune; --start {at}s reads on from there"
            );
            damage.losses.push(loss);
        }
        if let Some(held) = decoder.end().filter(|&held| held < stated_end.min(wanted)) {
            let loss = format!("the recording is cut: it holds {held} of its {stated_end} samples");
            damage.losses.push(loss);
        }
        damage.losses.iter().for_each(|loss| tracing::warn!("{name}: {loss}"));
        let contents = Contents {
            format: if is_exact { format } else { Format::CF32 },
            is_real: format.is_real() && downconverters.is_empty(),
            rate_hz,
            centre_hz: overrule(name, "--freq", options.centre_hz, centre_hz),
            antennas,
            first_sample,
            length: decoder.end().map(|last| last.min(end).saturating_sub(first_sample)),
            provenance,
        };
        tracing::info!("{name}: {format} at {per_second} sps, {channels} channel(s)");
        let likely = preview::likely_format(decoder.peek(Preview::BYTES)?, Some(format));
        let misread = likely.filter(|_| may_be_misread).map(|likely| (format, likely));
        let rate = SampleRate::new(per_second).ok();
        let mut reader = Self {
            name: name.into(),
            decoder,
            contents,
            channel: options.channel,
            downconverters,
            scratch: Vec::new(),
            end,
            early: VecDeque::new(),
            preview: Preview { misread, rate, ..Preview::default() },
            damage,
            ended: false,
        };
        reader.read_preview()?;
        Ok(reader)
    }

    /// What is known of the samples before they are read.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// The sample rate; or if nothing gives it, an error that names the likely one.
    pub fn rate_hz(&self) -> crate::Result<f64> {
        let missing =
            || format!("{}: {NOTHING_GIVES} {}", self.name, ask_rate(&self.preview.samples));
        self.contents.rate_hz.ok_or_else(|| crate::Error::Invalid(missing()))
    }

    /// The same samples as a [`Source`], whose rate must hold a carrier.
    pub fn into_source(self) -> crate::Result<Box<dyn Source>> {
        let rate = SampleRate::new(self.rate_hz()?).with_context(|| self.name.clone())?;
        Ok(Box::new(AtRate(self, rate)))
    }

    /// Replaces `block` with the next samples, all finite. False at the end.
    pub fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        if let Some(early) = self.early.pop_front() {
            *block = early;
            return Ok(true);
        }
        Ok(self.decode(block).with_context(|| format!("cannot read {}", self.name))?)
    }

    /// The path, or "standard input".
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn preview(&self) -> &Preview {
        &self.preview
    }

    pub(crate) fn damage(&self) -> &Damage {
        &self.damage
    }

    /// What may be wrong with the capture, by its first samples and those read so far.
    pub fn hints(&self) -> Vec<String> {
        [self.damage.hints(), self.preview.hints()].concat()
    }

    fn read_preview(&mut self) -> Result<()> {
        let mut block = Block::default();
        while self.preview.samples.len() < Preview::SAMPLES && self.decode(&mut block)? {
            self.preview.samples.extend(&block.antennas[0]);
            self.early.push_back(std::mem::take(&mut block));
        }
        self.preview.zeroed = self.decoder.zeroed;
        let held = self.decoder.position() as f64 / self.contents.rate_hz.unwrap_or(1.0);
        ensure!(
            !self.early.is_empty() || self.contents.first_sample > 0,
            "it holds no whole sample"
        );
        ensure!(!self.early.is_empty(), "--start lies past its end, at {held:.4} s");
        if let Some((used, likely)) = self.preview.misread {
            tracing::warn!("{} is read as {used}, but looks like {likely}", self.name);
        }
        Ok(())
    }

    fn decode(&mut self, block: &mut Block) -> Result<bool> {
        loop {
            // A terminal or a named pipe may go on after its end.
            if self.ended {
                return Ok(false);
            }
            self.ended = !self.decoder.read(block, self.end)?;
            self.damage.set_counts(self.decoder.zeroed, self.decoder.cut_bytes as u64);
            if let Some(channel) = self.channel {
                block.antennas.swap(0, channel);
                block.antennas.truncate(1);
            }
            for (downconverter, samples) in self.downconverters.iter_mut().zip(&mut block.antennas)
            {
                self.scratch.clear();
                downconverter.process(samples, &mut self.scratch);
                if self.ended {
                    downconverter.finish(&mut self.scratch);
                }
                std::mem::swap(samples, &mut self.scratch);
            }
            if !block.is_empty() {
                return Ok(true);
            }
        }
    }
}

struct AtRate(Reader, SampleRate);

impl Source for AtRate {
    fn info(&self) -> StreamInfo {
        let Contents { centre_hz, antennas, first_sample, length, .. } = self.0.contents;
        StreamInfo { rate: self.1, centre_hz, antennas, first_sample, length }
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        self.0.read(block)
    }
}

impl Drop for Reader {
    /// Reports the damage that was met, however far the capture was read.
    fn drop(&mut self) {
        self.damage.repairs().for_each(|repair| tracing::warn!("{}: {repair}", self.name));
    }
}

fn checksum(mut bytes: Bytes, control: &Control) -> Result<String> {
    let (mut hash, mut buffer) = (Sha512::new(), vec![0; 1 << 20]);
    while let filled @ 1.. = bytes.fill(&mut buffer)? {
        control.check()?;
        hash.update(&buffer[..filled]);
    }
    Ok(format!("{:x}", hash.finalize()))
}

fn overrule<T>(name: &str, flag: &str, given: Option<T>, stated: Option<T>) -> Option<T>
where
    T: PartialEq + Display,
{
    if let (Some(given), Some(stated)) = (&given, &stated)
        && given != stated
    {
        tracing::warn!("{name} says {stated}, but {flag} {given} is used");
    }
    given.or(stated)
}

/// The error that asks for the type, the rate or both, and names the likely values.
fn ask(recording: &mut Recording, format: Option<Format>, has_rate: bool) -> Result<anyhow::Error> {
    let bytes = recording.bytes.peek(Preview::SAMPLES * Format::CF32.sample_bytes())?;
    ensure!(!bytes.is_empty(), "it holds no samples");
    let likely = format.or_else(|| preview::likely_format(bytes, None));
    let mut wishes = Vec::new();
    if format.is_none() {
        wishes.push(match likely {
            Some(likely) => format!("its sample type: it looks like --format {likely}"),
            None => "its sample type: give --format cf32, cs16, cs8, cu8 or cs16be".into(),
        });
    }
    if !has_rate {
        let mut samples = Vec::new();
        likely.inspect(|format| format.decode(bytes, &mut samples));
        let first: Vec<_> = samples.into_iter().step_by(recording.channels).collect();
        wishes.push(ask_rate(&first[..first.len().min(Preview::SAMPLES)]));
    }
    Ok(anyhow!("{NOTHING_GIVES} {}", wishes.join("; nor ")))
}

fn ask_rate(samples: &[Complex32]) -> String {
    match preview::likely_msps(samples) {
        Some(msps) => format!("its sample rate: the chip clock suggests --rate {msps}M"),
        None => "its sample rate: give it, as in --rate 7.68M or --rate 10M".into(),
    }
}

/// The centre frequency where `wanted` starts, and where to stop: a stream has only one centre.
fn tuned_part(recording: &Recording, wanted: std::ops::Range<u64>) -> (Option<f64>, u64) {
    let tuned = recording.segments.iter().filter(|segment| segment.centre_hz.is_some());
    let (before, after): (Vec<&Segment>, _) = tuned.partition(|s| s.start <= wanted.start);
    let centre_hz = before.last().map_or(recording.centre_hz, |segment| segment.centre_hz);
    let retune = after.iter().find(|s| s.centre_hz != centre_hz && s.start < wanted.end);
    (centre_hz, retune.map_or(wanted.end, |segment| segment.start))
}
