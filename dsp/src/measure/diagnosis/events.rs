//! Faults that have a place: breaks, parts that are not the signal, bursts of error, outliers.

use super::finding::{Cause, Finding};
use crate::measure::continuity::{Defect, DefectKind, adjoin, place};
use crate::measure::demod::slot::Slot;
use crate::measure::measured::Measured;
use crate::time::SLOT_CHIPS;
use crate::units::power_to_db;
use std::ops::Range;

/// A burst of error is named from this EVM, the strictest limit.
const MIN_BURST_EVM: f32 = 0.125;

/// As in `, the first of 3 breaks`.
fn first_of(count: usize, nouns: &str) -> String {
    if count > 1 { format!(", the first of {count} {nouns}") } else { String::new() }
}

fn capitalised(text: &str) -> String {
    text[..1].to_uppercase() + &text[1..]
}

impl Measured<'_> {
    /// The first defect that is `wanted`, and how many there are.
    fn defects(&self, wanted: impl Fn(&Defect) -> bool) -> Option<(&Defect, usize)> {
        let mut defects = self.continuity.defects.iter().filter(|defect| wanted(defect));
        Some((defects.next()?, 1 + defects.count()))
    }

    fn when(&self, chips: &Range<f64>) -> String {
        capitalised(&place(chips, self.settings))
    }

    pub(super) fn breaks(&self) -> Option<Finding> {
        let (first, count) = self.defects(|defect| defect.kind.is_break())?;
        let underruns = "Look for underruns in the transmitter and overruns in the receiver";
        let (what, remedy) = match first.kind {
            DefectKind::Jump(lost) => {
                let samples = (lost * self.rate.per_chip()).abs();
                let decimals = if samples < 0.95 { 2 } else { 0 };
                let how = if lost < 0.0 { "had been put in" } else { "were missing" };
                (
                    format!("the timing jumps as if {samples:.decimals$} sample(s) {how}"),
                    format!("{underruns}, or a file that does not loop on a frame boundary"),
                )
            }
            DefectKind::OutOfStep => (
                "the pilot bits fall out of step, as if a multiple of 256 chips were missing".into(),
                underruns.into(),
            ),
            DefectKind::Slip => (
                "the stream slips by half a sample (one byte of 8-bit samples), so that each Q is \
                 read as an I"
                    .into(),
                "Look at the USB link, and at what wrote the file. The figures have the slip undone"
                    .into(),
            ),
            _ if self.settings.expected.is_none() => (
                "the signal falls silent".into(),
                format!("{underruns}. If it is meant to pause, give a --profile that says so"),
            ),
            _ => ("the signal falls silent".into(), underruns.into()),
        };
        let text =
            format!("{} {what}{}. {remedy}.", self.when(&first.chips), first_of(count, "breaks"));
        Some(Finding::new(Cause::DroppedSamples, text).at(&first.chips))
    }

    pub(super) fn unrecognised(&self) -> Option<Finding> {
        let (Defect { chips, .. }, count) =
            self.defects(|defect| defect.kind == DefectKind::Unrecognised)?;
        let powers: Vec<_> = self.found.blocks(chips.clone()).map(|block| block.1).collect();
        let power = f64::from(powers.iter().sum::<f32>()) / powers.len().max(1) as f64;
        let text = format!(
            "{} there is power, {:+.1} dB against the signal, but no slot of the signal{}. Noise or \
             another transmitter covers or replaces it there.",
            self.when(chips),
            power_to_db(power / self.found.mean(|slot| slot.signal)),
            first_of(count, "such parts"),
        );
        Some(Finding::new(Cause::Unrecognised, text).at(chips))
    }

    pub(super) fn unexpected(&self) -> Option<Finding> {
        let (first, count) =
            self.defects(|defect| matches!(defect.kind, DefectKind::Unexpected(_)))?;
        let what = capitalised(&first.describe(self.settings));
        let text = format!("{what}{}.", first_of(count, "differences from the profile"));
        Some(Finding::new(Cause::Unexpected, text).at(&first.chips))
    }

    /// Slots that fit far worse than the others, with no defect to explain it.
    pub(super) fn error_bursts(&self) -> Option<Finding> {
        let corrupted = self.found.slots.iter().filter(|slot| slot.corrupted);
        let corrupted: Vec<_> = corrupted.filter(|slot| slot.evm() > MIN_BURST_EVM).collect();
        let span = |run: &[&Slot]| run[0].span().start..run[run.len() - 1].span().end;
        let explained = |run: &[&Slot]| {
            let short = span(run).end - span(run).start < 2.5 * SLOT_CHIPS as f64;
            short && self.continuity.defects.iter().any(|defect| defect.is_near(&span(run)))
        };
        let bursts: Vec<_> =
            corrupted.chunk_by(|a, b| adjoin(a, b)).filter(|run| !explained(run)).collect();
        let first = bursts.first()?;
        let text = format!(
            "{} the EVM rises to {:.0} %{}. Look for a burst of noise or interference, or a step in \
             gain or phase.",
            self.when(&span(first)),
            100.0 * first.iter().map(|slot| slot.evm()).fold(0.0, f32::max),
            first_of(bursts.len(), "such bursts"),
        );
        Some(Finding::new(Cause::ErrorBurst, text).at(&span(first)))
    }

    pub(super) fn outliers(&self) -> Option<Finding> {
        let positions = &self.outliers.positions;
        let at = *positions.first()? as f64 / self.rate.per_chip();
        let text = format!(
            "{} a sample is an outlier{}: up to {:.0} dB above the mean power. Such samples were \
             zeroed, and the slots that hold them left out. Look for a header read as samples, or \
             a fault of the receiver.",
            self.when(&(at..at)),
            first_of(positions.len(), "outliers"),
            self.outliers.peak_db,
        );
        Some(Finding::new(Cause::Outliers, text).at(&(at..at)))
    }
}
