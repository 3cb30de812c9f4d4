//! The fixed reference channels of HSDPA (TS 25.101 A.7.1) and of HSUPA (TS 25.104 Annex A).

use super::EDchTti;
use crate::InvalidValue;
use crate::codes::Modulation;

/// An H-Set in one of its modulations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HSet {
    /// The modulation.
    pub modulation: Modulation,
    /// The number of HS-PDSCHs.
    pub codes: usize,
    /// Bits in a block.
    pub block_size: usize,
    /// The soft buffer of each HARQ process.
    pub soft_bits: u32,
    /// Which of six subframes are the UE's. Each of those has a HARQ process of its own.
    pub subframes: [bool; 6],
}

impl HSet {
    /// Accepts H-Sets 1 to 6 and 8. With no `modulation` it has its lowest.
    pub fn new(number: i64, modulation: Option<Modulation>) -> Result<Self, InvalidValue> {
        use Modulation::{Qam16, Qam64, Qpsk};
        let (subframes, formats): (_, &[_]) = match number {
            1 => (b"X--X--", &[(Qpsk, 5, 3202, 9600), (Qam16, 4, 4664, 9600)]),
            2 => (b"X-X-X-", &[(Qpsk, 5, 3202, 9600), (Qam16, 4, 4664, 9600)]),
            3 => (b"XXXXXX", &[(Qpsk, 5, 3202, 9600), (Qam16, 4, 4664, 9600)]),
            4 => (b"X-X---", &[(Qpsk, 5, 3202, 7200)]),
            5 => (b"XXX---", &[(Qpsk, 5, 3202, 9600)]),
            6 => (b"XXXXXX", &[(Qpsk, 10, 6438, 19_200), (Qam16, 8, 9377, 19_200)]),
            8 => (b"XXXXXX", &[(Qam64, 15, 26_504, 43_200)]),
            _ => return Err(InvalidValue::new("the H-Set", number, "from 1 to 6, or 8")),
        };
        let wanted = modulation.unwrap_or(formats[0].0);
        let Some(&(modulation, codes, block_size, soft_bits)) =
            formats.iter().find(|f| f.0 == wanted)
        else {
            let allowed: Vec<_> = formats.iter().map(|format| format.0.to_string()).collect();
            let rule = format_args!("{} in H-Set {number} (TS 25.101 A.7.1)", allowed.join(" or "));
            return Err(InvalidValue::new("the modulation", wanted, rule));
        };
        Ok(Self {
            modulation,
            codes,
            block_size,
            soft_bits,
            subframes: subframes.map(|c| c == b'X'),
        })
    }
}

/// A fixed reference channel of the E-DCH. It takes the codes that its block does under the
/// loosest puncturing limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frc {
    /// The TTI.
    pub tti: EDchTti,
    /// Bits in a block.
    pub block_size: usize,
    /// The gain of an E-DPDCH of the highest spreading factor in use, in fifteenths of the DPCCH's:
    /// for a Node B without receive diversity, then with it.
    pub data_gains: [u8; 2],
    /// The same of the E-DPCCH.
    pub control_gains: [u8; 2],
}

impl TryFrom<i64> for Frc {
    type Error = InvalidValue;

    /// Accepts 1 to 7.
    fn try_from(number: i64) -> Result<Self, InvalidValue> {
        use EDchTti::{Ms2, Ms10};
        let (tti, block_size, data_gains, control_gains) = match number {
            1 => (Ms2, 2706, [60, 42], [30, 19]),
            2 => (Ms2, 5412, [67, 47], [30, 24]),
            3 => (Ms2, 8100, [42, 30], [19, 15]),
            4 => (Ms10, 5076, [60, 42], [15, 12]),
            5 => (Ms10, 9780, [60, 42], [15, 12]),
            6 => (Ms10, 19_278, [67, 47], [12, 8]),
            7 => (Ms10, 690, [42, 30], [24, 15]),
            _ => {
                return Err(InvalidValue::new(
                    "the fixed reference channel",
                    number,
                    "from 1 to 7",
                ));
            }
        };
        Ok(Self { tti, block_size, data_gains, control_gains })
    }
}
