//! The timing error detector, which corrects the clock and each finger's delay.

use super::channel::ChannelEstimate;
use super::clock::TimingError;
use super::dpcch::{DespreadDpcch, SLOT_BLOCKS};
use super::fingers::{MAX_FINGERS, Matrix, pulse, pulse_slope};
use super::layout::{BLOCKS, block_chip};
use super::sync::Synchronisation;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::signal::pulse::CURVATURE;
use crate::signal::widen;
use num_complex::Complex64;
use std::ops::Range;

/// Measurements in a frame. Several are needed to see a drift in the first.
const PIECES: usize = 5;
const PIECE_BLOCKS: usize = BLOCKS / PIECES;

/// Which bits a measurement rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimingSource {
    Control,
    Data,
}

/// The slope of the log-likelihood over the delay, and its curvature. A timing error makes the
/// slope real; noise, and a path without a finger, give it an imaginary part just as large.
#[derive(Clone, Copy, Debug, Default)]
struct Gradient {
    slope: Complex64,
    weight: f64,
}

impl Gradient {
    fn add(&mut self, other: Self) {
        self.slope += other.slope;
        self.weight += other.weight;
    }

    /// Far from a peak the pulse is no parabola, and the quotient overshoots.
    fn chips(self) -> f64 {
        (self.slope.re / self.weight.max(1e-9)).clamp(-0.7, 0.7)
    }
}

/// Corrects `sync` from the frames at some `places` of those that `channel` covers. Returns the
/// largest correction, in chips.
pub(super) fn correct_timing(
    sync: &mut Synchronisation,
    channel: &ChannelEstimate,
    (frames, places): (&[DespreadDpcch], Range<usize>),
    part: TimingSource,
) -> f64 {
    let detector = TimingDetector::new(sync, channel, part);
    let mut fingers = [Gradient::default(); MAX_FINGERS];
    let mut measurements = Vec::new();
    for place in places {
        let frame = &frames[place];
        let pieces = detector.measure(frame, place, &mut fingers);
        // Known data disturb their own slope, but only in its imaginary part.
        let imaginary =
            pieces.iter().map(|gradient| gradient.slope.im.powi(2) / gradient.weight.max(1e-9));
        let imaginary =
            if part == TimingSource::Data { 0.0 } else { imaginary.sum::<f64>() / PIECES as f64 };
        // What is more than noise comes from other paths, and does not average out within a frame.
        let excess = 1.0 + PIECES as f64 * (imaginary - 1.5).max(0.0);
        measurements.extend((0..).zip(pieces).map(|(index, gradient)| TimingError {
            chip: block_chip(frame.frame, 0)
                + (f64::from(index) + 0.5) * block_chip(0, PIECE_BLOCKS as i64),
            chips: gradient.chips(),
            weight: (gradient.weight / excess).max(1e-9),
        }));
    }
    let mut common = Gradient::default();
    fingers.iter().for_each(|&gradient| common.add(gradient));
    // Fingers move once a frame, or the earlier frames at hand would no longer fit them.
    for (finger, gradient) in
        sync.fingers.iter_mut().zip(fingers).filter(|_| part == TimingSource::Control)
    {
        finger.correct(gradient.chips() - common.chips(), gradient.weight);
    }
    sync.clock.correct(&measurements)
}

struct TimingDetector<'a> {
    channel: &'a ChannelEstimate,
    part: TimingSource,
    /// The slope that each path has at each finger.
    leaks: Matrix,
    /// Each finger's curvature. Neighbours lessen it, since their gains absorb part of an error.
    curvatures: Vec<f64>,
}

impl<'a> TimingDetector<'a> {
    fn new(sync: &Synchronisation, channel: &'a ChannelEstimate, part: TimingSource) -> Self {
        let leaks = Matrix::of(&sync.fingers, pulse_slope);
        let decorrelator = channel.decorrelator(&Matrix::of(&sync.fingers, pulse), 0);
        let curvature = |finger: usize| {
            let row = |i: usize| {
                decorrelator.row(i).map(|(j, entry)| entry * leaks.rows[finger][j]).sum::<f32>()
            };
            let absorbed: f32 = leaks.row(finger).map(|(i, leak)| leak * row(i)).sum();
            (CURVATURE - f64::from(absorbed)).max(0.2 * CURVATURE)
        };
        Self { channel, part, leaks, curvatures: (0..sync.fingers.len()).map(curvature).collect() }
    }

    /// The gradient in each piece of `frame`, number `place` of the channel's. Each finger's share
    /// is added to `fingers`.
    fn measure(
        &self,
        frame: &DespreadDpcch,
        place: usize,
        fingers: &mut [Gradient],
    ) -> [Gradient; PIECES] {
        let antennas = frame.branches.len() / self.curvatures.len();
        // Off its peak a path is no longer orthogonal to itself, unless all its chips are known.
        let unknown = if self.part == TimingSource::Data { 0.02 } else { 1.0 };
        let self_noise = unknown * frame.format.power() / SYMBOL_CHIPS as f32;
        let mut pieces = [Gradient::default(); PIECES];
        for (index, branch) in frame.branches.iter().enumerate() {
            let (finger, antenna) = (index / antennas, index % antennas);
            let gains = |finger: usize| {
                &self.channel.branches[finger * antennas + antenna].gains[place * BLOCKS..]
            };
            let (mut slopes, weights) = match self.part {
                TimingSource::Control => (branch.control.slopes, &frame.control_weights),
                TimingSource::Data => (branch.data.slopes, &frame.data_weights),
            };
            for (other, leak) in self.leaks.row(finger) {
                let blocks = slopes.iter_mut().zip(gains(other)).zip(weights);
                blocks.for_each(|((slope, gain), weight)| *slope -= gain * (leak * weight));
            }
            for block in frame.blocks() {
                let gain = gains(finger)[block];
                let inverse_noise = 2.0
                    / (branch.noise / frame.slot_weights[block / SLOT_BLOCKS]
                        + self_noise * gain.norm_sqr());
                let slope = slopes[block] * gain.conj() * inverse_noise;
                let gradient = Gradient {
                    slope: widen(slope),
                    weight: self.curvatures[finger]
                        * f64::from(inverse_noise * gain.norm_sqr() * weights[block]),
                };
                pieces[block / PIECE_BLOCKS].add(gradient);
                fingers[finger].add(gradient);
            }
        }
        pieces
    }
}
