//! Operating bands and channel numbers (TS 25.101 5.2 to 5.4).

use crate::InvalidValue;
use crate::order::Order;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

/// The unit of the tables. Every band edge and carrier is a multiple of it.
const STEP_HZ: f64 = 100e3;
/// The channel raster of 200 kHz, in steps.
const RASTER: i32 = 2;
/// The least distance from a band's edge to a carrier's centre, 2.4 MHz, in steps.
const EDGE: i32 = 24;
/// The nominal channel spacing of 5 MHz, in steps.
const SPACING: usize = 50;

/// The direction of a transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Link {
    /// From the UE to the base station.
    Uplink,
    /// From the base station to the UE.
    Downlink,
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Uplink => "uplink",
            Self::Downlink => "downlink",
        })
    }
}

/// One band, in steps of 100 kHz. Pairs are for the uplink, then the downlink.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Row {
    number: u8,
    numeral: &'static str,
    downlink: (i32, i32),
    /// Downlink less uplink; None for a band with no uplink.
    duplex: Option<i32>,
    offsets: [i32; 2],
    /// The offsets of the additional channels, which lie 100 kHz off the raster.
    additional_offsets: [i32; 2],
    /// The downlink centres of the additional channels: the first and last of runs 5 MHz apart.
    additional: &'static [(i32, i32)],
}

const fn row(
    (number, numeral): (u8, &'static str),
    downlink: (i32, i32),
    duplex: Option<i32>,
    offsets: [i32; 2],
    additional_offsets: [i32; 2],
    additional: &'static [(i32, i32)],
) -> Row {
    Row { number, numeral, downlink, duplex, offsets, additional_offsets, additional }
}

/// Tables 5.0, 5.0A, 5.1 and 5.1A.
#[rustfmt::skip]
static BANDS: [Row; 21] = [
    row((1, "I"),      (21100, 21700), Some(1900), [0, 0],         [0, 0],         &[]),
    row((2, "II"),     (19300, 19900), Some(800),  [0, 0],         [18501, 18501], &[(19325, 19875)]),
    row((3, "III"),    (18050, 18800), Some(950),  [15250, 15750], [0, 0],         &[]),
    row((4, "IV"),     (21100, 21550), Some(4000), [14500, 18050], [13801, 17351], &[(21125, 21525)]),
    row((5, "V"),      (8690, 8940),   Some(450),  [0, 0],         [6701, 6701],   &[(8715, 8765), (8725, 8875)]),
    row((6, "VI"),     (8750, 8850),   Some(450),  [0, 0],         [6701, 6701],   &[(8775, 8825)]),
    row((7, "VII"),    (26200, 26900), Some(1200), [21000, 21750], [20301, 21051], &[(26225, 26875)]),
    row((8, "VIII"),   (9250, 9600),   Some(450),  [3400, 3400],   [0, 0],         &[]),
    row((9, "IX"),     (18449, 18799), Some(950),  [0, 0],         [0, 0],         &[]),
    row((10, "X"),     (21100, 21700), Some(4000), [11350, 14900], [10751, 14301], &[(21125, 21675)]),
    row((11, "XI"),    (14759, 14959), Some(480),  [7330, 7360],   [0, 0],         &[]),
    row((12, "XII"),   (7290, 7460),   Some(300),  [-220, -370],   [-399, -549],   &[(7315, 7365), (7375, 7425), (7435, 7435)]),
    row((13, "XIII"),  (7460, 7560),   Some(-310), [210, -550],    [111, -649],    &[(7485, 7535)]),
    row((14, "XIV"),   (7580, 7680),   Some(-300), [120, -630],    [21, -729],     &[(7605, 7655)]),
    row((19, "XIX"),   (8750, 8900),   Some(450),  [7700, 7350],   [7551, 7201],   &[(8775, 8875)]),
    row((20, "XX"),    (7910, 8210),   Some(-410), [-230, -1090],  [0, 0],         &[]),
    row((21, "XXI"),   (14959, 15109), Some(480),  [13580, 13260], [0, 0],         &[]),
    row((22, "XXII"),  (35100, 35900), Some(1000), [25250, 25800], [0, 0],         &[]),
    row((25, "XXV"),   (19300, 19950), Some(800),  [8750, 9100],   [6391, 6741],   &[(19325, 19925)]),
    row((26, "XXVI"),  (8590, 8940),   Some(450),  [-2910, -2910], [-3259, -3259], &[(8615, 8915), (8725, 8875)]),
    row((32, "XXXII"), (14520, 14960), None,       [0, 1310],      [0, 871],       &[(14545, 14895)]),
];

/// An operating band. It is shown as its Roman numeral, and parsed from that or from its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Band(&'static Row);

impl Band {
    /// Every band, by number.
    pub fn all() -> impl Iterator<Item = Self> {
        BANDS.iter().map(Self)
    }

    /// Every band and link that holds the frequency, by number.
    pub fn containing(hz: f64) -> impl Iterator<Item = (Self, Link)> {
        let holds = move |&(band, link): &(Self, Link)| {
            band.range_hz(link).is_some_and(|range| range.contains(&hz))
        };
        Self::all().flat_map(|band| [(band, Link::Uplink), (band, Link::Downlink)]).filter(holds)
    }

    /// The band's number: 1 for band I.
    pub fn number(self) -> u8 {
        self.0.number
    }

    /// The edges of one link, if the band has it.
    pub fn range_hz(self, link: Link) -> Option<RangeInclusive<f64>> {
        let (low, high) = self.0.downlink;
        let below = self.below_downlink(link)?;
        Some(f64::from(low - below) * STEP_HZ..=f64::from(high - below) * STEP_HZ)
    }

    /// Every channel of one link, the additional ones included, by frequency.
    pub fn channels(self, link: Link) -> Vec<Channel> {
        let Some(below) = self.below_downlink(link) else { return Vec::new() };
        let (row, side) = (self.0, usize::from(link == Link::Downlink));
        let general = (row.downlink.0 + EDGE..=row.downlink.1 - EDGE)
            .map(|centre| (centre - below, row.offsets[side]))
            .filter(|(centre, offset)| (centre - offset) % RASTER == 0);
        let additional = (row.additional.iter())
            .flat_map(|&(first, last)| (first..=last).step_by(SPACING))
            .map(|centre| (centre - below, row.additional_offsets[side]));
        let channel = |(centre, offset)| {
            let uarfcn = ((centre - offset) / RASTER) as u16;
            Channel { band: self, link, uarfcn, centre }
        };
        let mut channels: Vec<_> = general.chain(additional).map(channel).collect();
        channels.order_by_key(|channel| channel.centre);
        channels
    }

    fn below_downlink(self, link: Link) -> Option<i32> {
        match link {
            Link::Uplink => self.0.duplex,
            Link::Downlink => Some(0),
        }
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.numeral)
    }
}

