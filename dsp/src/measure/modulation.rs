//! Modulation quality (TS 25.101 6.8, TS 25.104 6.8), summed up over the measured slots.

use super::channels;
use super::channels::Constellation;
use super::demod::Demodulated;
use super::demod::slot::Slot;
use super::names::CodeChannel;
use super::settings::Settings;
use super::target::Signal;
use super::timing::Timing;
use crate::Complex32;
use crate::codes::Signature;
use crate::time::{ACCESS_SLOT_CHIPS, CHIP_RATE};
use crate::units::power_to_db;

/// Preambles of one access are at most so far apart (TS 25.211 7.4).
pub(super) const RAMP_CHIPS: f64 = 12.5 * ACCESS_SLOT_CHIPS as f64;

/// The figures of one slot or preamble.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Interval {
    /// When its first chip peaks, from the first sample.
    pub start_seconds: f64,
    /// Its power behind the filter, where a sample of magnitude 1 has 0 dBFS.
    pub power_dbfs: f64,
    /// Its error vector magnitude.
    pub evm_percent: f64,
    /// Its carrier less the nominal one.
    pub freq_error_hz: f64,
}

/// A preamble of a PRACH or a PCPCH.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Preamble {
    /// Its signature.
    pub signature: Signature,
    /// Its time, power and quality.
    pub interval: Interval,
    /// Its power over that of the preamble before it in the same access.
    pub step_db: Option<f64>,
}

/// How well a signal matches the ideal one with the same symbols.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Modulation {
    /// What was measured.
    pub signal: Signal,
    /// Whether I and Q were swapped. The other figures are those with the swap undone.
    pub inverted: bool,
    /// The error vector magnitude of all slots and preambles together.
    pub evm_percent: f64,
    /// The share of the signal's power that is the ideal signal's.
    pub rho: f64,
    /// That of the worst slot: at spreading factor 4 on the uplink, and 256 on the downlink.
    pub peak_code_domain_error_db: Option<f64>,
    /// The mean carrier less the nominal one.
    pub freq_error_hz: f64,
    /// By how much the chip clock is fast.
    pub clock_error_ppm: f64,
    /// The LO leakage: the power of the spur at the carrier, against the signal's. Never below the
    /// noise's share.
    pub origin_offset_db: f64,
    /// The power of a spur at the capture's centre, away from the carrier. It is not in the EVM.
    pub capture_dc_db: Option<f64>,
    /// The gain of I over that of Q.
    pub gain_imbalance_db: f64,
    /// The angle from the I axis to the Q axis, less 90 degrees.
    pub phase_imbalance_degrees: f64,
    /// Each measured slot, in order.
    pub slots: Vec<Interval>,
    /// Each preamble, in order.
    pub preambles: Vec<Preamble>,
    /// The active channels.
    pub channels: Vec<CodeChannel>,
    /// The powers of the P-SCH and the S-SCH while they are on, against the signal's.
    pub sch_db: [Option<f64>; 2],
    /// The error's share of the power in I and in Q of each code of spreading factor 256.
    pub code_errors: Vec<[f64; 2]>,
    /// The chips, and the symbols of the channels.
    pub constellations: Vec<Constellation>,
    /// The power of the signal's mirror image, against the signal's.
    pub(super) image: f64,
}

