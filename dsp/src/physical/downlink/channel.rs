//! The description of one channel of a cell, and the rules that it must keep on its own.

use super::formats::{DpchFormat, Fields, SccpchFormat};
use super::indicators::{Answer, Indications, Paging, Status};
use crate::InvalidValue;
use crate::codes::{Modulation, Ovsf, SecondaryCode, SpreadingFactor};
use crate::error::ranged;
use crate::pattern::Pattern;
use crate::physical::GapPattern;
use crate::physical::hspa::{EControl, HsDsch};
use crate::transport::hspa::HsPdschs;
use crate::transport::{Cctrch, DchRate, Positions, Tfci, TfciSequence};

/// The most frames in a PDSCH's cycle of codes.
const MAX_FRAMES: usize = 64;

ranged! {
    /// By how many times 256 chips a channel's frames follow the P-CCPCH's (TS 25.211 7.1).
    FrameOffset(u8), "the timing offset", 0..=149
}

impl FrameOffset {
    /// In chips.
    pub const fn chips(self) -> usize {
        256 * self.0 as usize
    }
}

/// A channelisation code that a channel asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CodeRequest {
    /// Its spreading factor.
    pub factor: SpreadingFactor,
    /// Its number; without one, the cell picks a free code.
    pub number: Option<usize>,
    /// The scrambling code over it; the primary by default.
    pub scrambling: SecondaryCode,
}

impl CodeRequest {
    /// Any free code of `factor` under the primary scrambling code.
    pub fn any(factor: SpreadingFactor) -> Self {
        Self { factor, number: None, scrambling: SecondaryCode::MIN }
    }
}

/// How a compressed frame makes room for its gap (TS 25.212 4.4.3, TS 25.213 5.2.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CompressionMethod {
    /// Half the spreading factor, on the code above the usual one.
    #[default]
    ParentCode,
    /// Half the spreading factor, under the left or the right alternative scrambling code.
    AlternativeCode,
    /// Fewer bits on the usual code, as puncturing and higher-layer scheduling have it.
    FewerBits,
}

/// The gaps of a DPCH, counted in its own frames, and how they are made.
pub type Compression = (GapPattern, CompressionMethod);

/// By how much the control fields are stronger than the data fields: 0 to 6 dB (TS 25.214 5.2.1.1).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PowerOffsets {
    /// PO1.
    pub tfci_db: f64,
    /// PO2.
    pub tpc_db: f64,
    /// PO3.
    pub pilot_db: f64,
}

/// The kind of a channel, with what only that kind has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// A dedicated channel (TS 25.211 5.3.2).
    Dpch {
        /// Its slot format.
        format: DpchFormat,
        /// What a TFCI field holds. From format 12 on it may be left off.
        tfci: Option<Tfci>,
        /// One command for each slot that is sent.
        tpc: Pattern,
        /// Its compressed frames.
        compressed: Option<Compression>,
    },
    /// A secondary common control channel (5.3.3.4).
    Sccpch {
        /// Its slot format.
        format: SccpchFormat,
        /// What a TFCI field holds. From format 8 on it may be left off.
        tfci: Option<Tfci>,
    },
    /// A shared channel, which carries data alone (5.3.3.6).
    Pdsch,
    /// A secondary pilot (5.3.3.1.2).
    Scpich,
    /// Paging indicators (5.3.3.10).
    Pich(Paging),
    /// Answers to PRACH preambles (5.3.3.7).
    Aich(Indications),
    /// Answers to PCPCH access preambles (5.3.3.8).
    ApAich(Indications),
    /// Answers to collision detection preambles (5.3.3.9).
    CdCaIch(Indications),
    /// The status of the PCPCHs, in the silent part of an AP-AICH (5.3.3.11).
    Csich(Status),
    /// An HS-DSCH on its HS-PDSCHs, with its HS-SCCH (5.3.3.12, 5.3.3.13). The channel's level is
    /// that of all its codes together.
    HsDsch {
        /// Its blocks and their schedule.
        channel: Box<HsDsch>,
        /// The number of the HS-SCCH's code; without one, the cell picks a free code.
        scch_code: Option<usize>,
        /// The HS-SCCH's level.
        scch_db: f64,
    },
    /// An HS-SCCH that carries uncoded data, as in a test model.
    HsScch,
    /// An HS-PDSCH whose uncoded data begin anew in each frame, as in a test model.
    HsPdsch(Modulation),
    /// An E-AGCH, an E-HICH or an E-RGCH. The channel's offset is that of the UE's DPCH.
    EControl(EControl),
}

