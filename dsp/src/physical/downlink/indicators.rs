//! The indicator channels: PICH, AICH, AP-AICH, CD/CA-ICH and CSICH (TS 25.211 5.3.3.7-11).

use super::layout::{Code, FRAME_BLOCKS, Layout, LayoutCycle, Place};
use crate::InvalidValue;
use crate::bits::level;
use crate::codes::Signature;
use crate::error::ranged;
use crate::time::Sfn;

/// Real values in a frame at spreading factor 256.
const FRAME_VALUES: usize = 2 * FRAME_BLOCKS;
/// Those of them that a PICH sends.
const PICH_BITS: usize = 288;
/// Real values in an access slot, and the first of them that the AICH sends.
pub(crate) const ACCESS_SLOT_VALUES: usize = 40;
pub(crate) const ANSWER_VALUES: usize = 32;
/// Bits of a CSICH in two frames.
pub(crate) const STATUS_BITS: usize = 120;

/// Who is paged in every frame of a PICH.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Paging {
    paged: Vec<bool>,
    hops: bool,
}

impl Paging {
    /// Of `indicators` (Np: 18, 36, 72 or 144), the paging indicators PI in `paged` are set. Their
    /// places in the frame move with the SFN.
    pub fn new(indicators: usize, paged: &[usize]) -> Result<Self, InvalidValue> {
        if ![18, 36, 72, 144].contains(&indicators) {
            return Err(InvalidValue::new(
                "the number of indicators",
                indicators,
                "18, 36, 72 or 144",
            ));
        }
        for &indicator in paged {
            InvalidValue::check("the paged indicator", indicator, 0..=indicators - 1)?;
        }
        Ok(Self { paged: (0..indicators).map(|pi| paged.contains(&pi)).collect(), hops: true })
    }

    /// Np: the number of its paging indicators.
    pub fn indicators(&self) -> usize {
        self.paged.len()
    }

    /// The same with indicator PI at place PI in every frame, as in a test model.
    #[must_use]
    pub fn fixed(self) -> Self {
        Self { hops: false, ..self }
    }

    pub(super) fn cycle(&self, code: Code, first: Sfn) -> LayoutCycle {
        let count = self.paged.len();
        let moves = self.hops && self.paged.contains(&true) && self.paged.contains(&false);
        let shift = |frame: Sfn| {
            let sfn = usize::from(first.offset(frame.get().into()).get());
            let r = 18 * (sfn + sfn / 8 + sfn / 64 + sfn / 512) % 144;
            usize::from(moves) * r * count / 144
        };
        LayoutCycle::of(Sfn::all().take(if moves { usize::MAX } else { 1 }).map(shift), |shift| {
            let paged = |bit| self.paged[(bit * count / PICH_BITS + count - shift) % count];
            let mut places: Vec<_> = (0..PICH_BITS).map(|b| Place::bit(paged(b).into())).collect();
            places.resize(FRAME_VALUES, Place::OFF);
            Layout::plain(code, places)
        })
    }
}

ranged! {
    /// One of the PCPCHs that a CD/CA-ICH can assign.
    CpchNumber(u8), "the channel", 0..=15
}

/// What a preamble is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// Go on.
    Acknowledge,
    /// Stop; not on a CD/CA-ICH.
    Refuse,
    /// Go on, on this PCPCH; only on a CD/CA-ICH.
    Assign(CpchNumber),
}

impl Answer {
    /// The indicators by which it is given to `signature`, each with its sign.
    pub(crate) fn indicators(self, signature: Signature) -> impl Iterator<Item = (Signature, f32)> {
        /// The signature that each pair of assigned channels has.
        const ASSIGNMENT: [u8; 8] = [0, 8, 4, 12, 2, 6, 10, 14];
        let of = |number, bit| (Signature::new(number).unwrap_or_default(), level(bit));
        let both = match (signature.get(), self) {
            (own, Self::Assign(CpchNumber(channel))) => {
                let assigned = of(ASSIGNMENT[usize::from(channel / 2)], channel % 2);
                [Some(of(own | 1, own % 2)), Some(assigned)]
            }
            (own, _) => [Some(of(own, (self == Self::Refuse).into())), None],
        };
        both.into_iter().flatten()
    }

    /// The real values by which it is given to `signature`.
    pub(crate) fn values(self, signature: Signature) -> [f32; ANSWER_VALUES] {
        self.indicators(signature).fold([0.0; _], |sum, (signature, sign)| {
            let pattern = signature_pattern(signature);
            std::array::from_fn(|index| sum[index] + sign * pattern[index])
        })
    }
}

