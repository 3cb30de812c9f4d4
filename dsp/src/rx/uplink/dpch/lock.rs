//! One burst of the signal: back to its first frame, then on to its last.

use super::FRAME;
use super::anchor::Anchor;
use super::cycle::Cycle;
use super::preamble::Preamble;
use super::search::Hit;
use crate::codes::UplinkScrambling;
use crate::physical::DpchConfig;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::{Demodulated, Descrambling, Rake, Side, Sounding, WINDOW_FRAMES};
use std::ops::Range;

/// The evidence that noise gives one frame in a hundred, that which shows a frame to be there, and
/// that which a burst must begin with.
const TRACE: f32 = 4.0;
pub(super) const PRESENT: f32 = 14.0;
const CERTAIN: f32 = 22.0;
/// The mean evidence of pilots below which a frame of a steady signal can fall short of a trace.
const UNRELIABLE: f32 = 28.0;
/// How much of that may fail to come before the carrier counts as lost: 4 to 40 frames.
const MAX_MISSED: f32 = 80.0;
/// The longest fade that is sat out, in frames.
const LONGEST_FADE: usize = 12;
/// Chips by which two paths may lie apart.
pub(super) const SPREAD: f64 = 128.0;
/// Frames after the one that was found from which the tracker learns before it turns back.
pub(super) const LEAD_FRAMES: i64 = 2;

/// What a step has found.
pub(super) enum Step {
    Going,
    /// The burst is over, and nothing before this chip belongs to another.
    Over(f64),
}

#[derive(Clone, Debug)]
pub(super) struct Lock {
    rake: Rake,
    cycle: Cycle,
    preamble: Preamble,
    /// The newest frame that was followed, which is the next to be read.
    frame: i64,
    /// The frames up to that one which could not be seen, and whether the signal sank before them.
    unseen: usize,
    sank: bool,
    /// The frames of a fade, which count only if the signal comes back.
    faded: Vec<Demodulated>,
    /// Means over the frames seen: the pilots' power, and the evidence.
    level: f32,
    evidence: f32,
    /// The evidence that the pilots should have given since they last left a trace.
    missed: f32,
}

impl Lock {
    /// Locks to the signal of `hit`, if a frame within the `stream` shows it.
    pub fn new(
        history: &History,
        (config, code, cycle): (&DpchConfig, &Descrambling, &Cycle),
        hit: &Hit,
        stream: &Range<f64>,
    ) -> Option<Self> {
        let rake = |start| {
            let control = cycle.usual().control_code;
            let mut rake = Rake::new(code, control, history.antennas(), (start, hit.hz));
            rake.coded = config.transport.is_some();
            if hit.drift != 0.0 {
                rake.expect_drift(hit.drift);
            }
            rake
        };
        let short = matches!(config.scrambling, UplinkScrambling::Short(_));
        let look = |start: f64| {
            holds(stream, start..start + FRAME).then(|| {
                let rake = rake(start);
                let mut sounding = rake.sound(history, 0, cycle.usual());
                cycle.clone().recognise(0, &mut sounding);
                // Under a short code, constant data can outweigh the pilots at a wrong delay.
                if hit.certain && (hit.weak || short) {
                    rake.detect_data(history, &mut sounding);
                }
                sounding
            })
        };
        let Anchor { start, drift, format } = Anchor::find(hit, look)?;
        let mut lock = Self {
            rake: rake(start),
            cycle: cycle.clone(),
            preamble: Preamble::new(config),
            frame: 0,
            unseen: 0,
            sank: false,
            faded: Vec::new(),
            level: 0.0,
            evidence: 0.0,
            missed: 0.0,
        };
        if let Some(drift) = drift {
            lock.rake.expect_drift(drift);
        }
        lock.rake.admit(history, lock.rake.sound(history, 0, format));
        (lock.train(history, stream, hit.certain) && lock.find_start(history, stream))
            .then_some(lock)
    }

    /// The chips that the next step reads.
    pub fn needs(&self) -> Range<f64> {
        let oldest = self.frame - WINDOW_FRAMES.max(self.unseen) as i64;
        self.rake.span(oldest).start..self.rake.span(self.frame + 1).end + 4.0 * SPREAD
    }