impl Kind {
    /// The HS-DSCH that it is, if it is one.
    pub fn hs_dsch(&self) -> Option<&HsDsch> {
        if let Self::HsDsch { channel, .. } = self { Some(channel) } else { None }
    }

    /// The spreading factor that the kind or its slot format fixes.
    pub fn spreading_factor(&self) -> Option<SpreadingFactor> {
        match self {
            Self::Dpch { format, .. } => Some(format.spreading_factor()),
            Self::Sccpch { format, .. } => Some(format.spreading_factor()),
            Self::Pdsch => None,
            Self::HsDsch { .. } | Self::HsPdsch(_) => Some(HsPdschs::FACTOR),
            Self::HsScch => Some(SpreadingFactor::of(128)),
            Self::EControl(control) => Some(control.spreading_factor()),
            _ => Some(SpreadingFactor::SF256),
        }
    }
}

/// A channel that a cell sends beside its SCH, P-CPICH and P-CCPCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// What messages and results call it.
    pub name: String,
    /// Its kind.
    pub kind: Kind,
    /// The power of each code, or of each indicator, while it is on; -16 dB by default.
    pub power_db: f64,
    /// For each frame in turn, the codes sent side by side. Only a PDSCH has more than one frame,
    /// and only it and a DPCH have more than one code.
    pub codes: Vec<Vec<CodeRequest>>,
    /// Only a DPCH, an S-CCPCH and a PICH have one. The default is 0, but a PICH's suits an
    /// S-CCPCH at 0.
    pub offset: FrameOffset,
    /// What its data fields or its transport blocks carry; PN9 by default.
    pub data: Pattern,
    /// The transport channels of a DPCH, an S-CCPCH or a PDSCH. Without them the data are uncoded.
    pub transport: Option<(Cctrch, Positions)>,
    /// The TFCI of each frame, whether a field sends it or not. Without it all have that of the kind,
    /// or else the largest combination.
    pub tfci: Option<TfciSequence>,
    /// Those of a DPCH or an S-CCPCH; none by default.
    pub power_offsets: PowerOffsets,
    /// Whether the data and the commands begin anew in each frame, as in a test model.
    pub restarts: bool,
    /// Whether it takes part if the cell has transmit diversity, as it does by default.
    pub sttd: bool,
}

impl Channel {
    /// The most codes side by side in one channel.
    pub const MAX_CODES: usize = 16;