/// The answer to a signature in an access slot. Slot 0 starts with a frame of even SFN.
pub type Indication = (usize, Signature, Answer);

/// The real values by which an indicator of +1 is sent for `signature` (table 22).
pub(crate) fn signature_pattern(signature: Signature) -> [f32; ANSWER_VALUES] {
    let chips = signature.chips();
    std::array::from_fn(|index| chips[index / 2])
}

/// The answers of an AICH, an AP-AICH or a CD/CA-ICH, repeating.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Indications {
    period_frames: usize,
    answers: Vec<Indication>,
}

impl Indications {
    /// `answers` come again after `period_frames`, an even number up to 256.
    pub fn new(period_frames: usize, answers: Vec<Indication>) -> Result<Self, InvalidValue> {
        if !(2..=256).contains(&period_frames) || period_frames % 2 == 1 {
            let allowed = "an even number from 2 to 256, since two frames hold 15 access slots";
            return Err(InvalidValue::new("the period in frames", period_frames, allowed));
        }
        let slots = period_frames * FRAME_VALUES / ACCESS_SLOT_VALUES;
        let mut taken = std::collections::HashSet::new();
        for &(slot, signature, _) in &answers {
            if slot >= slots {
                let allowed = format_args!("below {slots} in a period of {period_frames} frames");
                return Err(InvalidValue::new("the access slot", slot, allowed));
            }
            if !taken.insert((slot, signature)) {
                let allowed = format_args!("answered only once in access slot {slot}");
                return Err(InvalidValue::new("the signature", signature, allowed));
            }
        }
        Ok(Self { period_frames, answers })
    }

    /// No answer at all.
    pub fn silent() -> Self {
        Self { period_frames: 2, answers: Vec::new() }
    }

    pub(super) fn check(&self, fits: fn(Answer) -> bool, to: &str) -> Result<(), InvalidValue> {
        let Some((slot, ..)) = self.answers.iter().find(|answer| !fits(answer.2)) else {
            return Ok(());
        };
        let field = format_args!("the answer in access slot {slot}");
        Err(InvalidValue::new(field, "one that this kind of channel lacks", to))
    }

    pub(super) fn cycle(&self, code: Code, first: Sfn) -> LayoutCycle {
        let mut values = vec![0; self.period_frames * FRAME_VALUES];
        for &(slot, signature, answer) in &self.answers {
            let places = values[slot * ACCESS_SLOT_VALUES..].iter_mut();
            places.zip(answer.values(signature)).for_each(|(place, value)| *place += value as i8);
        }
        in_access_slots(code, first, values.into_iter().map(Place::Known).collect())
    }
}

/// The status indicators of a CSICH.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status(Vec<u8>);

impl Status {
    /// From 1, 3, 5, 15, 30 or 60 bits. Any value but 0 counts as 1.
    pub fn new(bits: &[u8]) -> Result<Self, InvalidValue> {
        if ![1, 3, 5, 15, 30, 60].contains(&bits.len()) {
            let value = format_args!("{} bits long", bits.len());
            return Err(InvalidValue::new("the status", value, "1, 3, 5, 15, 30 or 60"));
        }
        Ok(Self(bits.iter().map(|&bit| u8::from(bit != 0)).collect()))
    }

    pub(super) fn cycle(&self, code: Code, first: Sfn) -> LayoutCycle {
        let place = |index: usize| {
            let own = (index % ACCESS_SLOT_VALUES).checked_sub(ANSWER_VALUES)?;
            let bit = index / ACCESS_SLOT_VALUES * (ACCESS_SLOT_VALUES - ANSWER_VALUES) + own;
            Some(Place::bit(self.0[bit * self.0.len() / STATUS_BITS]))
        };
        let places = (0..2 * FRAME_VALUES).map(|index| place(index).unwrap_or(Place::OFF));
        in_access_slots(code, first, places.collect())
    }
}

/// Cuts access slots into frames, of which the first has the SFN `first`.
fn in_access_slots(code: Code, first: Sfn, mut places: Vec<Place>) -> LayoutCycle {
    places.rotate_left(usize::from(first.get() % 2) * FRAME_VALUES);
    LayoutCycle::of(places.chunks(FRAME_VALUES), |frame| Layout::plain(code, frame.to_vec()))
}
