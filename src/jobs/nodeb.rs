//! `wcdma nodeb`.

use super::access::answer_name;
use super::on_radio::{OnRadio, RadioRun};
use super::options::{Overrides, StationOptions, max_offset};
use crate::profile::Definition;
use crate::radio::wire;
use crate::stream::{Block, Sink, Source};
use crate::{Control, Error, Event, Result, quantity};
use anyhow::Context;
use serde::Serialize;
use wcdma_dsp::band::Link;
use wcdma_dsp::physical::downlink::PccpchContent;
use wcdma_dsp::rx::uplink::ReceivedAccess;
use wcdma_dsp::station::{
    HeardPreamble, MessageReader, Network, NodeB, NodeBConfig, NodeBEvent, PowerControl, Reply,
};
use wcdma_dsp::units::{SampleRate, power_to_db, round};
use wcdma_dsp::{Complex32, bits};

/// The preambles that are listed: 20 MB of them, or two minutes of one in every access slot.
const MAX_ACCESSES: usize = 100_000;
/// Two detections of one signature within so many chips are of one preamble.
const SAME_PREAMBLE_CHIPS: f64 = 128.0;
/// The most preambles that can come while one message does: 16 in each of 22 access slots.
const MAX_OVERTAKING: usize = 352;
/// The pieces that may wait to have their messages decoded: a quarter of a second of a B2xx's.
const WAITING_PIECES: usize = 1024;

const EXAMPLES: &str = "\
Examples:
  wcdma nodeb nodeb --device uhd,type=b200 --uarfcn 10700 --gain 50 --radio-delay 95
  wcdma nodeb nodeb uplink.sigmf-meta -o downlink.sigmf-meta
  wcdma nodeb mine.toml uplink.cs16 --rate 7.68M -o downlink.cs16 --ignore-below -40";

/// Be a test cell that answers random accesses, and reports them
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file with one cell that has a RACH, or a built-in name such as nodeb
    pub profile: Definition,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// Its uplink and its downlink.
    #[command(flatten)]
    pub streams: StationOptions,
    /// Give every preamble a negative answer
    #[arg(long)]
    pub refuse: bool,
    /// Do not answer preambles that are weaker than this, to see a UE ramp
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    pub ignore_below: Option<f64>,
    /// Mean power against full scale, with every channel on [default: -14]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    pub level: Option<f64>,
    /// How far off an uplink's carrier may be, up to 45k [default: 5k]
    #[arg(long, value_name = "HZ", value_parser = max_offset)]
    pub max_offset: Option<f64>,
    /// How late in its access slot a preamble may start, up to 2208 [default: 288]
    #[arg(long, value_name = "CHIPS", value_parser = clap::value_parser!(u16).range(0..=2208))]
    pub max_delay: Option<u16>,
}

/// What a cell heard while it was on.
#[derive(Debug, Serialize)]
pub struct Service {
    /// Its scrambling code.
    pub primary_code: u16,
    /// One for each preamble, in order.
    pub accesses: Vec<Access>,
    /// The preambles after the first 100,000, which are answered but not listed.
    pub unlisted: u64,
    /// How the radio did, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio: Option<RadioRun>,
    /// Damage to the recording, or a wrong level.
    pub hints: Vec<String>,
    /// The downlink itself, if no output was named.
    #[serde(skip)]
    pub iq: Vec<Complex32>,
    #[serde(skip)]
    rate: SampleRate,
}

/// A preamble, its answer, and the message that followed.
#[derive(Debug, Serialize)]
pub struct Access {
    /// 0 to 15.
    pub signature: u8,
    /// Where its first chip peaks.
    pub start_sample: f64,
    /// The frame in which its indicator starts.
    pub sfn: u16,
    /// 0 to 14.
    pub access_slot: u8,
    /// By how much it followed the start of that slot: the round trip, and the UE's timing error.
    pub delay_chips: f64,
    /// That of its strongest path.
    pub power_dbfs: f64,
    /// The same over all else.
    pub ecn0_db: f64,
    /// Where its carrier lay.
    pub freq_offset_hz: f64,
    /// `ack`, `nack` or `none`.
    pub aich: &'static str,
    /// Why there was none.
    pub reason: Option<&'static str>,
    /// None if none followed.
    pub message: Option<Message>,
}

