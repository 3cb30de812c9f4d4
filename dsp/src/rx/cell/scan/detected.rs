//! The measurements and the broadcast of one detected cell.

use super::code_domain::{CodeDomain, CodePowers};
use super::window::Window;
use crate::broadcast;
use crate::broadcast::{InformationBlock, SystemInformation};
use crate::codes::PrimaryCode;
use crate::rx::cell::confirm::{Acquisition, first_frame};
use crate::rx::cell::ssc;
use crate::rx::cell::ssc::SscMetrics;
use crate::rx::cell::timing::PAIR;
use crate::rx::cell::track::{DelayProfile, TrackedFrame};
use crate::signal::TimeBase;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS, Sfn};
use crate::transport::bch::BLOCK_BITS;
use crate::units::power_to_db;
use std::ops::Range;

/// A later frame gives the first one's SFN if it lies this near to a whole number of frames after
/// it: one step of Tcell.
const MAX_FRAME_OFFSET_CHIPS: f64 = 256.0;

/// A cell that a [`Scanner`](super::Scanner) has found. Times are in chips from the start of the
/// stream, and measurements are means over the time in which the cell was seen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DetectedCell {
    /// Its primary scrambling code.
    pub code: PrimaryCode,
    /// Counts the cells that share that code at different frame timings, from 0.
    pub instance: u8,
    /// Its first frame boundary, on its strongest path. For a cell that appears later, it is
    /// counted back to the start of the stream, or to the last gap before.
    pub frame_start_chips: f64,
    /// The number of that frame, once a block has told it.
    pub sfn: Option<Sfn>,
    /// From when it was first seen to when it was last.
    pub seen_chips: Range<f64>,
    /// Where its carrier lies in the samples.
    pub freq_offset_hz: f64,
    /// By how much its chips come faster than the stream's.
    pub clock_error_ppm: f64,
    /// The power of its P-CPICH, over all paths and antennas, on the scale of the samples.
    pub cpich_power_db: f64,
    /// The P-CPICH's share of the power, not counting clicks and narrowband interference.
    pub cpich_ecio_db: f64,
    /// The same over the last 100 ms, if the cell was there.
    pub recent_ecio_db: Option<f64>,
    /// Whether it sends from two antennas.
    pub sttd: bool,
    /// Whether its spectrum is mirrored.
    pub inverted: bool,
    /// The [`Acquisition::score`] with which it was found, after stronger cells were cancelled.
    pub score: f64,
    /// When it was found, the pilot's power at each half chip of delay over that of the strongest
    /// path, which lies in the middle.
    pub delay_profile: Vec<f32>,
    /// The paths in that profile, the strongest first: each one's delay in chips and power in dB.
    pub paths: Vec<(f64, f64)>,
    /// Where its slots start in the [`Scanner::slot_profile`](super::Scanner::slot_profile), if it
    /// was there from the first.
    pub slot_chips: f64,
    /// The detection metrics of its S-SCH.
    pub ssc_metrics: SscMetrics,
    /// How it uses its code tree, if it is strong enough to tell.
    pub code_domain: Option<CodeDomain>,
    /// What it has broadcast.
    pub information: SystemInformation,
}

/// Sums over frames, each weighted by how much of it was received.
#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    weight: f64,
    pilot: f64,
    power: f64,
    freq_hz: f64,
    clock: f64,
    diversity: f64,
}

impl Sums {
    fn add(&mut self, tracked: &TrackedFrame, power: f32) {
        let weight = tracked.channel.pairs().len() as f64;
        self.weight += weight;
        self.pilot += weight * f64::from(tracked.channel.pilot_power());
        self.power += weight * f64::from(power);
        self.freq_hz += weight * tracked.timing.freq_hz;
        self.clock += weight * tracked.timing.clock;
        self.diversity += weight * (tracked.channel.gains.len() - 1) as f64;
    }

    fn ecio(&self) -> Option<f64> {
        Some(self.pilot / self.power).filter(|ecio| *ecio > 0.0)
    }
}

/// Accumulates a [`DetectedCell`], over all the times that its cell is found and lost.
pub(super) struct CellRecord {
    pub found: Acquisition,
    instance: u8,
    pub codes: CodePowers,
    /// The times in the current window at which its pilot showed.
    pub presence: Vec<Range<f64>>,
    /// A frame of the strongest path, in the middle of the window in which it was found.
    reference: TimeBase,
    /// The start of the run of samples that held that window.
    run_start: f64,
    /// The SFN of that frame.
    sfn: Option<Sfn>,
    profile: DelayProfile,
    slot_chips: f64,
    ssc_metrics: SscMetrics,
    seen: Option<Range<f64>>,
    total: Sums,
    recent: Sums,
    reader: broadcast::Reader,
}

