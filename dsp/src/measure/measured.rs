//! The intermediate results that the limits, the diagnosis and the verdict all read.

use super::amplitude::Amplitude;
use super::continuity::Continuity;
use super::demod::Demodulated;
use super::emissions::Emissions;
use super::modulation::Modulation;
use super::settings::Settings;
use super::timing::Timing;
use crate::signal::Outliers;
use crate::units::SampleRate;

/// All that was measured of a signal, which is then judged and diagnosed.
pub(super) struct Measured<'a> {
    pub found: &'a Demodulated,
    pub modulation: &'a Modulation,
    pub timing: &'a Timing,
    pub continuity: &'a Continuity,
    pub outliers: &'a Outliers,
    pub emissions: &'a Emissions,
    pub amplitude: &'a Amplitude,
    pub rate: SampleRate,
    pub settings: &'a Settings,
}
