//! The `[[cell]]` table.

mod channel;
mod codes;
mod hspa;
mod indicators;
mod rach;
#[cfg(test)]
mod tests;
mod traffic;

use super::table::{Table, set};
use anyhow::{Result, bail, ensure};
use wcdma_dsp::physical::downlink::{Antennas, PccpchContent, TestModel};
use wcdma_dsp::physical::{Cell, CellConfig};
use wcdma_dsp::tx::Signal;

const MAX_CHANNELS: usize = 512;

const TEST_MODELS: [(&str, TestModel); 11] = [
    ("1-16", TestModel::One16),
    ("1-32", TestModel::One32),
    ("1-64", TestModel::One64),
    ("2", TestModel::Two),
    ("3-16", TestModel::Three16),
    ("3-32", TestModel::Three32),
    ("4", TestModel::Four),
    ("5-6", TestModel::Five6),
    ("5-14", TestModel::Five14),
    ("5-30", TestModel::Five30),
    ("6", TestModel::Six),
];

const ANTENNAS: [(&str, Antennas); 3] =
    [("1", Antennas::First), ("2", Antennas::Second), ("sum", Antennas::Both)];

pub fn read(table: &mut Table) -> Result<Signal> {
    let model = table.choice("test_model", &TEST_MODELS)?;
    let mut config = model.map_or_else(CellConfig::default, TestModel::config);
    set(&mut config.primary_code, table.checked("primary_code")?);
    set(&mut config.sfn, table.checked("sfn")?);
    let (plmn, identity) = (table.parsed("plmn")?, table.checked("cell_identity")?);
    let sttd = table.flag("sttd")?.unwrap_or(false);
    let antennas = table.choice("antenna", &ANTENNAS)?;
    set(&mut config.cpich_db, table.or_off("cpich_db", Table::number)?);
    set(&mut config.pccpch_db, table.or_off("pccpch_db", Table::number)?);
    set(&mut config.psch_db, table.or_off("psch_db", Table::number)?);
    set(&mut config.ssch_db, table.or_off("ssch_db", Table::number)?);
    set(&mut config.ocns, table.flag("ocns")?);
    set(&mut config.barred, table.flag("barred")?);
    set(&mut config.max_uplink_power_dbm, rach::whole(table, "max_uplink_power_dbm")?);
    config.rach = table.table("rach", rach::read)?;
    let (mut indices, has_rach) = (0.., config.rach.is_some());
    let channel =
        |table: &mut Table| channel::read(table, indices.next().unwrap_or(0), sttd, has_rach);
    config.channels.extend(table.tables("channel", MAX_CHANNELS, channel)?);
    table.finish()?;

    ensure!(sttd || antennas.is_none(), "antenna is given, but needs sttd = true");
    config.diversity = sttd.then(|| antennas.unwrap_or_default());
    match &mut config.pccpch {
        PccpchContent::Broadcast(own_plmn, own_identity) => {
            set(own_plmn, plmn);
            set(own_identity, identity);
        }
        _ if has_rach || config.barred => {
            bail!("a test model has no BCH, so it cannot have rach or barred")
        }
        _ if plmn.is_some() || identity.is_some() => {
            tracing::warn!("a test model has no BCH, so plmn and cell_identity are not sent");
        }
        _ => {}
    }
    let cell = Cell::new(config)?;
    cell.warnings().for_each(|warning| tracing::warn!("{warning}"));
    Ok(Signal::Cell(cell))
}
