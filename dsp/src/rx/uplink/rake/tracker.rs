//! Follows a signal from frame to frame: its clock, its carrier, its paths and their gains.

use super::carrier::{Carrier, Descrambling, turns};
use super::channel::Channel;
use super::clock::Clock;
use super::combiner::Combiner;
use super::creep::Creep;
use super::doppler::Doppler;
use super::fingers::{Finger, MOST_FINGERS};
use super::paths::PathSearch;
use super::quality::Quality;
use super::sounding::Sounding;
use super::timing::{Part, steer};
use super::tuning::Tuning;
use super::{CELL_CHIPS, cell_chip, drift};
use crate::InvalidValue;
use crate::codes::Ovsf;
use crate::physical::uplink::frame::FrameFormat;
use crate::physical::{Beta, Gains};
use crate::rx::uplink::history::History;
use std::ops::Range;

/// The frames that an estimate covers: two behind the one that is read, and one ahead.
pub(in crate::rx::uplink) const WINDOW_FRAMES: usize = 4;
/// Fingers closer than this many chips follow one path.
const CROWDED: f64 = 0.4;
/// The first frames, in which the search for paths tries harder.
const YOUTH: u32 = 2;
/// The SNR of a control symbol below which single slots do not show the paths.
const VISIBLE: f32 = 2.0;
/// The most slots that are added up coherently.
const COHERENT_SLOTS: usize = 5;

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
    pub(super) tuning: Tuning,
    /// Successive frames, the newest last.
    pub(super) frames: Vec<Sounding>,
    pub(super) channel: Channel,
    pub(super) combiner: Combiner,
    doppler: Doppler,
    search: PathSearch,
    creep: Creep,
    /// The carrier as measured, which the oscillator follows in steps.
    pub(super) hz: f64,
    /// Whether a decoder takes the data bits, so that a few errors do no harm.
    pub coded: bool,
    /// Frames followed.
    age: u32,
    /// The slots that the search for paths may spend, and those that it has spent.
    credit: f32,
    spent: usize,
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
            tuning: Tuning {
                code: code.clone(),
                clock: Clock::new(start_chip),
                carrier: Carrier::new(hz, control),
                fingers: vec![Finger::new(0.0)],
            },
            frames: Vec::new(),
            channel: Channel::new(antennas),
            combiner: Combiner::default(),
            doppler: Doppler::default(),
            search: PathSearch::default(),
            creep: Creep::default(),
            hz,
            coded: false,
            age: 0,
            credit: 0.0,
            spent: 0,
        }
    }

    /// Starts from so many `chips` of delay a frame, and not from none.
    pub fn expect_drift(&mut self, chips: f64) {
        self.tuning.clock.expect_drift(chips);
    }

    /// The chips of the stream that `frame` takes, on the path that has been followed longest.
    pub fn span(&self, frame: i64) -> Range<f64> {
        let position =
            |frame| self.tuning.clock.position(cell_chip(frame, 0)) + self.tuning.fingers[0].delay;
        position(frame)..position(frame + 1)
    }

    /// Despreads the control part of `frame`, and changes nothing.
    pub fn sound(&self, history: &History, frame: i64, format: FrameFormat) -> Sounding {
        self.tuning.sound(history, frame, format)
    }

    /// The frame that was followed last.
    pub fn newest(&self) -> Option<&Sounding> {
        self.frames.last()
    }

    /// One of the last frames that were followed.
    pub fn sounding(&self, frame: i64) -> &Sounding {
        &self.frames[(frame - self.frames[0].frame) as usize]
    }

    /// Takes one more of a signal's first frames, and fits the clock and the carrier to them all.
    /// One finger is used so far: among many, a wrong drift would go unnoticed.
    pub fn admit(&mut self, history: &History, frame: Sounding) {
        self.frames.push(frame);
        self.settle(history);
    }

    /// Searches the frames that were admitted for more paths, and lets go of those frames.
    pub fn train(&mut self, history: &History) {
        let first = &self.frames[0];
        if self.frames.len() > 1
            && !self.doppler.is_slow()
            && Quality::new(&self.channel, (first, 0), first.format).visibility() > VISIBLE
            && let Some(more) = drift::correction(history, &self.tuning, &self.frames)
        {
            self.tuning.clock.expect_drift(self.tuning.clock.state().1 + more);
            self.sound_again(history);
            self.learn(0, 0.0);
        }
        for place in 0..self.frames.len() {
            self.look(history, place);
        }
        if self.change_fingers(history, &[true], true) {
            self.settle(history);
        }
        self.frames.clear();
    }

    /// Learns from a frame that was just sounded. Unless it comes right after the last one, the
    /// estimate of the gains begins anew. `search` allows a search for more paths.
    pub fn follow(&mut self, history: &History, frame: Sounding, search: bool) {
        self.tuning.clock.visit(frame.frame);
        if self.frames.last().is_some_and(|last| last.frame + 1 != frame.frame) {
            self.frames.clear();
        }
        if self.frames.len() == WINDOW_FRAMES {
            self.frames.remove(0);
        }
        self.frames.push(frame);
        let newest = self.frames.len() - 1;
        self.learn(newest, 1.0 / f64::from(self.age.min(8) + 2));
        self.check_drift();
        steer(&mut self.tuning, &self.channel, (&self.frames, newest..newest + 1), Part::Control);
        let looked = search && self.look(history, newest);
        let wanted = self.age_fingers();
        if self.change_fingers(history, &wanted, looked) {
            self.learn(0, 0.0);
        }
        self.age = self.age.saturating_add(1);
    }

    /// Despreads the frames at hand as the clock and the fingers now are, with the paths that a
    /// search of all of frame number `place` adds.
    pub(super) fn refresh(&mut self, history: &History, place: usize) {
        self.sound_again(history);
        self.learn(0, 0.0);
        self.search = PathSearch::default();
        self.search.centre(self.tuning.fingers[self.channel.strongest()].delay);
        for slot in self.frames[place].format.gap.sent() {
            self.search.look(history, &self.tuning, &self.frames[place], &[slot]);
        }
        // If no finger is free, the weakest path gives way.
        let weakness: Vec<_> = self.channel.powers.iter().map(|(power, _)| -power).collect();
        let mut wanted = vec![true; weakness.len()];
        wanted[crate::rx::peak::highest(&weakness)] = wanted.len() < MOST_FINGERS;
        if self.change_fingers(history, &wanted, true) {
            self.learn(0, 0.0);
        }
    }

    pub(super) fn estimate(&mut self) {
        // Only a stiff curve can bridge a whole frame without a control part.
        let blind = self.frames.iter().any(|frame| !frame.has_control());
        let cutoff = if blind { Doppler::STEADY } else { self.doppler.cutoff() };
        self.channel.estimate(&self.frames, &self.tuning.fingers, cutoff);
    }

    /// Steps towards the clock and the carrier that fit the frames at hand best.
    fn settle(&mut self, history: &History) {
        self.tuning.clock.visit(self.frames[self.frames.len() / 2].frame);
        for _ in 0..6 {
            self.doppler = Doppler::default();
            let before = self.hz;
            self.learn(0, 1.0);
            self.tuning.clock.distrust();
            let all = (&self.frames[..], 0..self.frames.len());
            let moved = steer(&mut self.tuning, &self.channel, all, Part::Control);
            self.sound_again(history);
            if moved < 0.1 && (self.hz - before).abs() < 50.0 {
                break;
            }
        }
        self.learn(0, 0.0);
    }

    /// Estimates the gains, decides the control bits of the frames from `first` on, and estimates
    /// again with those. Between the two, the carrier moves by `gain` times its error.
    fn learn(&mut self, first: usize, gain: f64) {
        self.estimate();
        for (place, frame) in self.frames.iter_mut().enumerate().skip(first) {
            self.channel.decide(frame, place);
        }
        if gain > 0.0 {
            self.channel.show(&self.frames, &mut self.doppler);
            let (centre, trust) = self.doppler.choose();
            self.hz += gain * trust * (self.tuning.carrier.hz() + centre - self.hz);
            self.retune();
        }
        self.estimate();
    }

    /// Holds the clock to the paths' centre, if they are many and fade fast.
    fn check_drift(&mut self) {
        let (newest, fingers) = (self.frames.len() - 1, &self.tuning.fingers);
        if newest == 0 || fingers.len() < 3 || self.doppler.is_slow() {
            return self.creep.clear();
        }
        let frame = &self.frames[newest];
        let powers = Quality::new(&self.channel, (frame, newest), frame.format).paths;
        if let Some(drift) = self.creep.check(fingers, &powers, self.tuning.clock.state()) {
            self.tuning.clock.expect_drift(drift);
        }
    }

    /// Brings the oscillator, and the frames at hand with it, to the measured carrier.
    fn retune(&mut self) {
        let step = self.hz - self.tuning.carrier.hz();
        if step.abs() > 2.0 {
            let origin = self.frames[0].frame;
            self.tuning.carrier.retune(self.hz, cell_chip(origin, 0));
            for frame in &mut self.frames {
                let first = cell_chip(frame.frame - origin, 0) + CELL_CHIPS as f64 / 2.0;
                frame.rotate(turns(step, first, CELL_CHIPS as f64));
            }
        }
    }

    fn sound_again(&mut self, history: &History) {
        for frame in &mut self.frames {
            *frame = self.tuning.sound(history, frame.frame, frame.format);
        }
    }

    /// Searches as many slots of one frame for paths as its strength calls for, if any.
    fn look(&mut self, history: &History, place: usize) -> bool {
        let frame = &self.frames[place];
        let visibility = |place: usize| {
            let frame = &self.frames[place];
            Quality::new(&self.channel, (frame, place), frame.format).visibility()
        };
        let now = visibility(place);
        // What one path has lost, another may have gained.
        let sinking = now < 0.65 * visibility(0);
        let noise = |frame: &Sounding| self.channel.noise(frame).iter().sum::<f32>();
        // A path that has just appeared is noise to the others.
        let alarmed = place > 0 && noise(frame) > 2.0 * noise(&self.frames[place - 1]);
        let effort = if self.age < YOUTH || alarmed {
            8.0
        } else if sinking {
            3.0
        } else {
            1.0
        };
        self.credit += effort * (8.0 / now).clamp(0.25, 3.0);
        let sent: Vec<_> = frame.format.gap.sent().collect();
        let count = (self.credit as usize).min(sent.len());
        self.credit = self.credit.fract();
        let slots = &sent[self.spent % (sent.len() + 1 - count)..][..count];
        self.spent += count;
        self.search.centre(self.tuning.fingers[self.channel.strongest()].delay);
        for slots in slots.chunks(if self.doppler.is_slow() { COHERENT_SLOTS } else { 1 }) {
            self.search.look(history, &self.tuning, frame, slots);
        }
        count > 0
    }

    /// Counts a frame, and says which fingers are still wanted: none that has long been unseen or has
    /// met a stronger one. If no finger is free, one that is unseen goes at once.
    fn age_fingers(&mut self) -> Vec<bool> {
        let (powers, strongest) = (&self.channel.powers, self.channel.strongest());
        let delays: Vec<_> = self.tuning.fingers.iter().map(|finger| finger.delay).collect();
        let mut full = delays.len() == MOST_FINGERS;
        let wanted = |(index, finger): (usize, &mut Finger)| {
            let (power, seen) = powers[index];
            let mut others = delays.iter().zip(powers);
            let crowded = others
                .any(|(delay, other)| (delay - finger.delay).abs() < CROWDED && other.0 > power);
            finger.age(seen) && !crowded && (seen || !std::mem::take(&mut full))
                || index == strongest
        };
        self.tuning.fingers.iter_mut().enumerate().map(wanted).collect()
    }

    /// Keeps the `wanted` fingers and, if the search has `looked`, gives each new path one while
    /// there are any to give. Says whether anything has changed.
    fn change_fingers(&mut self, history: &History, wanted: &[bool], looked: bool) -> bool {
        let (fingers, mut keep) = (&mut self.tuning.fingers, wanted.iter());
        fingers.retain(|_| keep.next() == Some(&true));
        let kept = fingers.len();
        while looked
            && fingers.len() < MOST_FINGERS
            && let Some(delay) = self.search.take(fingers)
        {
            fingers.push(Finger::new(delay));
        }
        if kept == wanted.len() && kept == fingers.len() {
            return false;
        }
        for frame in &mut self.frames {
            let more = self.tuning.lanes(history, frame.frame, &self.tuning.fingers[kept..]);
            frame.change_lanes(|lane| wanted[lane / history.antennas()], more);
        }
        true
    }
}
