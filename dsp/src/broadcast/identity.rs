//! The identities of a network and of a cell.

use crate::InvalidValue;
use crate::error::ranged;
use std::fmt;
use std::str::FromStr;

ranged! {
    /// The 28 bits that name a cell within its network (TS 25.331 10.3.2.2).
    CellIdentity(u32), "the cell identity", 0..=268_435_455
}

/// A network's country and network codes (TS 25.331 10.3.1.11), written `001-01`.
///
/// The default is that test network. `001-001` is another network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plmn {
    mcc: [u8; 3],
    mnc: [u8; 3],
    mnc_digits: usize,
}

impl Plmn {
    /// From decimal digits: three, and two or three.
    pub(super) fn from_digits(mcc: &[u8], mnc: &[u8]) -> Option<Self> {
        let mcc = mcc.try_into().ok()?;
        match *mnc {
            [a, b] => Some(Self { mcc, mnc: [a, b, 0], mnc_digits: 2 }),
            [a, b, c] => Some(Self { mcc, mnc: [a, b, c], mnc_digits: 3 }),
            _ => None,
        }
    }

    /// Whether its country code is one that is kept for tests and private networks: 001 or 999.
    pub fn is_test_network(&self) -> bool {
        [[0, 0, 1], [9, 9, 9]].contains(&self.mcc)
    }

    /// The digits of the country code and of the network code.
    pub(super) fn digits(&self) -> [&[u8]; 2] {
        [&self.mcc, &self.mnc[..self.mnc_digits]]
    }
}

impl Default for Plmn {
    fn default() -> Self {
        Self { mcc: [0, 0, 1], mnc: [0, 1, 0], mnc_digits: 2 }
    }
}

impl FromStr for Plmn {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let digits = |part: &str| -> Option<Vec<u8>> {
            part.chars().map(|c| c.to_digit(10).map(|digit| digit as u8)).collect()
        };
        let parts = text.trim().split_once('-');
        parts.and_then(|(mcc, mnc)| Self::from_digits(&digits(mcc)?, &digits(mnc)?)).ok_or_else(
            || {
                let allowed =
                    r#"three digits, a hyphen, and two or three digits, such as "001-01""#;
                InvalidValue::new("plmn", format_args!("{text:?}"), allowed)
            },
        )
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |digits: &[u8]| digits.iter().map(|d| char::from(b'0' + d)).collect::<String>();
        f.pad(&self.digits().map(text).join("-"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plmn_keeps_its_leading_zeros() {
        for text in ["001-01", "001-001", "310-410"] {
            assert_eq!(text.parse::<Plmn>().unwrap().to_string(), text);
        }
        assert_eq!("001-01".parse(), Ok(Plmn::default()));
        for text in ["", "00101", "1-1", "001-1", "001-0001", "0a1-01", "001-+1", "００1-01"] {
            assert!(text.parse::<Plmn>().is_err(), "{text}");
        }
    }
}
