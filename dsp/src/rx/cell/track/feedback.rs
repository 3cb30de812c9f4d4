//! Decision feedback against a cell's own multipath, for a receiver that knows its codes.
//!
//! A linear equaliser leaves interference between the paths that a low spreading factor cannot
//! tolerate, and the data disturb the pilot's channel estimate. So the symbols are decided, and the
//! whole signal is rebuilt and subtracted. The residual corrects both the channel and the symbols,
//! and this is repeated while it helps.

use super::cancel::{PADDING, Replica, received, retimed};
use super::channel::smoothed;
use super::common::PILOT;
use super::decisions::{DecisionQuality, Equalised};
use super::equaliser::{chip_covariance, factorise};
use super::rows::{FingerRows, inner};
use super::tracker::{TrackedFrame, Tracker};
use crate::Complex32;
use crate::codes::Ovsf;
use crate::kernel::filter::moments;
use crate::kernel::search::{combine, multiply_conjugate};
use crate::rx::cell::aligned::AlignedFrame;
use crate::rx::cell::timing::{PAIR, PAIRS, SYMBOL};
use crate::signal::cholesky::{Cholesky, Triangle};
use crate::signal::{energy, widen};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use std::ops::Range;

/// The most iterations for one frame.
const MAX_ROUNDS: usize = 8;
/// The first so many estimate the channel afresh from the decisions.
const FRESH_ROUNDS: usize = 2;
/// The iteration stops when the expected number of wrong bits in the frame is below this.
const MAX_ERRORS: f32 = 1e-6;
/// It also stops unless a round leaves less than this share of the noise (empirical).
const MAX_NOISE_RATIO: f32 = 0.9;
/// If the first round leaves this share, multipath is not the cause of the errors (empirical).
const NO_GAIN_RATIO: f32 = 0.97;
/// Feedback is then skipped for so many frames.
const SKIPPED_FRAMES: usize = 3;
/// A slot whose pilot is under this many times the noise is left as it is, since decisions would
/// find a signal even in a dropout. Noise reaches it once in 3000 slots.
const MIN_PILOT_SNR: f32 = 8.0;
/// Half chips to each side of a finger over which the pulse is rebuilt, which reaches -35 dB.
const PULSE_LAGS: isize = 5;
const MAX_LAGS: usize = 72;

pub(in crate::rx::cell) struct DecisionFeedback {
    codes: Vec<Ovsf>,
    frames_to_skip: usize,
    residual: AlignedFrame,
    /// The chips as they were decided, and the same as they were sent, between two [`PADDING`]s.
    decided: Vec<Complex32>,
    sent: Vec<Complex32>,
}

/// The channel at the equaliser's fingers, which come first, and at the lags around them.
struct Response {
    lags: Vec<isize>,
    fingers: usize,
    gains: FingerRows,
}

impl DecisionFeedback {
    /// `codes` have at most 256 chips, and no two lie on one branch. The pilot's is not among them.
    pub fn new(codes: Vec<Ovsf>) -> Self {
        let zeros = |count| vec![Complex32::ZERO; count];
        let (decided, sent) = (zeros(FRAME_CHIPS), zeros(FRAME_CHIPS + 2 * PADDING));
        Self { codes, frames_to_skip: 0, residual: AlignedFrame::new(), decided, sent }
    }

    /// Improves `chips`, which `tracker` has just made of `tracked`.
    pub fn improve(
        &mut self,
        tracker: &mut Tracker,
        tracked: &TrackedFrame,
        chips: &mut [Complex32],
    ) {
        let channel = &tracked.channel;
        self.frames_to_skip = self.frames_to_skip.saturating_sub(1);
        let applies = channel.gains.len() == 1 && !tracker.scrambling.inverted;
        if self.frames_to_skip > 0 || !applies || !tracked.locked || !channel.has_multipath() {
            return;
        }
        let (mut best, mut quality) = self.decide(tracked, chips);
        let mut response = Response::widened(&channel.lags, &channel.gains[0]);
        for round in 0..MAX_ROUNDS {
            if quality.errors < MAX_ERRORS {
                break;
            }
            self.rebuild(tracker, tracked);
            self.subtract(&tracker.aligned, &response);
            self.correct(&mut response, round);
            self.subtract(&tracker.aligned, &response);
            let Some(next) = self.equalise(&response, &tracker.code) else { break };
            let next_quality = next.decide(&self.codes, quality.noise, &mut self.decided);
            let share = next_quality.noise / quality.noise;
            if share < 1.0 {
                (best, quality) = (next, next_quality);
            }
            if share > MAX_NOISE_RATIO || share.is_nan() {
                self.frames_to_skip =
                    if round == 0 && share > NO_GAIN_RATIO { SKIPPED_FRAMES + 1 } else { 0 };
                break;
            }
        }
        // What is left may come from a path that has no finger yet.
        tracker.search_all_paths = quality.errors > MAX_ERRORS;
        let slots = chips.chunks_exact_mut(SLOT_CHIPS).zip(best.chips.chunks_exact(SLOT_CHIPS));
        for (chips, improved) in slots {
            let (sum, energy) = moments(chips, Complex32::ZERO);
            if sum.norm_sqr() > MIN_PILOT_SNR * energy {
                chips.copy_from_slice(improved);
            }
        }
    }

