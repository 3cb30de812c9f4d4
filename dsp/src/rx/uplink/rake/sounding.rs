//! A frame's control part on each finger and antenna, and what its bits make of that.
//!
//! A *lane* is one finger on one antenna; the antennas of a finger lie side by side.

use super::{CELL_SYMBOLS, CELLS, SYMBOLS};
use crate::Complex32;
use crate::bits::level;
use crate::kernel::rake::Symbol;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;
use crate::time::FRAME_SLOTS;
use std::ops::Range;

pub(super) const SLOT_CELLS: usize = SLOT_BITS / CELL_SYMBOLS;
/// The least noise that is reckoned with, against the strongest lane's symbols.
const NOISE_FLOOR: f32 = 1e-7;
/// A slot with so much more noise than its frame holds a burst of interference.
const BURST: f32 = 1.6;

/// What is known of a channel's gain in each cell: `values[c] / weights[c]`, for weights that all
/// lanes share. A weight of 1 is worth one control symbol.
#[derive(Clone, Debug)]
pub(super) struct Observed {
    pub values: [Complex32; CELLS],
    /// The same for the gain's change with the delay.
    pub slopes: [Complex32; CELLS],
}

impl Observed {
    pub const NONE: Self =
        Self { values: [Complex32::ZERO; CELLS], slopes: [Complex32::ZERO; CELLS] };
}

#[derive(Clone, Debug)]
pub(super) struct Lane {
    pub symbols: [Symbol; SYMBOLS],
    /// The variance of a symbol in a slot with no burst of interference.
    pub noise: f32,
    pub control: Observed,
    pub data: Observed,
}

impl Lane {
    pub const SILENT: Self = Self {
        symbols: [Symbol { value: Complex32::ZERO, slope: Complex32::ZERO, noise: 0.0 }; SYMBOLS],
        noise: 0.0,
        control: Observed::NONE,
        data: Observed::NONE,
    };

    pub fn slot(&self, slot: usize) -> &[Symbol] {
        &self.symbols[slot * SLOT_BITS..][..SLOT_BITS]
    }
}

/// One frame, despread.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct Sounding {
    pub(super) frame: i64,
    pub(super) format: FrameFormat,
    pub(super) lanes: Vec<Lane>,
    /// For each slot, the lanes' noise over that slot's own: 1 but for interference.
    pub(super) calm: [f32; FRAME_SLOTS],
    /// The log-likelihood ratio of each control bit.
    pub(super) soft: [f32; SYMBOLS],
    /// The mean of each control symbol, by what is known of it.
    pub(super) means: [f32; SYMBOLS],
    pub(super) control_weights: [f32; CELLS],
    pub(super) data_weights: [f32; CELLS],
    /// What the data part's energy adds to the pilots' evidence; 0 until it is measured.
    pub data_metric: f32,
}

impl Sounding {
    pub(super) fn new(frame: i64, format: FrameFormat, lanes: Vec<Lane>) -> Self {
        let mut sounding = Self {
            frame,
            format,
            lanes,
            calm: [1.0; FRAME_SLOTS],
            soft: [0.0; SYMBOLS],
            means: [0.0; SYMBOLS],
            control_weights: [0.0; CELLS],
            data_weights: [0.0; CELLS],
            data_metric: 0.0,
        };
        sounding.adopt(format);
        sounding
    }

    pub fn format(&self) -> FrameFormat {
        self.format
    }

    /// False where βc is 0.
    pub fn has_control(&self) -> bool {
        self.format.amplitudes().0 > 0.0
    }

    /// Takes the frame to have `format`, and knows its pilots alone.
    pub fn adopt(&mut self, format: FrameFormat) {
        self.format = format;
        self.measure_noise();
        self.means = [0.0; SYMBOLS];
        for slot in format.gap.sent() {
            let means = self.means[slot * SLOT_BITS..].iter_mut();
            means.zip(format.fields.pilot_bits(slot)).for_each(|(mean, bit)| *mean = level(bit));
        }
        self.fold(|_, _| Complex32::ZERO);
    }

    /// Keeps the lanes that `keep` names and adds `more`. What the bits had taught is forgotten.
    pub(super) fn change_lanes(&mut self, keep: impl Fn(usize) -> bool, more: Vec<Lane>) {
        let old = std::mem::take(&mut self.lanes).into_iter().enumerate();
        let kept = old
            .filter(|(index, _)| keep(*index))
            .map(|(_, lane)| Lane { data: Observed::NONE, ..lane });
        *self = Self::new(self.frame, self.format, kept.chain(more).collect());
    }

    /// The soft TFCI bits, in the order sent.
    pub fn tfci(&self) -> Vec<f32> {
        self.field(self.format.fields.tfci_bits()).flatten().copied().collect()
    }

    /// The soft bits at `places` of each slot sent.
    pub(super) fn field(&self, places: Range<usize>) -> impl Iterator<Item = &[f32]> {
        self.format.gap.sent().map(move |slot| &self.soft[slot * SLOT_BITS..][places.clone()])
    }

    /// The cells of the slots sent.
    pub(super) fn cells(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.format.gap.sent().flat_map(|slot| slot * SLOT_CELLS..(slot + 1) * SLOT_CELLS)
    }