impl FromStr for Band {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let name = text.trim().trim_start_matches(['b', 'B']);
        let named = |band: &Self| {
            name.parse() == Ok(band.number()) || name.eq_ignore_ascii_case(band.0.numeral)
        };
        let allowed = "1 to 14, 19 to 22, 25, 26 or 32";
        Self::all().find(named).ok_or_else(|| InvalidValue::new("the band", text, allowed))
    }
}

/// A carrier's place in a band, and its number there (TS 25.101 5.4.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Channel {
    band: Band,
    link: Link,
    uarfcn: u16,
    centre: i32,
}

impl Channel {
    /// The channel with this number. Some numbers name both an uplink and a downlink channel, and
    /// then `preferred` decides; of bands that share a channel, the lowest is taken.
    pub fn numbered(uarfcn: u16, preferred: Link) -> Result<Self, InvalidValue> {
        let links = [preferred, Link::Uplink, Link::Downlink];
        let found = links.into_iter().flat_map(Self::all).find(|channel| channel.uarfcn == uarfcn);
        let allowed = "a channel of some band, such as 9612 to 9888 or 10562 to 10838 of band I";
        found.ok_or_else(|| InvalidValue::new("the UARFCN", uarfcn, allowed))
    }

    /// The channel of a link that lies within 50 kHz of the frequency, in the lowest band that has
    /// it. Channels are 100 kHz apart or more, so all such lie on one frequency.
    pub fn nearest(hz: f64, link: Link) -> Option<Self> {
        Self::all(link).find(|channel| f64::from(channel.centre) == (hz / STEP_HZ).round())
    }

    fn all(link: Link) -> impl Iterator<Item = Self> {
        Band::all().flat_map(move |band| band.channels(link))
    }

    /// The channel of the other link at the band's duplex spacing, unless the band has no uplink.
    pub fn paired(self) -> Option<Self> {
        let (link, centre) = match self.link {
            Link::Uplink => (Link::Downlink, self.centre + self.band.0.duplex?),
            Link::Downlink => (Link::Uplink, self.centre - self.band.0.duplex?),
        };
        self.band.channels(link).into_iter().find(|channel| channel.centre == centre)
    }

