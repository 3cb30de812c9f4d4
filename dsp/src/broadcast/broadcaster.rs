//! The system information of a generated cell.

use super::asn::message::{Complete, Message, Payload};
use super::asn::schedule::{
    Mib, Network, PlmnIdentity, Position, Reference, Scheduling, TypeAndTag,
};
use super::asn::sib::{
    AccessRestriction, Barring, Domain, DomainInfo, QualityMeasure, Selection, SelectionLevels,
    Sib1, Sib3,
};
use super::asn::{First, Int, List, encode};
use super::block_type::BlockType;
use super::identity::{CellIdentity, Plmn};
use super::reader::SFN_BITS;
use crate::time::Sfn;
use crate::transport::bch::BLOCK_BITS;

/// The TTIs from one MIB to the next.
const PERIOD_TTIS: usize = 4;
const SIB1_TTI: i32 = 1;
const SIB3_TTI: i32 = 2;

/// Makes the blocks of a minimal cell: every 80 ms a MIB, SIB 1 (location and routing area 1) and
/// SIB 3. That is enough for a scanner; a phone would also want SIB 5, 7 and 11.
#[derive(Clone, Debug)]
pub struct Broadcaster {
    /// The blocks of one period, but for their SFN.
    blocks: [[u8; BLOCK_BITS]; PERIOD_TTIS],
}

impl Broadcaster {
    /// The broadcaster of one cell.
    pub fn new(plmn: Plmn, identity: CellIdentity) -> Self {
        let mut blocks = [block(Payload::NoSegment(())); PERIOD_TTIS];
        blocks[0] = block(whole(BlockType::MIB, &encode(&mib(plmn))));
        blocks[SIB1_TTI as usize] = block(whole(BlockType::SIB1, &encode(&sib1())));
        blocks[SIB3_TTI as usize] = block(whole(BlockType::SIB3, &encode(&sib3(identity))));
        Self { blocks }
    }

    /// The block of the TTI that frame `sfn` lies in.
    pub fn block(&self, sfn: Sfn) -> [u8; BLOCK_BITS] {
        let tti = usize::from(sfn.get() / 2);
        let mut block = self.blocks[tti % PERIOD_TTIS];
        for (place, bit) in block[..SFN_BITS].iter_mut().rev().enumerate() {
            *bit = (tti >> place & 1) as u8;
        }
        block
    }
}

fn block(payload: Payload) -> [u8; BLOCK_BITS] {
    let bits = encode(&Message { sfn_prime: Int(0), payload });
    std::array::from_fn(|place| bits.get(place).copied().unwrap_or(0))
}

fn whole(block_type: BlockType, bits: &[u8]) -> Payload {
    let data = List(bits.iter().map(|&bit| bit == 1).collect());
    Payload::CompleteList(List(vec![Complete { sib_type: Int(block_type.0.into()), data }]))
}

fn mib(plmn: Plmn) -> Mib {
    let [mcc, mnc] = plmn.digits().map(|digits| digits.iter().map(|&d| Int(d.into())).collect());
    // The first alternatives are SIB 1 to SIB 13 in turn.
    let reference = |block: BlockType, tti| Reference {
        block: TypeAndTag { alternative: Int(i32::from(block.0) - 1), tag: 0 },
        scheduling: Scheduling {
            segments: None,
            position: Position { doublings: Int(1), tti },
            offsets: None,
        },
    };
    let references =
        vec![reference(BlockType::SIB1, SIB1_TTI), reference(BlockType::SIB3, SIB3_TTI)];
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

fn sib3(identity: CellIdentity) -> Sib3 {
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
        max_uplink_power: Int(24),
    };
    let access = AccessRestriction {
        barring: Barring::NotBarred(()),
        not_reserved_for_operator: true,
        not_reserved_for_extension: true,
        barred_classes: None,
    };
    let cell_identity = Int(identity.get() as i32);
    Sib3 { sib4_present: false, cell_identity, selection, access, extensions: None }
}
