//! What a received signal is held to.

use super::findings::Delivery;
use super::verdict::Evidence;
use crate::pattern::Pattern;
use crate::time::FRAME_CHIPS;
use crate::tx::{BurstKind, Source};
use std::ops::Range;

/// Something of a signal that a receiver could read, and need not be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Property {
    /// That of the access preambles.
    Signature,
    /// That of the collision detection preamble.
    CdSignature,
    /// Their number.
    Preambles,
    /// That of the data.
    SpreadingFactor,
    /// The frames of a message.
    MessageLength,
    /// The ratio of βd to βc.
    Gains,
    /// That of each frame.
    Tfci,
    /// The power control commands.
    Tpc,
    /// The feedback bits.
    Fbi,
    /// The network that a cell names.
    Plmn,
    /// The identity that it gives.
    CellIdentity,
    /// Any level or step of power.
    Powers,
    /// When it starts.
    StartTimes,
    /// Which TTIs of an HS-DSCH or an E-DCH have a transmission.
    Schedule,
    /// Those of an HS-DPCCH.
    Acknowledgements,
    /// Its reports.
    Cqis,
    /// What an E-AGCH, an E-HICH or an E-RGCH says.
    Messages,
}

/// The properties that the user stated. A signal must match those, but not a mere default.
#[derive(Clone, Debug, Default)]
pub struct Stated {
    /// The source's own.
    pub properties: Vec<Property>,
    /// Those of a cell's last channels, in their order.
    pub channels: Vec<Stated>,
    /// Whether it is to be judged by its CRCs alone.
    pub has_unknown_data: bool,
}

impl Stated {
    /// Whether it holds `property`.
    pub fn has(&self, property: Property) -> bool {
        let goes_with_data = matches!(
            property,
            Property::Tfci | Property::Gains | Property::Tpc | Property::Schedule
        );
        self.properties.contains(&property) && !(goes_with_data && self.has_unknown_data)
    }

    /// The `data` that were sent, unless they are unknown.
    pub fn known<'a>(&self, data: &'a Pattern) -> Option<&'a Pattern> {
        (!self.has_unknown_data).then_some(data)
    }

    /// For a signal that is known to have been made from the same description. That leaves out the
    /// uplink's TPC bits, which have no protection and would fail a loopback whose data are right.
    #[must_use]
    pub fn and_defaults(&self) -> Self {
        use Property::*;
        let known = [Signature, CdSignature, Preambles, SpreadingFactor, Gains, Tfci];
        let channel =
            |own: &Self| Self { properties: vec![Tfci, Tpc, Schedule, Messages], ..own.clone() };
        Self {
            properties: [
                &self.properties[..],
                &known,
                &[Plmn, CellIdentity, Schedule, Acknowledgements, Cqis],
            ]
            .concat(),
            channels: self.channels.iter().map(channel).collect(),
            has_unknown_data: self.has_unknown_data,
        }
    }
}

/// One source, and how it is to be judged.
#[derive(Clone, Copy, Debug)]
pub struct Expectation<'a> {
    /// What the verdict calls it.
    pub name: &'a str,
    /// What was sent.
    pub source: &'a Source,
    /// Which of its properties count.
    pub stated: &'a Stated,
    /// Whether it is a waveform that is played in a loop, whose data start again at the seam.
    pub looped: bool,
    /// In a loopback, the chips that were sent. All that ends within them must come back.
    pub sent_chips: Option<u64>,
}

impl Expectation<'_> {
    /// What its evidence starts with: the stated properties that no receiver measures.
    pub(super) fn evidence(self, shares_code: bool) -> Evidence {
        let mut evidence = Evidence::about(self.name);
        let unmeasured = [
            (self.stated.has(Property::Powers), "powers"),
            (self.stated.has(Property::StartTimes), "start times"),
            (self.stated.has(Property::Fbi), "FBI bits"),
            (shares_code, "a shared code outside the profile's times, or after a gap"),
        ];
        let named = unmeasured.into_iter().filter(|&(applies, _)| applies);
        named.for_each(|(_, what)| evidence.not_checked(what));
        evidence
    }

    /// The whole frames that are known to have been sent.
    pub(super) fn frames(self) -> Delivery {
        Delivery { sent: self.runs(0).map(|run| run.end - run.start).sum(), received: 0 }
    }

    /// The numbers of those frames, burst by burst, for a channel that starts so many chips `late`.
    pub(super) fn runs(self, late: u64) -> impl Iterator<Item = Range<u64>> {
        const FRAME: u64 = FRAME_CHIPS as u64;
        let end = self.sent_chips.unwrap_or(0);
        let bursts = self.source.bursts().take_while(move |burst| burst.chips.start < end);
        let mut origin = None;
        bursts.filter(|burst| burst.kind == BurstKind::Frames).map(move |burst| {
            let first = (burst.chips.start - *origin.get_or_insert(burst.chips.start)) / FRAME;
            first
                ..first
                    + (burst.chips.end.min(end) - burst.chips.start).saturating_sub(late) / FRAME
        })
    }
}
