//! What a measurement gives the verdict: what was compared, what failed, and what was left open.

use super::check::{Check, Standing};
use super::continuity::place;
use super::diagnosis::MIN_SPUR_DB;
use super::limits::with_centre_spur;
use super::mask::has_regional_limit;
use super::measured::Measured;
use super::target::{Signal, Target};
use crate::band::Link;
use crate::codes::UplinkScrambling;
use crate::time::CHIP_RATE;
use crate::verify::Evidence;

pub(super) fn of(measured: &Measured, checks: &[Check]) -> Evidence {
    let Measured { modulation, continuity, settings, .. } = measured;
    let subject = match modulation.signal {
        Signal::Downlink(code) => Target::Cell(code).to_string(),
        Signal::Uplink(_) | Signal::Preambles(_) => settings.target.to_string(),
    };
    let is_alone = settings.other_carriers_hz.is_empty();
    let place = format!("{subject} at {:+.2} MHz", settings.shift_hz / 1e6);
    let mut evidence = Evidence::about(if is_alone { subject } else { place });
    if !is_alone {
        evidence.not_checked("occupied bandwidth, and emissions between the carriers");
    }
    let limits: Vec<_> = checks.iter().filter(|check| check.group.is_some()).collect();
    let with = |wanted: &dyn Fn(Standing) -> bool| -> Vec<_> {
        limits.iter().copied().filter(|check| wanted(check.standing)).collect()
    };
    let judged = with(&|standing| standing.reason().is_none());
    let standard = if modulation.signal.link() == Link::Uplink { "25.101" } else { "25.104" };
    // A verdict adds up the counts of its carriers, so theirs cannot be out of a total.
    let total = if is_alone { format!("of {} ", limits.len()) } else { String::new() };
    let what = format!("{total}limits of TS {standard} ({})", groups(&judged, &limits));
    evidence.compared(judged.len() as u64, &what);
    evidence.compared(modulation.slots.len() as u64, "slots");
    evidence.compared(modulation.preambles.len() as u64, "preambles");

    continuity.defects.iter().for_each(|defect| evidence.fail(defect.describe(settings)));
    let failed = checks.iter().filter(|check| check.standing == Standing::Fail);
    failed.filter_map(Check::failure).for_each(|failure| evidence.fail(failure));

    for standing in [Standing::NeedsFrequency, Standing::NeedsPower, Standing::NotCovered] {
        let open = with(&|other| other == standing);
        if let Some(reason) = standing.reason().filter(|_| !open.is_empty()) {
            evidence.not_checked(format!("{} ({reason})", groups(&open, &limits)));
        }
    }
    open_questions(measured).into_iter().flatten().for_each(|what| evidence.not_checked(what));
    evidence
}

/// As in `EVM, part of the mask`: what `some` are among `all`.
fn groups(some: &[&Check], all: &[&Check]) -> String {
    let words = |same: &[&Check]| {
        let name = same[0].group.unwrap_or_default();
        match all.iter().filter(|check| check.group == same[0].group).count() {
            count if count == same.len() => name.into(),
            _ => format!("part of the {name}"),
        }
    };
    some.chunk_by(|a, b| a.group == b.group).map(words).collect::<Vec<String>>().join(", ")
}

/// The further limit of the mask, if it may apply but was not judged.
fn regional_limit(measured: &Measured) -> Option<String> {
    let Measured { modulation, settings, .. } = measured;
    let link = modulation.signal.link();
    let bands = settings.bands(link);
    let (place, band) = bands.iter().enumerate().find(|band| has_regional_limit(band.1))?;
    let needs = match (place, settings.power_dbm) {
        // Without its power, none of a base station's mask is judged.
        (_, None) if link == Link::Downlink => return None,
        (0, Some(_)) => return None,
        (0, None) => "--power-dbm",
        (_, Some(_)) => "--band",
        (_, None) => "--band and --power-dbm",
    };
    Some(format!("the mask's further limit in band {band} (needs {needs})"))
}

/// What the samples cannot tell, or what no check covers.
fn open_questions(measured: &Measured) -> [Option<String>; 9] {
    let Measured { found, modulation, continuity, settings, rate, .. } = measured;
    let count = |count: usize, noun: &str| match count {
        1 => format!("the {noun}"),
        _ => format!("{count} {noun}s, the first"),
    };
    let pauses = continuity.pauses.first().map(|first| {
        let pauses = count(continuity.pauses.len(), "pause");
        format!("{pauses} {} (--profile tells a pause from a loss)", place(first, settings))
    });
    let gaps = settings.gaps.first().map(|&first| {
        let at = first as f64 / rate.per_chip();
        let gaps = count(settings.gaps.len(), "gap");
        format!(
            "the slots at {gaps} {}, where the receiver lost samples",
            place(&(at..at), settings)
        )
    });
    let outside = 1e3 * continuity.outside / CHIP_RATE;
    let short = matches!(modulation.signal, Signal::Uplink(UplinkScrambling::Short(_)));
    [
        regional_limit(measured),
        (modulation.capture_dc_db.is_some_and(|db| db > MIN_SPUR_DB)
            && with_centre_spur(measured).is_none())
        .then(|| "the spur at the capture's centre, which is taken for the receiver's".into()),
        pauses,
        gaps,
        found
            .slots
            .iter()
            .any(|slot| slot.cancels)
            .then(|| "the moments in which channels cancel".into()),
        settings.expected.as_ref().map(|_| "the profile's gains, channels and bits".into()),
        (outside > 0.0).then(|| format!("{outside:.1} ms with no signal, before or after it")),
        (short && !continuity.pilots_checked)
            .then(|| "a loss of whole periods of the short code, 256 chips".into()),
        (!modulation.slots.is_empty())
            .then(|| "the data, and so the order of whole frames (see `receive`)".into()),
    ]
}
