//! The system information of a generated cell.

use super::asn::message::{Message, Payload};
use super::asn::schedule::{
    Mib, Network, PlmnIdentity, Position, Reference, Scheduling, TypeAndTag,
};
use super::asn::sib::{
    AccessRestriction, Barring, Domain, DomainInfo, QualityMeasure, Selection, SelectionLevels,
    Sib1, Sib3,
};
use super::asn::{First, Int, List, encode};
use super::block_type::BlockType;
use super::common_channels::{CommonChannels, UplinkLoad};
use super::identity::{CellIdentity, Plmn};
use super::reader::{SFN_BITS, sfn};
use super::segmentation::{SEGMENT_BITS, list, segments};
use crate::InvalidValue;
use crate::time::Sfn;
use crate::transport::bch::BLOCK_BITS;

/// The TTIs from one MIB to the next.
const MIB_TTIS: usize = 4;
/// maxSEG_COUNT of TS 25.331.
const MAX_SEGMENTS: usize = 16;

/// What a generated cell says of itself. Its location and routing area are 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Broadcast {
    /// Its network.
    pub plmn: Plmn,
    /// Its identity.
    pub cell_identity: CellIdentity,
    /// Whether no UE may camp on it.
    pub barred: bool,
    /// The maximum allowed UL TX power, -50 to 33 dBm.
    pub max_uplink_power_dbm: i32,
    /// SIB 5 and SIB 7, which a UE needs for a random access.
    pub access: Option<(CommonChannels, UplinkLoad)>,
}

impl Broadcast {
    /// The maximum power of a UE of class 3 (TS 25.101 6.2.1).
    pub const DEFAULT_MAX_UPLINK_POWER_DBM: i32 = 24;

    /// A cell that is not barred and has no RACH.
    pub fn new(plmn: Plmn, cell_identity: CellIdentity) -> Self {
        let max_uplink_power_dbm = Self::DEFAULT_MAX_UPLINK_POWER_DBM;
        Self { plmn, cell_identity, barred: false, max_uplink_power_dbm, access: None }
    }
}

/// Makes the blocks of a cell's BCH.
#[derive(Clone, Debug)]
pub struct Broadcaster {
    /// The blocks of one period from SFN 0, but for their SFN.
    blocks: Vec<[u8; BLOCK_BITS]>,
}

impl Broadcaster {
    /// That of a minimal cell: every 80 ms a MIB, SIB 1 and SIB 3, which is enough for a scanner.
    pub fn new(plmn: Plmn, identity: CellIdentity) -> Self {
        Self::of(&Broadcast::new(plmn, identity)).expect("the defaults are valid")
    }

    /// Sends all of `broadcast` in the shortest period that holds it: 80 ms if SIB 5 has up to 2
    /// segments, 160 ms for 5, 320 ms for 11, and otherwise 640 ms.
    pub fn of(broadcast: &Broadcast) -> Result<Self, InvalidValue> {
        let (sib1, sib3) = (encode(&sib1()), encode(&sib3(broadcast)?));
        let (sib1, sib3) = ((BlockType::SIB1, &sib1[..]), (BlockType::SIB3, &sib3[..]));
        let mib = |references| encode(&mib(broadcast.plmn, references));
        let Some((channels, load)) = &broadcast.access else {
            let mib =
                mib(vec![reference(sib1.0, MIB_TTIS, 1, 1), reference(sib3.0, MIB_TTIS, 2, 1)]);
            let payloads = [list(&[(BlockType::MIB, &mib)]), list(&[sib1]), list(&[sib3])];
            let blocks = payloads.into_iter().chain([Payload::NoSegment(())]).map(block);
            return Ok(Self { blocks: blocks.collect() });
        };
        let (sib5, sib7) = (channels.write()?, load.write()?);
        InvalidValue::check(
            "the size of SIB 5 in bits",
            sib5.len(),
            0..=MAX_SEGMENTS * SEGMENT_BITS,
        )?;
        let sib5 = segments(BlockType::SIB5, &sib5);
        // SIB 7 goes with each MIB. The TTIs between take SIB 1 and 3, and then the segments.
        let period = MIB_TTIS * (1 + sib5.len()).div_ceil(MIB_TTIS - 1).next_power_of_two();
        let mib = mib(vec![
            reference(sib1.0, period, 1, 1),
            reference(sib3.0, period, 1, 1),
            reference(BlockType::SIB5, period, 2, sib5.len()),
            reference(BlockType::SIB7, MIB_TTIS, 0, 1),
        ]);
        let mut between = std::iter::once(list(&[sib1, sib3])).chain(sib5);
        let payload = |tti: usize| match tti % MIB_TTIS {
            0 => list(&[(BlockType::MIB, &mib), (BlockType::SIB7, &sib7)]),
            _ => between.next().unwrap_or(Payload::NoSegment(())),
        };
        Ok(Self { blocks: (0..period).map(payload).map(block).collect() })
    }

