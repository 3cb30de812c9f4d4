//! The despread DPCCH, or control part of a message, of one frame on each branch.
//!
//! The branches of one finger, one for each antenna, lie side by side.

use super::layout::{BLOCK_SYMBOLS, BLOCKS, SYMBOLS};
use crate::Complex32;
use crate::bits::level;
use crate::kernel::rake::Symbol;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::median;
use crate::time::FRAME_SLOTS;
use std::ops::Range;

pub(super) const SLOT_BLOCKS: usize = SLOT_BITS / BLOCK_SYMBOLS;
/// The minimum noise, over the power of the strongest branch's symbols: the precision of an `f32`.
const MIN_NOISE: f32 = 1e-7;
/// A slot with so many times the frame's median noise holds a burst of interference: five standard
/// deviations of an estimate from 70 values.
const BURST_RATIO: f32 = 1.6;

/// The raw channel estimate of each block, `values[b] / weights[b]`, for weights that all branches
/// share. A weight of 1 is one control symbol.
#[derive(Clone, Debug)]
pub(super) struct RawGains {
    pub values: [Complex32; BLOCKS],
    /// The same for the gain's change with the delay.
    pub slopes: [Complex32; BLOCKS],
}

impl RawGains {
    pub const NONE: Self =
        Self { values: [Complex32::ZERO; BLOCKS], slopes: [Complex32::ZERO; BLOCKS] };
}

#[derive(Clone, Debug)]
pub(super) struct DpcchBranch {
    pub symbols: [Symbol; SYMBOLS],
    /// The variance of a symbol in a slot with no burst of interference.
    pub noise: f32,
    pub control: RawGains,
    pub data: RawGains,
}

impl DpcchBranch {
    pub const SILENT: Self = Self {
        symbols: [Symbol {
            value: Complex32::ZERO,
            slope: Complex32::ZERO,
            noise: 0.0,
            neighbour: 0.0,
        }; SYMBOLS],
        noise: 0.0,
        control: RawGains::NONE,
        data: RawGains::NONE,
    };

    pub fn slot(&self, slot: usize) -> &[Symbol] {
        &self.symbols[slot * SLOT_BITS..][..SLOT_BITS]
    }
}

/// One frame's control symbols, its soft control bits, and the raw channel estimates from them.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct DespreadDpcch {
    pub(super) frame: i64,
    pub(super) format: FrameFormat,
    pub(super) branches: Vec<DpcchBranch>,
    /// The interference weight of each slot: 1, or the frame's noise over the slot's in a burst.
    pub(super) slot_weights: [f32; FRAME_SLOTS],
    /// The log-likelihood ratio of each control bit.
    pub(super) soft: [f32; SYMBOLS],
    /// The expected value of each control symbol, from -1 to 1.
    pub(super) means: [f32; SYMBOLS],
    pub(super) control_weights: [f32; BLOCKS],
    pub(super) data_weights: [f32; BLOCKS],
    /// The detection statistic of the data part's energy; 0 until it is measured.
    pub data_metric: f32,
}

impl DespreadDpcch {
    pub(super) fn new(frame: i64, format: FrameFormat, branches: Vec<DpcchBranch>) -> Self {
        let mut dpcch = Self {
            frame,
            format,
            branches,
            slot_weights: [1.0; FRAME_SLOTS],
            soft: [0.0; SYMBOLS],
            means: [0.0; SYMBOLS],
            control_weights: [0.0; BLOCKS],
            data_weights: [0.0; BLOCKS],
            data_metric: 0.0,
        };
        dpcch.set_format(format);
        dpcch
    }

    pub fn format(&self) -> FrameFormat {
        self.format
    }

    /// False where βc is 0.
    pub fn has_control(&self) -> bool {
        self.format.amplitudes().0 > 0.0
    }

    /// Sets the frame's `format`, and discards all decisions but the pilots.
    pub fn set_format(&mut self, format: FrameFormat) {
        self.format = format;
        if format.hspa_power.is_some() {
            let symbols = self.branches.iter_mut().flat_map(|branch| &mut branch.symbols);
            symbols.for_each(Symbol::exclude_neighbour);
        }
        self.measure_noise();
        self.means = [0.0; SYMBOLS];
        for slot in format.gap.sent() {
            let means = self.means[slot * SLOT_BITS..].iter_mut();
            means.zip(format.fields.pilot_bits(slot)).for_each(|(mean, bit)| *mean = level(bit));
        }
        self.estimate_gains(|_, _| Complex32::ZERO);
    }

