//! Quantities as people type and read them: `7.68M`, `1.95 GHz`, `100ms`.

use wcdma_dsp::units::SampleRate;

/// Splits a leading finite number from the unit that follows it.
fn split(text: &str) -> Option<(f64, String)> {
    let text = text.trim().replace('_', "").replace('\u{2212}', "-");
    let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
    let number = digits.trim().parse().ok().filter(|n: &f64| n.is_finite())?;
    Some((number, text[digits.len()..].to_lowercase()))
}

/// A number with an optional k, M or G, then an optional unit. No one means millihertz here.
fn scaled(text: &str, units: &[&str]) -> Option<f64> {
    let (number, suffix) = split(text)?;
    let prefix = units.iter().find_map(|unit| suffix.strip_suffix(unit)).unwrap_or(&suffix);
    let exponent = ["", "k", "m", "g"].iter().position(|&known| known == prefix)?;
    // Scaling in decimal keeps 7.68M at exactly 7680000.
    format!("{number}e{}", 3 * exponent).parse().ok().filter(|n: &f64| n.is_finite())
}

/// A frequency or an offset, in hertz.
pub fn hertz(text: &str) -> Result<f64, String> {
    scaled(text, &["hz"]).ok_or("expected a frequency such as 1500, 1950M or 1.95GHz".into())
}

/// Samples a second, for a command that does not need a whole carrier in them.
pub fn any_rate(text: &str) -> Result<f64, String> {
    let hz = scaled(text, &["sps", "sa/s", "s/s", "hz"]).filter(|&hz| hz > 0.0);
    hz.ok_or("expected a rate such as 7.68M, 7.68e6 or 10Msps".into())
}

pub fn sample_rate(text: &str) -> Result<SampleRate, String> {
    let hz = any_rate(text)?;
    let slip = SampleRate::new(hz * 1e6).map(|_| format!("; did you mean {hz}M?"));
    SampleRate::new(hz).map_err(|error| format!("{error}{}", slip.unwrap_or_default()))
}

/// The longest time that a command accepts: a year, which keeps every sample count exact in `f64`.
const MAX_SECONDS: f64 = 365.0 * 86_400.0;

/// A time from zero up, in seconds.
pub fn seconds(text: &str) -> Result<f64, String> {
    let time = split(text).and_then(|(number, unit)| match unit.as_str() {
        "ns" => Some(number / 1e9),
        "us" | "\u{b5}s" | "\u{3bc}s" => Some(number / 1e6),
        "ms" => Some(number / 1e3),
        "" | "s" | "sec" => Some(number),
        "m" | "min" => Some(number * 60.0),
        "frame" | "frames" => Some(number / 100.0),
        "slot" | "slots" => Some(number / 1500.0),
        "h" => Some(number * 3600.0),
        _ => None,
    });
    time.filter(|time| (0.0..=MAX_SECONDS).contains(time))
        .ok_or("expected a time such as 100ms, 2s, 5min, 4frames or 3slots, up to a year".into())
}

/// A time above zero, in seconds.
pub fn duration(text: &str) -> Result<f64, String> {
    Some(seconds(text)?).filter(|&time| time > 0.0).ok_or("expected a time above zero".into())
}

fn bounded(text: &str, units: &[&str], limit: f64) -> Option<f64> {
    let (number, unit) = split(text)?;
    ((unit.is_empty() || units.contains(&unit.as_str())) && number.abs() <= limit).then_some(number)
}

pub fn decibels(text: &str) -> Result<f64, String> {
    bounded(text, &["db", "dbfs", "dbm"], 200.0).ok_or("expected decibels from -200 to 200".into())
}

pub fn ppm(text: &str) -> Result<f64, String> {
    bounded(text, &["ppm"], 1000.0).ok_or("expected parts per million from -1000 to 1000".into())
}

/// In millions, to the unit.
pub fn mega(value: f64) -> f64 {
    value.round() / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_read_as_people_type_them() {
        for text in ["7.68e6", "7.68M", "7680000", "7.68Msps", "7.68 MS/s", "7680k", "7_680_000"] {
            assert_eq!(sample_rate(text).unwrap().hz(), 7_680_000.0, "{text}");
        }
        for text in ["1950e6", "1950M", "1.95GHz", "1950 mhz"] {
            assert_eq!(hertz(text), Ok(1.95e9), "{text}");
        }
        assert_eq!(hertz("-1.3M"), Ok(-1.3e6));
        assert_eq!(duration("100ms"), Ok(0.1));
        assert_eq!([duration("4 frames"), duration("15slots")], [Ok(0.04), Ok(0.01)]);
        assert_eq!(decibels("-3 dB"), Ok(-3.0));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "nan", "inf", "1e999", "7,68M", "M", "3 furlongs", "é"] {
            assert!(hertz(text).is_err() && seconds(text).is_err() && ppm(text).is_err(), "{text}");
        }
        assert!(duration("0").is_err() && seconds("-1s").is_err());
        assert!(sample_rate("7.68").unwrap_err().contains("did you mean 7.68M"));
        assert!(sample_rate("3.84M").unwrap_err().contains("4.8"));
    }
}