impl CellRecord {
    /// `profile` was measured at `timing`, which counts from the start of `window`.
    pub fn new(
        found: Acquisition,
        instance: u8,
        (timing, profile): (TimeBase, DelayProfile),
        window: &Window,
        run_start: f64,
    ) -> Self {
        let timing = timing.after(profile.strongest() / 2.0);
        let middle = timing.frame((window.samples.len() / (4 * FRAME_CHIPS)) as i64);
        Self {
            found,
            instance,
            codes: CodePowers::default(),
            presence: Vec::new(),
            reference: middle.since(-window.origin),
            run_start,
            sfn: None,
            profile,
            slot_chips: middle.start.rem_euclid(SLOT_CHIPS as f64),
            ssc_metrics: ssc::metrics(window.samples, timing),
            seen: None,
            total: Sums::default(),
            recent: Sums::default(),
            reader: broadcast::Reader::default(),
        }
    }

    pub fn start_window(&mut self) {
        self.recent = Sums::default();
        self.presence.clear();
    }

    pub fn information(&self) -> &SystemInformation {
        self.reader.information()
    }

    pub fn pilot_power(&self) -> f64 {
        self.total.pilot / self.total.weight
    }

    /// Takes in the frames of one window in which the cell was there.
    pub fn measure(&mut self, frames: &[TrackedFrame], window: &Window) {
        for tracked in frames {
            let (power, pairs) = (window.power_during(tracked), tracked.channel.pairs());
            self.total.add(tracked, power);
            self.recent.add(tracked, power);
            let [start, end] =
                [pairs.start, pairs.end].map(|p| tracked.timing.time((p * PAIR) as f64));
            let seen = self.seen.get_or_insert(start..end);
            *seen = seen.start.min(start)..seen.end.max(end);
        }
    }

    pub fn read(&mut self, start_chips: f64, bits: [u8; BLOCK_BITS]) -> BchBlock {
        let (sfn, frames) = (broadcast::sfn(&bits), self.frames_to(start_chips));
        if (frames - frames.round()).abs() * (FRAME_CHIPS as f64) < MAX_FRAME_OFFSET_CHIPS {
            self.sfn.get_or_insert(sfn.offset(-frames.round() as i64));
        }
        BchBlock {
            code: self.found.code,
            instance: self.instance,
            start_chips,
            sfn,
            bits,
            completed: self.reader.push(&bits),
        }
    }

    /// The reference frame, with the mean clock and frequency of all frames so far.
    pub fn timing(&self) -> TimeBase {
        match self.total {
            Sums { weight: 0.0, .. } => self.reference,
            Sums { weight, clock, freq_hz, .. } => {
                TimeBase { clock: clock / weight, freq_hz: freq_hz / weight, ..self.reference }
            }
        }
    }

    fn frames_to(&self, time: f64) -> f64 {
        self.timing().chip(time) / FRAME_CHIPS as f64
    }

    /// None if the pilot never stood out of a frame.
    pub fn summary(&self) -> Option<DetectedCell> {
        let first = first_frame(self.timing(), self.run_start);
        Some(DetectedCell {
            code: self.found.code,
            instance: self.instance,
            frame_start_chips: first.start,
            sfn: self.sfn.map(|sfn| sfn.offset(self.frames_to(first.start).round() as i64)),
            seen_chips: self.seen.clone()?,
            freq_offset_hz: first.freq_hz,
            clock_error_ppm: first.clock * 1e6,
            cpich_power_db: power_to_db(self.pilot_power()),
            cpich_ecio_db: power_to_db(self.total.ecio()?),
            recent_ecio_db: self.recent.ecio().map(power_to_db),
            sttd: self.total.diversity > self.total.weight / 3.0,
            inverted: self.found.inverted,
            score: self.found.score,
            delay_profile: self.profile.relative(),
            paths: self.profile.paths(),
            slot_chips: self.slot_chips,
            ssc_metrics: self.ssc_metrics,
            code_domain: self.codes.summary(),
            information: self.reader.information().clone(),
        })
    }
}

/// A block of a cell's broadcast channel that passed its CRC.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BchBlock {
    /// The cell that sent it.
    pub code: PrimaryCode,
    /// That cell's [`DetectedCell::instance`].
    pub instance: u8,
    /// Where its first frame starts, in chips from the start of the stream.
    pub start_chips: f64,
    /// The number of that frame.
    pub sfn: Sfn,
    /// Its bits, without the CRC.
    pub bits: [u8; BLOCK_BITS],
    /// The information blocks whose last missing segment it brought.
    pub completed: Vec<InformationBlock>,
}
