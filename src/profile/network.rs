//! The tables that only `link` reads: `[[ue]]`, `[power_control]` and `[cpch]`.

use super::format::DCH_RATES;
use super::hspa;
use super::table::{Table, counts, set};
use anyhow::{Context, Result, ensure};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::physical::downlink::CpchNumber;
use wcdma_dsp::physical::hspa::EDchConfig;
use wcdma_dsp::procedure::Algorithm;
use wcdma_dsp::propagation::ChannelModel;
use wcdma_dsp::station::{CpchConfig, HsdpaConfig, Network, PowerControl};
use wcdma_dsp::transport::DchRate;

/// With so many at 12.2 kbit/s, an uplink is far beyond its capacity.
const MAX_UES: usize = 32;
/// One way: 78 km. With multipath, the round trip is the longest that a Node B can search.
pub const MAX_DELAY_CHIPS: f64 = 1000.0;

/// What a UE does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Access,
    /// With the index of its dedicated channel.
    Dedicated(usize),
    Cpch,
}

/// One `[[ue]]`.
#[derive(Clone, Debug)]
pub struct UeEntry {
    pub role: Role,
    pub path_loss_db: f64,
    pub delay_chips: f64,
    pub channel: ChannelModel,
    pub start_ms: f64,
    pub hsdpa: Option<HsdpaConfig>,
    pub e_dch: Option<EDchConfig>,
}

/// A Node B and its UEs.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub network: Network,
    pub ues: Vec<UeEntry>,
}

/// The three kinds of table, before they are fitted to a cell.
pub(super) struct Tables {
    control: Option<PowerControl>,
    cpch: Option<CpchConfig>,
    ues: Vec<(UeEntry, DchRate)>,
}

impl Tables {
    pub fn read(table: &mut Table) -> Result<Self> {
        Ok(Self {
            control: table.table("power_control", power_control)?,
            cpch: table.table("cpch", cpch)?,
            ues: table.tables("ue", MAX_UES, ue)?,
        })
    }

    /// None if there was no such table.
    pub fn deploy(self, cell: impl FnOnce() -> Result<Cell>) -> Result<Option<Deployment>> {
        if self.control.is_none() && self.cpch.is_none() && self.ues.is_empty() {
            return Ok(None);
        }
        let mut network =
            Network::new(&cell()?, self.control.unwrap_or_default()).context("power_control")?;
        let has_cpch = self.cpch.is_some();
        self.cpch.map(|cpch| network.add_cpch(cpch)).transpose().context("cpch")?;
        let mut ues = Vec::new();
        for (index, (mut ue, rate)) in self.ues.into_iter().enumerate() {
            ensure!(
                has_cpch || ue.role != Role::Cpch,
                "ue[{index}]: service is \"cpch\", but there is no [cpch] table"
            );
            if let Role::Dedicated(channel) = &mut ue.role {
                *channel = network.add_dedicated(rate).with_context(|| format!("ue[{index}]"))?;
                let hsdpa = ue.hsdpa.map(|config| network.add_hsdpa(*channel, config));
                hsdpa.transpose().with_context(|| format!("ue[{index}]: hsdpa"))?;
                let e_dch = ue.e_dch.clone().map(|config| network.add_e_dch(*channel, config));
                e_dch.transpose().with_context(|| format!("ue[{index}]: e_dch"))?;
            }
            ues.push(ue);
        }
        Ok(Some(Deployment { network, ues }))
    }
}

fn ue(table: &mut Table) -> Result<(UeEntry, DchRate)> {
    let roles = [("dpch", Role::Dedicated(0)), ("access", Role::Access), ("cpch", Role::Cpch)];
    let role = table.choice("service", &roles)?.unwrap_or(Role::Dedicated(0));
    let rate = table.choice("reference", &DCH_RATES)?;
    let mut number = |key, default, range| -> Result<f64> {
        Ok(InvalidValue::check(key, table.number(key)?.unwrap_or(default), range)?)
    };
    let path_loss_db = number("path_loss_db", 120.0, 40.0..=180.0)?;
    let delay_chips = number("delay_chips", 0.0, 0.0..=MAX_DELAY_CHIPS)?;
    let start_ms = number("start_ms", 0.0, 0.0..=86_400_000.0)?;
    let channel = table.parsed("channel")?.unwrap_or_default();
    let (hsdpa, e_dch) = (table.table("hsdpa", hspa::hsdpa)?, table.table("e_dch", hspa::e_dch)?);
    table.finish()?;
    for (key, is_given) in
        [("reference", rate.is_some()), ("hsdpa", hsdpa.is_some()), ("e_dch", e_dch.is_some())]
    {
        ensure!(
            !is_given || role == Role::Dedicated(0),
            "{key} is given, but needs service = \"dpch\""
        );
    }
    Ok((
        UeEntry { role, path_loss_db, delay_chips, channel, start_ms, hsdpa, e_dch },
        rate.unwrap_or(DchRate::Kbps12_2),
    ))
}

fn power_control(table: &mut Table) -> Result<PowerControl> {
    let mut control = PowerControl::default();
    let algorithms = [("1", Some(Algorithm::One)), ("2", Some(Algorithm::Two)), ("off", None)];
    set(&mut control.algorithm, table.choice("algorithm", &algorithms)?);
    let is_double = table.choice("step_db", &[("1", false), ("2", true)])?.unwrap_or(false);
    control.sir_target_db = table.number("sir_target_db")?;
    set(&mut control.downlink_sir_target_db, table.number("downlink_sir_target_db")?);
    set(&mut control.bler_target, table.or_off("bler_target", Table::number)?);
    set(&mut control.preamble_frames, table.count("preamble_frames")?);
    table.finish()?;
    if is_double {
        ensure!(
            control.algorithm == Some(Algorithm::One),
            "step_db is 2, but that needs algorithm = 1"
        );
        control.algorithm = Some(Algorithm::OneWithDoubleStep);
    }
    control.check()?;
    Ok(control)
}

fn cpch(table: &mut Table) -> Result<CpchConfig> {
    let mut config = CpchConfig::default();
    let channels = InvalidValue::check("pcpchs", table.count("pcpchs")?.unwrap_or(1), 1..=16)?;
    config.rules.last_channel = CpchNumber::new(channels as u8 - 1)?;
    set(&mut config.rules.assigns, table.flag("channel_assignment")?);
    if let Some(list) = table.raw("sub_channels") {
        let check = |number| {
            InvalidValue::check("a value of sub_channels", number, 0..=11).map(|n| n as u8)
        };
        config.sub_channels =
            counts("sub_channels", &list)?.into_iter().map(check).collect::<Result<_, _>>()?;
    }
    set(&mut config.rate, table.choice("reference", &DCH_RATES)?);
    set(&mut config.frames, table.count("frames")?);
    set(&mut config.rules.start_frames, table.count("start_frames")?);
    set(&mut config.attempts, table.count("attempts")?);
    config.emergency_stop_frame = table.count("emergency_stop_frame")?;
    table.finish()?;
    config.check()?;
    Ok(config)
}
