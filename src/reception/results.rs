//! What was found of a profile's sources.

use super::spool::Spool;
use serde::Serialize;
use wcdma_dsp::rx::HarqBlock;
use wcdma_dsp::transport::{Block, Cctrch};
use wcdma_dsp::verify::{Axis, Delivery, Errors, FeedbackCounts, Findings, HarqCounts, Verdict};
use wcdma_dsp::{Complex32, bits};

/// What was found, in the order of the profile.
#[derive(Debug, Serialize)]
pub struct Results {
    /// The cells.
    pub cells: Vec<CellResult>,
    /// The uplink DPCHs.
    pub dpch: Vec<DpchResult>,
    /// All PRACHs together.
    pub prach: AccessResults,
    /// All PCPCHs together.
    pub pcpch: AccessResults,
    /// The samples that were read.
    pub samples: u64,
    /// Times that samples were lost.
    pub gaps: u64,
}

impl Results {
    /// Those of each source.
    pub fn findings(&self) -> impl Iterator<Item = &Findings> {
        let cells = self.cells.iter().map(|cell| &cell.findings);
        let dedicated = self.dpch.iter().map(|dpch| &dpch.findings);
        cells.chain(dedicated).chain(&self.prach.findings).chain(&self.pcpch.findings)
    }

    /// On all that was received.
    pub fn verdict(&self) -> Verdict {
        let mut verdict = Verdict::of(self.findings().map(|findings| findings.evidence.clone()));
        if self.gaps > 0 {
            verdict
                .not_checked(format!("{} gap(s) at which the recording lost samples", self.gaps));
        }
        verdict
    }

    /// The sum over the sources.
    pub fn errors(&self) -> Errors {
        self.findings().map(|findings| findings.errors).sum()
    }

    /// Whether anything was found that gives the slot timing.
    pub fn has_timing(&self) -> bool {
        self.cells.iter().any(|cell| cell.found) || self.dpch.iter().any(|dpch| dpch.found)
    }

    /// The names of the sources that were not found.
    pub fn missing(&self) -> Vec<&str> {
        self.findings().filter(|of| !of.is_found).map(|of| of.evidence.subject()).collect()
    }
}

/// What came of a cell.
#[derive(Debug, Serialize)]
pub struct CellResult {
    /// As in `cell[0]`.
    pub name: String,
    /// 0 to 511.
    pub primary_code: u16,
    /// Whether its pilot showed.
    pub found: bool,
    /// The first frame boundary at which it was on.
    pub frame_start_sample: Option<f64>,
    /// Where its carrier lies, as a mean over the frames before any gap.
    pub freq_offset_hz: Option<f64>,
    /// The P-CPICH's share of the power, likewise.
    pub cpich_ecio_db: Option<f64>,
    /// The whole ones.
    pub frames: u64,
    /// The sum over the channels.
    #[serde(flatten)]
    pub errors: Errors,
    /// That of the first whole frame. This and the next two are read from the BCH.
    pub sfn: Option<u16>,
    /// As in `001-01`.
    pub plmn: Option<String>,
    /// 28 bits.
    pub cell_identity: Option<u32>,
    /// The P-CCPCH first.
    pub channels: Vec<ChannelResult>,
    /// Those of each channel, if they were asked for.
    #[serde(skip)]
    pub soft: Vec<Soft>,
    /// What the verdict rests on.
    #[serde(skip)]
    pub findings: Findings,
}

/// What came of one channel of a cell.
#[derive(Debug, Serialize)]
pub struct ChannelResult {
    /// As the profile calls it.
    pub name: String,
    /// Every code that it uses.
    pub codes: Vec<CodeEntry>,
    /// The whole ones.
    pub frames: u64,
    /// Its counts.
    #[serde(flatten)]
    pub errors: Errors,
    /// Every transport block, if it is coded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks: Option<Spool>,
    /// What the HARQ processes of an HS-DSCH have done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub harq: Option<HarqCounts>,
    /// What an E-AGCH, an E-HICH or an E-RGCH said in its first 64 TTIs, in a profile's words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub messages: Vec<String>,
}

/// What a receiver made of one channel: frame after frame, and in each one code after another.
#[derive(Clone, Debug, Default)]
pub struct Soft {
    /// Every despread symbol, weighted by the channel estimate. Those of an uplink are real.
    pub symbols: Vec<Complex32>,
    /// The soft bits of the data fields, before any decoding. Positive is 0.
    pub bits: Vec<f32>,
}

/// A channelisation code.
#[derive(Debug, Serialize)]
pub struct CodeEntry {
    /// The spreading factor.
    pub sf: usize,
    /// The number.
    pub code: usize,
}

