//! Rohde & Schwarz's `.wv`, for its generators: `{TAG:text}` and `{TAG-length:#bytes}` in turn.

use super::bytes::Bytes;
use super::decoder::Recording;
use super::format::{Format, Scalar};
use anyhow::{Context, Result, bail, ensure};
use wcdma_dsp::units::power_to_db;

pub const FORMAT: Format = Format::little(Scalar::I16);
/// The most tags before the samples.
const MAX_TAGS: usize = 1000;
/// The longest tag of text. A list of markers is the longest in use.
const MAX_TAG_BYTES: usize = 1 << 20;
const DAMAGED: &str = "the .wv file is damaged or cut short";

/// The text before the next `end`, which is passed too.
fn until(bytes: &mut Bytes, end: u8) -> Result<String> {
    for reach in [256, MAX_TAG_BYTES] {
        let ahead = bytes.peek(reach)?;
        if let Some(length) = ahead.iter().position(|&byte| byte == end) {
            let text = String::from_utf8_lossy(&ahead[..length]).trim().to_owned();
            return bytes.skip(length as u64 + 1).map(|_| text);
        }
    }
    bail!("{DAMAGED}, or has a tag over the limit of {} MiB", MAX_TAG_BYTES >> 20)
}

pub fn open(mut bytes: Bytes) -> Result<Recording> {
    let (mut rate_hz, mut samples) = (None, 0);
    for _ in 0..MAX_TAGS {
        until(&mut bytes, b'{')?;
        let name = until(&mut bytes, b':')?;
        let binary =
            name.rsplit_once('-').and_then(|(name, size)| Some((name, size.parse::<u64>().ok()?)));
        if let Some((name, size)) = binary {
            ensure!(name != "WWAVEFORM", "its samples are encrypted");
            until(&mut bytes, b'#')?;
            let size = size.checked_sub(1).context(DAMAGED)?;
            if name == "WAVEFORM" {
                let stated_samples = (size / FORMAT.sample_bytes() as u64).max(samples);
                return Ok(Recording {
                    rate_hz,
                    stated_samples,
                    ..Recording::typed(bytes.limited(size), FORMAT)
                });
            }
            bytes.skip(size)?;
            continue;
        }
        match (&*name, until(&mut bytes, b'}')?) {
            ("TYPE", kind) if kind.contains("MWV") => {
                bail!("it has several segments; export one of them")
            }
            ("CLOCK", hz) => {
                rate_hz = Some(
                    hz.parse()
                        .ok()
                        .with_context(|| format!("its CLOCK is {hz:.40}, but must be a number"))?,
                )
            }
            ("SAMPLES", count) => samples = count.parse().unwrap_or(0),
            _ => {}
        }
    }
    bail!("it passes the limit of {MAX_TAGS} tags")
}

/// All that goes before the samples, at one length. A generator sets its level by `mean_power` and
/// `peak_power`, which are against full scale.
pub fn header(rate_hz: f64, samples: u64, mean_power: f64, peak_power: f64) -> Vec<u8> {
    const LENGTH: usize = 512;
    let [rms, peak] =
        [mean_power, peak_power].map(|power| if power > 0.0 { -power_to_db(power) } else { 0.0 });
    let first = format!(
        "{{TYPE: SMU-WV,0}}{{COMMENT:Written by wcdma}}{{LEVEL OFFS:{rms:.6},{peak:.6}}}\
         {{CLOCK:{rate_hz:.6}}}{{SAMPLES:{samples}}}"
    );
    let last = format!("{{WAVEFORM-{}:#", samples * FORMAT.sample_bytes() as u64 + 1);
    let blanks = LENGTH.saturating_sub(first.len() + "{EMPTYTAG-000:#}".len() + last.len());
    format!("{first}{{EMPTYTAG-{}:#{:blanks$}}}{last}", blanks + 1, "").into_bytes()
}
