//! Tracks one cell from frame to frame: its timing, frequency, paths and antennas.

use super::channel::{ChannelEstimate, timing_error};
use super::common::{PILOT, SLOT_PAIRS, SchGains, Symbols, pccpch, undo_inversion};
use super::delays::DelayCorrelator;
use super::equaliser::Equaliser;
use super::profile::{DelayProfile, REACH};
use super::rows::inner;
use crate::Complex32;
use crate::kernel::search::{combine, multiply_conjugate};
use crate::rx::cell::aligned::{AlignedFrame, MARGIN};
use crate::rx::cell::confirm::Acquisition;
use crate::rx::cell::timing::{DWELL, PAIR, PAIRS, Scrambling, dwells};
use crate::rx::drift_check::DriftCheck;
use crate::signal::{TimeBase, conjugate, energy};
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// Chips beyond each end of a frame that tracking reads, and that cancelling changes.
pub(in crate::rx::cell) const GUARD: f64 = MARGIN as f64 + 8.0;
/// Once the delay profile has a frame of dwells, it gets one more every so many frames.
const PATH_SEARCH_FRAMES: i64 = 4;
/// The dwells that the delay profile then averages: two thirds of a second.
const PROFILE_MEMORY_DWELLS: f32 = 16.0;
/// The time constant of the loops in frames: at least the first number at the start, and the second
/// once they have settled.
const LOOP_FRAMES: (f64, f64) = (4.0, 24.0);
/// By how many times the noise a finger must exceed it over a frame, for the cell to count as
/// locked: an Ec/Io of about -34 dB.
const MIN_LOCK_SNR: f32 = 3.0;
/// The same for one dwell: an Ec/Io of -29 dB. Noise reaches it once in e⁹, or 8000, fingers.
const MIN_DWELL_SNR: f32 = 9.0;
/// By how much the energy of a dwell may differ between the earliest lag and the latest
/// (empirical).
const MAX_ENERGY_RATIO: f32 = 1.5;
/// How many times stronger another path must be to become the timing reference: 5 dB (empirical).
const PATH_HYSTERESIS: f32 = 3.0;
/// The share of the channel's power that changes within a frame, from which fading is fast enough
/// for the [`DriftCheck`]: that of about 25 km/h.
const FAST_VARIATION: f32 = 0.3;
/// The most lags that an equaliser weighs.
pub(super) const MAX_WEIGHTS: usize = 128;

/// One frame's channel estimate, equaliser and common channels.
pub(in crate::rx::cell) struct TrackedFrame {
    /// 0 for the frame that the acquisition named.
    pub index: i64,
    /// In the whole stream.
    pub timing: TimeBase,
    pub channel: ChannelEstimate,
    pub equaliser: Equaliser,
    pub pccpch: Symbols,
    pub sch: SchGains,
    /// Whether the pilot stands out of the noise.
    pub locked: bool,
    /// The mean power of the samples.
    pub power: f32,
}

impl TrackedFrame {
    /// The times of the dwells in which the pilot stands out of the noise.
    pub fn presence(&self) -> impl Iterator<Item = Range<f64>> {
        let time = |pair: usize| self.timing.time((pair * PAIR) as f64);
        let shows = |dwell: &Range<usize>| {
            let noise = self.power / (2 * PAIR * dwell.len()) as f32;
            self.channel.peak_power(dwell.clone()) > MIN_DWELL_SNR * noise
        };
        dwells(self.channel.pairs())
            .filter(shows)
            .map(move |dwell| time(dwell.start)..time(dwell.end))
    }
}

/// The tracking loops and the delay profile of one cell.
#[derive(Clone)]
pub(in crate::rx::cell) struct Tracker {
    pub(super) scrambling: Scrambling,
    pub(super) code: Vec<Complex32>,
    /// The power, over the strongest path's, down to which a lag gets a finger.
    depth: f32,
    /// The index and timing of the next frame.
    index: i64,
    timing: TimeBase,
    pub(super) aligned: AlignedFrame,
    delays: DelayCorrelator,
    profile: DelayProfile,
    /// The index up to which the profile has been measured in advance.
    profiled_until: i64,
    /// Whether the next frame is to be searched for paths throughout.
    pub(super) search_all_paths: bool,
    loop_frames: f64,
    drift_check: DriftCheck,
    /// The mean power of the path at lag 0, and the number of frames in that mean.
    mean_power: f32,
    mean_frames: f32,
}

