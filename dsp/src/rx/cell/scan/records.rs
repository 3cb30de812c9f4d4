//! The cells that have been detected, and to which of them a new track belongs.
//!
//! A code at a new frame timing may be the same cell after lost samples, or another cell. It is
//! another if both are there at once, or if they broadcast different identities.

use super::detected::{BchBlock, CellRecord, DetectedCell};
use super::track::Pass;
use super::window::Window;
use crate::broadcast::Reader;
use crate::codes::PrimaryCode;
use crate::rx::cell::timing::{DWELL, PAIR};
use std::collections::BTreeMap;
use std::ops::Range;

/// The most cells with one code.
const MAX_INSTANCES: usize = 8;
/// How long two timings must be there at once to be two cells: three dwells, since the dwells
/// around a loss of samples overlap by up to two.
const MIN_OVERLAP_CHIPS: f64 = (3 * DWELL * PAIR) as f64;

#[derive(Default)]
pub(super) struct Records {
    by_code: BTreeMap<PrimaryCode, Vec<CellRecord>>,
    /// The blocks that the caller has not yet been given.
    pub blocks: Vec<BchBlock>,
    /// Whether a cell was left out for want of room.
    pub overflowed: bool,
}

impl Records {
    pub fn count(&self) -> usize {
        self.by_code.values().map(Vec::len).sum()
    }

    /// The code of each cell.
    pub fn codes(&self) -> impl Iterator<Item = PrimaryCode> {
        self.by_code.values().flatten().map(|record| record.found.code)
    }

    pub fn detected(&self) -> impl Iterator<Item = DetectedCell> {
        self.by_code.values().flatten().filter_map(CellRecord::summary)
    }

    pub fn start_window(&mut self) {
        self.by_code.values_mut().flatten().for_each(CellRecord::start_window);
    }

    /// Takes in what `window` holds of a cell. False if it cannot be told yet which cell that is.
    pub fn add(&mut self, pass: &mut Pass, window: &Window, run_start: f64) -> bool {
        let found = pass.track.found;
        let records = self.by_code.entry(found.code).or_default();
        let presence: Vec<_> = pass.frames.iter().flat_map(|r| r.presence()).collect();
        if let Some(profile) = pass.profile.take() {
            let has_other = records.iter().any(|record| !record.presence.is_empty());
            if has_other && length(&presence) <= MIN_OVERLAP_CHIPS {
                return false;
            }
            pass.track.instance = same_cell(records, pass, &presence).unwrap_or(records.len());
            if pass.track.instance == MAX_INSTANCES {
                self.overflowed = true;
                return false;
            }
            if pass.track.instance == records.len() {
                records.push(CellRecord::new(
                    found,
                    records.len() as u8,
                    profile,
                    window,
                    run_start,
                ));
            }
        }
        let record = &mut records[pass.track.instance];
        record.presence.extend(presence);
        record.codes.merge(&pass.codes);
        record.measure(&pass.frames[pass.own.clone()], window);
        self.blocks.extend(pass.blocks.iter().map(|&(time, bits)| record.read(time, bits)));
        true
    }
}

/// The one of `records` that a new track continues. Its identity decides, then its timing, then its
/// power.
fn same_cell(records: &[CellRecord], pass: &Pass, presence: &[Range<f64>]) -> Option<usize> {
    let mut reader = Reader::default();
    pass.blocks.iter().for_each(|(_, bits)| drop(reader.push(bits)));
    let (new, timing) = (reader.information(), pass.track.tracker.next_frame().1);
    let similarity = |(index, record): (usize, &CellRecord)| {
        let old = record.information();
        let same_identity = old.cell_identity.zip(new.cell_identity).map(|(old, new)| old == new);
        let same_network = old.plmn.zip(new.plmn).map(|(old, new)| old == new);
        let shorter = length(presence).min(length(&record.presence));
        let at_once = overlap(presence, &record.presence) > MIN_OVERLAP_CHIPS.max(shorter / 2.0);
        let differs = at_once || [same_identity, same_network].contains(&Some(false));
        let power = -(f64::from(pass.track.strength) / record.pilot_power()).ln().abs();
        (!differs).then_some(((same_identity, record.timing().is_same_cell(timing)), power, index))
    };
    let candidates = records.iter().enumerate().filter_map(similarity);
    candidates.max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|best| best.2)
}

fn length(spans: &[Range<f64>]) -> f64 {
    spans.iter().map(|span| span.end - span.start).sum()
}

fn overlap(first: &[Range<f64>], second: &[Range<f64>]) -> f64 {
    let shared =
        |a: &Range<f64>, b: &Range<f64>| (a.end.min(b.end) - a.start.max(b.start)).max(0.0);
    first.iter().flat_map(|a| second.iter().map(move |b| shared(a, b))).sum()
}
