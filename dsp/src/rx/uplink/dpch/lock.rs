//! Tracks one burst of the signal: back to its first frame, then on to its last.
//!
//! A *metric* here is a detection statistic of one frame, which noise reaches once in e^metric
//! frames.

use super::cycle::FormatCycle;
use super::preamble::PowerControlPreamble;
use super::search::{Acquisition, MAX_DELAY_SPREAD};
use super::training::{PRESENT_METRIC, TRAINING_FRAMES, TrainingFrame};
use crate::codes::UplinkScrambling;
use crate::physical::Dpch;
use crate::rx::uplink::rake::{
    Demodulated, Descrambling, DespreadDpcch, FRAME, Rake, Side, WINDOW_FRAMES,
};
use crate::signal::{History, mean};
use std::ops::Range;

/// The metric at which pilots are weakly detected: noise gives it in 2 % of the frames.
const TRACE_METRIC: f32 = 4.0;
/// The metric that a new lock needs: noise gives it once in 4 · 10⁹ frames.
const START_METRIC: f32 = 22.0;
/// Below this mean metric, a steady signal can miss [`TRACE_METRIC`] by chance (empirical).
const WEAK_PILOT_METRIC: f32 = 28.0;
/// The sum of expected pilot metrics that may be missed before the carrier counts as lost: 4 to 40
/// frames (empirical).
const MAX_MISSED_METRIC: f32 = 80.0;
/// The longest fade through which the lock is kept: 120 ms.
const MAX_FADE_FRAMES: usize = 12;
/// A fall of the pilots' power by 12 dB at a frame boundary is the end of a burst (empirical).
const MAX_STEP_RATIO: f32 = 16.0;
/// A signal that was 6 dB under its mean when it vanished has faded, and not stopped (empirical).
const FADE_RATIO: f32 = 4.0;

/// The result of one step.
pub(super) enum Step {
    Going,
    /// The burst is over, and nothing before this chip belongs to another.
    Over(f64),
}