impl Modulation {
    pub(super) fn of(found: &Demodulated, timing: &Timing, settings: &Settings) -> Self {
        let (signal, error) = (found.mean(|slot| slot.signal), found.mean(|slot| slot.error));
        let relative = |power: f64| power_to_db((power / signal).max(1e-20));
        let interval = |slot: &Slot| Interval {
            start_seconds: slot.lock.after(-(slot.length as f64) / 2.0).centre / CHIP_RATE,
            power_dbfs: power_to_db(
                f64::from(slot.signal + slot.error) / f64::from(found.gain).powi(2),
            ),
            evm_percent: 100.0 * f64::from(slot.evm()),
            freq_error_hz: found.slot_hz(slot) - settings.shift_hz,
        };
        let part =
            |of: fn(Complex32) -> f32| found.mean(|slot| of(slot.image) * slot.signal) / signal;
        let image = num_complex::Complex64::new(part(|c| c.re), part(|c| c.im));
        let i_over_q = (1.0 + image) / (1.0 - image);
        let worst_code = |slot: &Slot| Some(f64::from(slot.code_errors.as_ref()?.0 / slot.signal));
        let whole = channels::whole_power(found);
        let channels = channels::list(found, whole);
        let capture_dc = f64::from(found.capture_dc.norm_sqr());
        Self {
            signal: found.signal,
            inverted: found.inverted(),
            evm_percent: 100.0 * (error / signal).sqrt(),
            rho: signal / (signal + error),
            peak_code_domain_error_db: found
                .all()
                .filter_map(worst_code)
                .reduce(f64::max)
                .map(power_to_db),
            freq_error_hz: found.carrier_hz() - settings.shift_hz,
            clock_error_ppm: 1e6 * timing.clock.0 + settings.receiver_ppm,
            origin_offset_db: relative(origin_offset(found).0),
            capture_dc_db: (capture_dc > 0.0).then(|| relative(capture_dc)),
            gain_imbalance_db: power_to_db(i_over_q.norm_sqr()),
            phase_imbalance_degrees: -i_over_q.arg().to_degrees(),
            slots: found.slots.iter().map(interval).collect(),
            preambles: preambles(found, interval),
            sch_db: [0, 1].map(|code| sch(found, code).map(|power| power_to_db(power / whole))),
            code_errors: code_errors(found),
            constellations: channels::constellations(found, &channels),
            channels,
            image: image.norm_sqr(),
        }
    }
}

/// The power of the origin offset, and the least that the noise lets be seen.
pub(super) fn origin_offset(found: &Demodulated) -> (f64, f64) {
    let noise = found.mean(|slot| slot.residual / slot.measured as f32);
    let floor = noise / (found.all().count() as f64).sqrt();
    ((found.mean(|slot| slot.dc.norm_sqr()) - noise).max(floor), floor)
}

fn preambles(found: &Demodulated, interval: impl Fn(&Slot) -> Interval) -> Vec<Preamble> {
    let preamble = |(index, (signature, slot)): (usize, &(Signature, Slot))| {
        let before = found.preambles[..index].last().map(|before| &before.1).filter(|before| {
            let between = before.lock.centre..slot.lock.centre;
            between.end - between.start < RAMP_CHIPS
                && !found.slots.iter().any(|message| between.contains(&message.lock.centre))
        });
        let step_db = before.map(|before| power_to_db((slot.signal / before.signal).into()));
        Preamble { signature: *signature, interval: interval(slot), step_db }
    };
    found.preambles.iter().enumerate().map(preamble).collect()
}

/// With TSTD, one antenna has the SCH in just under half of the slots.
fn sch(found: &Demodulated, code: usize) -> Option<f64> {
    let powers =
        found.slots.iter().map(|slot| f64::from(slot.sch[code])).filter(|&power| power > 0.0);
    let count = powers.clone().count();
    (4 * count > found.slots.len()).then(|| powers.sum::<f64>() / count as f64)
}

fn code_errors(found: &Demodulated) -> Vec<[f64; 2]> {
    let signal: f64 = found.slots.iter().map(|slot| f64::from(slot.signal)).sum();
    let mut sums = Vec::new();
    for (_, codes) in found.slots.iter().filter_map(|slot| slot.code_errors.as_ref()) {
        sums.resize(codes.len(), [0.0; 2]);
        for (sum, error) in sums.iter_mut().flatten().zip(codes.iter().flatten()) {
            *sum += f64::from(*error) / signal;
        }
    }
    sums
}
