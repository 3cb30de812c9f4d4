//! A summary of a cell's system information, in the units that people use.

use super::asn::schedule::{Digit, Mib, Network, Reference, SchedulingBlock, TypeAndTag};
use super::asn::sib::{Barring, DomainInfo, Sib1, Sib3, Sib7};
use super::asn::{Source, neighbours, prach};
use super::block_type::BlockType;
use super::identity::{CellIdentity, Plmn};
use crate::codes::{PrimaryCode, Signature, SpreadingFactor};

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
    /// The PRACHs, from SIB 5 or 5bis.
    pub prach: Vec<RandomAccess>,
    /// From SIB 7.
    pub uplink_interference_dbm: Option<i32>,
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
}

/// The parameters of one PRACH (TS 25.331 10.3.6.55).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RandomAccess {
    /// The signatures that a UE may use.
    pub signatures: Vec<Signature>,
    /// The sub-channels that it may use, of 0 to 11.
    pub sub_channels: Vec<u8>,
    /// The scrambling code is this, 0 to 15, plus 16 times the cell's primary code.
    pub code_index: u8,
    /// The minimum spreading factor of a message.
    pub min_spreading_factor: SpreadingFactor,
    /// The puncturing limit: the minimum share of the coded bits that is sent.
    pub puncturing_limit: f64,
    /// The length of a message.
    pub message_ms: Option<i32>,
    /// The sizes of its transport blocks, in bits.
    pub block_sizes: Vec<i32>,
    /// The power at which the cell sends its CPICH.
    pub cpich_power_dbm: Option<i32>,
    /// The constant in the first preamble's power (8.5.7).
    pub constant_db: Option<i32>,
    /// The step from one preamble to the next.
    pub ramp_db: Option<i32>,
    /// Preamble Retrans Max: the maximum number of preambles in a ramp.
    pub max_preambles: Option<i32>,
    /// The AICH's code at spreading factor 256.
    pub aich_code: Option<i32>,
    /// 0 or 1: the message follows its preamble after three or four access slots.
    pub aich_timing: Option<i32>,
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
                let prachs = source.read::<prach::Sib5>()?.prachs.0;
                self.prach = prachs.iter().map(RandomAccess::new).collect();
            }
            BlockType::SIB7 => {
                self.uplink_interference_dbm = Some(source.read::<Sib7>()?.uplink_interference.0);
            }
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
        self.schedule.sort_by_key(|entry| entry.block_type);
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
        self.selection = Some(CellSelection {
            min_ecn0_db: sib.selection.levels.qual_min.0,
            min_rscp_dbm: 2 * sib.selection.levels.rxlev_min.0 + 1,
            max_uplink_power_dbm: sib.selection.max_uplink_power.0,
            barred: matches!(sib.access.barring, Barring::Barred(_)),
            reserved: !sib.access.not_reserved_for_operator,
        });
    }
}

impl RandomAccess {
    fn new(prach: &prach::Prach) -> Self {
        let prach::Procedure { cpich_power, constant, ramp, aich, .. } = &prach.procedure;
        let formats = prach.formats.iter().flat_map(|set| &set.formats.0);
        Self {
            signatures: Signature::all()
                .filter(|s| prach.signatures.0 >> s.get() & 1 == 1)
                .collect(),
            sub_channels: (0..12)
                .filter(|number| prach.sub_channels.0 >> number & 1 == 1)
                .collect(),
            code_index: prach.code_number.0 as u8,
            min_spreading_factor: SpreadingFactor::of(32 << prach.least_spreading.0),
            puncturing_limit: f64::from(40 + 4 * prach.puncturing_limit.0) / 100.0,
            message_ms: prach.formats.as_ref().map(|set| 10 << set.tti.0),
            block_sizes: formats.map(|format| format.size.bits()).collect(),
            cpich_power_dbm: cpich_power.map(|power| power.0),
            constant_db: constant.map(|constant| constant.0),
            ramp_db: ramp.as_ref().map(|ramp| ramp.step.0),
            max_preambles: ramp.as_ref().map(|ramp| ramp.max_preambles.0),
            aich_code: aich.as_ref().map(|aich| aich.code.0),
            aich_timing: aich.as_ref().map(|aich| aich.timing.0),
        }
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
