//! `wcdma codes`.

use super::options::checked;
use crate::{Control, Result};
use serde::Serialize;
use wcdma_dsp::Complex32;
use wcdma_dsp::codes::{
    Alternative, CodeGroup, CodeOffset, DownlinkScrambling, Ovsf, PreambleCode, PreambleScrambling,
    PrimaryCode, SecondaryCode, Signature, SpreadingFactor, Ssc, UplinkCode, UplinkScrambling, psc,
};
use wcdma_dsp::time::FRAME_CHIPS;

const EXAMPLES: &str = "\
Examples:
  wcdma codes ovsf 8
  wcdma codes ul-long 1234567 --chips 64
  wcdma codes preamble 37 --signature 5 --json
  wcdma codes dl 366 --secondary 1 --alternative left
  wcdma codes group 45";

/// Print any code of TS 25.213
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES, subcommand_value_name = "KIND", subcommand_help_heading = "Kinds")]
pub struct Options {
    /// Which code.
    #[command(subcommand)]
    pub kind: Kind,
    /// Print only the first so many chips
    #[arg(long, global = true, value_name = "N", alias = "count", value_parser = chip_count)]
    pub chips: Option<usize>,
}

/// The kinds of code, each with its clause.
#[derive(Clone, Debug, Default, clap::Subcommand)]
pub enum Kind {
    /// Channelisation codes (4.3.1.1, 5.2.1)
    Ovsf {
        /// The spreading factor, 1 to 512
        #[arg(value_parser = checked::<SpreadingFactor>)]
        sf: SpreadingFactor,
        /// The code's number [default: all]
        number: Option<usize>,
    },
    /// An uplink long scrambling code (4.3.2.2)
    #[command(alias = "long")]
    UlLong {
        /// 0 to 16777215
        #[arg(value_parser = checked::<UplinkCode>)]
        number: UplinkCode,
        /// Start at this chip: 4096 for a PRACH message, 8192 for the drafts' PCPCH
        #[arg(long, value_name = "CHIPS", default_value = "0", value_parser = checked::<CodeOffset>)]
        offset: CodeOffset,
    },
    /// An uplink short scrambling code (4.3.2.3)
    #[command(alias = "short")]
    UlShort {
        /// 0 to 16777215
        #[arg(value_parser = checked::<UplinkCode>)]
        number: UplinkCode,
    },
    /// Preamble signatures (4.3.3.3)
    Signature {
        /// 0 to 15 [default: all]
        #[arg(value_parser = checked::<Signature>)]
        number: Option<Signature>,
    },
    /// A PRACH or PCPCH preamble, times the square root of 2 (4.3.3, 4.3.4)
    Preamble {
        /// The scrambling code: 0 to 8191 for a PRACH, to 40959 for a PCPCH
        #[arg(value_parser = checked::<PreambleCode>)]
        number: PreambleCode,
        /// 0 to 15
        #[arg(long, value_name = "N", default_value = "0", value_parser = checked::<Signature>)]
        signature: Signature,
        /// Start at this chip of the code: 4096 for the drafts' collision detection preamble
        #[arg(long, value_name = "CHIPS", default_value = "0", value_parser = checked::<CodeOffset>)]
        offset: CodeOffset,
    },
    /// A cell's primary, secondary or alternative scrambling code (5.2.2)
    #[command(alias = "downlink")]
    Dl {
        /// The primary code, 0 to 511
        #[arg(value_parser = checked::<PrimaryCode>)]
        primary: PrimaryCode,
        /// One of its secondary codes, 1 to 15
        #[arg(long, value_name = "N", default_value = "0", value_parser = checked::<SecondaryCode>)]
        secondary: SecondaryCode,
        /// The alternative code of compressed frames
        #[arg(long, value_name = "SIDE", value_parser = ["left", "right"])]
        alternative: Option<String>,
    },
    /// Any downlink scrambling code by its number (5.2.2)
    DlNumber {
        /// 0 to 262142
        #[arg(value_parser = checked::<DownlinkScrambling>)]
        number: DownlinkScrambling,
    },
    /// The primary synchronisation code, without its factor 1+j (5.2.3.1)
    #[default]
    Psc,
    /// Secondary synchronisation codes, without their factor 1+j (5.2.3.1)
    Ssc {
        /// 1 to 16 [default: all]
        #[arg(value_parser = checked::<Ssc>)]
        number: Option<Ssc>,
    },
    /// The SSC in each slot, and the primary codes, of the code groups (5.2.3.2)
    #[command(alias = "groups")]
    Group {
        /// 0 to 63 [default: all]
        #[arg(value_parser = checked::<CodeGroup>)]
        number: Option<CodeGroup>,
    },
}

