//! Steers the clock and the fingers to the peaks of the paths.

use super::channel::Channel;
use super::clock::Lateness;
use super::fingers::{CURVATURE, MOST_FINGERS, Matrix, pulse_slope};
use super::sounding::Sounding;
use super::tuning::Tuning;
use super::{CELLS, cell_chip};
use crate::Complex32;
use crate::kernel::rake::SYMBOL_CHIPS;

/// Measurements in a frame. Several are needed to see a drift in the first.
const PIECES: usize = 5;
const PIECE_CELLS: usize = CELLS / PIECES;

/// Which bits a measurement rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Control,
    Data,
}

/// The slope of the log-likelihood over the delay, and its curvature.
#[derive(Clone, Copy, Debug, Default)]
struct Pull {
    slope: f64,
    weight: f64,
}

impl Pull {
    fn add(&mut self, other: Self) {
        self.slope += other.slope;
        self.weight += other.weight;
    }

    /// Far from a peak the pulse is no parabola, and the quotient overshoots.
    fn chips(self) -> f64 {
        (self.slope / self.weight.max(1e-9)).clamp(-0.7, 0.7)
    }
}

/// Corrects `tuning` by `frame`, which it has just despread and which is number `place` of those
/// that `channel` covers. Returns the most that a chip of the frame was moved.
pub(super) fn steer(
    tuning: &mut Tuning,
    channel: &Channel,
    (frame, place): (&Sounding, usize),
    part: Part,
) -> f64 {
    let antennas = frame.lanes.len() / tuning.fingers.len();
    let leaks = Matrix::of(&tuning.fingers, pulse_slope);
    // Off its peak a path is no longer orthogonal to itself, unless all its chips are known.
    let self_noise =
        frame.format.power() / SYMBOL_CHIPS as f32 * if part == Part::Data { 0.02 } else { 1.0 };
    let (mut pieces, mut fingers) = ([Pull::default(); PIECES], [Pull::default(); MOST_FINGERS]);
    for (index, lane) in frame.lanes.iter().enumerate() {
        let (finger, antenna) = (index / antennas, index % antennas);
        let gains =
            |finger: usize| &channel.lanes[finger * antennas + antenna].gains[place * CELLS..];
        let (observed, weights) = match part {
            Part::Control => (&lane.control, &frame.control_weights),
            Part::Data => (&lane.data, &frame.data_weights),
        };
        let mut slopes: [Complex32; CELLS] = observed.slopes;
        for (other, leak) in leaks.row(finger) {
            let cells = slopes.iter_mut().zip(gains(other)).zip(weights);
            cells.for_each(|((slope, gain), weight)| *slope -= gain * (leak * weight));
        }
        for cell in frame.cells() {
            let gain = gains(finger)[cell];
            let noise = lane.noise / frame.calm[cell / super::sounding::SLOT_CELLS];
            let trust = 2.0 / (noise + self_noise * gain.norm_sqr());
            let pull = Pull {
                slope: f64::from(trust * (slopes[cell] * gain.conj()).re),
                weight: CURVATURE * f64::from(trust * gain.norm_sqr() * weights[cell]),
            };
            pieces[cell / PIECE_CELLS].add(pull);
            fingers[finger].add(pull);
        }
    }
    let mut common = Pull::default();
    pieces.iter().for_each(|&pull| common.add(pull));
    for (finger, pull) in tuning.fingers.iter_mut().zip(fingers) {
        finger.correct(pull.chips() - common.chips(), pull.weight);
    }
    tuning.clock.correct(&std::array::from_fn::<_, PIECES, _>(|index| {
        let chip =
            cell_chip(frame.frame, 0) + (index as f64 + 0.5) * cell_chip(0, PIECE_CELLS as i64);
        Lateness { chip, chips: pieces[index].chips(), weight: pieces[index].weight.max(1e-9) }
    }))
}
