//! Steers the clock and the fingers to the peaks of the paths.

use super::channel::Channel;
use super::clock::Lateness;
use super::fingers::{CURVATURE, MOST_FINGERS, Matrix, pulse, pulse_slope};
use super::sounding::{SLOT_CELLS, Sounding};
use super::tuning::Tuning;
use super::{CELLS, cell_chip};
use crate::kernel::rake::SYMBOL_CHIPS;
use num_complex::Complex64;
use std::ops::Range;

/// Measurements in a frame. Several are needed to see a drift in the first.
const PIECES: usize = 5;
const PIECE_CELLS: usize = CELLS / PIECES;

/// Which bits a measurement rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Control,
    Data,
}

/// The slope of the log-likelihood over the delay, and its curvature. A wrong delay makes the slope
/// real; noise, and a path that no finger follows, give it an imaginary part just as large.
#[derive(Clone, Copy, Debug, Default)]
struct Pull {
    slope: Complex64,
    weight: f64,
}

impl Pull {
    fn add(&mut self, other: Self) {
        self.slope += other.slope;
        self.weight += other.weight;
    }

    /// Far from a peak the pulse is no parabola, and the quotient overshoots.
    fn chips(self) -> f64 {
        (self.slope.re / self.weight.max(1e-9)).clamp(-0.7, 0.7)
    }
}

/// Corrects `tuning` by the frames at some `places` of those that `channel` covers, which it has
/// just despread. Returns about the most that a chip was moved.
pub(super) fn steer(
    tuning: &mut Tuning,
    channel: &Channel,
    (frames, places): (&[Sounding], Range<usize>),
    part: Part,
) -> f64 {
    let gauge = Gauge::new(tuning, channel, part);
    let mut fingers = [Pull::default(); MOST_FINGERS];
    let mut measurements = Vec::new();
    for place in places {
        let frame = &frames[place];
        let pieces = gauge.measure(frame, place, &mut fingers);
        // Known data disturb their own slope, but only in its imaginary part.
        let stray = pieces.iter().map(|pull| pull.slope.im.powi(2) / pull.weight.max(1e-9));
        let stray = if part == Part::Data { 0.0 } else { stray.sum::<f64>() / PIECES as f64 };
        // What is more than noise comes from other paths, and does not average out within a frame.
        let excess = 1.0 + PIECES as f64 * (stray - 1.5).max(0.0);
        measurements.extend((0..).zip(pieces).map(|(index, pull)| Lateness {
            chip: cell_chip(frame.frame, 0)
                + (f64::from(index) + 0.5) * cell_chip(0, PIECE_CELLS as i64),
            chips: pull.chips(),
            weight: (pull.weight / excess).max(1e-9),
        }));
    }
    let mut common = Pull::default();
    fingers.iter().for_each(|&pull| common.add(pull));
    // Fingers move once a frame, or the earlier frames at hand would no longer fit them.
    for (finger, pull) in tuning.fingers.iter_mut().zip(fingers).filter(|_| part == Part::Control) {
        finger.correct(pull.chips() - common.chips(), pull.weight);
    }
    tuning.clock.correct(&measurements)
}

struct Gauge<'a> {
    channel: &'a Channel,
    part: Part,
    /// The slope that each path has at each finger.
    leaks: Matrix,
    /// Each finger's curvature. Neighbours lessen it, since their gains take up part of an error.
    curvatures: Vec<f64>,
}

impl<'a> Gauge<'a> {
    fn new(tuning: &Tuning, channel: &'a Channel, part: Part) -> Self {
        let leaks = Matrix::of(&tuning.fingers, pulse_slope);
        let parting = channel.parting(&Matrix::of(&tuning.fingers, pulse), 0);
        let curvature = |finger: usize| {
            let row = |i: usize| {
                parting.row(i).map(|(j, entry)| entry * leaks.rows[finger][j]).sum::<f32>()
            };
            let absorbed: f32 = leaks.row(finger).map(|(i, leak)| leak * row(i)).sum();
            (CURVATURE - f64::from(absorbed)).max(0.2 * CURVATURE)
        };
        Self {
            channel,
            part,
            leaks,
            curvatures: (0..tuning.fingers.len()).map(curvature).collect(),
        }
    }

    /// The pull in each piece of `frame`, number `place` of the channel's. Each finger's share is
    /// added to `fingers`.
    fn measure(&self, frame: &Sounding, place: usize, fingers: &mut [Pull]) -> [Pull; PIECES] {
        let antennas = frame.lanes.len() / self.curvatures.len();
        // Off its peak a path is no longer orthogonal to itself, unless all its chips are known.
        let unknown = if self.part == Part::Data { 0.02 } else { 1.0 };
        let self_noise = unknown * frame.format.power() / SYMBOL_CHIPS as f32;
        let mut pieces = [Pull::default(); PIECES];
        for (index, lane) in frame.lanes.iter().enumerate() {
            let (finger, antenna) = (index / antennas, index % antennas);
            let gains = |finger: usize| {
                &self.channel.lanes[finger * antennas + antenna].gains[place * CELLS..]
            };
            let (mut slopes, weights) = match self.part {
                Part::Control => (lane.control.slopes, &frame.control_weights),
                Part::Data => (lane.data.slopes, &frame.data_weights),
            };
            for (other, leak) in self.leaks.row(finger) {
                let cells = slopes.iter_mut().zip(gains(other)).zip(weights);
                cells.for_each(|((slope, gain), weight)| *slope -= gain * (leak * weight));
            }
            for cell in frame.cells() {
                let gain = gains(finger)[cell];
                let trust = 2.0
                    / (lane.noise / frame.calm[cell / SLOT_CELLS] + self_noise * gain.norm_sqr());
                let slope = slopes[cell] * gain.conj() * trust;
                let pull = Pull {
                    slope: Complex64::new(slope.re.into(), slope.im.into()),
                    weight: self.curvatures[finger]
                        * f64::from(trust * gain.norm_sqr() * weights[cell]),
                };
                pieces[cell / PIECE_CELLS].add(pull);
                fingers[finger].add(pull);
            }
        }
        pieces
    }
}