    /// Keeps the branches that `keep` names and adds `more`. The decided bits are discarded.
    pub(super) fn change_branches(&mut self, keep: impl Fn(usize) -> bool, more: Vec<DpcchBranch>) {
        let old = std::mem::take(&mut self.branches).into_iter().enumerate();
        let kept = old
            .filter(|(index, _)| keep(*index))
            .map(|(_, branch)| DpcchBranch { data: RawGains::NONE, ..branch });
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

    /// The blocks of the slots sent.
    pub(super) fn blocks(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.format.gap.sent().flat_map(|slot| slot * SLOT_BLOCKS..(slot + 1) * SLOT_BLOCKS)
    }

    fn measure_noise(&mut self) {
        let sent = self.format.gap.sent();
        let power = |branch: &DpcchBranch| -> f32 {
            branch.symbols.iter().map(|symbol| symbol.value.norm_sqr() + symbol.noise).sum()
        };
        let strongest = self.branches.iter().map(power).fold(0.0, f32::max) / SYMBOLS as f32;
        let floor = (MIN_NOISE * strongest).max(1e-30);
        let of_slot = |branch: &DpcchBranch, slot: usize| {
            floor
                + branch.slot(slot).iter().map(|symbol| symbol.noise).sum::<f32>()
                    / SLOT_BITS as f32
        };
        let totals: [f32; FRAME_SLOTS] = std::array::from_fn(|slot| {
            self.branches.iter().map(|branch| of_slot(branch, slot)).sum()
        });
        let typical = median(sent.clone().map(|slot| totals[slot]));
        self.slot_weights =
            totals.map(|total| if total > BURST_RATIO * typical { typical / total } else { 1.0 });
        for branch in &mut self.branches {
            let sum: f32 =
                sent.clone().map(|slot| of_slot(branch, slot) * self.slot_weights[slot]).sum();
            branch.noise = sum / self.format.gap.sent_count() as f32;
        }
    }

    /// Decides the control bits softly. For a branch and a block, `weight` gives the channel's
    /// conjugate gain over the noise of a symbol, and `expected` what the branch holds without noise.
    pub(super) fn decide(
        &mut self,
        weight: impl Fn(usize, usize) -> Complex32,
        expected: impl Fn(usize, usize) -> Complex32,
    ) {
        let (fields, (amplitude, _)) = (self.format.fields, self.format.amplitudes());
        for slot in self.format.gap.sent() {
            let first = slot * SLOT_BITS;
            for index in first + fields.pilot..first + SLOT_BITS {
                let branches = self.branches.iter().enumerate();
                let sum: f32 = branches
                    .map(|(n, branch)| {
                        (branch.symbols[index].value * weight(n, index / BLOCK_SYMBOLS)).re
                    })
                    .sum();
                self.soft[index] = 4.0 * amplitude * self.slot_weights[slot] * sum;
                self.means[index] = mean_level(self.soft[index]);
            }
            let command = mean_level(self.soft[first..][fields.tpc_bits()].iter().sum());
            self.means[first..][fields.tpc_bits()].fill(command);
        }
        self.estimate_gains(expected);
    }

    /// Sums each block's symbols, weighted by their expected values. An uncertain bit is biased
    /// towards the gain that decided it; that bias is removed, or the estimate would reinforce
    /// itself.
    fn estimate_gains(&mut self, expected: impl Fn(usize, usize) -> Complex32) {
        let amplitude = self.format.amplitudes().0;
        self.control_weights = [0.0; BLOCKS];
        self.branches.iter_mut().for_each(|branch| branch.control = RawGains::NONE);
        for block in self.blocks() {
            let symbols = block * BLOCK_SYMBOLS..(block + 1) * BLOCK_SYMBOLS;
            let means = &self.means[symbols.clone()];
            let known: f32 = means.iter().map(|mean| mean * mean).sum();
            self.control_weights[block] = amplitude * amplitude * known;
            let bias = amplitude * amplitude * (BLOCK_SYMBOLS as f32 - known);
            for (index, branch) in self.branches.iter_mut().enumerate() {
                branch.control.values[block] = -expected(index, block) * bias;
                for (symbol, mean) in branch.symbols[symbols.clone()].iter().zip(means) {
                    branch.control.values[block] += symbol.value * (amplitude * mean);
                    branch.control.slopes[block] += symbol.slope * (amplitude * mean);
                }
            }
        }
    }

    /// The weight of a block's estimate, in control symbols.
    pub(super) fn weight(&self, block: usize) -> f32 {
        (self.control_weights[block] + self.data_weights[block])
            * self.slot_weights[block / SLOT_BLOCKS]
    }

    /// A branch's gain in a block, times the block's weight.
    pub(super) fn weighted(&self, branch: usize, block: usize) -> Complex32 {
        let branch = &self.branches[branch];
        (branch.control.values[block] + branch.data.values[block])
            * self.slot_weights[block / SLOT_BLOCKS]
    }

    /// Multiplies each block by the next of `phasors`.
    pub(super) fn rotate(&mut self, phasors: impl Iterator<Item = Complex32>) {
        for (block, phasor) in phasors.take(BLOCKS).enumerate() {
            for branch in &mut self.branches {
                for symbol in &mut branch.symbols[block * BLOCK_SYMBOLS..][..BLOCK_SYMBOLS] {
                    symbol.value *= phasor;
                    symbol.slope *= phasor;
                }
                for observed in [&mut branch.control, &mut branch.data] {
                    observed.values[block] *= phasor;
                    observed.slopes[block] *= phasor;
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

/// ln cosh(soft / 2): one bit's term in the log-likelihood that a channel is present.
pub(super) fn ln_cosh_half(soft: f32) -> f64 {
    let size = soft.abs();
    let rest = if size < 12.0 { (-size).exp().ln_1p() } else { 0.0 };
    f64::from(size / 2.0) + f64::from(rest - std::f32::consts::LN_2)
}
