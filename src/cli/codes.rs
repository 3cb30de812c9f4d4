//! `wcdma codes`.

use crate::failure::Outcome;
use crate::report::Output;
use crate::report::codes::{Code, Codes};
use anyhow::Result;
use wcdma_dsp::InvalidValue;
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
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, subcommand_value_name = "KIND", subcommand_help_heading = "Kinds")]
pub struct Args {
    #[command(subcommand)]
    kind: Kind,
    /// Print only the first so many chips
    #[arg(long, global = true, value_name = "N", alias = "count", value_parser = chip_count)]
    chips: Option<usize>,
}

#[derive(Debug, clap::Subcommand)]
enum Kind {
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

/// A whole number, decimal or `0x` hex, as a type that checks its range.
pub(super) fn checked<T: TryFrom<i64, Error = InvalidValue>>(text: &str) -> Result<T, String> {
    let number = text.strip_prefix("0x").map_or(text.parse(), |hex| i64::from_str_radix(hex, 16));
    T::try_from(number.map_err(|_| "expected a whole number")?).map_err(|error| error.to_string())
}

fn chip_count(text: &str) -> Result<usize, String> {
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

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let mut codes = codes(args.kind)?;
    codes.iter_mut().for_each(|code| code.truncate(args.chips.unwrap_or(usize::MAX)));
    output.emit(&Codes { codes })?;
    Ok(Outcome::Success)
}