    /// The band.
    pub fn band(self) -> Band {
        self.band
    }

    /// The direction.
    pub fn link(self) -> Link {
        self.link
    }

    /// The UTRA absolute radio frequency channel number.
    pub fn uarfcn(self) -> u16 {
        self.uarfcn
    }

    /// The carrier frequency.
    pub fn hz(self) -> f64 {
        f64::from(self.centre) * STEP_HZ
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashMap;

    /// Table 5.2: the general numbers of the uplink and the downlink, and the first additional
    /// number of the downlink.
    #[rustfmt::skip]
    const NUMBERS: [(&str, [u16; 5]); 21] = [
        ("1", [9612, 9888, 10562, 10838, 0]), ("2", [9262, 9538, 9662, 9938, 412]),
        ("3", [937, 1288, 1162, 1513, 0]), ("4", [1312, 1513, 1537, 1738, 1887]),
        ("5", [4132, 4233, 4357, 4458, 1007]), ("6", [4162, 4188, 4387, 4413, 1037]),
        ("7", [2012, 2338, 2237, 2563, 2587]), ("8", [2712, 2863, 2937, 3088, 0]),
        ("9", [8762, 8912, 9237, 9387, 0]), ("10", [2887, 3163, 3112, 3388, 3412]),
        ("11", [3487, 3562, 3712, 3787, 0]), ("12", [3617, 3678, 3842, 3903, 3932]),
        ("13", [3792, 3818, 4017, 4043, 4067]), ("14", [3892, 3918, 4117, 4143, 4167]),
        ("19", [312, 363, 712, 763, 787]), ("20", [4287, 4413, 4512, 4638, 0]),
        ("21", [462, 512, 862, 912, 0]), ("22", [4437, 4813, 4662, 5038, 0]),
        ("25", [4887, 5188, 5112, 5413, 6292]), ("26", [5537, 5688, 5762, 5913, 5937]),
        ("32", [0, 0, 6617, 6813, 6837]),
    ];

    #[test]
    fn every_band_has_the_numbers_of_the_standard() {
        for (name, expected) in NUMBERS {
            let band: Band = name.parse().unwrap();
            let numbers = |link, off_raster: bool| -> Vec<u16> {
                let channels = band.channels(link).into_iter();
                channels.filter(|c| (c.centre % 2 == 1) == off_raster).map(|c| c.uarfcn).collect()
            };
            let (up, down) = (numbers(Link::Uplink, false), numbers(Link::Downlink, false));
            let additional = numbers(Link::Downlink, true);
            let ends = [up.first(), up.last(), down.first(), down.last(), additional.first()];
            assert_eq!(ends.map(|n| n.copied().unwrap_or(0)), expected, "band {band}");
        }
    }

    #[test]
    fn within_a_link_a_number_names_one_frequency() {
        for link in [Link::Uplink, Link::Downlink] {
            let mut seen = HashMap::new();
            for channel in Channel::all(link) {
                assert_eq!(*seen.entry(channel.uarfcn).or_insert(channel.centre), channel.centre);
            }
        }
    }

    #[test]
    fn numbers_and_frequencies_convert_both_ways() {
        let hz = |uarfcn, link| Channel::numbered(uarfcn, link).unwrap().hz();
        assert_eq!(hz(9750, Link::Downlink), 1950e6);
        assert_eq!(hz(12, Link::Uplink), 1852.5e6);
        assert_eq!((hz(1200, Link::Uplink), hz(1200, Link::Downlink)), (1765e6, 1815e6));
        assert!(Channel::numbered(11_000, Link::Downlink).is_err());

        let channel = Channel::nearest(2140.043e6, Link::Downlink).unwrap();
        assert_eq!((channel.band().to_string(), channel.uarfcn()), ("I".into(), 10_700));
        assert_eq!(Channel::nearest(2140.1e6, Link::Downlink), None);
        assert_eq!(Channel::nearest(f64::NAN, Link::Downlink), None);
    }

    #[test]
    fn a_frequency_may_lie_in_several_bands() {
        let found: Vec<_> = Band::containing(1950e6).map(|(b, link)| (b.number(), link)).collect();
        assert_eq!(found, [(1, Link::Uplink), (2, Link::Downlink), (25, Link::Downlink)]);
        assert_eq!("viii".parse::<Band>().map(Band::number), Ok(8));
        assert!("15".parse::<Band>().is_err());
    }
}
