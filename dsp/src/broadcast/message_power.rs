//! The gain factors and the power offset of each combination of a RACH (TS 25.331 10.3.5.8).

use super::asn::formats::{Gains, PowerOffsets, SignalledGains};
use super::asn::{First, Int};
use crate::InvalidValue;
use crate::transport::Tfci;

/// The gain factors of one combination (TS 25.214 5.1.2.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GainFactors {
    /// Given in fifteenths.
    Signalled {
        /// That of the control part.
        beta_c: u8,
        /// That of the data part.
        beta_d: u8,
    },
    /// Computed from those of this combination, which are signalled.
    Computed(Tfci),
}

/// How strongly a message of one combination is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessagePower {
    /// Its gain factors.
    pub gains: GainFactors,
    /// Pp-m: its control part over the last preamble, -5 to 10 dB.
    pub offset_db: i32,
}

/// A combination that is given no value has that of the next that is, or else of the last.
pub(super) fn read(signalled: &[Option<PowerOffsets>]) -> Option<Vec<MessagePower>> {
    let has_identity = |power: &Option<PowerOffsets>, identity| matches!(power.map(|p| p.gains), Some(Gains::Signalled(g)) if g.reference == Some(identity));
    let power = |index: usize| {
        let (before, after) = signalled.split_at(index);
        let mut given = after.iter().chain(before.iter().rev()).flatten();
        let gains = match given.clone().next()?.gains {
            Gains::Signalled(gains) => GainFactors::Signalled {
                beta_c: gains.beta_c.0 as u8,
                beta_d: gains.beta_d.0 as u8,
            },
            Gains::Computed(identity) => {
                let reference = signalled.iter().position(|power| has_identity(power, identity))?;
                GainFactors::Computed(Tfci::all().nth(reference)?)
            }
        };
        let offset_db = given.find_map(|power| power.message_offset).map_or(0, |offset| offset.0);
        Some(MessagePower { gains, offset_db })
    };
    (0..signalled.len()).map(power).collect()
}

pub(super) fn write(powers: &[MessagePower]) -> Result<Vec<PowerOffsets>, InvalidValue> {
    let is_reference = |&tfci: &Tfci| powers.iter().any(|p| p.gains == GainFactors::Computed(tfci));
    let references: Vec<_> = Tfci::all().filter(is_reference).collect();
    InvalidValue::check("the number of reference combinations", references.len(), 0..=4)?;
    let identity = |tfci| references.iter().position(|&r| r == tfci).map(|place| Int(place as i32));
    let is_signalled = |tfci: Tfci| {
        let gains = powers.get(usize::from(tfci.get())).map(|power| power.gains);
        matches!(gains, Some(GainFactors::Signalled { .. }))
    };
    let offsets = |(tfci, power): (Tfci, &MessagePower)| {
        let gains = match power.gains {
            GainFactors::Signalled { beta_c, beta_d } => Gains::Signalled(SignalledGains {
                fdd: First,
                beta_c: Int::checked("βc", beta_c)?,
                beta_d: Int::checked("βd", beta_d)?,
                reference: identity(tfci),
            }),
            GainFactors::Computed(reference) => {
                let allowed = "that of a combination whose gains are signalled";
                let invalid = || InvalidValue::new("the reference TFCI", reference, allowed);
                let identity = identity(reference).filter(|_| is_signalled(reference));
                Gains::Computed(identity.ok_or_else(invalid)?)
            }
        };
        let offset = Int::checked("the message offset in dB", power.offset_db)?;
        Ok(PowerOffsets { gains, message_offset: Some(offset) })
    };
    Tfci::all().zip(powers).map(offsets).collect()
}
