//! What a UE does in a cell whose broadcast it has read.

use super::access::Access;
use super::config::{AllowedNetwork, Service, UeConfig};
use super::context::{Context, MAX_POWER_DBFS, OpenLoop};
use super::cpch::CpchAccess;
use super::dedicated::Dedicated;
use super::output::Output;
use super::report::{FachBlock, Outcome, ServingCell, UeEvent, UeReport};
use crate::broadcast::{CellSelection, CommonChannels, UplinkLoad};
use crate::physical::downlink::{Antennas, Channel};
use crate::physical::{AichTiming, Cell, CellConfig};
use crate::procedure::AccessRules;
use crate::rx::downlink::{CellEvent, Demodulator, FramePart};
use crate::rx::quick::QuickDownlink;
use crate::station::converter::Tick;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS, Sfn};
use crate::{Complex32, InvalidValue};
use std::ops::Range;

/// For how long the FACH is read after a message: half a second.
const FACH_CHIPS: i64 = 50 * FRAME_CHIPS as i64;
/// The access classes of ordinary UEs (TS 22.011 4.2).
const ORDINARY_CLASSES: Range<u8> = 0..10;

enum Attempt {
    Rach(Box<Access>),
    Cpch(Box<CpchAccess>),
}

pub(super) struct Session {
    attempt: Attempt,
    dedicated: Option<Dedicated>,
    /// That of the dedicated channel, or of the S-CCPCHs that have FACHs.
    demodulator: Demodulator,
    /// The places of each S-CCPCH's FACHs among its transport channels.
    fachs: Vec<Range<usize>>,
    output: Output,
    start_chips: i64,
    /// The first chip of the latest block, and that of the block in which the access ended.
    chip: i64,
    end: Option<i64>,
    /// The first chip of the message, once that has been acknowledged and sent.
    message: Option<i64>,
}

impl Session {
    /// None while the broadcast is not whole. An error says why nothing may be sent.
    pub fn new(config: &UeConfig, cell: &ServingCell) -> Result<Option<Self>, Outcome> {
        let information = &cell.information;
        let Some(plmn) = information.plmn else { return Ok(None) };
        match config.network {
            AllowedNetwork::Test if !plmn.is_test_network() => {
                return Err(Outcome::OtherNetwork(plmn));
            }
            AllowedNetwork::Only(own) if own != plmn => return Err(Outcome::OtherNetwork(plmn)),
            _ => {}
        }
        let Some(selection) = &information.selection else { return Ok(None) };
        let class =
            ORDINARY_CLASSES.clone().find(|class| !selection.barred_classes.contains(class));
        let class =
            class.filter(|_| !selection.barred && !selection.reserved).ok_or(Outcome::Barred)?;
        let Some(told) = information.common_channels.as_ref().zip(information.uplink_load.as_ref())
        else {
            return Ok(None);
        };
        Self::set_up(config, cell, (selection, told.0, told.1), class)
            .map(Some)
            .map_err(Outcome::Unusable)
    }

    fn set_up(
        config: &UeConfig,
        cell: &ServingCell,
        (selection, common, load): (&CellSelection, &CommonChannels, &UplinkLoad),
        class: u8,
    ) -> Result<Self, InvalidValue> {
        let told = config.downlink.and_then(|own| cell.information.uplink(own).zip(own.paired()));
        if let Some((uplink, tuned)) = told.filter(|(uplink, tuned)| uplink.hz() != tuned.hz()) {
            let allowed =
                format_args!("that of {}, which has SIB 5bis; give its UARFCN", uplink.band());
            return Err(InvalidValue::new(
                "the uplink",
                format_args!("{} MHz", tuned.hz() / 1e6),
                allowed,
            ));
        }
        let access =
            common.prachs.first().ok_or(InvalidValue::new("the PRACH", "missing", "in SIB 5"))?;
        let resources =
            access.resources(class, load.persistence_levels.first().copied().unwrap_or(1));
        let rules = AccessRules {
            signatures: resources.signatures,
            sub_channels: resources.sub_channels,
            timing: AichTiming::new(access.aich_timing)?,
            persistence: resources.persistence,
            ramp_db: access.ramp_db.into(),
            max_preambles: access.max_preambles,
            max_cycles: access.max_cycles.min(config.attempts),
            backoff_frames: access.backoff_frames.clone(),
        };
        let allowed = config
            .calibration
            .map(|own| f64::from(selection.max_uplink_power_dbm) - own.transmit_dbm);
        let told_dbm = f64::from(access.cpich_power_dbm + load.interference_dbm);
        let open_loop = OpenLoop {
            max_dbfs: allowed.unwrap_or(MAX_POWER_DBFS).min(MAX_POWER_DBFS),
            calibrated: config
                .calibration
                .map(|own| (told_dbm - own.receive_dbm - own.transmit_dbm, -own.transmit_dbm)),
        };
        let attempt = match &config.service {
            Service::Cpch(network) => {
                let ramp = (rules, access.constant_db.into());
                Attempt::Cpch(CpchAccess::new(network, ramp, open_loop, config.seed)?.into())
            }
            _ => {
                let told = (access, cell.primary_code, common.aich_offset_db.into());
                Attempt::Rach(Access::new(config, told, rules, open_loop)?.into())
            }
        };
        let reads_fach = matches!(config.service, Service::Access);
        let sccpchs = common.sccpchs.iter().filter(|own| reads_fach && !own.fachs().is_empty());
        // A FACH that cannot be read is no reason to make no access.
        let readable = |own| {
            Channel::announced("S-CCPCH", own)
                .ok()
                .filter(|own| receiver(cell, vec![own.clone()]).is_ok())
        };
        let (mut channels, fachs): (Vec<_>, Vec<_>) =
            sccpchs.filter_map(|own| Some((readable(own)?, own.fachs()))).unzip();
        let mut dedicated = None;
        if let Service::Dedicated(network, index) = &config.service {
            let own = dedicated.insert(Dedicated::new(network, *index, open_loop, config.seed)?);
            let link = &own.client.link;
            let hs_dsch = link.hspa.as_ref().and_then(|hspa| hspa.hs_dsch).map(|(place, _)| place);
            let places = [link.channel].into_iter().chain(hs_dsch);
            channels.extend(places.map(|place| network.cell.config().channels[place].clone()));
        }
        Ok(Self {
            attempt,
            dedicated,
            demodulator: Demodulator::new(&receiver(cell, channels)?),
            fachs,
            output: Output::new(config.carrier_ratio),
            start_chips: config.start_chips,
            chip: 0,
            end: None,
            message: None,
        })
    }

