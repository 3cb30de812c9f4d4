//! Names the faults for which the evidence is clear.

use super::demod::Demodulated;
use super::distortion::Distortion;
use super::modulation::origin_offset;
use super::timing::Timing;
use super::{Amplitude, Modulation, Settings, Signal};
use crate::codes::UplinkScrambling;
use crate::signal::pulse::ROLL_OFF;
use crate::time::CHIP_RATE;
use crate::units::{SampleRate, power_to_db};

/// An origin offset or an image is named from here up: 0.6 % of EVM.
const LEAST_LINE_DB: f64 = -45.0;
/// No distortion is named for less EVM than this.
const LEAST_PART: f64 = 0.001;
const LEAST_CLOCK_PPM: f64 = 0.5;
/// Compression is named from this EVM, or as soon as it shows if samples pile up at the peak.
const LEAST_COMPRESSION: f64 = 0.01;
/// A wrong pulse is named from this EVM. One that is cut to ±4 chips or more has half of it.
const LEAST_INTERFERENCE: f64 = 0.012;
const LEAST_ECHO: f64 = 0.02;

/// A kind of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The spectrum is inverted.
    SwappedIq,
    /// Samples are missing, repeated or silent.
    DroppedSamples,
    /// Peaks are cut or compressed.
    Clipping,
    /// The pulse is no root raised cosine of roll-off 0.22.
    PulseShape,
    /// The response is uneven in a way that no symmetrical pulse explains.
    Echo,
    /// There is a line at the carrier, or at the capture's centre.
    OscillatorLeak,
    /// I and Q differ in gain, or are not at right angles.
    IqImbalance,
    /// The chip rate is wrong.
    ClockError,
}

impl Cause {
    /// In a few words.
    pub fn name(self) -> &'static str {
        match self {
            Self::SwappedIq => "swapped I and Q",
            Self::DroppedSamples => "dropped samples",
            Self::Clipping => "clipping",
            Self::PulseShape => "wrong pulse shape",
            Self::Echo => "echo or uneven filter",
            Self::OscillatorLeak => "oscillator leak",
            Self::IqImbalance => "IQ imbalance",
            Self::ClockError => "clock error",
        }
    }
}

/// A fault that was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub cause: Cause,
    /// The evidence and the remedy, in sentences.
    pub text: String,
}

pub(super) struct Evidence<'a> {
    pub found: &'a Demodulated,
    pub modulation: &'a Modulation,
    pub timing: &'a Timing,
    pub amplitude: &'a Amplitude,
    pub distortion: Option<Distortion>,
    pub rate: SampleRate,
    pub settings: &'a Settings,
}

/// An error's power against the signal's, as EVM.
fn percent(power: f64) -> String {
    format!("{:.1} %", 100.0 * power.sqrt())
}

