//! The flags that give a UE or a Node B its two streams.

use super::{DuplexOptions, FileOptions, Tuning};
use crate::capture::{Capture, Description, Destination, Located, Writer};
use crate::output::Guard;
use crate::stream::{Block, Sink, StreamInfo, pump};
use crate::{Control, quantity};
use anyhow::{Context, Result, bail};
use std::path::PathBuf;
use wcdma_dsp::Complex32;
use wcdma_dsp::band::{Channel, Link};
use wcdma_dsp::station::Station;
use wcdma_dsp::units::SampleRate;

/// The samples that a station is given at once, which keeps its buffers in the cache.
const PIECE: usize = 4096;

/// What a station hears, and where its own signal goes.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "station")]
#[command(mut_arg("freq", |flag| flag.help("The downlink's frequency, as in 2140M")))]
#[command(mut_arg("uarfcn", |flag| flag.help("The same as a channel number, as in 10700")))]
pub struct StationOptions {
    /// What its antenna receives: SigMF, WAV, MATLAB or raw samples; - is standard input
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    pub file: Option<Capture>,
    /// What it sends, at the input's rate and length: x.sigmf-meta, x.cf32, x.cs16, x.cs8 or -
    #[arg(
        short,
        long,
        value_name = "FILE",
        required_unless_present = "device",
        conflicts_with = "device"
    )]
    pub output: Option<PathBuf>,
    /// Sample rate, as in 7.68M, if the file or its name doesn't say; or the rate for the radio
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// The frequency of the downlink.
    #[command(flatten)]
    pub tuning: Tuning,
    /// Run no longer than this, as in 2s
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// How the file is read.
    #[command(flatten)]
    pub file_options: FileOptions,
    /// A radio in place of the files.
    #[command(flatten)]
    pub duplex: DuplexOptions,
}

/// The two carriers of a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Carriers {
    pub downlink: Channel,
    pub uplink_hz: f64,
}

/// An input that is open, and an output that has been claimed.
pub(crate) struct Streams {
    pub info: StreamInfo,
    /// If a flag or the input tells them.
    pub carriers: Option<Carriers>,
    input: super::Input,
    writer: Writer,
}

impl StationOptions {
    pub(crate) fn is_radio(&self) -> bool {
        self.file.is_none() && self.duplex.radio.device.is_some()
    }

    /// Opens the streams of a station that hears `link`, and has read `files` too.
    pub(crate) fn open(&self, link: Link, files: &[PathBuf], control: &Control) -> Result<Streams> {
        self.duplex.radio.check_unused()?;
        let located = Located::new(self.file.as_ref().context("no input is named")?)?;
        let mut guard = Guard::reading(Located::files(&located).into_iter().chain(files.to_vec()))?;
        let destination =
            self.output.as_ref().map(|path| Destination::claim(&mut guard, path, 1)).transpose()?;
        guard.announce(control)?;
        // The flags give the downlink's frequency, which is not that of an uplink's file.
        let heard_hz = if link == Link::Downlink { self.tuning.hz(link)? } else { None };
        let input =
            self.file_options.open(&located, self.rate, heard_hz, self.duration, control)?;
        let info = input.source.info();
        let carriers = self.carriers(info.centre_hz, link)?;
        let centre_hz = carriers
            .map(|own| if link == Link::Downlink { own.uplink_hz } else { own.downlink.hz() });
        let description =
            Description { rate_hz: info.rate.hz(), antennas: 1, centre_hz, text: String::new() };
        let writer = match destination {
            Some(to) => {
                let format = to.format(None, crate::capture::Format::CF32)?;
                Writer::create(to, format, description, info.length)?
            }
            None => Writer::in_memory(info.length)?,
        };
        Ok(Streams { info, carriers, input, writer })
    }

    /// Those that the flags name, or else those of which `link` has the `centre_hz` of a file.
    pub(crate) fn carriers(&self, centre_hz: Option<f64>, link: Link) -> Result<Option<Carriers>> {
        let heard = centre_hz.and_then(|hz| Channel::nearest(hz, link));
        let downlink = match (self.tuning.uarfcn, self.tuning.freq) {
            (Some(uarfcn), _) => Some(Channel::numbered(uarfcn, Link::Downlink)?),
            (None, Some(hz)) => Channel::nearest(hz, Link::Downlink),
            (None, None) if link == Link::Downlink => heard,
            (None, None) => heard.and_then(Channel::paired),
        };
        if let Some(uplink) = downlink.filter(|own| own.link() == Link::Uplink) {
            let own = uplink
                .paired()
                .map_or(String::new(), |own| format!("; did you mean {}?", own.uarfcn()));
            bail!(
                "--uarfcn is {}, which is an uplink, but must be the downlink's{own}",
                uplink.uarfcn()
            );
        }
        Ok(downlink
            .and_then(|downlink| Some(Carriers { downlink, uplink_hz: downlink.paired()?.hz() })))
    }
}

impl Streams {
    /// Runs `station` to the end of the input. `follow` is called after it has heard each piece.
    /// Gives the samples that it sent, if no output was named, and hints of damage to the input.
    pub fn run<S: Station>(
        mut self,
        station: &mut S,
        control: &Control,
        mut follow: impl FnMut(&mut S, &[Complex32]),
    ) -> Result<(Vec<Complex32>, Vec<String>)> {
        let (progress, mut sent) =
            (control.progress("running", self.info.length), Block::default());
        pump(&mut *self.input.source, control, |block| {
            sent.reset(1);
            sent.antennas[0].resize(block.len(), Complex32::ZERO);
            for (heard, sent) in
                block.antennas[0].chunks(PIECE).zip(sent.antennas[0].chunks_mut(PIECE))
            {
                if !station.is_done() {
                    station.receive(heard);
                    station.transmit(sent);
                    follow(station, heard);
                }
            }
            progress.advance(block.len() as u64);
            self.writer.write(&sent)
        })?;
        self.writer.finish()?;
        if self.writer.clipped() > 0 {
            tracing::warn!("{} samples were clipped; lower --level", self.writer.clipped());
        }
        Ok((self.writer.into_samples(), self.input.damage.hints()))
    }
}