    /// Whether its access has ended, its last pulse has gone, and it has read the FACH.
    pub fn is_done(&self) -> bool {
        let wait = if self.message.is_some() && !self.fachs.is_empty() {
            FACH_CHIPS
        } else {
            SLOT_CHIPS as i64
        };
        let goes_on = self.message.is_some() && self.dedicated.is_some();
        !goes_on && self.end.is_some_and(|end| self.chip >= end + wait)
    }

    /// Decodes the FACHs or the dedicated channel.
    pub fn decode(&mut self, part: &FramePart, report: &mut UeReport, events: &mut Vec<UeEvent>) {
        if self.is_done() {
            return;
        }
        self.demodulator.push_part(part, &mut |event| {
            let hspa = self.dedicated.as_mut().and_then(|own| own.client.hspa.as_mut());
            if let (CellEvent::HsDsch { event, .. }, Some(hspa)) = (&event, hspa) {
                hspa.receive(event, events);
            }
            let CellEvent::Block { channel, start_chips, block } = event else { return };
            let chip = start_chips as i64;
            if let Some(Dedicated { client, .. }) = &mut self.dedicated {
                if client.since(chip) >= Some(0) {
                    client.target.block(block.crc_ok);
                    events.push(UeEvent::Received { crc_ok: block.crc_ok });
                }
            } else if self.message.is_some_and(|first| chip >= first)
                && self.fachs[channel].contains(&block.channel)
            {
                let sfn = Sfn::MIN.offset(chip / FRAME_CHIPS as i64);
                report.fach.push(FachBlock { sfn, block: block.clone() });
            }
        });
    }

    pub fn transmit(
        &mut self,
        downlink: &QuickDownlink,
        now: i64,
        tick: &mut Tick,
        report: &mut UeReport,
        events: &mut Vec<UeEvent>,
    ) {
        self.output.tick(downlink, now, tick, |chip, chips: &mut [Complex32; _]| {
            let is_early = now < self.start_chips;
            let now = &mut Context { chip, downlink, report, events };
            self.chip = chip;
            match (&mut self.attempt, &mut self.dedicated, self.end) {
                _ if is_early => {}
                (Attempt::Rach(access), _, None) => access.write(now, chips),
                (Attempt::Cpch(access), _, None) => access.write(now, chips),
                (_, Some(dedicated), _) if self.message.is_some() => dedicated.write(now, chips),
                _ => {}
            }
            if self.end.is_none() && report.outcome.is_some() {
                let sent = report
                    .message
                    .as_ref()
                    .filter(|_| report.outcome == Some(Outcome::Acknowledged));
                (self.end, self.message) =
                    (Some(chip), sent.map(|own| chip - (own.frames * FRAME_CHIPS) as i64));
            }
        });
    }
}

/// What a receiver of these `channels` of `cell` is told.
fn receiver(cell: &ServingCell, channels: Vec<Channel>) -> Result<Cell, InvalidValue> {
    let (primary_code, diversity) = (cell.primary_code, Some(Antennas::Both));
    Cell::new(CellConfig {
        primary_code,
        diversity,
        pccpch_db: None,
        channels,
        ..CellConfig::default()
    })
}
