//! `wcdma access`.

use super::on_radio::{OnRadio, RadioRun};
use super::options::{StationOptions, checked};
use crate::{Control, Result, quantity};
use serde::Serialize;
use std::hash::{BuildHasher, RandomState};
use wcdma_dsp::band::Link;
use wcdma_dsp::broadcast::Plmn;
use wcdma_dsp::codes::PrimaryCode;
use wcdma_dsp::physical::downlink::Answer;
use wcdma_dsp::station::{
    AllowedNetwork, Calibration, Outcome, PreambleKind, Ue, UeConfig, UeReport,
};
use wcdma_dsp::units::{SampleRate, round};
use wcdma_dsp::{Complex32, bits};

/// The seconds within which a radio must have found a cell and read its broadcast, unless `--duration`
/// says otherwise: several times the 1.28 s in which a network repeats it.
const SEARCH_SECONDS: f64 = 10.0;

const EXAMPLES: &str = "\
Examples:
  wcdma access --device uhd,type=b200 --uarfcn 10700 --gain 50 --radio-delay 95
  wcdma access downlink.sigmf-meta -o uplink.sigmf-meta --data 08448d159e0004020108c0
  wcdma access downlink.cs16 --rate 7.68M --uarfcn 10700 -o uplink.cs16 --attempts 4";

/// Be a UE: find the cell, and make a random access to it
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Its downlink and its uplink.
    #[command(flatten)]
    pub streams: StationOptions,
    /// One transport block, padded with zeros to the cell's smallest size that holds it
    #[arg(long, value_name = "HEX")]
    pub data: Option<String>,
    /// Take the cell with this scrambling code [default: the strongest]
    #[arg(long, value_name = "N", value_parser = checked::<PrimaryCode>)]
    pub primary_code: Option<PrimaryCode>,
    /// Send only to this network, as in 001-01 [default: on a radio, a test network]
    #[arg(long, value_name = "MCC-MNC")]
    pub plmn: Option<Plmn>,
    /// Ramping cycles, at most what the cell allows [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=32))]
    pub attempts: Option<u8>,
    /// The first preamble against full scale [default: so that the whole ramp fits, from -60 up]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels, conflicts_with = "rx_calibration")]
    pub level: Option<f64>,
    /// The power at the antenna that is received as full scale; sets the power by the open loop
    #[arg(long, value_name = "DBM", value_parser = quantity::decibels, requires = "tx_calibration")]
    pub rx_calibration: Option<f64>,
    /// The power at the antenna when full scale is sent
    #[arg(long, value_name = "DBM", value_parser = quantity::decibels, requires = "rx_calibration")]
    pub tx_calibration: Option<f64>,
    /// Follow each preamble with its message, and read the AICH afterwards: for a slow radio
    #[arg(long)]
    pub read_aich_late: bool,
    /// Seed of the access slots and the signatures [default: 0; random on a radio]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

/// One random access.
#[derive(Debug, Serialize)]
pub struct Access {
    /// Whether it was acknowledged, and its message sent.
    pub pass: bool,
    /// `ack`, `nack` or `none`, or why it did not come to that.
    pub result: String,
    /// That of the cell, if one was found.
    pub primary_code: Option<u16>,
    /// Its network, once that was read.
    pub plmn: Option<String>,
    /// Where its carrier lay.
    pub freq_offset_hz: Option<f64>,
    /// By how much its chips came faster than the samples' own.
    pub clock_error_ppm: Option<f64>,
    /// The power of its P-CPICH.
    pub rscp_dbfs: Option<f64>,
    /// In order.
    pub preambles: Vec<Preamble>,
    /// The last, if one was sent whole.
    pub message: Option<Message>,
    /// The blocks of the FACH in the half second after it.
    pub fach: Vec<FachBlock>,
    /// How the radio did, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio: Option<RadioRun>,
    /// Damage to the recording, or a wrong level.
    pub hints: Vec<String>,
    /// The uplink itself, if no output was named.
    #[serde(skip)]
    pub iq: Vec<Complex32>,
}