impl Evidence<'_> {
    pub fn findings(&self) -> Vec<Finding> {
        let texts = [
            (Cause::SwappedIq, self.swap()),
            (Cause::DroppedSamples, self.breaks()),
            (Cause::Clipping, self.clipping()),
            (Cause::PulseShape, self.pulse()),
            (Cause::Echo, self.echo()),
            (Cause::OscillatorLeak, self.leak()),
            (Cause::OscillatorLeak, self.capture_dc()),
            (Cause::IqImbalance, self.imbalance()),
            (Cause::ClockError, self.clock()),
        ];
        texts.into_iter().filter_map(|(cause, text)| Some(Finding { cause, text: text? })).collect()
    }

    fn swap(&self) -> Option<String> {
        let text = "The spectrum is inverted, so no receiver will find the signal. Swap I and Q, or \
                    negate Q, in the transmitter or the recorder. The figures have the swap undone.";
        self.modulation.inverted.then(|| text.into())
    }

    fn breaks(&self) -> Option<String> {
        let (first, count) = (self.timing.breaks.first()?, self.timing.breaks.len());
        let samples = (first.lost * self.rate.per_chip()).abs();
        let samples =
            if samples < 0.95 { format!("{samples:.2}") } else { format!("{samples:.0}") };
        let what = match first.lost {
            0.0 => "the signal falls silent for a moment".into(),
            ..0.0 => format!("the timing jumps as if {samples} sample(s) had been put in"),
            _ => format!("the timing jumps as if {samples} sample(s) were missing"),
        };
        let more = if count > 1 { format!(", the first of {count} breaks") } else { String::new() };
        Some(format!(
            "Near {:.1} ms {what}{more}. Look for underruns in the transmitter and overruns in the \
             recorder, or a file that does not loop on a frame boundary.",
            1e3 * first.at / CHIP_RATE
        ))
    }

    /// The distortion, if `part` of it is far more than noise would give.
    fn beyond_noise(&self, part: fn(&Distortion) -> f64) -> Option<Distortion> {
        // Under a short code the error may repeat with the signal, and then never averages out.
        let short = matches!(self.found.signal, Signal::Uplink(UplinkScrambling::Short(_)));
        let most = if short { 700.0 } else { f64::MAX };
        self.distortion
            .filter(|d| part(d) > LEAST_PART.powi(2).max(100.0 * d.residual / d.chips.min(most)))
    }

    fn clipping(&self) -> Option<String> {
        let Distortion { nonlinear, residual, .. } = self.beyond_noise(|d| d.nonlinear)?;
        let piled_up = self.amplitude.piled_up;
        let evidence = if piled_up > 1e-4 {
            format!("{:.2} % of the samples lie at the greatest level", 100.0 * piled_up)
        } else if nonlinear > LEAST_COMPRESSION.powi(2).max(0.03 * residual) {
            format!("The peaks are compressed, which causes {} of EVM", percent(nonlinear))
        } else {
            return None;
        };
        Some(format!(
            "{evidence}. Lower the digital level, or the gain of the transmitter or the recorder."
        ))
    }

    fn pulse(&self) -> Option<String> {
        let Distortion { even, odd, nonlinear, roll_off: (roll_off, misfit), .. } =
            self.beyond_noise(|d| d.even)?;
        // Clipping at a low sample rate has a linear part too.
        if even < 3.0 * odd || even < 2.0 * nonlinear {
            return None;
        }
        let remedy =
            "It must be a root raised cosine of roll-off 0.22, applied once, and long enough";
        let is_root_raised_cosine = misfit < 0.3 * even;
        if is_root_raised_cosine && (roll_off - ROLL_OFF).abs() > 0.045 {
            return Some(format!("The pulse has a roll-off of about {roll_off:.2}. {remedy}."));
        }
        let text =
            format!("The pulse, or a filter's droop, causes {} of EVM. {remedy}.", percent(even));
        (even > LEAST_INTERFERENCE.powi(2)).then_some(text)
    }

    fn echo(&self) -> Option<String> {
        let Distortion { even, odd, .. } = self.beyond_noise(|d| d.odd)?;
        (even < 3.0 * odd && even + odd > LEAST_ECHO.powi(2)).then(|| {
            format!(
                "Neighbouring chips leak into each other, which causes {} of EVM. Measure over a \
                 cable, and with wider analogue filters.",
                percent(even + odd)
            )
        })
    }

    fn leak(&self) -> Option<String> {
        let ((power, floor), db) = (origin_offset(self.found), self.modulation.origin_offset_db);
        (db > LEAST_LINE_DB && power > 8.0 * floor).then(|| {
            format!(
                "There is a line at the carrier, at {db:.1} dBc. Calibrate the transmitter's DC \
                 offset, or raise its digital level. A recorder that is tuned to the carrier adds its own."
            )
        })
    }

    fn capture_dc(&self) -> Option<String> {
        let db = self.modulation.capture_dc_db.filter(|&db| db > LEAST_LINE_DB)?;
        Some(format!(
            "There is a DC offset of {db:.1} dBc at the capture's centre, {:.0} Hz from the carrier. \
             It is most likely the recorder's, and is left out of the EVM.",
            self.found.carrier_hz().abs()
        ))
    }

    fn imbalance(&self) -> Option<String> {
        let Modulation { image, gain_imbalance_db, phase_imbalance_degrees, .. } = self.modulation;
        let misfit = self.found.mean(|slot| slot.residual) / self.found.mean(|slot| slot.signal);
        let clear = *image > 30.0 * misfit / self.found.measured_chips();
        (clear && power_to_db(*image) > LEAST_LINE_DB).then(|| {
            format!(
                "I is {gain_imbalance_db:+.2} dB against Q, and the two are \
                 {phase_imbalance_degrees:+.2} degrees off a right angle, which causes {} of EVM. \
                 Calibrate the IQ balance.",
                percent(*image)
            )
        })
    }

    fn clock(&self) -> Option<String> {
        let ppm = self.modulation.clock_error_ppm;
        if ppm.abs() < LEAST_CLOCK_PPM.max(5e6 * self.timing.clock.1) {
            return None;
        }
        let carrier_ppm =
            self.settings.carrier_hz.map(|hz| 1e6 * self.modulation.freq_error_hz / hz);
        let cause = match carrier_ppm {
            Some(carrier) if (carrier / ppm - 1.0).abs() < 0.2 => {
                "The carrier is off by as much, so one crystal is the cause: the transmitter's or the recorder's"
            }
            _ => "Check the sample rates, and the crystals of the transmitter and the recorder",
        };
        let way = if ppm > 0.0 { "fast" } else { "slow" };
        Some(format!("The chip clock is {:.2} ppm {way}. {cause}.", ppm.abs()))
    }
}
