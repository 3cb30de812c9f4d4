//! The downlink channels that control an E-DCH: the E-AGCH, the E-HICH and the E-RGCH
//! (TS 25.211 5.3.2.4, 5.3.2.5, 5.3.3.14, 7.10 to 7.12).

use super::signatures::IndicatorSignature;
use crate::InvalidValue;
use crate::bits::level;
use crate::codes::SpreadingFactor;
use crate::time::{FRAME_SLOTS, SUBFRAME_SLOTS, common_period};
use crate::transport::hspa::{AbsoluteGrant, EDchTti, Rnti};

/// Which of the three a channel is, with what tells its UE from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EControlKind {
    /// Absolute grants for this E-RNTI.
    Agch(Rnti),
    /// Acknowledgements.
    Hich(IndicatorSignature),
    /// Relative grants.
    Rgch(IndicatorSignature),
}

/// What one of them says in a TTI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EMessage {
    /// Nothing: no grant, a "hold", or a NACK from outside the serving link set.
    Silence,
    /// An ACK, or "up".
    Positive,
    /// A NACK, or "down".
    Negative,
    /// An absolute grant.
    Grant(AbsoluteGrant),
}

/// One of those channels, and what a script sends on it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EControl {
    /// Which it is.
    pub kind: EControlKind,
    /// That of the E-DCH.
    pub tti: EDchTti,
    /// Whether the cell is in the UE's serving link set, as it is by default.
    pub is_serving: bool,
    /// For successive TTIs, repeating: 1 to 64 of them.
    pub messages: Vec<EMessage>,
}

impl EControl {
    /// A channel of the serving cell.
    pub fn new(kind: EControlKind, tti: EDchTti, messages: Vec<EMessage>) -> Self {
        Self { kind, tti, is_serving: true, messages }
    }

    pub(crate) fn check(&self) -> Result<(), InvalidValue> {
        InvalidValue::check("the number of messages", self.messages.len(), 1..=64)?;
        let (allows, rule): (fn(&EMessage) -> bool, _) = match (self.kind, self.is_serving) {
            (EControlKind::Agch(_), false) => (|_| false, "from the serving cell on an E-AGCH"),
            (EControlKind::Agch(_), true) => {
                (|m| matches!(m, EMessage::Silence | EMessage::Grant(_)), "grants on an E-AGCH")
            }
            (_, true) => {
                (|m| !matches!(m, EMessage::Grant(_)), "indicators on an E-HICH or E-RGCH")
            }
            (EControlKind::Hich(_), false) => (
                |m| matches!(m, EMessage::Silence | EMessage::Positive),
                "an ACK or silence outside the serving link set (TS 25.212 4.12.1)",
            ),
            (EControlKind::Rgch(_), false) => (
                |m| matches!(m, EMessage::Silence | EMessage::Negative),
                "hold or down outside the serving link set (TS 25.212 4.11.2)",
            ),
        };
        match self.messages.iter().position(|message| !allows(message)) {
            Some(index) => {
                Err(InvalidValue::new(format_args!("message {index}"), "not allowed", rule))
            }
            None => Ok(()),
        }
    }

    /// The signature of an E-HICH or an E-RGCH.
    pub fn signature(&self) -> Option<IndicatorSignature> {
        match self.kind {
            EControlKind::Agch(_) => None,
            EControlKind::Hich(signature) | EControlKind::Rgch(signature) => Some(signature),
        }
    }

    pub(crate) fn spreading_factor(&self) -> SpreadingFactor {
        SpreadingFactor::of(if self.signature().is_some() { 128 } else { 256 })
    }

    /// Whether it is an E-RGCH from outside the serving link set, which always takes whole frames.
    fn is_common(&self) -> bool {
        matches!(self.kind, EControlKind::Rgch(_)) && !self.is_serving
    }

    /// The slots from one message to the next, and those of them that it fills.
    pub(crate) fn slots(&self) -> (usize, usize) {
        match self.tti {
            _ if self.is_common() => (FRAME_SLOTS, FRAME_SLOTS),
            EDchTti::Ms10 if self.signature().is_some() => (FRAME_SLOTS, 12),
            tti => (tti.slots(), tti.slots()),
        }
    }

    /// By how many times 256 chips its frames follow the P-CCPCH's, if the DPCH's do by `dpch`. It may
    /// be negative, or more than a frame.
    pub(crate) fn offset(&self, dpch: u8) -> i64 {
        let shift = if self.tti == EDchTti::Ms2 { 50 } else { -70 };
        let follows_dpch = self.signature().is_some() && !self.is_common();
        20 + if follows_dpch { 30 * (i64::from(dpch) + shift).div_euclid(30) } else { 0 }
    }

    /// Appends the real values of `message`, for all the slots up to the next.
    pub(crate) fn modulate(&self, message: EMessage, values: &mut Vec<f32>) {
        let (period, slots) = self.slots();
        let end = values.len() + period * 2 * self.spreading_factor().frame_symbols() / FRAME_SLOTS;
        match (message, self.kind, self.signature()) {
            (EMessage::Grant(grant), EControlKind::Agch(identity), _) => {
                let mut bits = Vec::new();
                (0..slots / SUBFRAME_SLOTS).for_each(|_| grant.encode(identity, &mut bits));
                values.extend(bits.into_iter().map(level));
            }
            (EMessage::Positive | EMessage::Negative, _, Some(signature)) => {
                let sign = level((message == EMessage::Negative).into());
                values.extend((0..slots).flat_map(|slot| signature.values(slot)).map(|v| sign * v));
            }
            _ => {}
        }
        values.resize(end, 0.0);
    }

    /// What a script sends in the TTIs of frame `number`.
    pub(crate) fn scripted(&self, number: i64) -> impl Iterator<Item = EMessage> {
        let count = (FRAME_SLOTS / self.slots().0) as i64;
        let ttis = number * count..(number + 1) * count;
        ttis.map(|tti| self.messages[tti.rem_euclid(self.messages.len() as i64) as usize])
    }

    /// The share of the time in which a script has it on.
    pub(crate) fn activity(&self) -> f64 {
        let sent = self.messages.iter().filter(|&&message| message != EMessage::Silence).count();
        (sent * self.slots().1) as f64 / (self.messages.len() * self.slots().0) as f64
    }

    pub(crate) fn cycle_frames(&self) -> u64 {
        let frame = FRAME_SLOTS as u64;
        common_period((self.messages.len() * self.slots().0) as u64, frame) / frame
    }
}