/// A message of the PRACH.
#[derive(Debug, Serialize)]
pub struct Message {
    /// Where its first chip peaks.
    pub start_sample: f64,
    /// Its format.
    pub tfci: u16,
    /// That of its data part.
    pub spreading_factor: usize,
    /// Whether it has blocks, and each passed its CRC.
    pub crc_ok: bool,
    /// Its blocks, one after another.
    pub hex: String,
}

/// Runs the profile's cell on the uplink, and writes its downlink.
pub fn run(options: &Options, control: &Control) -> Result<Service> {
    let profile = options.profile.load(&options.overrides.set)?;
    let cell = profile.answering_cell().with_context(|| profile.name.clone())?;
    let (network, config) = (Network::new(cell, PowerControl::default())?, options.config());
    if options.streams.is_radio() {
        return match cell.config().pccpch {
            PccpchContent::Broadcast(plmn, _) if !plmn.is_test_network() => {
                Err(Error::Invalid(format!(
                    "{}: plmn is {plmn}, but on a radio must be a test network, with MCC 001 or 999",
                    profile.name
                )))
            }
            _ => run_on_radio(options, &network, cell.config().primary_code.get(), control),
        };
    }
    let streams = options.streams.open(Link::Uplink, &profile.files, control)?;
    let rate = streams.info.rate;
    let (mut nodeb, mut reader) =
        (NodeB::new(&network, &config, rate, 0)?, MessageReader::new(&network, &config, rate)?);
    let (mut service, mut read) =
        (Service::new(cell.config().primary_code.get(), rate), Vec::new());
    let (iq, hints) = streams.run(&mut nodeb, control, |nodeb, samples| {
        nodeb.events().for_each(|event| service.take_event(event));
        reader.process(&[samples], &mut read);
        read.drain(..).for_each(|access| service.take_message(access));
    })?;
    reader.finish(&mut read);
    read.into_iter().for_each(|access| service.take_message(access));
    Ok(Service { iq, hints, ..service })
}

/// Messages are decoded on a second thread, since that would hold up the downlink.
fn run_on_radio(
    options: &Options,
    network: &Network,
    code: u16,
    control: &Control,
) -> Result<Service> {
    let mut radio = OnRadio::start(&options.streams, Link::Uplink, control)?;
    let (rate, config, duration) = (radio.rate, options.config(), options.streams.duration);
    let build = |lead| NodeB::new(network, &config, rate, lead);
    let too_slow = "to answer a preamble in time; aich_timing = 1 leaves 1.33 ms more than 0 does";
    let mut nodeb = radio.station(build, NodeB::answers_in_time, too_slow)?;
    let (reader, mut service) =
        (MessageReader::new(network, &config, rate)?, Service::new(code, rate));
    let (mut sink, source) = wire(rate, 1, WAITING_PIECES, &Control::default());
    let ((tell, read), mut block) = (crossbeam_channel::unbounded(), Block::default());
    let (mut run, hints) = std::thread::scope(|scope| {
        scope.spawn(|| read_messages(reader, source, control, |access| drop(tell.send(access))));
        let ended = radio.run(&mut nodeb, |nodeb, samples, seconds| {
            nodeb.events().for_each(|event| service.take_event(event));
            read.try_iter().for_each(|access| service.take_message(access));
            block.reset(1);
            block.antennas[0].extend_from_slice(samples);
            sink.write(&block).map(|()| duration.is_none_or(|end| seconds < end))
        });
        drop(sink);
        ended
    });
    read.try_iter().for_each(|access| service.take_message(access));
    // Without a duration, Ctrl-C is how it ends.
    if duration.is_none() && matches!(run.fault, Some(Error::Interrupted)) {
        (run.fault, run.stopped_by) = (None, None);
    }
    Ok(Service { radio: Some(run), hints, ..service })
}

