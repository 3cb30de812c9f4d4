//! Names the faults that are clearly detected, and gives their shares of the error.

mod events;
mod finding;
mod impairments;
mod interference;

pub(super) use finding::MIN_SPUR_DB;
pub use finding::{Cause, ErrorBudget, Finding};

use super::check::{Check, Standing};
use super::demod::slot::Slot;
use super::measured::Measured;
use crate::order::Order;

/// Noise is named as a fault if the EVM fails, and it has this share of the worst slot's error.
const MIN_NOISE_SHARE: f64 = 0.2;

/// The findings, with those that have a place first and the others by their share of the error.
pub(super) fn diagnose(measured: &Measured, checks: &[Check]) -> (Vec<Finding>, ErrorBudget) {
    let found = measured.found;
    let total = found.mean(|slot| slot.error) / found.mean(|slot| slot.signal);
    let events = [
        measured.swap(),
        measured.breaks(),
        measured.unrecognised(),
        measured.unexpected(),
        measured.error_bursts(),
        measured.outliers(),
    ];
    let mut findings: Vec<_> = events.into_iter().flatten().collect();
    // The error of corrupted slots is attributed to the first event that corrupts slots.
    let valid = |of: fn(&Slot) -> f32| found.mean(|s| if s.corrupted { 0.0 } else { of(s) });
    let corrupted = (total - valid(|slot| slot.error) / valid(|slot| slot.signal)).max(0.0);
    let corrupts = |finding: &&mut Finding| {
        [Cause::DroppedSamples, Cause::Unrecognised, Cause::ErrorBurst].contains(&finding.cause)
    };
    findings.iter_mut().filter(corrupts).take(1).for_each(|finding| finding.error = corrupted);

    let events = findings.len();
    findings.extend(measured.impairments());
    let left =
        |findings: &[Finding]| (total - findings.iter().map(|f| f.error).sum::<f64>()).max(0.0);
    let noise = measured.noise().map_or(0.0, |noise| noise.min(left(&findings)));
    // The noise is measured to a few percent of its power.
    let others = if noise < 0.9 * left(&findings) { left(&findings) - noise } else { 0.0 };
    findings.extend(measured.neighbours(others));
    let unexplained = (left(&findings) - noise).max(0.0);

    let mut parts: Vec<(Cause, f64)> = vec![(Cause::Noise, noise)];
    for finding in &findings {
        match parts.iter_mut().find(|part| part.0 == finding.cause) {
            Some(part) => part.1 += finding.error,
            None => parts.push((finding.cause, finding.error)),
        }
    }
    parts.retain(|part| part.1 > 0.0);
    parts.order_by(|a, b| b.1.total_cmp(&a.1));
    let (evm, worst) = (
        &checks[0],
        found.slots.iter().map(|slot| f64::from(slot.evm())).fold(total.sqrt(), f64::max),
    );
    if evm.standing == Standing::Fail && noise > MIN_NOISE_SHARE * worst * worst {
        findings.push(measured.noisy(noise).causing(noise));
    }
    findings[events..].order_by(|a, b| b.error.total_cmp(&a.error));
    let evm = |power: f64| 100.0 * power.sqrt();
    let causes = parts.into_iter().map(|(cause, power)| (cause, evm(power))).collect();
    (findings, ErrorBudget { causes, unexplained: evm(unexplained) })
}