    /// Follows one more frame and reads the one before it. Whole frames of data join `frames`; one
    /// of a preamble does so as none.
    pub fn step(
        &mut self,
        history: &History,
        stream: &Range<f64>,
        frames: &mut Vec<Option<Demodulated>>,
    ) -> Step {
        let (frame, seen) = (self.frame, self.unseen == 0);
        let next = self.sound(history, stream, frame + 1);
        let is_cut = |rake: &Rake| rake.newest().is_some_and(|last| last.is_cut(Side::End));
        let next = next.map(|next| (self.is_visible(&next, Side::End), next));
        let goes_on = match &next {
            Some((true, next)) => seen || !self.is_restart(next),
            Some((false, next)) => {
                if seen {
                    self.sank = self.edge(Side::End) < self.level / 4.0;
                }
                self.may_fade(next) && !(seen && is_cut(&self.rake))
            }
            None => false,
        };
        if let Some((visible, next)) = next.filter(|_| goes_on) {
            self.follow(history, frame + 1, next, visible);
            self.read(history, stream, frame, frames);
            self.unseen = if visible { 0 } else { self.unseen + 1 };
            return Step::Going;
        }
        if seen && !is_cut(&self.rake) {
            self.read(history, stream, frame, frames);
            return Step::Over(self.rake.span(frame).end);
        }
        // A frame that is cut must not be found again, but one that was unseen may be.
        let first = self.rake.span(frame + 1 - self.unseen.max(1) as i64).start;
        Step::Over(if seen { first + 4.0 * SPREAD } else { first })
    }

    /// Learns from frame 0 and those after it, if that frame leaves no doubt. Its data part counts
    /// only if the code is `certain`.
    fn train(&mut self, history: &History, stream: &Range<f64>, certain: bool) -> bool {
        let mut anchor = self.rake.sounding(0).clone();
        if certain && anchor.evidence() < CERTAIN {
            self.rake.detect_data(history, &mut anchor);
        }
        if anchor.evidence() + anchor.data_metric < CERTAIN || anchor.is_mistaken() {
            return false;
        }
        for frame in 1..=LEAD_FRAMES {
            let next = self.sound(history, stream, frame);
            let is_of_use =
                |next: &Sounding| next.has_control() && self.is_visible(next, Side::End);
            let Some(next) = next.filter(is_of_use) else { break };
            self.rake.admit(history, next);
        }
        self.rake.train(history);
        true
    }

    /// Goes back to where the burst or the stream begins, and follows the first whole frame.
    fn find_start(&mut self, history: &History, stream: &Range<f64>) -> bool {
        let mut first = None;
        for frame in (i64::MIN..=0).rev() {
            let Some(next) = self.sound(history, stream, frame) else { break };
            let visible = self.is_visible(&next, Side::Start);
            if !next.has_control() {
                // It takes its phase from the next frame.
                first =
                    if visible && self.frame == frame + 1 { Some((frame, false)) } else { first };
            } else if visible {
                first = Some((frame, next.is_cut(Side::Start)));
                self.follow(history, frame, next, true);
            } else {
                break;
            }
        }
        let Some((frame, cut)) = first else { return false };
        if cut {
            self.preamble.pass_fraction();
        }
        let frame = frame + i64::from(cut);
        let next = self.sound(history, stream, frame).filter(|next| self.is_present(next));
        next.map(|next| self.follow(history, frame, next, true)).is_some()
    }

    fn sound(&mut self, history: &History, stream: &Range<f64>, frame: i64) -> Option<Sounding> {
        holds(stream, self.rake.span(frame)).then(|| {
            let mut sounding = self.rake.sound(history, frame, self.cycle.usual());
            self.cycle.recognise(frame, &mut sounding);
            if !sounding.has_control() || sounding.evidence() < PRESENT {
                self.rake.detect_data(history, &mut sounding);
            }
            sounding
        })
    }