    /// The cell's signal in a frame of which `tracker` has just made `chips`, within so many samples
    /// from an origin in chips.
    pub fn replica(
        &mut self,
        tracker: &Tracker,
        tracked: &TrackedFrame,
        chips: &[Complex32],
        (origin, length): (f64, usize),
    ) -> Replica {
        let channel = &tracked.channel;
        if channel.gains.len() > 1 || tracker.scrambling.inverted {
            return tracker.replica(tracked, origin, length);
        }
        self.decide(tracked, chips);
        let mut response = Response::widened(&channel.lags, &channel.gains[0]);
        self.rebuild(tracker, tracked);
        self.subtract(&tracker.aligned, &response);
        self.correct(&mut response, 0);
        let replica = received(&response.lags, std::slice::from_ref(&response.gains), &self.sent);
        retimed(&replica, tracked.timing.since(origin), length)
    }

    /// Makes the first decisions, from the equaliser's `chips`.
    fn decide(
        &mut self,
        tracked: &TrackedFrame,
        chips: &[Complex32],
    ) -> (Equalised, DecisionQuality) {
        let TrackedFrame { channel, equaliser, .. } = tracked;
        let pairs = channel.pairs();
        let gain = |pair| if pairs.contains(&pair) { equaliser.gain(channel, pair) } else { 0.0 };
        let gains = (0..PAIRS).map(gain).collect();
        let equalised = Equalised { chips: chips.to_vec(), pairs, gains };
        let initial_noise = equaliser.variance * (2 * SYMBOL) as f32;
        let quality = equalised.decide(&self.codes, initial_noise, &mut self.decided);
        (equalised, quality)
    }

    /// Scrambles the decided chips and adds the SCH, in units of the pilot.
    fn rebuild(&mut self, tracker: &Tracker, tracked: &TrackedFrame) {
        let sent = &mut self.sent[PADDING..][..FRAME_CHIPS];
        for ((sent, decided), code) in sent.iter_mut().zip(&self.decided).zip(&tracker.code) {
            *sent = decided * code * (PILOT.conj() / 2.0);
        }
        let group = tracker.scrambling.code.group();
        for slot in 0..FRAME_SLOTS {
            tracked.sch.add(group, slot, Complex32::ONE, &mut sent[slot * SLOT_CHIPS..]);
        }
    }

    fn subtract(&mut self, frame: &AlignedFrame, response: &Response) {
        let replica = received(&response.lags, std::slice::from_ref(&response.gains), &self.sent);
        self.residual.set_difference(frame, &replica);
    }

    fn sent(&self, pairs: Range<usize>) -> &[Complex32] {
        &self.sent[PADDING..][pairs.start * PAIR..pairs.end * PAIR]
    }

    /// Adds the residual's correlation with the decided chips to the gains. In the first rounds the
    /// sum is smoothed, which replaces the pilot's noisy estimate. Later only the addition is,
    /// which removes the error that smoothing makes in a fast fade.
    fn correct(&self, Response { lags, gains, .. }: &mut Response, round: usize) {
        let (pairs, mut sums) = (gains.times(), Vec::new());
        self.residual.correlate(
            lags,
            pairs.start * PAIR,
            self.sent(pairs.clone()),
            PAIR,
            &mut sums,
        );
        let kept = if round < FRESH_ROUNDS { 0.0 } else { 1.0 };
        let raw = FingerRows::from_fn(pairs.clone(), lags.len(), |pair, row| {
            let sent = energy(self.sent(pair..pair + 1));
            let terms = gains.at(pair).iter().zip(&sums[(pair - pairs.start) * lags.len()..]);
            for (raw, (gain, sum)) in row.iter_mut().zip(terms) {
                *raw = gain * (1.0 - kept) + sum / sent;
            }
        });
        let smooth = smoothed(&[raw]).remove(0);
        *gains = FingerRows::from_fn(pairs, lags.len(), |pair, row| {
            let terms = gains.at(pair).iter().zip(smooth.at(pair));
            row.iter_mut().zip(terms).for_each(|(gain, (old, new))| *gain = old * kept + new);
        });
    }