    /// Repeats consecutive `blocks` of any cell, with a running SFN. They keep their schedule if
    /// they fill its longest period.
    pub fn repeating(blocks: &[[u8; BLOCK_BITS]]) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of BCH blocks", blocks.len(), 1..=1 << SFN_BITS)?;
        let (mut blocks, first) = (blocks.to_vec(), usize::from(sfn(&blocks[0]).get() / 2));
        let places = first % blocks.len();
        blocks.rotate_right(places);
        Ok(Self { blocks })
    }

    /// The frames after which its blocks repeat, but for their SFN.
    pub fn period_frames(&self) -> usize {
        2 * self.blocks.len()
    }

    /// The block of the TTI that frame `sfn` lies in.
    pub fn block(&self, sfn: Sfn) -> [u8; BLOCK_BITS] {
        let tti = usize::from(sfn.get() / 2);
        let mut block = self.blocks[tti % self.blocks.len()];
        for (place, bit) in block[..SFN_BITS].iter_mut().rev().enumerate() {
            *bit = (tti >> place & 1) as u8;
        }
        block
    }
}

fn block(payload: Payload) -> [u8; BLOCK_BITS] {
    let bits = encode(&Message { sfn_prime: Int(0), payload });
    debug_assert!(bits.len() <= BLOCK_BITS);
    std::array::from_fn(|place| bits.get(place).copied().unwrap_or(0))
}

/// Says that a block's `segments` start in TTI `first` of every `period`.
fn reference(
    block: BlockType,
    period: usize,
    first: i32,
    segments: usize,
) -> Reference<TypeAndTag<true>> {
    Reference {
        // The first alternatives are SIB 1 to SIB 13 in turn.
        block: TypeAndTag { alternative: Int(i32::from(block.0) - 1), tag: 0 },
        scheduling: Scheduling {
            segments: (segments > 1).then_some(Int(segments as i32)),
            position: Position { doublings: Int(period.ilog2() as i32 - 1), tti: first },
            offsets: None,
        },
    }
}

fn mib(plmn: Plmn, references: Vec<Reference<TypeAndTag<true>>>) -> Mib {
    let [mcc, mnc] = plmn.digits().map(|digits| digits.iter().map(|&d| Int(d.into())).collect());
    Mib {
        value_tag: Int(1),
        network: Network::GsmMap(PlmnIdentity { mcc: List(mcc), mnc: List(mnc) }),
        references: List(references),
        extensions: None,
    }
}

fn sib1() -> Sib1 {
    const LAC: [i32; 2] = [0, 1];
    const HOURLY_UPDATES_AND_ATTACH: [i32; 2] = [10, 1];
    const RAC_AND_NETWORK_MODE: [i32; 2] = [1, 1];
    let octets = |octets: [i32; 2]| List(octets.map(Int).to_vec());
    let domain = |packet_switched, specific| Domain {
        packet_switched,
        specific: DomainInfo::GsmMap(octets(specific)),
        drx_coefficient: Int(7),
    };
    Sib1 {
        common: octets(LAC),
        domains: List(vec![
            domain(false, HOURLY_UPDATES_AND_ATTACH),
            domain(true, RAC_AND_NETWORK_MODE),
        ]),
        connected_timers: None,
        idle_timers: None,
        extensions: None,
    }
}

fn sib3(broadcast: &Broadcast) -> Result<Sib3, InvalidValue> {
    let levels = SelectionLevels {
        intra_search: None,
        inter_search: None,
        hcs_search: None,
        other_rats: None,
        qual_min: Int(-18),
        rxlev_min: Int(-58),
    };
    let selection = Selection {
        mapping: None,
        measure: QualityMeasure::Rscp(()),
        fdd: First,
        levels,
        hysteresis: Int(1),
        reselection_time: Int(1),
        hcs: None,
        max_uplink_power: Int::checked(
            "the max uplink power in dBm",
            broadcast.max_uplink_power_dbm,
        )?,
    };
    let access = AccessRestriction {
        barring: if broadcast.barred { Barring::Barred(Int(0)) } else { Barring::NotBarred(()) },
        not_reserved_for_operator: true,
        not_reserved_for_extension: true,
        // The list must be there for a UE that reads SIB 3 to make an access (10.3.2.1).
        allowed_classes: broadcast.access.as_ref().map(|_| List(vec![true; 16])),
    };
    let cell_identity = Int(broadcast.cell_identity.get() as i32);
    Ok(Sib3 { sib4_present: false, cell_identity, selection, access, extensions: None })
}
