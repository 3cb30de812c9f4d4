//! A summary of a cell's system information, in the units that people use.

use super::asn::schedule::{Digit, Mib, Network, Reference, SchedulingBlock, TypeAndTag};
use super::asn::sib::{Barring, DomainInfo, Sib1, Sib3};
use super::asn::{Source, neighbours};
use super::block_type::BlockType;
use super::common_channels::{CommonChannels, UplinkLoad};
use super::identity::{CellIdentity, Plmn};
use crate::band::{Band, Channel, Link};
use crate::codes::PrimaryCode;
use crate::order::Order;

/// What has been read of a cell's broadcast. A field is empty until its block has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SystemInformation {
    /// The types of which a whole block has come, in order.
    pub received: Vec<BlockType>,
    /// The network, from the MIB.
    pub plmn: Option<Plmn>,
    /// When each other block is sent, from the MIB and the scheduling blocks.
    pub schedule: Vec<Schedule>,
    /// The location area code, from SIB 1.
    pub lac: Option<u16>,
    /// The routing area code, from SIB 1.
    pub rac: Option<u8>,
    /// From SIB 3.
    pub cell_identity: Option<CellIdentity>,
    /// From SIB 3.
    pub selection: Option<CellSelection>,
    /// From SIB 5 or 5bis.
    pub common_channels: Option<CommonChannels>,
    /// From SIB 7.
    pub uplink_load: Option<UplinkLoad>,
    /// The FDD neighbours, from SIB 11.
    pub neighbours: Vec<Neighbour>,
}

/// When a block is sent (TS 25.331 10.3.8.16).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schedule {
    /// The block.
    pub block_type: BlockType,
    /// The frames from one copy to the next.
    pub period_frames: usize,
    /// The SFN of its first segment, modulo the period.
    pub first_frame: usize,
    /// The number of its segments.
    pub segments: usize,
    /// Changes when the block does.
    value_tag: i32,
}

/// Who may camp on a cell (TS 25.331 10.3.2.1, 10.3.2.3).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CellSelection {
    /// Qqualmin: the minimum CPICH Ec/N0.
    pub min_ecn0_db: i32,
    /// Qrxlevmin: the minimum CPICH RSCP.
    pub min_rscp_dbm: i32,
    /// The maximum allowed UL TX power.
    pub max_uplink_power_dbm: i32,
    /// Whether no UE may camp.
    pub barred: bool,
    /// Whether only the operator's own UEs may.
    pub reserved: bool,
    /// The access classes, of 0 to 15, that may make no access.
    pub barred_classes: Vec<u8>,
}

/// A cell that UEs are told to measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Neighbour {
    /// Its scrambling code.
    pub primary_code: PrimaryCode,
    /// Its downlink channel number, if it is on another carrier.
    pub uarfcn: Option<u16>,
}

impl SystemInformation {
    /// The uplink channel of a cell that is heard on `downlink`. Bands IV, IX and X share their
    /// downlinks with other bands, and say so by sending SIB 5bis (TS 25.331 8.1.1.6.5).
    pub fn uplink(&self, downlink: Channel) -> Option<Channel> {
        let sends_5bis = |band: &Band| [4, 9, 10].contains(&band.number());
        if !self.received.contains(&BlockType::SIB5BIS) || sends_5bis(&downlink.band()) {
            return downlink.paired();
        }
        let mut channels =
            Band::all().filter(sends_5bis).flat_map(|band| band.channels(Link::Downlink));
        channels.find(|channel| channel.hz() == downlink.hz())?.paired()
    }

    /// Takes in a block. One that breaks the standard's constraints changes only `received`.
    pub(super) fn absorb(&mut self, block: &InformationBlock) -> Option<()> {
        if let Err(place) = self.received.binary_search(&block.block_type) {
            self.received.insert(place, block.block_type);
        }
        let source = &mut Source::new(&block.bits);
        match block.block_type {
            BlockType::MIB => self.absorb_mib(&source.read()?),
            BlockType::SB1 | BlockType::SB2 => {
                self.absorb_schedule(&source.read::<SchedulingBlock>()?.references.0);
            }
            BlockType::SIB1 => self.absorb_areas(&source.read()?),
            BlockType::SIB3 => self.absorb_selection(&source.read()?),
            BlockType::SIB5 | BlockType::SIB5BIS => {
                self.common_channels = Some(CommonChannels::read(source)?);
            }
            BlockType::SIB7 => self.uplink_load = Some(UplinkLoad::read(source)?),
            BlockType::SIB11 => {
                self.neighbours =
                    neighbours::read(source)?.into_iter().filter_map(neighbour).collect();
            }
            _ => {}
        }
        Some(())
    }

    fn absorb_mib(&mut self, mib: &Mib) {
        self.absorb_schedule(&mib.references.0);
        let identity = match &mib.network {
            Network::GsmMap(identity) => identity,
            Network::Both(both) => &both.gsm_map,
            Network::Ansi41(_) | Network::Spare(()) => return,
        };
        let digits =
            |digits: &[Digit]| digits.iter().map(|digit| digit.0 as u8).collect::<Vec<_>>();
        self.plmn = Plmn::from_digits(&digits(&identity.mcc.0), &digits(&identity.mnc.0));
    }

    fn absorb_schedule<const IN_MIB: bool>(
        &mut self,
        references: &[Reference<TypeAndTag<IN_MIB>>],
    ) {
        for Reference { block, scheduling } in references {
            let Some(block_type) = block.block_type() else { continue };
            self.schedule.retain(|entry| entry.block_type != block_type);
            self.schedule.push(Schedule {
                block_type,
                period_frames: scheduling.position.period_frames() as usize,
                first_frame: 2 * scheduling.position.tti as usize,
                segments: scheduling.segments.map_or(1, |count| count.0 as usize),
                value_tag: block.tag,
            });
        }
        self.schedule.order_by_key(|entry| entry.block_type);
    }

    fn absorb_areas(&mut self, sib: &Sib1) {
        self.lac = sib.common.0.first_chunk().map(|[high, low]| (high.0 << 8 | low.0) as u16);
        self.rac = sib.domains.0.iter().find_map(|domain| match &domain.specific {
            DomainInfo::GsmMap(octets) if domain.packet_switched => Some(octets.0.first()?.0 as u8),
            _ => None,
        });
    }

    fn absorb_selection(&mut self, sib: &Sib3) {
        self.cell_identity = CellIdentity::new(sib.cell_identity.0 as u32).ok();
        let allowed = sib.access.allowed_classes.iter().flat_map(|list| &list.0);
        self.selection = Some(CellSelection {
            min_ecn0_db: sib.selection.levels.qual_min.0,
            min_rscp_dbm: 2 * sib.selection.levels.rxlev_min.0 + 1,
            max_uplink_power_dbm: sib.selection.max_uplink_power.0,
            barred: matches!(sib.access.barring, Barring::Barred(_)),
            reserved: !sib.access.not_reserved_for_operator,
            barred_classes: (0..)
                .zip(allowed)
                .filter(|entry| !entry.1)
                .map(|entry| entry.0)
                .collect(),
        });
    }
}

fn neighbour((code, uarfcn): neighbours::Listed) -> Option<Neighbour> {
    let primary_code = PrimaryCode::new(code as u16).ok()?;
    Some(Neighbour { primary_code, uarfcn: uarfcn.map(|number| number as u16) })
}

/// A whole MIB, scheduling block or SIB.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InformationBlock {
    /// Its type.
    pub block_type: BlockType,
    /// Its encoding, with any padding.
    pub bits: Vec<u8>,
    /// The number of segments that it came in.
    pub segments: usize,
}
