//! Makes the plan of each of a cell's channels from its description.

use super::announced::CellAccess;
use super::channel::{Channel, Kind, PowerOffsets};
use super::config::{CellConfig, PccpchContent};
use super::layout::{
    BLOCK_CHIPS, CodedContent, Content, FRAME_BLOCKS, HsDschContent, Layout, LayoutCycle, Plan,
};
use super::tree::Assigned;
use super::{coded, common, slotted};
use crate::InvalidValue;
use crate::broadcast::{Broadcast, Broadcaster};
use crate::codes::{Ovsf, SpreadingFactor};
use crate::pattern::Pattern;
use crate::physical::hspa::HsDsch;
use crate::units::{db_to_amplitude, db_to_power};

impl CellConfig {
    /// `channel` must have all its codes.
    pub(super) fn plan(&self, channel: &Channel) -> Plan {
        let assigned = |frame: &Vec<_>| frame.iter().copied().filter_map(Assigned::named).collect();
        let frames: Vec<Vec<_>> = channel.codes.iter().map(assigned).collect();
        let (cell, code) = (self.primary_code, frames[0][0].under(self.primary_code));
        let mut cycle = match &channel.kind {
            Kind::Dpch { format, tfci, compressed, .. } => slotted::dedicated(
                cell,
                &frames[0],
                format.fields(),
                tfci.is_some(),
                compressed.as_ref(),
            ),
            Kind::Sccpch { format, tfci } => {
                slotted::dedicated(cell, &frames[0], format.fields(), tfci.is_some(), None)
            }
            Kind::Pdsch | Kind::HsDsch { .. } | Kind::HsScch | Kind::EControl(_) => {
                slotted::shared(cell, &frames)
            }
            Kind::HsPdsch(modulation) => slotted::fixed_qam(code, *modulation, &channel.data),
            Kind::Scpich => LayoutCycle::steady(common::cpich(code)),
            Kind::Pich(paging) => paging.cycle(code, self.sfn),
            Kind::Aich(answers) | Kind::ApAich(answers) | Kind::CdCaIch(answers) => {
                answers.cycle(code, self.sfn)
            }
            Kind::Csich(status) => status.cycle(code, self.sfn),
        };
        let tpc = match &channel.kind {
            Kind::Dpch { tpc, .. } => tpc.clone(),
            _ => Pattern::zeros(),
        };
        let (tfci, PowerOffsets { tfci_db, tpc_db, pilot_db }) =
            (channel.tfci_sequence(), channel.power_offsets);
        let field_gains = [tfci_db, tpc_db, pilot_db].map(|db| db_to_amplitude(db) as f32);
        cycle.layouts.iter_mut().for_each(|layout| layout.field_gains = field_gains);
        if channel.restarts {
            cycle.layouts.iter_mut().for_each(|layout| layout.fix(&channel.data, &tpc, tfci.at(0)));
        }
        Plan {
            name: channel.name.clone(),
            power: db_to_power(channel.power_db),
            offset: channel.offset.get().into(),
            sttd: channel.sttd && self.diversity.is_some(),
            is_received: true,
            cycle,
            content: match channel.kind {
                Kind::Aich(_) | Kind::ApAich(_) | Kind::CdCaIch(_) => Content::Indicators,
                _ => Content::Pattern(channel.data.clone()),
            },
            tpc,
            tfci,
            first_frame: 0,
        }
    }

    /// The same with its coding, if it has any.
    pub(super) fn coded_plan(&self, channel: &Channel) -> Result<Plan, InvalidValue> {
        let mut plan = self.plan(channel);
        if let Kind::EControl(control) = &channel.kind {
            let offset = control.offset(channel.offset.get());
            plan.offset = offset.rem_euclid(FRAME_BLOCKS as i64) as usize;
            plan.first_frame = -offset.div_euclid(FRAME_BLOCKS as i64);
            plan.content = Content::EControl(control.clone());
        }
        if let Kind::HsDsch { channel: own, scch_code, .. } = &channel.kind {
            let (codes, data) = (channel.hs_pdschs()?, channel.data.clone());
            let scch_code = Ovsf::of(SpreadingFactor::of(128), scch_code.unwrap_or(0));
            plan.power /= codes.count() as f64;
            plan.offset = HsDsch::DELAY_CHIPS / BLOCK_CHIPS;
            plan.content = Content::HsDsch(
                HsDschContent { channel: (**own).clone(), codes, scch_code, data }.into(),
            );
        }
        let Some(transport) = &channel.transport else { return Ok(plan) };
        // The TTIs of a common channel go by the SFN (TS 25.402 5).
        if matches!(channel.kind, Kind::Sccpch { .. }) {
            plan.first_frame =
                i64::from(self.sfn.get()) % transport.0.longest_tti().frames() as i64;
        }
        let cctrch = coded::fit(transport, &plan.cycle, &plan.tfci, plan.first_frame)?;
        plan.content =
            Content::Coded(Box::new(CodedContent { cctrch, data: channel.data.clone() }));
        Ok(plan)
    }

    pub(super) fn pccpch_plan(
        &self,
        channel: &Channel,
        access: Option<&CellAccess>,
    ) -> Result<Plan, InvalidValue> {
        let mut plan = self.plan(channel);
        let layout: &mut Layout = &mut plan.cycle.layouts[0];
        *layout = common::pccpch(layout.codes[0].code);
        match &self.pccpch {
            PccpchContent::Fixed(bits) => layout.fix(bits, &plan.tpc, Default::default()),
            PccpchContent::Blocks(blocks) => {
                plan.content = Content::Broadcast(Box::new(Broadcaster::repeating(blocks)?));
            }
            &PccpchContent::Broadcast(plmn, cell_identity) => {
                let broadcast = Broadcast {
                    plmn,
                    cell_identity,
                    barred: self.barred,
                    max_uplink_power_dbm: self.max_uplink_power_dbm,
                    access: access.map(|a| (a.common_channels.clone(), a.uplink_load.clone())),
                };
                plan.content = Content::Broadcast(Box::new(Broadcaster::of(&broadcast)?));
            }
        }
        Ok(plan)
    }
}
