//! When a source is on.

use crate::InvalidValue;
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use std::ops::Range;

/// A stretch of one kind of signal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Burst {
    /// What is sent.
    pub kind: BurstKind,
    /// Its chips, without the ramps. A burst with no end has [`Burst::ENDLESS`] as its end.
    pub chips: Range<u64>,
    /// The power of a preamble against that of the last one; 0 for the other kinds.
    pub power_db: f64,
}

/// What a [`Burst`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BurstKind {
    /// A PRACH preamble, or a PCPCH's access preamble.
    Preamble,
    /// A PCPCH's collision detection preamble.
    CdPreamble,
    /// The control part alone, before a DPCH's frames or a PCPCH's message.
    PowerControlPreamble,
    /// The message of a PRACH or a PCPCH.
    Message,
    /// Frames of a DPCH or a cell.
    Frames,
}

impl Burst {
    /// The end of a burst that has none.
    pub const ENDLESS: u64 = u64::MAX;

    pub(super) fn new(kind: BurstKind, start: usize, chips: usize) -> Self {
        Self { kind, chips: start as u64..(start + chips) as u64, power_db: 0.0 }
    }

    /// So many frames from `start`, or frames without end.
    pub(super) fn frames(start: usize, frames: Option<u32>) -> Self {
        let start = start as u64;
        let end = frames.map_or(Self::ENDLESS, |n| start + u64::from(n) * FRAME_CHIPS as u64);
        Self { kind: BurstKind::Frames, chips: start..end, power_db: 0.0 }
    }

    pub(super) fn delayed(&self, chips: u64) -> Self {
        let [start, end] = [self.chips.start, self.chips.end].map(|c| c.saturating_add(chips));
        Self { chips: start..end, ..*self }
    }
}

/// When a source transmits. By default it starts at once, and a random access happens once while
/// any other signal never ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schedule {
    /// Where frame 0 and access slot 0 start.
    pub delay_chips: u64,
    /// From there to the first transmission: whole frames, or whole access slots.
    pub start_chips: u64,
    /// The length of a DPCH or a cell, without a power control preamble.
    pub frames: Option<u32>,
    /// From the start of one transmission to that of the next: whole frames, or whole access slots.
    pub period_chips: Option<u64>,
    /// How many transmissions there are, if they have a period. By default they never end.
    pub count: Option<u64>,
    /// The power rises over so many chips before a burst, and falls over as many after it.
    pub ramp_chips: usize,
}

impl Schedule {
    /// The longest time in a schedule: a day.
    const MAX_CHIPS: u64 = 86_400 * CHIP_RATE as u64;
    /// 250 µs, ten times the transient period of TS 25.101 6.5.2.
    const MAX_RAMP_CHIPS: usize = 960;

    /// Checks what holds for any signal, given the end of one transmission's last burst.
    pub(super) fn check(&self, end: u64) -> Result<(), InvalidValue> {
        InvalidValue::check("the delay in chips", self.delay_chips, 0..=Self::MAX_CHIPS)?;
        InvalidValue::check("the ramp in chips", self.ramp_chips, 0..=Self::MAX_RAMP_CHIPS)?;
        let longest = ms(Self::MAX_CHIPS);
        InvalidValue::check("the start in ms", ms(self.start_chips), 0.0..=longest)?;
        let duration = 10.0 * f64::from(self.frames.unwrap_or(1));
        InvalidValue::check("the duration in ms", duration, 10.0..=longest)?;
        let count = InvalidValue::check(
            "the number of transmissions",
            self.count.unwrap_or(1),
            1..=1_000_000,
        )?;
        let Some(period) = self.period_chips else {
            let invalid =
                || InvalidValue::new("the number of transmissions", count, "1 without a period");
            return (count == 1).then_some(()).ok_or_else(invalid);
        };
        InvalidValue::check("the period in ms", ms(period), 0.0..=longest)?;
        if end == Burst::ENDLESS {
            return Err(InvalidValue::new("the period in ms", ms(period), "given with a duration"));
        }
        let least = end + 2 * self.ramp_chips as u64;
        if period < least {
            let allowed = format_args!("at least the {} ms of one transmission", ms(least));
            return Err(InvalidValue::new("the period in ms", ms(period), allowed));
        }
        Ok(())
    }

    /// Checks that transmissions start on multiples of `start_unit` chips, and last and repeat in
    /// multiples of `unit`, which `name` describes.
    pub(super) fn check_grid(
        &self,
        start_unit: usize,
        unit: usize,
        name: &str,
    ) -> Result<(), InvalidValue> {
        let duration = self.frames.map(|frames| u64::from(frames) * FRAME_CHIPS as u64);
        let times = [
            ("the start in ms", Some(self.start_chips), start_unit as u64),
            ("the duration in ms", duration, unit as u64),
            ("the period in ms", self.period_chips, unit as u64),
        ];
        for (name_of_time, chips, unit) in times {
            if let Some(chips) = chips.filter(|chips| !chips.is_multiple_of(unit)) {
                let whole_ms = (1..=3).map(|n| ms(n * unit)).find(|ms| ms.fract() == 0.0);
                let step = whole_ms.unwrap_or(ms(unit));
                let allowed = format_args!("a multiple of {step}, to keep {name} whole");
                return Err(InvalidValue::new(name_of_time, ms(chips), allowed));
            }
        }
        Ok(())
    }

    /// How many transmissions there are, unless they never end.
    pub(super) fn transmissions(&self) -> Option<u64> {
        if self.period_chips.is_some() { self.count } else { Some(1) }
    }

    /// The chip on which a transmission starts.
    pub(super) fn start_of(&self, transmission: u64) -> u64 {
        self.delay_chips + self.start_chips + transmission * self.period_chips.unwrap_or(0)
    }
}

/// Chips as milliseconds, to the microsecond.
fn ms(chips: u64) -> f64 {
    (chips as f64 / CHIP_RATE * 1e6).round() / 1e3
}
