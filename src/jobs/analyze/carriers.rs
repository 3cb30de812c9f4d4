//! The carriers that are measured, each with its settings.

use crate::profile::{Entry, Profile};
use crate::threads::Threads;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::{Analysis, Expected, Settings, Target, several_carriers};
use wcdma_dsp::order::Order;
use wcdma_dsp::units::SampleRate;

/// A carrier that nothing announces is taken to belong on a multiple of this.
const ROUND_HZ: f64 = 10e3;
/// Its frequency error is judged only if that place is on the finest raster of any band.
const RASTER_HZ: f64 = 100e3;
/// One that lies this near to the centre belongs there.
const CENTRAL_HZ: f64 = 60e3;

/// Offsets from the centre with their settings. The first is the one nearest to the centre: it is
/// reported in full, and its analysis judges the emissions of all.
pub type Plan = Vec<(f64, Settings)>;

#[derive(Clone, Debug)]
pub struct Carrier {
    pub offset_hz: f64,
    pub settings: Settings,
    pub analysis: Analysis,
}

/// Those of a profile that has one source on each.
pub fn of_profile(profile: &Profile, centre: &Settings) -> Plan {
    let carrier = |Entry { source, stated, lane, .. }: &Entry| {
        let mut settings = centre.clone();
        (settings.target, settings.expected) =
            (Target::of(source), Some(Expected::of(source, stated)));
        (lane.offset_hz, settings)
    };
    moved(profile.entries.iter().map(carrier).collect())
}

/// Those that `samples` hold; the centre, unless they hold several.
pub fn found(samples: &[Complex32], rate: SampleRate, centre: &Settings) -> Result<Plan> {
    let carrier = |hz: f64| {
        let (offset, mut settings) = (hz - centre.shift_hz, centre.clone());
        let nominal =
            if offset.abs() < CENTRAL_HZ { 0.0 } else { (offset / ROUND_HZ).round() * ROUND_HZ };
        settings.carrier_hz = centre
            .carrier_hz
            .filter(|hz| nominal == 0.0 || (hz + nominal).round() % RASTER_HZ == 0.0);
        (nominal, settings)
    };
    let plan: Plan = several_carriers(samples, rate, &Threads)?.into_iter().map(carrier).collect();
    Ok(if plan.is_empty() { vec![(0.0, centre.clone())] } else { moved(plan) })
}

/// Moves each carrier's settings from the centre to its offset.
fn moved(mut plan: Plan) -> Plan {
    plan.order_by(|a, b| a.0.abs().total_cmp(&b.0.abs()).then(a.0.total_cmp(&b.0)));
    let places: Vec<_> = plan.iter().map(|(offset, settings)| settings.shift_hz + offset).collect();
    for (index, (offset, settings)) in plan.iter_mut().enumerate() {
        (settings.shift_hz, settings.skips_emissions) = (places[index], index > 0);
        settings.carrier_hz = settings.carrier_hz.map(|hz| hz + *offset);
        settings.other_carriers_hz = [&places[..index], &places[index + 1..]].concat();
    }
    plan
}
