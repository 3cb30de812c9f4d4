//! Measures a transmitter from a capture, judges it against TS 25.101 or 25.104, and names faults.
//!
//! [`Analysis::of`] does it all. It finds a downlink by itself; an uplink needs its scrambling code.

mod amplitude;
mod channels;
mod checks;
mod demod;
mod diagnosis;
mod distortion;
mod emissions;
mod mask;
mod modulation;
mod timing;

pub use amplitude::Amplitude;
pub use channels::{CodeChannel, Constellation};
pub use checks::{Check, Verdict};
pub use diagnosis::{Cause, Finding};
pub use emissions::Emissions;
pub use mask::MaskSegment;
pub use modulation::{Interval, Modulation, Preamble};

use crate::band::Link;
use crate::codes::{
    CodeOffset, PreambleCode, PreambleScrambling, PrimaryCode, UplinkCode, UplinkScrambling,
};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use std::ops::Range;

/// What is known of a capture. By default, nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Where in the samples the carrier ought to lie. It is found within 60 kHz of that.
    pub shift_hz: f64,
    /// By how much the recorder's sample clock is known to be fast.
    pub recorder_ppm: f64,
    /// The carrier's radio frequency, without which the frequency error has no limit.
    pub carrier_hz: Option<f64>,
    /// The transmitter's power, without which a base station's emission mask has no limits.
    pub power_dbm: Option<f64>,
    /// The scrambling codes that an uplink may have. If none is found, a downlink is looked for.
    pub uplink_codes: Vec<UplinkScrambling>,
    /// The codes that its preambles may have.
    pub preamble_codes: Vec<PreambleScrambling>,
    /// The cell to measure, in place of the strongest.
    pub cell: Option<PrimaryCode>,
}

impl Settings {
    /// Looks for every uplink signal that code number `code` can scramble.
    pub fn add_uplink_code(&mut self, code: UplinkCode) {
        self.uplink_codes.extend([UplinkScrambling::long(code), UplinkScrambling::Short(code)]);
        if let Ok(preamble) = PreambleCode::try_from(i64::from(code.get())) {
            let offsets =
                [4096, 8192].into_iter().filter_map(|chips| CodeOffset::try_from(chips).ok());
            self.uplink_codes.extend(offsets.map(|offset| UplinkScrambling::Long(code, offset)));
            let access = PreambleScrambling::new(preamble);
            self.preamble_codes.extend([access, access.with_offset(CodeOffset::AFTER_PREAMBLE)]);
        }
    }
}

/// What was found, by its scrambling code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A cell.
    Downlink(PrimaryCode),
    /// A DPCH or a message.
    Uplink(UplinkScrambling),
    /// Preambles that no message follows.
    Preambles(PreambleCode),
}

impl Signal {
    /// Its direction.
    pub fn link(self) -> Link {
        if matches!(self, Self::Downlink(_)) { Link::Downlink } else { Link::Uplink }
    }
}

/// Everything that a capture tells of its transmitter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// None if no signal was found.
    pub modulation: Option<Modulation>,
    /// The spectrum while the signal is on; of the whole capture if none was found.
    pub emissions: Emissions,
    /// The statistics of the same samples.
    pub amplitude: Amplitude,
    /// The figures against their limits; none if no signal was found.
    pub checks: Vec<Check>,
    /// The faults for which the evidence is clear, within the limits or not.
    pub findings: Vec<Finding>,
}

impl Analysis {
    /// Measures all of `capture`, whose samples must be finite.
    ///
    /// It takes as much memory again as the capture would at 7.68 Msps.
    pub fn of(
        capture: &[Complex32],
        rate: SampleRate,
        settings: &Settings,
    ) -> Result<Self, InvalidValue> {
        let Some(found) = demod::demodulate(capture, rate, settings)? else {
            let whole = 0..capture.len();
            let all = [whole];
            let spectrum = emissions::Bins::of(capture, rate, &all, settings.shift_hz);
            let (emissions, amplitude) =
                (Emissions::of(&spectrum, None), Amplitude::of(capture, &all));
            return Ok(Self {
                modulation: None,
                emissions,
                amplitude,
                checks: Vec::new(),
                findings: Vec::new(),
            });
        };
        let timing = timing::Timing::of(&found);
        let modulation = Modulation::of(&found, &timing, settings);
        let on = on_air(&found, rate, capture.len());
        let spectrum = emissions::Bins::of(capture, rate, &on, found.carrier_hz());
        let emissions = Emissions::of(&spectrum, Some((found.signal.link(), settings.power_dbm)));
        let amplitude = Amplitude::of(capture, &on);
        let checks = checks::judge(&modulation, &timing, &emissions, settings);
        let evidence = diagnosis::Evidence {
            found: &found,
            modulation: &modulation,
            timing: &timing,
            amplitude: &amplitude,
            distortion: distortion::Distortion::of(&found),
            rate,
            settings,
        };
        let findings = evidence.findings();
        Ok(Self { modulation: Some(modulation), emissions, amplitude, checks, findings })
    }

    /// Whether a signal was found, and no figure is beyond its limit.
    pub fn pass(&self) -> bool {
        self.modulation.is_some() && self.checks.iter().all(|check| check.verdict != Verdict::Fail)
    }
}

/// The runs of samples that hold the measured slots and preambles.
fn on_air(found: &demod::Demodulated, rate: SampleRate, length: usize) -> Vec<Range<usize>> {
    let sample = |chips: f64| ((chips * rate.per_chip()) as usize).min(length);
    let mut spans: Vec<_> = found.all().map(|slot| slot.span()).collect();
    spans.sort_by(|a, b| a.start.total_cmp(&b.start));
    let runs = spans.chunk_by(|a, b| b.start - a.end < 16.0);
    runs.map(|run| sample(run[0].start)..sample(run[run.len() - 1].end)).collect()
}
