//! The receiver of an uplink dedicated channel.
//!
//! The `search` looks for the signal one frame's length at a time. A `lock` then goes back to the
//! start of its burst and demodulates it to its end, and the search resumes from there.

mod cycle;
mod lock;
mod output;
mod preamble;
mod report;
mod search;
#[cfg(test)]
mod tests;
mod training;

pub use report::{DpchEvent, DpchFrame, FrameTiming};

use super::rake::{Demodulated, Descrambling, FRAME, check_pilots};
use crate::physical::Dpch;
use crate::signal::History;
use crate::time::FRAME_CHIPS;
use crate::{Complex32, InvalidValue};
use cycle::FormatCycle;
use lock::{Lock, Step};
use output::Output;
use search::{DpchSearch, MAX_DELAY_SPREAD};
use training::TRAINING_FRAMES;

/// How far a lock can go back from where the search found the signal.
const LOOK_BACK_CHIPS: f64 = 16.0 * FRAME;
/// How far the search and a new lock read beyond the start of a window.
const LOOK_AHEAD_CHIPS: f64 = (TRAINING_FRAMES as f64 + 4.1) * FRAME;
/// Samples of silence after the stream, for filters and searches that reach past its end.
const TAIL_SAMPLES: usize = 8192;

/// The options of a [`DpchReceiver`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DpchOptions {
    /// One, the default, or two.
    pub antennas: usize,
    /// How far off the carrier may be, either way: 5 kHz by default, and at most 45 kHz.
    pub max_freq_offset_hz: f64,
}

impl Default for DpchOptions {
    fn default() -> Self {
        Self { antennas: 1, max_freq_offset_hz: 5e3 }
    }
}

/// Finds one DPCH in a stream, tracks it and decodes it, burst after burst.
///
/// It is told neither the timing, the paths, the noise level nor the speed. Its output lags the
/// input by two frames, and by more while it finds the signal or its TTI boundary.
#[derive(Clone, Debug)]
pub struct DpchReceiver {
    channel: Dpch,
    code: Descrambling,
    cycle: FormatCycle,
    history: History,
    /// The chips in which a frame may lie: none that a burst has taken, and none after the stream.
    open: std::ops::Range<f64>,
    search: DpchSearch,
    lock: Option<Lock>,
    frames: Vec<Option<Demodulated>>,
    output: Output,
}

impl DpchReceiver {
    /// A receiver at the start of a stream. It refuses a channel that has too few pilots to be read.
    pub fn new(channel: &Dpch, options: &DpchOptions) -> Result<Self, InvalidValue> {
        let antennas = InvalidValue::check("the number of antennas", options.antennas, 1..=2)?;
        let range = InvalidValue::check(
            "the frequency range in Hz",
            options.max_freq_offset_hz,
            0.0..=45e3,
        )?;
        check_pilots(&channel.config().gains)?;
        let (config, cycle) = (channel.config(), FormatCycle::new(channel));
        let code = Descrambling::new(config.scrambling);
        Ok(Self {
            channel: channel.clone(),
            search: DpchSearch::new(config.scrambling, &code, &cycle, range),
            code,
            cycle,
            history: History::new(antennas),
            open: 0.0..f64::INFINITY,
            lock: None,
            frames: Vec::new(),
            output: Output::new(config),
        })
    }

    /// Takes the next samples of each antenna, and appends what they complete.
    ///
    /// # Panics
    /// Unless there is one slice for each antenna, and all are of one length.
    pub fn process(&mut self, antennas: &[&[Complex32]], events: &mut Vec<DpchEvent>) {
        let ended = self.open.end.is_finite();
        for piece in History::pieces(antennas, FRAME_CHIPS).filter(|_| !ended) {
            self.history.extend(antennas, piece);
            while self.advance(events) {}
        }
    }

    /// Ends the stream and appends what is left. Later samples are ignored.
    pub fn finish(&mut self, events: &mut Vec<DpchEvent>) {
        self.open.end = self.open.end.min(self.history.end() as f64 / 2.0);
        self.history.pad(TAIL_SAMPLES);
        while self.advance(events) {}
    }

    /// That of the latest frame, while its burst lasts.
    pub fn timing(&self) -> Option<FrameTiming> {
        self.output.timing()
    }

    /// Takes one step, if the stream has come far enough.
    fn advance(&mut self, events: &mut Vec<DpchEvent>) -> bool {
        let window = self.search.position();
        let needs = self
            .lock
            .as_ref()
            .map_or(window - LOOK_BACK_CHIPS..window + LOOK_AHEAD_CHIPS, Lock::needs);
        self.history.forget(2 * needs.start.max(self.open.start - MAX_DELAY_SPREAD) as i64);
        if self.open.end.is_infinite() && 2.0 * needs.end > self.history.end() as f64 {
            return false;
        }
        let Some(lock) = &mut self.lock else {
            return window < self.open.end && self.acquire();
        };
        let step = lock.step(&self.history, &self.open, &mut self.frames);
        for frame in self.frames.drain(..) {
            match frame {
                Some(frame) => self.output.frame(frame, events),
                None => self.output.end(events),
            }
        }
        let end = match step {
            Step::Going => self.output.is_rejected().then(|| lock.needs().end - 2.0 * FRAME),
            Step::Over(chip) => Some(chip),
        };
        if let Some(chip) = end {
            self.output.end(events);
            self.open.start = self.open.start.max(chip - MAX_DELAY_SPREAD);
            self.search.resume(chip);
            self.lock = None;
        }
        true
    }

    /// Searches one window.
    fn acquire(&mut self) -> bool {
        self.open.start =
            self.open.start.max(self.search.position() - LOOK_BACK_CHIPS + MAX_DELAY_SPREAD);
        let known = (&self.channel, &self.code, &self.cycle);
        self.lock = self.search.next(&self.history, &self.open, |found| {
            self.output
                .begin(found.certain)
                .then(|| Lock::new(&self.history, known, found, &self.open))?
        });
        true
    }
}
