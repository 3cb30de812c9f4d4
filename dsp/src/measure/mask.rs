//! The spectrum emission masks (TS 25.101 6.6.2.1, TS 25.104 6.6.2.1).

use super::settings::Settings;
use crate::band::{Band, Link};
use crate::time::CHIP_RATE;
use crate::units::power_to_db;
use std::ops::RangeInclusive;

/// No limit of a UE is stricter than this in 3.84 MHz.
pub(super) const UE_FLOOR_DBM: f64 = -50.0;
/// The further limit of some bands in 30 kHz, from 2.5 to 3.5 MHz (TS 25.101 table 6.10A, TS 25.104
/// 6.6.2.1).
const REGIONAL_DBM: f64 = -15.0;
/// Places at which each segment is measured, on each side.
const PLACES: u32 = 200;

/// A part of the mask, on both sides of the carrier.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MaskSegment {
    /// The offsets of the measuring band's centre.
    pub offsets_hz: RangeInclusive<f64>,
    /// The measuring band's width.
    pub bandwidth_hz: f64,
    /// Offsets above the carrier, and the limit at each in dBc. Empty if the limits are absolute
    /// and the power is not known.
    pub limits: Vec<(f64, f64)>,
    /// Whether the samples hold all of it.
    pub covered: bool,
    /// The offset, the level and the limit, where the samples come nearest to or farthest over it.
    pub worst: Option<(f64, f64, f64)>,
}

/// Whether `band` has the further limit.
pub(super) fn has_regional_limit(band: &Band) -> bool {
    matches!(band.number(), 2 | 4 | 5 | 10)
}

/// `level` gives the dBc in a band's centre and width, and `mean_dbc` is that of the mean power.
pub(super) fn measure(
    link: Link,
    settings: &Settings,
    mean_dbc: f64,
    level: impl Fn(f64, f64) -> Option<f64>,
) -> Vec<MaskSegment> {
    let power_dbm = settings.power_dbm;
    let regional_dbc = power_dbm
        .filter(|_| settings.bands(link).first().is_some_and(has_regional_limit))
        .map_or(f64::MAX, |dbm| REGIONAL_DBM - dbm + mean_dbc);
    let segments: [(f64, f64, f64); 4] = match link {
        Link::Uplink => [(2.515, 3.485, 0.03), (4.0, 7.5, 1.0), (7.5, 8.5, 1.0), (8.5, 12.0, 1.0)],
        Link::Downlink => {
            [(2.515, 3.515, 0.03), (3.515, 4.0, 0.03), (4.0, 8.0, 1.0), (8.0, 12.0, 1.0)]
        }
    };
    let segment = |(from, to, width): (f64, f64, f64)| {
        let bandwidth_hz = width * 1e6;
        let limit = |mhz: f64| match link {
            Link::Uplink => {
                let floor = UE_FLOOR_DBM + power_to_db(bandwidth_hz / CHIP_RATE);
                Some(ue(mhz).max(power_dbm.map_or(f64::MIN, |dbm| floor - dbm)))
            }
            Link::Downlink => power_dbm.map(|dbm| base_station(from, mhz, dbm) - dbm + mean_dbc),
        };
        let places = (0..=PLACES).map(|k| from + (to - from) * f64::from(k) / f64::from(PLACES));
        let ceiling = if from < 3.5 { regional_dbc } else { f64::MAX };
        let limits: Vec<_> =
            places.filter_map(|mhz| Some((mhz * 1e6, limit(mhz)?.min(ceiling)))).collect();
        let sides = limits.iter().flat_map(|&(hz, limit)| [(-hz, limit), (hz, limit)]);
        let levels = sides.filter_map(|(hz, limit)| Some((hz, level(hz, bandwidth_hz)?, limit)));
        MaskSegment {
            offsets_hz: from * 1e6..=to * 1e6,
            bandwidth_hz,
            covered: [-to, to].iter().all(|mhz| level(mhz * 1e6, bandwidth_hz).is_some()),
            worst: levels.max_by(|a, b| (a.1 - a.2).total_cmp(&(b.1 - b.2))),
            limits,
        }
    };
    segments.map(segment).into()
}

/// In dBc.
fn ue(mhz: f64) -> f64 {
    match mhz {
        ..3.5 => -35.0 - 15.0 * (mhz - 2.5),
        ..7.5 => -35.0 - (mhz - 3.5),
        _ => -39.0 - 10.0 * (mhz.min(8.5) - 7.5),
    }
}

/// In dBm, in the segment that starts at `from`, for a greatest output power of `dbm`.
fn base_station(from: f64, mhz: f64, dbm: f64) -> f64 {
    let near = dbm.clamp(31.0, 39.0);
    match from {
        ..4.0 => near - 53.0 - 15.0 * (mhz.clamp(2.715, 3.515) - 2.715),
        ..8.0 => near - 52.0,
        _ => dbm.clamp(31.0, 43.0) - 56.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_are_those_of_the_tables() {
        let corners = [(2.515, 2.6), (2.515, 3.115), (3.515, 3.8), (4.0, 8.0), (8.0, 8.0)];
        for (dbm, limits) in [
            (46.0, [-14.0, -20.0, -26.0, -13.0, -13.0]),
            (40.0, [-14.0, -20.0, -26.0, -13.0, -16.0]),
            (33.0, [-20.0, -26.0, -32.0, -19.0, -23.0]),
            (10.0, [-22.0, -28.0, -34.0, -21.0, -25.0]),
        ] {
            assert_eq!(
                corners.map(|(from, mhz)| (base_station(from, mhz, dbm) * 1e3).round() / 1e3),
                limits
            );
        }
        assert_eq!([3.0, 4.0, 7.5, 8.0, 12.0].map(ue), [-42.5, -35.5, -39.0, -44.0, -49.0]);
    }
}