/// Whether the signal was detected in the newest frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Tracking,
    /// It has been missing for so many `frames`. If it faded `gradually`, it may well return.
    Fading {
        frames: usize,
        gradually: bool,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Lock {
    channel: Dpch,
    rake: Rake,
    cycle: FormatCycle,
    preamble: PowerControlPreamble,
    /// The newest frame that was tracked, which is the next to be demodulated.
    frame: i64,
    state: State,
    /// The frames of a fade, which count only if the signal comes back.
    faded: Vec<Demodulated>,
    /// Means over the detected frames: the pilots' power, and their metric.
    level: f32,
    pilot_metric: f32,
    /// The metric that the pilots should have given since they last reached [`TRACE_METRIC`].
    missed: f32,
}

impl Lock {
    /// Locks to the signal of `found`, if a frame within the `stream` shows it.
    pub fn new(
        history: &History,
        (channel, code, cycle): (&Dpch, &Descrambling, &FormatCycle),
        found: &Acquisition,
        stream: &Range<f64>,
    ) -> Option<Self> {
        let config = channel.config();
        let rake = |start| {
            let control = cycle.commonest().control_code;
            let mut rake = Rake::new(code, control, history.antennas(), (start, found.hz));
            rake.coded = config.transport.is_some();
            if found.drift != 0.0 {
                rake.expect_drift(found.drift);
            }
            rake
        };
        let short = matches!(config.scrambling, UplinkScrambling::Short(_));
        let trial = |start: f64| {
            holds(stream, start..start + FRAME).then(|| {
                let rake = rake(start);
                let mut dpcch = rake.despread_dpcch(history, 0, cycle.commonest());
                cycle.clone().recognise(0, &mut dpcch);
                // Under a short code, constant data can outweigh the pilots at a wrong delay.
                if found.certain && (found.weak || short) {
                    rake.detect_data(history, &mut dpcch);
                }
                dpcch
            })
        };
        let TrainingFrame { start, drift, format } = TrainingFrame::find(found, trial)?;
        let mut lock = Self {
            channel: channel.clone(),
            rake: rake(start),
            cycle: cycle.clone(),
            preamble: PowerControlPreamble::new(config),
            frame: 0,
            state: State::Tracking,
            faded: Vec::new(),
            level: 0.0,
            pilot_metric: 0.0,
            missed: 0.0,
        };
        if let Some(drift) = drift {
            lock.rake.expect_drift(drift);
        }
        lock.rake.add_training_frame(history, lock.rake.despread_dpcch(history, 0, format));
        (lock.train(history, stream, found.certain) && lock.find_start(history, stream))
            .then_some(lock)
    }

    /// The chips that the next step reads.
    pub fn needs(&self) -> Range<f64> {
        let oldest = self.frame - WINDOW_FRAMES.max(self.missing_frames()) as i64;
        self.rake.span(oldest).start..self.rake.span(self.frame + 1).end + 4.0 * MAX_DELAY_SPREAD
    }

    /// Tracks one more frame and demodulates the one before it. Whole frames of data are appended
    /// to `frames`; a frame of a power control preamble is appended as None.
    pub fn step(
        &mut self,
        history: &History,
        stream: &Range<f64>,
        frames: &mut Vec<Option<Demodulated>>,
    ) -> Step {
        let frame = self.frame;
        if let Some(next) = self.despread_dpcch(history, stream, frame + 1)
            && let Some(state) = self.next_state(&next)
        {
            self.track(history, frame + 1, next, state == State::Tracking);
            self.read(history, stream, frame, frames);
            self.state = state;
            return Step::Going;
        }
        Step::Over(match self.state {
            // A frame that is cut must not be found again, but one that was missing may be.
            State::Tracking if self.ends_early() => {
                self.rake.span(frame).start + 4.0 * MAX_DELAY_SPREAD
            }
            State::Tracking => {
                self.read(history, stream, frame, frames);
                self.rake.span(frame).end
            }
            State::Fading { frames, .. } => self.rake.span(frame + 1 - frames as i64).start,
        })
    }

    /// The state after the `next` frame; None if the burst ends before it.
    fn next_state(&self, next: &DespreadDpcch) -> Option<State> {
        let (frames, gradually) = match (self.state, self.is_visible(next, Side::End)) {
            (State::Fading { gradually: true, .. }, true) if self.is_restart(next) => return None,
            (_, true) => return Some(State::Tracking),
            (State::Tracking, false) if self.ends_early() => return None,
            (State::Tracking, false) => (0, self.edge(Side::End) < self.level / FADE_RATIO),
            (State::Fading { frames, gradually }, false) => (frames, gradually),
        };
        let trace = next.pilot_metric() > (self.pilot_metric / 20.0).max(TRACE_METRIC);
        let may_be_there = gradually || self.is_weak() || trace || !next.has_control();
        (may_be_there && frames < MAX_FADE_FRAMES && !next.has_wrong_pilots())
            .then_some(State::Fading { frames: frames + 1, gradually })
    }

    fn missing_frames(&self) -> usize {
        if let State::Fading { frames, .. } = self.state { frames } else { 0 }
    }

    /// Whether the signal stops within the newest frame.
    fn ends_early(&self) -> bool {
        self.rake.newest().is_some_and(|last| last.is_cut(Side::End))
    }

    /// Trains the rake on frame 0 and those after it, if that frame reaches [`START_METRIC`]. Its
    /// data part counts only if the code is `certain`.
    fn train(&mut self, history: &History, stream: &Range<f64>, certain: bool) -> bool {
        let mut first_frame = self.rake.dpcch(0).clone();
        if certain && first_frame.pilot_metric() < START_METRIC {
            self.rake.detect_data(history, &mut first_frame);
        }
        if first_frame.pilot_metric() + first_frame.data_metric < START_METRIC
            || first_frame.has_wrong_pilots()
        {
            return false;
        }
        for frame in 1..=TRAINING_FRAMES {
            let next = self.despread_dpcch(history, stream, frame);
            let is_of_use =
                |next: &DespreadDpcch| next.has_control() && self.is_visible(next, Side::End);
            let Some(next) = next.filter(is_of_use) else { break };
            self.rake.add_training_frame(history, next);
        }
        self.rake.train(history);
        true
    }

    /// Goes back to where the burst or the stream begins, and tracks the first whole frame.
    fn find_start(&mut self, history: &History, stream: &Range<f64>) -> bool {
        let mut first = None;
        for frame in (i64::MIN..=0).rev() {
            let Some(next) = self.despread_dpcch(history, stream, frame) else { break };
            let visible = self.is_visible(&next, Side::Start);
            if !next.has_control() {
                // It takes its phase from the next frame.
                first =
                    if visible && self.frame == frame + 1 { Some((frame, false)) } else { first };
            } else if visible {
                first = Some((frame, next.is_cut(Side::Start)));
                self.track(history, frame, next, true);
            } else {
                break;
            }
        }
        let Some((frame, cut)) = first else { return false };
        if cut {
            self.preamble.pass_fraction();
        }
        let frame = frame + i64::from(cut);
        let next = self.despread_dpcch(history, stream, frame).filter(|next| self.is_present(next));
        next.map(|next| self.track(history, frame, next, true)).is_some()
    }

    fn despread_dpcch(
        &mut self,
        history: &History,
        stream: &Range<f64>,
        frame: i64,
    ) -> Option<DespreadDpcch> {
        holds(stream, self.rake.span(frame)).then(|| {
            let mut dpcch = self.rake.despread_dpcch(history, frame, self.cycle.commonest());
            self.cycle.recognise(frame, &mut dpcch);
            if !dpcch.has_control() || dpcch.pilot_metric() < PRESENT_METRIC {
                self.rake.detect_data(history, &mut dpcch);
            }
            dpcch
        })
    }

    fn track(&mut self, history: &History, frame: i64, dpcch: DespreadDpcch, visible: bool) {
        if visible && dpcch.has_control() {
            let (gain, pilot_metric) =
                (if self.pilot_metric > 0.0 { 0.1 } else { 1.0 }, dpcch.pilot_metric());
            self.level += gain * (dpcch.level() - self.level);
            self.pilot_metric += gain * (pilot_metric - self.pilot_metric);
            let missed = self.missed + self.pilot_metric.max(TRACE_METRIC / 2.0);
            self.missed = if pilot_metric < TRACE_METRIC { missed } else { 0.0 };
        }
        self.frame = frame;
        self.rake.track(history, dpcch, true);
    }

    /// The pilots' power at one side of the newest frame.
    fn edge(&self, side: Side) -> f32 {
        self.rake.newest().map_or(0.0, |newest| mean(&newest.levels(side)[..2]))
    }

    /// Whether the signal is detected in `next`, which lies at that `side` of the newest frame. A
    /// sudden fall in level is excluded: that may be cross-correlation from another short code.
    fn is_visible(&self, next: &DespreadDpcch, side: Side) -> bool {
        let highest = next.levels(side).windows(4).map(mean).fold(0.0, f32::max);
        // The level of weak pilots is mostly noise.
        let by_data = !next.has_control()
            || self.pilot_metric < WEAK_PILOT_METRIC && next.data_metric >= PRESENT_METRIC;
        let is_level = by_data || highest > self.edge(side) / MAX_STEP_RATIO;
        self.is_present(next) && is_level && !next.has_wrong_pilots()
    }

    /// Whether pilots and data together detect `frame`. The data's energy survives a jump of the
    /// carrier, so it counts alone only where the pilots are known to be weak, and not for long.
    fn is_present(&self, frame: &DespreadDpcch) -> bool {
        if !frame.has_control() {
            return frame.data_metric >= PRESENT_METRIC;
        }
        let pilots = frame.pilot_metric();
        let may_miss = self.pilot_metric < WEAK_PILOT_METRIC && self.missed < MAX_MISSED_METRIC;
        (pilots >= TRACE_METRIC || may_miss) && pilots + frame.data_metric >= PRESENT_METRIC
    }

    /// Whether `next`, the first frame after a fade, starts as only a new burst does.
    fn is_restart(&self, next: &DespreadDpcch) -> bool {
        !self.is_weak()
            && (mean(&next.levels(Side::Start)[..3]) > self.level || next.is_cut(Side::Start))
    }

    fn is_weak(&self) -> bool {
        self.pilot_metric < 4.0 * PRESENT_METRIC
    }

    fn read(
        &mut self,
        history: &History,
        stream: &Range<f64>,
        frame: i64,
        frames: &mut Vec<Option<Demodulated>>,
    ) {
        let combination = self.rake.combination(frame, self.channel.config().transport.as_ref());
        let tfci = combination.map_or(self.channel.config().tfci, |(tfci, _)| tfci);
        let dpcch = self.rake.dpcch(frame);
        let mut choices = self.cycle.choices(frame, dpcch.format());
        choices
            .iter_mut()
            .for_each(|(format, _)| *format = self.channel.with_combination(*format, tfci));
        let data_formats = choices.len();
        let preamble = self.cycle.preamble(dpcch.format());
        choices.extend(preamble.map(|format| (format, self.preamble.odds(dpcch, tfci))));
        let read = Demodulated { combination, ..self.rake.demodulate(history, frame, &choices) };
        let score = |index: usize| read.fits[index] + choices[index].1;
        if choices.len() > data_formats
            && (0..data_formats).all(|index| score(index) < score(data_formats))
        {
            self.preamble.pass_frame();
            self.faded.clear();
            frames.push(None);
            return;
        }
        self.preamble.end();
        if data_formats > 1 {
            let place = |format| choices.iter().position(|choice| choice.0 == format);
            self.cycle.weigh(frame, |format| place(format).map(|index| read.fits[index]));
        }
        if is_whole(&read, stream) {
            self.faded.push(read);
        }
        if self.state == State::Tracking {
            frames.extend(self.faded.drain(..).map(Some));
        }
    }
}

/// Whether a frame that takes these chips on one path may lie in the `stream` on another.
fn holds(stream: &Range<f64>, frame: Range<f64>) -> bool {
    frame.start >= stream.start - MAX_DELAY_SPREAD && frame.end <= stream.end + MAX_DELAY_SPREAD
}

/// Whether each end of the frame lies in the `stream` on some path within 13 dB of the total power,
/// give or take a small part of one bit.
fn is_whole(frame: &Demodulated, stream: &Range<f64>) -> bool {
    let tolerance = 0.75 + frame.format.data_code.factor().chips() as f64 / 32.0;
    let end_chip = frame.start_chip + FRAME * (1.0 - 1e-6 * frame.clock_error_ppm);
    let mut delays =
        frame.paths.iter().filter(|path| path.power_db > -13.0).map(|path| path.delay_chips);
    delays.clone().chain([0.0]).any(|delay| frame.start_chip + delay >= stream.start - tolerance)
        && (end_chip <= stream.end + tolerance
            || delays.any(|delay| end_chip + delay <= stream.end + tolerance))
}
