//! Rebuilds a cell's P-CPICH, SCH and P-CCPCH, whose removal uncovers weaker cells.

use super::channel::pilot_sign;
use super::common::{PCCPCH_SYMBOLS, PILOT, Symbols, place, second_antenna, undo_inversion};
use super::rows::FingerRows;
use super::tracker::{TrackedFrame, Tracker};
use crate::Complex32;
use crate::kernel::filter::{interleave, rotate};
use crate::kernel::search::combine;
use crate::rx::cell::aligned::{BLOCK, LENGTH, MARGIN};
use crate::rx::cell::timing::{PAIR, PAIRS, SYMBOL};
use crate::signal::{TimeBase, interpolate_chips};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};

/// Silent chips around a frame that is sent, so that every lag of every output finds a chip.
pub(super) const PADDING: usize = 2 * MARGIN;

/// One frame of the common channels, as it lies in the stream.
pub(in crate::rx::cell) struct Replica {
    /// The sample at which it starts.
    pub first: usize,
    pub samples: Vec<Complex32>,
}

impl Tracker {
    /// The replica of `tracked`, within `length` samples that start at `origin` chips.
    pub fn replica(&self, tracked: &TrackedFrame, origin: f64, length: usize) -> Replica {
        let first = likely_symbols(tracked);
        let symbols = [first, second_antenna(&first)];
        let length_sent = FRAME_CHIPS + 2 * PADDING;
        let mut sent = vec![Complex32::ZERO; tracked.channel.gains.len() * length_sent];
        for (antenna, padded) in sent.chunks_exact_mut(length_sent).enumerate() {
            self.send(tracked, antenna, &symbols[antenna], &mut padded[PADDING..][..FRAME_CHIPS]);
        }
        let replica = received(&tracked.channel.lags, &tracked.channel.gains, &sent);
        retimed(&replica, tracked.timing.since(origin), length)
    }

    /// Sets `chips` to those of one antenna, in units of its pilot.
    fn send(
        &self,
        tracked: &TrackedFrame,
        antenna: usize,
        symbols: &Symbols,
        chips: &mut [Complex32],
    ) {
        let mut data = [Complex32::ZERO; 2 * PAIRS];
        for (index, symbol) in symbols.iter().enumerate() {
            data[place(index)] = undo_inversion(symbol / PILOT, self.scrambling.inverted);
        }
        for (half, chips) in chips.chunks_exact_mut(SYMBOL / 2).enumerate() {
            let sign = if half.is_multiple_of(2) { 1.0 } else { -1.0 };
            let value = data[half / 2] * sign + pilot_sign(antenna, half / 2);
            combine(&self.code, &[(half * SYMBOL / 2, value)], chips);
        }
        for slot in (antenna..FRAME_SLOTS).step_by(tracked.channel.gains.len()) {
            let group = self.scrambling.code.group();
            tracked.sch.add(group, slot, Complex32::ONE, &mut chips[slot * SLOT_CHIPS..]);
        }
    }
}

/// The expected value of each P-CCPCH symbol, so that an unreliable one adds little error.
fn likely_symbols(tracked: &TrackedFrame) -> Symbols {
    let TrackedFrame { channel, equaliser, pccpch, .. } = tracked;
    let pairs = (0..PCCPCH_SYMBOLS).map(|index| place(index) / 2);
    let gains = pairs
        .filter(|pair| channel.pairs().contains(pair))
        .map(|pair| equaliser.gain(channel, pair));
    let (count, gain_power) =
        gains.fold((0.0, 0.0), |(count, sum), gain| (count + 1.0, sum + gain * gain));
    // Each of I and Q has the variance of a whole symbol, since the pilot's power is 2.
    let power =
        pccpch.iter().map(Complex32::norm_sqr).sum::<f32>() / 2.0 - count * equaliser.variance;
    let amplitude = (power / gain_power).max(0.0).sqrt();
    let likely = |part: f32| amplitude * (amplitude * part / equaliser.variance.max(1e-6)).tanh();
    pccpch.map(|symbol| Complex32::new(likely(symbol.re), likely(symbol.im)))
}

/// The antennas' chips after the channel, at 2 samples a chip from [`MARGIN`] before the frame.
pub(super) fn received(lags: &[isize], gains: &[FingerRows], sent: &[Complex32]) -> Vec<Complex32> {
    let pairs = gains[0].times();
    let mut samples = Vec::with_capacity(2 * LENGTH);
    let (mut terms, mut blocks) = (Vec::new(), [[Complex32::ZERO; BLOCK]; 2]);
    for index in 0..LENGTH / BLOCK {
        let pair = (index * BLOCK / PAIR).clamp(pairs.start, pairs.end - 1);
        for (block, phase) in blocks.iter_mut().zip(0..) {
            terms.clear();
            for (antenna, gains) in gains.iter().enumerate() {
                let first =
                    antenna * (FRAME_CHIPS + 2 * PADDING) + PADDING - MARGIN + index * BLOCK;
                let fingers = lags.iter().zip(gains.at(pair)).filter(|(lag, _)| *lag & 1 == phase);
                terms.extend(
                    fingers.map(|(lag, &gain)| (first.wrapping_add_signed(-(lag >> 1)), gain)),
                );
            }
            combine(sent, &terms, block);
        }
        interleave(blocks.each_ref().map(|block| &block[..]), &mut samples);
    }
    samples
}

/// Moves `replica` from the time base of the frame at `timing` to that of `length` samples.
pub(super) fn retimed(replica: &[Complex32], timing: TimeBase, length: usize) -> Replica {
    let within = |chip: f64| timing.time(chip).clamp(0.0, (length / 2) as f64) as usize;
    let (first, end) = (within(-(MARGIN as f64)), within((FRAME_CHIPS + MARGIN) as f64));
    let phasors: [_; BLOCK] = std::array::from_fn(|chip| timing.carrier(chip as f64));
    let mut blocks = [[Complex32::ZERO; BLOCK]; 2];
    let mut samples = Vec::with_capacity(2 * (end - first + BLOCK));
    for start in (first..end).step_by(BLOCK) {
        for (block, delay) in blocks.iter_mut().zip([0.0, 0.5]) {
            let (time, half) = (start as f64 + delay, (BLOCK / 2) as f64);
            interpolate_chips(replica, timing.chip(time + half) - half + MARGIN as f64, block);
            rotate(block, timing.carrier(time), &phasors);
        }
        interleave(blocks.each_ref().map(|block| &block[..]), &mut samples);
    }
    samples.truncate(2 * (end - first));
    Replica { first: 2 * first, samples }
}