fn chip_count(text: &str) -> std::result::Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=FRAME_CHIPS).contains(count));
    count.ok_or(format!("expected 1 to {FRAME_CHIPS}"))
}

/// The one that was asked for, or `all`.
fn chosen<T>(one: Option<T>, all: impl Iterator<Item = T>, code: impl Fn(T) -> Code) -> Vec<Code> {
    match one {
        Some(one) => vec![code(one)],
        None => all.map(code).collect(),
    }
}

fn downlink(code: DownlinkScrambling) -> Vec<Code> {
    vec![Code::complex(format!("Sdl,{code}"), &code.frame())]
}

fn codes(kind: Kind) -> Result<Vec<Code>> {
    Ok(match kind {
        Kind::Ovsf { sf, number } => {
            let one = number.map(|number| Ovsf::new(sf, number)).transpose()?;
            chosen(one, Ovsf::all(sf), |code| Code::real(code.to_string(), code.chips()))
        }
        Kind::UlLong { number, offset } => {
            let chips = UplinkScrambling::Long(number, offset).frame();
            vec![Code::complex(format!("Clong,{number}"), &chips)]
        }
        Kind::UlShort { number } => {
            let period = &UplinkScrambling::Short(number).frame()[..256];
            vec![Code::complex(format!("Cshort,{number}"), period)]
        }
        Kind::Signature { number } => {
            chosen(number, Signature::all(), |s| Code::real(format!("P{s}"), s.chips()))
        }
        Kind::Preamble { number, signature, offset } => {
            let chips = PreambleScrambling::new(number).with_offset(offset).preamble(signature);
            vec![Code::complex(format!("Cpre,{number},{signature}"), &chips)]
        }
        Kind::Dl { primary, secondary, alternative } => {
            let side = |side| if side == "left" { Alternative::Left } else { Alternative::Right };
            downlink(primary.related(secondary, alternative.map(side)))
        }
        Kind::DlNumber { number } => downlink(number),
        Kind::Psc => vec![Code::real("Cpsc".into(), psc())],
        Kind::Ssc { number } => {
            chosen(number, Ssc::all(), |ssc| Code::real(format!("Cssc,{ssc}"), ssc.chips()))
        }
        Kind::Group { number } => chosen(number, CodeGroup::all(), Code::group),
    })
}

/// Makes the codes.
pub fn run(options: &Options, _: &Control) -> Result<Codes> {
    let mut codes = codes(options.kind.clone())?;
    codes.iter_mut().for_each(|code| code.truncate(options.chips.unwrap_or(usize::MAX)));
    Ok(Codes { codes })
}

/// The codes that were asked for.
#[derive(Debug, Serialize)]
pub struct Codes {
    /// One, or all of a kind.
    pub codes: Vec<Code>,
}

/// A code with its name in TS 25.213, and its chips as ±1; or a code group.
#[derive(Debug, Serialize)]
#[serde(untagged)]
#[allow(missing_docs, reason = "the names of the fields are the standard's")]
pub enum Code {
    Real { name: String, chips: Vec<i8> },
    Complex { name: String, i: Vec<i8>, q: Vec<i8> },
    Group { group: u8, sscs: [u8; 15], primary_codes: [u16; 8] },
}

fn signs(values: impl IntoIterator<Item = f32>) -> Vec<i8> {
    values.into_iter().map(|value| value.signum() as i8).collect()
}

impl Code {
    fn real(name: String, chips: impl IntoIterator<Item = f32>) -> Self {
        Self::Real { name, chips: signs(chips) }
    }

    fn complex(name: String, chips: &[Complex32]) -> Self {
        let (i, q) = (chips.iter().map(|chip| chip.re), chips.iter().map(|chip| chip.im));
        Self::Complex { name, i: signs(i), q: signs(q) }
    }

    fn group(group: CodeGroup) -> Self {
        Self::Group {
            group: group.get(),
            sscs: group.sscs().map(|ssc| ssc.get()),
            primary_codes: group.codes().map(|code| code.get()),
        }
    }

    fn truncate(&mut self, count: usize) {
        match self {
            Self::Real { chips, .. } => chips.truncate(count),
            Self::Complex { i, q, .. } => [i, q].into_iter().for_each(|part| part.truncate(count)),
            Self::Group { .. } => {}
        }
    }
}