/// A preamble, and its answer.
#[derive(Debug, Serialize)]
pub struct Preamble {
    /// `rach`; on a CPCH, `access` or `cd`.
    pub kind: &'static str,
    /// Where its first chip peaks.
    pub start_sample: f64,
    /// The frame in which its indicator starts.
    pub sfn: u16,
    /// 0 to 14.
    pub access_slot: u8,
    /// 0 to 15.
    pub signature: u8,
    /// Against the first preamble.
    pub power_db: f64,
    /// Against full scale.
    pub power_dbfs: f64,
    /// At the antenna, with a calibration.
    pub power_dbm: Option<f64>,
    /// `ack`, `nack` or `none`.
    pub aich: &'static str,
}

/// The message.
#[derive(Debug, Serialize)]
pub struct Message {
    /// Where its first chip peaks.
    pub start_sample: f64,
    /// Its length.
    pub duration_ms: f64,
    /// Its format.
    pub tfci: u16,
    /// That of its data part.
    pub spreading_factor: usize,
    /// That of both parts, against the first preamble.
    pub power_db: f64,
    /// Its block.
    pub hex: String,
}

/// A transport block of the FACH.
#[derive(Debug, Serialize)]
pub struct FachBlock {
    /// The frame in which it began.
    pub sfn: u16,
    /// Whether it passed its CRC.
    pub crc_ok: bool,
    /// Its bits.
    pub hex: String,
}

/// Runs a UE on the downlink, and writes its uplink.
pub fn run(options: &Options, control: &Control) -> Result<Access> {
    let mut config = options.config()?;
    if options.streams.is_radio() {
        return run_on_radio(options, config, control);
    }
    let streams = options.streams.open(Link::Downlink, &[], control)?;
    config.downlink = streams.carriers.map(|carriers| carriers.downlink);
    config.carrier_ratio = streams.carriers.map_or(1.0, |own| own.uplink_hz / own.downlink.hz());
    let rate = streams.info.rate;
    let mut ue = Ue::new(config, rate, 0)?;
    let (iq, hints) = streams.run(&mut ue, control, |_, _| {})?;
    Ok(Access { iq, hints, ..Access::of(ue.report(), rate, options.tx_calibration) })
}

fn run_on_radio(options: &Options, mut config: UeConfig, control: &Control) -> Result<Access> {
    let mut radio = OnRadio::start(&options.streams, Link::Downlink, control)?;
    let (rate, carriers) = (radio.rate, radio.carriers);
    config.network = options.plmn.map_or(AllowedNetwork::Test, AllowedNetwork::Only);
    // Two UEs that are started together must not collide again and again.
    config.seed = options.seed.unwrap_or_else(|| RandomState::new().hash_one(()));
    config.downlink = Some(carriers.downlink);
    config.carrier_ratio = carriers.uplink_hz / carriers.downlink.hz();
    let mut ue = radio.station(
        |lead| Ue::new(config.clone(), rate, lead),
        |ue| options.read_aich_late || ue.answers_in_time(),
        "to act on the AICH; with --read-aich-late each preamble is followed by its message, and \
         the AICH is read afterwards",
    )?;
    let _progress = control.progress("accessing", None);
    let (run, hints) = radio.run(&mut ue, |ue, _, seconds| {
        let has_begun = !ue.report().preambles.is_empty();
        Ok(options
            .streams
            .duration
            .map_or(has_begun || seconds < SEARCH_SECONDS, |end| seconds < end))
    });
    let mut access = Access::of(ue.report(), rate, options.tx_calibration);
    // What the UE made may not have reached the air.
    if let Some(cause) = &run.stopped_by {
        (access.pass, access.result) = (false, cause.clone());
    }
    Ok(Access { radio: Some(run), hints, ..access })
}

impl Options {
    fn config(&self) -> Result<UeConfig> {
        let mut config = UeConfig::default();
        let block = self.data.as_deref().map(bits::from_hex).transpose();
        config.block = block.map_err(|error| error.named("a digit of --data"))?.unwrap_or_default();
        config.network = self.plmn.map_or(AllowedNetwork::Any, AllowedNetwork::Only);
        let calibration = self.rx_calibration.zip(self.tx_calibration);
        config.calibration = calibration
            .map(|(receive_dbm, transmit_dbm)| Calibration { receive_dbm, transmit_dbm });
        (config.primary_code, config.attempts) =
            (self.primary_code, self.attempts.unwrap_or(1).into());
        (config.first_preamble_dbfs, config.reads_aich_late) = (self.level, self.read_aich_late);
        config.seed = self.seed.unwrap_or(0);
        config.check()?;
        Ok(config)
    }
}