impl Tracker {
    /// Starts with the frame that holds the first of the samples in which `cell` was found. Those
    /// lie `origin` chips into the stream.
    pub fn new(cell: &Acquisition, origin: f64, depth: f32) -> Self {
        let index = (cell.timing().chip(0.0) / FRAME_CHIPS as f64).floor() as i64;
        Self {
            scrambling: cell.scrambling(),
            code: cell.scrambling().chips(),
            depth,
            index,
            timing: cell.timing().frame(index).since(-origin),
            aligned: AlignedFrame::new(),
            delays: DelayCorrelator::new(),
            profile: DelayProfile::new(),
            profiled_until: index,
            search_all_paths: false,
            loop_frames: cell.measured_frames.max(LOOP_FRAMES.0),
            drift_check: DriftCheck::default(),
            mean_power: 0.0,
            mean_frames: 0.0,
        }
    }

    /// The index and timing of the frame that [`Self::step`] takes next.
    pub fn next_frame(&self) -> (i64, TimeBase) {
        (self.index, self.timing)
    }

    /// The time up to which the stream must be there for the next frame.
    pub fn needs(&self) -> f64 {
        self.timing.frame(1).start + GUARD
    }

    pub fn profile(&self) -> &DelayProfile {
        &self.profile
    }

    /// Measures the delay profile over all of `samples` in advance, which finds weaker paths.
    pub fn measure_profile(&mut self, samples: &[Complex32], origin: f64) {
        for frame in self.timing.since(origin).frames_in(samples) {
            self.aligned.load(samples, frame);
            for dwell in dwells(self.aligned.pairs.clone()) {
                self.measure_paths(dwell, f32::INFINITY);
            }
            self.profiled_until += 1;
        }
        self.timing = self.timing.after(self.profile.recentre(1.0) as f64 / 2.0);
    }

    /// Receives the next frame from `samples`, which start at `origin` chips. None if it is silent.
    pub fn step(&mut self, samples: &[Complex32], origin: f64) -> Option<TrackedFrame> {
        self.timing = self.timing.after(self.profile.recentre(PATH_HYSTERESIS) as f64 / 2.0);
        self.aligned.load(samples, self.timing.since(origin));
        let tracked = self.receive();
        (self.index, self.timing) = (self.index + 1, self.timing.frame(1));
        tracked
    }

    fn receive(&mut self) -> Option<TrackedFrame> {
        let power = self.aligned.rough_power();
        if !power.is_normal() {
            return None;
        }
        self.search_paths();
        let (lags, antennas) = (self.profile.fingers(self.depth), self.profile.antennas());
        let channel = ChannelEstimate::estimate(&self.aligned, &self.code, lags, antennas);
        let equaliser = Equaliser::new(&self.aligned, &channel)?;
        let pccpch = pccpch(&channel, &equaliser, self.scrambling.inverted);
        let sch =
            SchGains::measure(&self.aligned, &channel, &equaliser, self.scrambling.code.group());
        let (powers, dwell_chips) = channel.dwell_powers();
        let noise = power / (2.0 * dwell_chips);
        // The noise of a cut frame averages out less.
        let margin =
            MIN_LOCK_SNR * (PAIRS / DWELL) as f32 / channel.pairs().len().div_ceil(DWELL) as f32;
        let min = noise * (antennas as f32 + margin * (antennas as f32).sqrt());
        let locked = powers.iter().any(|&finger| finger > min);
        let (index, timing) = (self.index, self.timing);
        if locked && channel.pairs().len() >= 2 * DWELL {
            self.check_drift(&channel, &powers, noise);
            self.update_loops(&powers, channel.freq_error_hz());
        }
        Some(TrackedFrame { index, timing, channel, equaliser, pccpch, sch, locked, power })
    }

    fn search_paths(&mut self) {
        let search_all_paths = std::mem::take(&mut self.search_all_paths);
        let wanted = if self.index < self.profiled_until {
            0
        } else if search_all_paths || self.profile.dwells() < (PAIRS / DWELL) as f32 {
            usize::MAX
        } else {
            usize::from(self.index % PATH_SEARCH_FRAMES == 0)
        };
        // Each search takes the next dwell of the frame, since interference may repeat.
        let mut dwells: Vec<_> = dwells(self.aligned.pairs.clone()).collect();
        let first = (self.index / PATH_SEARCH_FRAMES).rem_euclid(dwells.len() as i64);
        dwells.rotate_left(first as usize);
        for dwell in dwells.into_iter().take(wanted) {
            self.measure_paths(dwell, PROFILE_MEMORY_DWELLS);
        }
    }

