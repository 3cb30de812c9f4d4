//! The impairments of a transmitter that last throughout the capture.

use super::finding::{Cause, Finding, MIN_SPUR_DB, percent};
use crate::codes::UplinkScrambling;
use crate::measure::check::Standing;
use crate::measure::demod::MIN_DC_DISTANCE_HZ;
use crate::measure::distortion::Distortion;
use crate::measure::limits::with_centre_spur;
use crate::measure::measured::Measured;
use crate::measure::modulation::{Modulation, origin_offset};
use crate::measure::target::Signal;
use crate::signal::pulse::ROLL_OFF;
use crate::units::{db_to_power, power_to_db};

/// No distortion is named for less EVM than this.
const MIN_DISTORTION_EVM: f64 = 0.001;
/// A clock error is named from this, and from five times its standard error.
const MIN_CLOCK_PPM: f64 = 0.5;
/// Compression is named from this EVM, or as soon as it is detected if samples are clipped.
const MIN_COMPRESSION_EVM: f64 = 0.01;
/// A wrong pulse is named from this EVM. One that is cut to ±4 chips or more has half of it.
const MIN_PULSE_EVM: f64 = 0.012;
/// Other intersymbol interference is named from this EVM.
const MIN_MULTIPATH_EVM: f64 = 0.02;
/// A distortion with less than this of the residual's power is not its cause. Wrong decisions under
/// heavy interference mimic that much.
const MIN_SHARE: f64 = 0.03;
const TO_SETTLE: &str = "To settle it, tune the receiver 1 MHz below the carrier and give --shift 1M: \
                         LO leakage stays with the carrier, and the receiver's DC stays at the centre";