/// Gives each access of `source` to `take`, and tells of its message at once.
fn read_messages(
    mut reader: MessageReader,
    mut source: impl Source,
    control: &Control,
    take: impl Fn(ReceivedAccess),
) {
    let (mut block, mut read, mut goes_on) = (Block::default(), Vec::new(), true);
    while goes_on {
        goes_on = source.read(&mut block).unwrap_or(false);
        match goes_on {
            true => reader.process(&[&block.antennas[0]], &mut read),
            false => reader.finish(&mut read),
        }
        for access in read.drain(..) {
            for block in access.message.iter().flat_map(|message| &message.blocks) {
                let (signature, hex) = (access.preamble.signature, bits::to_hex(&block.bits));
                let crc = if block.crc_ok { "good" } else { "bad" };
                let _ = control.tell(Event::News(&format!(
                    "Signature {signature} sent a block with a {crc} CRC: {hex}"
                )));
            }
            take(access);
        }
    }
}

impl Options {
    fn config(&self) -> NodeBConfig {
        let mut config = NodeBConfig::default();
        (config.refuses, config.min_power_dbfs) = (self.refuse, self.ignore_below);
        config.max_delay_chips = self.max_delay.map_or(config.max_delay_chips, usize::from);
        config.level_dbfs = self.level.unwrap_or(config.level_dbfs);
        config.search.max_freq_offset_hz =
            self.max_offset.unwrap_or(config.search.max_freq_offset_hz);
        config
    }
}

impl Service {
    fn new(primary_code: u16, rate: SampleRate) -> Self {
        Self {
            primary_code,
            accesses: Vec::new(),
            unlisted: 0,
            radio: None,
            hints: Vec::new(),
            iq: Vec::new(),
            rate,
        }
    }

    fn take_event(&mut self, event: NodeBEvent) {
        let NodeBEvent::Preamble(HeardPreamble { preamble, slot, delay_chips, reply, .. }) = event
        else {
            return;
        };
        if self.accesses.len() == MAX_ACCESSES {
            return self.unlisted += 1;
        }
        let (answer, reason) = match reply {
            Reply::Sent(answer) => (Some(answer), None),
            Reply::TooWeak => (None, Some("too weak")),
            Reply::WrongSignature => (None, Some("signature not offered")),
            Reply::WrongSubChannel => (None, Some("sub-channel not offered")),
            _ => (None, Some("deadline missed")),
        };
        self.accesses.push(Access {
            signature: preamble.signature.get(),
            start_sample: round(preamble.start_chip * self.rate.per_chip(), 2),
            sfn: slot.sfn().get(),
            access_slot: slot.number(),
            delay_chips: round(delay_chips, 2),
            power_dbfs: round(power_to_db(preamble.power), 1),
            ecn0_db: round(preamble.ecn0_db, 1),
            freq_offset_hz: round(preamble.freq_offset_hz, 0),
            aich: answer_name(answer),
            reason,
            message: None,
        });
    }

    fn take_message(&mut self, ReceivedAccess { preamble, message, .. }: ReceivedAccess) {
        let per_chip = self.rate.per_chip();
        let is_its = |own: &&mut Access| {
            let apart = own.start_sample / per_chip - preamble.start_chip;
            own.signature == preamble.signature.get() && apart.abs() < SAME_PREAMBLE_CHIPS
        };
        let Some((access, message)) =
            self.accesses.iter_mut().rev().take(MAX_OVERTAKING).find(is_its).zip(message)
        else {
            return;
        };
        access.message = Some(Message {
            start_sample: round(message.start_chip * per_chip, 2),
            tfci: message.tfcis.first().map_or(0, |tfci| tfci.get()),
            spreading_factor: message.spreading_factors.first().map_or(0, |factor| factor.chips()),
            crc_ok: !message.blocks.is_empty() && message.blocks.iter().all(|block| block.crc_ok),
            hex: bits::to_hex(&Vec::from_iter(
                message.blocks.into_iter().flat_map(|block| block.bits),
            )),
        });
    }
}
