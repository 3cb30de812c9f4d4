//! Finds other cells in the residual of a downlink.

use super::demodulated::Demodulated;
use super::downlink::search;
use super::locate::ScramblingFrame;
use super::slot::{Slot, Waveforms};
use super::stream::{Lock, Stream, descramble};
use super::tree::Tree;
use crate::Complex32;
use crate::codes::{PrimaryCode, SpreadingFactor};
use crate::rx::cell::{Acquisition, Serial};
use crate::signal::pulse::raised_cosine;
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};

/// Chips to each side from which the reference is interpolated: the rest is 50 dB down.
const REACH: usize = 8;

/// A cell, or a path of one, in the residual.
#[derive(Clone, Copy)]
pub(in crate::measure) struct Neighbour {
    pub code: PrimaryCode,
    /// Of its frames after the measured cell's, within half a frame.
    pub delay_chips: f64,
    /// That of all its channels, against the measured cell's.
    pub power: f64,
}

/// Those with an SCH; failing that, and if `blind`, any one.
pub(in crate::measure) fn find(found: &Demodulated, blind: bool) -> Vec<Neighbour> {
    let kept: Vec<_> = found.slots.iter().filter(|slot| slot.waveforms.is_some()).collect();
    let runs = kept.chunk_by(|a, b| (b.span().start - a.span().end).abs() < 1.0);
    let Some(run) = runs.max_by_key(|run| run.len()) else { return Vec::new() };
    let stream = Stream::of_samples(residual(run), 0.0, &[]);
    let mut cells = search(false).by_sch(stream.samples());
    if cells.is_empty() && blind {
        cells.extend(search(false).any(stream.samples(), &Serial));
    }
    let signal = run.iter().map(|slot| f64::from(slot.signal)).sum::<f64>() / run.len() as f64;
    let neighbour = |cell: &Acquisition| {
        let frames =
            (cell.frame_start_chips + (run[0].number * SLOT_CHIPS) as f64) / FRAME_CHIPS as f64;
        let delay_chips = (frames - frames.round()) * FRAME_CHIPS as f64;
        Neighbour { code: cell.code, delay_chips, power: power(&stream, cell) / signal }
    };
    cells.iter().map(neighbour).collect()
}

/// That of adjoining slots, at 2 samples a chip. The fit has taken the carrier off.
fn residual(run: &[&Slot]) -> Vec<Complex32> {
    let waveforms = || run.iter().filter_map(|slot| slot.waveforms.as_ref());
    let joined = |of: fn(&Waveforms) -> &Vec<Complex32>| waveforms().flat_map(of).copied();
    let padding = || [Complex32::ZERO; REACH].into_iter();
    let reference: Vec<_> = padding().chain(joined(|w| &w.reference)).chain(padding()).collect();
    let taps: [f32; 2 * REACH] =
        std::array::from_fn(|k| raised_cosine(k as f64 + 0.5 - REACH as f64) as f32);
    let halfway = reference[1..]
        .windows(2 * REACH)
        .map(|chips| chips.iter().zip(taps).map(|(chip, tap)| chip * tap).sum::<Complex32>());
    let between = joined(|w| &w.between).zip(halfway).map(|(sample, ideal)| sample - ideal);
    joined(|w| &w.residual).zip(between).flat_map(|(on, after)| [on, after]).collect()
}

/// The cell's power: that of its codes above that of its idle ones, over which all else spreads
/// evenly.
fn power(stream: &Stream, cell: &Acquisition) -> f64 {
    let code = ScramblingFrame::new(cell.code.scrambling().frame());
    let frame = Lock { centre: cell.frame_start_chips, ..Lock::of(cell) };
    let (mut powers, mut slots) = (vec![0.0; 256], 0.0);
    for index in 0..4 * FRAME_SLOTS {
        let lock = frame.after((index as f64 + 0.5) * SLOT_CHIPS as f64 - FRAME_CHIPS as f64);
        if stream.holds(lock.centre, SLOT_CHIPS as f64 / 2.0) {
            let chips =
                descramble(&stream.sample(lock, SLOT_CHIPS), code.slot(index % FRAME_SLOTS));
            let each = Tree::new(chips).powers(SpreadingFactor::SF256, 0);
            powers.iter_mut().zip(each).for_each(|(sum, power)| *sum += power);
            slots += 1.0;
        }
    }
    let symbols = 10.0 * f32::max(slots, 1.0);
    let mean = powers.iter().sum::<f32>() / 256.0;
    let idle = super::tree::idle_power(&mut powers, symbols.sqrt().recip());
    f64::from((mean - idle).max(0.0) / f32::max(slots, 1.0))
}