impl Measured<'_> {
    pub(super) fn impairments(&self) -> impl Iterator<Item = Finding> {
        let distortion = Distortion::of(self.found);
        let findings = [
            self.clipping(distortion),
            self.pulse(distortion),
            self.multipath(distortion),
            self.lo_leakage(),
            self.capture_dc(),
            self.imbalance(),
            self.clock().map(|text| Finding::new(Cause::ClockError, text)),
        ];
        findings.into_iter().flatten()
    }

    pub(super) fn swap(&self) -> Option<Finding> {
        let text = "The spectrum is inverted, so no receiver will find the signal. Swap I and Q, or \
                    negate Q, in the transmitter or the receiver. The figures have the swap undone.";
        self.modulation.inverted.then(|| Finding::new(Cause::SwappedIq, text))
    }

    /// The distortion, if `part` of it is far more than noise would give.
    fn beyond_noise(
        &self,
        distortion: Option<Distortion>,
        part: fn(&Distortion) -> f64,
    ) -> Option<Distortion> {
        // Under a short code the error may repeat with the signal, and then never averages out.
        let short = matches!(self.found.signal, Signal::Uplink(UplinkScrambling::Short(_)));
        let max = if short { 700.0 } else { f64::MAX };
        distortion.filter(|d| {
            part(d) > MIN_DISTORTION_EVM.powi(2).max(100.0 * d.residual / d.chips.min(max))
        })
    }

    fn clipping(&self, distortion: Option<Distortion>) -> Option<Finding> {
        let Distortion { nonlinear, residual, .. } =
            self.beyond_noise(distortion, |d| d.nonlinear)?;
        let clipped_share = self.amplitude.clipped_share;
        let symptom = if self.amplitude.is_limited() {
            format!("{:.2} % of the samples lie at the greatest level", 100.0 * clipped_share)
        } else if nonlinear > MIN_COMPRESSION_EVM.powi(2).max(MIN_SHARE * residual) {
            format!("The peaks are compressed, which causes {} of EVM", percent(nonlinear))
        } else {
            return None;
        };
        let remedy = "Lower the digital level, or the gain of the transmitter or the receiver";
        Some(Finding::new(Cause::Clipping, format!("{symptom}. {remedy}.")).causing(nonlinear))
    }

    fn pulse(&self, distortion: Option<Distortion>) -> Option<Finding> {
        let Distortion { even, odd, nonlinear, residual, roll_off: (roll_off, misfit), .. } =
            self.beyond_noise(distortion, |d| d.even)?;
        // Clipping at a low sample rate has a linear part too.
        if even < 3.0 * odd || even < 2.0 * nonlinear {
            return None;
        }
        let remedy =
            "It must be a root raised cosine of roll-off 0.22, applied once, and long enough";
        let finding = |text| Finding::new(Cause::PulseShape, text).causing(even);
        let is_root_raised_cosine = misfit < 0.3 * even;
        if is_root_raised_cosine && (roll_off - ROLL_OFF).abs() > 0.045 {
            return Some(finding(format!(
                "The pulse has a roll-off of about {roll_off:.2}. {remedy}."
            )));
        }
        let text =
            format!("The pulse, or a filter's droop, causes {} of EVM. {remedy}.", percent(even));
        (even > MIN_PULSE_EVM.powi(2).max(MIN_SHARE * residual)).then(|| finding(text))
    }

    fn multipath(&self, distortion: Option<Distortion>) -> Option<Finding> {
        let Distortion { even, odd, residual, .. } = self.beyond_noise(distortion, |d| d.odd)?;
        (even < 3.0 * odd && even + odd > MIN_MULTIPATH_EVM.powi(2).max(MIN_SHARE * residual)).then(|| {
            let text = format!(
                "Neighbouring chips leak into each other, which causes {} of EVM. Measure over a \
                 cable, and with wider analogue filters.",
                percent(even + odd)
            );
            Finding::new(Cause::Multipath, text).causing(even + odd)
        })
    }

    fn lo_leakage(&self) -> Option<Finding> {
        let ((power, floor), db) = (origin_offset(self.found), self.modulation.origin_offset_db);
        let caveat = match self.found.carrier_hz().abs() {
            ..MIN_DC_DISTANCE_HZ => format!(
                " The carrier lies at the capture's centre, so its LO leakage cannot be told from the \
                 receiver's DC offset. {TO_SETTLE}."
            ),
            _ => String::new(),
        };
        let text = format!(
            "There is LO leakage at the carrier, at {db:+.1} dBc. Calibrate the transmitter's DC offset, \
             or raise its digital level.{caveat}"
        );
        let finding = Finding::new(Cause::LoLeakage, text).causing(db_to_power(db));
        (db > MIN_SPUR_DB && power > 8.0 * floor).then_some(finding)
    }

    fn capture_dc(&self) -> Option<Finding> {
        let db = self.modulation.capture_dc_db.filter(|&db| db > MIN_SPUR_DB)?;
        let whose = match with_centre_spur(self).map(|check| check.standing) {
            None => "The receiver was tuned off the carrier, so it is taken for the receiver's own"
                .into(),
            Some(Standing::Pass) => {
                "It may be the receiver's own or the transmitter's; the EVM passes either way"
                    .into()
            }
            Some(_) => format!(
                "So near the carrier, the receiver's DC offset cannot be told from the LO leakage of \
                 a transmitter that shifts its signal digitally. {TO_SETTLE}"
            ),
        };
        let text = format!(
            "There is a DC offset of {db:+.1} dBc at the capture's centre, {:.0} Hz from the carrier, \
             which is left out of the EVM. {whose}.",
            self.found.carrier_hz().abs()
        );
        Some(Finding::new(Cause::LoLeakage, text))
    }

    fn imbalance(&self) -> Option<Finding> {
        let Modulation { image, gain_imbalance_db, phase_imbalance_degrees, .. } = self.modulation;
        let misfit = self.found.mean(|slot| slot.residual) / self.found.mean(|slot| slot.signal);
        let clear = *image > 30.0 * misfit / self.found.measured_chips();
        (clear && power_to_db(*image) > MIN_SPUR_DB).then(|| {
            let text = format!(
                "I is {gain_imbalance_db:+.2} dB against Q, and the two are \
                 {phase_imbalance_degrees:+.2} degrees off a right angle, which causes {} of EVM. \
                 Calibrate the IQ balance.",
                percent(*image)
            );
            Finding::new(Cause::IqImbalance, text).causing(*image)
        })
    }

    fn clock(&self) -> Option<String> {
        let ppm = self.modulation.clock_error_ppm;
        if ppm.abs() < MIN_CLOCK_PPM.max(5e6 * self.timing.clock.1) {
            return None;
        }
        let carrier_ppm =
            self.settings.carrier_hz.map(|hz| 1e6 * self.modulation.freq_error_hz / hz);
        let cause = match carrier_ppm {
            Some(carrier) if (carrier / ppm - 1.0).abs() < 0.2 => {
                "The carrier is off by as much, so one frequency reference is the cause: the transmitter's or the receiver's"
            }
            _ => {
                "Check the sample rates, and the frequency references of the transmitter and the receiver"
            }
        };
        let way = if ppm > 0.0 { "fast" } else { "slow" };
        Some(format!("The chip clock is {:.2} ppm {way}. {cause}.", ppm.abs()))
    }
}