    fn follow(&mut self, history: &History, frame: i64, sounding: Sounding, visible: bool) {
        if visible && sounding.has_control() {
            let (gain, evidence) =
                (if self.evidence > 0.0 { 0.1 } else { 1.0 }, sounding.evidence());
            self.level += gain * (sounding.level() - self.level);
            self.evidence += gain * (evidence - self.evidence);
            let missed = self.missed + self.evidence.max(TRACE / 2.0);
            self.missed = if evidence < TRACE { missed } else { 0.0 };
        }
        self.frame = frame;
        self.rake.follow(history, sounding, true);
    }

    /// The pilots' power at one side of the newest frame.
    fn edge(&self, side: Side) -> f32 {
        self.rake.newest().map_or(0.0, |newest| mean(&newest.levels(side)[..2]))
    }

    /// Whether the signal is seen in `next`, which lies at that `side` of the newest frame. When it
    /// ends, another with a short code may leave a faint likeness.
    fn is_visible(&self, next: &Sounding, side: Side) -> bool {
        let highest = next.levels(side).windows(4).map(mean).fold(0.0, f32::max);
        // The level of weak pilots is mostly noise.
        let by_data =
            !next.has_control() || self.evidence < UNRELIABLE && next.data_metric >= PRESENT;
        let is_level = by_data || highest > self.edge(side) / 16.0;
        self.is_present(next) && is_level && !next.is_mistaken()
    }

    /// Whether pilots and data together show `frame`. The data's energy outlasts a jump of the
    /// carrier, so it counts alone only where the pilots are known to be weak, and not for long.
    fn is_present(&self, frame: &Sounding) -> bool {
        if !frame.has_control() {
            return frame.data_metric >= PRESENT;
        }
        let pilots = frame.evidence();
        let is_excused = self.evidence < UNRELIABLE && self.missed < MAX_MISSED;
        (pilots >= TRACE || is_excused) && pilots + frame.data_metric >= PRESENT
    }

    /// Whether `next` may be unseen and yet there: the signal sank, or never was strong, or has left
    /// a trace, or sends no control part in this frame.
    fn may_fade(&self, next: &Sounding) -> bool {
        let trace = next.evidence() > (self.evidence / 20.0).max(TRACE);
        let possible = self.unseen < LONGEST_FADE && !next.is_mistaken();
        possible && (self.sank || self.is_weak() || trace || !next.has_control())
    }

    /// Whether `next`, the first frame after a fade, starts as only a new burst does.
    fn is_restart(&self, next: &Sounding) -> bool {
        self.sank
            && !self.is_weak()
            && (mean(&next.levels(Side::Start)[..3]) > self.level || next.is_cut(Side::Start))
    }

    fn is_weak(&self) -> bool {
        self.evidence < 4.0 * PRESENT
    }

    fn read(
        &mut self,
        history: &History,
        stream: &Range<f64>,
        frame: i64,
        frames: &mut Vec<Option<Demodulated>>,
    ) {
        let sounding = self.rake.sounding(frame);
        let mut choices = self.cycle.choices(frame, sounding.format());
        let data_formats = choices.len();
        let preamble = self.cycle.preamble(sounding.format());
        choices.extend(preamble.map(|format| (format, self.preamble.odds(sounding))));
        let read = self.rake.demodulate(history, frame, &choices);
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
        if self.unseen == 0 {
            frames.extend(self.faded.drain(..).map(Some));
        }
    }
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

/// Whether a frame that takes these chips on one path may lie in the `stream` on another.
fn holds(stream: &Range<f64>, frame: Range<f64>) -> bool {
    frame.start >= stream.start - SPREAD && frame.end <= stream.end + SPREAD
}

/// Whether some path has each end of the frame in the `stream`, but for a sliver of one bit.
fn is_whole(frame: &Demodulated, stream: &Range<f64>) -> bool {
    let sliver = 0.75 + frame.format.data_code.factor().chips() as f64 / 32.0;
    let end_chip = frame.start_chip + FRAME * (1.0 - 1e-6 * frame.clock_error_ppm);
    let mut delays =
        frame.paths.iter().filter(|path| path.power_db > -13.0).map(|path| path.delay_chips);
    delays.clone().chain([0.0]).any(|delay| frame.start_chip + delay >= stream.start - sliver)
        && (end_chip <= stream.end + sliver
            || delays.any(|delay| end_chip + delay <= stream.end + sliver))
}
