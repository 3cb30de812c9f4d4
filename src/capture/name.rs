//! What a recorder writes in a file's name.

use super::format::{Format, Scalar};
use crate::quantity;

/// Below this, hertz in a name are more likely a bandwidth or a rate than a carrier.
const MIN_CENTRE_HZ: f64 = 200e6;

#[derive(Debug, Default, PartialEq)]
pub struct Named {
    pub format: Option<Format>,
    pub rate_hz: Option<f64>,
    pub centre_hz: Option<f64>,
}

/// Reads a file's name, given without its folder and without `.gz` or `.xz`.
pub fn read(name: &str) -> Named {
    let name = name.to_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    let urh = urh_format(extension);
    // Universal Radio Hacker writes its decimal points as underscores.
    let stem = if urh.is_some() { stem.replace('_', ".") } else { stem.into() };
    let words: Vec<_> = stem.split(['_', '-', ' ', '@', '(', ')']).collect();
    let hertz = |word: &str| quantity::hertz(word).ok();
    let format = urh.or(extension.parse().ok());
    match words[..] {
        ["gqrx", _, _, centre, rate, "fc", ..] => Named {
            format: format.or(Some(Format::CF32)),
            rate_hz: hertz(rate),
            centre_hz: hertz(centre),
        },
        // rtl_433, as in g001_433.92M_1024k.cu8.
        [.., centre, rate] if centre.ends_with('m') && rate.ends_with('k') && is_rate(rate) => {
            Named { format, rate_hz: hertz(rate), centre_hz: hertz(centre) }
        }
        _ => Named {
            format,
            rate_hz: with_unit(&words, "sps").next(),
            centre_hz: with_unit(&words, "hz").find(|&hz| hz >= MIN_CENTRE_HZ),
        },
    }
}

/// Tells a rate from a bit rate, as in `ul_1950M_384k`.
fn is_rate(word: &str) -> bool {
    quantity::hertz(word).is_ok_and(|hz| hz >= 1e6)
}

fn urh_format(extension: &str) -> Option<Format> {
    let scalar = match extension {
        "complex" => Scalar::F32,
        "complex16u" => Scalar::U8,
        "complex16s" => Scalar::I8,
        "complex32u" => Scalar::U16,
        "complex32s" => Scalar::I16,
        _ => return None,
    };
    Some(Format::little(scalar))
}

/// The quantities that end in `unit`, but for the likes of `7_68Msps`, where the word before may
/// hold the start of the number.
fn with_unit<'a>(words: &'a [&str], unit: &'a str) -> impl Iterator<Item = f64> + 'a {
    let is_digits = |text: &str, most| {
        (1..=most).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    words.iter().enumerate().filter_map(move |(index, word)| {
        let number = word.strip_suffix(unit)?;
        let may_be_fraction = is_digits(number.trim_end_matches(['k', 'm', 'g']), 3);
        let split = may_be_fraction && index > 0 && is_digits(words[index - 1], 2);
        quantity::hertz(number).ok().filter(|_| !split)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recorders_names_are_read() {
        let cases = [
            ("gqrx_20240101_120000_2140000000_10000000_fc.raw", "cf32", 10e6, 2140e6),
            ("g001_2140.2M_7680k.cu8", "cu8", 7.68e6, 2140.2e6),
            ("2024-01-01_12-00-00_8000000SPS_2140000000Hz.cs16", "cs16", 8e6, 2140e6),
            ("HackRF-20240101_120000-2_14GHz-7_68MSps-5MHz.complex16s", "cs8", 7.68e6, 2140e6),
            ("HDSDR_20240101_120000Z_2140000kHz_RF.wav", "", 0.0, 2140e6),
            ("baseband_942400000Hz_12-00-00_01-01-2024.wav", "", 0.0, 942.4e6),
            ("roof 15.36Msps.SC16", "cs16", 15.36e6, 0.0),
            ("roof_7_68Msps_5MHz.bin", "", 0.0, 0.0),
            ("ul_1950M_384k.cf32", "cf32", 0.0, 0.0),
            ("wave.wfm", "", 0.0, 0.0),
        ];
        let given = |value: f64| (value > 0.0).then_some(value);
        for (name, format, rate, centre) in cases {
            let (rate_hz, centre_hz) = (given(rate), given(centre));
            assert_eq!(read(name), Named { format: format.parse().ok(), rate_hz, centre_hz });
        }
    }
}
