//! A signal with its power and its schedule.

use super::access::{PcpchSignal, PrachSignal};
use super::burst::{Burst, BurstKind, Schedule};
use super::dpch::DpchSignal;
use super::waveform::{CodeUse, Waveform};
use crate::InvalidValue;
use crate::band::Link;
use crate::physical::downlink::Antennas;
use crate::physical::{Cell, CellConfig};
use crate::time::{FRAME_CHIPS, common_period};
use crate::tx::downlink::CellModulator;
use crate::units::{db_to_power, power_to_db};

/// Anything that can be sent. It is exhaustive, so that a new kind cannot go unchecked.
#[derive(Clone, Debug, PartialEq)]
pub enum Signal {
    /// An uplink dedicated channel.
    Dpch(DpchSignal),
    /// A random access.
    Prach(PrachSignal),
    /// An access on the common packet channel.
    Pcpch(PcpchSignal),
    /// A downlink cell.
    Cell(Cell),
}

impl Signal {
    /// Its direction.
    pub fn link(&self) -> Link {
        self.waveform().link()
    }

    /// The code that its bursts of one `kind` take up.
    pub fn code_use(&self, kind: BurstKind) -> CodeUse {
        self.waveform().code_use(kind)
    }

    pub(super) fn waveform(&self) -> &dyn Waveform {
        match self {
            Self::Dpch(signal) => signal,
            Self::Prach(signal) => signal,
            Self::Pcpch(signal) => signal,
            Self::Cell(signal) => signal,
        }
    }
}

/// A signal that can be sent as scheduled.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    signal: Signal,
    power_db: f64,
    schedule: Schedule,
    pub(super) layout: Vec<Burst>,
}

impl Source {
    /// `power_db`, from -100 to 100, is the mean power of the chips while the signal is on. Of a
    /// random access it is that of the last preamble.
    pub fn new(signal: Signal, power_db: f64, schedule: Schedule) -> Result<Self, InvalidValue> {
        InvalidValue::check("the power in dB", power_db, -100.0..=100.0)?;
        signal.waveform().check(&schedule)?;
        let layout = signal.waveform().layout(schedule.frames);
        let source = Self { signal, power_db, schedule, layout };
        schedule.check(source.span())?;
        Ok(source)
    }

    /// The same source, stronger by `gain_db`.
    #[must_use]
    pub fn amplified(&self, gain_db: f64) -> Self {
        Self { power_db: self.power_db + gain_db, ..self.clone() }
    }

    /// The same source on another schedule.
    pub fn rescheduled(&self, schedule: Schedule) -> Result<Self, InvalidValue> {
        Ok(Self::new(self.signal.clone(), 0.0, schedule)?.amplified(self.power_db))
    }

    /// What each transmit antenna sends: two sources for a cell that is the sum of two antennas, and
    /// otherwise this one.
    pub fn antennas(&self) -> Result<Vec<Self>, InvalidValue> {
        let Signal::Cell(cell) = &self.signal else { return Ok(vec![self.clone()]) };
        if cell.config().diversity != Some(Antennas::Both) {
            return Ok(vec![self.clone()]);
        }
        let alone =
            |antenna| Cell::new(CellConfig { diversity: Some(antenna), ..cell.config().clone() });
        let cells = [alone(Antennas::First)?, alone(Antennas::Second)?];
        let powers =
            cells.each_ref().map(|cell| CellModulator::new(cell, 1.0).unit_power().recip());
        let source = |(cell, power)| Self {
            signal: Signal::Cell(cell),
            ..self.amplified(power_to_db(power / (powers[0] + powers[1])))
        };
        Ok(cells.into_iter().zip(powers).map(source).collect())
    }

    /// What is sent.
    pub fn signal(&self) -> &Signal {
        &self.signal
    }

    /// The power that it was given.
    pub fn power_db(&self) -> f64 {
        self.power_db
    }

    /// When it is sent.
    pub fn schedule(&self) -> Schedule {
        self.schedule
    }

    /// The highest power that it has over any symbol.
    pub fn peak_power(&self) -> f64 {
        self.signal.waveform().peak().power * db_to_power(self.power_db)
    }

    /// No chip has a larger magnitude.
    pub fn peak_amplitude(&self) -> f64 {
        self.signal.waveform().peak().amplified(db_to_power(self.power_db)).amplitude
    }

    /// Every burst, in order. There is no end to them if the schedule has none.
    pub fn bursts(&self) -> impl Iterator<Item = Burst> + Send + use<> {
        let (schedule, layout) = (self.schedule, self.layout.clone());
        let total = schedule.transmissions().map_or(u64::MAX, |n| n * layout.len() as u64);
        (0..total).map(move |index| {
            let count = layout.len() as u64;
            layout[(index % count) as usize].delayed(schedule.start_of(index / count))
        })
    }

    /// The chip after the first transmission and its ramp, unless that has no end.
    pub fn first_end(&self) -> Option<u64> {
        self.end_of(0)
    }

    /// The same, or if it has no end the chip after a block or a frame of each of its channels.
    pub fn min_chips(&self) -> u64 {
        self.first_end().unwrap_or_else(|| {
            let start = self.bursts().last().map_or(0, |burst| burst.chips.start);
            start + (self.signal.waveform().min_frames() * FRAME_CHIPS) as u64
        })
    }

    /// The chip after the last transmission and its ramp, unless the source has no end.
    pub fn end(&self) -> Option<u64> {
        self.end_of(self.schedule.transmissions()? - 1)
    }

    /// The fewest frames that can be played in a loop with no break in any frame, TTI, pattern of
    /// gaps or schedule. Any multiple will do too.
    pub fn loop_frames(&self) -> Result<u64, InvalidValue> {
        const FRAME: u64 = FRAME_CHIPS as u64;
        let cycle = self.signal.waveform().cycle_frames();
        match (self.schedule.period_chips, self.end()) {
            (Some(period), None) => Ok(common_period(period, cycle * FRAME) / FRAME),
            (_, Some(end)) => {
                let chips = end - self.schedule.start_of(0) + self.schedule.ramp_chips as u64;
                // Two frames, so that access slots keep their grid.
                Ok(chips.div_ceil(FRAME).next_multiple_of(2))
            }
            (None, None) if self.layout.len() == 1 => Ok(cycle),
            (None, None) => {
                let allowed = "given, since a power control preamble must not cut into the frames";
                Err(InvalidValue::new("the duration in ms", "missing", allowed))
            }
        }
    }

    /// Chips from the start of a transmission to the end of its last burst.
    fn span(&self) -> u64 {
        self.layout.last().map_or(0, |burst| burst.chips.end)
    }

    fn end_of(&self, transmission: u64) -> Option<u64> {
        let span = Some(self.span()).filter(|&span| span != Burst::ENDLESS)?;
        Some(self.schedule.start_of(transmission) + span + self.schedule.ramp_chips as u64)
    }
}