impl Access {
    /// A UE's full scale is `transmit_dbm`, if that is known.
    pub(crate) fn of(report: &UeReport, rate: SampleRate, transmit_dbm: Option<f64>) -> Self {
        let (cell, sample) = (report.cell.as_ref(), |chips: f64| round(chips * rate.per_chip(), 2));
        let relative = |dbfs: f64| {
            round(dbfs - report.preambles.first().map_or(0.0, |first| first.power_dbfs), 2)
        };
        let preambles = report.preambles.iter().map(|sent| Preamble {
            kind: match sent.kind {
                PreambleKind::Rach => "rach",
                PreambleKind::Access => "access",
                PreambleKind::CollisionDetection => "cd",
            },
            start_sample: sample(sent.start_chips),
            sfn: sent.slot.sfn().get(),
            access_slot: sent.slot.number(),
            signature: sent.signature.get(),
            power_db: relative(sent.power_dbfs),
            power_dbfs: round(sent.power_dbfs, 2),
            power_dbm: transmit_dbm.map(|dbm| round(dbm + sent.power_dbfs, 2)),
            aich: answer_name(sent.answer),
        });
        let fach = report.fach.iter().map(|own| FachBlock {
            sfn: own.sfn.get(),
            crc_ok: own.block.crc_ok,
            hex: bits::to_hex(&own.block.bits),
        });
        Self {
            pass: report.outcome == Some(Outcome::Acknowledged),
            result: result(report),
            primary_code: cell.map(|cell| cell.primary_code.get()),
            plmn: cell.and_then(|cell| cell.information.plmn).map(|plmn| plmn.to_string()),
            freq_offset_hz: cell.map(|cell| round(cell.freq_offset_hz, 1)),
            clock_error_ppm: cell.map(|cell| round(cell.clock_error_ppm, 2)),
            rscp_dbfs: cell.map(|cell| round(cell.rscp_dbfs, 2)),
            preambles: preambles.collect(),
            message: report.message.as_ref().map(|sent| Message {
                start_sample: sample(sent.start_chips),
                duration_ms: 10.0 * sent.frames as f64,
                tfci: sent.tfci.get(),
                spreading_factor: sent.spreading_factor.chips(),
                power_db: relative(sent.power_dbfs),
                hex: bits::to_hex(&sent.bits),
            }),
            fach: fach.collect(),
            radio: None,
            hints: Vec::new(),
            iq: Vec::new(),
        }
    }
}

/// The word for what an indicator said.
pub(super) fn answer_name(answer: Option<Answer>) -> &'static str {
    match answer {
        None => "none",
        Some(Answer::Refuse) => "nack",
        Some(_) => "ack",
    }
}

fn result(report: &UeReport) -> String {
    let (Some(cell), None) = (&report.cell, &report.outcome) else {
        return match &report.outcome {
            None => "no cell was found".into(),
            Some(Outcome::Acknowledged) => "ack".into(),
            Some(Outcome::Refused) => "nack".into(),
            Some(Outcome::Unanswered) => "none".into(),
            Some(Outcome::OtherNetwork(plmn)) => {
                format!("the cell is of the network {plmn}, which --plmn does not name")
            }
            Some(other) => other.to_string(),
        };
    };
    let own = &cell.information;
    let parts = [
        own.plmn.is_some(),
        own.selection.is_some(),
        own.common_channels.is_some(),
        own.uplink_load.is_some(),
    ];
    let missing =
        ["the MIB", "SIB 3", "SIB 5", "SIB 7"].into_iter().zip(parts).filter(|part| !part.1);
    let missing: Vec<_> = missing.map(|part| part.0).collect();
    match report.preambles.last() {
        None if !missing.is_empty() => {
            format!("time ran out before it had read {}", missing.join(", "))
        }
        None => "time ran out before its first preamble".into(),
        Some(last) if last.answer == Some(Answer::Acknowledge) => {
            "time ran out within its message".into()
        }
        Some(last) => answer_name(last.answer).into(),
    }
}
