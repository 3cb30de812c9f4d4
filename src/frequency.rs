//! Where a frequency lies among the bands.

use crate::quantity::mega;
use serde::Serialize;
use std::fmt;
use wcdma_dsp::band::{Band, Channel, Link};
use wcdma_dsp::units::round;

/// A radio frequency among the UMTS bands. It displays as in `1950 MHz, band I uplink, UARFCN 9750`.
#[derive(Debug, Serialize)]
pub struct Place {
    /// To the hertz.
    pub freq_hz: f64,
    /// None outside every band.
    pub band: Option<u8>,
    /// `uplink` or `downlink`.
    pub link: Option<String>,
    /// That of the nearest channel.
    pub uarfcn: Option<u16>,
    #[serde(skip)]
    numeral: String,
}

/// The bands in which `hz` belongs to `link`.
fn bands(hz: f64, link: Link) -> impl Iterator<Item = Band> {
    Band::containing(hz).filter(move |&(_, other)| other == link).map(|(band, _)| band)
}

impl Place {
    /// Where bands overlap, one of the signal's `link` is taken, and otherwise the lowest.
    pub(crate) fn of(hz: f64, link: Option<Link>) -> Self {
        let link = link.filter(|&link| bands(hz, link).next().is_some());
        let fits = |other: &Link| link.is_none_or(|link| link == *other);
        let links = [Link::Uplink, Link::Downlink].into_iter().filter(fits);
        let channels = links.filter_map(|link| Channel::nearest(hz, link));
        let channel = channels.min_by_key(|channel| channel.band().number());
        let band = channel.map(|c| (c.band(), c.link()));
        let band = band.or_else(|| Band::containing(hz).find(|(_, link)| fits(link)));
        Self {
            freq_hz: round(hz, 0),
            band: band.map(|(band, _)| band.number()),
            link: band.map(|(_, link)| link.to_string()),
            uarfcn: channel.map(Channel::uarfcn),
            numeral: band.map(|(band, _)| band.to_string()).unwrap_or_default(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MHz", self.freq_hz / 1e6)?;
        let Some(link) = &self.link else { return f.write_str(", in no UMTS band") };
        write!(f, ", band {} {link}", self.numeral)?;
        self.uarfcn.map_or(Ok(()), |uarfcn| write!(f, ", UARFCN {uarfcn}"))
    }
}

/// A warning for a signal of `link` on a frequency that only the other link uses.
pub fn wrong_link(hz: f64, link: Link) -> Option<String> {
    let (band, other) = Band::containing(hz).next().filter(|_| bands(hz, link).next().is_none())?;
    let edges = band.range_hz(link).zip(band.range_hz(other));
    let paired = edges.map(|(own, other)| mega(hz + own.start() - other.start()));
    let advice = paired.map(|mhz| format!("; its {link} is --freq {mhz}M")).unwrap_or_default();
    let place = Place::of(hz, None);
    Some(format!("the signal is for the {link}, but goes out on {place}{advice}"))
}

/// A warning for a frequency outside every band, with the typing error that would explain it.
pub fn outside_bands(hz: f64) -> Option<String> {
    let in_band = |hz: f64| Band::containing(hz).next().is_some();
    if in_band(hz) {
        return None;
    }
    let scaled = [1e6, 1e9, 1e3, 1e-3, 10.0, 0.1].map(|factor| (hz * factor).round());
    let by_unit =
        scaled.into_iter().find(|&hz| in_band(hz)).map(|hz| format!("--freq {}M", hz / 1e6));
    let is_number =
        f64::from(hz as u16) == hz && Channel::numbered(hz as u16, Link::Uplink).is_ok();
    let guess = match (by_unit, is_number.then(|| format!("--uarfcn {hz}"))) {
        (Some(flag), _) | (None, Some(flag)) => format!("did you mean {flag}?"),
        (None, None) => "check the unit: --freq is in hertz, as in 1950M or 1.95G".into(),
    };
    let shown = if hz < 1e6 { format!("{hz} Hz") } else { format!("{} MHz", hz / 1e6) };
    Some(format!("{shown} is outside every UMTS band; {guess}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_unit_is_named() {
        for hz in [1950.0, 1.95, 1.95e6, 1950e9, 195e6] {
            assert!(outside_bands(hz).unwrap().ends_with("did you mean --freq 1950M?"), "{hz}");
        }
        assert!(outside_bands(9750.0).unwrap().ends_with("--uarfcn 9750?"));
        assert_eq!(outside_bands(1950e6), None);
        assert_eq!(Place::of(1950e6, None).to_string(), "1950 MHz, band I uplink, UARFCN 9750");
    }
}