    fn measure_paths(&mut self, dwell: Range<usize>, memory: f32) {
        // Where a signal starts or ends in silence, some lags see it and others do not. Those that
        // do would pass for paths.
        let at_lag = |lag| energy(self.aligned.chips(lag, dwell.clone()));
        let [early, late] = [-REACH, REACH].map(at_lag);
        if early.max(late) > MAX_ENERGY_RATIO * early.min(late) {
            return;
        }
        let powers = self.delays.powers(&self.aligned, &self.code, dwell.clone());
        self.profile.add(&powers, dwell.len(), memory);
    }

    /// Corrects a clock that the timing loop cannot, among many close paths.
    fn check_drift(&mut self, channel: &ChannelEstimate, powers: &[f32], noise: f32) {
        if !channel.has_multipath() || channel.variation() < FAST_VARIATION {
            return self.drift_check.clear();
        }
        let delays = channel.lags.iter().map(|&lag| lag as f64 / 2.0);
        let powers: Vec<_> = powers.iter().map(|power| (power - noise).max(0.0)).collect();
        let frame = FRAME_CHIPS as f64;
        let clock = (self.timing.start - self.index as f64 * frame, -self.timing.clock * frame);
        if let Some(drift) = self.drift_check.check(delays, &powers, clock) {
            self.timing.clock = -drift / frame;
        }
    }

    /// One step of the timing and frequency loops. Their gains are those of a least-squares line
    /// through the frames so far.
    fn update_loops(&mut self, powers: &[f32], freq_error_hz: f64) {
        let n = self.loop_frames;
        self.mean_frames = (self.mean_frames + 1.0).min(LOOP_FRAMES.1 as f32);
        self.mean_power += (powers[0] - self.mean_power) / self.mean_frames;
        let late = timing_error(powers, self.mean_power) / (n * (n + 1.0));
        self.timing.start += late * (4.0 * n - 2.0);
        self.timing.clock -= late * 6.0 / FRAME_CHIPS as f64;
        self.timing.freq_hz += freq_error_hz * 2.0 / (n + 1.0);
        self.loop_frames = (n + 1.0).min(LOOP_FRAMES.1);
    }

    /// Sets `chips` to the frame last received: equalised for `antenna`, freed of the SCH, and
    /// descrambled.
    pub fn descramble(&self, tracked: &TrackedFrame, antenna: usize, chips: &mut Vec<Complex32>) {
        let channel = &tracked.channel;
        chips.resize(FRAME_CHIPS, Complex32::ZERO);
        for (pair, chips) in chips.chunks_exact_mut(PAIR).enumerate() {
            if !channel.pairs().contains(&pair) {
                chips.fill(Complex32::ZERO);
                continue;
            }
            let weights = tracked.equaliser.weights[antenna].at(pair);
            let sch_gain =
                inner(weights, channel.gains[pair / SLOT_PAIRS % channel.gains.len()].at(pair));
            self.descramble_pair(tracked, pair, (&channel.lags, weights), sch_gain, chips);
        }
    }

    /// The same for one `pair`, with these `weights` at `lags`. They give the SCH this gain.
    pub(super) fn descramble_pair(
        &self,
        tracked: &TrackedFrame,
        pair: usize,
        (lags, weights): (&[isize], &[Complex32]),
        sch_gain: Complex32,
        chips: &mut [Complex32],
    ) {
        // The code has a power of 2.
        let scale = undo_inversion(PILOT, self.scrambling.inverted) / 2.0;
        let (mut terms, mut combined) =
            ([(0, Complex32::ZERO); MAX_WEIGHTS], [Complex32::ZERO; PAIR]);
        for (term, (&lag, weight)) in terms.iter_mut().zip(lags.iter().zip(weights)) {
            *term = (AlignedFrame::offset(lag, pair * PAIR), weight.conj() * scale);
        }
        combine(self.aligned.values(), &terms[..lags.len()], &mut combined);
        if pair.is_multiple_of(SLOT_PAIRS) {
            tracked.sch.add(
                self.scrambling.code.group(),
                pair / SLOT_PAIRS,
                -sch_gain * scale,
                &mut combined,
            );
        }
        multiply_conjugate(&combined, &self.code[pair * PAIR..], chips);
        if self.scrambling.inverted {
            conjugate(chips);
        }
    }
}
