//! The `[[prach]]` and `[[pcpch]]` tables.

use super::format::Format;
use super::table::{Table, set};
use super::{data, dpch};
use anyhow::{Result, bail, ensure};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::codes::{
    CodeOffset, PreambleCode, PreambleScrambling, PrimaryCode, SpreadingFactor, UplinkScrambling,
};
use wcdma_dsp::physical::{MessageLength, Pcpch, PcpchConfig, Prach, PrachConfig};
use wcdma_dsp::tx::{Access, PcpchSignal, PrachSignal, Signal};

/// A cell's first code that no PRACH can have.
const FIRST_PCPCH_INDEX: i64 = 16;

pub fn prach(table: &mut Table) -> Result<Signal> {
    let mut config = PrachConfig::default();
    let cell = table.checked("primary_code")?;
    let code = code(table, cell, ["scrambling_code", "code_index"], 0..=15)?;
    set(&mut config.scrambling_code, code.or(of_cell(cell, 0)?));
    set(&mut config.aich_timing, table.checked("aich_timing")?);
    let lengths = [("10", MessageLength::Ms10), ("20", MessageLength::Ms20)];
    let length = table.choice("message_ms", &lengths)?;
    let mut factor = table.spreading_factor(32, 256)?;
    let format = Format::random_access(table)?;
    let (access, data) = (access(table)?, data::data(table)?);
    table.finish()?;

    if factor.is_none() {
        let most = SpreadingFactor::new(32)?.frame_symbols();
        factor = format.size(|size| size.bits() <= most)?.map(|size| size.0);
    }
    set(&mut config.spreading_factor, factor);
    let long = format.tti_frames().is_some_and(|frames| frames > 1);
    set(&mut config.length, length.or(long.then_some(MessageLength::Ms20)));
    config.gains = format.steady_gains()?;
    (config.tfci, config.transport, config.combinations) =
        (format.tfci, format.transport, format.rules);
    let mut signal = PrachSignal::new(Prach::new(config)?);
    (signal.access, signal.tfci) = (access, format.sequence);
    set(&mut signal.data, data);
    Ok(Signal::Prach(signal))
}

pub fn pcpch(table: &mut Table) -> Result<Signal> {
    let mut config = PcpchConfig::default();
    pcpch_codes(table, &mut config)?;
    set(&mut config.aich_timing, table.checked("aich_timing")?);
    set(&mut config.slot_format, table.checked("slot_format")?);
    let lead = table.choice("power_control_preamble_slots", &[("0", false), ("8", true)])?;
    set(&mut config.power_control_preamble, lead);
    let by_signature = table.choice("channelisation", &[("fixed", false), ("signature", true)])?;
    set(&mut config.codes_by_signature, by_signature);
    let mut factors: Option<Vec<SpreadingFactor>> = table.checked_list("spreading_factor")?;
    let frames = table.count("frames")?;
    let cd_signature = table.checked("cd_signature")?;
    let format = Format::dedicated(table, true)?;
    let (access, mut payload) = (access(table)?, data::payload(table)?);
    table.finish()?;

    if factors.is_none() {
        let least = if config.codes_by_signature { 600 } else { 0 };
        let size = format.size(|size| size.codes() == 1 && size.bits() >= least)?;
        factors = size.map(|size| vec![size.0]);
    }
    let listed = factors.as_ref().map(Vec::len).filter(|&count| count > 1);
    set(&mut config.frames, frames.or(listed).or(format.tti_frames()));
    config.gains = format.steady_gains()?;
    if format.transport.as_ref().is_some_and(|set| set.is_variable()) {
        ensure!(
            listed.is_none(),
            "spreading_factor is a list, but must be one number, the least, since it follows the tfci"
        );
        set(&mut config.min_spreading_factor, factors.as_ref().map(|factors| factors[0]));
    }
    (config.tfci, payload.tfci) = (format.tfci, format.sequence);
    (config.transport, config.combinations) = (format.transport, format.rules);
    let mut signal = PcpchSignal::new(Pcpch::new(config)?);
    match factors.as_deref() {
        Some(&[factor]) => signal.spreading_factors.fill(factor),
        _ => set(&mut signal.spreading_factors, factors),
    }
    set(&mut signal.cd_signature, cd_signature);
    (signal.access, signal.payload) = (access, payload);
    Ok(Signal::Pcpch(signal))
}

fn access(table: &mut Table) -> Result<Access> {
    let mut access = Access::default();
    set(&mut access.signature, table.checked("signature")?);
    set(&mut access.preambles, table.count("preambles")?);
    set(&mut access.ramp_db, table.number("ramp_db")?);
    set(&mut access.access_slot, table.checked("access_slot")?);
    set(&mut access.message, table.flag("message")?);
    access.message_offset_db = table.number("message_offset_db")?;
    Ok(access)
}

fn pcpch_codes(table: &mut Table, config: &mut PcpchConfig) -> Result<()> {
    let cell = table.checked("primary_code")?;
    let first = code(table, cell, ["scrambling_code", "code_index"], 0..=79)?;
    set(&mut config.scrambling_code, first.or(of_cell(cell, FIRST_PCPCH_INDEX)?));
    let first = config.scrambling_code;

    let cd = code(table, cell, ["cd_scrambling_code", "cd_code_index"], 0..=79)?;
    let offsets = [("0", CodeOffset::NONE), ("4096", CodeOffset::AFTER_PREAMBLE)];
    let offset = table.choice("cd_code_offset", &offsets)?.unwrap_or_default();
    config.cd_scrambling = PreambleScrambling::new(cd.unwrap_or(first)).with_offset(offset);

    let message = code(table, cell, ["message_scrambling_code", "message_code_index"], 0..=79)?;
    let offset: CodeOffset = table.checked("message_code_offset")?.unwrap_or_default();
    // A PRACH's code can serve the message only with an offset, so take the cell's next best.
    let default = if first.is_prach() && offset == CodeOffset::NONE {
        PreambleCode::of_cell(i64::from(first.get() / 16).try_into()?, FIRST_PCPCH_INDEX)?
    } else {
        first
    };
    let message = message.unwrap_or(default).into();
    config.message_scrambling = if dpch::is_short(table)? {
        let chips = offset.chips();
        ensure!(chips == 0, InvalidValue::new("message_code_offset", chips, "0 with a short code"));
        UplinkScrambling::Short(message)
    } else {
        UplinkScrambling::Long(message, offset)
    };
    Ok(())
}

/// A code, given by its number or as a cell names it.
fn code(
    table: &mut Table,
    cell: Option<PrimaryCode>,
    [number_key, index_key]: [&'static str; 2],
    indices: std::ops::RangeInclusive<usize>,
) -> Result<Option<PreambleCode>> {
    match (table.checked(number_key)?, table.count(index_key)?) {
        (number, None) => Ok(number),
        (Some(_), Some(_)) => bail!("give either {number_key} or {index_key}, not both"),
        (None, Some(index)) => {
            ensure!(cell.is_some(), "{index_key} needs the cell's primary_code");
            of_cell(cell, InvalidValue::check(index_key, index, indices)? as i64)
        }
    }
}

fn of_cell(cell: Option<PrimaryCode>, index: i64) -> Result<Option<PreambleCode>> {
    Ok(cell.map(|cell| PreambleCode::of_cell(cell, index)).transpose()?)
}
