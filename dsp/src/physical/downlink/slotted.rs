//! Frames of the channels that carry data: DPCH, S-CCPCH and PDSCH.

use super::channel::{Compression, CompressionMethod};
use super::formats::Fields;
use super::layout::{Code, CodeFrame, Layout, LayoutCycle, Place};
use super::tree::Assigned;
use crate::bits::level;
use crate::codes::Modulation;
use crate::codes::{Alternative, Ovsf, PrimaryCode};
use crate::pattern::Pattern;
use crate::physical::Gap;
use crate::time::FRAME_SLOTS;
use crate::transport::TfciField;
use std::iter::repeat_n;

/// A DPCH, or an S-CCPCH, which is like one with no commands.
pub(super) fn dedicated(
    cell: PrimaryCode,
    codes: &[Assigned],
    fields: Fields,
    has_tfci: bool,
    compressed: Option<&Compression>,
) -> LayoutCycle {
    let usual: Vec<_> = codes.iter().map(|code| code.under(cell)).collect();
    let Some((gaps, method)) = compressed else {
        return LayoutCycle::steady(frame(&usual, fields, has_tfci, Gap::default()));
    };
    LayoutCycle::of((0..gaps.period() as u64).map(|number| gaps.gap(number)), |&gap| match method {
        _ if gap.is_empty() => frame(&usual, fields, has_tfci, gap),
        CompressionMethod::FewerBits => frame(&usual, fields.variant_a(), has_tfci, gap),
        _ => {
            let halved: Vec<_> = codes.iter().map(|&code| halved(cell, code, *method)).collect();
            // Each bit keeps its energy (TS 25.214 5.2.1.3).
            Layout { gain: 2f32.sqrt(), ..frame(&halved, fields.variant_b(), has_tfci, gap) }
        }
    })
}

/// The code of a frame that is compressed by halving the spreading factor (TS 25.213 5.2.1).
fn halved(cell: PrimaryCode, code: Assigned, method: CompressionMethod) -> Code {
    let parent = code.ovsf.parent();
    if method == CompressionMethod::ParentCode {
        return Code { ovsf: parent, ..code.under(cell) };
    }
    let (half, number) = (parent.factor(), code.ovsf.number());
    let side = if number < half.chips() { Alternative::Left } else { Alternative::Right };
    Code {
        scrambling: cell.related(code.scrambling, Some(side)),
        ovsf: Ovsf::of(half, number % half.chips()),
    }
}

fn frame(codes: &[Code], fields: Fields, has_tfci: bool, gap: Gap) -> Layout {
    let places = places(fields, has_tfci, gap);
    // Only the first code has control fields.
    let bare = |&place: &Place| if place == Place::Data { place } else { Place::OFF };
    let frame = |(index, &code)| CodeFrame {
        code,
        places: if index == 0 { places.clone() } else { places.iter().map(bare).collect() },
    };
    Layout {
        codes: codes.iter().enumerate().map(frame).collect(),
        diversity: fields.diversity().repeat(FRAME_SLOTS),
        gain: 1.0,
        field_gains: [1.0; 3],
        tpc_slots: gap.sent().filter(|_| fields.tpc > 0).collect(),
    }
}

fn places(fields: Fields, has_tfci: bool, gap: Gap) -> Vec<Place> {
    let sent = fields.tfci * gap.sent_count();
    let field = match gap.is_empty() {
        true => TfciField::normal(sent),
        false => TfciField::compressed_downlink(sent, fields.tfci * gap.slots().start),
    };
    let mut tfci = field.word_indices().map(|index| {
        index.filter(|_| has_tfci).map_or(Place::OFF, |index| Place::Tfci(index as u8))
    });
    let mut places = Vec::new();
    for slot in 0..FRAME_SLOTS {
        let pilot = fields.pilot_bits(slot).map(|bit| Place::Pilot(level(bit) as i8));
        if gap.slots().contains(&slot) {
            // Frame structure A: a gap ends with a pilot (TS 25.212 4.4.2).
            let ends = gap.last_slot() == Some(slot);
            places.extend(repeat_n(Place::OFF, fields.bits() - fields.pilot));
            places.extend(pilot.map(|place| if ends { place } else { Place::OFF }));
            continue;
        }
        let mut data = data_places(fields, gap, slot);
        places.extend(data.by_ref().take(fields.data1));
        places.extend(repeat_n(Place::Tpc, fields.tpc));
        places.extend(tfci.by_ref().take(fields.tfci));
        places.extend(data.chain(pilot));
    }
    places
}

/// A slot's two data fields. At half the spreading factor a frame's bits need only 7.5 slots, and
/// the rest lie idle beside the gap (TS 25.212 4.2.12.2).
fn data_places(fields: Fields, gap: Gap, slot: usize) -> impl Iterator<Item = Place> {
    let bits = fields.data1 + fields.data2;
    let first_half_slot = (2 * gap.slots().start).min(FRAME_SLOTS);
    let idle = first_half_slot..first_half_slot + (fields.repeats - 1) * FRAME_SLOTS;
    (0..bits).map(move |bit| match idle.contains(&(2 * slot + 2 * bit / bits)) {
        true => Place::OFF,
        false => Place::Data,
    })
}

/// A PDSCH with the codes of each of its frames.
pub(super) fn shared(cell: PrimaryCode, frames: &[Vec<Assigned>]) -> LayoutCycle {
    LayoutCycle::of(frames.iter(), |codes| {
        let places = vec![Place::Data; 2 * codes[0].ovsf.factor().frame_symbols()];
        let frame = |code: &Assigned| CodeFrame { code: code.under(cell), places: places.clone() };
        Layout::of_codes(codes.iter().map(frame).collect())
    })
}

/// An HS-PDSCH that has the first of `data` in every frame.
pub(super) fn fixed_qam(code: Code, modulation: Modulation, data: &Pattern) -> LayoutCycle {
    let mut bits = vec![0; code.ovsf.factor().frame_symbols() * modulation.bits()];
    data.stream().fill(&mut bits);
    let levels = modulation.values(&bits).map(|value| (value / modulation.unit()).round() as i8);
    let layout = Layout::plain(code, levels.map(Place::Known).collect());
    LayoutCycle::steady(Layout { gain: modulation.unit(), ..layout })
}