/// What came of an uplink DPCH.
#[derive(Debug, Default, Serialize)]
pub struct DpchResult {
    /// As in `dpch[0]`.
    pub name: String,
    /// Its number.
    pub scrambling_code: u32,
    /// Whether a whole frame came.
    pub found: bool,
    /// Of the first whole frame.
    pub frame_start_sample: Option<f64>,
    /// Where its carrier lies. This and the next two are means over the frames.
    pub freq_offset_hz: Option<f64>,
    /// How fast its chip clock runs.
    pub clock_error_ppm: Option<f64>,
    /// Its power over all else within 3.84 MHz.
    pub snr_db: Option<f64>,
    /// The whole ones.
    pub frames: u64,
    /// Runs of frames without a break.
    pub bursts: u64,
    /// Its counts.
    #[serde(flatten)]
    pub errors: Errors,
    /// That of the last frame.
    pub tfci: Option<u16>,
    /// Those of the last frame.
    pub paths: Vec<PathEntry>,
    /// The first commands.
    pub tpc: String,
    /// What the HARQ processes of its E-DCH have done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub harq: Option<HarqCounts>,
    /// What its HS-DPCCH has said.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hs_dpcch: Option<FeedbackCounts>,
    /// Every transport block.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks: Option<Spool>,
    /// Every frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frame_list: Option<Spool>,
    /// Those of its DPDCHs, if they were asked for.
    #[serde(skip)]
    pub soft: Soft,
    /// What the verdict rests on.
    #[serde(skip)]
    pub findings: Findings,
}

/// One path of a multipath channel.
#[derive(Debug, Serialize)]
pub struct PathEntry {
    /// After the strongest.
    pub delay_chips: f64,
    /// Its share of the power.
    pub power_db: f64,
}

/// A transport block.
#[derive(Clone, Debug, Serialize)]
pub struct BlockEntry {
    /// The name of its transport channel.
    pub channel: String,
    /// Whether it passed its CRC.
    pub crc_ok: bool,
    /// Its bits.
    pub hex: String,
    /// Where its TTI began. Those of a message have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_sample: Option<f64>,
    /// How many transmissions were combined, on an HS-DSCH or an E-DCH.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transmissions: Option<usize>,
}

impl BlockEntry {
    pub(crate) fn new(block: &Block, transport: &Cctrch, start_sample: Option<f64>) -> Self {
        let channel = transport.channels()[block.channel].name().into();
        Self {
            channel,
            crc_ok: block.crc_ok,
            hex: bits::to_hex(&block.bits),
            start_sample,
            transmissions: None,
        }
    }

    pub(crate) fn of_harq(channel: &str, block: &HarqBlock, axis: Axis) -> Self {
        Self {
            channel: channel.into(),
            crc_ok: block.crc_ok,
            hex: bits::to_hex(&block.bits),
            start_sample: Some(axis.sample(block.start_chip)),
            transmissions: Some(block.transmissions),
        }
    }
}

/// The accesses that were received on all PRACHs, or on all PCPCHs.
#[derive(Debug, Default, Serialize)]
#[serde(transparent)]
pub struct AccessResults {
    /// Those that were detected.
    #[serde(skip)]
    pub preambles: u64,
    /// The first few, for a table.
    #[serde(skip)]
    pub first: Vec<AccessEntry>,
    /// Every one.
    pub all: Option<Spool>,
    /// For each source, what the verdict rests on.
    #[serde(skip)]
    pub findings: Vec<Findings>,
}

impl AccessResults {
    /// The accesses that are known to have been sent, and those of them that came back.
    pub fn delivery(&self) -> Delivery {
        let all = self.findings.iter().map(|findings| findings.transmissions);
        let received = all.clone().map(|count| count.sent - count.lost()).sum();
        Delivery { sent: all.map(|count| count.sent).sum(), received }
    }
}

/// A preamble, and what followed it.
#[derive(Debug, Serialize)]
pub struct AccessEntry {
    /// That of the preamble.
    pub scrambling_code: u16,
    /// Likewise.
    pub signature: u8,
    /// That of the collision detection preamble. Left out for a PRACH.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cd_signature: Option<Option<u8>>,
    /// Where the preamble starts.
    pub start_sample: f64,
    /// Where its carrier lies.
    pub freq_offset_hz: f64,
    /// That of its strongest path.
    pub power_dbfs: f64,
    /// That power over all the rest.
    pub ecn0_db: f64,
    /// None if none followed.
    pub message: Option<MessageEntry>,
}

/// The message of a PRACH or a PCPCH.
#[derive(Debug, Serialize)]
pub struct MessageEntry {
    /// Where it starts.
    pub start_sample: f64,
    /// Its counts.
    #[serde(flatten)]
    pub errors: Errors,
    /// Whether every block passed, if it is coded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crc_ok: Option<bool>,
    /// The data bits; of a coded channel, those of its blocks one after another.
    pub hex: String,
    /// One for each frame.
    pub spreading_factors: Vec<usize>,
    /// That of its first frame.
    pub tfci: u16,
    /// Its transport blocks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<BlockEntry>,
}
