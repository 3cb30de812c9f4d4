//! The `compressed` table of a dedicated channel, on either link.

use super::table::Table;
use anyhow::{Result, bail};
use wcdma_dsp::physical::GapPattern;

/// The defaults are a reference pattern of TS 25.101 A.5.
pub fn gaps(table: &mut Table) -> Result<GapPattern> {
    let period = table.count("period_frames")?.unwrap_or(3);
    let frame = table.count("start_frame")?.unwrap_or(0);
    let slot = table.count("start_slot")?.unwrap_or(4);
    let slots = table.count("gap_slots")?.unwrap_or(7);
    let second = (table.count("second_gap_distance")?, table.count("second_gap_slots")?);
    table.finish()?;
    let pattern = GapPattern::new(period, frame, slot, slots)?;
    match second {
        (None, None) => Ok(pattern),
        (Some(distance), length) => Ok(pattern.with_second_gap(distance, length.unwrap_or(slots))?),
        (None, Some(_)) => bail!("second_gap_slots needs a second_gap_distance"),
    }
}
