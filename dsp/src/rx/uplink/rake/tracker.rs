//! Tracks a signal from frame to frame: its clock, its carrier, its paths and their gains.

use super::carrier::{Carrier, Descrambling};
use super::channel::ChannelEstimate;
use super::clock::Clock;
use super::combiner::Combiner;
use super::doppler::Doppler;
use super::dpcch::DespreadDpcch;
use super::drift;
use super::fingers::{Finger, MAX_FINGERS};
use super::layout::{BLOCK_CHIPS, block_chip};
use super::paths::PathSearch;
use super::quality::FrameQuality;
use super::sync::Synchronisation;
use super::timing::{TimingSource, correct_timing};
use crate::InvalidValue;
use crate::codes::Ovsf;
use crate::physical::uplink::frame::FrameFormat;
use crate::physical::{Beta, Gains};
use crate::rx::drift_check::DriftCheck;
use crate::signal::{History, argmax, oscillator};
use std::ops::Range;

/// The frames that an estimate covers: two behind the one that is read, and one ahead.
pub(in crate::rx::uplink) const WINDOW_FRAMES: usize = 4;
/// Fingers closer than this many chips are on one path, and the weaker is dropped (empirical).
const MIN_FINGER_SPACING: f64 = 0.4;
/// The first frames, in which more slots are searched for paths.
const ACQUISITION_FRAMES: u32 = 2;
/// The SNR of a control symbol below which single slots do not show the paths (empirical).
const MIN_SEARCH_SNR: f32 = 2.0;
/// The most slots that are added up coherently.
const COHERENT_SLOTS: usize = 5;
/// A fall of the SNR to this, within the frames at hand, triples the path search (empirical).
const POWER_DROP_RATIO: f32 = 0.65;
/// A rise of the noise by this in one frame suggests a new path, and multiplies it by eight.
const NOISE_RISE_RATIO: f32 = 2.0;

/// Whether frames that repeat these `gains` have a control part within every estimate.
pub(in crate::rx::uplink) fn check_pilots(gains: &[Gains]) -> Result<(), InvalidValue> {
    let is_off = |gains: &Gains| gains.control() == Beta::MIN;
    let starts_run = |first| gains.iter().cycle().skip(first).take(WINDOW_FRAMES).all(is_off);
    if (0..gains.len()).any(starts_run) {
        let some = if gains.len() > 1 { " in one of any four successive frames" } else { "" };
        let allowed = format_args!(
            "at least 1{some} for a receiver: without the control part's pilots, the data have no \
             phase reference"
        );
        return Err(InvalidValue::new("beta_c", 0, allowed));
    }
    Ok(())
}

#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct Rake {
    pub(super) sync: Synchronisation,
    /// Successive frames, the newest last.
    pub(super) frames: Vec<DespreadDpcch>,
    pub(super) channel: ChannelEstimate,
    pub(super) combiner: Combiner,
    doppler: Doppler,
    search: PathSearch,
    drift_check: DriftCheck,
    /// The carrier as measured, which the oscillator tracks in steps.
    pub(super) hz: f64,
    /// Whether a decoder takes the data bits, so that a few errors do no harm.
    pub coded: bool,
    /// Frames tracked.
    age: u32,
    /// The slots that the path search may still use, and those that it has used.
    search_budget: f32,
    searched_slots: usize,
}

impl Rake {
    /// For a signal whose frame 0 starts at about `start_chip`, on a carrier of about `hz`.
    pub fn new(
        code: &Descrambling,
        control: Ovsf,
        antennas: usize,
        (start_chip, hz): (f64, f64),
    ) -> Self {
        Self {
            sync: Synchronisation {
                code: code.clone(),
                clock: Clock::new(start_chip),
                carrier: Carrier::new(hz, control),
                fingers: vec![Finger::new(0.0)],
            },
            frames: Vec::new(),
            channel: ChannelEstimate::new(antennas),
            combiner: Combiner::default(),
            doppler: Doppler::default(),
            search: PathSearch::default(),
            drift_check: DriftCheck::default(),
            hz,
            coded: false,
            age: 0,
            search_budget: 0.0,
            searched_slots: 0,
        }
    }

    /// Starts from so many `chips` of delay a frame, and not from none.
    pub fn expect_drift(&mut self, chips: f64) {
        self.sync.clock.expect_drift(chips);
    }

    /// The chips of the stream that `frame` takes, on the path that has been tracked longest.
    pub fn span(&self, frame: i64) -> Range<f64> {
        let position =
            |frame| self.sync.clock.position(block_chip(frame, 0)) + self.sync.fingers[0].delay;
        position(frame)..position(frame + 1)
    }

    /// Despreads the control part of `frame`, and changes nothing.
    pub fn despread_dpcch(
        &self,
        history: &History,
        frame: i64,
        format: FrameFormat,
    ) -> DespreadDpcch {
        self.sync.despread_dpcch(history, frame, format)
    }

