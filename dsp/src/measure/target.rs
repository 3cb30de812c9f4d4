//! What is looked for in a capture, and what a profile says of it.

use crate::band::Link;
use crate::codes::{
    CodeOffset, Ovsf, PreambleCode, PreambleScrambling, PrimaryCode, Signature, UplinkCode,
    UplinkScrambling,
};
use crate::physical::GapPattern;
use crate::time::SLOT_CHIPS;
use crate::tx;
use crate::tx::{Burst, BurstKind, Source};
use crate::verify::{Property, Stated};
use std::fmt;

/// The transmitter to measure. Nothing else is measured in its place. It displays as in `cell 7`.
#[derive(Clone, Debug, Default)]
pub enum Target {
    /// The strongest cell, or an uplink with any long code.
    #[default]
    Any,
    /// The cell with this code.
    Cell(PrimaryCode),
    /// A UE.
    Uplink {
        /// The scrambling codes that its DPCH or its messages may have.
        codes: Vec<UplinkScrambling>,
        /// Those that its preambles may have.
        preambles: Vec<PreambleScrambling>,
    },
}

impl Target {
    /// Every uplink signal that code number `code` can scramble.
    pub fn uplink(code: UplinkCode) -> Self {
        let mut codes = vec![UplinkScrambling::long(code), UplinkScrambling::Short(code)];
        let mut preambles = Vec::new();
        if let Ok(preamble) = PreambleCode::try_from(i64::from(code.get())) {
            let offsets =
                [4096, 8192].into_iter().filter_map(|chips| CodeOffset::try_from(chips).ok());
            codes.extend(offsets.map(|offset| UplinkScrambling::Long(code, offset)));
            let access = PreambleScrambling::new(preamble);
            preambles.extend([access, access.with_offset(CodeOffset::AFTER_PREAMBLE)]);
        }
        Self::Uplink { codes, preambles }
    }

    /// The codes of `source`.
    pub fn of(source: &Source) -> Self {
        let uplink = |code, preambles| Self::Uplink { codes: vec![code], preambles };
        match source.signal() {
            tx::Signal::Dpch(dpch) => uplink(dpch.channel.config().scrambling, Vec::new()),
            tx::Signal::Prach(prach) => {
                let code = prach.channel.config().scrambling_code;
                let message = UplinkScrambling::Long(code.into(), CodeOffset::AFTER_PREAMBLE);
                uplink(message, vec![PreambleScrambling::new(code)])
            }
            tx::Signal::Pcpch(pcpch) => {
                let config = pcpch.channel.config();
                let access = PreambleScrambling::new(config.scrambling_code);
                uplink(config.message_scrambling, vec![access, config.cd_scrambling])
            }
            tx::Signal::Cell(cell) => Self::Cell(cell.config().primary_code),
        }
    }

    /// Its direction: the downlink, unless it is known to be a UE.
    pub fn link(&self) -> Link {
        if matches!(self, Self::Uplink { .. }) { Link::Uplink } else { Link::Downlink }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cell(code) => write!(f, "cell {}", code.get()),
            Self::Uplink { codes, .. } if !codes.is_empty() => {
                write!(f, "uplink on code {}", codes[0].code().get())
            }
            _ => f.write_str("signal"),
        }
    }
}

/// What was found, by its scrambling code. It displays as in `uplink, long code 7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A cell.
    Downlink(PrimaryCode),
    /// A DPCH or a message.
    Uplink(UplinkScrambling),
    /// Preambles that no message follows.
    Preambles(PreambleCode),
}

impl Signal {
    pub(super) fn uplink_code(self) -> Option<UplinkCode> {
        match self {
            Self::Downlink(_) => None,
            Self::Uplink(scrambling) => Some(scrambling.code()),
            Self::Preambles(code) => Some(code.into()),
        }
    }

    /// Its direction.
    pub fn link(self) -> Link {
        if matches!(self, Self::Downlink(_)) { Link::Downlink } else { Link::Uplink }
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Downlink(code) => write!(f, "downlink, primary code {}", code.get()),
            Self::Preambles(code) => write!(f, "uplink, preambles on code {}", code.get()),
            Self::Uplink(UplinkScrambling::Short(code)) => {
                write!(f, "uplink, short code {}", code.get())
            }
            Self::Uplink(UplinkScrambling::Long(code, offset)) if offset != CodeOffset::NONE => {
                write!(f, "uplink, long code {} from chip {}", code.get(), offset.chips())
            }
            Self::Uplink(long) => write!(f, "uplink, long code {}", long.code().get()),
        }
    }
}

/// When a source is on, and the codes that it must use beside its scrambling code.
#[derive(Clone, Debug)]
pub struct Expected {
    /// The slots of one transmission, unless it has no end.
    pub(super) slots: Option<u64>,
    /// Whether preambles come before them.
    pub(super) preambles: bool,
    pub(super) period_chips: Option<u64>,
    /// The number of transmissions, if they have a period and an end.
    pub(super) count: Option<u64>,
    /// The gaps of an uplink's compressed mode. A cell's common channels go on through its gaps.
    pub(super) gaps: Option<GapPattern>,
    /// Whether a message may have any number of frames, since the profile does not say.
    pub(super) any_frames: bool,
    /// Those that a preamble may have; any if there is none.
    pub(super) signatures: Vec<Signature>,
    /// The code of the first DPDCH.
    pub(super) dpdch: Option<Ovsf>,
}

impl Expected {
    /// That of `source`. A mere default is not expected, but only what is `stated`.
    pub fn of(source: &Source, stated: &Stated) -> Self {
        let (schedule, end) = (source.schedule(), source.first_end().unwrap_or(Burst::ENDLESS));
        let (preambles, frames): (Vec<_>, Vec<_>) = (source.bursts())
            .take_while(|burst| burst.chips.start < end)
            .partition(|burst| matches!(burst.kind, BurstKind::Preamble | BurstKind::CdPreamble));
        let chips = || frames.iter().map(|burst| burst.chips.end - burst.chips.start).sum::<u64>();
        let mut expected = Self {
            slots: source.first_end().map(|_| chips() / SLOT_CHIPS as u64),
            preambles: !preambles.is_empty(),
            period_chips: schedule.period_chips,
            count: schedule.period_chips.and(schedule.count),
            gaps: None,
            any_frames: false,
            signatures: Vec::new(),
            dpdch: None,
        };
        match source.signal() {
            tx::Signal::Dpch(dpch) => {
                let config = dpch.channel.config();
                let (factor, has_data) = (config.spreading_factor, config.dpdchs.get() > 0);
                let has_data =
                    has_data && !config.transport.as_ref().is_some_and(|set| set.is_variable());
                expected.gaps = config.compressed.clone();
                expected.dpdch = (has_data && stated.has(Property::SpreadingFactor))
                    .then(|| Ovsf::of(factor, factor.chips() / 4));
            }
            tx::Signal::Prach(prach) => {
                expected.any_frames = prach.access.message && !stated.has(Property::MessageLength);
                expected
                    .signatures
                    .extend(stated.has(Property::Signature).then_some(prach.access.signature));
            }
            tx::Signal::Pcpch(pcpch) => {
                expected.any_frames = pcpch.access.message
                    && !stated.has(Property::MessageLength)
                    && !stated.has(Property::SpreadingFactor);
                if stated.has(Property::Signature) && stated.has(Property::CdSignature) {
                    expected.signatures.extend([pcpch.access.signature, pcpch.cd_signature]);
                }
            }
            tx::Signal::Cell(_) => {}
        }
        expected
    }
}
