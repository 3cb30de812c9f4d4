//! The receiver of an uplink dedicated channel.
//!
//! The `search` looks for the signal one frame's length at a time. A `lock` then goes back to the
//! start of its burst and reads it to its end, and the search goes on from there.

mod anchor;
mod cycle;
mod lock;
mod output;
mod preamble;
mod report;
mod search;
#[cfg(test)]
mod tests;

pub use report::{DpchEvent, DpchFrame, FrameTiming};

use super::history::History;
use super::rake::{Demodulated, Descrambling, check_pilots};
use crate::physical::Dpch;
use crate::time::FRAME_CHIPS;
use crate::{Complex32, InvalidValue};
use cycle::Cycle;
use lock::{LEAD_FRAMES, Lock, SPREAD, Step};
use output::Output;
use search::Search;

const FRAME: f64 = FRAME_CHIPS as f64;
/// How far a lock can go back from where the search found the signal.
const MEMORY: f64 = 16.0 * FRAME;
/// The drifts that are tried, in chips a frame: up to 26 ppm.
const DRIFTS: [f64; 7] = [0.0, -0.33, 0.33, -0.67, 0.67, -1.0, 1.0];
/// How far the search and a new lock read beyond the start of a window.
const FORESIGHT: f64 = (LEAD_FRAMES as f64 + 4.1) * FRAME;
/// Samples of silence after the stream, for filters and searches that reach past its end.
const TAIL: usize = 8192;

/// What a [`DpchReceiver`] is told beside its channel.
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

/// Finds one DPCH in a stream, follows it and decodes it, burst after burst.
///
/// It is told neither the timing, the paths, the noise level nor the speed. Its output lags the
/// input by two frames, and by more while it finds the signal or its TTI boundary.
#[derive(Clone, Debug)]
pub struct DpchReceiver {
    channel: Dpch,
    code: Descrambling,
    cycle: Cycle,
    history: History,
    /// The chips in which a frame may lie: none that a burst has taken, and none after the stream.
    open: std::ops::Range<f64>,
    search: Search,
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
        let (config, cycle) = (channel.config(), Cycle::new(channel));
        let code = Descrambling::new(config.scrambling);
        Ok(Self {
            channel: channel.clone(),
            search: Search::new(config.scrambling, &code, &cycle, range),
            code,
            cycle,
            history: History::new(antennas),
            open: 0.0..f64::INFINITY,
            lock: None,
            frames: Vec::new(),
            output: Output::new(config.transport.as_ref()),
        })
    }

    /// Takes the next samples of each antenna, and appends what they complete.
    ///
    /// # Panics
    /// Unless there is one slice for each antenna, and all are of one length.
    pub fn process(&mut self, antennas: &[&[Complex32]], events: &mut Vec<DpchEvent>) {
        let length = antennas.first().map_or(0, |samples| samples.len());
        assert!(antennas.iter().all(|samples| samples.len() == length), "slices of one length");
        let length = if self.open.end.is_finite() { 0 } else { length };
        for first in (0..length).step_by(FRAME_CHIPS) {
            self.history.extend(antennas, first..length.min(first + FRAME_CHIPS));
            while self.advance(events) {}
        }
    }

    /// Ends the stream and appends what is left. Later samples are ignored.
    pub fn finish(&mut self, events: &mut Vec<DpchEvent>) {
        self.open.end = self.open.end.min(self.history.end() as f64 / 2.0);
        self.history.pad(TAIL);
        while self.advance(events) {}
    }

    /// That of the latest frame, while its burst lasts.
    pub fn timing(&self) -> Option<FrameTiming> {
        self.output.timing()
    }

    /// Takes one step, if the stream has come far enough.
    fn advance(&mut self, events: &mut Vec<DpchEvent>) -> bool {
        let window = self.search.position();
        let needs = self.lock.as_ref().map_or(window - MEMORY..window + FORESIGHT, Lock::needs);
        self.history.forget(2 * needs.start.max(self.open.start - SPREAD) as i64);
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
            Step::Going => self.output.is_refuted().then(|| lock.needs().end - 2.0 * FRAME),
            Step::Over(chip) => Some(chip),
        };
        if let Some(chip) = end {
            self.output.end(events);
            self.open.start = self.open.start.max(chip - SPREAD);
            self.search.resume(chip);
            self.lock = None;
        }
        true
    }

    /// Searches one window.
    fn acquire(&mut self) -> bool {
        self.open.start = self.open.start.max(self.search.position() - MEMORY + SPREAD);
        let told = (self.channel.config(), &self.code, &self.cycle);
        self.lock = self.search.next(&self.history, &self.open, |hit| {
            self.output
                .begin(hit.certain)
                .then(|| Lock::new(&self.history, told, hit, &self.open))?
        });
        true
    }
}
