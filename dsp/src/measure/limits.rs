//! Each figure against its limit in TS 25.101 or TS 25.104, clause 6, with no test tolerance.

use super::check::{Check, EVM_PERCENT, Standing};
use super::continuity::{DefectKind, place};
use super::demod::slot::{Scheme, Slot};
use super::mask::{MaskSegment, UE_FLOOR_DBM};
use super::measured::Measured;
use crate::band::Link;
use crate::codes::SpreadingFactor;
use crate::physical::Branch;
use crate::time::CHIP_RATE;
use crate::units::power_to_db;

/// With 16QAM (TS 25.104 6.8.2). 64QAM has no limit of its own, and is held to this one.
const QAM_EVM_PERCENT: f64 = 12.5;
/// TS 25.101 6.8.2, from Release 7.
const UE_QAM_EVM_PERCENT: f64 = 14.0;
const OCCUPIED_MHZ: f64 = 5.0;
/// A carrier farther than this from the capture's centre was put there on purpose, and so the LO
/// leakage of its transmitter does not lie at the centre.
const OFFSET_TUNING_HZ: f64 = 100e3;

struct Limits {
    freq_error_ppm: f64,
    code_domain_error_db: f64,
    /// At 5 and at 10 MHz.
    aclr_db: [f64; 2],
}

const UE_LIMITS: Limits =
    Limits { freq_error_ppm: 0.1, code_domain_error_db: -15.0, aclr_db: [33.0, 43.0] };
/// Of the wide area class.
const BASE_STATION_LIMITS: Limits =
    Limits { freq_error_ppm: 0.05, code_domain_error_db: -33.0, aclr_db: [45.0, 50.0] };

pub(super) fn judge(measured: &Measured) -> Vec<Check> {
    let Measured { modulation, emissions, settings, .. } = measured;
    let uplink = modulation.signal.link() == Link::Uplink;
    let limits = if uplink { &UE_LIMITS } else { &BASE_STATION_LIMITS };
    // The note for a limit on the power in `width_hz`, if the floor alone exceeds it.
    let floor = |limit_dbc: f64, width_hz: f64| {
        let exceeds = emissions.noise?.dbc + power_to_db(width_hz / CHIP_RATE) > limit_dbc;
        // What clipping spreads can be flat too.
        (exceeds && !measured.amplitude.is_limited())
            .then(|| "the noise floor, which may be the receiver's, fails it alone".into())
    };
    let mut checks = quality(measured, limits);
    checks.extend(super::relative_error::judge(measured));
    let occupied = emissions.occupied_bandwidth_hz.map(|hz| hz / 1e6);
    let occupied = Check::at_most("Occupied bandwidth", "MHz", occupied, Some(OCCUPIED_MHZ));
    let wide = emissions.reach_hz > 0.5e6 * OCCUPIED_MHZ || occupied.standing == Standing::Fail;
    let outside_hz = 2.0 * emissions.reach_hz.min(1e6 * OCCUPIED_MHZ) - 1e6 * OCCUPIED_MHZ;
    let occupied = occupied.unless(wide, Standing::NotCovered).noting(floor(-20.0, outside_hz));
    checks.extend(settings.other_carriers_hz.is_empty().then(|| occupied.of("bandwidth")));
    for (mhz, aclr) in emissions.aclr_db.into_iter().filter(|_| !settings.skips_emissions) {
        let exempt = settings.power_dbm.filter(|_| uplink).map(|dbm| dbm - UE_FLOOR_DBM);
        let limit = limits.aclr_db[usize::from(mhz.abs() > 5)].min(exempt.unwrap_or(f64::MAX));
        let check = Check::at_least(&format!("ACLR at {mhz:+} MHz"), "dB", aclr, limit);
        checks.push(check.noting(floor(-limit, CHIP_RATE)).of("ACLR"));
    }
    for segment in emissions.mask.iter().filter(|_| !settings.skips_emissions) {
        let note = segment.worst.and_then(|worst| floor(worst.2, segment.bandwidth_hz));
        checks.push(mask(segment).noting(note).of("mask"));
    }
    let spur = if checks[0].standing == Standing::Pass { with_centre_spur(measured) } else { None };
    checks.extend(
        spur.into_iter().chain(integrity(measured)).filter(|c| c.standing == Standing::Fail),
    );
    checks
}

fn evm_limit(measured: &Measured) -> f64 {
    let qam = measured.modulation.channels.iter().any(|channel| channel.scheme > Scheme::Qpsk);
    match measured.modulation.signal.link() {
        Link::Downlink if qam => QAM_EVM_PERCENT,
        Link::Uplink if qam => UE_QAM_EVM_PERCENT,
        _ => EVM_PERCENT,
    }
}

