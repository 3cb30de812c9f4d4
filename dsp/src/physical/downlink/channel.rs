//! The description of one channel of a cell.

use super::formats::{DpchFormat, SccpchFormat};
use super::indicators::{Indications, Paging, Status};
use crate::InvalidValue;
use crate::codes::{Modulation, SecondaryCode, SpreadingFactor};
use crate::error::ranged;
use crate::pattern::Pattern;
use crate::physical::GapPattern;
use crate::physical::hspa::{EControl, HsDsch};
use crate::transport::hspa::HsPdschs;
use crate::transport::{Cctrch, DchRate, Positions, Tfci, TfciSequence};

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
}
