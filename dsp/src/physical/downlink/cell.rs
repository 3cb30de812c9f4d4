//! A whole cell.

use super::announced::CellAccess;
use super::channel::{Channel, Kind};
use super::config::{Antennas, CellConfig};
use super::layout::{Content, FRAME_BLOCKS, Layout, LayoutCycle, Place, Plan};
use super::{presets, tree};
use crate::InvalidValue;
use crate::codes::{Ovsf, SCH_CHIPS};
use crate::time::SLOT_CHIPS;
use crate::units::{db_to_power, power_to_db};

/// A cell whose channels keep the rules and all have their codes.
#[derive(Clone, Debug)]
pub struct Cell {
    config: Box<CellConfig>,
    plans: Vec<Plan>,
    access: Option<Box<CellAccess>>,
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        self.config == other.config
    }
}

impl Cell {
    /// Checks the rules, and picks the codes that were left open.
    pub fn new(mut config: CellConfig) -> Result<Self, InvalidValue> {
        config.check()?;
        let [cpich, pccpch] = presets::primary_channels(&config);
        let load = if config.ocns { presets::ocns(&config.channels) } else { Vec::new() };
        let reserved = [&[cpich.clone(), pccpch.clone()], &load[..]].concat();
        let controls = config.channels.iter().filter_map(Channel::hs_scch);
        let all: Vec<_> = config.channels.iter().cloned().chain(controls).collect();
        let mut codes = tree::allocate(&reserved, &all)?;
        let mut controls = codes.split_off(config.channels.len()).into_iter();
        for (channel, codes) in config.channels.iter_mut().zip(codes) {
            channel.codes = codes;
            if let Kind::HsDsch { scch_code, .. } = &mut channel.kind {
                *scch_code = controls.next().and_then(|codes| codes[0][0].number);
            }
        }

        let access = config.rach.as_ref().map(|rach| CellAccess::new(&config, rach)).transpose()?;
        let mut plans = Vec::new();
        plans.extend(config.cpich_db.map(|_| Plan { is_received: false, ..config.plan(&cpich) }));
        plans.extend(
            config.pccpch_db.map(|_| config.pccpch_plan(&pccpch, access.as_ref())).transpose()?,
        );
        for channel in &config.channels {
            plans.push(config.coded_plan(channel).map_err(|error| error.of(&channel.name))?);
            let content = Content::HsScch(plans.len() - 1);
            let control = channel.hs_scch().map(|control| config.plan(&control));
            plans.extend(control.map(|plan| Plan { content, is_received: false, ..plan }));
        }
        let mut cell = Self { config: Box::new(config), plans, access: access.map(Box::new) };
        cell.add_load(&load)?;
        cell.check_power()?;
        Ok(cell)
    }

    /// The settings, with every code filled in.
    pub fn config(&self) -> &CellConfig {
        &self.config
    }

    /// What it tells a UE of its RACH and its FACH, if it has a RACH.
    pub fn access(&self) -> Option<&CellAccess> {
        self.access.as_deref()
    }

    /// Every channel that is sent, with its codes and the share of the power that each has while on.
    pub fn allocation(&self) -> impl Iterator<Item = (String, Vec<Ovsf>, f64)> {
        let plans = self.plans().iter().enumerate();
        plans.map(|(index, plan)| {
            (self.label(index), plan.cycle.codes().map(|code| code.ovsf).collect(), plan.power)
        })
    }

    /// The name of a plan, with a number from 1 if others have that name too.
    pub(crate) fn label(&self, index: usize) -> String {
        let (plans, name) = (self.plans(), &self.plans()[index].name);
        let count = |plans: &[Plan]| plans.iter().filter(|plan| plan.name == *name).count();
        let name = name.trim_start_matches("the ");
        if count(plans) > 1 { format!("{name} {}", count(&plans[..=index])) } else { name.into() }
    }

