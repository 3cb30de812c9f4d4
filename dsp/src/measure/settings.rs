//! What the caller knows of a capture.

use super::target::{Expected, Target};
use crate::band::{Band, Link};
use crate::executor::Executor;

/// What is known of a capture. By default, nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// What to measure.
    pub target: Target,
    /// What a profile says of it. Without that, a cell is always on, and a UE may pause as the standard allows.
    pub expected: Option<Expected>,
    /// Where in the samples the carrier ought to lie. It is found within 60 kHz of that.
    pub shift_hz: f64,
    /// Where the transmitter's other carriers lie. Emissions are measured outside the outermost.
    pub other_carriers_hz: Vec<f64>,
    /// Whether the emissions are left unjudged, since the analysis of another carrier judges them.
    pub skips_emissions: bool,
    /// By how much the receiver's sample clock is known to be fast.
    pub receiver_ppm: f64,
    /// The carrier's radio frequency, without which the frequency error has no limit.
    pub carrier_hz: Option<f64>,
    /// The transmitter's power, without which a base station's emission mask has no limits.
    pub power_dbm: Option<f64>,
    /// The operating band, which may add to the mask. By default it is the first that holds the
    /// carrier.
    pub band: Option<Band>,
    /// The time of the first sample in its recording, from which places in texts count.
    pub start_seconds: f64,
    /// The samples before which the receiver lost some. They are not held against the transmitter.
    pub gaps: Vec<usize>,
    /// The threads to measure on; by default the caller's alone. The results are the same.
    pub executor: &'static dyn Executor,
}

impl Settings {
    /// The bands that the carrier may be in, the one that is assumed first.
    pub(super) fn bands(&self, link: Link) -> Vec<Band> {
        let holding = self.carrier_hz.into_iter().flat_map(Band::containing);
        let holding = holding.filter(|held| held.1 == link).map(|held| held.0);
        self.band.map_or_else(|| holding.collect(), |band| vec![band])
    }
}