    /// The frame that was tracked last.
    pub fn newest(&self) -> Option<&DespreadDpcch> {
        self.frames.last()
    }

    /// One of the last frames that were tracked.
    pub fn dpcch(&self, frame: i64) -> &DespreadDpcch {
        &self.frames[(frame - self.frames[0].frame) as usize]
    }

    /// Takes one more of a signal's first frames, and fits the clock and the carrier to them all.
    /// Only one finger is used so far, since many would hide a wrong drift.
    pub fn add_training_frame(&mut self, history: &History, frame: DespreadDpcch) {
        self.frames.push(frame);
        self.converge(history);
    }

    /// Searches the training frames for more paths, and then drops those frames.
    pub fn train(&mut self, history: &History) {
        let first = &self.frames[0];
        if self.frames.len() > 1
            && !self.doppler.is_slow()
            && FrameQuality::new(&self.channel, (first, 0), first.format).search_snr()
                > MIN_SEARCH_SNR
            && let Some(more) = drift::correction(history, &self.sync, &self.frames)
        {
            self.sync.clock.expect_drift(self.sync.clock.state().1 + more);
            self.despread_again(history);
            self.update(0, 0.0);
        }
        for place in 0..self.frames.len() {
            self.search_paths(history, place);
        }
        if self.change_fingers(history, &[true], true) {
            self.converge(history);
        }
        self.frames.clear();
    }

    /// Updates all estimates with a frame that was just despread. Unless it tracks the last one
    /// directly, the channel estimate starts again. `search` allows a search for more paths.
    pub fn track(&mut self, history: &History, frame: DespreadDpcch, search: bool) {
        self.sync.clock.predict(frame.frame);
        if self.frames.last().is_some_and(|last| last.frame + 1 != frame.frame) {
            self.frames.clear();
        }
        if self.frames.len() == WINDOW_FRAMES {
            self.frames.remove(0);
        }
        self.frames.push(frame);
        let newest = self.frames.len() - 1;
        self.update(newest, 1.0 / f64::from(self.age.min(8) + 2));
        self.check_drift();
        correct_timing(
            &mut self.sync,
            &self.channel,
            (&self.frames, newest..newest + 1),
            TimingSource::Control,
        );
        let searched = search && self.search_paths(history, newest);
        let wanted = self.age_fingers();
        if self.change_fingers(history, &wanted, searched) {
            self.update(0, 0.0);
        }
        self.age = self.age.saturating_add(1);
    }

    /// Despreads the frames at hand as the clock and the fingers now are, with the paths that a
    /// search of all of frame number `place` adds.
    pub(super) fn refresh(&mut self, history: &History, place: usize) {
        self.despread_again(history);
        self.update(0, 0.0);
        self.search = PathSearch::default();
        self.search.centre(self.sync.fingers[self.channel.strongest()].delay);
        for slot in self.frames[place].format.gap.sent() {
            self.search.add_slots(history, &self.sync, &self.frames[place], &[slot]);
        }
        // If no finger is free, the weakest one is dropped.
        let weakness: Vec<_> = self.channel.powers.iter().map(|(power, _)| -power).collect();
        let mut wanted = vec![true; weakness.len()];
        wanted[argmax(&weakness)] = wanted.len() < MAX_FINGERS;
        if self.change_fingers(history, &wanted, true) {
            self.update(0, 0.0);
        }
    }

    pub(super) fn estimate(&mut self) {
        // Only the narrowest filter can bridge a whole frame without a control part.
        let blind = self.frames.iter().any(|frame| !frame.has_control());
        let cutoff = if blind { Doppler::STEADY } else { self.doppler.cutoff() };
        self.channel.estimate(&self.frames, &self.sync.fingers, cutoff);
    }

    /// Iterates the clock and the carrier until they fit the frames at hand to 0.1 chip and 50 Hz.
    fn converge(&mut self, history: &History) {
        self.sync.clock.predict(self.frames[self.frames.len() / 2].frame);
        for _ in 0..6 {
            self.doppler = Doppler::default();
            let before = self.hz;
            self.update(0, 1.0);
            self.sync.clock.reset();
            let all = (&self.frames[..], 0..self.frames.len());
            let moved = correct_timing(&mut self.sync, &self.channel, all, TimingSource::Control);
            self.despread_again(history);
            if moved < 0.1 && (self.hz - before).abs() < 50.0 {
                break;
            }
        }
        self.update(0, 0.0);
    }

    /// Estimates the gains, decides the control bits of the frames from `first` on, and estimates
    /// again with those. Between the two, the carrier moves by `gain` times its error.
    fn update(&mut self, first: usize, gain: f64) {
        self.estimate();
        for (place, frame) in self.frames.iter_mut().enumerate().skip(first) {
            self.channel.decide(frame, place);
        }
        if gain > 0.0 {
            self.channel.add_to_spectrum(&self.frames, &mut self.doppler);
            let (centre, reliability) = self.doppler.choose();
            self.hz += gain * reliability * (self.sync.carrier.hz() + centre - self.hz);
            self.retune();
        }
        self.estimate();
    }

