//! Follows one cell from frame to frame: its timing, frequency, paths and antennas.

mod cancel;
mod channel;
mod common;
mod decisions;
mod delays;
mod equaliser;
mod feedback;
mod profile;
mod rows;

use super::aligned::{Aligned, MARGIN};
use super::confirm::Acquisition;
use super::timing::{DWELL, PAIR, PAIRS, Scrambling, Timing, dwells};
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::kernel::search::{combine, multiply_conjugate};
use crate::time::FRAME_CHIPS;
pub(super) use cancel::Replica;
use channel::{Channel, timing_error};
pub(super) use common::Symbols;
use common::{PILOT, SLOT_PAIRS, SchGains, upright};
use delays::Delays;
use equaliser::Equaliser;
pub(super) use feedback::Feedback;
pub(super) use profile::{Profile, REACH};
use rows::inner;
use std::ops::Range;

/// Chips beyond each end of a frame that following it reads, or cancelling it changes.
pub(super) const GUARD: f64 = MARGIN as f64 + 8.0;
/// Once the profile has a frame's worth of dwells, it gets one more every so many frames.
const SEARCH_EVERY: i64 = 4;
/// The dwells that the profile then remembers: two thirds of a second.
const PROFILE_MEMORY: f32 = 16.0;
/// The loops start as if they had seen the frames of the search, or at least so many, and settle at
/// the second number.
const LOOP_FRAMES: (f64, f64) = (4.0, 24.0);
/// Times the noise by which a finger must exceed it to show that the cell is still there: a pilot
/// of about -34 dB.
const LOCKED: f32 = 3.0;
/// The same for one dwell alone: a pilot of -29 dB. Noise reaches it once in 8000 fingers.
const PRESENT: f32 = 9.0;
/// By how much the energy of a dwell may differ between the earliest lag and the latest.
const MAX_ENERGY_RATIO: f32 = 1.5;
/// Times the power of the path that is followed at which another takes its place.
const CLEARLY_STRONGER: f32 = 3.0;

/// One frame, as far as the common channels go.
pub(super) struct Reception {
    /// 0 for the frame that the acquisition named.
    pub index: i64,
    /// In the whole stream.
    pub timing: Timing,
    pub channel: Channel,
    pub equaliser: Equaliser,
    pub pccpch: Symbols,
    pub sch: SchGains,
    /// Whether the pilot stands out of the noise.
    pub locked: bool,
    /// The mean power of the samples.
    pub power: f32,
}

impl Reception {
    /// The times of the dwells in which the pilot stands out of the noise.
    pub fn presence(&self) -> impl Iterator<Item = Range<f64>> {
        let time = |pair: usize| self.timing.time((pair * PAIR) as f64);
        let shows = |dwell: &Range<usize>| {
            let noise = self.power / (2 * PAIR * dwell.len()) as f32;
            self.channel.peak_power(dwell.clone()) > PRESENT * noise
        };
        dwells(self.channel.pairs())
            .filter(shows)
            .map(move |dwell| time(dwell.start)..time(dwell.end))
    }
}

#[derive(Clone)]
pub(super) struct Follower {
    scrambling: Scrambling,
    code: Vec<Complex32>,
    /// How far below the strongest path a lag still gets a finger.
    depth: f32,
    /// The index and timing of the next frame.
    index: i64,
    timing: Timing,
    aligned: Aligned,
    delays: Delays,
    profile: Profile,
    /// The index up to which the profile has been measured in advance.
    surveyed: i64,
    /// Whether the next frame is to be searched for paths throughout.
    suspects_paths: bool,
    loop_frames: f64,
    /// The mean power of the path at lag 0, and the number of frames in that mean.
    mean_power: f32,
    mean_frames: f32,
}