/// The EVM comes first.
fn quality(measured: &Measured, limits: &Limits) -> Vec<Check> {
    let Measured { found, modulation, settings, .. } = measured;
    let worst = |of: &dyn Fn(&Slot) -> f64| {
        let worst = found.all().max_by(|a, b| of(a).total_cmp(&of(b)));
        worst.map(|slot| (of(slot), place(&(slot.lock.centre..slot.lock.centre), settings))).unzip()
    };
    let evm = worst(&|slot| 100.0 * f64::from(slot.evm()));
    let freq = worst(&|slot| (found.slot_hz(slot) - settings.shift_hz).abs());
    let freq_limit = settings.carrier_hz.map(|hz| 1e-6 * limits.freq_error_ppm * hz);
    let multicode = modulation.channels.iter().any(|channel| {
        channel.code.factor() <= SpreadingFactor::SF4 && channel.branch == Some(Branch::Q)
    });
    let applies = multicode || modulation.signal.link() == Link::Downlink;
    let code_error = modulation.peak_code_domain_error_db;
    let code_limit = applies.then_some(limits.code_domain_error_db);
    vec![
        Check::at_most("EVM, worst slot", "%", evm.0, Some(evm_limit(measured)))
            .noting(evm.1)
            .of("EVM"),
        Check::at_most("Peak code domain error", "dB", code_error, code_limit)
            .unless(applies && code_error.is_some(), Standing::NoLimit)
            .of("code domain error"),
        Check::at_most("Frequency error, worst slot", "Hz", freq.0, freq_limit)
            .unless(freq_limit.is_some(), Standing::NeedsFrequency)
            .noting(freq.1)
            .of("frequency error"),
    ]
}

/// The worst EVM if the spur at the capture's centre is the transmitter's LO leakage, as it may be
/// unless the receiver was tuned away from the carrier.
pub(super) fn with_centre_spur(measured: &Measured) -> Option<Check> {
    let found = measured.found;
    let spur = found.capture_dc.norm_sqr();
    if spur == 0.0 || found.carrier_hz().abs() > OFFSET_TUNING_HZ {
        return None;
    }
    let worst = found.all().map(|slot| (slot.error + spur) / slot.signal).fold(0.0, f32::max);
    let evm = Some(100.0 * f64::from(worst).sqrt());
    let check = Check::at_most("EVM with the DC offset", "%", evm, Some(evm_limit(measured)));
    Some(check.noting(Some("it may be the transmitter's LO leakage".into())))
}

/// A part that the samples hold only some of can fail, but cannot pass.
fn mask(segment: &MaskSegment) -> Check {
    let half = if segment.bandwidth_hz < 1e6 { segment.bandwidth_hz / 2.0 } else { 0.0 };
    let (from, to) = (segment.offsets_hz.start() - half, segment.offsets_hz.end() + half);
    let name = format!("Mask, {:.1} to {:.1} MHz", from / 1e6, to / 1e6);
    let (level, limit) = segment.worst.map(|worst| (worst.1, worst.2)).unzip();
    let check = Check::at_most(&name, "dBc", level, limit);
    if !segment.covered && check.standing != Standing::Fail {
        return Check::at_most(&name, "dBc", None, None);
    }
    check.unless(!segment.limits.is_empty(), Standing::NeedsPower)
}

/// What the standard takes for granted. These are listed only when they fail.
fn integrity(measured: &Measured) -> [Check; 5] {
    let Measured { found, modulation, continuity, outliers, rate, settings, .. } = measured;
    let none = |name, count: usize| Check::at_most(name, "", Some(count as f64), Some(0.0));
    let defects = |wanted: fn(&DefectKind) -> bool| {
        continuity.defects.iter().filter(move |f| wanted(&f.kind))
    };
    let lost: f64 = defects(|kind| *kind == DefectKind::Unrecognised)
        .map(|f| f.chips.end - f.chips.start)
        .sum();
    let held: f64 = found.all().map(|slot| slot.length as f64).sum();
    let recognised = Some(100.0 * held / (held + lost));
    let signal = found.extent();
    let times = outliers.positions.iter().map(|&sample| sample as f64 / rate.per_chip());
    let within: Vec<_> = times.filter(|at| signal.contains(at)).collect();
    let of_defects = |check| Check { counts_defects: true, ..check };
    [
        none("Spectrum inversions", modulation.inverted.into()),
        of_defects(none("Breaks in the signal", defects(DefectKind::is_break).count())),
        of_defects(Check::at_least("Signal recognised", "%", recognised, 100.0)),
        of_defects(none(
            "Differences from the profile",
            defects(|k| matches!(k, DefectKind::Unexpected(_))).count(),
        )),
        none("Outliers in the signal", within.len())
            .noting(within.first().map(|&at| place(&(at..at), settings))),
    ]
}
