//! When a source sends, and whose turn it is where sources share a code.

use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, SLOT_CHIPS};
use crate::tx::{BurstKind, Source};
use std::sync::{Arc, OnceLock};

/// More bursts than one transmission has.
const MAX_BURSTS: usize = 128;

/// The times of a source's frames or preambles, in chips from the start of the profile.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timetable {
    /// Where the first starts, and the step to the next.
    pub first: f64,
    pub step: f64,
    /// How many there are in a transmission, unless it has no end.
    pub each: Option<u64>,
    pub period: Option<f64>,
    /// How many transmissions there are, if they have a period and an end.
    pub count: Option<u64>,
}

impl Timetable {
    /// That of a DPCH's or a cell's frames.
    pub fn of_frames(source: &Source) -> Self {
        let frames = source.schedule().frames.map(u64::from);
        Self::new(source, BurstKind::Frames, FRAME_CHIPS, frames)
    }

    /// That of so many `preambles`, which lie `spacing` chips apart.
    pub fn of_preambles(source: &Source, preambles: usize, spacing: usize) -> Self {
        Self::new(source, BurstKind::Preamble, spacing, Some(preambles as u64))
    }

    /// That of its preambles if it starts with those, and otherwise that of its frames.
    fn of(source: &Source) -> Self {
        let first_end = source.first_end().unwrap_or(0);
        let first = source.bursts().take_while(|burst| burst.chips.start < first_end);
        let starts: Vec<_> =
            first.filter(|b| b.kind == BurstKind::Preamble).map(|b| b.chips.start).collect();
        match starts[..] {
            [] => Self::of_frames(source),
            [_] => Self::of_preambles(source, 1, 3 * ACCESS_SLOT_CHIPS),
            [first, second, ..] => {
                Self::of_preambles(source, starts.len(), (second - first) as usize)
            }
        }
    }

    fn new(source: &Source, kind: BurstKind, step: usize, each: Option<u64>) -> Self {
        let first = source.bursts().take(MAX_BURSTS).find(|burst| burst.kind == kind);
        let schedule = source.schedule();
        Self {
            first: first.map_or(0.0, |burst| burst.chips.start as f64),
            step: step as f64,
            each,
            period: schedule.period_chips.map(|chips| chips as f64),
            count: schedule.period_chips.and(schedule.count),
        }
    }

    /// The start that lies within a slot of `chip`, if one does.
    fn start_near(&self, chip: f64) -> Option<f64> {
        let since = chip - self.first + SLOT_CHIPS as f64;
        let transmission = self.period.map_or(0.0, |period| (since / period).floor());
        let begin = transmission * self.period.unwrap_or(0.0);
        let index = ((since - begin) / self.step).floor();
        let is_below = |number: f64, limit: Option<u64>| limit.is_none_or(|n| number < n as f64);
        let is_sent =
            since >= 0.0 && is_below(transmission, self.count) && is_below(index, self.each);
        let start = self.first + begin + index * self.step;
        (is_sent && (chip - start).abs() <= SLOT_CHIPS as f64).then_some(start)
    }
}

/// Sources that share a code can be told apart only by their times. The first signal that the
/// earliest of them receives is taken for its own first, which ties the profile's time to the stream's.
#[derive(Clone, Debug)]
pub struct Turns {
    timetable: Timetable,
    leads: bool,
    /// The chip of the stream at which the profile starts, as the leader found it.
    origin: Arc<OnceLock<f64>>,
    /// How far the clock has drifted since, or None once a gap has lost the time.
    drift: Option<f64>,
}

impl Turns {
    /// For each source, its turns if another has the same code.
    pub fn among<'a>(sources: impl Iterator<Item = &'a Source>) -> Vec<Option<Self>> {
        let code = |source: &Source| source.signal().code_use(BurstKind::Preamble);
        let sources: Vec<_> = sources.map(|source| (code(source), Timetable::of(source))).collect();
        let origins: Vec<Arc<_>> = sources.iter().map(|_| Arc::default()).collect();
        let turns = |(index, (code, timetable)): (usize, &(_, Timetable))| {
            let sharing = sources.iter().enumerate().filter(|(_, other)| other.0 == *code);
            let (leader, _) = sharing.clone().min_by(|a, b| a.1.1.first.total_cmp(&b.1.1.first))?;
            let (leads, origin) = (leader == index, Arc::clone(&origins[leader]));
            (sharing.count() > 1).then_some(Self {
                timetable: *timetable,
                leads,
                origin,
                drift: Some(0.0),
            })
        };
        sources.iter().enumerate().map(turns).collect()
    }

    /// Whether it must be given the samples before the others are.
    pub fn leads(&self) -> bool {
        self.leads
    }

    /// Whether what starts at `chip` is this source's. `place` is its number within a transmission,
    /// if that is known, supposing the transmission to be the first.
    pub(super) fn owns(&mut self, chip: f64, place: Option<u64>) -> bool {
        if let Some(place) = place.filter(|_| self.leads) {
            self.origin
                .get_or_init(|| chip - self.timetable.first - place as f64 * self.timetable.step);
        }
        let Some(drift) = &mut self.drift else { return false };
        let Some(origin) = self.origin.get() else { return self.leads };
        let start = self.timetable.start_near(chip - origin - *drift);
        start.map(|start| *drift = chip - origin - start).is_some()
    }

    pub(super) fn lose_time(&mut self) {
        self.drift = None;
    }
}
