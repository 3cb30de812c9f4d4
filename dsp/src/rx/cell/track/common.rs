//! The channels that every cell sends beside its pilot: the P-CCPCH and the SCH
//! (TS 25.211 5.3.3.3, 5.3.3.5).

use super::channel::ChannelEstimate;
use super::equaliser::Equaliser;
use super::rows::inner;
use crate::Complex32;
use crate::codes::{CodeGroup, SCH_CHIPS};
use crate::rx::cell::aligned::AlignedFrame;
use crate::rx::cell::ssc::sch_codes;
use crate::rx::cell::timing::PAIR;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};

/// Symbols of the P-CCPCH in a frame.
pub(in crate::rx::cell) const PCCPCH_SYMBOLS: usize = 135;
/// Pairs in a slot.
pub(super) const SLOT_PAIRS: usize = SLOT_CHIPS / PAIR;
/// The pilot's symbol, to which the equaliser refers every other.
pub(super) const PILOT: Complex32 = Complex32::new(1.0, 1.0);

pub(in crate::rx::cell) type Symbols = [Complex32; PCCPCH_SYMBOLS];

/// The place in the frame of the P-CCPCH's symbol `index`. The SCH has the first of each slot.
pub(super) fn place(index: usize) -> usize {
    index + index / 9 + 1
}

/// Conjugates `value` if the spectrum is inverted.
pub(super) fn undo_inversion(value: Complex32, inverted: bool) -> Complex32 {
    if inverted { value.conj() } else { value }
}

/// The P-CCPCH's symbols, on the scale of a pilot of 1 + j. Those not received are zero.
pub(super) fn pccpch(channel: &ChannelEstimate, equaliser: &Equaliser, inverted: bool) -> Symbols {
    let of_antenna = |antenna: usize| -> Symbols {
        std::array::from_fn(|index| match (equaliser.weights.get(antenna), place(index)) {
            (Some(weights), symbol) if channel.pccpch.times().contains(&symbol) => {
                undo_inversion(inner(weights.at(symbol / 2), channel.pccpch.at(symbol)), inverted)
                    * PILOT
            }
            _ => Complex32::ZERO,
        })
    };
    // Encoding twice negates a block, so decoding is encoding and negating. The last symbol is in
    // no block.
    let (first, second) = (of_antenna(0), second_antenna(&of_antenna(1)));
    std::array::from_fn(|i| first[i] + if i == PCCPCH_SYMBOLS - 1 { second[i] } else { -second[i] })
}

/// What the second antenna sends with STTD while the first sends `symbols` (TS 25.211 5.3.3.3.1).
pub(super) fn second_antenna(symbols: &Symbols) -> Symbols {
    std::array::from_fn(|index| match symbols.get(index ^ 1) {
        Some(other) if index.is_multiple_of(2) => -other.conj(),
        Some(other) => other.conj(),
        None => symbols[index],
    })
}

/// The amplitudes of the P-SCH and the S-SCH, with their signs, relative to the pilot's.
///
/// Even and odd slots are measured apart, since with TSTD they leave different antennas.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::rx::cell) struct SchGains(pub [[f32; 2]; 2]);

impl SchGains {
    pub fn measure(
        frame: &AlignedFrame,
        channel: &ChannelEstimate,
        equaliser: &Equaliser,
        group: CodeGroup,
    ) -> Self {
        /// A bound on the gains, for when an antenna's pilot is too weak to be a reference.
        const MAX_GAIN: f32 = 30.0;
        let (mut sums, mut references, mut fingers) = ([[0.0; 2]; 2], [0.0; 2], Vec::new());
        for slot in (0..FRAME_SLOTS).filter(|slot| channel.pairs().contains(&(slot * SLOT_PAIRS))) {
            let (antenna, pair) = (slot % channel.gains.len(), slot * SLOT_PAIRS);
            let weights = equaliser.weights[antenna].at(pair);
            references[slot % 2] += inner(weights, channel.gains[antenna].at(pair)).re;
            for (sum, code) in sums[slot % 2].iter_mut().zip(sch_codes(group, slot)) {
                frame.correlate(&channel.lags, slot * SLOT_CHIPS, code, SCH_CHIPS, &mut fingers);
                *sum += inner(weights, &fingers).re / SCH_CHIPS as f32;
            }
        }
        let gain = |sum: f32, reference: f32| {
            if reference > 0.0 { (sum / reference).clamp(-MAX_GAIN, MAX_GAIN) } else { 0.0 }
        };
        Self([0, 1].map(|parity| sums[parity].map(|sum| gain(sum, references[parity]))))
    }

    /// Adds the SCH of `slot`, times `scale`, to the start of `chips`.
    pub fn add(&self, group: CodeGroup, slot: usize, scale: Complex32, chips: &mut [Complex32]) {
        for (code, gain) in sch_codes(group, slot).into_iter().zip(self.0[slot % 2]) {
            let amplitude = scale * gain;
            chips.iter_mut().zip(code).for_each(|(chip, code)| *chip += amplitude * code.re);
        }
    }
}
