//! One cell's chips, frame by frame, from a stream of any length.

use super::confirm::Acquisition;
use super::follow::{Feedback, Follower, GUARD, REACH};
use super::timing::{PAIR, chips_in};
use crate::Complex32;
use crate::codes::Ovsf;
use crate::signal::append;
use crate::time::FRAME_CHIPS;
use crate::units::power_to_db;
use std::ops::Range;

/// Paths more than 20 dB below the strongest get no finger.
const DEPTH: f32 = 0.01;

/// One radio frame of a cell, timed as its P-CCPCH.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// 0 for the frame that the [`Acquisition`] named; -1 for the part of a frame before it.
    pub index: i64,
    /// Where it starts, in chips from the start of the stream.
    pub start_chips: f64,
    /// Where the carrier lies.
    pub freq_offset_hz: f64,
    /// By how much the cell's chips come faster than the stream's.
    pub clock_error_ppm: f64,
    /// The P-CPICH's share of the power, over all paths and antennas.
    pub cpich_ecio_db: f64,
    /// Whether the pilot stands out of the noise. If it stays false, search again.
    pub locked: bool,
    /// The chips that the stream held. The rest are zero.
    pub received: Range<usize>,
    /// 38,400 chips for each antenna whose pilot shows, or none if the frame is silent. They are
    /// equalised, freed of the SCH, and divided by the primary scrambling code.
    ///
    /// The mean of a symbol's chips times an OVSF code is that symbol, on a scale where the P-CPICH
    /// is 1 + j; within the frame the scale follows the fading, as soft bits should. With two
    /// antennas, an STTD block despread to (a₀, a₁) from the first and (b₀, b₁) from the second is
    /// (a₀ + b₁\*, a₁ − b₀\*).
    pub chips: &'a [Vec<Complex32>],
}

/// Follows a cell that a [`Search`](super::Search) found, in bounded memory.
pub struct Tracker {
    cursor: Cursor,
    /// From the cursor's position on.
    samples: Vec<Complex32>,
}

impl Tracker {
    /// The stream must begin with the samples in which `cell` was found.
    pub fn new(cell: &Acquisition) -> Self {
        Self { cursor: Cursor::new(cell), samples: Vec::new() }
    }

    /// Takes the next samples, and hands each frame that they complete to `take`.
    pub fn process(&mut self, mut samples: &[Complex32], mut take: impl FnMut(&Frame)) {
        while !samples.is_empty() {
            let missing = self.cursor.needs().saturating_sub(self.samples.len());
            let (now, later) = samples.split_at(missing.min(samples.len()));
            append(&mut self.samples, now);
            samples = later;
            let spent = self.cursor.advance(&self.samples, false, &mut take);
            self.samples.drain(..spent);
        }
    }

    /// Ends the stream, and hands over the frame that the end cuts.
    pub fn finish(&mut self, take: impl FnMut(&Frame)) {
        let spent = self.cursor.advance(&self.samples, true, take);
        self.samples.drain(..spent);
    }
}

/// A [`Tracker`] for a caller that keeps the samples itself.
pub(crate) struct Cursor {
    follower: Follower,
    /// The time of the first sample that is still needed.
    position: f64,
    chips: [Vec<Complex32>; 2],
    feedback: Option<Feedback>,
}

impl Cursor {
    pub fn new(cell: &Acquisition) -> Self {
        let follower = Follower::new(cell, 0.0, DEPTH);
        Self { follower, position: 0.0, chips: Default::default(), feedback: None }
    }

    /// Also cancels the multipath of the cell's own `codes`, where bits are at risk. They have at
    /// most 256 chips, no two lie on one branch, and the pilot's is not among them.
    pub fn cancelling(self, codes: Vec<Ovsf>) -> Self {
        Self { feedback: Some(Feedback::new(codes)), ..self }
    }

    /// Hands over the frames in `samples`, which start at the cursor, and at the stream's end the
    /// cut one too. Returns by how many samples the cursor has moved.
    pub fn advance(
        &mut self,
        samples: &[Complex32],
        ends: bool,
        mut take: impl FnMut(&Frame),
    ) -> usize {
        let mut spent = 0;
        loop {
            let rest = &samples[spent..];
            let begun = self.follower.next_frame().1.start < self.position + chips_in(rest);
            let frame = rest.get(..self.needs()).or((ends && begun).then_some(rest));
            let Some(frame) = frame else { return spent };
            spent += self.step(frame, &mut take);
        }
    }

    /// The samples that the next frame takes.
    fn needs(&self) -> usize {
        // A frame may move to another path, by up to the reach of the search.
        2 * (self.follower.needs() - self.position).max(0.0) as usize + REACH as usize
    }

    fn step(&mut self, samples: &[Complex32], take: &mut impl FnMut(&Frame)) -> usize {
        let (index, mut timing) = self.follower.next_frame();
        let (mut antennas, mut share, mut locked) = (0, 0.0, false);
        if let Some(reception) = self.follower.step(samples, self.position) {
            (timing, antennas, locked) =
                (reception.timing, reception.channel.gains.len(), reception.locked);
            share = reception.channel.pilot_power() / reception.power;
            for (antenna, chips) in self.chips[..antennas].iter_mut().enumerate() {
                self.follower.descramble(&reception, antenna, chips);
            }
            if let Some(feedback) = &mut self.feedback {
                feedback.improve(&mut self.follower, &reception, &mut self.chips[0]);
            }
        }
        let pairs = timing.since(self.position).pairs_in(samples);
        if !pairs.is_empty() {
            take(&Frame {
                index,
                start_chips: timing.start,
                freq_offset_hz: timing.freq_hz,
                clock_error_ppm: timing.clock * 1e6,
                cpich_ecio_db: power_to_db(f64::from(share).max(1.0 / FRAME_CHIPS as f64)),
                locked,
                received: pairs.start * PAIR..pairs.end * PAIR,
                chips: &self.chips[..antennas],
            });
        }
        let keep_from = self.follower.next_frame().1.start - GUARD - REACH as f64 / 2.0;
        let spent = (keep_from - self.position).clamp(0.0, chips_in(samples)) as usize;
        self.position += spent as f64;
        2 * spent
    }
}