impl Follower {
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
            aligned: Aligned::new(),
            delays: Delays::new(),
            profile: Profile::new(),
            surveyed: index,
            suspects_paths: false,
            loop_frames: cell.measured_frames.max(LOOP_FRAMES.0),
            mean_power: 0.0,
            mean_frames: 0.0,
        }
    }

    /// The index and timing of the frame that [`Self::step`] takes next.
    pub fn next_frame(&self) -> (i64, Timing) {
        (self.index, self.timing)
    }

    /// The time up to which the stream must be there for the next frame.
    pub fn needs(&self) -> f64 {
        self.timing.frame(1).start + GUARD
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// Measures the paths over all of `samples` in advance, which finds fainter ones.
    pub fn survey(&mut self, samples: &[Complex32], origin: f64) {
        for frame in self.timing.since(origin).frames_in(samples) {
            self.aligned.load(samples, frame);
            for dwell in dwells(self.aligned.pairs.clone()) {
                self.measure_paths(dwell, f32::INFINITY);
            }
            self.surveyed += 1;
        }
        self.timing = self.timing.after(self.profile.recentre(1.0) as f64 / 2.0);
    }

    /// Receives the next frame from `samples`, which start at `origin` chips. None if it is silent.
    pub fn step(&mut self, samples: &[Complex32], origin: f64) -> Option<Reception> {
        self.timing = self.timing.after(self.profile.recentre(CLEARLY_STRONGER) as f64 / 2.0);
        self.aligned.load(samples, self.timing.since(origin));
        let reception = self.receive();
        (self.index, self.timing) = (self.index + 1, self.timing.frame(1));
        reception
    }

    fn receive(&mut self) -> Option<Reception> {
        let power = self.aligned.rough_power();
        if !power.is_normal() {
            return None;
        }
        self.search_paths();
        let (lags, antennas) = (self.profile.fingers(self.depth), self.profile.antennas());
        let channel = Channel::estimate(&self.aligned, &self.code, lags, antennas);
        let equaliser = Equaliser::new(&self.aligned, &channel)?;
        let pccpch = common::pccpch(&channel, &equaliser, self.scrambling.inverted);
        let sch =
            SchGains::measure(&self.aligned, &channel, &equaliser, self.scrambling.code.group());
        let (powers, dwell_chips) = channel.dwell_powers();
        let noise = power / (2.0 * dwell_chips);
        // The noise of a cut frame averages out less.
        let margin = LOCKED * (PAIRS / DWELL) as f32 / channel.pairs().len().div_ceil(DWELL) as f32;
        let least = noise * (antennas as f32 + margin * (antennas as f32).sqrt());
        let locked = powers.iter().any(|&finger| finger > least);
        let (index, timing) = (self.index, self.timing);
        if locked && channel.pairs().len() >= 2 * DWELL {
            self.steer(&powers, channel.freq_error_hz());
        }
        Some(Reception { index, timing, channel, equaliser, pccpch, sch, locked, power })
    }

    fn search_paths(&mut self) {
        let suspects_paths = std::mem::take(&mut self.suspects_paths);
        let wanted = if self.index < self.surveyed {
            0
        } else if suspects_paths || self.profile.dwells() < (PAIRS / DWELL) as f32 {
            usize::MAX
        } else {
            usize::from(self.index % SEARCH_EVERY == 0)
        };
        // Each search takes the next dwell of the frame, since interference may repeat.
        let mut dwells: Vec<_> = dwells(self.aligned.pairs.clone()).collect();
        let turn = (self.index / SEARCH_EVERY).rem_euclid(dwells.len() as i64);
        dwells.rotate_left(turn as usize);
        for dwell in dwells.into_iter().take(wanted) {
            self.measure_paths(dwell, PROFILE_MEMORY);
        }
    }

    fn measure_paths(&mut self, dwell: Range<usize>, memory: f32) {
        // Where a signal starts or ends in silence, some lags see it and others do not. Those that
        // do would pass for paths.
        let energy = |lag| moments(self.aligned.chips(lag, dwell.clone()), Complex32::ZERO).1;
        let [early, late] = [-REACH, REACH].map(energy);
        if early.max(late) > MAX_ENERGY_RATIO * early.min(late) {
            return;
        }
        let powers = self.delays.powers(&self.aligned, &self.code, dwell.clone());
        self.profile.add(&powers, dwell.len(), memory);
    }

    /// One step of the timing and frequency loops, whose gains are those of a line fitted to the
    /// frames so far.
    fn steer(&mut self, powers: &[f32], freq_error_hz: f64) {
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
    pub fn descramble(&self, reception: &Reception, antenna: usize, chips: &mut Vec<Complex32>) {
        let (channel, inverted) = (&reception.channel, self.scrambling.inverted);
        // The code has a power of 2.
        let scale = upright(PILOT, inverted) / 2.0;
        let (mut terms, mut combined) = (Vec::new(), [Complex32::ZERO; PAIR]);
        chips.resize(FRAME_CHIPS, Complex32::ZERO);
        for (pair, chips) in chips.chunks_exact_mut(PAIR).enumerate() {
            if !channel.pairs().contains(&pair) {
                chips.fill(Complex32::ZERO);
                continue;
            }
            let weights = reception.equaliser.weights[antenna].at(pair);
            let offsets = channel.lags.iter().map(|&lag| Aligned::offset(lag, pair * PAIR));
            terms.clear();
            terms.extend(offsets.zip(weights.iter().map(|weight| weight.conj() * scale)));
            combine(self.aligned.values(), &terms, &mut combined);
            if pair.is_multiple_of(SLOT_PAIRS) {
                let slot = pair / SLOT_PAIRS;
                let gain = inner(weights, channel.gains[slot % channel.gains.len()].at(pair));
                reception.sch.add(self.scrambling.code.group(), slot, -gain * scale, &mut combined);
            }
            multiply_conjugate(&combined, &self.code[pair * PAIR..], chips);
            if inverted {
                chips.iter_mut().for_each(|chip| chip.im = -chip.im);
            }
        }
    }
}