    fn measure_noise(&mut self) {
        let sent = self.format.gap.sent();
        let power = |lane: &Lane| -> f32 {
            lane.symbols.iter().map(|symbol| symbol.value.norm_sqr() + symbol.noise).sum()
        };
        let strongest = self.lanes.iter().map(power).fold(0.0, f32::max) / SYMBOLS as f32;
        let floor = (NOISE_FLOOR * strongest).max(1e-30);
        let of_slot = |lane: &Lane, slot: usize| {
            floor
                + lane.slot(slot).iter().map(|symbol| symbol.noise).sum::<f32>() / SLOT_BITS as f32
        };
        let totals: [f32; FRAME_SLOTS] =
            std::array::from_fn(|slot| self.lanes.iter().map(|lane| of_slot(lane, slot)).sum());
        let usual = crate::rx::peak::median(sent.clone().map(|slot| totals[slot]));
        self.calm = totals.map(|total| if total > BURST * usual { usual / total } else { 1.0 });
        for lane in &mut self.lanes {
            let sum: f32 = sent.clone().map(|slot| of_slot(lane, slot) * self.calm[slot]).sum();
            lane.noise = sum / self.format.gap.sent_count() as f32;
        }
    }

    /// Decides the control bits softly. For a lane and a cell, `weight` gives the channel's
    /// conjugate gain over the noise of a symbol, and `expected` what the lane holds without noise.
    pub(super) fn decide(
        &mut self,
        weight: impl Fn(usize, usize) -> Complex32,
        expected: impl Fn(usize, usize) -> Complex32,
    ) {
        let (fields, (amplitude, _)) = (self.format.fields, self.format.amplitudes());
        for slot in self.format.gap.sent() {
            let first = slot * SLOT_BITS;
            for index in first + fields.pilot..first + SLOT_BITS {
                let lanes = self.lanes.iter().enumerate();
                let sum: f32 = lanes
                    .map(|(n, lane)| {
                        (lane.symbols[index].value * weight(n, index / CELL_SYMBOLS)).re
                    })
                    .sum();
                self.soft[index] = 4.0 * amplitude * self.calm[slot] * sum;
                self.means[index] = mean_level(self.soft[index]);
            }
            let command = mean_level(self.soft[first..][fields.tpc_bits()].iter().sum());
            self.means[first..][fields.tpc_bits()].fill(command);
        }
        self.fold(expected);
    }

    /// Sums each cell's symbols by their means. A doubtful bit is drawn towards the gain that
    /// decided it; that pull is taken out again, or the estimate would confirm itself.
    fn fold(&mut self, expected: impl Fn(usize, usize) -> Complex32) {
        let amplitude = self.format.amplitudes().0;
        self.control_weights = [0.0; CELLS];
        self.lanes.iter_mut().for_each(|lane| lane.control = Observed::NONE);
        for cell in self.cells() {
            let symbols = cell * CELL_SYMBOLS..(cell + 1) * CELL_SYMBOLS;
            let means = &self.means[symbols.clone()];
            let known: f32 = means.iter().map(|mean| mean * mean).sum();
            self.control_weights[cell] = amplitude * amplitude * known;
            let doubt = amplitude * amplitude * (CELL_SYMBOLS as f32 - known);
            for (index, lane) in self.lanes.iter_mut().enumerate() {
                lane.control.values[cell] = -expected(index, cell) * doubt;
                for (symbol, mean) in lane.symbols[symbols.clone()].iter().zip(means) {
                    lane.control.values[cell] += symbol.value * (amplitude * mean);
                    lane.control.slopes[cell] += symbol.slope * (amplitude * mean);
                }
            }
        }
    }

    /// What a cell is worth, in control symbols.
    pub(super) fn weight(&self, cell: usize) -> f32 {
        (self.control_weights[cell] + self.data_weights[cell]) * self.calm[cell / SLOT_CELLS]
    }

    /// A lane's gain in a cell, times the cell's weight.
    pub(super) fn weighted(&self, lane: usize, cell: usize) -> Complex32 {
        let lane = &self.lanes[lane];
        (lane.control.values[cell] + lane.data.values[cell]) * self.calm[cell / SLOT_CELLS]
    }

    /// Multiplies each cell by the next of `turns`.
    pub(super) fn rotate(&mut self, turns: impl Iterator<Item = Complex32>) {
        for (cell, turn) in turns.take(CELLS).enumerate() {
            for lane in &mut self.lanes {
                for symbol in &mut lane.symbols[cell * CELL_SYMBOLS..][..CELL_SYMBOLS] {
                    symbol.value *= turn;
                    symbol.slope *= turn;
                }
                for observed in [&mut lane.control, &mut lane.data] {
                    observed.values[cell] *= turn;
                    observed.slopes[cell] *= turn;
                }
            }
        }
    }
}

/// The mean of a bit's level, tanh(soft / 2), to within 0.025.
pub(super) fn mean_level(soft: f32) -> f32 {
    let x = (soft / 2.0).clamp(-3.0, 3.0);
    x * (27.0 + x * x) / (27.0 + 9.0 * x * x)
}

/// ln cosh(soft / 2): a bit's share of the log-likelihood that it was sent at all.
pub(super) fn ln_cosh_half(soft: f32) -> f64 {
    let size = soft.abs();
    let rest = if size < 12.0 { (-size).exp().ln_1p() } else { 0.0 };
    f64::from(size / 2.0) + f64::from(rest - std::f32::consts::LN_2)
}
