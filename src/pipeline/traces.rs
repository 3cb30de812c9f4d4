//! What passes each step of a profile's transmitters.

use super::chips::sum_of;
use crate::profile::Profile;
use anyhow::{Result, ensure};
use wcdma_dsp::tap::{Taps, Trace};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::tx::Transmitter;
use wcdma_dsp::{Complex32, InvalidValue};

/// The frames of all sources together, which are held in memory: 300 MB of chips.
const MAX_SOURCE_FRAMES: usize = 512;

/// The most frames that [`of`] takes.
pub fn max_frames(profile: &Profile) -> usize {
    MAX_SOURCE_FRAMES / (profile.entries.len() + 1)
}

/// Every step of each source for so many `frames`, and last their sum, `chips`.
pub fn of(profile: &Profile, frames: usize) -> Result<Vec<Trace>> {
    let allowed =
        format!("from 1 to {} for {} source(s)", max_frames(profile), profile.entries.len());
    ensure!(
        (1..=max_frames(profile)).contains(&frames),
        InvalidValue::new("--frames", frames, allowed)
    );
    let (mut traces, length) = (Vec::new(), frames * FRAME_CHIPS);
    for entry in &profile.entries {
        let (taps, mut chips) = (Taps::on().within(&entry.name), vec![Complex32::ZERO; length]);
        Transmitter::tapped(&entry.source, &taps).add_to(&mut chips);
        traces.extend(taps.take());
        let name = entry.name.replace(['[', ']'], "") + ".chips";
        traces.extend(
            (profile.entries.len() > 1).then(|| Trace::whole(name, "25.213 4.2, 5.1", chips)),
        );
    }
    traces.push(Trace::whole("chips", "25.213 4.2, 5.1", sum_of(profile.sources(), length)));
    Ok(traces)
}