    /// What is allowed, but against the multicode rules of the 1999 draft. Each is one sentence.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.config.channels.iter().filter_map(Channel::warning)
    }

    /// Ec/Ior of one of its `channel`s: that one's mean share of the power.
    pub fn share(&self, channel: usize) -> f64 {
        self.received_plans().nth(self.event_index(channel)).map_or(0.0, Plan::mean_power)
            / self.mean_power()
    }

    /// The same cell with that `share` for one of its channels. An OCNS makes room for it.
    pub fn with_share(&self, channel: usize, share: f64) -> Result<Self, InvalidValue> {
        InvalidValue::check("Ec/Ior in dB", power_to_db(share), -80.0..=-0.01)?;
        let (mut config, own) = (self.config.clone(), self.share(channel));
        let rest = if config.ocns { 1.0 } else { (1.0 - own) / (1.0 - share) };
        config.channels[channel].power_db += power_to_db(rest * share / own);
        Self::new(*config)
    }

    /// The index by which a receiver's events name one of its `channel`s.
    pub fn event_index(&self, channel: usize) -> usize {
        usize::from(self.config.pccpch_db.is_some()) + channel
    }

    /// The place of one of its `channel`s among the plans.
    pub(crate) fn plan_index(&self, channel: usize) -> usize {
        // Each HS-DSCH has a second plan, for its HS-SCCH.
        let controls = self.config.channels[..channel].iter().filter_map(|own| own.kind.hs_dsch());
        usize::from(self.config.cpich_db.is_some()) + self.event_index(channel) + controls.count()
    }

    /// Gives an indicator `channel` data places throughout, for a Node B to fill slot by slot.
    pub(crate) fn open_indicators(&mut self, channel: usize) {
        let index = self.plan_index(channel);
        let (cycle, places) = (&mut self.plans[index].cycle, vec![Place::Data; 2 * FRAME_BLOCKS]);
        *cycle = LayoutCycle::steady(Layout::plain(cycle.layouts[0].codes[0].code, places));
    }

    /// Whether it has HS-PDSCHs, whose codes and modulation a receiver is not told.
    pub(crate) fn has_hsdpa(&self) -> bool {
        let is_hsdpa =
            |channel: &Channel| matches!(channel.kind, Kind::HsDsch { .. } | Kind::HsPdsch(_));
        self.config.channels.iter().any(is_hsdpa)
    }

    pub(crate) fn plans(&self) -> &[Plan] {
        &self.plans
    }

    /// Those of the P-CCPCH, if it is on, and of the channels in their order.
    pub(crate) fn received_plans(&self) -> impl Iterator<Item = &Plan> {
        self.plans.iter().filter(|plan| plan.is_received)
    }

    /// The powers of the P-SCH and the S-SCH while they are on.
    pub(crate) fn sch_powers(&self) -> [f64; 2] {
        [self.config.psch_db, self.config.ssch_db].map(|db| db.map_or(0.0, db_to_power))
    }

    fn mean_power(&self) -> f64 {
        let sch = self.sch_powers().iter().sum::<f64>() * SCH_CHIPS as f64 / SLOT_CHIPS as f64;
        sch + self.plans.iter().map(Plan::mean_power).sum::<f64>()
    }

    fn add_load(&mut self, load: &[Channel]) -> Result<(), InvalidValue> {
        let used = self.mean_power();
        if used >= 1.0 && !load.is_empty() {
            let value = format_args!("{:.2} dB", power_to_db(used));
            let allowed = "below 0 dB, to leave power for the OCNS";
            return Err(InvalidValue::new("the sum of the channels' levels", value, allowed));
        }
        let total: f64 = load.iter().map(|channel| db_to_power(channel.power_db)).sum();
        for plan in load.iter().map(|channel| self.config.plan(channel)) {
            let power = plan.power / total * (1.0 - used);
            self.plans.push(Plan { power, is_received: false, ..plan });
        }
        Ok(())
    }

    fn check_power(&self) -> Result<(), InvalidValue> {
        let second_only = self.config.diversity == Some(Antennas::Second);
        let sends = |plan: &Plan| plan.mean_power() > 0.0 && (plan.sttd || !second_only);
        if self.sch_powers() == [0.0; 2] && !self.plans.iter().any(sends) {
            return Err(InvalidValue::new("every channel", "off", "on for at least one"));
        }
        Ok(())
    }
}
