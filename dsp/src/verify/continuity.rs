//! Finds what is missing or out of place between a source's first frame, or access, and its last.

use super::axis::Axis;
use super::timetable::Timetable;
use super::verdict::Evidence;
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use crate::units::format_time;

/// By how many chips the strongest path may move: twice the widest delay spread that is received.
const PATH_CHIPS: f64 = 256.0;
/// By how much a clock may be off: 100 ppm, which is as much as the receivers follow.
const CLOCK_ERROR: f64 = 1e-4;

/// So many chips between two gaps may be too few to find a signal in: five frames.
const SEARCH_CHIPS: f64 = 5.0 * FRAME_CHIPS as f64;

fn is_near(chips: f64, due: f64) -> bool {
    (chips - due).abs() <= PATH_CHIPS + CLOCK_ERROR * due.abs()
}

fn length(chips: f64) -> String {
    format_time(chips / CHIP_RATE)
}

/// What came since the stream began, or since a gap that the stream marks.
#[derive(Clone, Copy)]
struct Stretch {
    first: f64,
    last: f64,
    /// The frames of the transmission in hand, and whether it may have begun before the stretch.
    frames: u64,
    may_be_cut: bool,
}

/// Takes frames, or whole accesses as transmissions of one frame each.
pub(super) struct Continuity {
    timetable: Timetable,
    looped: bool,
    stretch: Option<Stretch>,
    transmissions: u64,
    /// Whether the first of them is known to be the profile's first.
    has_beginning: bool,
    has_gap: bool,
    /// Where it ceased to be found before a gap. That is a hole if it is found again.
    lost_at: Option<String>,
}

impl Continuity {
    pub fn of_frames(timetable: Timetable, looped: bool) -> Self {
        Self {
            timetable,
            looped,
            stretch: None,
            transmissions: 0,
            has_beginning: false,
            has_gap: false,
            lost_at: None,
        }
    }

    /// Takes each access by its last preamble, after which it lasts so many chips.
    pub fn of_accesses(preambles: Timetable, chips: f64, looped: bool) -> Self {
        let timetable = Timetable { each: Some(1), step: chips, ..preambles };
        Self::of_frames(timetable, looped)
    }

    /// Tells it that the data, or the SFN, show the first frame received to be the first sent.
    pub fn saw_beginning(&mut self) {
        self.has_beginning |= !self.has_gap;
    }

    /// Whether there is no timing jump from the last frame to one at `chip`.
    pub fn is_on_time(&self, chip: f64) -> bool {
        let late = self.stretch.map_or(0.0, |stretch| chip - stretch.last - self.timetable.step);
        !is_near(late, 0.0) || late.abs() <= 1.0 + CLOCK_ERROR * self.timetable.step
    }

    /// Takes the next start, and says whether its data must run on from those of the last.
    pub fn take(&mut self, chip: f64, axis: Axis, evidence: &mut Evidence) -> bool {
        let Timetable { step, each, period, count, .. } = self.timetable;
        let Some(stretch) = self.stretch else {
            let may_be_cut = chip - step < PATH_CHIPS;
            let is_late = self.transmissions > 0 && self.is_absence(chip - step);
            if let Some(from) = self.lost_at.take().or(is_late.then(|| axis.time(0.0))) {
                evidence
                    .fail(format!("missing from {from} to {}, beyond the gap", axis.time(chip)));
            }
            self.stretch = Some(Stretch { first: chip, last: chip, frames: 1, may_be_cut });
            self.transmissions += 1;
            return false;
        };
        let (distance, is_whole) = (chip - stretch.last, Some(stretch.frames) == each);
        if is_near(distance, step) && !is_whole {
            self.stretch = Some(Stretch { last: chip, frames: stretch.frames + 1, ..stretch });
            return true;
        }
        let hole = || {
            let (from, to) = (axis.time(stretch.last + step), axis.time(chip));
            format!("{} missing, from {from} to {to}", length(distance - step))
        };
        let frames = each.unwrap_or(0) as f64;
        let due = period.map(|period| period - (frames - 1.0) * step);
        // A transmission whose start was missed may be short, but it cannot resume in its own time.
        let steps = (distance / step).round();
        let resumes = is_near(distance, steps * step) && stretch.frames as f64 + steps <= frames;
        let has_ended = is_whole || (self.may_be_cut(stretch) && (due.is_some() || !resumes));
        let is_seam = self.looped && (count.is_some() || period.is_none());
        let failure = match due {
            _ if each.is_none() || !has_ended => Some(hole()),
            Some(due) if !is_near(distance, due) && !is_seam => {
                Some(self.off_period(distance - due, chip, axis))
            }
            None if frames > 1.0 && is_near(distance, step) && !is_seam => Some(format!(
                "it goes on at {}, after its {}",
                axis.time(chip),
                length(frames * step)
            )),
            _ => None,
        };
        let runs_on = failure.is_none() && period.is_some();
        failure.into_iter().for_each(|failure| evidence.fail(failure));
        self.stretch = Some(match each.is_some() && !has_ended && resumes {
            true => Stretch { last: chip, frames: stretch.frames + steps as u64, ..stretch },
            false => {
                self.transmissions += 1;
                Stretch { last: chip, frames: 1, may_be_cut: false, ..stretch }
            }
        });
        runs_on
    }

