//! One cell's equalised and descrambled chips, frame by frame, from a stream of any length.

use super::confirm::Acquisition;
use super::timing::{PAIR, PAIRS, chips_in};
use super::track::{DecisionFeedback, FadingEqualiser, GUARD, REACH, Tracker};
use crate::Complex32;
use crate::codes::Ovsf;
use crate::time::FRAME_CHIPS;
use crate::units::power_to_db;
use std::ops::Range;

/// Paths more than 20 dB below the strongest get no finger.
const MIN_PATH_RATIO: f32 = 0.01;

/// A cell whose pilot has less of the power, -20 dB, is not rebuilt: the noise of its channel estimate
/// would undo the gain.
const MIN_REBUILT_SHARE: f32 = 0.01;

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
    /// That scale in each 512 chips, over both antennas: what a symbol of 1 comes out as.
    pub gains: [f32; PAIRS],
    /// If the reader is [rebuilding](FrameReader::rebuilding): a sample of the stream, and the
    /// frame's part of the samples from there on.
    pub replica: Option<(u64, &'a [Complex32])>,
}

/// Tracks a cell that a [`Search`](super::Search) found. The caller keeps the samples.
pub struct FrameReader {
    tracker: Tracker,
    /// The time of the first sample that is still needed.
    position: f64,
    chips: [Vec<Complex32>; 2],
    feedback: Option<DecisionFeedback>,
    fading: Option<FadingEqualiser>,
    rebuilds: bool,
}

impl FrameReader {
    /// The stream must begin with the samples in which `cell` was found.
    pub fn new(cell: &Acquisition) -> Self {
        let tracker = Tracker::new(cell, 0.0, MIN_PATH_RATIO);
        Self {
            tracker,
            position: 0.0,
            chips: Default::default(),
            feedback: None,
            fading: None,
            rebuilds: false,
        }
    }

    /// Also cancels the multipath interference of the cell's own `codes`, where bits are at risk.
    /// Their spreading factors are at most 256, they are orthogonal, and the pilot's is not among
    /// them.
    pub fn cancelling(self, codes: Vec<Ovsf>) -> Self {
        Self { feedback: Some(DecisionFeedback::new(codes)), ..self }
    }

    /// Follows fast fading with its equaliser, which codes as short as the HS-PDSCH's need.
    pub fn equalising_fades(self) -> Self {
        Self { fading: Some(FadingEqualiser::new()), ..self }
    }

    /// Also rebuilds the cell's signal, for a caller that subtracts it. The `codes` are as above.
    pub fn rebuilding(self, codes: Vec<Ovsf>) -> Self {
        Self { rebuilds: true, ..self.cancelling(codes) }
    }

    /// Hands `take` each whole frame in `samples`, and the cut one too if the stream `ends`.
    /// Returns how many samples are no longer needed; the next call's must start after those.
    pub fn advance(
        &mut self,
        samples: &[Complex32],
        ends: bool,
        mut take: impl FnMut(&Frame),
    ) -> usize {
        let mut spent = 0;
        loop {
            let rest = &samples[spent..];
            let begun = self.tracker.next_frame().1.start < self.position + chips_in(rest);
            let frame = rest.get(..self.needs()).or((ends && begun).then_some(rest));
            let Some(frame) = frame else { return spent };
            spent += self.step(frame, &mut take);
        }
    }

    /// The samples that the next frame takes.
    fn needs(&self) -> usize {
        // A frame may move to another path, by up to the reach of the search.
        2 * (self.tracker.needs() - self.position).max(0.0) as usize + REACH as usize
    }

    fn step(&mut self, samples: &[Complex32], take: &mut impl FnMut(&Frame)) -> usize {
        let (index, mut timing) = self.tracker.next_frame();
        let (mut antennas, mut share, mut locked) = (0, 0.0, false);
        let (mut replica, mut gains) = (None, [0.0; PAIRS]);
        if let Some(tracked) = self.tracker.step(samples, self.position) {
            (timing, antennas, locked) =
                (tracked.timing, tracked.channel.gains.len(), tracked.locked);
            share = tracked.channel.pilot_power() / tracked.power;
            tracked
                .channel
                .pairs()
                .for_each(|pair| gains[pair] = tracked.equaliser.gain(&tracked.channel, pair));
            for (antenna, chips) in self.chips[..antennas].iter_mut().enumerate() {
                self.tracker.descramble(&tracked, antenna, chips);
            }
            if let Some(fading) = &mut self.fading {
                fading.equalise((&self.tracker, &tracked), &mut self.chips[0], &mut gains);
            }
            match &mut self.feedback {
                Some(feedback) if self.rebuilds => {
                    let place = (self.position, samples.len());
                    let is_strong = share > MIN_REBUILT_SHARE;
                    replica = is_strong
                        .then(|| feedback.replica(&self.tracker, &tracked, &self.chips[0], place));
                }
                Some(feedback) => feedback.improve(&mut self.tracker, &tracked, &mut self.chips[0]),
                None => {}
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
                gains,
                replica: replica
                    .as_ref()
                    .map(|own| (2 * self.position as u64 + own.first as u64, &own.samples[..])),
            });
        }
        let keep_from = self.tracker.next_frame().1.start - GUARD - REACH as f64 / 2.0;
        let spent = (keep_from - self.position).clamp(0.0, chips_in(samples)) as usize;
        self.position += spent as f64;
        2 * spent
    }
}