    /// A channel with any one free code; a PDSCH's has spreading factor 16.
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        let factor = kind.spreading_factor().unwrap_or(SpreadingFactor::of(16));
        Self {
            name: name.into(),
            power_db: -16.0,
            codes: vec![vec![CodeRequest::any(factor)]],
            offset: FrameOffset(if matches!(kind, Kind::Pich(_)) { 120 } else { 0 }),
            data: Pattern::pn9(),
            transport: None,
            tfci: None,
            power_offsets: PowerOffsets::default(),
            restarts: false,
            sttd: true,
            kind,
        }
    }

    /// A reference channel of TS 25.101 A.3, on any free code.
    pub fn reference(name: impl Into<String>, rate: DchRate) -> Self {
        let cctrch = rate.downlink();
        let (format, tfci) = (DpchFormat::of_reference(rate), Some(cctrch.largest()));
        let kind = Kind::Dpch { format, tfci, tpc: Pattern::alternating(), compressed: None };
        Self { transport: Some((cctrch, Positions::Fixed)), ..Self::new(name, kind) }
    }

    /// An HS-DSCH at -3 dB on any free codes, with its HS-SCCH at -10 dB.
    pub fn hs_dsch(name: impl Into<String>, channel: HsDsch) -> Self {
        let codes = vec![vec![CodeRequest::any(HsPdschs::FACTOR); channel.config().codes]];
        let kind = Kind::HsDsch { channel: channel.into(), scch_code: None, scch_db: -10.0 };
        Self { power_db: -3.0, codes, ..Self::new(name, kind) }
    }

    /// The HS-SCCH of an HS-DSCH, as a channel of its own.
    pub(super) fn hs_scch(&self) -> Option<Self> {
        let Kind::HsDsch { scch_code, scch_db, .. } = self.kind else { return None };
        let mut channel = Self::new(format!("the HS-SCCH of {}", self.name), Kind::HsScch);
        channel.codes[0][0].number = scch_code;
        Some(Self { power_db: scch_db, sttd: self.sttd, ..channel })
    }

    /// The codes of an HS-DSCH, once they are all named.
    pub(super) fn hs_pdschs(&self) -> Result<HsPdschs, InvalidValue> {
        let numbers: Vec<_> = self.codes[0].iter().filter_map(|code| code.number).collect();
        let first = numbers.first().copied().unwrap_or(1);
        if !numbers.is_empty() && !numbers.iter().copied().eq(first..first + self.codes[0].len()) {
            let rule =
                "successive numbers, which is all that an HS-SCCH can signal (TS 25.212 4.6.2.3)";
            return Err(InvalidValue::new("the code", format_args!("{numbers:?}"), rule));
        }
        HsPdschs::new(first, self.codes[0].len())
    }

    /// The TFCI of each frame.
    pub fn tfci_sequence(&self) -> TfciSequence {
        let own = match self.kind {
            Kind::Dpch { tfci, .. } | Kind::Sccpch { tfci, .. } => tfci,
            _ => None,
        };
        let largest = self.transport.as_ref().map(|(set, _)| set.largest());
        self.tfci.clone().unwrap_or(own.or(largest).unwrap_or_default().into())
    }

    pub(super) fn check(&self) -> Result<(), InvalidValue> {
        let PowerOffsets { tfci_db, tpc_db, pilot_db } = self.power_offsets;
        for (field, db) in [("TFCI", tfci_db), ("TPC", tpc_db), ("pilot", pilot_db)] {
            InvalidValue::check(&format!("the {field} offset in dB"), db, 0.0..=6.0)?;
        }
        if self.transport.is_some() {
            if !matches!(self.kind, Kind::Dpch { .. } | Kind::Sccpch { .. } | Kind::Pdsch) {
                let allowed = "a DPCH, an S-CCPCH or a PDSCH, to carry transport channels";
                return Err(InvalidValue::new("the kind", "another", allowed));
            }
            let size =
                |frame: &Vec<CodeRequest>| (frame.len(), frame.first().map(|code| code.factor));
            if self.codes.iter().any(|frame| size(frame) != size(&self.codes[0])) {
                let allowed = "the same in every frame of a PDSCH that carries transport channels";
                return Err(InvalidValue::new("the spreading factor", "changing", allowed));
            }
        }
        check_level("the power in dB", self.power_db)?;
        let (frames, codes, offset) = match self.kind {
            Kind::Dpch { .. } => (1, Self::MAX_CODES, FrameOffset::MAX),
            Kind::Pdsch => (MAX_FRAMES, Self::MAX_CODES, FrameOffset::MIN),
            Kind::HsDsch { .. } => (1, Self::MAX_CODES, FrameOffset::MIN),
            Kind::Sccpch { .. } | Kind::Pich(_) | Kind::EControl(_) => (1, 1, FrameOffset::MAX),
            _ => (1, 1, FrameOffset::MIN),
        };
        InvalidValue::check("the timing offset", self.offset, FrameOffset::MIN..=offset)?;
        InvalidValue::check("the number of frames with codes", self.codes.len(), 1..=frames)?;
        for frame in &self.codes {
            InvalidValue::check("the number of codes", frame.len(), 1..=codes)?;
            self.check_factors(frame)?;
        }
        self.check_scrambling()?;
        self.check_kind()
    }

    fn check_factors(&self, frame: &[CodeRequest]) -> Result<(), InvalidValue> {
        let factor = frame[0].factor;
        if let Some(other) = frame.iter().find(|code| code.factor != factor) {
            let value = format_args!("{factor} and {}", other.factor);
            let allowed = "the same for all the codes of one channel (TS 25.211 5.3.2)";
            return Err(InvalidValue::new("the spreading factor", value, allowed));
        }
        match self.kind.spreading_factor() {
            None => drop(SpreadingFactor::within(factor.chips() as i64, 4, 256)?),
            Some(fixed) if fixed == factor => {}
            Some(fixed) => {
                let allowed = format_args!("{fixed} for this kind of channel and slot format");
                return Err(InvalidValue::new("the spreading factor", factor, allowed));
            }
        }
        let mut numbers = frame.iter().filter_map(|code| code.number);
        numbers.try_for_each(|number| Ovsf::new(factor, number).map(drop))
    }

    fn check_scrambling(&self) -> Result<(), InvalidValue> {
        let mut codes: Vec<_> = self.codes.iter().flatten().map(|c| c.scrambling.get()).collect();
        codes.sort_unstable();
        codes.dedup();
        let allowed = match (&self.kind, &codes[..]) {
            (_, [0]) | (Kind::Dpch { .. }, [_] | [0, _]) => return Ok(()),
            (Kind::Sccpch { .. } | Kind::Scpich | Kind::Pdsch, [_]) => return Ok(()),
            (Kind::HsDsch { .. } | Kind::HsScch | Kind::HsPdsch(_) | Kind::EControl(_), _) => {
                "0, since HSPA channels under a secondary scrambling code are not built"
            }
            (Kind::Dpch { .. }, _) => "0 and at most one other code (TS 25.213 5.2.2)",
            (Kind::Pdsch, _) => "the same for all the codes of a PDSCH (TS 25.213 5.2.1)",
            _ => "0, since indicators have the primary scrambling code (TS 25.213 5.2.2)",
        };
        Err(InvalidValue::new("the secondary code", format_args!("{codes:?}"), allowed))
    }

    fn check_kind(&self) -> Result<(), InvalidValue> {
        match &self.kind {
            Kind::Dpch { format, tfci, compressed, .. } => {
                check_tfci(format.fields(), *tfci)?;
                let Some((_, method)) = compressed else { return Ok(()) };
                let lacking = if *method == CompressionMethod::FewerBits { 1 } else { 16 };
                let allowed = "one that this method can compress (TS 25.211 table 11)";
                match format.get() == lacking {
                    true => Err(InvalidValue::new("the slot format", format, allowed)),
                    false => Ok(()),
                }
            }
            Kind::Sccpch { format, tfci } => check_tfci(format.fields(), *tfci),
            Kind::Aich(answers) | Kind::ApAich(answers) => answers
                .check(|answer| !matches!(answer, Answer::Assign(_)), "to acknowledge or refuse"),
            Kind::CdCaIch(answers) => {
                answers.check(|answer| answer != Answer::Refuse, "to acknowledge or assign")
            }
            Kind::HsDsch { channel, scch_code, scch_db } => {
                check_level("the SCCH in dB", *scch_db)?;
                scch_code
                    .map(|code| InvalidValue::check("the SCCH code", code, 1..=127))
                    .transpose()?;
                let count = channel.config().codes;
                InvalidValue::check("the number of codes", self.codes[0].len(), count..=count)?;
                self.hs_pdschs().map(drop)
            }
            Kind::EControl(control) => control.check(),
            Kind::Pdsch | Kind::Scpich | Kind::Pich(_) | Kind::Csich(_) => Ok(()),
            Kind::HsScch | Kind::HsPdsch(_) => Ok(()),
        }
    }

    /// The first of the multicode rules of TS 25.213 v2.2.1 5.2.1 that a DPCH breaks. Release 99
    /// dropped these three.
    pub(super) fn warning(&self) -> Option<String> {
        let codes = self.codes[0].len();
        let factor = self.codes[0][0].factor.chips();
        let ksps = codes as f64 * 3840.0 / factor as f64;
        let (number, rule) = match ksps {
            _ if codes == 1 || !matches!(self.kind, Kind::Dpch { .. }) => return None,
            ..=120.0 => (1, "one code up to 120 ksps"),
            ..=480.0 if codes > 2 => (2, "at most two codes up to 480 ksps"),
            _ if ksps > 480.0 && factor > 16 => (3, "a spreading factor up to 16 beyond 480 ksps"),
            _ => return None,
        };
        Some(format!(
            "{} has {codes} codes of spreading factor {factor}, {ksps} ksps in all; multicode rule \
             {number} of the 1999 draft, which the release dropped, asks for {rule}",
            self.name
        ))
    }
}

pub(super) fn check_level(name: &str, db: f64) -> Result<(), InvalidValue> {
    InvalidValue::check(name, db, -80.0..=0.0).map(drop)
}

fn check_tfci(fields: Fields, tfci: Option<Tfci>) -> Result<(), InvalidValue> {
    if tfci.is_none() && fields.tfci == 2 {
        let allowed = "a number in this slot format; take the format that has no TFCI field";
        return Err(InvalidValue::new("the TFCI", "off", allowed));
    }
    Ok(())
}
