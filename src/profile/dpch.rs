//! The `[[dpch]]` table.

use super::format::Format;
use super::table::{Table, set};
use super::{compressed, data, hspa};
use anyhow::Result;
use wcdma_dsp::codes::{SpreadingFactor, UplinkScrambling};
use wcdma_dsp::physical::{Dpch, DpchConfig, Dpdchs};
use wcdma_dsp::transport::FrameSize;
use wcdma_dsp::tx::{DpchSignal, Signal};

/// The key `scrambling`: whether the code is a short one.
pub fn is_short(table: &mut Table) -> Result<bool> {
    Ok(table.choice("scrambling", &[("long", false), ("short", true)])?.unwrap_or(false))
}

pub fn read(table: &mut Table) -> Result<Signal> {
    let mut config = DpchConfig::default();
    let code = table.checked("scrambling_code")?.unwrap_or_default();
    config.scrambling =
        if is_short(table)? { UplinkScrambling::Short(code) } else { UplinkScrambling::long(code) };
    set(&mut config.slot_format, table.checked("slot_format")?);
    set(&mut config.preamble_slots, table.checked("power_control_preamble_slots")?);
    let factor = table.spreading_factor(4, 256)?;
    let dpdchs: Option<Dpdchs> = table.checked("dpdchs")?;
    config.compressed = table.table("compressed", compressed::gaps)?;
    config.hs_dpcch = table.table("hs_dpcch", hspa::hs_dpcch)?;
    config.e_dch = table.table("e_dch", hspa::e_dch)?;
    let format = Format::dedicated(table, config.slot_format.has_tfci())?;
    let mut payload = data::payload(table)?;
    table.finish()?;

    let codes = dpdchs.map(|dpdchs| usize::from(dpdchs.get()));
    if factor.is_none() && codes > Some(1) {
        config.spreading_factor = SpreadingFactor::SF4;
    } else if factor.is_none() && codes != Some(0) {
        let halves = |size: FrameSize| size.bits() < SpreadingFactor::SF4.frame_symbols();
        let allowed = |size: FrameSize| {
            codes.is_none_or(|codes| codes == size.codes())
                && (config.compressed.is_none() || halves(size))
        };
        if let Some((factor, codes)) = format.size(allowed)? {
            (config.spreading_factor, config.dpdchs) = (factor, Dpdchs::new(codes as u8)?);
        }
    }
    set(&mut config.spreading_factor, factor);
    set(&mut config.dpdchs, dpdchs);
    config.gains = format.gains()?;
    (config.tfci, payload.tfci) = (format.tfci, format.sequence);
    (config.transport, config.combinations) = (format.transport, format.rules);
    let mut signal = DpchSignal::new(Dpch::new(config)?);
    signal.payload = payload;
    Ok(Signal::Dpch(signal))
}