    fn may_be_cut(&self, stretch: Stretch) -> bool {
        stretch.may_be_cut && (self.has_gap || !self.has_beginning)
    }

    /// The chips from the last start of a transmission, or from a frame's, to the next start.
    fn pause(&self) -> f64 {
        let Timetable { step, each, period, .. } = self.timetable;
        period.map_or(step, |period| period - (each.unwrap_or(1) - 1) as f64 * step)
    }

    /// Whether a source that goes on must have started a frame within so many chips.
    fn is_absence(&self, chips: f64) -> bool {
        let goes_on = self.timetable.each.is_none() || self.timetable.period.is_some();
        goes_on && chips > self.pause() + PATH_CHIPS
    }

    fn off_period(&self, late: f64, chip: f64, axis: Axis) -> String {
        let period = self.timetable.period.unwrap_or(1.0);
        let (missing, at) = ((late / period).round(), axis.time(chip));
        match missing >= 1.0 && is_near(late, missing * period) {
            true => format!(
                "{missing} transmission(s) missing before {at}, with a period of {}",
                length(period)
            ),
            false => format!("the transmission at {at} is off its period of {}", length(period)),
        }
    }

    /// Ends a stretch of the stream, at a gap or for good.
    pub fn end(&mut self, axis: Axis, evidence: &mut Evidence) {
        let (Timetable { step, each, period, count, .. }, name) =
            (self.timetable, evidence.subject().to_owned());
        let Some(stretch) = self.stretch.take() else {
            if self.transmissions > 0 && self.is_absence(axis.end_chip() - SEARCH_CHIPS - step) {
                self.lost_at.get_or_insert(axis.time(0.0));
            }
            self.has_gap = true;
            return;
        };
        if self.is_absence(axis.end_chip() - stretch.last - step) {
            self.lost_at = Some(axis.time(stretch.last + step));
        }
        let fits_after = |chips: f64| stretch.last + chips + step + PATH_CHIPS < axis.end_chip();
        let fits_before = |chips: f64| stretch.first - chips > PATH_CHIPS;
        if let Some(frames) = each.filter(|&frames| stretch.frames < frames)
            && fits_after(step)
            && !self.may_be_cut(stretch)
        {
            let at = axis.time(stretch.last + step);
            evidence
                .fail(format!("it ends at {at}, after {} of its {frames} frames", stretch.frames));
        }
        let pause = self.pause();
        if let Some(count) = count.filter(|_| !self.has_gap && !self.looped) {
            let seen = self.transmissions;
            let is_all = fits_after(pause) && (self.has_beginning || fits_before(pause));
            if seen > count || (seen < count && is_all) {
                evidence.fail(format!("{seen} transmission(s), where the profile has {count}"));
            } else if seen < count {
                evidence.not_checked(format!(
                    "{} of the {count} transmissions of {name}",
                    count - seen
                ));
            }
        } else if each.is_none() || period.is_some() {
            if fits_before(pause + self.timetable.first) {
                evidence.not_checked(format!(
                    "{name} before {}, where it was not found",
                    axis.time(stretch.first)
                ));
            }
            if fits_after(pause) {
                let end = axis.time(stretch.last + step);
                evidence.not_checked(format!("{name} after {end}, where it was not found"));
            }
        }
        self.has_gap = true;
    }
}
