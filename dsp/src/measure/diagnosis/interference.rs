//! Error that is not the transmitter's own: other cells, distant multipath and noise.

use super::finding::{Cause, Finding, percent};
use crate::measure::demod::neighbours;
use crate::measure::demod::neighbours::Neighbour;
use crate::measure::distortion;
use crate::measure::measured::Measured;
use crate::measure::target::Signal;
use crate::time::CHIP_RATE;
use crate::units::{db_to_power, power_to_db};
use std::collections::BTreeSet;

/// Other cells are searched for under this much unexplained EVM, and from the second figure also
/// those with no SCH, which takes a few tenths of a second.
const MIN_SEARCHED_EVM: (f64, f64) = (0.03, 0.1);

impl Measured<'_> {
    /// The power of the receiver's white noise within the channel, against the signal's.
    pub(super) fn noise(&self) -> Option<f64> {
        let power = db_to_power(self.amplitude.mean_dbfs) * f64::from(self.found.gain).powi(2);
        Some(self.emissions.noise?.share * power / self.found.mean(|slot| slot.signal))
    }

    pub(super) fn noisy(&self, noise: f64) -> Finding {
        let text = format!(
            "The noise floor beside the channel gives a signal-to-noise ratio of {:.1} dB, which \
             causes {} of EVM. Raise the level at the receiver, or lower its noise.",
            -power_to_db(noise),
            percent(noise),
        );
        Finding::new(Cause::Noise, text)
    }

    /// What the residual holds of other cells, and of paths too late for the linear fit.
    /// `unexplained` is the power that is still to be explained, against the signal's.
    pub(super) fn neighbours(&self, unexplained: f64) -> Vec<Finding> {
        let Signal::Downlink(own) = self.found.signal else { return Vec::new() };
        if unexplained < MIN_SEARCHED_EVM.0.powi(2) {
            return Vec::new();
        }
        let mut found = neighbours::find(self.found, unexplained > MIN_SEARCHED_EVM.1.powi(2));
        let excess = found.iter().map(|cell| cell.power).sum::<f64>() / unexplained;
        found.iter_mut().for_each(|cell| cell.power /= excess.max(1.0));
        let (paths, cells): (Vec<Neighbour>, _) = found.iter().partition(|cell| cell.code == own);
        let mut findings = Vec::new();
        if !cells.is_empty() {
            let power = cells.iter().map(|cell| cell.power).sum();
            // A cell is listed once for each of its paths.
            let codes: BTreeSet<_> = cells.iter().map(|cell| cell.code.get()).collect();
            let codes: Vec<_> = codes.iter().map(u16::to_string).collect();
            let text = format!(
                "The carrier also holds primary code {}, which causes {} of EVM. Weaker cells and \
                 noise add to that. Measure over a cable; --primary-code chooses the cell.",
                codes.join(", "),
                percent(power),
            );
            findings.push(Finding::new(Cause::OtherCells, text).causing(power));
        }
        for path in paths.iter().filter(|path| path.delay_chips.abs() > distortion::REACH as f64) {
            let text = format!(
                "The cell's code is also received {:+.1} µs from the measured path, which causes {} \
                 of EVM. Measure over a cable.",
                1e6 * path.delay_chips / CHIP_RATE,
                percent(path.power),
            );
            findings.push(Finding::new(Cause::Multipath, text).causing(path.power));
        }
        findings
    }
}