    /// Corrects the drift from the centroid of the paths, if they are many and fade fast.
    fn check_drift(&mut self) {
        let (newest, fingers) = (self.frames.len() - 1, &self.sync.fingers);
        if newest == 0 || fingers.len() < 3 || self.doppler.is_slow() {
            return self.drift_check.clear();
        }
        let frame = &self.frames[newest];
        let powers = FrameQuality::new(&self.channel, (frame, newest), frame.format).paths;
        let delays = fingers.iter().map(|finger| finger.delay);
        if let Some(drift) =
            self.drift_check.check(delays, &powers[..fingers.len()], self.sync.clock.state())
        {
            self.sync.clock.expect_drift(drift);
        }
    }

    /// Brings the oscillator, and the frames at hand with it, to the measured carrier.
    fn retune(&mut self) {
        let step = self.hz - self.sync.carrier.hz();
        if step.abs() > 2.0 {
            let origin = self.frames[0].frame;
            self.sync.carrier.retune(self.hz, block_chip(origin, 0));
            for frame in &mut self.frames {
                let first = block_chip(frame.frame - origin, 0) + BLOCK_CHIPS as f64 / 2.0;
                frame.rotate(oscillator(-step, first, BLOCK_CHIPS as f64));
            }
        }
    }

    fn despread_again(&mut self, history: &History) {
        for frame in &mut self.frames {
            *frame = self.sync.despread_dpcch(history, frame.frame, frame.format);
        }
    }

    /// Searches some slots of one frame for paths: the weaker the signal, the more. False if none.
    fn search_paths(&mut self, history: &History, place: usize) -> bool {
        let frame = &self.frames[place];
        let search_snr = |place: usize| {
            let frame = &self.frames[place];
            FrameQuality::new(&self.channel, (frame, place), frame.format).search_snr()
        };
        let now = search_snr(place);
        // What one path has lost, another may have gained.
        let has_dropped = now < POWER_DROP_RATIO * search_snr(0);
        let noise = |frame: &DespreadDpcch| self.channel.noise(frame).iter().sum::<f32>();
        // A path that has just appeared is noise to the others.
        let is_noisier =
            place > 0 && noise(frame) > NOISE_RISE_RATIO * noise(&self.frames[place - 1]);
        let effort = if self.age < ACQUISITION_FRAMES || is_noisier {
            8.0
        } else if has_dropped {
            3.0
        } else {
            1.0
        };
        self.search_budget += effort * (8.0 / now).clamp(0.25, 3.0);
        let sent: Vec<_> = frame.format.gap.sent().collect();
        let count = (self.search_budget as usize).min(sent.len());
        self.search_budget = self.search_budget.fract();
        let slots = &sent[self.searched_slots % (sent.len() + 1 - count)..][..count];
        self.searched_slots += count;
        self.search.centre(self.sync.fingers[self.channel.strongest()].delay);
        for slots in slots.chunks(if self.doppler.is_slow() { COHERENT_SLOTS } else { 1 }) {
            self.search.add_slots(history, &self.sync, frame, slots);
        }
        count > 0
    }

    /// Counts a frame, and returns which fingers to keep: not those whose path has long been
    /// missing, nor those that have merged with a stronger one. If no finger is free, a missing one
    /// goes at once.
    fn age_fingers(&mut self) -> Vec<bool> {
        let (powers, strongest) = (&self.channel.powers, self.channel.strongest());
        let delays: Vec<_> = self.sync.fingers.iter().map(|finger| finger.delay).collect();
        let mut full = delays.len() == MAX_FINGERS;
        let wanted = |(index, finger): (usize, &mut Finger)| {
            let (power, seen) = powers[index];
            let mut others = delays.iter().zip(powers);
            let crowded = others.any(|(delay, other)| {
                (delay - finger.delay).abs() < MIN_FINGER_SPACING && other.0 > power
            });
            finger.age(seen) && !crowded && (seen || !std::mem::take(&mut full))
                || index == strongest
        };
        self.sync.fingers.iter_mut().enumerate().map(wanted).collect()
    }

    /// Keeps the `wanted` fingers and, if paths were `searched` for, assigns the free fingers to new
    /// ones. Returns whether anything has changed.
    fn change_fingers(&mut self, history: &History, wanted: &[bool], searched: bool) -> bool {
        let (fingers, mut keep) = (&mut self.sync.fingers, wanted.iter());
        fingers.retain(|_| keep.next() == Some(&true));
        let kept = fingers.len();
        while searched
            && fingers.len() < MAX_FINGERS
            && let Some(delay) = self.search.take(fingers)
        {
            fingers.push(Finger::new(delay));
        }
        if kept == wanted.len() && kept == fingers.len() {
            return false;
        }
        for frame in &mut self.frames {
            let more = self.sync.branches(history, frame.frame, &self.sync.fingers[kept..]);
            frame.change_branches(|branch| wanted[branch / history.antennas()], more);
        }
        true
    }
}