    /// The decided chips plus the equalised residual.
    fn equalise(&self, response: &Response, code: &[Complex32]) -> Option<Equalised> {
        let (pairs, fingers) = (response.gains.times(), &response.lags[..response.fingers]);
        let covariance = chip_covariance(&self.residual, fingers);
        let factor = factorise(&mut covariance.clone())?;
        let solved = |factor: &Cholesky, pair: usize| {
            let (gains, mut weights) =
                (response.gains.at(pair), vec![Complex32::ZERO; fingers.len()]);
            factor.solve(&gains[..fingers.len()], &mut weights, &mut Vec::new());
            (inner(&weights, gains).re, weights)
        };
        let solutions: Vec<_> = pairs.clone().map(|pair| solved(&factor, pair)).collect();
        let mean_gain = solutions.iter().map(|(gain, _)| gain).sum::<f32>() / pairs.len() as f32;
        let (mut chips, mut gains) = (vec![Complex32::ZERO; FRAME_CHIPS], vec![0.0; PAIRS]);
        // Sets the chips of `span`, which lies in `pair`, at the size `gain`.
        let mut output =
            |pair: usize, span: Range<usize>, gain: f32, solution: &(f32, Vec<Complex32>)| {
                let (first, scale) = (pair * PAIR, PILOT / 2.0 * (gain / solution.0));
                let term = |(&lag, w): (_, &Complex32)| {
                    (AlignedFrame::offset(lag, first), w.conj() * scale)
                };
                let terms: Vec<_> = fingers.iter().zip(&solution.1).map(term).collect();
                let (mut combined, chips) =
                    ([Complex32::ZERO; PAIR], &mut chips[first..][span.clone()]);
                combine(self.residual.values(), &terms, &mut combined);
                multiply_conjugate(&combined[span.clone()], &code[first + span.start..], chips);
                let decided = &self.decided[first + span.start..];
                chips.iter_mut().zip(decided).for_each(|(chip, decided)| *chip += decided * gain);
            };
        for (pair, solution) in pairs.clone().zip(&solutions) {
            gains[pair] = solution.0 / mean_gain;
            output(pair, 0..PAIR, gains[pair], solution);
        }
        // The chips of the frames to either side are not known, and so must be equalised away.
        let spread = (fingers.iter().max()? - fingers.iter().min()?) as usize / 2;
        let power = energy(self.sent(pairs.clone())) / (pairs.len() * PAIR) as f32;
        for (pair, span, side) in
            [(pairs.start, 0..spread, -1), (pairs.end - 1, PAIR - spread..PAIR, 1)]
        {
            let mut covariance = covariance.clone();
            for chip in 1..=spread as isize {
                response.add_interferer(pair, side * chip, power, &mut covariance);
            }
            output(pair, span, gains[pair], &solved(&factorise(&mut covariance)?, pair));
        }
        Some(Equalised { chips, pairs, gains })
    }
}

impl Response {
    fn widened(fingers: &[isize], gains: &FingerRows) -> Self {
        let mut lags = fingers.to_vec();
        for step in (1..=PULSE_LAGS).flat_map(|step| [-step, step]) {
            for lag in fingers.iter().map(|finger| finger + step) {
                if lags.len() < MAX_LAGS && !lags.contains(&lag) {
                    lags.push(lag);
                }
            }
        }
        let fill = |pair, row: &mut [_]| row[..fingers.len()].copy_from_slice(gains.at(pair));
        Self {
            gains: FingerRows::from_fn(gains.times(), lags.len(), fill),
            fingers: fingers.len(),
            lags,
        }
    }

    /// Adds to the fingers' `covariance` a chip of this `power` that is sent `later` chips later.
    fn add_interferer(&self, pair: usize, later: isize, power: f32, covariance: &mut Triangle) {
        let gain = |finger: &isize| {
            let index = self.lags.iter().position(|&lag| lag == finger - 2 * later);
            widen(index.map_or(Complex32::ZERO, |index| self.gains.at(pair)[index]) * power.sqrt())
        };
        let gains: Vec<_> = self.lags[..self.fingers].iter().map(gain).collect();
        for (row, gain) in covariance.iter_mut().zip(&gains) {
            row.iter_mut().zip(&gains).for_each(|(entry, other)| *entry += gain * other.conj());
        }
    }
}
